argument_specs:
  main:
    short_description: Install agentguard, set its policy and verify the boundary
    options:
      agentguard_deb:
        description: The .deb from `npm run package`, as a path on the controller.
        type: path
        required: true
      agentguard_operators:
        description: The existing users who may start the sandbox. Those that a host already has stay.
        type: list
        elements: str
        required: true
      agentguard_policy:
        description: The whole policy of the default profile, with the keys of policy.yaml. `version` may be left out.
        type: dict
        required: true
