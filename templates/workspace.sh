#!/bin/bash
# Changes the ACLs of one workspace, as root: workspace.sh grant|revoke|abandon|tidy|seal RECORD
# It is shell so that the standalone rollback can use it too.
#
# The agent can write in the tree, and may swap a directory for a link while we walk it. So the work is done in a mount
# namespace of its own, where the workspace is mounted nosymfollow and the kernel follows no link in it.
set -uo pipefail
shopt -s nullglob extglob
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C

readonly action=$1 record=$2 templates=${0%/*} parked=65533
[[ ${3-} == isolated ]] || exec unshare --mount /bin/bash "$0" "$action" "$record" isolated

# shellcheck source=templates/grants.sh
source "$templates/grants.sh"
# shellcheck source=templates/passages.sh
source "$templates/passages.sh"
# shellcheck source=templates/repositories.sh
source "$templates/repositories.sh"
# shellcheck source=templates/sharing.sh
source "$templates/sharing.sh"

enter_workspace() { stop_links --bind "$workspace"; }

# It fails whenever a file goes away while it reads.
read_acls() { getfacl --recursive --physical --skip-base --numeric --no-effective . 2>/dev/null || :; }

# What is there before the first grant, so that revoking can put it back.
save_acls() {
  [[ -e $record/acls ]] && return
  umask 077
  if [[ $others ]]; then read_acls | edit_acls save-acls.awk; else read_acls; fi >"$record/acls.draft" &&
    mv "$record/acls.draft" "$record/acls"
}

# A file with a second name may be one from outside, so it is left as it is.
list_tree() {
  umask 077
  find . -xdev -ignore_readdir_race \
    \( -type d -name .git -fprintf "$record/gits" '%P\0' -o -type f -name config -path '*/.git/modules/*' -fprintf "$record/gits" '%h\0' \) , \
    -type d -fprint0 "$record/directories" \( -perm -050 -o -fprint0 "$record/private" \) -o -type f \
    \( -links 1 \( -perm /110 -fprint0 "$record/programs" -o -fprint0 "$record/files" \) \
    \( -perm -040 -o -fprint0 "$record/private" \) -o -printf x \) \
    \( -name '.env*' -o -name 'id_*' -o -name '*.pem' -o -name '*.key' -o -name '*.p12' -o -name '*.pfx' -o -name '.*rc' \
    -o -name '*credentials*' \) ! -path '*/node_modules/*' -fprint0 "$record/suspects"
}

report_secrets() {
  local path
  while IFS= read -r -d '' path; do
    case ${path##*/} in
    *.example | *.sample | *.template | *.dist) continue ;;
    .env | .env.* | .netrc | .git-credentials | *.p12 | *.pfx) ;;
    *) head -c 65536 -- "$path" | grep -aE 'PRIVATE KEY|_auth|secret_access_key|^password *=' >/dev/null || continue ;;
    esac
    printf 'secret %s\n' "${path//$'\n'/ }"
  done <"$record/suspects"
}

# unless_gone COMMAND...: a file that has gone away since it was listed is no failure.
unless_gone() {
  local errors
  { errors=$("$@" 2>&1 >&3); } 3>&1 && return
  [[ $errors ]] && ! grep -vE ': (No such file or directory|Not a directory)$' <<<"$errors" >&2
}

