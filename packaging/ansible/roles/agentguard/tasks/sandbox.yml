# Install refuses a host whose policy was broken by hand, and so does an upgrade of the package. This fails, and
# changes nothing, where there is no install yet or the policy needs the newer release.
- name: Set the policy of an earlier install
  ansible.builtin.command:
    argv: ["{{ agentguard_command }}", policy, apply, --json, "-"]
    stdin: "{{ agentguard_policy_text }}"
  register: agentguard_earlier
  failed_when: false
  changed_when: agentguard_earlier.rc == 0 and (agentguard_earlier.stdout | from_json).changed

- name: Install the package
  ansible.builtin.apt:
    deb: "{{ agentguard_cached_deb }}"

# The apt module takes such a package for installed.
- name: Finish an upgrade that failed
  ansible.builtin.shell: dpkg --status agentguard | grep -qx 'Status:.* installed' || dpkg --configure agentguard
  register: agentguard_configured
  changed_when: agentguard_configured.stdout != ''

- name: Install or repair the sandbox
  ansible.builtin.command:
    argv: "{{ [agentguard_command, 'install', '--json'] + agentguard_operators | map('regex_replace', '^', '--operator=') | list }}"
  register: agentguard_install
  changed_when: agentguard_install.stdout != '' and (agentguard_install.stdout | from_json).changed

- name: Set the policy
  ansible.builtin.command:
    argv: ["{{ agentguard_command }}", policy, apply, --json, "-"]
    stdin: "{{ agentguard_policy_text }}"
  register: agentguard_applied
  changed_when: agentguard_applied.rc == 0 and (agentguard_applied.stdout | from_json).changed

# Install has verified the host as it left it.
- name: Verify the boundary under the new policy
  ansible.builtin.command:
    argv: ["{{ agentguard_command }}", verify]
  when: agentguard_applied is changed
  changed_when: false
