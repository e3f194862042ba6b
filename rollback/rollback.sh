#!/bin/sh
# Installed by agentguard. Removes agentguard from this host: rollback [--dry-run] [--purge]
#
# It needs no Node and no other file of ours. All that install makes has a fixed name and carries a mark: a comment in
# a file, an empty file in a directory, the comment field of an account. What has no mark was there before, and stays.
set -u
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C

program=/usr/local/lib/agentguard
state=/var/lib/agentguard
kept=/var/lib/agentguard-kept
lock=/run/agentguard.lock
units=/etc/systemd/system
apparmor=/sys/kernel/security/apparmor
mark=.made-by-agentguard
dry_run='' purge='' found=''

fail() { printf 'rollback: %s\n' "$1" >&2; exit "${2:-1}"; }

# step DESCRIPTION COMMAND...: a step that fails ends the rollback, with the table still in place if it came before.
step() {
  description=$1 found=yes
  shift
  if [ "$dry_run" ]; then printf 'Would %s\n' "$description"; return; fi
  "$@" || fail "could not $description. Put that right and run this again."
  printf '  %s\n' "$description" >&2
}

present() { [ -e "$1" ] || [ -L "$1" ]; }
beside() { printf '%s/.%s.agentguard-%s' "${1%/*}" "${1##*/}" "$2"; }
is_our_file() { [ -f "$1" ] && [ ! -L "$1" ] && head -c 512 "$1" | grep -q 'Installed by agentguard'; }
clear_drafts() { [ "$dry_run" ] || rm -rf "$(beside "$1" draft)" "$(beside "$1" previous)"; }
erase() { ! grep -qF " $1/" /proc/self/mountinfo && rm -rf "$1"; }
put_back() { rm -f "$2" && mv -T "$1" "$2"; }
enter_without_links() { cd -P -- "$1" 2>/dev/null && [ "$PWD" = "$1" ]; }

# within SECONDS COMMAND...: tries until it succeeds.
within() {
  deadline=$(($(date +%s) + $1))
  shift
  until "$@"; do [ "$(date +%s)" -le "$deadline" ] && sleep 0.05 || return; done
}

take_lock() {
  while :; do
    (umask 077 && : >>"$lock") && exec 9>>"$lock"
    flock -w 120 9 || fail 'another agentguard command is changing this host.'
    # The holder deletes the file when it is done, and a lock on a deleted file keeps nobody out.
    [ "$(stat -c %i "$lock" 2>/dev/null)" = "$(stat -L -c %i /proc/$$/fd/9)" ] && break
  done
  trap 'rm -f "$lock"' EXIT
}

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
  case $purge:$2 in
  yes:* | :secrets-run-* | :home-ai-sandbox-run-*) step "delete $1" erase "$1" ;;
  *) step "keep $1 as $kept/$2" keep "$1" "$2" ;;
  esac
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

# kill(-1) reaches them all in one system call, so one that keeps forking cannot outrun it.
kill_all() { setpriv --reuid="$uid" --regid="$gid" --clear-groups sh -c 'kill -KILL -1 2>/dev/null; :' && ! has_processes; }
end_processes() { step "end the processes of $name" within 10 kill_all; }
end_sandbox() { [ "$role" != sandbox ] || [ "$dry_run" ] || end_processes; }

# A stamp is a PID and the process's start time, which no later process shares.
has_ended() { [ "$(sed 's/.*) //' "/proc/${1% *}/stat" 2>/dev/null | awk '$1 != "Z" { print $20 }')" != "${1#* }" ]; }
kill_stamped() { kill -KILL "${1% *}" 2>/dev/null; within 10 has_ended "$1"; }
end_stamped() { [ ! "$2" ] || has_ended "$2" || step "end $1, process ${2% *}" kill_stamped "$2"; }

