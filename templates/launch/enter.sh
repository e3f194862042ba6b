#!/bin/sh
# The first program in the view: enter.sh DIRECTORY HOME ADVICE CMD [ARG...]
# It waits until the daemon has made the mounts and applied the limits, and then becomes the command.
echo "ready $AGENTGUARD_KEY" >&7
if ! read -r answer <&8; then
  printf 'sandbox-exec: refusing to start: the daemon has stopped.\n  Repair it with: agentguard install\n' >&2
fi
[ "$answer" = go ] || exit 125
exec 7>&- 8<&-
# By its whole path: a directory that was merely inherited would bypass the modes of those above it.
if [ -z "$1" ] || [ ! -r "$1" ] || ! cd -P -- "$1" 2>/dev/null; then
  [ -z "$3" ] || printf '%s\n' "$3" >&2
  cd -- "$2" || exit 125
fi
shift 3
exec "$@"
