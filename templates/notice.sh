# shellcheck shell=bash disable=SC2154
# Part of launch.sh: says what was blocked while the command ran. It keeps the connection of the launch check, on which
# the relay sends one line at the first denial, so a launch with none waits for nothing.

watch_denials() {
  # A write to a relay that has gone must not end this shell. Unlike an ignored signal, a trap is not inherited.
  trap : PIPE
  echo 'AGENTGUARD WATCH' 2>/dev/null 1>&"$to_relay"
}

print_denials() {
  local line notice=
  {
    read -r -t 0 -u "$to_relay" && read -r -t 1 -u "$to_relay" line || return 0
    echo 'AGENTGUARD END' >&"$to_relay"
    # A relay at its limit of connections answers in HTTP, before it has read what was asked.
    [[ $line != AGENTGUARD* ]] || while IFS= read -r -t 2 -u "$to_relay" line; do notice+=$line$'\n'; done
  } 2>/dev/null
  # The relay has restarted since the denial, or is too busy to answer.
  [[ $notice ]] || notice=$'sandbox-exec: something was blocked.\n  See what with: agentguard logs --blocked\n'
  printf '%s' "$notice" >&2
}
