# shellcheck shell=bash disable=SC2034
readonly repair='Repair it with: agentguard install'

# refuse CAUSE FIX
refuse() {
  printf 'sandbox-exec: refusing to start: %s\n  %s\n' "$1" "$2" >&2
  exit 125
}
