# shellcheck shell=bash disable=SC2154
# Part of workspace.sh: the git directories in a workspace.
#
# The view protects the hooks and config of those that are the operator's. One that the agent made is its own, and the
# operator's git rightly refuses it. Once no command is running it is adopted: stripped of all that could run a
# program, and given to the operator.

readonly most_repositories=200

# Reads NUL-separated paths, relative to the workspace.
store_repositories() {
  sed -z '/\n/d; s|^\./||' | sort -zu | head -z -n "$most_repositories" | tr '\0' '\n' >"$record/repositories.draft"
  mv "$record/repositories.draft" "$record/repositories"
}

# By the mark that sweep.sh describes, which the launch's own shell does not carry.
# By output and not by status: grep fails whenever some process ends while it reads.
is_agent_running() {
  local owners
  owners=$(grep -slE '^Max file locks +[0-9]+ +[0-9]+' /proc/[0-9]*/limits | sed 's/limits$/status/' | xargs -r grep -sh '^Uid:')
  [[ $owners == *$'Uid:\t'"$agent"$'\t'* ]]
}

# Nothing is deleted: what git must not act on gets another name.
set_aside() { mv -T --backup=numbered -- "$1" "$1.agent" && printf 'Set aside as %q\n' "$workspace/${1#./}.agent"; }

# The functions from here on take `$suspect` for the owner of what the agent made. In a git directory of its making
# everything is suspect, since it can also move a file of the operator's there and rewrite it.
is_suspect() {
  [[ -e $1 || -L $1 ]] && [[ ${is_planted-} || $(stat -c %u -- "$1") == "$suspect" ]]
}

# head, since the file may be endless, and timeout, since it may be a pipe.
read_some() { timeout 5 head -c 65536 -- "$1" 2>/dev/null; }

disarm_config() {
  local config=$1/config slashes=${1//[^\/]/} text plain
  is_suspect "$config" || return 0
  text=$(read_some "$config" | tr '\0\r' '  ')
  plain=$(awk -v depth="${#slashes}" -f "$templates/plain-config.awk" <<<"$text")
  if [[ $plain != "$text" || -L $config || $(stat -c %s -- "$config") != $((${#text} + 1)) ]]; then
    set_aside "$config" || return
  else
    # A new file all the same: the agent may hold the old one open.
    rm -f -- "$config"
  fi
  (set -C && printf '%s\n' "$plain" >"$config") && chown -h "+$owner:+$owner_gid" "$config"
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
  done < <(find "$1" -xdev \( -name HEAD -o -name .git \) -print0)
}

adopt() {
  local git=./$1 suspect=$agent is_planted=yes
  [[ $git == */.git ]] && disarm_below "$git" || return
  chown -R -P -h --from="+$agent" "+$owner:+$owner_gid" "$git"
  chown -h --from="+$agent" "+$owner:+$owner_gid" "${git%/*}"
}

# settle_repositories list|adopt: also opens what the agent made to the operator.
settle_repositories() {
  local entry found
  export -f widen
  mapfile -d '' found < <(agent=$agent owner=$owner as_agent nice bash --norc -c widen)
  for entry in "${found[@]}"; do
    # Asked again, since a command may have started during the walk.
    [[ $1 == adopt && ${entry%% *} == "$agent" ]] && ! is_agent_running && adopt "${entry#* }"
  done
  # One that a closed directory hid from this look stays on the list.
  { printf '%s\0' "${found[@]#* }" && known_repositories; } | grep -z . | store_repositories
  return 0
}

known_repositories() {
  local git
  [[ -e $record/repositories ]] || return 0
  while IFS= read -r git; do [[ -d ./$git ]] && printf '%s\0' "$git"; done <"$record/repositories"
  return 0
}

# Takes away the stand-ins that launches put there.
release_repositories() {
  find . -xdev -name commondir -path '*/.git/*' -type f -size 2c -exec grep -qxF . {} \; -delete
}
