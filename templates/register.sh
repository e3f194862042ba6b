# shellcheck shell=bash disable=SC2154
# Part of launch.sh: no command starts until root has logged it and put it under the limits. See registrar.sh.

readonly desk=$profile/launches
readonly key=$$.${SRANDOM-$RANDOM}$RANDOM${EPOCHREALTIME#*.}

# Opened for reading too, so that it does not wait for a registrar that is not there.
tell_registrar() { [[ -p $desk/inbox ]] && echo "$1" 1<>"$desk/inbox"; } 2>/dev/null

# Early, so that the registrar works while this shell does.
announce() {
  [[ -O /proc/$sudo_pid ]] && refuse 'it was not started through sudo.' 'Run sandbox-exec as an operator.'
  tell_registrar "launch $key ${SUDO_UID:-0}"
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
  local lines
  if ! await_answer 5; then
    is_reported=yes
    refuse 'the launch was not logged: the keeper is not running, or sudo did not start sandbox-exec itself.'
  fi
  # A check is free of the limits, so the registrar must have taken it for the same thing.
  [[ $version == 1 && $verdict == admitted && ($kind != check || $is_check) ]] && return
  is_reported=yes
  mapfile -t lines <"$desk/$key"
  refuse "${lines[1]:-the registrar gave an answer that is not understood.}" "${lines[2]}"
}

report() {
  is_reported=yes
  echo "$1" >"$desk/$key.code"
  tell_registrar exit
} 2>/dev/null

# Says which limits have struck, and makes `status` 124 where time ran out.
tell_of_limits() {
  local lines outcome='was reached, and a process was killed'
  [[ $deadline$memory_from$processes_from != 0-- && $kind == command ]] || return 0
  # shellcheck source=templates/limits.sh
  source "$templates/limits.sh" && read_limits "$profile"
  mapfile -t lines <"$desk/$key"
  if [[ ${lines[1]} == time ]]; then
    status=124
    printf 'sandbox-exec: the time limit of %s s ended the command.\n' "$seconds"
  fi
  ((status == 137)) && outcome='ended the command'
  has_struck "$memory_from" && printf 'sandbox-exec: the memory limit of %s MiB %s.\n' "$((memory >> 20))" "$outcome"
  has_struck "$processes_from" && printf 'sandbox-exec: the limit of %s processes was reached, and no more could start.\n' "$processes"
} >&2
