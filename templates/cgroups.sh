#!/bin/bash
# A profile's cgroups, agentguard/PROFILE in the one v2 hierarchy or in each of v1's. The registrar sources this file.
#   cgroups.sh apply PROFILE-DIRECTORY [MEMORY QUOTA PROCESSES]   the stored limits or these, or says why it cannot
#   cgroups.sh remove [PROFILE-DIRECTORY]                         of one profile or of all, once their processes have ended

# shellcheck source=templates/limits.sh
source "${BASH_SOURCE[0]%/*}/limits.sh" || exit

readonly cgroups=/sys/fs/cgroup
# Microseconds, of which a quota is a share.
readonly period=100000
unified=
[[ -e $cgroups/cgroup.controllers ]] && unified=yes

# Names the first write that fails in `obstacle`.
put() {
  { echo "$2" >"$1"; } 2>/dev/null && return
  obstacle="the kernel does not take $2 for $1"
  return 1
}

make_group() {
  local top=${group%/*/*} offered=
  [[ $unified ]] && read -r offered <"$top/cgroup.controllers"
  obstacle="this host has no $1 controller under $cgroups"
  [[ " $offered " == *" $1 "* || (! $unified && -e $top/cgroup.procs) ]] || return
  obstacle="$group cannot be made"
  # The removal of another profile's may take the directory above away in between.
  for _ in 1 2 3; do [[ -d $group ]] || mkdir -p "$group" 2>/dev/null; done
  [[ -d $group ]] || return
  [[ $unified ]] || return 0
  read -r offered <"$group/cgroup.controllers"
  [[ " $offered " == *" $1 "* ]] && return
  put "$top/cgroup.subtree_control" "+$1" && put "${group%/*}/cgroup.subtree_control" "+$1"
}

has_swap() { { read -r _ && read -r _; } </proc/swaps; } 2>/dev/null

limit_memory() {
  local swap=$group/memory.memsw.limit_in_bytes
  [[ $unified ]] && swap=$group/memory.swap.max
  if [[ $1 && ! -e $swap ]] && has_swap; then
    obstacle='this host has swap, and its kernel does not count it (swapaccount=1)'
    return 1
  fi
  if [[ $unified ]]; then
    local none=${1:+0}
    [[ ! -e $swap ]] || put "$swap" "${none:-max}" || return
    put "$group/memory.max" "${1:-max}"
    return
  fi
  # Memory may never exceed memory with swap, so which must come first depends on whether they rise or fall.
  put "$group/memory.limit_in_bytes" "${1:--1}"
  [[ ! -e $swap ]] || put "$swap" "${1:--1}" || return
  # Where the host has turned the killer off, a command at its limit would hang.
  put "$group/memory.limit_in_bytes" "${1:--1}" && put "$group/memory.oom_control" 0
}

limit_cpu() {
  if [[ $unified ]]; then
    put "$group/cpu.max" "${1:-max} $period"
  else
    put "$group/cpu.cfs_period_us" "$period" && put "$group/cpu.cfs_quota_us" "${1:--1}"
  fi
}

limit_pids() { put "$group/pids.max" "${1:-max}"; }

# apply_limits PROFILE: enforces what read_limits gave. Sets `groups` by controller, or else `obstacle`.
# shellcheck disable=SC2034
apply_limits() {
  local entry controller name value group
  declare -gA groups=()
  for entry in "memory memory $memory" "cpu cpus $quota" "pids processes $processes"; do
    controller=${entry%% *} value=${entry##* } name=${entry#* } name=${name% *}
    group=$cgroups/$controller/agentguard/$1
    [[ $unified ]] && group=$cgroups/agentguard/$1
    if ((value == 0)); then
      # For commands that began under a limit which has since been lifted.
      [[ -d $group ]] && "limit_$controller" ''
    elif make_group "$controller" && "limit_$controller" "$value"; then
      groups[$controller]=$group
    else
      obstacle="limits.$name cannot be enforced: $obstacle."
      return 1
    fi
  done
  return 0
}

# remove_groups PATTERN
remove_groups() {
  local top group
  for top in "$cgroups"{,/memory,/cpu,/pids}/agentguard; do
    [[ -d $top ]] || continue
    # shellcheck disable=SC2231 # a pattern
    for group in "$top"/$1/; do
      # A process that was killed takes a moment to leave.
      for _ in {1..100}; do
        [[ ! -d $group ]] || rmdir "$group" 2>/dev/null && continue 2
        sleep 0.05
      done
      echo "$group still holds processes." >&2
      return 1
    done
    rmdir "$top" 2>/dev/null
  done
  return 0
}

[[ ${BASH_SOURCE[0]} == "$0" ]] || return 0
set -u
umask 022
directory=${2-}
directory=${directory%/}
case ${1-}:$# in
apply:2 | apply:5)
  if (($# == 5)); then memory=$3 quota=$4 processes=$5; else read_limits "$directory"; fi && apply_limits "${directory##*/}" && exit
  echo "$obstacle" >&2
  exit 1
  ;;
remove:1) remove_groups '*' ;;
remove:2) remove_groups "${directory##*/}" ;;
*) echo 'Usage: cgroups.sh apply PROFILE-DIRECTORY | remove [PROFILE-DIRECTORY]' >&2 && exit 2 ;;
esac
