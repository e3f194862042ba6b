#!/bin/bash
# The one service of ours that stays root. It holds the twin table, puts the plain one back after a flush, keeps the
# host's sockets closed and each profile's registrar running, ends what outlives a launch, looks after workspaces and the
# trust bundle, and puts a policy that was edited by hand in force. It runs no program while nothing changes.
set -u
shopt -s nullglob

readonly program=/usr/local/lib/agentguard
readonly state=/var/lib/agentguard
readonly runtime=/run/agentguard
readonly ruleset=/etc/nftables.d/99-agentguard-egress.nft
readonly table=agentguard_egress

# shellcheck source=templates/sweep.sh
source "$program/templates/sweep.sh"
# shellcheck source=templates/refusals.sh
source "$program/templates/refusals.sh"
# shellcheck source=templates/upkeep.sh
source "$program/templates/upkeep.sh"
# shellcheck source=templates/trust.sh
source "$program/templates/trust.sh"
# shellcheck source=templates/runs.sh
source "$program/templates/runs.sh"

is_alive() { [[ $1 ]] && kill -0 "$1" 2>/dev/null; }

# The kernel deletes an owned table when its owner ends, and lets no one else touch it until then.
holder=
load_twin() {
  [[ -e $state/twin.nft ]] || return 0
  if ! is_alive "$holder"; then
    [[ $holder ]] && exec {to_holder}>&-
    # nft would keep a history file in its home.
    exec {to_holder}> >(HOME=/nonexistent exec nft -i >/dev/null {events}>&-)
    holder=$!
  fi
  echo "include \"$state/twin.nft\"" >&"$to_holder"
}

# Only a table that is gone or emptied is put back. Other edits are root's own, and verify reports them.
restore_table() {
  restore_run_tables
  [[ $(nft list chain inet "$table" output_policy 2>/dev/null) == *'jump sandbox_'* ]] && return
  nft -f "$ruleset" && printf '%(%FT%T%z)T put the table back\n' -1
}

monitor=
watch_tables() {
  is_alive "$monitor" && return
  setpriv --pdeathsig KILL nft monitor destroy >&"$events" &
  monitor=$!
  # Again in a moment, for a flush that came while the monitor was starting.
  recheck=4
}

# A service that restarts makes its socket anew, without our ACL.
close_sockets() {
  local path fresh=() entries=() settings
  for path in "${host_sockets[@]}"; do
    [[ -e $path && ! $runtime/sockets.closed -nt $path ]] && fresh+=("$path")
  done
  ((${#fresh[@]})) || return 0
  for settings in "$state"/profiles/*/launch.conf; do
    # shellcheck source=templates/launch/launch.conf
    source "$settings" && entries+=(-m "user:$sandbox_uid:---")
  done
  : >"$runtime/sockets.closed"
  setfacl --physical --no-mask "${entries[@]}" -- "${fresh[@]}"
}

policy_changed() {
  local seen=$state/profiles/$1/policy.seen policy=/etc/agentguard/policy.$1.yaml
  [[ $1 == default ]] && policy=/etc/agentguard/policy.yaml
  [[ -e $policy && ($policy -nt $seen || $policy -ot $seen) ]]
}

# In the background, since it may wait for the lock, and one at a time.
syncing=
sync_policy() {
  is_alive "$syncing" || ! policy_changed "$1" && return
  { "$program/node" "$program/dist/cli.js" sync || sleep 1; } {events}>&- &
  syncing=$!
}

# A run's is started by the run itself.
declare -A registrars=()
keep_registrar() {
  [[ ${1##*/} == run-* || ! -e $1/launch.conf ]] || is_alive "${registrars[$1]-}" && return
  {
    # The twin must not outlast the keeper on its account.
    [[ $holder ]] && exec {to_holder}>&-
    exec /bin/bash "$program/templates/registrar.sh" "$1" >/dev/null {events}>&-
  } &
  registrars[$1]=$!
}

handle_events() {
  local event wait=0.25 flushed=
  while read -r -t "$wait" -u "$events" event; do
    case $event in
    twin) load_twin ;;
    delete*" inet $table" | delete*" inet $table "*) flushed=yes ;;
    esac
    read -r -t 0 -u "$events" || break
  done
  if [[ $flushed ]] || ((recheck > 0 && recheck-- % 3 == 1)); then restore_table; fi
}

mapfile -t host_sockets <"$program/templates/firewall/host-sockets"
[[ -d $runtime ]] || mkdir -m 755 "$runtime"
rm -f "$runtime/keeper.fifo" "$runtime/sockets.closed"
mkfifo -m 600 "$runtime/keeper.fifo"
exec {events}<>"$runtime/keeper.fifo"
trap : PIPE
restore_table

while :; do
  is_alive "$holder" || load_twin
  watch_tables
  close_sockets
  keep_trust
  for profile in "$state"/profiles/*; do
    if [[ ${profile##*/} == run-* ]]; then
      keep_run "$profile"
      continue
    fi
    keep_registrar "$profile"
    sync_policy "${profile##*/}"
    sweep "$profile"
    keep_workspaces "$profile"
    collect_refusals "$profile"
  done
  handle_events
done
