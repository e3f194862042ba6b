# Installed by agentguard, and yours to edit. A saved change is in force within a second.
# yaml-language-server: $schema=/usr/local/lib/agentguard/dist/policy.schema.json
# Deny rules come first, then allow rules, then the default: deny, allow or ask.
# With ask, a host that no rule names waits for your answer in: agentguard approvals watch
#
#   example.com            the name and its subdomains, ports 80 and 443
#   =api.example.com       this name alone
#   "*.example.org"        subdomains, not the name itself
#   https://example.dev    TLS on 443 alone
#   GET https://a.dev/x/*  these requests alone
#   git.example.com:22     this port alone
#   203.0.113.0/24:5432    an address is reachable only when a rule names it

version: 1
default: deny
presets: []
allow: []
deny: []
