#!/bin/bash -p
# The half of sandbox-exec that runs as the sandbox user, with no new privileges, and is killed when its sudo ends:
#   launch.sh PROFILE-DIRECTORY SUDO-PID CMD [ARG...]
# It checks the boundary, runs the command as the daemon's plan says, and passes signals on to it. The other side is
# src/daemon/launches/launch.ts. Every program started here is felt in the launch time, so it keeps to bash's builtins.

# Whatever sudo let through: this shell is outside the view.
PATH=/usr/sbin:/usr/bin:/sbin:/bin
readonly profile=$1 sudo_pid=$2 key=$AGENTGUARD_KEY forwarded='HUP INT QUIT TERM USR1 USR2'
readonly desk=$profile/launches
shift 2
kind='' start='' message='' stop='' is_refused='' sandbox_path='' filter='' program_notice='' confinement=() prelude=() no_proxy_variables=()
# shellcheck source=templates/launch/launch.conf
source "$profile/launch.conf" || exit 125
read -r -a env_words <<<"$env"

refuse() {
  printf 'sandbox-exec: refusing to start: %s\n  %s\n' "$1" "${2:-Repair it with: agentguard install}" >&2
  exit 125
}

# Under nohup, or in the background of a script, some signals come ignored, and bash cannot catch those. So it starts
# again without that, and hands it on to the command alone.
restart_if_signals_are_ignored() {
  local stat ignored=
  [[ ! $AGENTGUARD_IGNORED ]] && read -r -a stat </proc/self/stat || return 0
  # bash ignores QUIT for its own sake. A shell that starts a background job has it ignore INT and QUIT together.
  ((stat[32] & 1)) && ignored=,HUP
  ((stat[32] & 2)) && ignored+=,INT,QUIT
  [[ $ignored ]] && AGENTGUARD_IGNORED=${ignored#,} exec "${env_words[@]}" --default-signal="${ignored#,}" /bin/bash -p "$0" "$profile" "$sudo_pid" "$@"
}

# Only the table leads this address to the relay, so one connection shows that both are there.
check_boundary() {
  if ! { exec {to_relay}<>"$launch_check"; } 2>/dev/null; then
    { : <>"/dev/tcp/127.0.0.1/$proxy_port"; } 2>/dev/null && refuse 'the firewall table is not loaded.'
    refuse 'the relay or the firewall table is not there.'
  fi
  # A write to a relay that has gone must not end this shell. Unlike an ignored signal, a trap is not inherited.
  trap : PIPE
  [[ $external_proxy ]] || { echo 'AGENTGUARD WATCH' 2>/dev/null 1>&"$to_relay"; return; }
  local address=${external_proxy%/*}
  [[ $address == *:* ]] && address=[$address]
  # In a process of its own, since bash would wait two minutes for a machine that is silent.
  read -r -t 5 _ < <({ : <>"/dev/tcp/$external_proxy" && echo; } 2>/dev/null) && { wait $!; return; }
  kill -KILL $! 2>/dev/null
  refuse "the proxy at $address:${external_proxy#*/} does not answer." \
    'Start it, or name another with: agentguard install --external-proxy ADDRESS'
}

# Opened for reading too, so that it does not wait for a daemon that is not there.
tell_daemon() { [[ -p $desk/inbox ]] && echo "$1 $key" 1<>"$desk/inbox"; } 2>/dev/null

# await_plan SECONDS: the wrapper has asked for it. This asks again now and then, for a daemon that is just starting.
await_plan() {
  local round=0 pause=0.0003 end=$((SECONDS + $1))
  until [[ -e $desk/$key.plan ]]; do
    # One that has been heard waits its turn.
    [[ -e $desk/$key.code ]] && ((SECONDS < 60)) && end=$((SECONDS + $1))
    ((SECONDS <= end)) || return
    ((++round < 30)) || { pause=0.04 && ((round % 10 == 0)) && [[ ! -e $desk/$key.code ]] && tell_daemon launch; }
    if [[ -p $desk/pause ]]; then read -r -t "$pause" _ <>"$desk/pause"; else sleep 0.02; fi
  done
  # shellcheck source=/dev/null # root's assignments to the variables that are emptied above
  source "$desk/$key.plan"
  # shellcheck disable=SC2094 # read-only in the end, so that the daemon is its one writer
  [[ $is_refused ]] || exec 7<>"$desk/inbox" 9<>"$desk/$key.answers" 8<"$desk/$key.answers" 9>&-
} 2>/dev/null

# Leaves the exit code where a daemon that is down will find it. One that is up may have remarks, and another code.
report() {
  local line
  trap - EXIT
  [[ ! $is_refused && -e $desk/$key.code ]] || return 0
  echo "$status" >"$desk/$key.code" && tell_daemon exit
  while IFS= read -r -t 5 -u 8 line; do
    [[ $line == 'say '* ]] && printf '%s\n' "${line#say }" >&2
    [[ $line == 'status '+([0-9]) ]] && status=${line#status } && break
  done
}

# env -S expands ${NAME} inside its own process, so no value ever stands in an argument list. It runs last of all, which
# keeps a variable such as LD_PRELOAD away from the programs that set up the sandbox.
wrap_command() {
  local name index=0 environment=(PATH="$sandbox_path")
  local references="-i --default-signal=${forwarded// /,}${AGENTGUARD_IGNORED:+ --ignore-signal=\${AGENTGUARD_IGNORED\}}"
  # What the presets need, and the placeholders, which only the relay can swap for their secrets.
  [[ -s $profile/environment ]] && mapfile -t -O "${#environment[@]}" environment <"$profile/environment"
  [[ -s $profile/placeholders && ! $external_proxy ]] && mapfile -t -O "${#environment[@]}" environment <"$profile/placeholders"
  environment+=("${no_proxy_variables[@]}")
  # Compared as text: bash would run what it found in a number.
  while [[ $index != "${AGENTGUARD_ENV_COUNT-}" ]] && name=AGENTGUARD_ENV_$((index++)) && [[ ${!name} ]]; do
    [[ ${!name} == [a-zA-Z_]*([a-zA-Z0-9_])=* ]] && environment+=("${!name}")
  done
  references+=" ${fixed_environment//$'\n'/ }"
  for index in "${!environment[@]}"; do export "E$index=${environment[index]}" && references+=" \${E$index}"; done
  command=(/bin/sh "${0%/*}/enter.sh" "$start" "$sandbox_home" "$message" "${prelude[@]}" "${env_words[@]}" "-S$references")
  # env would take this name for one more variable.
  [[ $1 == *=* ]] && command+=("$setpriv" --)
  command+=("$@")
}

# bubblewrap passes no signal on. Under it the command is the first child of the view's first process. Where it has not
# started yet, it never will.
signal_command() {
  local generations=${filter:+2} pid=$child
  while ((generations-- > 0)) && [[ $pid ]]; do read -r pid _ <"/proc/$pid/task/$pid/children"; done
  if [[ $pid && ! /proc/$pid/fd/8 -ef $desk/$key.answers ]]; then kill -s "$1" "$pid"; else kill -KILL "$child"; fi
} 2>/dev/null

# On a terminal a signal such as Ctrl-C goes to the whole process group, and so has reached the command already. bash
# cannot ask who sent one, so there a second process in the group passes on only those that it did not get itself.
filter_group_signals() {
  local signal
  local -A heard=()
  # shellcheck disable=SC2064 # the name is meant to be fixed now
  for signal in $forwarded; do trap "heard[$signal]=yes" "$signal"; done
  while read -r signal; do
    [[ ${heard[$signal]} ]] || signal_command "$signal"
    heard[$signal]=
  done
}

# shellcheck disable=SC2317 # called by traps
forward_signal() {
  interrupted=yes
  if [[ $to_filter ]]; then echo "$1" >&"$to_filter"; else signal_command "$1"; fi
}

# After Ctrl-Z, sudo-rs continues its own child alone, and not that one's process group.
# shellcheck disable=SC2317 # called by a trap
continue_command() { interrupted=yes && [[ $(<"/proc/$child/status") == *$'\nState:\tT'* ]] && kill -CONT 0; } 2>/dev/null

# shellcheck disable=SC2064,SC2086 # one word a signal
run_command() {
  local child signal to_filter='' to_log='' copier='' interrupted=yes
  # A log file of the operator's could not be opened as /dev/stderr, so it is written through a pipe.
  if [[ $filter && -f /proc/self/fd/2 && ! -w /proc/self/fd/2 ]]; then
    exec {to_log}> >(trap '' $forwarded && exec cat >&2 {to_relay}>&-)
    copier=$!
  fi
  {
    # Ignored so that bubblewrap outlives them. env gives the command their defaults back.
    trap '' $forwarded
    # The mark by which the daemon knows this launch's processes where there is no view.
    ulimit -x "$sudo_pid" || exit 125
    # The operator's own, whatever sudo and PAM have made of it.
    if [[ $AGENTGUARD_UMASK == 0[0-7][0-7][0-7] ]]; then umask "$AGENTGUARD_UMASK"; else umask 022; fi
    [[ $to_log && /proc/self/fd/1 -ef /proc/self/fd/2 ]] && exec >&"$to_log"
    [[ $to_log ]] && exec 2>&"$to_log" {to_log}>&-
    exec "${confinement[@]}" "${command[@]}" {to_relay}>&-
  } <&0 &
  child=$!
  [[ $to_log ]] && exec {to_log}>&-
  if { : </dev/tty; } 2>/dev/null; then exec {to_filter}> >(filter_group_signals >/dev/null 2>&1 {to_relay}>&-); fi
  for signal in $forwarded; do trap "forward_signal $signal" "$signal"; done
  trap continue_command CONT
  while [[ $interrupted ]]; do
    interrupted=
    # A signal that comes as bash reaps the command can make it forget that, and wait for as long as it has any child.
    [[ $to_filter && ! -e /proc/$child ]] && exec {to_filter}>&- && to_filter=
    wait "$child" 2>/dev/null
    status=$?
  done
  # What was not written must not pass for a success.
  [[ ! $copier ]] || wait "$copier" 2>/dev/null || (($? != 1 || status != 0)) || status=1
  trap - $forwarded
}

# The relay sends one line at the first denial, so a launch with none waits for nothing.
print_denials() {
  local line notice='' flag=" --profile ${profile##*/}"
  {
    [[ ! $external_proxy ]] && read -r -t 0 -u "$to_relay" && read -r -t 1 -u "$to_relay" line || return 0
    echo 'AGENTGUARD END' >&"$to_relay"
    # A relay at its limit of connections answers in HTTP, before it has read what was asked.
    [[ $line != AGENTGUARD* ]] || while IFS= read -r -t 2 -u "$to_relay" line; do notice+=$line$'\n'; done
  } 2>/dev/null
  case $flag in *' default') flag= ;; *' run-'*) flag=" --run ${flag##*-}" ;; esac
  # The relay has restarted since the denial, or is too busy to answer.
  printf '%s' "${notice:-sandbox-exec: something was blocked.$'\n'  See what with: agentguard logs$flag --blocked$'\n'}" >&2
}

