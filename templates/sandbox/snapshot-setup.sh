#!/bin/bash
# The command of a snapshot's build, in the sandbox: snapshot-setup.sh COMMAND...
# Each gets a shell of its own that starts in the home. What they print is progress, and not the build's result.
number=0
for command; do
  printf '[%d/%d] %s\n' "$((++number))" "$#" "${command%%$'\n'*}"
  /bin/bash -e -o pipefail -c -- "$command" </dev/null || exit
done >&2
