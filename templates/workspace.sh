#!/bin/bash
# Changes the ACLs of one workspace, as root: workspace.sh grant|revoke|abandon|tidy|seal RECORD
# It is shell so that the standalone rollback can use it too.
#
# The agent can write in the tree, and may swap a directory for a link while we walk it. So the work is done in a mount
# namespace of its own, where the workspace is mounted nosymfollow and the kernel follows no link in it.
set -uo pipefail
shopt -s nullglob extglob
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C

readonly action=$1 record=$2 templates=${0%/*} parked=65533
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
  find . -xdev -type d -fprint0 "$record/directories" \( -perm -050 -o -fprint0 "$record/private" \) -o -type f \
    \( -links 1 \( -perm -100 -fprint0 "$record/programs" -o -fprint0 "$record/files" \) \
    \( -perm -040 -o -fprint0 "$record/private" \) -o -printf 'linked\n' \) \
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
  xargs -0 -r -P 2 -n 10000 -s 1000000 sh -c 'setfacl --physical --no-mask --modify "$0" -- "$@" && echo "done $#"' "$1" <"$record/$2"
}

grant() {
  enter_workspace || { echo "$workspace is not a directory at that path." >&2 && return 1; }
  # Each mask is given. One that setfacl worked out would take in the x of inherited entries, and make a file executable.
  local directory="u:$agent:rwx,m::rwx" file="u:$agent:rw,m::rw" inherited="d:u:$agent:rwx,d:u:$owner:rwx,d:m::rwx"
  [[ $access == write ]] || directory="u:$agent:rx" file="u:$agent:r" inherited="d:u:$agent:rx"
  save_acls &
  (umask 077 && list_tree) | wc -l | sed 's/^/linked /'
  wait $! || return
  setfacl --no-mask --modify "$directory" . || return
  report_secrets
  apply "$directory,$inherited" directories && apply "$directory" programs && apply "$file" files || return
  if [[ $access == write ]]; then
    { grep -z '/\.git$' "$record/directories"; grep -z '/\.git/modules/.*/config$' "$record/files" | sed -z 's|/config$||'; } |
      store_repositories
  else
    # With an ACL in place, these bits are the mask's.
    xargs -0 -r chmod g+rX -- <"$record/private" || return
  fi
  rm -f "$record"/{directories,programs,files,private,suspects}
  open_passages && seal_passages
}

restore_acls() {
  getfacl --recursive --physical --skip-base --numeric --no-effective . 2>/dev/null |
    awk -v agent="$agent" -v owner="$owner" -v saved="$record/acls" -f "$templates/restore-acls.awk" | setfacl --restore=-
}

# A second time, for a file that went away during the first.
restore_all_acls() { restore_acls 2>/dev/null || restore_acls; }

# The agent may be running. Its files first go to a UID that nobody has, so that it can change nothing after the check.
take_over() {
  local suspect=$parked
  park() { chown -R -P -h --from="+$agent" "+$suspect" . 2>/dev/null; }
  park
  restore_all_acls && park && release_repositories && disarm_below . || return
  chown -R -P -h --from="+$suspect" "+$owner:+$owner_gid" .
}

left_behind() {
  printf 'The entries of UID %s stay on what was %q, and its repositories are not disarmed.\n' "$agent" "$workspace"
  printf '  Where it is now, run: setfacl -R -P -x u:%s,d:u:%s DIRECTORY\n' "$agent" "$agent"
  printf '  and: find DIRECTORY \\( -uid %s -o -uid %s \\) -exec chown -h %s {} +\n' "$agent" "$parked" "$owner"
}

revoke() {
  if [[ ! -e $record/acls ]]; then
    : # The grant was stopped before it changed any.
  elif ! enter_exactly "$workspace"; then
    left_behind
  else
    enter_workspace || return
    if [[ $access == write ]]; then take_over; else restore_all_acls; fi || return
  fi
  cd / && close_passages && rm -rf "$record"
}

# For a rollback, which must go on whatever has become of one workspace.
abandon() {
  local kept=/var/lib/agentguard-kept
  if read_grant "$record"; then
    revoke 2>&1 && return
    left_behind
  else
    echo "A workspace could not be taken back, because $record/grant is damaged."
  fi
  [[ -d $kept ]] || mkdir -m 700 "$kept"
  mv -T --backup=numbered -- "$record" "$kept/workspace-${record##*/}"
}

tidy() {
  [[ $access == write ]] && enter_workspace || return 0
  if is_agent_running; then settle_repositories list; else settle_repositories adopt; fi
}

# A record with no grant in it was never acted on.
[[ -e $record/grant || $action == grant ]] || { [[ $action == tidy || $action == seal ]] || rm -rf "$record"; exit; }
[[ $action == abandon ]] && { abandon; exit; }
read_grant "$record" || { echo "$record/grant is damaged, or from a newer release." >&2 && exit 1; }
case $action in
grant) grant ;;
revoke) revoke ;;
tidy) tidy ;;
seal) seal_passages ;;
esac
