# shellcheck shell=bash disable=SC2154
# Part of launch.sh: brings the workspaces into the view, and hands what the command made there to the operator.

# shellcheck source=templates/grants.sh
source "$templates/grants.sh" || exit 125

for record in "${records[@]}"; do
  read_grant "$record" && enter_exactly "$workspace" && present+=("$record") && granted+=("$workspace")
done
records=("${present[@]}")

# A mount point can be neither replaced nor renamed, and git still works in a directory that is one.
protect_repository() {
  local git=$1 name
  enter_exactly "$git" && [[ ! -O . && -e HEAD ]] || return 0
  # Through this file git would take hooks and config from elsewhere. "." says that they are here.
  [[ -O commondir || -L commondir ]] && [[ ! -f commondir || -L commondir || $(<commondir) != . ]] && rm -rf commondir
  [[ -e commondir ]] || echo . >commondir
  [[ -e hooks ]] || mkdir hooks
  confinement+=(--bind "$git" "$git")
  for name in config config.worktree commondir hooks; do
    [[ -e $name && ! -L $name ]] && confinement+=(--ro-bind "$git/$name" "$git/$name")
  done
  [[ -d modules && ! -L modules ]] && confinement+=(--bind "$git/modules" "$git/modules")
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
    [[ $access == write && ($size == small || $SECONDS -ge 3) ]] || continue
    enter_exactly "$workspace" || continue
    while IFS= read -r -d '' entry; do [[ ${entry%% *} == "$agent" ]] && has_new_repository=yes; done < <(widen)
  done
  [[ ! $has_new_repository ]] || await is_tidied
}
