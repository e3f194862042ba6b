# shellcheck shell=bash disable=SC2154
# Part of the keeper: has the bundle and the Java store rebuilt when the system roots change, and the CA renewed in time.

# src/trust/seen.ts writes the file and says what is in it. It is absent while a rotation is unfinished.
trust_is_due() {
  local seen=$state/trust.seen lines=() path
  { mapfile -t lines <"$seen"; } 2>/dev/null
  [[ ${lines[0]-} =~ ^[1-9][0-9]*$ ]] && ((EPOCHSECONDS < lines[0])) || return 0
  path=${lines[1]-}
  [[ $path && ($path -nt $seen || $path -ot $seen) ]] && return
  for path in "${lines[@]:2}"; do [[ -s $path ]] && return; done
  return 1
}

# In the background, since it may wait for the lock, and one at a time. A refresh that settles nothing must not spin.
refreshing=
keep_trust() {
  is_alive "$refreshing" || ! trust_is_due && return
  { if ! "$program/node" "$program/dist/cli.js" ca refresh || trust_is_due; then sleep 10; fi; } {events}>&- &
  refreshing=$!
}
