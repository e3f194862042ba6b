// Things for real clients to fetch from the world.
import { GRPC_PORT } from './addresses.js';
import { checked, quote } from './shell.js';

/** Its one commit is the same in every world. */
export const publishRepository = (world) =>
  checked(
    world.run(`set -e
    export GIT_{AUTHOR,COMMITTER}_DATE='1700000000 +0000'
    git init -q -b main seed; echo 'a project' >seed/README
    git -C seed add .; git -C seed -c user.name=test -c user.email=test@example.com commit -qm start
    git clone -q --bare seed project.git`),
  );

const NPM_PACKAGE = { name: 'tiny', version: '1.0.0', dist: { tarball: 'https://good.test/tiny-1.0.0.tgz' } };
const NPM_INDEX = { name: 'tiny', 'dist-tags': { latest: '1.0.0' }, versions: { '1.0.0': NPM_PACKAGE } };

/** A package named `tiny`, for npm at the root and for pip under /simple. */
export const publishPackages = (world) =>
  checked(
    world.run(`set -e
    mkdir -p package tiny-1.0.dist-info files/simple/tiny
    echo '{"name":"tiny","version":"1.0.0"}' >package/package.json
    echo 'module.exports = "tiny from npm"' >package/index.js
    tar czf files/tiny-1.0.0.tgz package
    echo '${JSON.stringify(NPM_INDEX)}' >files/tiny
    echo 'print("tiny from pip")' >tiny.py
    printf 'Metadata-Version: 2.1\\nName: tiny\\nVersion: 1.0\\n' >tiny-1.0.dist-info/METADATA
    printf 'Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n' >tiny-1.0.dist-info/WHEEL
    : >tiny-1.0.dist-info/RECORD
    python3 -m zipfile -c files/tiny-1.0-py3-none-any.whl tiny.py tiny-1.0.dist-info
    echo '<a href="/tiny-1.0-py3-none-any.whl">tiny-1.0-py3-none-any.whl</a>' >files/simple/tiny/index.html`),
  );

/** Serves SSH on port 22, where this key may log in as root. Dropbear, since its package starts no service. */
export const serveSsh = (world, publicKey) =>
  checked(
    world.run(`set -e
    dropbearkey -t ed25519 -f host_key >/dev/null 2>&1
    unshare --mount sh -ec 'mount -t tmpfs -o mode=700 none ~root; mkdir -m 700 ~root/.ssh; echo "$0" >~root/.ssh/authorized_keys
      dropbear -s -r "$PWD/host_key" -P /dev/null' '${publicKey.trim()}' </dev/null >/dev/null 2>&1`),
  );

/** Gives expired.good.test a certificate that ran out, and company.good.test one from the authority in company.pem. */
export const serveOddCertificates = (world) =>
  checked(
    world.run(`set -e; exec 2>&1
    printf '%s\\n' '[ca]' default_ca=own '[own]' database=issued new_certs_dir=. rand_serial=yes default_md=sha256 \\
      policy=names copy_extensions=copy '[names]' commonName=supplied >ca.conf
    : >issued
    issue() {
      openssl req -new -key server.key -subj /CN=$1 -addext subjectAltName=DNS:$1 -out request
      openssl ca -batch -notext -config ca.conf -in request -out $1.pem -cert $2.pem -keyfile $2.key "\${@:3}"
    }
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=company -keyout company.key -out company.pem
    issue expired.good.test ca -startdate 200101000000Z -enddate 200102000000Z
    issue company.good.test company -days 2`),
  );

export const serveGrpc = (world) =>
  checked(
    world.run(`set -e
    ${quote(process.execPath)} ${quote(import.meta.dirname)}/grpc-server.js </dev/null >/dev/null 2>&1 &
    until ss -Hltn sport = ${GRPC_PORT} | grep -q .; do kill -0 $!; sleep 0.05; done`),
  );
