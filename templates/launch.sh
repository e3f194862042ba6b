#!/bin/bash -p
# The half of sandbox-exec that runs as the sandbox user, with no new privileges, and is killed when its sudo ends:
#   launch.sh PROFILE-DIRECTORY SUDO-PID CMD [ARG...]
# Every program started here is felt in the launch time, so it keeps to bash's builtins.

# Whatever sudo let through: this shell is outside the view.
PATH=/usr/sbin:/usr/bin:/sbin:/bin
readonly templates=${0%/*} profile=$1 sudo_pid=$2
shift 2
wanted=${AGENTGUARD_CWD:-$PWD}
run_id=
# shellcheck source=templates/launch/launch.conf
source "$profile/launch.conf" || exit 125
# shellcheck source=templates/attend.sh
source "$templates/attend.sh" || exit 125
# shellcheck source=templates/register.sh
source "$templates/register.sh" || exit 125

refuse() {
  printf 'sandbox-exec: refusing to start: %s\n  %s\n' "$1" "${2:-Repair it with: agentguard install}" >&2
  exit 125
}

# Its sudo ended before the kernel was asked to tell us.
[[ $PPID == "$sudo_pid" ]] || exit 125
notice_ignored_signals "$@"
is_check='' is_reported=''
expect_answer
# What `agentguard status` launches. It is free of the limits, so it runs nothing of the caller's, not even a variable.
if [[ $* == --check ]]; then
  is_check=yes AGENTGUARD_ENV_COUNT=0 AGENTGUARD_IGNORED=''
  set -- /bin/true
fi

# For the commands that a message advises.
profile_flag=" --profile ${profile##*/}"
[[ ${profile##*/} == default ]] && profile_flag=
# shellcheck source=templates/view.sh
source "$templates/view.sh" || exit 125
granted=()
records=("$profile"/workspaces/*)
if [[ -e ${records[0]} ]]; then
  # shellcheck source=templates/workspaces.sh
  source "$templates/workspaces.sh" || exit 125
fi
# shellcheck source=templates/programs.sh
source "$templates/programs.sh" || exit 125
# shellcheck source=templates/notice.sh
source "$templates/notice.sh" || exit 125

# Only the table leads this address to the relay, so one connection shows that both are there.
check_boundary() {
  { exec {to_relay}<>"$launch_check"; } 2>/dev/null && return
  if { : <>"/dev/tcp/127.0.0.1/$proxy_port"; } 2>/dev/null; then
    refuse 'the firewall table is not loaded.'
  fi
  refuse 'the relay or the firewall table is not there.'
}

# In a process of its own, since bash would wait two minutes for a machine that does not answer.
check_external_proxy() {
  local address=${external_proxy%/*}
  # The relay hears nothing on this connection, so there is no notice to wait for.
  exec {to_relay}>&-
  # shellcheck disable=SC2016 # for the inner shell
  timeout --foreground 5 "$BASH" -pc ': <>"/dev/tcp/$1"' - "$external_proxy" 2>/dev/null && return
  [[ $address == *:* ]] && address=[$address]
  refuse "the proxy at $address:${external_proxy#*/} does not answer." \
    'Start it, or name another with: agentguard install --external-proxy ADDRESS'
}

build_environment() {
  local name index=0
  environment=(PATH="$sandbox_path")
  # What the presets need, such as the address of a company's package mirror.
  [[ -s $profile/environment ]] && mapfile -t -O "${#environment[@]}" environment <"$profile/environment"
  # Only the relay can swap a placeholder for its secret.
  [[ -s $profile/placeholders && ! $external_proxy ]] && mapfile -t -O "${#environment[@]}" environment <"$profile/placeholders"
  # Compared as text: bash would run what it found in a number.
  while [[ $index != "${AGENTGUARD_ENV_COUNT-}" ]] && name=AGENTGUARD_ENV_$((index++)) && [[ ${!name} ]]; do
    [[ ${!name} == [a-zA-Z_]*([a-zA-Z0-9_])=* ]] && environment+=("${!name}")
  done
}

# By its whole path: a directory that was merely inherited would bypass the modes of those above it.
choose_directory() {
  [[ $wanted == /* ]] && cd -P -- "$wanted" 2>/dev/null && is_readable "$PWD" && start=$PWD && return
  start=$sandbox_home
  [[ -d $start ]] || refuse "its home, $sandbox_home, is missing."
  # Most commands that start in the operator's home have no use for it, and a script would not want to hear of it each time.
  [[ $wanted == "$AGENTGUARD_HOME" && ! -t 2 ]] && return
  printf 'sandbox-exec: the sandbox cannot read %s, so it starts in %s.\n' "${wanted@Q}" "$start" >&2
  case $wanted in
  "$AGENTGUARD_HOME" | /tmp | /home) echo "  Grant a project directory with: agentguard workspace add$profile_flag DIRECTORY" ;;
  *) echo "  Grant it with: agentguard workspace add$profile_flag ${wanted@Q}" ;;
  esac >&2
}

# env -S expands ${NAME} inside its own process, so no value ever stands in an argument list. It runs last of all, which
# keeps a variable such as LD_PRELOAD away from the programs that set up the sandbox.
wrap_command() {
  local index references="-i --default-signal=${forwarded// /,}${AGENTGUARD_IGNORED:+ --ignore-signal=\${AGENTGUARD_IGNORED\}}"
  references+=" ${fixed_environment//$'\n'/ }"
  for index in "${!environment[@]}"; do
    export "E$index=${environment[index]}"
    references+=" \${E$index}"
  done
  command=("$env" -S "$references")
  # env would take this name for one more variable.
  [[ $1 == *=* ]] && command+=("$setpriv" --)
  command+=("$@")
}

check_boundary
if [[ $external_proxy ]]; then check_external_proxy; else watch_denials; fi
: >"$profile/launched"
build_path
check_program "$@"
build_environment
choose_directory
wrap_command "$@"
confine
cd -- "$start" || exit 125
await_admission
attend "${confinement[@]}" "${command[@]}"
status=$?
((status == 1)) && check_confinement
# shellcheck source=templates/limits.sh
[[ $deadline$memory_from$processes_from != 0-- && $kind == command ]] && source "$templates/limits.sh" && tell_of_limits
report "$status"
: >"$profile/launched"
[[ ${granted[0]} && ! $run_id ]] && hand_over
[[ $external_proxy ]] || print_denials
exit "$status"
