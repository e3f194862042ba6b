#compdef agentguard sandbox-exec
# Installed by agentguard. Completes agentguard and sandbox-exec in zsh.

_agentguard() {
  local at=${words[1]:t} option= word index
  local -a offers
  for ((index = 2; index < CURRENT; index++)); do
    word=$words[index]
    if [[ -n $option ]]; then
      option=
      continue
    fi
    case "$at $word" in
    {{#valued}}{{{.}}} | {{/valued}}'') option=$word ;;
    {{#paths}}{{{.}}} | {{/paths}}'') at+=" $word" ;;
    'sandbox-exec '[^-]*)
      # The rest is that command's own.
      shift $((index - 1)) words
      ((CURRENT -= index - 1))
      _normal
      return
      ;;
    esac
  done
  if [[ -z $option && $PREFIX == --*=* ]]; then
    option=${PREFIX%%=*}
    compset -P 1 '*='
  fi
  if [[ $at == sandbox-exec && -z $option && $PREFIX != -* ]]; then
    _command_names -e
    return
  fi

  case $at in
{{#commands}}
  {{{path}}})
    case $option:$PREFIX in
{{#options}}
{{#takesValue}}
    {{{flag}}}:*) {{#choices}}compadd -- {{{.}}} {{/choices}}{{#files}}_files {{/files}}{{#directories}}_files -/ {{/directories}}{{#variables}}_parameters -g '*export*' {{/variables}};;
{{/takesValue}}
{{/options}}
    :-*)
      offers=({{#options}} {{{flag}}}:{{{about}}}{{/options}} )
      _describe option offers
      ;;
    :*)
      offers=({{#subcommands}} {{name}}:{{{about}}}{{/subcommands}} {{#argument.choices}}{{{.}}} {{/argument.choices}})
      {{#argument.files}}_files || {{/argument.files}}{{#argument.directories}}_files -/ || {{/argument.directories}}_describe command offers
      ;;
    esac
    ;;
{{/commands}}
  esac
}

# This file is the function's body when it is found on fpath, and a script when it is sourced.
if [[ $funcstack[1] == _agentguard ]]; then _agentguard "$@"; else compdef _agentguard agentguard sandbox-exec; fi
