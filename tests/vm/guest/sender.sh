#!/bin/bash
# sender.sh ADDRESS WORD: sends WORD by UDP and by HTTP until it is ended, and prints a dot for each round.
while :; do
  echo "$2" >"/dev/udp/$1/7000"
  printf 'GET /%s HTTP/1.0\r\nHost: evil.test\r\n\r\n' "$2" >"/dev/tcp/$1/80"
  printf .
  sleep 0.02
done 2>/dev/null
