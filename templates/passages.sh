# shellcheck shell=bash disable=SC2034,SC2154
# Part of workspace.sh: the closed directories above a workspace, such as a home of mode 0750. The sandbox may pass
# through them and no more. The view hides the rest of what they hold. Without it, each of their other entries is
# closed by name, or a world-readable dotfile would lie open.

# Prints the directories above a path, from the top.
ancestors() {
  local parent=${1%/*}
  [[ $parent ]] && ancestors "$parent" && printf '%s\n' "$parent"
  return 0
}

# Whether some workspace of this profile, other than the record named, is this path or lies under it.
leads_to_workspace() {
  local other access size owner owner_gid agent workspace
  for other in "${record%/*}"/*; do
    [[ $other != "${2-}" ]] && read_grant "$other" && is_within "$workspace" "$1" && return
  done
}

has_entry() { getfacl --numeric --absolute-names -- "$1" 2>/dev/null | grep "^user:$agent:" >/dev/null; }

open_passages() {
  local directory passages=()
  while IFS= read -r directory; do
    if ((${#passages[@]})) || has_entry "$directory" || ! as_agent test -x "$directory"; then passages+=("$directory"); fi
  done < <(ancestors "$workspace")
  ((${#passages[@]})) || return 0
  printf '%s\n' "${passages[@]}" >"$record/passages"
  # Never a mask of setfacl's own making: that would undo a chmod. With an ACL in place, g+x is the mask's.
  setfacl --physical --no-mask --modify "u:$agent:x" -- "${passages[@]}" && chmod g+x -- "${passages[@]}"
}

seal_passages() {
  local bwrap directory entry
  # shellcheck source=templates/launch.conf
  source "${record%/*/*}/launch.conf"
  [[ ! $bwrap && -e $record/passages ]] || return 0
  : >"$record/sealing"
  while IFS= read -r directory; do
    enter_exactly "$directory" || continue
    for entry in * .[!.]* ..?*; do
      [[ -L $entry ]] || leads_to_workspace "$directory/$entry" || printf './%s\0' "$entry"
    done | xargs -0 -r setfacl --physical --no-mask --modify "u:$agent:---" --
  done <"$record/passages"
  mv "$record/sealing" "$record/sealed"
}

# With the last named entry the mask goes too, which leaves the plain mode.
drop_entry() {
  [[ ! -L $1 ]] && has_entry "$1" || return 0
  setfacl --physical --no-mask --remove "u:$agent" -- "$1" || return
  getfacl --numeric -- "$1" | grep -E '^(user|group):[0-9]|^default:' >/dev/null || setfacl --physical --remove-all -- "$1"
}

close_passages() {
  local directory entry other
  [[ -e $record/passages ]] || return 0
  while IFS= read -r directory; do
    if leads_to_workspace "$directory" "$record" || ! enter_exactly "$directory"; then continue; fi
    drop_entry . || return
    [[ -e $record/sealed || -e $record/sealing ]] || continue
    for entry in * .[!.]* ..?*; do drop_entry "./$entry" || return; done
  done <"$record/passages"
  # What was a workspace is now one more entry to close, wherever another still needs the way.
  for other in "${record%/*}"/*/sealed; do touch -d @0 "$other"; done
}

as_agent() { setpriv --reuid="$agent" --regid="$agent" --clear-groups --no-new-privs -- "$@"; }
