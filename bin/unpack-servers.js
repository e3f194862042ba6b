// Unpacks the Debian packages of servers that tests run on disposable hosts, with the libraries that this machine lacks.
// Installing them instead would leave their services running here.
import { userInfo } from 'node:os';
import { $, fs, glob, which } from 'zx';
import { run } from './script.js';

/** Those of the packages and their dependencies that apt would have to add to this machine. */
async function missingFor(packages) {
  const plan = await $`LC_ALL=C apt-get --simulate install --no-install-recommends ${packages}`.text();
  // An upgrade has the installed version in brackets, and that version will do.
  return [...plan.matchAll(/^Inst (\S+) [^[]/gm)].map(([, name]) => name);
}

async function download(choose, directory) {
  const wanted = await choose();
  const packages = [...new Set([...wanted, ...(await missingFor(wanted))])];
  await $({ cwd: directory })`apt-get -qq -o APT::Sandbox::User=${userInfo().username} download ${packages}`;
}

/** Unpacks the packages that `choose` gives into node_modules/.cache/NAME/root, unless they are there. */
async function unpack(name, choose) {
  const cache = `node_modules/.cache/${name}`;
  // What is wanted is in this file. What is missing, and what would run, depend on the release and the architecture.
  const stamp = `${process.arch} ${await $`cat ${import.meta.filename} /etc/os-release | cksum`}`;
  if (fs.existsSync(`${cache}/stamp`) && fs.readFileSync(`${cache}/stamp`, 'utf8') === stamp) return;

  console.error(`Unpacking ${cache}`);
  const [debs, root] = [`${cache}/debs`, `${cache}/root`];
  await run`rm -rf ${cache}; mkdir -p ${debs} ${root}`;
  await download(choose, debs).catch(async () => {
    await run`bin/as-root apt-get -qq update >&2`.nothrow();
    await download(choose, debs);
  });
  for (const deb of await glob(`${debs}/*.deb`)) await run`dpkg-deb --extract ${deb} ${root}`;
  await run`rm -rf ${debs} ${root}/usr/share/{doc,man,fonts*}`;
  // Or each start of a Python program would compile it anew.
  const python = `${root}/usr/lib/python3`;
  if (fs.existsSync(python)) await run`/usr/bin/python3 -m compileall -qq ${python}`.nothrow();
  fs.writeFileSync(`${cache}/stamp`, stamp);
}

/** The package `postgresql` holds nothing but the name of the current version. */
async function postgresqlPackages() {
  const [, version] = /postgresql-(\d+)/.exec(await $`apt-cache depends postgresql`.text());
  return [`postgresql-${version}`, `postgresql-client-${version}`];
}

export async function unpackServers() {
  if (!(await which('apt-get', { nothrow: true }))) {
    console.error('There is no apt here to fetch Squid, mitmproxy and PostgreSQL. The tests that need them will fail.');
    return;
  }
  await unpack('peers', () => ['squid-openssl', 'squid-common', 'squid-langpack', 'mitmproxy']);
  await unpack('postgresql', postgresqlPackages);
}
