name: agentguard
description: Run a step's command with its network limited to the hosts that you allow

inputs:
  run:
    description: The bash script to run contained
    required: true
  working-directory:
    description: Where it runs, and the one directory of the job that it can write. The default is the workspace.
  allow-domains:
    description: Hosts to allow, one a line or with commas between them
  block-domains:
    description: Hosts to deny, whatever allows them
  allow-urls:
    description: URLs to allow in place of the whole domains
  allow-host-ports:
    description: The runner's own TCP ports that it may use
  preset:
    description: Presets to allow, such as claude or npm
  secret:
    description: NAME@HOST,HOST on each line. The command gets a placeholder for the step's variable NAME.
  env:
    description: On each line, the NAME of one of the step's variables to pass on, or NAME=VALUE
  read-only:
    description: On each line, a directory that it may also read
  profile:
    description: A profile of the runner's own install to start from
  memory-limit:
    description: Such as 512m or 4g
  cpu-limit:
    description: Such as 2 or 0.5
  pids-limit:
    description: Processes and threads
  agent-timeout:
    description: End the command after this many minutes
  require-view:
    description: Refuse a runner that cannot hide its files from the command
    default: "true"

outputs:
  exit-code:
    description: The command's exit code, or 125 where agentguard refused to start it
  run-id:
    description: The id of the run

# Not a composite action, which has no step that is sure to run after a cancellation.
runs:
  using: node24
  main: main.js
  post: post.js
  post-if: always()
