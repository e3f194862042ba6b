#!/bin/bash
# The one long-lived process of ours that is root. It reads nothing that a sandbox wrote.
# It puts a policy that was edited by hand in force.
set -u
shopt -s nullglob

readonly program=/usr/local/lib/agentguard
readonly profiles=/var/lib/agentguard/profiles

policy_changed() {
  local seen=$profiles/$1/policy.seen policy=/etc/agentguard/policy.$1.yaml
  [[ $1 == default ]] && policy=/etc/agentguard/policy.yaml
  [[ -e $policy && ($policy -nt $seen || $policy -ot $seen) ]]
}

# In the background, since it may wait for the lock, and one at a time.
syncing=
sync_policies() {
  [[ $syncing ]] && kill -0 "$syncing" 2>/dev/null && return
  syncing=
  local state
  for state in "$profiles"/*; do
    policy_changed "${state##*/}" || continue
    { "$program/node" "$program/dist/cli.js" sync || sleep 1; } &
    syncing=$!
    return
  done
}

exec {idle}<> <(:)
while :; do
  sync_policies
  read -r -t 0.25 -u "$idle"
done
