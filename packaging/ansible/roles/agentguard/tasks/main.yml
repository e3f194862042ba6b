- name: Require an operator
  ansible.builtin.assert:
    that: agentguard_operators is not string and agentguard_operators | length > 0
    fail_msg: "agentguard_operators must list at least one user, as in: [alice]"
    quiet: true

- name: Make a place for the package
  ansible.builtin.file:
    path: "{{ agentguard_cached_deb | dirname }}"
    state: directory
    owner: root
    group: root
    mode: "0755"

- name: Copy the package
  ansible.builtin.copy:
    src: "{{ agentguard_deb }}"
    dest: "{{ agentguard_cached_deb }}"
    owner: root
    group: root
    mode: "0644"

- name: Set up the sandbox
  ansible.builtin.import_tasks: sandbox.yml
  when: not ansible_check_mode
