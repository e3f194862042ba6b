# shellcheck shell=bash disable=SC2154
# Part of launch.sh: the sandbox's PATH, and what to say when the command is not on it.

readonly system_path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

# The entries of the operator's PATH that lie in a workspace come first, as they do for the operator.
build_path() {
  local directory IFS=:
  sandbox_path=${templates%/*}/bin
  set -f
  for directory in ${granted[0]+$AGENTGUARD_PATH}; do
    [[ $directory == /* ]] && cd -P -- "$directory" 2>/dev/null && is_granted "$PWD" && sandbox_path+=:$PWD
  done
  sandbox_path+=:$system_path
}

is_readable() { [[ -r $1 && -x $1 ]] && is_visible "$1"; }

# Speaks only where the operator has the program. Any other failure is env's to report, as a shell would.
check_program() {
  local directory missing='' IFS=$'\n'
  for directory in $AGENTGUARD_NEEDS; do
    is_readable "$directory" || [[ "$missing " == *" ${directory@Q} "* ]] || missing+=" ${directory@Q}"
  done
  [[ $missing ]] || return 0
  # One of the system's under the same name will do, unless it is the very one that leads into the operator's home.
  if [[ $1 != */* && ${AGENTGUARD_NEEDS%%$'\n'*} != /usr/* ]] && PATH=$system_path type -P -- "$1" >/dev/null; then return; fi
  printf 'sandbox-exec: %s is installed where the sandbox cannot read it.\n' "$1" >&2
  if [[ $run_id ]]; then
    printf '  Grant it by adding:%s\n' "${missing// \'/ --read-only \'}"
  else
    printf '  Grant it with: agentguard workspace add%s --read-only%s\n' "$profile_flag" "$missing"
  fi >&2
  exit 127
}
