#!/bin/bash
# The guest has no network card. Its default route leads to a namespace, where the far end listens.
set -euo pipefail

ip -batch - <<'NEAR'
netns add far
link add uplink type veth peer name far netns far
address add 198.51.100.1/24 dev uplink
link set uplink up
route add default via 198.51.100.10
NEAR
ip -netns far -batch - <<'FAR'
address add 198.51.100.10/24 dev far
address add 198.51.100.53/24 dev far
address add 198.51.100.66/24 dev far
link set far up
FAR

read -r _ < <(exec nsenter --net=/run/netns/far /opt/node/bin/node /opt/vm/far-end.cjs)
