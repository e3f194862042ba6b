# shellcheck shell=bash disable=SC2034,SC2154
# Part of launch.sh: no command starts until root has logged it and put it under the limits. See registrar.sh.

readonly desk=$profile/launches
# sandbox-exec has announced this, unless an upgrade is yet to replace it. await_answer then does.
key=$AGENTGUARD_KEY
[[ $key == $$.* ]] || key=$$.$RANDOM$RANDOM$RANDOM

# Opened for reading too, so that it does not wait for a registrar that is not there.
tell_registrar() { [[ -p $desk/inbox ]] && echo "$1" 1<>"$desk/inbox"; } 2>/dev/null

expect_answer() {
  [[ -O /proc/$sudo_pid ]] && refuse 'it was not started through sudo.' 'Run sandbox-exec as an operator.'
  trap 'leaving=$?; ((leaving >= 125)) && [[ ! $is_reported ]] && await_answer 1 && report "$leaving"' EXIT
}

# await_answer SECONDS: asks again now and then, for a registrar that is just starting.
await_answer() {
  local round=0 pause=0.0003 end=$((SECONDS + $1))
  until read -r version verdict kind _ _ _ _ deadline memory_from processes_from _ <"$desk/$key"; do
    ((SECONDS <= end)) || return
    ((++round < 100)) || { pause=0.05 && tell_registrar "launch $key ${SUDO_UID:-0}"; }
    if [[ -p $desk/pause ]]; then read -r -t "$pause" _ <>"$desk/pause"; else round=100 && sleep 0.05; fi
  done
  return 0
} 2>/dev/null

await_admission() {
  local cause advice
  if ! await_answer 5; then
    is_reported=yes
    refuse 'the launch was not logged: the keeper is not running, or sudo did not start sandbox-exec itself.'
  fi
  # A check is free of the limits, so the registrar must have taken it for the same thing.
  [[ $version == 1 && $verdict == admitted && ($kind != check || $is_check) ]] && return
  is_reported=yes
  IFS=$'\t' read -r _ cause advice <"$desk/$key"
  refuse "${cause:-the registrar gave an answer that is not understood.}" "$advice"
}

report() {
  is_reported=yes
  echo "$1" >"$desk/$key.code"
  tell_registrar exit
} 2>/dev/null
