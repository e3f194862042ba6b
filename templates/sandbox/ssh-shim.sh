#!/bin/sh
# ssh, scp and sftp in a sandbox: the system's own, with settings that lead through the relay.
exec "/usr/bin/${0##*/}" -F /usr/local/lib/agentguard/templates/sandbox/ssh_config "$@"
