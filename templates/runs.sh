# shellcheck shell=bash disable=SC2154
# Part of the keeper: what a run needs that its own supervisor cannot do.

is_supervised() {
  local record stat fields
  { read -r -d '' record <"$1/run.json"; } 2>/dev/null
  # One that has just been cleared needs nothing, and one whose record is damaged is to be ended.
  [[ ${record-} =~ \"supervisor\":\ \"([0-9]+)\ ([0-9]+)\" ]] || { [[ ! -e $1 ]]; return; }
  { read -r stat <"/proc/${BASH_REMATCH[1]}/stat"; } 2>/dev/null || return
  # shellcheck disable=SC2206 # numbers and one letter
  fields=(${stat##*) })
  [[ ${fields[0]} != Z && ${fields[19]} == "${BASH_REMATCH[2]}" ]]
}

# keep_run RUN-DIRECTORY. In the background, since it may wait for the lock. A clearing that fails must not spin.
clearing=
keep_run() {
  is_alive "$clearing" || is_supervised "$1" && return
  { "$program/node" "$program/dist/cli.js" clear; [[ ! -e $1 ]] || sleep 10; } {events}>&- &
  clearing=$!
}

restore_run_tables() {
  local file id files=("$state"/profiles/run-*/run.nft) loaded
  ((${#files[@]})) && loaded=$(nft list tables inet) || return 0
  for file in "${files[@]}"; do
    id=${file#*/run-}
    [[ $loaded$'\n' == *"agentguard_run_${id%/*}"$'\n'* ]] || nft -f "$file"
  done
}
