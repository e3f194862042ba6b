#!/bin/sh
# Installed by agentguard. Removes agentguard from this host: rollback [--dry-run] [--purge]
#
# It needs neither Node nor the receipt. All that install makes has a fixed name and carries a mark: a comment in a
# file, an empty file in a directory, the comment field of an account. What has no mark was there before, and stays.
set -u
PATH=/usr/sbin:/usr/bin:/sbin:/bin
LC_ALL=C
export PATH LC_ALL

program=/usr/local/lib/agentguard
state=/var/lib/agentguard
kept=/var/lib/agentguard-kept
lock=/run/agentguard.lock
units=/etc/systemd/system
mark=.made-by-agentguard
# The checkout's own, where this script is run from one.
workspace_script=$(dirname "$(readlink -f "$0")")/../templates/workspace.sh
[ -f "$program/templates/workspace.sh" ] && workspace_script=$program/templates/workspace.sh
dry_run=
purge=
found=

fail() {
  printf 'rollback: %s\n' "$1" >&2
  exit "${2:-1}"
}

# step DESCRIPTION COMMAND...: a step that fails ends the rollback, with the table still in place if it came before.
step() {
  description=$1
  shift
  found=yes
  if [ "$dry_run" ]; then
    printf 'Would %s\n' "$description"
  else
    "$@" || fail "could not $description. Put that right and run this again."
    printf '  %s\n' "$description" >&2
  fi
}

present() { [ -e "$1" ] || [ -L "$1" ]; }
beside() { printf '%s/.%s.agentguard-%s' "${1%/*}" "${1##*/}" "$2"; }
is_our_file() { [ -f "$1" ] && [ ! -L "$1" ] && head -c 512 "$1" | grep -q 'Installed by agentguard'; }

take_lock() {
  while :; do
    (umask 077 && : >>"$lock") && exec 9>>"$lock"
    flock -w 120 9 || fail 'another agentguard command is changing this host.'
    # The holder deletes the file when it is done, and a lock on a deleted file keeps nobody out.
    [ "$(stat -c %i "$lock" 2>/dev/null)" = "$(stat -L -c %i /proc/$$/fd/9)" ] && break
  done
  trap 'rm -f "$lock"' EXIT
}

clear_drafts() {
  [ "$dry_run" ] || rm -rf "$(beside "$1" draft)" "$(beside "$1" previous)"
}

put_back() { rm -f "$2" && mv -T "$1" "$2"; }

remove_file() {
  clear_drafts "$1"
  if present "$(beside "$1" original)"; then
    step "put back the earlier $1" put_back "$(beside "$1" original)" "$1"
  elif is_our_file "$1"; then
    step "remove $1" rm -f "$1"
  fi
}

# The name goes first, so that a kill leaves no half of the tree under it.
discard() { mv -T "$1" "$(beside "$1" draft)" && rm -rf "$(beside "$1" draft)"; }

remove_tree() {
  clear_drafts "$1"
  if [ -e "$1/$mark" ] || [ -e "$1/receipt.json" ]; then step "remove $1" discard "$1"; fi
}

release_directory() {
  clear_drafts "$1"
  [ -e "$1/$mark" ] || return 0
  if [ "$dry_run" ] || [ "$(ls -A "$1")" = "$mark" ]; then
    step "remove $1" discard "$1"
  else
    step "leave $1, which others now use" rm -f "$1/$mark"
  fi
}

keep() {
  mkdir -p "$kept" && chown 0:0 "$kept" && chmod 700 "$kept" || return
  if present "$kept/$2"; then mv -T "$kept/$2" "$kept/$2.$(date +%s%N)" || return; fi
  mv -T "$1" "$kept/$2"
}

# remove_data PATH NAME
remove_data() {
  clear_drafts "$1"
  present "$1" || return 0
  case $2 in secrets-run-* | home-ai-sandbox-run-*) is_of_run=yes ;; *) is_of_run= ;; esac
  if [ "$purge$is_of_run" ]; then
    step "delete $1" rm -rf --one-file-system "$1"
  else
    step "keep $1 as $kept/$2" keep "$1" "$2"
  fi
}

# Lines of NAME UID GID ROLE HOME. By name as well as by mark, since users may write their own comment field.
our_accounts() {
  sed -n 's/^\([^:]*\):[^:]*:\([1-9][0-9]*\):\([0-9]*\):agentguard \([a-z]*\):\([^:]*\):.*/\1 \2 \3 \4 \5/p' /etc/passwd |
    grep -E '^(ai-sandbox(-[a-z0-9-]+)?|egress-relay|dev-user) '
}

