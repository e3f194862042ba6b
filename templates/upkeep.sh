# shellcheck shell=bash disable=SC2154
# Part of the keeper: looks after workspaces while commands run and when they end.

# shellcheck source=templates/grants.sh
source "$program/templates/grants.sh"

declare -A tidiers=()

tidy_workspaces() {
  local record started=${EPOCHREALTIME/./} pause
  : >"$1/tidying"
  for record in "$1"/workspaces/*; do /bin/bash "$program/templates/workspace.sh" tidy "$record"; done
  mv "$1/tidying" "$1/tidied"
  # A large tree gets at most a tenth of one processor.
  pause=$(((${EPOCHREALTIME/./} - started) / 111111))
  ((pause < 2)) || sleep "$pause"
}

# keep_workspaces PROFILE-DIRECTORY
keep_workspaces() {
  local records=("$1"/workspaces/*) record
  # Made now, so that the first run on a host leaves nothing new behind.
  [[ -e $runtime/workspaces.lock ]] || (umask 077 && : >>"$runtime/workspaces.lock")
  ((${#records[@]})) || return 0
  if [[ ! $1/tidied -nt $1/stirred ]] && ! is_alive "${tidiers[$1]-}"; then
    tidy_workspaces "$1" {events}>&- &
    tidiers[$1]=$!
  fi
  # shellcheck source=templates/launch/launch.conf
  source "$1/launch.conf"
  [[ $bwrap ]] && return
  for record in "${records[@]}"; do
    is_sealed "$record" || /bin/bash "$program/templates/workspace.sh" seal "$record"
  done
}
