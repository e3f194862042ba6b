# shellcheck shell=bash disable=SC2154
# Part of launch.sh: brings the workspaces into the view, and hands what the command made there to the operator.

# shellcheck source=templates/grants.sh
source "$templates/grants.sh" || exit 125

for record in "${records[@]}"; do
  read_grant "$record" && enter_exactly "$workspace" && present+=("$record") && granted+=("$workspace")
  # The way to it was closed before the grant, so all else that lies along it is hidden.
  IFS= read -r passage 2>/dev/null <"$record/passages" && is_visible "$passage" && unseen+=("$passage")
done
records=("${present[@]}")

# A mount point can be neither replaced nor renamed, and git still works in a directory that is one.
pin() {
  local directory=$1 name
  shift
  [[ -d $directory && ! -L $directory && ! -O $directory ]] || return 0
  confinement+=(--bind "$directory" "$directory")
  for name; do
    if [[ -L $directory/$name ]]; then
      printf 'sandbox-exec: %q is a link, which the agent could replace.\n' "$directory/$name" >&2
    elif [[ -e $directory/$name ]]; then
      confinement+=(--ro-bind "$directory/$name" "$directory/$name")
    fi
  done
}

protect_repository() {
  local git=$1 worktree
  enter_exactly "$git" && [[ ! -O . ]] || return 0
  # Through this file git would take hooks and config from elsewhere. "." says that they are here.
  [[ -O commondir || -L commondir ]] && [[ ! -f commondir || -L commondir || $(<commondir) != . ]] && rm -rf commondir
  [[ -e commondir ]] || echo . >commondir
  [[ -e hooks || -L hooks ]] || mkdir hooks
  pin "$git" config config.worktree commondir hooks
  pin "$git/modules"
  pin "$git/worktrees"
  [[ -L worktrees ]] || for worktree in "$git"/worktrees/*; do pin "$worktree" commondir config.worktree; done
}

bind_workspaces() {
  local record git repositories directory
  local -A protected=()
  for record in "${records[@]}"; do
    read_grant "$record"
    [[ $access == write ]] || { confinement+=(--ro-bind "$workspace" "$workspace") && continue; }
    confinement+=(--bind "$workspace" "$workspace")
    mapfile -t repositories 2>/dev/null <"$record/repositories"
    # The operator may have made one since the list was drawn up.
    directory=$start
    while is_within "$directory" "$workspace"; do
      repositories=("${directory#"$workspace"}/.git" "${repositories[@]}")
      directory=${directory%/*}
    done
    for git in .git "${repositories[@]#/}"; do
      [[ ${protected[$workspace/$git]} ]] || protect_repository "$workspace/$git"
      protected[$workspace/$git]=yes
    done
  done
}

# await TEST...: gives the keeper three seconds.
await() {
  local round
  for ((round = 0; round < 60; round++)); do
    "$@" && return
    sleep 0.05
  done
  return 1
}

check_passages() {
  local record
  for record in "${records[@]}"; do
    await is_sealed "$record" || refuse 'the keeper has not closed what lies beside a workspace.'
  done
}

is_tidied() { [[ $profile/tidied -nt $profile/launched ]]; }

# The keeper does the same a moment later. That has to do for a short command in a large tree, which would feel the walk.
hand_over() {
  local record entry has_new_repository=
  for record in "${records[@]}"; do
    read_grant "$record"
    [[ $access == write ]] || continue
    enter_exactly "$workspace" || continue
    while IFS= read -r -d '' entry; do [[ ${entry%% *} == "$agent" ]] && has_new_repository=yes; done < <(widen)
  done
  [[ ! $has_new_repository ]] || await is_tidied
}
