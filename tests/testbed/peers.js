// Debian's Squid and mitmproxy, as bin/unpack-servers.js unpacked them. They run from a disposable host's files and end with it.
import { existsSync } from 'node:fs';
import { CHECKOUT } from './host.js';
import { checked, quote, shell } from './shell.js';

const CACHE = `${CHECKOUT}/node_modules/.cache/peers`;
const ROOT = '/opt/peers';
const LIBRARIES = `export LD_LIBRARY_PATH=$(echo ${ROOT}/usr/lib/*-linux-* ${ROOT}/lib/*-linux-* | tr ' ' :)`;

const provided = new WeakMap();

function provide(host) {
  if (!existsSync(`${CACHE}/stamp`)) throw new Error('Squid and mitmproxy are not unpacked: run this through npm test');
  if (!provided.has(host)) provided.set(host, host.copyIn(`${CACHE}/root`, ROOT));
  return provided.get(host);
}

/** A running proxy. `directory` is on the host, and so is `ca` in it, where the proxy opens TLS. */
class Peer {
  constructor(host, { port, inWorld = false }) {
    this.host = host;
    this.port = port;
    this.inWorld = inWorld;
    this.directory = `/srv/peer-${port}`;
    this.ca = `${this.directory}/ca.pem`;
  }

  /** Runs a script with the host's files, in the network that the proxy is in. */
  must(script) {
    const network = this.inWorld ? this.host.world.process.pid : this.host.pid;
    const prefix = [
      'nsenter',
      `--target=${this.host.pid}`,
      '--mount',
      '--pid',
      '--ipc',
      `--net=/proc/${network}/ns/net`,
    ];
    return checked(
      shell(`set -e; mkdir -p ${this.directory}; cd ${this.directory}; ${LIBRARIES}; ${script}`, { prefix }),
    );
  }

  async start(command) {
    await this.must(`setsid -f bash -c ${quote(`echo $$ >pid; exec ${command}`)} </dev/null >output 2>&1
      until ss -Hltn sport = ${this.port} | grep -q .; do ((++tries < 600)) && ! grep -q FATAL output || { cat output; exit 1; }; sleep 0.05; done`);
    return this;
  }

  stop() {
    return this.must(`kill -KILL $(cat pid); while ss -Hltn sport = ${this.port} | grep -q .; do sleep 0.02; done`);
  }

  /** A line for each request that has ended. */
  log() {
    return this.must('cat requests');
  }
}

const NEW_CA = `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=peer \\
  -keyout ca.key -out ca.pem -addext keyUsage=critical,keyCertSign 2>/dev/null`;

const bumping = (directory) => `tls_outgoing_options cafile=/etc/ssl/certs/ca-certificates.crt
sslcrtd_program ${ROOT}/usr/lib/squid/security_file_certgen -s ${directory}/leaves -M 4MB
sslcrtd_children 1
acl hello at_step SslBump1
ssl_bump peek hello
ssl_bump bump all`;

const demandingPassword = (
  directory,
) => `auth_param basic program ${ROOT}/usr/lib/squid/basic_ncsa_auth ${directory}/passwords
acl known proxy_auth REQUIRED
http_access deny !known`;

/**
 * Starts Squid on every address of the host, or of the world. It refuses the domains in `denies`, opens TLS with `bumps`,
 * and demands `login`, as in `user:password`. `resolver` replaces the host's, and `settings` are more lines for it.
 */
export async function startSquid(host, options) {
  const { port, user = 'nobody', denies = [], bumps, login, resolver, settings = '' } = options;
  await provide(host);
  const peer = new Peer(host, options);
  const { directory } = peer;
  const configuration = `http_port ${port} ${bumps ? `ssl-bump tls-cert=${peer.ca} tls-key=${directory}/ca.key` : ''}
cache_effective_user ${user}
visible_hostname peer
pid_filename none
cache deny all
cache_mem 0
pinger_enable off
netdb_filename none
cache_log /dev/null
access_log stdio:${directory}/requests
mime_table ${ROOT}/usr/share/squid/mime.conf
icon_directory ${ROOT}/usr/share/squid/icons
error_directory ${ROOT}/usr/share/squid/errors/en
unlinkd_program ${ROOT}/usr/lib/squid/unlinkd
logfile_daemon ${ROOT}/usr/lib/squid/log_file_daemon
${resolver ? `dns_nameservers ${resolver}` : ''}
${bumps ? bumping(directory) : `sslcrtd_program ${ROOT}/usr/lib/squid/security_file_certgen`}
${login ? demandingPassword(directory) : ''}
${denies.length > 0 ? `acl denied dstdomain -n ${denies.join(' ')}\nhttp_access deny denied` : ''}
${settings}
http_access allow all
`;
  const [name, ...password] = login?.split(':') ?? [];
  await peer.must(`printf %s ${quote(configuration)} >squid.conf
    ${bumps ? `${NEW_CA}; rm -rf leaves; ${ROOT}/usr/lib/squid/security_file_certgen -c -s leaves -M 4MB` : ''}
    ${login ? `echo ${quote(name)}:$(openssl passwd -apr1 ${quote(password.join(':'))}) >passwords` : ''}
    rm -f /dev/shm/peer${port}-*; chown -R ${user} .`);
  // The name keeps its shared memory apart from another Squid's.
  return peer.start(`${ROOT}/usr/sbin/squid -N -d1 -n peer${port} -f ${directory}/squid.conf`);
}

/** Starts mitmproxy, likewise. `flags` are more arguments for it. */
export async function startMitmproxy(host, options) {
  const { port, user = 'nobody', address = '0.0.0.0', flags = '' } = options;
  await provide(host);
  const peer = new Peer(host, options);
  await peer.must(`${NEW_CA}; cat ca.key ca.pem >mitmproxy-ca.pem; chown -R ${user} .`);
  return peer.start(`setpriv --reuid=${user} --regid=$(id -g ${user}) --clear-groups \\
    env PYTHONPATH=${ROOT}/usr/lib/python3/dist-packages PYTHONUNBUFFERED=1 /usr/bin/python3 ${ROOT}/usr/bin/mitmdump \\
    --listen-host ${address} --listen-port ${port} --set confdir=${peer.directory} \\
    --set ssl_verify_upstream_trusted_ca=/etc/ssl/certs/ca-certificates.crt ${flags} >requests`);
}