# apply ENTRIES LIST: prints how many are done after each batch.
apply() {
  local paths
  mapfile -d '' -n 201 paths <"$record/$2"
  if ((${#paths[@]} > 200)); then
    # shellcheck disable=SC2016 # for the inner shell
    unless_gone xargs -0 -P 2 -n 10000 -s 1000000 sh -c 'trap "echo done $#" EXIT; setfacl --physical --no-mask --modify "$0" -- "$@"' "$1" <"$record/$2"
  elif ((${#paths[@]})); then
    unless_gone setfacl --physical --no-mask --modify "$1" -- "${paths[@]}" && echo "done ${#paths[@]}"
  fi
}

grant() {
  enter_workspace || { echo "$workspace is not a directory at that path." >&2 && return 1; }
  # Each mask is given. One that setfacl worked out would take in the x of inherited entries, and make a file executable.
  local directory="u:$agent:rwx,m::rwx" file="u:$agent:rw,m::rw" inherited="d:u:$agent:rwx,d:u:$owner:rwx,d:m::rwx" linked
  [[ $access == write ]] || directory="u:$agent:rx" file="u:$agent:r" inherited="d:u:$agent:rx"
  save_acls &
  linked=$(list_tree)
  wait $! || return
  echo "linked ${#linked}"
  setfacl --no-mask --modify "$directory" . || return
  if ((${#writers[@]})); then
    # What another agent makes from here on inherits our entry. What it has made since the list is on the next.
    apply "$directory,$inherited" directories >/dev/null || return
    (list_tree >/dev/null)
  fi
  report_secrets
  apply "$directory,$inherited" directories && apply "$directory" programs && apply "$file" files || return
  if [[ $access == write ]]; then
    store_repositories <"$record/gits"
  else
    # With an ACL in place, these bits are the mask's.
    unless_gone xargs -0 -r chmod g+rX -- <"$record/private" || return
  fi
  rm -f "$record"/{directories,programs,files,private,suspects,gits}
  open_passages && seal_passages
}

restore_acls() { read_acls | edit_acls restore-acls.awk -v record="$record"; }

# Again where a file went away meanwhile. What another agent makes inherits our entry until its directory has lost that,
# so beside one it takes a pass that finds nothing.
restore_all_acls() {
  local round
  for ((round = 0; round < 20; round++)); do
    restore_acls 2>/dev/null
    case $?:${#writers[@]} in 0:* | 3:0) return 0 ;; esac
  done
  restore_acls
}

has_files() { [[ $(find . -xdev -uid "$1" -printf x -quit 2>/dev/null) ]]; }

# pass_files UID OWNER: likewise again, for a file that was renamed or deleted under the walk.
pass_files() {
  local round
  for ((round = 0; round < 20; round++)); do
    chown -R -P -h --from="+$1" "$2" . 2>/dev/null && ((${#writers[@]} == 0)) && return
    has_files "$1" || return 0
  done
  chown -R -P -h --from="+$1" "$2" .
}

# The agent may be running. Its files first go to a UID that nobody has, so that it can change nothing after the check.
take_over() {
  local suspect=$parked
  chown -R -P -h --from="+$agent" "+$suspect" . 2>/dev/null
  restore_all_acls && pass_files "$agent" "+$suspect" && release_repositories || return
  # Another agent could move a file past that one look.
  ((${#writers[@]})) || has_files "$suspect" || return 0
  disarm_below . && pass_files "$suspect" "+$owner:+$owner_gid"
}

left_behind() {
  printf 'The entries of UID %s stay on what was %q, and its repositories are not disarmed.\n' "$agent" "$workspace"
  printf '  Where it is now, run: setfacl -R -P -x u:%s,d:u:%s DIRECTORY\n' "$agent" "$agent"
  printf '  and: find DIRECTORY \\( -uid %s -o -uid %s \\) -exec chown -h %s {} +\n' "$agent" "$parked" "$owner"
}

revoke() {
  if [[ ! -e $record/acls ]]; then
    : # The grant was stopped before it changed any.
  elif ! enter_exactly "$workspace"; then
    left_behind
  else
    enter_workspace || return
    if [[ $access == write ]]; then take_over; else restore_all_acls; fi || return
  fi
  cd / && close_passages && rm -rf "$record"
}

# For a rollback, which must go on whatever has become of one workspace.
abandon() {
  local kept=/var/lib/agentguard-kept
  if read_grant "$record"; then
    find_others && guard_way && revoke 2>&1 && return
    left_behind
  else
    echo "A workspace could not be taken back, because $record/grant is damaged."
  fi
  [[ -d $kept ]] || mkdir -m 700 "$kept"
  mv -T --backup=numbered -- "$record" "$kept/workspace-${record##*/}"
}

# The walk runs as the sandbox user, who could hold it up, so the turn comes after it.
tidy() {
  local found task=adopt walked="$agent $workspace"
  [[ $access == write ]] && enter_workspace || return 0
  is_agent_running && task=list
  find_repositories
  take_turn && read_grant "$record" && [[ "$agent $workspace" == "$walked" && -e $record/acls ]] || return 0
  settle_repositories "$task"
}

case $action in
tidy) ;;
# The keeper cannot wait long, and comes again.
seal) take_turn -w 0.5 || exit 0 ;;
*) take_turn || exit ;;
esac
# A record with no grant in it was never acted on.
[[ -e $record/grant || $action == grant ]] || { [[ $action == tidy || $action == seal ]] || rm -rf "$record"; exit; }
[[ $action == abandon ]] && { abandon; exit; }
read_grant "$record" || { echo "$record/grant is damaged, or from a newer release." >&2 && exit 1; }
find_others
guard_way
case $action in
grant) grant ;;
revoke) revoke ;;
tidy) tidy ;;
seal) seal_passages ;;
esac
