#!/bin/bash
# Changes the ACLs of one workspace, as root: workspace.sh grant|revoke|tidy|seal RECORD
# It is shell so that the standalone rollback can use it too.
#
# The agent can write in the tree, and may swap a directory for a link while we walk it. So the work is done in a mount
# namespace of its own, where the workspace is mounted nosymfollow and the kernel follows no link in it.
set -uo pipefail
shopt -s nullglob
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C

readonly action=$1 record=$2 templates=${0%/*}
[[ ${3-} == isolated || $action == seal ]] || exec unshare --mount /bin/bash "$0" "$action" "$record" isolated

# shellcheck source=templates/grants.sh
source "$templates/grants.sh"
# shellcheck source=templates/passages.sh
source "$templates/passages.sh"
# shellcheck source=templates/repositories.sh
source "$templates/repositories.sh"

enter_workspace() {
  enter_exactly "$workspace" && mount -n --bind "$workspace" "$workspace" && cd -- "$workspace" || return
  # Before Linux 5.10 the tools' own checks are all there is.
  mount -n -o remount,bind,nosymfollow "$workspace" 2>/dev/null || :
}

# What is there before the first grant, so that revoking can put it back.
save_acls() {
  [[ -e $record/acls ]] && return
  (umask 077 && getfacl --recursive --physical --skip-base --numeric --no-effective . >"$record/acls.draft" 2>/dev/null)
  mv "$record/acls.draft" "$record/acls"
}

# A file with a second name may be one from outside, so it is left as it is.
list_tree() {
  find . -xdev -type d -fprint0 "$record/directories" -o -type f \
    \( -links 1 -fprint0 "$record/files" -o -printf 'linked\n' \) \
    \( -name '.env*' -o -name 'id_*' -o -name '*.pem' -o -name '*.key' -o -name '*.p12' -o -name '*.pfx' -o -name '.*rc' \
    -o -name '*credentials*' \) ! -path '*/node_modules/*' -fprint0 "$record/suspects"
}

report_secrets() {
  local path
  while IFS= read -r -d '' path; do
    case ${path##*/} in
    *.example | *.sample | *.template | *.dist) continue ;;
    .env | .env.* | .netrc | .git-credentials | *.p12 | *.pfx) ;;
    *) head -c 65536 -- "$path" | grep -aE 'PRIVATE KEY|_auth|secret_access_key|^password *=' >/dev/null || continue ;;
    esac
    printf 'secret %s\n' "${path//$'\n'/ }"
  done <"$record/suspects"
}

# apply ENTRIES LIST: prints how many are done after each batch.
apply() {
  # shellcheck disable=SC2016 # for the inner shell
  xargs -0 -r -P 2 -n 10000 -s 1000000 sh -c 'setfacl --physical --modify "$0" -- "$@" && echo "done $#"' "$1" <"$record/$2"
}

grant() {
  enter_workspace || { echo "$workspace is not a directory at that path." >&2 && return 1; }
  local rights=rX inherited="d:u:$agent:rx"
  [[ $access == write ]] && rights=rwX inherited="d:u:$agent:rwx,d:u:$owner:rwx"
  save_acls &
  (umask 077 && list_tree) | wc -l | sed 's/^/linked /'
  wait $! || return
  setfacl --modify "u:$agent:$rights" . || return
  report_secrets
  apply "u:$agent:$rights,$inherited" directories && apply "u:$agent:$rights" files || return
  if [[ $access == write ]]; then
    { grep -z '/\.git$' "$record/directories"; grep -z '/\.git/modules/.*/config$' "$record/files" | sed -z 's|/config$||'; } |
      store_repositories
  fi
  rm -f "$record"/{directories,files,suspects}
  open_passages && seal_passages
}

restore_acls() {
  getfacl --recursive --physical --skip-base --numeric --no-effective . 2>/dev/null |
    awk -v agent="$agent" -v owner="$owner" -v saved="$record/acls" -f "$templates/restore-acls.awk" | setfacl --restore=-
}

revoke() {
  # With no saved ACLs, the grant was stopped before it changed any.
  if [[ -e $record/acls ]] && enter_workspace; then
    if [[ $access == write ]]; then
      release_repositories
      disarm_below . && chown -R -P -h --from="+$agent" "+$owner:+$owner_gid" . || return
    fi
    # A second time, for a file that went away during the first.
    restore_acls 2>/dev/null || restore_acls || return
  fi
  cd / && close_passages && rm -rf "$record"
}

tidy() {
  [[ $access == write ]] && enter_workspace || return 0
  if is_agent_running; then settle_repositories list; else settle_repositories adopt; fi
}

if ! read_grant "$record"; then
  # A record with no grant in it was never acted on.
  [[ $action == revoke && ! -e $record/grant ]] && exec rm -rf "$record"
  echo "$record/grant is damaged, or from a newer release." >&2 && exit 1
fi
case $action in
grant) grant ;;
revoke) revoke ;;
tidy) tidy ;;
seal) seal_passages ;;
esac
