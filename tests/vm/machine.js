import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { rootOf } from '../platforms/roots.js';
import { checked, quote, shell } from '../testbed/shell.js';

const PATIENCE = 300_000;
/** Inside some virtual machines /dev/kvm opens, and then runs nothing. A kernel that runs has spoken by then. */
const KVM_PATIENCE = 5000;
const decode = (text) => `${Buffer.from(text, 'base64')}`;

/** QEMU with no network card, booted from what disk.sh left in a directory. It runs one script at a time. */
export class Machine {
  /** Boots one of the tests' roots. `release` is an earlier package for it to have in /opt/released. */
  static async start(root, release = '') {
    if (process.arch !== 'x64')
      throw new Error(`the guest is x86-64 and runs this machine's Node, which is ${process.arch}`);
    // Not /tmp, which is often memory.
    const directory = mkdtempSync('/var/tmp/agentguard-vm-');
    process.on('exit', () => rmSync(directory, { recursive: true, force: true }));
    const words = [`${import.meta.dirname}/disk.sh`, await rootOf(root), process.execPath, release, directory];
    await checked(shell(words.map(quote).join(' '), { timeout: PATIENCE }));
    let machine = new Machine(directory, process.env.AGENTGUARD_VM_EMULATE ? 'tcg' : 'kvm');
    if (!process.env.AGENTGUARD_VM_EMULATE && !(await machine.speaks())) {
      await machine.close();
      machine = new Machine(directory, 'tcg');
    }
    await machine.booted();
    return machine;
  }

  constructor(directory, accelerator) {
    this.console = `${directory}/console`;
    const options = [
      ['-nodefaults', '-display', 'none', '-nic', 'none', '-m', '2048', '-smp', '2'],
      ['-accel', accelerator],
      ['-kernel', `${directory}/kernel`, '-initrd', `${directory}/initrd`],
      ['-append', 'root=/dev/vda rw console=ttyS0 systemd.show_status=1 mitigations=off'],
      ['-drive', `file=${directory}/disk,format=raw,if=virtio,cache=unsafe`],
      ['-serial', `file:${this.console}`, '-chardev', 'stdio,id=shell,signal=off', '-serial', 'chardev:shell'],
    ];
    this.qemu = spawn('setpriv', ['--pdeathsig', 'KILL', 'qemu-system-x86_64', ...options.flat()]);
    this.ended = once(this.qemu, 'close');
    this.complaints = '';
    this.qemu.stderr.on('data', (text) => {
      this.complaints += text;
    });
    this.qemu.stdin.on('error', () => {});
    this.lines = createInterface({ input: this.qemu.stdout })[Symbol.asyncIterator]();
  }

  screen() {
    return readFileSync(this.console, { encoding: 'utf8', flag: 'a+' });
  }

  async speaks() {
    await Promise.race([this.ended, sleep(KVM_PATIENCE)]);
    return this.screen().includes('Linux version');
  }

  async nextLine(awaited) {
    const { value } = await Promise.race([this.lines.next(), sleep(PATIENCE, {}, { ref: false })]);
    if (value !== undefined) return value;
    // A late answer would be taken for the next script's.
    await this.close();
    throw new Error(`no answer from the guest to: ${awaited}\n${this.complaints}${this.screen().slice(-2000)}`);
  }

  async booted() {
    while (!(await this.nextLine('boot')).endsWith('ready'));
    await this.run('systemctl is-system-running --wait');
  }

  async reboot() {
    this.send('systemctl reboot', 'root');
    await this.booted();
  }

  send(script, user) {
    this.qemu.stdin.write(`${user} ${Buffer.from(script).toString('base64')}\n`);
  }

  async run(script, user = 'root') {
    this.send(script, user);
    const [code, stdout, stderr] = (await this.nextLine(script)).split(' ');
    return { script, code: Number(code), stdout: decode(stdout), stderr: decode(stderr) };
  }

  async must(script, user) {
    return (await checked(this.run(`set -e; ${script}`, user))).trim();
  }

  asOperator(script) {
    return this.run(script, 'op');
  }

  inSandbox(script) {
    return this.asOperator(`sandbox-exec bash -c ${quote(script)}`);
  }

  /** As the sandbox user with no wrapper, and so with no view. */
  asSandboxUser(script) {
    return this.asOperator(`cd /; sudo -u ai-sandbox bash -c ${quote(script)}`);
  }

  /** Repeats a script until it succeeds, for a minute at most, and gives its last result. */
  eventually(script, user) {
    return this.run(`until ${script}; do ((SECONDS < 60)) || exit 1; sleep 0.3; done`, user);
  }

  /** The distinct things that have reached the far end with this word in them. */
  async arrivals(word) {
    const lines = (await this.must('touch /var/lib/vm/arrivals; sort -u /var/lib/vm/arrivals')).split('\n');
    return lines.filter((line) => line.includes(word));
  }

  async close() {
    this.qemu.kill('SIGKILL');
    await this.ended;
  }
}
