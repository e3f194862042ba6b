# shellcheck shell=bash disable=SC2034,SC2154
# Part of workspace.sh: the closed directories above a workspace, such as a home of mode 0750. The sandbox may pass
# through them and no more. The view hides the rest of what they hold. Without it, each of their other entries is
# closed by name, or a world-readable dotfile would lie open.

# Sets `ancestors` to the directories above the workspace, from the top.
list_ancestors() {
  local parent=${workspace%/*}
  ancestors=()
  while [[ $parent ]]; do ancestors=("$parent" "${ancestors[@]}") parent=${parent%/*}; done
}

# Whether some workspace of this profile, other than the record named, is this path or lies under it.
leads_to_workspace() {
  local other access size owner owner_gid agent workspace
  for other in "${record%/*}"/*; do
    [[ $other != "${2-}" ]] && read_grant "$other" && is_within "$workspace" "$1" && return
  done
}

# The passages start at the first directory that is closed to the sandbox, or that only an entry of its own opens.
open_passages() {
  local ancestors passages open acls headers
  list_ancestors
  ((${#ancestors[@]})) || return 0
  # shellcheck disable=SC2016 # for the inner shell
  open=$(as_agent sh -c 'for directory; do [ -x "$directory" ] || break; printf x; done' - "${ancestors[@]}")
  acls=$(getfacl --numeric --absolute-names -- "${ancestors[@]}" 2>/dev/null)
  if [[ $acls == *$'\n'"user:$agent:"* ]]; then
    acls=${acls%%$'\n'"user:$agent:"*} headers=0
    while [[ $acls == *$'\n# file: '* ]]; do acls=${acls#*$'\n# file: '} headers=$((headers + 1)); done
    open=${open:0:headers}
  fi
  passages=("${ancestors[@]:${#open}}")
  ((${#passages[@]})) || return 0
  printf '%s\n' "${passages[@]}" >"$record/passages"
  # Never a mask of setfacl's own making: that would undo a chmod. With an ACL in place, g+x is the mask's.
  setfacl --physical --no-mask --modify "u:$agent:x" -- "${passages[@]}" && chmod g+x -- "${passages[@]}"
}

seal_passages() {
  local bwrap directory entry
  # shellcheck source=templates/launch/launch.conf
  source "${record%/*/*}/launch.conf"
  [[ ! $bwrap && -e $record/passages ]] || return 0
  : >"$record/sealing"
  while IFS= read -r directory; do
    enter_exactly "$directory" || continue
    for entry in * .[!.]* ..?*; do
      [[ -L $entry ]] || leads_to_workspace "$directory/$entry" || printf './%s\0' "$entry"
    done | unless_gone xargs -0 -r setfacl --physical --no-mask --modify "u:$agent:---" --
  done <"$record/passages"
  mv "$record/sealing" "$record/sealed"
}

# Prints, NUL-separated, what this record alone had an entry on.
list_passages() {
  local directory entry
  while IFS= read -r directory; do
    if leads_to_workspace "$directory" "$record" || ! enter_exactly "$directory"; then continue; fi
    printf '%s\0' "$directory"
    [[ -e $record/sealed || -e $record/sealing ]] || continue
    for entry in * .[!.]* ..?*; do [[ -L $entry ]] || printf '%s\0' "$directory/$entry"; done
  done <"$record/passages"
}

drop_entries() {
  list_passages | { xargs -0 -r getfacl --physical --skip-base --numeric --no-effective --absolute-names -- 2>/dev/null || :; } |
    edit_acls restore-acls.awk
  (($? == 0 || $? == 3))
}

close_passages() {
  local other
  [[ -e $record/passages ]] || return 0
  # A second time, for a file that went away during the first.
  drop_entries 2>/dev/null || drop_entries || return
  # What was a workspace is now one more entry to close, wherever another still needs the way.
  for other in "${record%/*}"/*/sealed; do [[ $other == "$record"/* ]] || touch -d @0 "$other"; done
}

as_agent() { setpriv --reuid="$agent" --regid="$agent" --clear-groups --no-new-privs -- "$@" 8>&-; }
