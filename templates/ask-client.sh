#!/bin/bash
# Runs a package manager to learn its settings, as the user whose settings they are: ask-client.sh CMD [ARG...]
# Their variables come on standard input, each ended by a NUL, since the address of an index may hold a password.
variables=()
while IFS= read -r -d '' variable; do
  case $variable in
  HOME=*) home=${variable#*=} ;;&
  PATH=*) path=${variable#*=} ;;
  *) variables+=("$variable") ;;
  esac
done
for variable in "${variables[@]}"; do
  [[ ${variable%%=*} == [a-zA-Z_]*([a-zA-Z0-9_]) ]] && export "${variable?}"
done 2>/dev/null

# Under sudo the user's own PATH is gone, and with it the tools that a version manager keeps in their home.
for directory in "$home"/{.local/bin,.volta/bin,.nvm/versions/node/*/bin,.local/share/fnm/aliases/default/bin} \
  "$home"/{.local/share/mise,.asdf,.pyenv}/shims; do
  [[ -d $directory ]] && path+=${path:+:}$directory
done

# An active virtual environment or node_modules/.bin puts programs on the PATH that the agent can write.
is_agents() {
  local record grant
  for record in /var/lib/agentguard/profiles/*/workspaces/*/grant; do
    mapfile -t grant 2>/dev/null <"$record" && [[ ${grant[1]} == write && $1/ == "${grant[6]}"/* ]] && return
  done
}
IFS=: read -r -a directories <<<"$path"
path=
for directory in "${directories[@]}"; do
  [[ $directory == /* ]] && ! is_agents "$directory" && cd -P -- "$directory" 2>/dev/null && ! is_agents "$PWD" && path+=$PWD:
done
export PATH=$path/usr/local/bin:/usr/local/go/bin:/usr/bin:/bin

# Not in a project: the agent can write the settings there.
cd / && exec "$@"
