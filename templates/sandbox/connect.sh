#!/bin/bash
# Joins standard input and output to a TCP port, through the relay or the proxy in its place: connect.sh HOST PORT
host=$1
[[ $host == *:* ]] && host=[$host]

exec 3<>"/dev/tcp/${AGENTGUARD_PROXY:-127.0.0.1/9090}" || exit
printf 'CONNECT %s:%s HTTP/1.1\r\nHost: %s:%s\r\n\r\n' "$host" "$2" "$host" "$2" >&3
read -r _ status _ <&3
while read -r line <&3 && [[ $line != $'\r' ]]; do :; done
if [[ $status != 200 ]]; then
  # Another proxy's refusal is a web page, on a connection that it may keep open.
  if [[ $AGENTGUARD_PROXY ]]; then echo "The proxy refused $host:$2 with status $status."; else cat <&3; fi >&2
  exit 1
fi
cat <&0 >&3 2>&- &
exec cat <&3
