# shellcheck shell=bash disable=SC2154
# Part of the keeper: tells each relay what the kernel has refused its sandbox, which only root can list.
#
# The twin's counters cannot be reset from outside, so the relay is given two listings and logs the difference. It
# deletes the file when it has.

declare -A listed=() listed_at=()

# Whichever table sees a packet first refuses it, so the count is the sum of both.
list_refusals() {
  local name
  for name in "$table" agentguard_twin; do nft --handle --numeric-protocol list table inet "$name" 2>/dev/null; done
}

# The directory is the relay's, so the file is made as the relay, which could also stop a process of its own user.
hand_to_relay() {
  timeout --signal=KILL 2 setpriv --reuid="$relay_uid" --regid="$relay_gid" --clear-groups --no-new-privs -- \
    dd of="$1" conv=excl bs=1M status=none
}

# collect_refusals PROFILE-DIRECTORY: lists the tables as the keeper starts, and then only when a launch has stirred.
collect_refusals() {
  local inbox=$runtime/relay-${1##*/} listing now
  if [[ -v listed[$1] ]]; then
    [[ ! $1/collected -nt $1/stirred && -d $inbox && ! -e $inbox/refusals ]] || return 0
    # At most once a second: launches in quick succession would feel it.
    [[ ${listed_at[$1]} != "$EPOCHSECONDS" ]] || return 0
  fi
  : >"$1/collected"
  listing=$(list_refusals)
  printf -v now '%(%s)T' -1
  if [[ -v listed[$1] && $listing != "${listed[$1]}" ]]; then
    # shellcheck source=templates/launch/launch.conf
    source "$1/launch.conf" || return
    printf 'refusals 1 %s\nat %s\n%s\nat %s\n%s\nend\n' "$sandbox_uid" "${listed_at[$1]}" "${listed[$1]}" "$now" "$listing" |
      hand_to_relay "$inbox/refusals" || return
  fi
  listed[$1]=$listing listed_at[$1]=$now
}
