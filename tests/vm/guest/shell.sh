#!/bin/bash
# Takes lines of USER SCRIPT on the second serial port, and answers each with CODE STDOUT STDERR. Text is in base64.
set -u
export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin LANG=C.UTF-8
exec {port}<>/dev/ttyS1
stty raw -echo <&"$port"
echo ready >&"$port"

while read -r -u "$port" user script; do
  home=/home/$user
  [[ $user == root ]] && home=/root
  cd "$home" || exit
  # New files each time: a process left in the background keeps the old ones.
  rm -f /run/vm/{out,err}
  env -i PATH="$PATH" LANG="$LANG" HOME="$home" setpriv --reuid="$user" --regid="$user" --init-groups \
    bash -c "$(base64 -d <<<"$script")" </dev/null >/run/vm/out 2>/run/vm/err {port}>&-
  echo "$? $(base64 -w 0 /run/vm/out) $(base64 -w 0 /run/vm/err)" >&"$port"
done
