#!/bin/bash -p
# The half of sandbox-exec that runs as the sandbox user, with no new privileges, and is killed when its sudo ends:
#   launch.sh PROFILE-DIRECTORY SUDO-PID CMD [ARG...]
# Every program started here is felt in the launch time, so it keeps to bash's builtins.

readonly templates=${0%/*} profile=$1 sudo_pid=$2
readonly sandbox_path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin
shift 2
# shellcheck source=templates/launch.conf
source "$profile/launch.conf" || exit 125
# shellcheck source=templates/view.sh
source "$templates/view.sh" || exit 125
# shellcheck source=templates/attend.sh
source "$templates/attend.sh" || exit 125

refuse() {
  printf 'sandbox-exec: refusing to start: %s\n  %s\n' "$1" "${2:-Repair it with: agentguard install}" >&2
  exit 125
}

# Only the table leads this address to the relay, so one connection shows that both are there.
check_boundary() {
  { : <>"$launch_check"; } 2>/dev/null && return
  if { : <>"/dev/tcp/127.0.0.1/$proxy_port"; } 2>/dev/null; then
    refuse 'the firewall table is not loaded.'
  fi
  refuse 'the relay or the firewall table is not there.'
}

build_environment() {
  local name index=0
  environment=(HOME="$sandbox_home" USER="$sandbox_user" LOGNAME="$sandbox_user" SHELL=/bin/bash PATH="$sandbox_path")
  environment+=({HTTP_PROXY,http_proxy,HTTPS_PROXY,https_proxy}"=$proxy" {NO_PROXY,no_proxy}'=localhost,127.0.0.1,::1')
  environment+=(NODE_USE_ENV_PROXY=1 UV_NATIVE_TLS=1)
  for name in SSL_CERT_FILE CURL_CA_BUNDLE REQUESTS_CA_BUNDLE NODE_EXTRA_CA_CERTS PIP_CERT GIT_SSL_CAINFO \
    CARGO_HTTP_CAINFO AWS_CA_BUNDLE GRPC_DEFAULT_SSL_ROOTS_FILE_PATH npm_config_cafile BUNDLE_SSL_CA_CERT DENO_CERT \
    CODEX_CA_CERTIFICATE; do
    environment+=("$name=$trust_bundle")
  done
  # Compared as text: bash would run what it found in a number.
  while [[ $index != "${AGENTGUARD_ENV_COUNT-}" ]] && name=AGENTGUARD_ENV_$((index++)) && [[ ${!name} ]]; do
    [[ ${!name} == [a-zA-Z_]*([a-zA-Z0-9_])=* ]] && environment+=("${!name}")
  done
}

# By its whole path: a directory that was merely inherited would bypass the modes of those above it.
enter_directory() {
  local wanted=${AGENTGUARD_CWD:-$PWD}
  [[ $wanted == /* && -r $wanted ]] && cd -P -- "$wanted" 2>/dev/null && is_visible "$PWD" && return
  cd -- "$sandbox_home" 2>/dev/null || refuse "its home, $sandbox_home, is missing."
  [[ -t 2 ]] && printf 'sandbox-exec: the sandbox cannot read %s, so it starts in %s.\n' "${wanted@Q}" "$sandbox_home" >&2
}

# env -S expands ${NAME} inside its own process, so no value ever stands in an argument list. It runs last of all, which
# keeps a variable such as LD_PRELOAD away from the programs that set up the sandbox.
wrap_command() {
  local index references="-i --default-signal=${forwarded// /,}"
  for index in "${!environment[@]}"; do
    export "E$index=${environment[index]}"
    references+=" \${E$index}"
  done
  command=("$env" -S "$references")
  # env would take this name for one more variable.
  [[ $1 == *=* ]] && command+=("$setpriv" --)
  command+=("$@")
}

# Its sudo ended before the kernel was asked to tell us.
[[ $PPID == "$sudo_pid" ]] || exit 125
check_boundary
build_environment
enter_directory
wrap_command "$@"
confine
attend "${confinement[@]}" "${command[@]}"
status=$?
((status == 1)) && check_confinement
exit "$status"
