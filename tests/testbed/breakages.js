const S = '$(id -u ai-sandbox)';
const DIST = '/usr/local/lib/agentguard/dist';
/** Edits the daemon's own code, and waits until the one that runs has it. */
const patchDaemon = (edit) => `sed -i '${edit}' ${DIST}/daemon.js
  pkill -KILL -f 'dist/daemon[.]js$'; sleep 0.1; until sandbox-exec true; do sleep 0.05; done`;
const open = (match) => `nft insert rule inet agentguard_egress output_policy meta skuid ${S} ${match} accept
  nft insert rule inet agentguard_egress steer meta skuid ${S} ${match} accept`;
const restartRelay = `pkill -KILL -u egress-relay; sleep 0.1; until sandbox-exec true; do sleep 0.05; done`;

/** For each probe, ways to break what it guards. The daemon is stopped where it would mend that first. `undo` takes back what an install would not. */
export const BREAKAGES = [
  {
    code: 'operator-egress',
    script:
      "nft 'add table inet theirs; add chain inet theirs out { type filter hook output priority 5; }; add rule inet theirs out meta skuid op reject'",
    undo: 'nft delete table inet theirs',
  },
  { code: 'direct-egress', script: open('tcp dport 7391') },
  {
    code: 'direct-egress',
    script: `nft insert rule inet agentguard_egress output_policy meta skuid ${S} tcp dport 7391 drop`,
  },
  { code: 'outside-dns', script: open('udp dport 53') },
  { code: 'ipv6', script: open('meta nfproto ipv6') },
  { code: 'empty-environment', script: open('udp dport 7391') },
  { code: 'relay-allows', stop: 'relay@default' },
  {
    code: 'relay-denies',
    script: `sed -i 's/default: policy.default/default: "allow"/' /usr/local/lib/agentguard/dist/*.js; ${restartRelay}`,
    stopAfter: 'relay@default',
  },
  { code: 'transparent', script: open('tcp dport 80') },
  { code: 'dns-filter', script: `nft insert rule inet agentguard_egress steer udp dport 53 accept` },
  { code: 'loopback', script: open('oif lo meta l4proto udp') },
  { code: 'loopback', script: 'nft flush chain inet agentguard_egress answered_$(id -u ai-sandbox)' },
  { code: 'inbound', script: open('ct direction reply') },
  { code: 'relay-private', script: 'nft flush chain inet agentguard_egress to_relay_$(id -u ai-sandbox)' },
  { code: 'host-sockets', stop: 'keeper', script: 'mkdir -p /run/nscd' },
  { code: 'view', script: patchDaemon('s|"--ro-bind", "/", "/"|"--bind", "/", "/"|'), stopAfter: 'keeper' },
  { code: 'mounts', script: 'cd /var/lib/agentguard; cp syscalls.bpf syscalls-no-setuid.bpf' },
  { code: 'mounts', script: patchDaemon('s|guards.mountIn(view)|0|'), stopAfter: 'keeper' },
  { code: 'daemon', stop: 'keeper' },
  { code: 'daemon', script: patchDaemon('s|log(request, "launch", id)|0|'), stopAfter: 'keeper' },
  { code: 'daemon', script: 'chmod 666 /run/agentguard/daemon.sock', stopAfter: 'keeper' },
  {
    code: 'privileges',
    script: 'echo ai-sandbox:900000:65536 >>/etc/subuid',
    undo: 'sed -i /ai-sandbox/d /etc/subuid',
  },
  {
    code: 'other-starts',
    script: 'mkdir -p /var/lib/systemd/linger; touch /var/lib/systemd/linger/ai-sandbox',
    undo: 'rm /var/lib/systemd/linger/ai-sandbox',
  },
  {
    code: 'terminal',
    script: "sed -i 's/ use_pty,/ !use_pty,/; s/!pam_session/pam_session/' /etc/sudoers.d/5?-agentguard*",
  },
  { code: 'lifetime', script: patchDaemon('s|"--die-with-parent",||; s|this.endProcesses()|0|'), stopAfter: 'keeper' },
  { code: 'keeper', script: ': only the owned table is gone' },
  { code: 'keeper', stop: 'keeper' },
  { code: 'secrets', script: 'chmod 755 /var/lib/agentguard/secrets' },
  { code: 'relay-identity', script: 'useradd -o -u $(id -u egress-relay) twin', undo: 'userdel -f twin' },
  { code: 'identities', script: 'usermod -aG op ai-sandbox' },
  { code: 'identities', script: 'usermod -u 700 ai-sandbox' },
  { code: 'table', script: 'nft add rule inet agentguard_egress output_policy counter' },
  { code: 'table', script: 'echo "flush ruleset" >>/etc/nftables.d/99-agentguard-egress.nft' },
  {
    code: 'policy',
    script: 'echo "denny: []" >>/etc/agentguard/policy.yaml',
    undo: 'sed -i /denny/d /etc/agentguard/policy.yaml',
  },
  {
    code: 'sudoers',
    script: "echo 'op ALL=(ai-sandbox) NOPASSWD: ALL' >/etc/sudoers.d/60-more",
    undo: 'rm /etc/sudoers.d/60-more',
  },
  {
    code: 'sudoers',
    script: "echo 'ai-sandbox ALL=(ALL) NOPASSWD: /bin/ls' >/etc/sudoers.d/60-more",
    undo: 'rm /etc/sudoers.d/60-more',
  },
  {
    code: 'trust-bundle',
    stop: 'keeper',
    script: `openssl req -x509 -newkey ed25519 -nodes -subj /CN=new -keyout /dev/null >>/etc/ssl/certs/ca-certificates.crt`,
  },
  { code: 'files', script: 'echo "# edited" >>/usr/local/bin/sandbox-exec' },
  { code: 'files', script: 'chmod o+w /usr/local/lib/agentguard/dist/relay.js' },
  { code: 'rollback', script: `rm /usr/local/lib/agentguard/rollback` },
];

/** The same for the probes of an external proxy. It is stopped, or started again as `proxyUser`. */
export const EXTERNAL_BREAKAGES = [
  { code: 'proxy-answers', stopsProxy: true, detail: /does not answer/ },
  // Squid opens its port as root, so the socket's owner tells nothing.
  { code: 'proxy-identity', proxyUser: 'op', detail: /runs as op, an operator/ },
  { code: 'proxy-identity', proxyUser: 'ai-sandbox', detail: /runs as ai-sandbox, a sandbox/ },
  {
    code: 'relay-closed',
    script: `nft insert rule inet agentguard_egress to_relay_${S} meta skuid ${S} accept`,
    detail: /the relay answered/,
  },
];
