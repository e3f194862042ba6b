# shellcheck shell=bash
# Part of the keeper: follows the launches that are running. Without the view there is no PID namespace to end a launch's
# processes with it, so this does.
#
# launch.sh sets the limit on file locks, which Linux has long ignored, to the PID of its sudo. Every descendant
# inherits it and none can raise it. A process of a sandbox whose mark names no running launch is ended.

declare -A launches=() looks_left=() next_look=() next_cue=()

is_launch() {
  local status arguments=()
  { read -r -d '' status <"/proc/$1/status"; mapfile -d '' arguments <"/proc/$1/cmdline"; } 2>/dev/null
  [[ ${status-} == *$'\nUid:\t'+([0-9])$'\t0\t'* && ${arguments[*]} == *sudo*/usr/local/bin/sandbox-exec* ]]
}

# Notes the launches that are running, and fails if it found nothing to end.
end_strays() {
  local line pid mark status strays=()
  launches[$1]=
  while read -r line; do
    pid=${line#/proc/} pid=${pid%%/*} mark=${line##* } status=
    { read -r -d '' status <"/proc/$pid/status"; } 2>/dev/null
    [[ $status == *$'\nUid:\t'"$2"$'\t'* && $status != *$'\nState:\tZ'*$'\nThreads:\t1\n'* ]] || continue
    if is_launch "$mark"; then launches[$1]+=" $mark"; else strays+=("$pid"); fi
  done < <(grep -sHoE '^Max file locks +[0-9]+ +[0-9]+' /proc/[0-9]*/limits)
  ((${#strays[@]})) && { kill -KILL "${strays[@]}" 2>/dev/null || :; }
}

has_stirred() {
  local launch
  [[ -v launches[$1] && $1/swept -nt $1/launched ]] || return 0
  for launch in ${launches[$1]}; do is_launch "$launch" || return 0; done
  return 1
}

# The rest of the keeper acts on `stirred`: when a launch has begun or ended, and every two seconds while one runs.
cue() {
  : >"$1/stirred"
  next_cue[$1]=$((SECONDS + 2))
}

# sweep PROFILE-DIRECTORY: looks only when a launch has begun or ended. Of the sandbox's file it reads the time alone.
sweep() {
  local rounds=0
  [[ ${launches[$1]-} ]] && ((SECONDS >= ${next_cue[$1]-0})) && cue "$1"
  if has_stirred "$1"; then
    # shellcheck source=templates/launch/launch.conf
    source "$1/launch.conf" || return
    cue "$1"
    # More than once: a look at /proc misses a process that forks and whose parent ends meanwhile. With the view
    # there is nothing to end, and one look serves once launches have paused.
    if [[ $bwrap ]]; then looks_left[$1]=1 next_look[$1]=$((SECONDS + 2)); else looks_left[$1]=3 next_look[$1]=0; fi
    launches[$1]=
    : >"$1/swept"
  fi
  ((${looks_left[$1]-0} > 0 && SECONDS >= ${next_look[$1]-0})) || return 0
  looks_left[$1]=$((${looks_left[$1]} - 1))
  # shellcheck source=templates/launch/launch.conf
  source "$1/launch.conf" || return
  [[ $bwrap ]] && cue "$1"
  while end_strays "$1" "$sandbox_uid"; do
    ((++rounds < 20)) || { unset "launches[$1]" && break; }
  done
}