# Its sudo ended before the kernel was asked to tell us.
[[ $PPID == "$sudo_pid" ]] || exit 125
restart_if_signals_are_ignored "$@"
[[ -O /proc/$sudo_pid ]] && refuse 'it was not started through sudo.' 'Run sandbox-exec as an operator.'
trap 'status=$?; ((status >= 125)) && await_plan 1 && report' EXIT
# The daemon first puts back what iptables has lost.
[[ $iptables ]] && await_plan 5
check_boundary
await_plan 5 || { trap - EXIT && refuse 'the launch was not logged: the daemon is not running, or sudo did not start sandbox-exec itself.'; }
[[ $stop ]] && printf '%s\n' "$message" >&2 && exit "$stop"
# What `agentguard status` launches. It is free of the limits, so it runs nothing of the caller's, not even a variable.
[[ $kind == check ]] && AGENTGUARD_ENV_COUNT=0 AGENTGUARD_IGNORED='' && set -- /bin/true
# Most commands that start in the operator's home have no use for it, and a script would not want to hear of it each time.
[[ $AGENTGUARD_CWD == "$AGENTGUARD_HOME" && ! -t 2 ]] && message=
[[ $program_notice ]] && printf '%s\n' "$program_notice" >&2
wrap_command "$@"
[[ ! $filter ]] || exec 9<"$filter" || refuse 'the install is incomplete.'
run_command
report
print_denials
exit "$status"
