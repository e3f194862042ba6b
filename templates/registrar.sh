#!/bin/bash
# Root's part in a profile's launches: it admits each one, puts it under the limits, and logs it and its exit.
#   registrar.sh PROFILE-DIRECTORY          prints `ready`, and serves until a TERM or until the directory goes
#   registrar.sh PROFILE-DIRECTORY finish   logs the exits that are missing, and ends
#
# The other half is register.sh. They meet in PROFILE-DIRECTORY/launches, which the sandbox can enter but not list:
#   inbox      a FIFO: `launch KEY SUDO-UID`, and `exit`. A key is the launch's PID, a dot, random hex and a digit.
#   pause      a FIFO that stays empty, for a launch to sleep on
#   KEY        the answer, and all that is known of the launch: `1 refused`, a cause and advice, with tabs between, or
#              `1 admitted KIND ID BOOT BORN SUDO-PID DEADLINE MEMORY PROCESSES OPERATOR`, then `time` once that is up
#   KEY.code   where the launch leaves its exit code
# Anything may come through the FIFO, so it only says where in /proc to look.
set -u
shopt -s nullglob
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C TZ=UTC0
umask 022

readonly templates=${0%/*} profile=${1%/} mode=${2-serve}
readonly desk=$profile/launches
# In hundredths of a second: from TERM to KILL, and how long one of verify's launches may last.
readonly grace=500 trial_time=30000
run_id='' run_operator='' run_base=''
# shellcheck source=templates/launch/launch.conf
source "$profile/launch.conf" || exit
# shellcheck source=templates/cgroups.sh
source "$templates/cgroups.sh" || exit
# shellcheck source=templates/sender.sh
source "$templates/sender.sh" || exit
# shellcheck source=templates/ledger.sh
source "$templates/ledger.sh" || exit
# shellcheck source=templates/launch-log.sh
source "$templates/launch-log.sh" || exit
read -r boot </proc/sys/kernel/random/boot_id

# By key: the first line of each answer, and how many steps have been taken to end a launch whose time is up.
declare -A answers=() steps=()
# Deleted some at a time, since that takes a process.
spent=()

# One that outlived its keeper may be of an earlier release, so it gives way.
take_over() {
  local pid arguments=()
  [[ -d $desk ]] || mkdir -m 710 "$desk" || return
  umask 077
  exec {lock}>>"$desk/registrar"
  umask 022
  if ! flock -n "$lock"; then
    read -r pid <"$desk/registrar" && mapfile -d '' arguments <"/proc/$pid/cmdline"
    [[ ${arguments[*]} == *"/registrar.sh $profile"* ]] && kill -TERM "$pid"
    flock -w 5 "$lock" || return
  fi
  echo "$$" >"$desk/registrar"
}

open_desk() {
  [[ -p $desk/inbox && -p $desk/pause ]] || { rm -f "$desk"/{inbox,pause} && mkfifo -m 666 "$desk"/{inbox,pause}; } || return
  echo "$$" >"$desk/registrar"
  chgrp --reference="$profile/launched" "$desk"
}

# An install may have changed the operators, or made the account anew.
follow_settings() {
  # shellcheck source=templates/launch/launch.conf
  [[ $profile/launch.conf -nt $desk/registrar ]] && source "$profile/launch.conf" && open_desk
}

recall() {
  local file answer
  for file in "$desk"/[0-9]*[0-9]; do
    if read -r answer <"$file" && [[ $answer == '1 admitted '* ]]; then
      answers[${file##*/}]=$answer
    else
      spent+=("$file" "$file.code")
    fi
  done
}

# Sets `deadline`, and the counts that the limits' strikes are measured from. Fails with `obstacle`.
impose_limits() {
  local group strikes current file=memory.oom_control
  reason=unenforceable
  read_limits "$profile" && apply_limits "${profile##*/}" || return
  ((seconds)) && deadline=$((born + seconds * 100))
  if ((processes)); then
    read -r current <"${groups[pids]}/pids.current"
    # The launch, two of bubblewrap's, a witness and the command.
    if ((current + 5 > processes)); then
      reason=processes obstacle="the profile is at its limit of $processes processes."
      advice='End one of its commands, or raise limits.processes in its policy.'
      return 1
    fi
    count_strikes "${groups[pids]}/pids.events"
    processes_from=$strikes:${groups[pids]}/pids.events
  fi
  if ((memory)); then
    [[ $unified ]] && file=memory.events
    count_strikes "${groups[memory]}/$file"
    memory_from=$strikes:${groups[memory]}/$file
  fi
  count_launch || return
  for group in "${groups[@]}"; do put "$group/cgroup.procs" "$1" || return; done
}

