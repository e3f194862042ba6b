# shellcheck shell=bash disable=SC2034,SC2154
# Part of workspace.sh: the other grants, of any profile. Several sandboxes may hold one tree, or trees in one another.

# One change at a time on this host. Without the directory there is no keeper and no run to wait for.
take_turn() {
  local file=/run/agentguard/workspaces.lock
  [[ -d ${file%/*} ]] || return 0
  # Whoever can open the file can hold the lock.
  umask 077 && exec 8>>"$file" && umask 022 && flock "$@" 8
}

# Sets `others`, as acls.awk reads it, and `writers`, the writable workspaces that overlap this one.
# A grant is in force from when it has saved the ACLs.
find_others() {
  local own=$workspace other access size owner owner_gid agent workspace
  others='' writers=()
  for other in "${record%/*/*/*}"/*/workspaces/*; do
    if [[ $other == "$record" || ! -e $other/acls ]] || ! read_grant "$other"; then continue; fi
    others+="$agent $owner $access $other $workspace"$'\n'
    [[ $access == write ]] && { is_within "$own" "$workspace" || is_within "$workspace" "$own"; } && writers+=("$workspace")
  done
  return 0
}

# has_writer PATH: whether another sandbox may write there.
has_writer() {
  local tree
  for tree in "${writers[@]}"; do is_within "$1" "$tree" && return; done
  return 1
}

# stop_links --bind|--rbind DIRECTORY: enters it, on a mount where the kernel follows no link.
stop_links() {
  enter_exactly "$2" && mount -nc "$1" "$2" "$2" && enter_exactly "$2" || return
  # Before Linux 5.10 the tools' own checks are all there is.
  mount -nc -o remount,bind,nosymfollow "$2" 2>/dev/null || :
}

# A sandbox whose workspace holds this one can swap the directories on the way here for links.
guard_way() {
  local directory ancestors tree
  list_ancestors
  for directory in "${ancestors[@]}"; do
    for tree in "${writers[@]}"; do [[ $tree == "$directory" ]] && stop_links --rbind "$directory" && break; done
  done
  return 0
}

# edit_acls PROGRAM [AWK-OPTION...]
edit_acls() { WORKSPACE=$workspace OTHERS=$others awk -v agent="$agent" -v owner="$owner" "${@:2}" -f "$templates/acls.awk" -f "$templates/$1"; }
