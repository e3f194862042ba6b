# shellcheck shell=bash disable=SC2154
# Part of launch.sh: runs the command and passes signals on to it, which bubblewrap does not.
#
# A signal for the whole process group, such as Ctrl-C, has reached the command already, and a second would read as a
# second Ctrl-C. bash cannot ask who sent a signal, so a witness in the group passes on only those it did not get itself.

readonly forwarded='HUP INT QUIT TERM USR1 USR2'

# Under bubblewrap the command is the first child of the namespace's init.
command_pid() {
  local generations=${bwrap:+2}
  pid=$1
  while ((generations-- > 0)); do
    read -r pid _ 2>/dev/null <"/proc/$pid/task/$pid/children"
    [[ $pid ]] || return 1
  done
}

witness() {
  local signal child pid
  local -A heard=()
  # shellcheck disable=SC2064 # the name is meant to be fixed now
  for signal in $forwarded; do trap "heard[$signal]=yes" "$signal"; done
  while read -r signal child; do
    if ! command_pid "$child"; then
      kill -KILL "$child"
    elif [[ ! ${heard[$signal]} ]]; then
      kill -s "$signal" "$pid"
    fi
    heard[$signal]=
  done
}

attend() {
  local child signal to_witness status interrupted=yes
  # Until the command is under way, a signal ends this shell and the command with it.
  {
    # Ignored so that bubblewrap outlives them. env gives the command their defaults back.
    # shellcheck disable=SC2086 # one word a signal
    trap '' $forwarded
    exec "$@"
  } <&0 &
  child=$!
  exec {to_witness}> >(witness >/dev/null 2>&1 9<&-)
  # shellcheck disable=SC2064
  for signal in $forwarded; do trap "interrupted=yes; echo $signal $child >&$to_witness" "$signal"; done
  trap : PIPE
  while [[ $interrupted ]]; do
    interrupted=
    wait "$child" 2>/dev/null
    status=$?
  done
  return "$status"
}
