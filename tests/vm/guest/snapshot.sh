#!/bin/bash
# Prints what a rollback must leave as it was, one fact a line.
set -euo pipefail

# What the system itself and the test write as they run.
readonly churn='/var/(log/(journal|[bw]tmp|lastlog|faillog)|lib/(vm|systemd|sudo)|cache)|.*/systemd-private-.*'
find /etc /usr/local /var /home /root /opt /tmp -regextype posix-extended -regex "$churn" -prune \
  -o -printf 'file %p %M %U:%G %l\n'
find /etc -type f -exec md5sum {} +
find /run /dev/shm /sys/fs/cgroup -ignore_readdir_race \( -name '*agentguard*' -o -name '*ai-sandbox*' \) \
  ! -name 'system-agentguard*.slice' ! -name 'invocation:system-agentguard*.slice' -prune -printf 'runtime %p\n'
# journald gives each user an ACL on their own journal.
find /run /etc /var /home -ignore_readdir_race -path '*/log/journal' -prune -o ! -type l -print |
  { getfacl --skip-base --absolute-names --numeric - || true; } |
  awk '/^# file/ { file = $3 } /^(default:)?(user|group):[0-9]/ { print "acl", file, $1 }'
systemctl list-units --all --plain --no-legend 'agentguard*' | sed 's/^/unit /'
nft list tables
ip -brief link | awk '{ sub(/@.*/, "", $1); print "link", $1 }'
ps -eo uid=,args= | awk '/[a]gentguard|[n]ft / { print "process", $0 }'