# The daemon deletes a directory's entry in in-use once it has disarmed the repositories that the agent made there.
unchecked() { [ "$dry_run" ] || sed -sn 2p "$state"/in-use/*/path 2>/dev/null | tr -d '\000-\011\013-\037\177'; }
is_loop() { grep -qs -e supervise -e restart-loop "/proc/$1/cmdline"; }
has_daemon() { is_loop "$(cat /run/agentguard/keeper.pid)" || systemctl -q is-active agentguard-keeper; } 2>/dev/null
is_daemon_done() { [ ! "$(unchecked)" ] || ! has_daemon; }

stop_unit() {
  [ -d /run/systemd/system ] && { systemctl stop "$1"; systemctl reset-failed "$1"; } 2>/dev/null
  rm -f "$units"/*.wants/"$1"
}

has_left_loop() { ! is_loop "$1"; }
stop_group() { kill -TERM "-$1"; within 2 has_left_loop "$1"; kill -KILL "-$1" || :; } 2>/dev/null

stop_services() {
  for link in "$units"/*.wants/agentguard-*.service; do
    if present "$link"; then step "stop ${link##*/}" stop_unit "${link##*/}"; fi
  done
  # shellcheck disable=SC2013 # these paths hold no spaces
  for file in $(grep -lszFx -e "$program/templates/program/restart-loop.sh" -e "$program/templates/supervise.sh" /proc/[0-9]*/cmdline); do
    process=${file%/cmdline}
    [ "$(stat -c %u "$process" 2>/dev/null)" = 0 ] || continue
    [ "$(tr '\0' '\n' <"$file" | head -n 1)" = /bin/bash ] || continue
    [ "$(readlink "$process/ns/pid")" = "$(readlink /proc/$$/ns/pid)" ] || continue
    step "stop $(tr '\0' '\n' <"$file" | tail -n 1)" stop_group "${process#/proc/}"
  done
}

# All are emptied, and the jumps to them go, before any is deleted.
delete_chains() {
  "$iptables-save" | awk '/^\*/ { print; last = "" } /^:agentguard_/ { print; last = last "-X " substr($1, 2) "\n" }
    /^-A [A-Z]+ -j agentguard_/ { $1 = "-D"; print } /^COMMIT/ { print last $0 }' | "$iptables-restore" --wait --noflush
}

remove_tables() {
  # The owned tables go with the process that holds them.
  end_stamped 'the holder of the tables' "$(cat /run/agentguard/tables.pid 2>/dev/null)"
  for table in $(nft list tables inet 2>/dev/null | grep -oE 'agentguard_(egress|run_[0-9a-f]+)$'); do
    step "delete the table inet $table" nft delete table inet "$table"
  done
  for iptables in iptables ip6tables iptables-nft ip6tables-nft iptables-legacy ip6tables-legacy; do
    if "$iptables-save" 2>/dev/null | grep -q '^:agentguard_'; then step "delete our chains from $iptables" delete_chains; fi
  done
}

unload_profile() { printf agentguard-view >"$apparmor/.remove" && rm -f /var/cache/apparmor/*/agentguard-view; }

stop_runs() {
  for record in "$state"/profiles/run-*/run.json; do
    end_stamped 'a run' "$(sed -n 's/.*"supervisor": "\([0-9]* [0-9]*\)".*/\1/p' "$record" 2>/dev/null)"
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
    # A process that was killed takes a moment to leave.
    if [ -d "$group" ]; then step "remove the cgroup $group" within 5 find "$group" -depth -type d -exec rmdir {} +; fi
  done
}

read_acls() { find "$@" ! -type l -exec getfacl --skip-base --numeric --no-effective --absolute-names {} + 2>/dev/null; }

