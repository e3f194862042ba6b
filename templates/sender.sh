# shellcheck shell=bash disable=SC2154,SC2034
# Part of the registrar: what /proc says of a process that asks to be registered.

readonly most_bytes=8192 most_words=256

# Sets `parent`, and `born` in hundredths of a second since boot. Fails where the process has ended.
look_at() {
  local stat=
  read -r -d '' stat <"/proc/$1/stat"
  # The name, in brackets, is the process's own choice.
  # shellcheck disable=SC2086 # numbers
  set -- ${stat##*) }
  [[ $# -gt 20 && $1 != [ZX] ]] && parent=$2 born=${20}
} 2>/dev/null

# Sets `real_uid` and `effective_uid`. In one read: for each line, the kernel would make the whole file anew.
read_uids() {
  local status=
  read -r -d '' -n 256 status <"/proc/$1/status"
  [[ $status == *$'\nUid:\t'* ]] || return
  # shellcheck disable=SC2086 # numbers
  set -- ${status#*$'\nUid:\t'}
  real_uid=$1 effective_uid=$2
} 2>/dev/null

# read_command SUDO-PID: sets `words` to what follows the wrapper and its options, and `truncated`.
read_command() {
  local word room=$most_bytes stage=program
  words=() truncated=
  while IFS= read -r -d '' -n "$room" word; do
    ((room -= ${#word} + 1))
    case $stage:$word in
    program:sudo | program:*/sudo | program:*/sudo-rs) stage=sudo ;;
    program:*) return 1 ;;
    sudo:sandbox-exec | sudo:*/sandbox-exec | value:*) stage=options ;;
    sudo:* | options:-e?* | options:--profile=*) ;;
    options:-e | options:--profile) stage=value ;;
    options:--) stage='command' ;;
    *) stage='command' words+=("$word") ;;
    esac
    ((room > 0 && ${#words[@]} < most_words)) || { truncated=yes && break; }
  done <"/proc/$1/cmdline"
  ((${#words[@]}))
} 2>/dev/null

# verify leaves a mark with its own PID and birth while it runs: see src/verify/trial-mark.ts.
descends_from_verify() {
  local marks=(/run/agentguard/trial-*) pid=$1 parent born
  ((${#marks[@]})) || return
  # A sudo, its monitor and a terminal at most lie between.
  for _ in 1 2 3 4; do
    look_at "$pid" || return
    [[ -e /run/agentguard/trial-$pid-$born ]] && return
    pid=$parent
  done
  return 1
}

declare -A names=()

# identify PID CLAIMED-UID: fails unless this is the sandbox user's child of a sudo that runs the wrapper.
# Sets `born`, `parent`, `words`, `truncated`, `operator` and `kind`.
identify() {
  local real_uid effective_uid
  look_at "$1" && read_uids "$1" && [[ $real_uid == "$sandbox_uid" ]] || return
  read_uids "$parent" && [[ $effective_uid == 0 && $real_uid != "$sandbox_uid" ]] && read_command "$parent" || return
  # An older sudo gives up its caller's UID, and leaves only the SUDO_UID that it handed to the launch.
  [[ $real_uid == 0 && " $operator_uids " == *" $2 "* ]] && real_uid=$2
  operator=${run_operator:-${names[$real_uid]-}}
  if [[ ! $operator ]]; then
    operator=$(timeout 2 id -nu "$real_uid" 2>/dev/null) && names[$real_uid]=$operator || operator=$real_uid
  fi
  kind='command'
  if [[ ${words[*]} == --check ]]; then kind=check; elif descends_from_verify "$parent"; then kind=trial; fi
}
