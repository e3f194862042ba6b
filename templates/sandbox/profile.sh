# shellcheck shell=sh disable=SC1091
# In a sandbox this is /etc/profile. It reads the host's, and keeps a PATH that came from the launch.
agentguard_path=${PATH-}
. /usr/local/lib/agentguard/templates/sandbox/host-profile
case :$agentguard_path: in *:/usr/local/lib/agentguard/bin:*) PATH=$agentguard_path ;; esac
unset agentguard_path
