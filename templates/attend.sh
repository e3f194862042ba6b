# shellcheck shell=bash disable=SC2154
# Part of launch.sh: runs the command and passes signals on to it, which bubblewrap does not.
#
# On a terminal, a signal such as Ctrl-C goes to the whole process group. It has reached the command already, and a
# second would read as a second Ctrl-C. bash cannot ask who sent a signal, so there a witness in the group passes on
# only those that it did not get itself.

readonly forwarded='HUP INT QUIT TERM USR1 USR2'

# Under nohup, or in the background of a script, some signals come ignored, and bash cannot catch those. So it starts
# again without that, and hands it on to the command alone.
notice_ignored_signals() {
  local mask ignored=
  [[ $AGENTGUARD_IGNORED ]] && return
  read -r -d '' mask </proc/self/status
  [[ $mask =~ $'\nSigIgn:\t'([0-9a-f]+) ]] && mask=${BASH_REMATCH[1]}
  # bash ignores QUIT for its own sake. A shell that starts a background job has it ignore INT and QUIT together.
  ((16#${mask: -1} & 1)) && ignored=,HUP
  ((16#${mask: -1} & 2)) && ignored+=,INT,QUIT
  [[ $ignored ]] || return 0
  AGENTGUARD_IGNORED=${ignored#,} exec "$env" --default-signal="${ignored#,}" /bin/bash -p "$0" "$profile" "$sudo_pid" "$@"
}

# Under bubblewrap the command is the first child of the namespace's init. Where it has not started yet, it never will.
signal_command() {
  local generations=${bwrap:+2} pid=$child
  while ((generations-- > 0)); do
    read -r pid _ <"/proc/$pid/task/$pid/children" || [[ $pid && $pid != "$child" ]] || { kill -KILL "$child"; return; }
  done
  kill -s "$1" "$pid"
} 2>/dev/null

witness() {
  local signal
  local -A heard=()
  # shellcheck disable=SC2064 # the name is meant to be fixed now
  for signal in $forwarded; do trap "heard[$signal]=yes" "$signal"; done
  while read -r signal; do
    [[ ${heard[$signal]} ]] || signal_command "$signal"
    heard[$signal]=
  done
}

forward() {
  interrupted=yes
  if [[ $to_witness ]]; then echo "$1" >&"$to_witness"; else signal_command "$1"; fi
}

attend() {
  local child signal to_witness='' status interrupted=yes
  # bash takes half a megabyte when it first reaps a job. With the memory limit reached, that would get it killed.
  [[ $memory_from == - ]] || { : & wait "$!"; }
  # Until the command is under way, a signal ends this shell and the command with it.
  {
    # Ignored so that bubblewrap outlives them. env gives the command their defaults back.
    # shellcheck disable=SC2086 # one word a signal
    trap '' $forwarded
    # The mark by which the keeper knows the processes of this launch: see sweep.sh.
    ulimit -x "$sudo_pid" || exit 125
    # At the memory limit the kernel then picks the command, and leaves this shell to say so.
    [[ $memory_from == - ]] || echo 1000 >/proc/self/oom_score_adj
    exec "$@" {to_relay}>&-
  } <&0 &
  child=$!
  if { : </dev/tty; } 2>/dev/null; then exec {to_witness}> >(witness >/dev/null 2>&1 9<&- {to_relay}>&-); fi
  # shellcheck disable=SC2064
  for signal in $forwarded; do trap "forward $signal" "$signal"; done
  while [[ $interrupted ]]; do
    interrupted=
    # A signal that comes as bash reaps the command can make it forget that, and wait for as long as it has any child.
    [[ $to_witness && ! -e /proc/$child ]] && exec {to_witness}>&- && to_witness=
    wait "$child" 2>/dev/null
    status=$?
  done
  # shellcheck disable=SC2086
  trap - $forwarded
  return "$status"
}
