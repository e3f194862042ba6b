# shellcheck shell=bash disable=SC2034,SC2154
# What the registrar and a launch both read: a profile's limits, and the kernel's count of how often each has struck.

# read_limits PROFILE-DIRECTORY: the format is in src/install/limits.ts.
read_limits() {
  local version
  { read -r version memory quota processes seconds per_hour <"$1/limits"; } 2>/dev/null &&
    [[ $version == 1 && $per_hour && $memory$quota$processes$seconds$per_hour != *[!0-9]* ]] && return
  obstacle="$1/limits is missing, damaged or from a newer release."
  return 1
}

# count_strikes FILE: sets `strikes` from a cgroup's memory.events, memory.oom_control or pids.events.
count_strikes() {
  local name value wanted=oom_kill
  [[ $1 == */pids.events ]] && wanted=max
  strikes=0
  while read -r name value; do [[ $name == "$wanted" ]] && strikes=$value; done <"$1"
} 2>/dev/null

# has_struck COUNT:FILE, as it was when the launch began, or a dash where there is no such limit.
has_struck() {
  local strikes
  [[ $1 == *:* ]] || return
  count_strikes "${1#*:}"
  ((strikes > ${1%%:*}))
}

# For a launch: says which limits have struck, and makes `status` 124 where time ran out.
tell_of_limits() {
  local lines outcome='was reached, and a process was killed'
  read_limits "$profile"
  mapfile -t lines <"$desk/$key"
  if [[ ${lines[1]} == time ]]; then
    status=124
    printf 'sandbox-exec: the time limit of %s s ended the command.\n' "$seconds"
  fi
  ((status == 137)) && outcome='ended the command'
  has_struck "$memory_from" && printf 'sandbox-exec: the memory limit of %s MiB %s.\n' "$((memory >> 20))" "$outcome"
  has_struck "$processes_from" && printf 'sandbox-exec: the limit of %s processes was reached, and no more could start.\n' "$processes"
} >&2
