# The package's own command. The one in /usr/local/bin is the installed copy, which cannot replace itself.
agentguard_command: /usr/bin/agentguard
agentguard_cached_deb: /var/cache/agentguard/agentguard.deb
agentguard_policy_text: |
  # Written by Ansible, whose next run undoes any change made here.
  {{ {'version': 1} | combine(agentguard_policy) | to_nice_yaml(indent=2) }}
