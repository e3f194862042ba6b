#!/bin/bash
# Keeps one service running where there is no systemd: restart-loop.sh keeper | relay@PROFILE
# It leads a process group, and a signal to that group stops both it and the service.
set -u

readonly program=/usr/local/lib/agentguard
readonly service=$1

run_relay() {
  local profile=${service#relay@}
  # shellcheck source=templates/launch/launch.conf
  source "/var/lib/agentguard/profiles/$profile/launch.conf" || exit
  umask 027
  # Room for every connection that the relay admits. Where a container forbids so many, the relay admits fewer.
  ulimit -n 32768 2>/dev/null
  # The relay's ports are below 1024, where no other user can take them while it is down.
  # Its input is the directory of its own profile's secrets, to which it has no other way.
  UV_THREADPOOL_SIZE=32 exec setpriv --reuid="$relay_uid" --regid="$relay_gid" --clear-groups --no-new-privs \
    --bounding-set=-all,+net_bind_service --inh-caps=-all,+net_bind_service --ambient-caps=+net_bind_service \
    --pdeathsig KILL -- "$program/node" "$program/dist/relay.js" "$profile" <"/var/lib/agentguard/secrets/$profile"
}

run_daemon() {
  exec setpriv --pdeathsig KILL -- "$program/node" --max-semi-space-size=1 "$program/dist/daemon.js"
}

trap 'wait; exit 0' TERM
quick_ends=0
while :; do
  started=$SECONDS
  if [[ $service == keeper ]]; then run_daemon & else run_relay & fi
  wait $!
  printf '%(%FT%T%z)T %s ended with status %s\n' -1 "$service" $?
  # Back at once after a crash, but slowly when it cannot start at all.
  ((SECONDS - started < 2 ? quick_ends++ : (quick_ends = 0)))
  if ((quick_ends > 30)); then sleep 1; else sleep 0.05; fi
  (($(stat -c %s "/run/agentguard/$service.log" 2>/dev/null || echo 0) < 1048576)) || : >"/run/agentguard/$service.log"
done