each_account() {
  while read -r name uid gid role home; do
    [ -z "$name" ] || "$1" </dev/null
  done <<ACCOUNTS
$(our_accounts)
ACCOUNTS
}

has_processes() {
  grep -lsE "^Uid:(.*[[:space:]])?$uid([[:space:]]|\$)" /proc/[0-9]*/task/[0-9]*/status |
    xargs -r grep -hs '^State:' | grep -qv Z
}

kill_processes() {
  for _ in $(seq 100); do
    # kill(-1) reaches them all in one system call, so one that keeps forking cannot outrun it.
    setpriv --reuid="$uid" --regid="$gid" --clear-groups sh -c 'kill -KILL -1 2>/dev/null; exit 0' && ! has_processes &&
      return
    sleep 0.1
  done
  return 1
}

end_processes() { step "end the processes of $name" kill_processes; }

stop_unit() {
  if [ -d /run/systemd/system ]; then
    systemctl stop "$1" 2>/dev/null
    systemctl reset-failed "$1" 2>/dev/null
  fi
  rm -f "$units"/*.wants/"$1"
}

stop_group() {
  kill -TERM "-$1" 2>/dev/null
  for _ in $(seq 40); do
    grep -qs -e supervise -e restart-loop "/proc/$1/cmdline" || break
    sleep 0.05
  done
  kill -KILL "-$1" 2>/dev/null
  return 0
}

stop_services() {
  for link in "$units"/*.wants/agentguard-*.service; do
    if present "$link"; then step "stop ${link##*/}" stop_unit "${link##*/}"; fi
  done
  # shellcheck disable=SC2013 # these paths hold no spaces
  for file in $(grep -lszFx -e "$program/templates/program/restart-loop.sh" -e "$program/templates/supervise.sh" /proc/[0-9]*/cmdline); do
    process=${file%/cmdline}
    [ "$(stat -c %u "$process" 2>/dev/null)" = 0 ] || continue
    [ "$(head -z -n 1 "$file" | tr -d '\0')" = /bin/bash ] || continue
    [ "$(readlink "$process/ns/pid")" = "$(readlink /proc/$$/ns/pid)" ] || continue
    step "stop $(tail -z -n 1 "$file" | tr -d '\0')" stop_group "${process#/proc/}"
  done
}

remove_tables() {
  # A twin has gone with the process that held it.
  for table in $(nft list tables inet 2>/dev/null | grep -oE 'agentguard_(egress|run_[0-9a-f]+)$'); do
    step "delete the table inet $table" nft delete table inet "$table"
  done
}

# The relay and the twin table of a run end with its supervisor.
stop_runs() {
  for record in "$state"/profiles/run-*/run.json; do
    stamp=$(sed -n 's/.*"supervisor": "\([0-9]* [0-9]*\)".*/\1/p' "$record" 2>/dev/null)
    [ "$stamp" ] || continue
    [ "$(sed 's/.*) //' "/proc/${stamp% *}/stat" 2>/dev/null | cut -d ' ' -f 20)" = "${stamp#* }" ] || continue
    step "end the run of process ${stamp% *}" kill -KILL "${stamp% *}"
  done
}

# A run that was killed may have a home and no account.
remove_run_homes() {
  for record in "$state"/profiles/run-*; do
    if [ -d "$record" ]; then remove_data "/var/lib/ai-sandbox-${record##*/}" "home-ai-sandbox-${record##*/}"; fi
  done
}

remove_cgroups() {
  for group in /sys/fs/cgroup/agentguard /sys/fs/cgroup/*/agentguard; do
    if [ -d "$group" ]; then step 'remove the cgroups' bash "${workspace_script%/*}/cgroups.sh" remove && return; fi
  done
}

revoke_workspaces() {
  for record in "$state"/profiles/*/workspaces/*; do
    [ -d "$record" ] || continue
    step "take back the workspace $(tail -n 1 "$record/grant" 2>/dev/null)" bash "$workspace_script" abandon "$record"
  done
}

remove_policies() {
  for policy in /etc/agentguard/policy.yaml /etc/agentguard/policy.*.yaml; do
    if [ -e "/etc/agentguard/$mark" ] || is_our_file "$policy"; then remove_data "$policy" "${policy##*/}"; fi
  done
}

reopen_sockets() {
  find /run -xdev -maxdepth 2 \( -type d -o -type s \) -print0 | xargs -0 getfacl --skip-base --numeric --absolute-names 2>/dev/null |
    awk -v entry="user:$uid:---" '/^# file: / { file = substr($0, 9) } $0 == entry { print file }' |
    while read -r path; do
      setfacl --physical --no-mask --remove "user:$uid" -- "$path" || return
      # With no named entry left, the mask goes too.
      getfacl --numeric --absolute-names -- "$path" | grep -qE '^(user|group):[0-9]|^default:' || setfacl --remove-all -- "$path"
    done
}

