// The systems that the tests run on, each a directory tree that debootstrap builds once.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { checked, quote, shell } from '../testbed/shell.js';

const BUILD = `${import.meta.dirname}/build-root.sh`;
const CACHE = process.env.AGENTGUARD_VM_CACHE || '/var/cache/agentguard-vm';
const BUILD_TIME = 1_200_000;

// What agentguard needs but a firewall, and what the tests use.
const EVERYWHERE =
  'sudo acl bubblewrap iproute2 ca-certificates libstdc++6 libatomic1 curl git procps iputils-ping tmux';
const SERVER = `linux-image-cloud-amd64 systemd-sysv udev dbus systemd-resolved libnss-resolve libpam-systemd polkitd
  ufw nftables cron apparmor e2fsprogs`;

/** A root is a Debian suite, or another root with more packages. */
const ROOTS = {
  bookworm: { packages: EVERYWHERE },
  trixie: { packages: EVERYWHERE },
  'debian-13': { from: 'trixie', packages: 'nftables nodejs' },
  'other-tools': { from: 'trixie', packages: 'nftables sudo-rs rust-coreutils busybox' },
  'other-firewalls': { from: 'trixie', packages: 'nftables firewalld dbus docker.io docker-cli busybox-static' },
  iptables: { from: 'trixie', packages: 'iptables' },
  'debian-12-server': { from: 'bookworm', packages: SERVER },
  'debian-13-server': { from: 'trixie', packages: SERVER },
};

/** Gives the directory. Its name changes with all that it is made from, so a cached one is never out of step. */
export async function rootOf(name) {
  const { from, packages } = ROOTS[name];
  const source = from ? await rootOf(from) : name;
  const digest = createHash('sha256')
    .update(`${source} ${packages} ${readFileSync(BUILD)}`)
    .digest('hex');
  const root = `${CACHE}/${name}-${digest.slice(0, 12)}`;
  const env = { AGENTGUARD_VM_MIRROR: process.env.AGENTGUARD_VM_MIRROR ?? '' };
  const words = [BUILD, root, source, ...packages.split(/\s+/)].map(quote).join(' ');
  await checked(shell(words, { env, timeout: BUILD_TIME }));
  return root;
}
