# shellcheck shell=sh
# Run as the operator, for a command that is not one of the system's: locate.sh PROGRAM-PATH
# Prints the directories that the sandbox would have to read to run it, so that a refusal can name the grant.

# The operator's PATH may lead into a workspace, where the agent can put any program. It is searched, and never run from.
their_path=$PATH
PATH=/usr/bin:/bin

needs() {
  real=$(readlink -f -- "$1")
  readlink -f -- "${1%/*}"
  case $real in
  */node_modules/*) echo "${real%%/node_modules/*}/node_modules" ;;
  */bin/*) if [ -e "${real%/bin/*}/pyvenv.cfg" ]; then echo "${real%/bin/*}"; else echo "${real%/*}"; fi ;;
  *) echo "${real%/*}" ;;
  esac
}

needs "$1"
[ "$(head -c 2 -- "$1")" = '#!' ] || exit 0
read -r line <"$1"
set -f
# shellcheck disable=SC2086 # the words of the first line
set -- ${line#??}
[ "${1##*/}" = env ] && shift && [ "$1" = -S ] && shift
interpreter=$(PATH=$their_path command -v -- "$1") && needs "$interpreter"
