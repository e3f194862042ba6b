import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cgroups } from './cgroups.js';
import { checked, only, quote, shell } from './shell.js';
import { World } from './world.js';

export const CHECKOUT = resolve(import.meta.dirname, '../..');
/** Where a host has the built package. */
export const PACKAGE = '/opt/package';
export const CLI = `/opt/node/bin/node ${PACKAGE}/dist/cli.js`;

const NODE_HOME = resolve(process.execPath, '../..');

/** For a file that runs another's tests again on hosts that differ: a script for each host, and flags for each install. */
export const variation = { prepare: '', flags: '' };

/** conda's Node has libraries of its own. */
function librariesIn(prefix) {
  const names = existsSync(`${prefix}/conda-meta`) ? readdirSync(`${prefix}/lib`) : [];
  return names.flatMap((name) => (name.includes('.so') ? `lib/${name}` : [])).join(' ');
}

// `op` is the operator, and may use sudo. `stranger` is another user of the same machine.
// The machine beneath may have an install of its own. Where it has none, a rollback would be a third of the boot.
const PREPARE = `
  traces=$(shopt -s nullglob; echo /{etc,var/lib,var/log,usr/local/lib,usr/local/bin}/agentguard* /etc/*.d/*agentguard*)
  if [[ $traces ]] || grep -qE '^(ai-sandbox|egress-relay):' /etc/passwd; then sh ${PACKAGE}/rollback/rollback.sh --purge; fi
  for user in op stranger; do useradd --create-home --no-log-init --shell /bin/bash $user; chmod 750 /home/$user; done
  echo 'op ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/10-op
  chmod 440 /etc/sudoers.d/10-op
  chown root /usr/local /usr/local/{bin,lib} /opt
  chmod 755 /usr/local /usr/local/{bin,lib} /opt
  for program in node npm; do ln -sf /opt/node/bin/$program /usr/local/bin/; done`;

/** A machine that lasts for one test, with real users, sudo and nftables, and a world to talk to. */
export class Host {
  /**
   * With `cgroups`, true or a list of further controllers, it can enforce limits. `root` is another system's tree than this machine's, and `node` the prefix
   * of another Node than ours: `/usr` is the system's own.
   */
  static async boot({ cgroups = false, root = '/', node = NODE_HOME } = {}) {
    const host = new Host();
    host.cgroups = cgroups ? new Cgroups(cgroups === true ? [] : cgroups) : undefined;
    host.scratch = mkdtempSync(`${tmpdir()}/agentguard-host-`);
    const namespaces = ['--mount', '--pid', '--net', '--uts', '--ipc', '--fork', '--kill-child'];
    host.process = spawn(
      'env',
      [
        ...only({}),
        ...(host.cgroups?.enter ?? []),
        'unshare',
        ...namespaces,
        'bash',
        `${import.meta.dirname}/boot.sh`,
        host.scratch,
        root,
      ],
      {
        stdio: ['pipe', 'pipe', 'inherit'],
      },
    );
    const creating = World.create();
    const [first] = await Promise.race([once(host.process.stdout, 'data'), once(host.process, 'exit')]);
    if (`${first}` !== 'ready\n')
      throw new Error('the host did not boot: the tests need root, namespaces and overlayfs');
    host.pid = Number(readFileSync(`/proc/${host.process.pid}/task/${host.process.pid}/children`, 'utf8'));
    await host.copyIn(CHECKOUT, PACKAGE, 'package.json dist templates rollback tests/testbed');
    await host.provideNode(node);
    if (cgroups) await host.must(host.cgroups.mount);
    await host.must(`${PREPARE}\n${variation.prepare}`);
    host.world = await creating;
    await host.world.connect(host);
    await host.must('cat >>/etc/ssl/certs/ca-certificates.crt', {
      input: readFileSync(`${host.world.directory}/ca.pem`),
    });
    return host;
  }

  /** Boots a host that goes when the test does. */
  static async for(t, options) {
    const host = await Host.boot(options);
    t.teardown(() => host.close());
    return host;
  }

  /** The same, with agentguard installed for `op` and `good.test` allowed. */
  static async installed(t, flags = '', options = {}) {
    const host = await Host.for(t, options);
    await host.install(flags);
    return host;
  }

  /** Makes this host one that forbids user namespaces, as far as bubblewrap can tell. The real switch is the machine's. */
  forbidView() {
    return this.must(
      `printf '#!/bin/sh\\necho "bwrap: No permissions to create new namespace" >&2; exit 1' >/usr/bin/bwrap`,
    );
  }

  install(flags = '') {
    return this.must(`${CLI} install --operator op --allow good.test ${variation.flags} ${flags}`);
  }

