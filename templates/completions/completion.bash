# Installed by agentguard. Completes agentguard and sandbox-exec in bash.

_agentguard_offer() {
  mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen "$@" -- "$current")
}

_agentguard_paths() {
  compopt -o filenames 2>/dev/null
  _agentguard_offer "$1"
}

_agentguard() {
  local current=${COMP_WORDS[COMP_CWORD]} at=${1##*/} option= word index
  COMPREPLY=()
  # bash makes a word of the = in --option=value.
  [[ $current == = ]] && current=
  for ((index = 1; index < COMP_CWORD; index++)); do
    word=${COMP_WORDS[index]}
    if [[ $word == = ]]; then
      [[ $option ]] || option=value
    elif [[ $option ]]; then
      option=
    else
      case "$at $word" in
      {{#valued}}{{{.}}} | {{/valued}}'') option=$word ;;
      {{#paths}}{{{.}}} | {{/paths}}'') at+=" $word" ;;
      'sandbox-exec '[!-]*)
        # The rest is that command's own.
        if declare -F _command_offset >/dev/null; then _command_offset "$index"; else _agentguard_paths -f; fi
        return
        ;;
      esac
    fi
  done

  case $at in
{{#commands}}
  {{{path}}})
    case $option:$current in
{{#options}}
{{#takesValue}}
    {{{flag}}}:*) {{#choices}}_agentguard_offer -W "{{{.}}}" {{/choices}}{{#files}}_agentguard_paths -f {{/files}}{{#directories}}_agentguard_paths -d {{/directories}}{{#variables}}_agentguard_offer -e {{/variables}};;
{{/takesValue}}
{{/options}}
    :-*) _agentguard_offer -W '{{#options}}{{{flag}}} {{/options}}' ;;
    :*)
      _agentguard_offer -W "{{#subcommands}}{{name}} {{/subcommands}}{{#argument.choices}}{{{.}}}{{/argument.choices}}"
{{#argument.files}}
      _agentguard_paths -f
{{/argument.files}}
{{#argument.directories}}
      _agentguard_paths -d
{{/argument.directories}}
      ;;
    esac
    ;;
{{/commands}}
  esac
  if [[ $at == sandbox-exec && ! $option && $current != -* ]]; then _agentguard_offer -c; fi
}

complete -F _agentguard agentguard sandbox-exec
