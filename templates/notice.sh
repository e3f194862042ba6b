# shellcheck shell=bash disable=SC2154
# Part of launch.sh: says what was blocked while the command ran. It keeps the connection of the launch check, on which
# the relay sends one line at the first denial, so a launch with none waits for nothing.

watch_denials() {
  echo 'AGENTGUARD WATCH' >&"$to_relay"
}

print_denials() {
  local line
  read -r -t 0 -u "$to_relay" && read -r -t 1 -u "$to_relay" line || return 0
  echo 'AGENTGUARD END' >&"$to_relay"
  while IFS= read -r -t 2 -u "$to_relay" line; do printf '%s\n' "$line" >&2; done
}
