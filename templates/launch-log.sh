# shellcheck shell=bash disable=SC2154
# Part of the registrar: writes /var/log/agentguard/launches/PROFILE.jsonl.

readonly logs=/var/log/agentguard
readonly log=${profile##*/}.jsonl
readonly log_bytes=$((8 * 1024 * 1024))
log_size=

# The directory above is the relay's, so root goes in first and then looks at where it is.
enter_log_directory() {
  local above uid
  cd -P "$logs" || return
  above=$PWD
  [[ -e launches ]] || mkdir -m 750 launches
  cd -P launches && [[ $PWD == "$above/launches" && -O . ]] || return
  # What it inherits lets operators list it, but not pass through.
  [[ -e $log || $run_id ]] || for uid in $operator_uids; do setfacl -m "user:$uid:r-x,default:user:$uid:r" .; done
  return 0
}

rotate_log() {
  local age
  for age in 6 5 4 3 2 1; do [[ -e $log.$age ]] && mv -fT "$log.$age" "$log.$((age + 1))"; done
  mv -fT "$log" "$log.1" && log_size=0
}

# Masks the profile's secrets in `words`, where an operator has typed one into a command.
mask_secrets() {
  local file stored value name
  for name in "${profile##*/}" $run_base; do
    for file in "/var/lib/agentguard/secrets/$name"/*.json; do
      [[ -f $file && ! -L $file ]] || continue
      stored=
      read -r -n 100000 stored <"$file"
      while [[ $stored =~ \"(value|clientSecret|accessToken|refreshToken)\":\"(([^\"\\]|\\.)+)\"(.*) ]]; do
        stored=${BASH_REMATCH[4]}
        value=${BASH_REMATCH[2]}
        # shellcheck disable=SC2162 # it is to take JSON's backslashes away
        [[ $value == *\\* ]] && IFS= read value <<<"$value"
        words=("${words[@]//"$value"/***}")
        # The cut may have fallen inside it.
        [[ $truncated ]] && words[-1]=${words[-1]/"${value:0:6}"*/***}
      done
    done
  done
}

# Masks in `words` what follows a sensitive name: in a header, a query, an assignment, JSON or a flag.
mask_named_values() {
  local name='(authorization|cookie|key|token|secret|passw(or)?d|credentials?)' index rest masked
  local named="(${name}[\"']?(=|: *)[\"']?((bearer|basic|token) +)?)[^[:space:]&\"']+(.*)" flag="^--[a-z-]*$name\$"
  shopt -s nocasematch
  for ((index = ${#words[@]} - 1; index >= 0; index--)); do
    rest=${words[index]} masked=
    while [[ $rest == *[=:]* && $rest =~ $named ]]; do
      masked+="${rest:0:${#rest}-${#BASH_REMATCH}}${BASH_REMATCH[1]}***"
      rest=${BASH_REMATCH[7]}
    done
    words[index]=$masked$rest
    ((index > 0)) && [[ ${words[index - 1]} == --* && ${words[index - 1]} =~ $flag ]] && words[index]='***'
  done
  shopt -u nocasematch
}

# Sets `json` to a text as a JSON string.
quote() {
  local code character escape backslash=\\
  json=${1//"$backslash"/"$backslash$backslash"}
  json=${json//\"/"$backslash"\"}
  if [[ $json == *[[:cntrl:]]* ]]; then
    for code in {1..31}; do
      printf -v escape '\\u%04x' "$code"
      printf -v character %b "$escape"
      json=${json//"$character"/"$escape"}
    done
  fi
  json=\"$json\"
}

# write_line EVENT ID OPERATOR KIND MORE-FIELDS
write_line() {
  local now=$EPOCHREALTIME line json more=$5 start=
  enter_log_directory || return
  quote "$3"
  [[ $4 == command ]] || more+=',"trial":true'
  printf -v line '{"version":1,"time":"%(%FT%T)T.%.3sZ","event":"%s","id":"%s","profile":"%s","operator":%s%s}' \
    "${now%.*}" "${now#*.}" "$1" "$2" "${profile##*/}" "$json" "$more"
  if [[ ! -s $log ]]; then
    log_size=0
  elif [[ ! $log_size ]]; then
    log_size=$(stat -c %s "$log")
    # A full disk has left half a line.
    [[ $(tail -c 1 "$log") ]] && start=$'\n'
  fi
  ((log_size + ${#line} < log_bytes)) || rotate_log
  ((log_size += ${#line} + 1))
  printf '%s%s\n' "$start" "$line" >>"$log" && return
  log_size=
  return 1
}