delete_account() {
  reopen_sockets
  # The next owner of the UID would inherit these.
  find /tmp /var/tmp /dev/shm /dev/mqueue /run/lock -xdev -depth -uid "$uid" \( ! -type d -o -empty \) -delete 2>/dev/null
  userdel --force "$name" 2>/dev/null
  if grep -q "^$name:[^:]*:$gid:" /etc/group; then groupdel "$name"; fi
  ! grep -q "^$name:" /etc/passwd
}

remove_account() {
  if [ "$role" = relay ]; then
    remove_data /var/log/agentguard logs
  else
    case $home in /var/lib/ai-sandbox* | /home/dev-user) remove_data "$home" "home-$name" ;; esac
  fi
  step "delete the account $name" delete_account
}

# useradd and userdel leave the last version of each account file as FILE-, with our names in it.
restore_account_files() {
  for name in passwd group shadow gshadow subuid subgid; do
    saved=$state/account-files/$name
    [ -f "$saved" ] || continue
    [ "$(sha256sum <"$saved")" = "$(sha256sum <"/etc/$name")" ] || continue
    if [ -f "$saved-" ]; then cp --preserve=all "$saved-" /etc/; else rm -f "/etc/$name-"; fi || return
  done
}

remove_units() {
  for unit in "$units"/agentguard-*.service; do remove_file "$unit"; done
  [ "$dry_run" ] || rm -f "$units"/.agentguard-*.agentguard-draft
  if [ "$found" ] && [ ! "$dry_run" ] && [ -d /run/systemd/system ]; then systemctl daemon-reload; fi
}

remove_reference() {
  share=/usr/local/share
  for name in agentguard sandbox-exec; do
    for file in "man/man1/$name.1" "bash-completion/completions/$name" "fish/vendor_completions.d/$name.fish"; do
      remove_file "$share/$file"
    done
  done
  remove_file "$share/zsh/site-functions/_agentguard"
  for directory in man/man1 bash-completion/completions fish/vendor_completions.d zsh/site-functions; do
    release_directory "$share/$directory"
    release_directory "$share/${directory%/*}"
  done
  release_directory "$share"
}

main() {
  for option; do
    case $option in
    --dry-run) dry_run=yes ;;
    --purge) purge=yes ;;
    -h | --help) echo 'Usage: rollback [--dry-run] [--purge]' && exit 0 ;;
    *) fail 'the options are --dry-run and --purge.' 2 ;;
    esac
  done
  if [ "$(id -u)" != 0 ]; then
    [ -t 0 ] && exec sudo -- /bin/sh "$0" "$@"
    exec sudo -n -- /bin/sh "$0" "$@"
  fi
  cd / || exit
  [ "$dry_run" ] || take_lock

  # Nothing can start and nothing runs before the table goes.
  remove_file /etc/sudoers.d/50-agentguard
  remove_file /usr/local/bin/sandbox-exec
  stop_runs
  stop_services
  each_account end_processes
  remove_cgroups
  remove_tables

  revoke_workspaces
  remove_units
  remove_file /etc/nftables.d/99-agentguard-egress.nft
  remove_file /etc/agentguard/trust-bundle.pem
  remove_file /etc/agentguard/trust-store.p12
  remove_policies
  for secrets in "$state"/secrets/*; do remove_data "$secrets" "secrets-${secrets##*/}"; done
  remove_data "$state/snapshots" snapshots
  each_account remove_account
  remove_run_homes
  if [ -d "$state/account-files" ]; then step 'put back the backups of the account files' restore_account_files; fi
  if [ "$purge" ] && present "$kept"; then step "delete $kept" rm -rf --one-file-system "$kept"; fi
  remove_tree /run/agentguard
  remove_tree "$state"
  remove_reference
  remove_file /usr/local/bin/agentguard
  remove_tree "$program"
  for directory in /etc/agentguard /etc/nftables.d /etc/sudoers.d "$units/multi-user.target.wants" /usr/local/bin /usr/local/lib; do
    release_directory "$directory"
  done

  if [ ! "$found" ]; then
    echo 'agentguard is not installed on this host.'
  elif [ ! "$dry_run" ]; then
    echo 'agentguard is removed.'
  fi
  if [ -d "$kept" ] && [ ! "$purge" ]; then echo "The policy, the secrets, the snapshots, the logs and the agent's home are kept in $kept, for root alone."; fi
}

main "$@"