# remove_entries PREFIX ORIGINALS [OWNER]: takes out of read_acls' files the entries that start so, and the owner's.
# ORIGINALS has the ACLs from before the grant. No mask gets wider than it is now, so a chmod made since then stands.
remove_entries() {
  awk -v sandbox="$1" -v originals="$2" -v owner="${3-}" -v uid="$uid" '
    function name(text) { sub(/\n.*/, "", text); sub(/^# file: (\.\/)?/, "", text); gsub(/\\\\/, "\\134", text); return text }
    function rights(acl, entry) { return match(acl, "\n" entry ":") ? substr(acl, RSTART + RLENGTH, 3) : "" }
    function mask_of(acl, kind) { return substr(rights(acl, kind "mask:") rights(acl, kind "group:"), 1, 3) }
    # Each right from `inside` where the mask has it, and from `outside` where it does not.
    function select(mask, inside, outside,    i, result) {
      for (i = 1; i <= 3; i++) result = result substr(substr(mask, i, 1) == "-" ? outside : inside, i, 1)
      return result
    }
    function undo(kind, original,    i, entry, now, old, mask, needed, has_names, text) {
      mask = select(mask_of(original, kind) "rwx", mask_of($0, kind), "---"); needed = "---"
      for (i = 2; i <= NF; i++) {
        if ($i !~ "^" kind "(user:[0-9]+|group:[0-9]*):") continue
        entry = substr($i, 1, length($i) - 4); old = rights(original, entry)
        now = index($i, kind sandbox) == 1 || entry == kind "user:" owner ? old : rights($0, entry)
        if (!now) continue
        # A grant takes from other entries what only the mask withheld.
        text = text entry ":" (old ? select(mask, now, old) : now) "\n"
        needed = select(now, now, needed); has_names += entry ~ /[0-9]/
      }
      if (has_names || rights(original, kind "mask:")) text = text kind "mask::" select(original ? "rwx" : needed, mask, "---") "\n"
      else if (!text || kind && rights($0, kind "mask:") && !mask_of(original, kind)) return ""
      else text = kind "group::" select(mask, rights($0, kind "group:"), "---") "\n"
      return kind "user::" rights($0, kind "user:") "\n" text kind "other::" rights($0, kind "other:") "\n"
    }
    BEGIN { RS = ""; FS = "\n"; while ((getline text <originals) > 0) saved[name(text)] = text }
    index($0, sandbox) || owner != "" && $2 == "# owner: " uid {
      print $1 "\n" ($4 ~ /^# flags/ ? $4 "\n" : "") undo("", saved[name($1)]) undo("default:", saved[name($1)])
    }' | setfacl --restore=-
}

# Run in each directory that holds a HEAD. In a repository of the agent's every file is suspect, and elsewhere its own.
# UID 65533 has the agent's files during a revoke, which may have been killed.
# shellcheck disable=SC2016 # for the inner shell
disarm='[ -d objects ] || [ -e commondir ] || exit 0
  for file in config config.worktree commondir hooks hooks/*; do
    case $file in
    hooks/*.*) continue ;;
    hooks) [ -L hooks ] || continue ;;
    commondir) [ -e ../../HEAD ] && [ -f commondir ] && [ "$(head -c 9 commondir)" = ../.. ] && continue ;;
    esac
    owners=$(stat -c %u . "$file" 2>/dev/null) && echo "$owners" | grep -qxE "$1|65533" || continue
    mv -T --backup=numbered "$file" "$file.agent" && printf "Set aside as %s\n" "$PWD/$file.agent" | cat -v || exit
    [ "$file" = config ] && [ -f config.agent ] && [ ! -L config.agent ] || continue
    # git cannot read some repositories without the lines that give their format.
    grep -axE "\[(core|extensions)\]|\s*(repositoryformatversion|bare|objectformat|refstorage) = \w+" config.agent >config
    chown --reference=config.agent config || exit
  done'

take_back_tree() (
  enter_without_links "$tree" || exit
  [ ! "$heir" ] || find . -name HEAD -execdir sh -c "$disarm" - "$uid" {} + || exit
  # getfacl cannot name a file that lies deeper than the longest path, so there only the sandbox's own entries go.
  too_deep="$(printf %04000d 0 | tr 0 '?')*"
  read_acls . ! -path "$too_deep" | remove_entries "user:$uid:" "$record/acls" "$heir" || exit
  find . -path "$too_deep" ! -type l -execdir setfacl --no-mask -x "u:$uid,d:u:$uid" {} + || exit
  [ ! "$heir" ] || for from in "$uid" 65533; do chown -R -P -h --from="+$from" "+$heir:+$owner_gid" . || exit; done
)

# It never fails: a rollback must go on, whatever has become of one workspace.
take_back() {
  # A commondir that holds "." is the guard that kept the agent from making one.
  { echo .git; cat "$record/repositories"; } 2>/dev/null | while IFS= read -r git; do
    enter_without_links "$tree/$git" && [ -f commondir ] && [ ! -L commondir ] && [ "$(head -c 9 commondir)" = . ] && rm commondir
  done
  [ "$version" = 1 ] && [ -e "$record/acls" ] || return 0
  grep -s / "$record/passages" | while IFS= read -r passage; do
    enter_without_links "$passage" && read_acls "$passage" -maxdepth 1 | remove_entries "user:$uid:--" "$record/acls"
  done
  # Only a writable workspace has files of the agent's, for the owner to inherit.
  if [ "$access" = write ]; then heir=$owner; else heir=''; fi
  take_back_tree && return
  printf '%s\n' "The entries of UID $uid may stay on what was $tree, and its repositories are not disarmed." \
    "  Where it is now, run: setfacl -R -P -x u:$uid,d:u:$uid DIRECTORY; chown -R -h --from=$uid $owner DIRECTORY"
  keep "$record" "workspace-${record##*/}"
}

revoke_workspaces() {
  for record in "$state"/profiles/*/workspaces/*; do
    [ -e "$record/grant" ] || continue
    { read -r version; read -r access; read -r _; read -r owner; read -r owner_gid; read -r uid; IFS= read -r tree; } <"$record/grant"
    case $version:$uid:$tree in
    [12]:[1-9]*:/?*) step "take back the workspace $tree" take_back ;;
    *) step "keep $record, which is damaged, in $kept" keep "$record" "workspace-${record##*/}" ;;
    esac
  done
}

