# shellcheck shell=bash disable=SC2154,SC2034
# Part of the registrar: launches an hour. The ledger has its version on the first line, and then the time of each launch.

# spend DIRECTORY LIMIT
spend() {
  local ledger=$1/ledger times=() count now=$EPOCHSECONDS oldest
  [[ -s $ledger ]] || echo 1 >"$ledger" || return
  mapfile -t times <"$ledger"
  [[ ${times[0]} == 1 && ${times[*]} != *[!0-9\ ]* ]] || return
  count=$((${#times[@]} - 1))
  if ((count >= $2)); then
    oldest=${times[count - $2 + 1]}
    if ((oldest + 3600 > now)); then
      reason=launch-rate obstacle="the profile has had its $2 launches of the hour."
      advice="Try again in $((oldest + 3600 - now)) s, or raise rateLimits.launchesPerHour in its policy."
      return 1
    fi
  fi
  if ((count > 2 * $2 + 100)); then
    printf '%s\n' 1 "${times[@]: -$2}" >"$ledger.next" && mv -fT "$ledger.next" "$ledger" || return
  fi
  echo "$now" >>"$ledger"
}

# Fails, with `obstacle`, where the hour's launches are used up. A run counts against the profile that it starts from.
count_launch() {
  local owner=$profile memory quota processes seconds per_hour lock
  [[ $run_base ]] && owner=${profile%/*}/$run_base
  read_limits "$owner" || return
  ((per_hour)) || return 0
  obstacle="the launch cannot be counted in $owner/launches/ledger."
  exec {lock}<"$owner/launches" || return
  flock -w 3 "$lock" && spend "$owner/launches" "$per_hour"
  local status=$?
  exec {lock}<&-
  return "$status"
}