# admit KEY CLAIMED-UID
admit() {
  local key=$1 pid=${1%.*} born parent words truncated operator kind id word json fields='' answer
  local deadline=0 memory_from=- processes_from=- reason obstacle advice='Repair it with: agentguard install'
  follow_settings
  identify "$pid" "$2" || return
  for answer in "${answers[@]}"; do [[ $answer == *" $boot $born $parent "* ]] && return; done
  read -r id </proc/sys/kernel/random/uuid
  id=${run_id:-${id##*-}}
  mask_secrets
  mask_named_values
  for word in "${words[@]}"; do quote "$word" && fields+=,$json; done
  fields=",\"command\":[${fields#,}]${truncated:+,\"truncated\":true}${run_base:+,\"base\":\"$run_base\"}"
  [[ $kind == command ]] || deadline=$((born + trial_time))
  if [[ $kind == command ]] && ! impose_limits "$pid"; then
    write_line refusal "$id" "$operator" "$kind" "$fields,\"reason\":\"$reason\""
  elif write_line launch "$id" "$operator" "$kind" "$fields"; then
    answers[$key]="1 admitted $kind $id $boot $born $parent $deadline $memory_from $processes_from $operator"
    umask 044
    : >"$desk/$key.code"
    umask 022
    echo "${answers[$key]}" >"$desk/$key"
    return
  else
    obstacle="the launch cannot be logged in $logs/launches." advice="Make room on its disk, or run: agentguard install"
  fi
  answers[$key]="1 refused $kind $id $boot $born $parent 0"
  # One line, since bash writes each apart and the launch reads as soon as there is one.
  printf '1 refused\t%s\t%s\n' "$obstacle" "$advice" >"$desk/$key"
}

# log_exit KEY KIND ID MEMORY PROCESSES OPERATOR
log_exit() {
  local code='' struck='' lines=()
  # The launch wrote it. With any other delimiter, bash would read through NULs without end.
  { read -r -d '' -n 4 code <"$desk/$1.code"; mapfile -t lines <"$desk/$1"; } 2>/dev/null
  [[ $code =~ ^(0|[1-9][0-9]{0,2})$ ]] || code=null
  has_struck "$4" && struck+=',"memory"'
  has_struck "$5" && struck+=',"processes"'
  [[ ${lines[1]-} == time ]] && struck+=',"time"'
  write_line exit "$3" "$6" "$2" ",\"code\":$code${struck:+,\"limits\":[${struck#,}]}"
}

# end_overdue KEY DEADLINE: a TERM that the launch passes on, then a KILL for the command, and last one for the launch.
end_overdue() {
  local now pid=${1%.*} step=${steps[$1]-0} children=()
  read -r now _ </proc/uptime
  now=$((10#${now/./}))
  ((now >= $2 + step * grace)) || return 0
  steps[$1]=$((step + 1))
  # Its command has ended, and it is tidying up.
  [[ -s $desk/$1.code ]] && ((step < 2)) && return
  echo time >>"$desk/$1"
  case $step in
  0) kill -TERM "$pid" ;;
  1) read -r -a children <"/proc/$pid/task/$pid/children"; kill -KILL "${children[@]}" ;;
  *) kill -KILL "$pid" ;;
  esac
} 2>/dev/null

# review KEY, and then the words of its answer
review() {
  local key=$1 verdict=$3 booted=$6 was_born=$7 deadline=$9 born parent
  if [[ $booted == "$boot" ]] && look_at "${key%.*}" && [[ $born == "$was_born" ]]; then
    ((deadline)) && end_overdue "$key" "$deadline"
    return
  fi
  [[ $verdict == refused ]] || log_exit "$key" "$4" "$5" "${10}" "${11}" "${*:12}" || return
  [[ -d $desk ]] && : >"$desk/$key"
  unset "answers[$key]" "steps[$key]"
  spent+=("$desk/$key" "$desk/$key.code")
}

review_all() {
  local key
  # shellcheck disable=SC2086 # one word a field
  for key in "${!answers[@]}"; do review "$key" ${answers[$key]}; done
}

clear_spent() {
  ((${#spent[@]})) && rm -f "${spent[@]}"
  spent=()
}

serve() {
  local message wait hurry=0 reviewed=0 now
  while [[ ! $ending && -p $desk/inbox ]]; do
    wait=0.5
    # A launch that has said its last is gone within moments.
    ((${#answers[@]})) && wait=0.2 && ((hurry > 0 && hurry--)) && wait=0.02
    if read -r -t "$wait" -n 80 -u "$inbox" message; then
      if [[ $message =~ ^launch\ ([1-9][0-9]{0,8}\.[0-9a-f]{0,30}[0-9])\ ([0-9]{1,10})$ ]]; then
        [[ ${answers[${BASH_REMATCH[1]}]-} ]] || admit "${BASH_REMATCH[1]}" "${BASH_REMATCH[2]}"
      elif [[ $message == exit ]]; then
        hurry=5
      fi
      # No stream of messages puts a time limit off.
      now=$((${EPOCHREALTIME/./} / 100000))
      ((now == reviewed)) && continue
      reviewed=$now
      ((${#spent[@]} < 200)) || clear_spent
    elif [[ $wait == 0.5 ]]; then
      clear_spent
    fi
    follow_settings
    review_all
  done
}

ending=
take_over || exit
recall
if [[ $mode != finish ]]; then
  open_desk && exec {inbox}<>"$desk/inbox" || exit
  # The line wakes the read.
  trap 'ending=yes; echo >&"$inbox"' TERM
  # A boot has taken the cgroups away. Where they cannot be made, each launch is told why.
  [[ $run_id ]] || { read_limits "$profile" && apply_limits "${profile##*/}"; }
  echo ready
  serve
fi
review_all
[[ $run_id ]] || clear_spent
exit 0