  /** A Node under someone's home would be hidden from the sandbox and from other users. */
  async provideNode(prefix) {
    await this.must('rm -rf /opt/node');
    if (prefix === '/usr') await this.must('ln -s /usr /opt/node');
    else await this.copyIn(prefix, '/opt/node', `bin/node bin/npm lib/node_modules/npm ${librariesIn(prefix)}`);
  }

  async copyIn(from, to, names = '.') {
    const inside = `nsenter --all --target ${this.pid}`;
    await checked(
      shell(
        `mkdir -p /proc/${this.pid}/root${to}; tar -C ${quote(from)} --mode=a+rX,go-w -c ${names} | ${inside} tar -C ${to} --no-same-owner -x`,
      ),
    );
  }

  /** Runs a script as root, or as `user` in their home. */
  run(script, { user, env, ...options } = {}) {
    const become = user ? ['setpriv', `--reuid=${user}`, `--regid=${user}`, '--init-groups'] : [];
    const HOME = user ? `/home/${user}` : '/root';
    const prefix = [...(this.cgroups?.join ?? []), 'nsenter', '--all', `--target=${this.pid}`, ...become];
    return shell(`cd 2>/dev/null; ${script}`, { prefix, env: { HOME, ...env }, ...options });
  }

  must(script, options) {
    return checked(this.run(`set -e; ${script}`, options));
  }

  asOperator(script, options) {
    return this.run(script, { user: 'op', ...options });
  }

  inSandbox(script, options) {
    return this.asOperator(`sandbox-exec bash --norc -c ${quote(script)}`, options);
  }

  /** Starts a script that goes on after the call. It ends with the host. */
  background(script, options) {
    return this.must(`setsid -f bash -c ${quote(script)} </dev/null >/dev/null 2>&1`, options);
  }

  /** Waits for a script to succeed. */
  async until(script, { patience = 30_000, ...options } = {}) {
    const deadline = Date.now() + patience;
    while ((await this.run(script, options)).code !== 0) {
      if (Date.now() > deadline) throw new Error(`never came true: ${script}`);
      await sleep(50);
    }
  }

  async json(script, options) {
    return JSON.parse((await this.run(script, options)).stdout);
  }

  /** Stops a service and its restart loop, so that nothing brings it back but an install. */
  stop(service) {
    return this.must(`session=$(cat /run/agentguard/${service}.pid); kill -KILL $session
      while pids=$(ps -o pid=,stat=,args= -s $session | awk '$2 !~ /^Z/ { print $1 }'); [[ $pids ]]; do
        kill -KILL $pids 2>/dev/null || :
        sleep 0.02
      done`);
  }

  /** Leaves the plain table as the only one until the next install, so that an edit of it shows. */
  dropOwnedTable() {
    return this.must(`rm -f /var/lib/agentguard/twin.nft; read -r pid _ </run/agentguard/tables.pid; kill -KILL $pid
      while nft list table inet agentguard_twin &>/dev/null; do sleep 0.02; done`);
  }

  /** The status of each probe, by its code. */
  async probes(flags = '') {
    const { probes } = await this.json(`${CLI} verify --json ${flags}`);
    return Object.fromEntries(probes.map(({ code, status }) => [code, status]));
  }

  async decisions() {
    const text = await this.must('cat /var/log/agentguard/decisions.jsonl');
    return text
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line))
      .filter(({ trial }) => !trial);
  }

  /** Files, modes, ACLs, accounts, processes, links and the ruleset. */
  async snapshot() {
    const changes = JSON.parse(await this.must(`node ${PACKAGE}/tests/testbed/snapshot.js`));
    const kernel = await this.must(`if type nft >/dev/null 2>&1; then nft --stateless --terse list ruleset; fi
      for save in /usr/sbin/ip{,6}tables-{legacy,nft}-save; do [[ ! -x $save ]] || $save 2>/dev/null | sed -n '/^-\\|^:.* - /p'; done
      ip -o link | cut -d: -f2; findmnt -rno TARGET; find /sys/fs/cgroup -type d`);
    // The daemon's loop stands for its children, which come and go.
    const processes =
      await this.must(`keeper=$(cat /run/agentguard/keeper.pid 2>/dev/null || :); listing=$(exec ps -eo stat=,pid=,sid=,uid=,args=)
      awk -v keeper="$keeper" <<<"$listing" '
      $1 !~ /^Z/ && !/ps -eo|awk/ && ($3 != keeper || $2 == keeper) { $1 = $2 = $3 = ""; print }'`);
    return { ...changes, kernel: kernel.replace(/\t# count \d+$/gm, ''), processes };
  }

  async close() {
    this.process.stdin.end();
    await Promise.all([once(this.process, 'exit'), this.world.close()]);
    rmdirSync(this.scratch);
    await this.cgroups?.remove();
  }
}