delete_account() {
  read_acls /run -xdev -maxdepth 2 \( -type d -o -type s \) | remove_entries "user:$uid:---" /dev/null
  # The next owner of the UID would inherit these.
  find /tmp /var/tmp /dev/shm /dev/mqueue /run/lock -xdev -depth -user "$uid" \( ! -type d -o -empty \) -delete 2>/dev/null
  userdel --force "$name" 2>/dev/null
  if grep -q "^$name:[^:]*:$gid:" /etc/group; then groupdel "$name"; fi
  ! grep -q "^$name:" /etc/passwd
}

remove_account() {
  case $role:$home in
  relay:*) remove_data /var/log/agentguard logs ;;
  *:/var/lib/ai-sandbox* | *:/home/dev-user) remove_data "$home" "home-$name" ;;
  esac
  step "delete the account $name" delete_account
}

# useradd and userdel leave the last version of each account file as FILE-, with our names in it.
restore_account_files() {
  for name in passwd group shadow gshadow subuid subgid; do
    saved=$state/account-files/$name
    [ -f "$saved" ] || continue
    [ "$(sha256sum <"$saved")" = "$(sha256sum <"/etc/$name")" ] || continue
    if [ -f "$saved-" ]; then cp -a "$saved-" /etc/; else rm -f "/etc/$name-"; fi || return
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
  for file in 50-agentguard 51-agentguard-classic; do remove_file "/etc/sudoers.d/$file"; done
  remove_file /usr/local/bin/sandbox-exec
  stop_runs
  each_account end_sandbox
  within 30 is_daemon_done
  stop_services
  each_account end_processes
  unchecked | sed 's/.*/& was not checked for repositories that the agent made. Look at its git config and hooks./'
  remove_cgroups
  remove_tables

  revoke_workspaces
  remove_units
  if grep -qs '^agentguard-view (' "$apparmor/profiles"; then step 'unload the AppArmor profile' unload_profile; fi
  for file in apparmor.d/agentguard-view nftables.d/99-agentguard-egress.nft agentguard/trust-bundle.pem agentguard/trust-store.p12; do
    remove_file "/etc/$file"
  done
  for policy in /etc/agentguard/policy.yaml /etc/agentguard/policy.*.yaml; do
    if [ -e "/etc/agentguard/$mark" ] || is_our_file "$policy"; then remove_data "$policy" "${policy##*/}"; fi
  done
  for secrets in "$state"/secrets/*; do remove_data "$secrets" "secrets-${secrets##*/}"; done
  remove_data "$state/snapshots" snapshots
  each_account remove_account
  remove_run_homes
  if [ -d "$state/account-files" ]; then step 'put back the backups of the account files' restore_account_files; fi
  if [ "$purge" ] && present "$kept"; then step "delete $kept" erase "$kept"; fi
  for trial in /tmp/agentguard-verify-* /var/tmp/agentguard-verify-*; do
    [ "$dry_run" ] || [ "$(stat -c %u "$trial" 2>/dev/null)" != 0 ] || erase "$trial"
  done
  remove_tree /run/agentguard
  remove_tree "$state"
  remove_reference
  remove_file /usr/local/bin/agentguard
  remove_tree "$program"
  for directory in /etc/agentguard /etc/nftables.d /etc/sudoers.d "$units/multi-user.target.wants" /usr/local/bin /usr/local/lib; do
    release_directory "$directory"
  done

  [ "$found" ] || echo 'agentguard is not installed on this host.'
  if [ "$found" ] && [ ! "$dry_run" ]; then echo 'agentguard is removed.'; fi
  if [ -d "$kept" ] && [ ! "$purge" ]; then echo "The policy, the secrets, the snapshots, the logs and the agent's home are kept in $kept, for root alone."; fi
}

main "$@"
