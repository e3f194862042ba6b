# shellcheck shell=bash disable=SC2154
# Part of workspace.sh: the git directories in a workspace.
#
# The view protects the hooks and config of those that are the operator's. One that the agent made is its own, and the
# operator's git rightly refuses it. Once no command is running it is adopted: stripped of all that could run a
# program, and given to the operator.

readonly most_repositories=200

# Reads NUL-separated paths, relative to the workspace.
store_repositories() {
  local gits git
  mapfile -d '' gits
  gits=("${gits[@]#./}")
  ((${#gits[@]} < 2)) || mapfile -d '' gits < <(printf '%s\0' "${gits[@]}" | sed -z '/\n/d; /^$/d' | sort -zu)
  for git in "${gits[@]:0:most_repositories}"; do
    [[ ! $git || $git == *$'\n'* ]] || printf '%s\n' "$git"
  done >"$record/repositories.draft"
  mv "$record/repositories.draft" "$record/repositories"
}

# By the mark that sweep.sh describes, which the launch's own shell does not carry.
# By output and not by status: grep fails whenever some process ends while it reads.
is_agent_running() {
  local owners
  owners=$(grep -slE '^Max file locks +[0-9]+ +[0-9]+' /proc/[0-9]*/limits | sed 's/limits$/status/' | xargs -r grep -sh '^Uid:')
  [[ $owners == *$'Uid:\t'"$agent"$'\t'* ]]
}

# Whether a launch may still start its command, with the view drawn up from what it saw earlier. One whose command has
# ended stays only to wait for this script, and it does that in sleep. One with a view sleeps nowhere else.
is_launch_pending() {
  local shells pid status child
  shells=" $(grep -slzxF "$templates/launch.sh" /proc/[0-9]*/cmdline | cut -d/ -f3 | tr '\n' ' ')"
  for pid in $shells; do
    status=$(cat "/proc/$pid/status" 2>/dev/null)
    [[ $status == *$'\nUid:\t'"$agent"$'\t'* && $status =~ PPid:.([0-9]+) && $shells != *" ${BASH_REMATCH[1]} "* ]] || continue
    for child in $(<"/proc/$pid/task/$pid/children"); do [[ $(<"/proc/$child/comm") == sleep ]] && continue 2; done
    return 0
  done 2>/dev/null
  return 1
}

# A launch touches this file before it looks at any repository. Its ctime is one that the sandbox cannot set.
last_launch() { stat -c %z -- "${record%/workspaces/*}/launched"; }

# is_undisturbed STAMP: whether no command can have run since last_launch gave that, and none is about to.
is_undisturbed() {
  local rounds=0
  while is_launch_pending; do
    ((++rounds < 20)) && ! is_agent_running || return
    sleep 0.05
  done
  ! is_agent_running && [[ $(last_launch) == "$1" ]]
}

# Nothing is deleted: what git must not act on gets another name.
set_aside() { mv -T --backup=numbered -- "$1" "$1.agent" && tell_aside "$1"; }
tell_aside() { printf 'Set aside as %q\n' "$workspace/${1#./}.agent"; }

# The functions from here on take `$suspect` for the owner of what the agent made. In a git directory of its making
# everything is suspect, since it can also move a file of the operator's there and rewrite it.
is_suspect() {
  [[ -e $1 || -L $1 ]] && [[ ${is_planted-} || $(stat -c %u -- "$1") == "$suspect" ]]
}

# head, since the file may be endless, and timeout, since it may be a pipe.
read_some() { timeout 5 head -c 65536 -- "$1" 2>/dev/null; }

disarm_config() {
  local config=$1/config draft=$1/config.agentguard-draft slashes=${1//[^\/]/} text plain
  is_suspect "$config" || return 0
  text=$(read_some "$config" | tr '\0\r' '  ')
  plain=$(awk -v depth="${#slashes}" -f "$templates/plain-config.awk" <<<"$text")
  # A new file even where nothing is cut: the agent may hold the old one open.
  rm -rf -- "$draft"
  (set -C && printf '%s\n' "$plain" >"$draft") && chown -h "+$owner:+$owner_gid" "$draft" || return
  if [[ $plain != "$text" || -L $config || $(stat -c %s -- "$config") != $((${#text} + 1)) ]]; then
    # By a second name where it can have one, so that a kill never leaves the repository without a config.
    { ln -PT --backup=numbered -- "$config" "$config.agent" 2>/dev/null && tell_aside "$config"; } || set_aside "$config" || return
  fi
  mv -T -- "$draft" "$config"
}

disarm() {
  local hook is_planted=${is_planted-}
  is_suspect "$1" && is_planted=yes
  disarm_config "$1" || return
  if is_suspect "$1/commondir"; then
    case $1:$(read_some "$1/commondir") in *:. | */.git/worktrees/*([!/]):../..) ;; *) set_aside "$1/commondir" || return ;; esac
  fi
  if [[ -L $1/hooks ]] && is_suspect "$1/hooks"; then set_aside "$1/hooks" || return; fi
  for hook in "$1"/hooks/*; do
    if [[ ${hook##*/} != *.* ]] && is_suspect "$hook"; then set_aside "$hook" || return; fi
  done
}

# A .git that is a file or a link may lead to a directory outside, which nothing here can disarm.
check_pointer() {
  local target=.git
  is_suspect "$1" || return 0
  [[ -L $1 ]] || { target=$(read_some "$1") && target=${target#gitdir: }; }
  [[ $target == /* ]] || target=${1%/*}/$target
  is_within "$(realpath -m -- "$target")" "$workspace" || set_aside "$1"
}

# git takes a directory of any name for a repository when it holds HEAD, and objects and refs or the way to them.
disarm_below() {
  local path git
  while IFS= read -r -d '' path; do
    git=${path%/HEAD}
    if [[ $path == */.git && (-L $path || ! -d $path) ]]; then
      check_pointer "$path" || return
    elif [[ $git == */.git || -e $git/commondir || -L $git/commondir || -d $git/objects || -L $git/objects ]]; then
      disarm "$git" || return
    fi
  done < <(find "$1" -xdev \( -name HEAD -o -name .git \) -print0 2>/dev/null)
}

# A launch may start at any moment, and never waits for this. So the repository first goes to a UID that nobody has:
# the operator's git still refuses it, and a launch protects it as it does the operator's. It goes on to the operator
# only if no launch came before it was disarmed. Otherwise, as after a kill, it stays parked for the next turn.
adopt() {
  local git=./$1 suspect=$parked is_planted=yes stamp
  [[ $git == */.git ]] && stamp=$(last_launch) && ! is_agent_running || return
  chown -R -P -h --from="+$agent" "+$parked" "$git" && disarm_below "$git" && is_undisturbed "$stamp" || return
  chown -h --from="+$agent" "+$owner:+$owner_gid" "${git%/*}"
  # chown comes to the directory itself last, so that stays parked until all is done.
  chown -R -P -h --from="+$parked" "+$owner:+$owner_gid" "$git"
}

# Sets `found`, and opens what the agent made to the operator.
find_repositories() {
  export -f widen
  mapfile -d '' found < <(agent=$agent owner=$owner as_agent nice bash --norc -c widen)
}

# settle_repositories list|adopt
settle_repositories() {
  local entry
  # Before any is adopted: a launch protects those on the list. One that a closed directory hid from this look stays on it.
  { printf '%s\0' "${found[@]#* }" && known_repositories; } | store_repositories
  for entry in "${found[@]}"; do
    [[ $1 == adopt && (${entry%% *} == "$agent" || ${entry%% *} == "$parked") ]] && adopt "${entry#* }"
  done
  return 0
}

known_repositories() {
  local git
  [[ -e $record/repositories ]] || return 0
  while IFS= read -r git; do [[ -d ./$git ]] && printf '%s\0' "$git"; done <"$record/repositories"
  return 0
}

# Takes away the stand-ins that launches put there. Not where another sandbox writes: its mount would go with the file.
release_repositories() {
  local path
  has_writer "$workspace" && return
  while IFS= read -r -d '' path; do
    has_writer "$workspace/${path#./}" || rm -f -- "$path" || return
  done < <(find . -xdev -name commondir -path '*/.git/*' -type f -size 2c -exec grep -qxF . {} \; -print0 2>/dev/null)
}
