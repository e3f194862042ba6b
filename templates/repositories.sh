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
is_agent_running() {
  grep -slE '^Max file locks +[0-9]+ +[0-9]+' /proc/[0-9]*/limits | sed 's/limits$/status/' |
    xargs -r grep -sh '^Uid:' | grep -E "^Uid:\s$agent\s" >/dev/null
}

# The lines of a config that name remotes, branches and the format. Any other may name a program.
plain_config() {
  local word='[A-Za-z0-9._/+*:@~%-]'
  local section="\[(core|user|extensions|(remote|branch|submodule) \"$word+\")\]"
  local switch='(repositoryformatversion|filemode|bare|logallrefupdates|ignorecase|symlinks|objectformat|refstorage|active)'
  local url="url = ((https?|ssh|git)://|[A-Za-z0-9._-]+@)[A-Za-z0-9]$word*"
  grep -aE "^($section|\s+($switch = [a-z0-9]+|$url|(fetch|merge) = \+?refs/$word+|remote = [A-Za-z0-9._]+|(name|email) = [A-Za-z0-9 .@_+-]+))$"
}

set_aside() { [[ ! -e $1 && ! -L $1 ]] || { rm -rf --one-file-system -- "$1.agent" && mv -T -- "$1" "$1.agent"; }; }

disarm() {
  local git=$1
  set_aside "$git/config" && set_aside "$git/hooks" || return
  if [[ -f $git/config.agent ]]; then
    (set -C && timeout 5 head -c 65536 "$git/config.agent" | plain_config >"$git/config")
    chown -h "+$owner:+$owner_gid" "$git/config"
    [[ $(sha256sum <"$git/config") == $(timeout 5 head -c 65537 "$git/config.agent" | sha256sum) ]] && rm -f "$git/config.agent"
  fi
  # What was set aside stays only where there is something in it for the operator to look at.
  find "$git/hooks.agent" -xdev -depth \( -name '*.sample' -o -type d -empty \) -delete 2>/dev/null
  return 0
}

# git takes hooks and config from any directory that holds objects and refs, whatever its name: a .git file, a
# commondir or a submodule can lead there.
disarm_below() {
  local git
  while IFS= read -r -d '' git; do
    [[ -e $git/refs || -L $git/refs ]] && [[ $(stat -c %u -- "$git") == "$agent" ]] && { disarm "$git" || return; }
  done < <(find "$1" -xdev -depth -name objects -printf '%h\0')
  return 0
}

adopt() {
  local git=./$1
  [[ $git == */.git && -d $git/objects ]] && disarm_below "$git" && set_aside "$git/commondir" || return
  chown -R -P -h --from="+$agent" "+$owner:+$owner_gid" "$git"
  chown -h --from="+$agent" "+$owner:+$owner_gid" "${git%/*}"
}

# settle_repositories list|adopt: also opens what the agent made to the operator.
settle_repositories() {
  local entry found
  export -f widen
  mapfile -d '' found < <(agent=$agent owner=$owner as_agent nice bash -c widen)
  for entry in "${found[@]}"; do
    [[ $1 == adopt && ${entry%% *} == "$agent" ]] && adopt "${entry#* }"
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
