# Installed by agentguard. Completes agentguard and sandbox-exec in fish.

# Whether the words so far lead to this command.
function __agentguard_at
    set -l words (commandline -opc)
    set -l at (string replace -r '.*/' '' -- $words[1])
    set -l option
    set -e words[1]
    for word in $words
        if set -q option[1]
            set option
        else if contains -- "$at $word"{{#valued}} {{{.}}}{{/valued}}
            set option $word
        else if contains -- "$at $word"{{#paths}} {{{.}}}{{/paths}}
            set at "$at $word"
        else if test $at = sandbox-exec; and not string match -q -- '-*' $word
            return 1
        end
    end
    test "$at" = "$argv"
end

# fish loads this file once under each of the two names.
set -q __agentguard_completes; and exit
set -g __agentguard_completes

complete -c agentguard -f
complete -c sandbox-exec -f -a '(__fish_complete_subcommand -e --profile)'
{{#commands}}

set -l here -c (string split ' ' {{{path}}})[1] -n "__agentguard_at {{{path}}}"
{{#subcommands}}
complete $here -a {{name}} -d {{{about}}}
{{/subcommands}}
{{#options}}
complete $here{{#long}} -l {{.}}{{/long}}{{#short}} -s {{.}}{{/short}}{{#takesValue}} {{#files}}-r -F{{/files}}{{^files}}-x{{/files}}{{/takesValue}}{{#choices}} -a "{{{.}}}"{{/choices}}{{#directories}} -a '(__fish_complete_directories)'{{/directories}}{{#variables}} -a '(set -nx)'{{/variables}} -d {{{about}}}
{{/options}}
{{#argument.choices}}
complete $here -a "{{{.}}}"
{{/argument.choices}}
{{#argument.files}}
complete $here -F
{{/argument.files}}
{{#argument.directories}}
complete $here -a '(__fish_complete_directories)'
{{/argument.directories}}
{{/commands}}
