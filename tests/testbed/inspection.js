// What the tests of inspection do on a host.

import { randomBytes } from 'node:crypto';
import { build } from 'esbuild';
import { relayPid } from './relay-use.js';
import { quote } from './shell.js';

/** New for each test, so that a search cannot find it in a copy of the tests. */
export const newValue = () => `real-${randomBytes(16).toString('hex')}`;
export const masked = (value) => '*'.repeat(value.length);

export const setSecret = (host, name, value, flags) =>
  host.must(`agentguard secret set ${name} ${flags}`, { input: value });

/** Puts a policy in force. JSON is YAML too. */
export const setPolicy = (host, policy) =>
  host.must('cat >/etc/agentguard/policy.yaml; agentguard sync', { input: JSON.stringify({ version: 1, ...policy }) });

/** Runs scripts in turn in one launch, and gives all that each printed. */
export async function runEach(host, scripts) {
  const { stdout, stderr } = await host.inSandbox(scripts.map((script) => `(${script}) 2>&1; printf '\\0'`).join('\n'));
  const outputs = stdout.split('\0').slice(0, -1);
  if (outputs.length !== scripts.length) throw new Error(`the launch ended early: ${stdout}${stderr}`);
  return outputs;
}

export const CURL = 'curl -sS --max-time 30';

/** Runs curl with each of these arguments in one launch. A status is 0 where there was no answer. */
export async function curlEach(host, requests) {
  const scripts = requests.map((request) => `${CURL} -w '\\n%{http_code} %{http_version}' ${request}`);
  return (await runEach(host, scripts)).map((output) => {
    const [, text, status, version] = /^(.*)\n(\d+) (\S+)$/s.exec(output);
    return { text, status: Number(status), version };
  });
}

/** A script that reads the first line of a held answer, and only then lets the server send the rest. */
export const readHeld = (request) =>
  `${CURL} -N ${request} | { read -r line && echo "$line" && ${CURL} https://good.test/api/release && cat; }`;

/** Every file with this text in it, of all that were written since the host booted. */
export async function filesWith(host, text) {
  const { stdout } = await host.run(`grep -rlF -D skip -f - /.testbed/upper /home /run /tmp /var/tmp /dev/shm`, {
    input: text,
  });
  return stdout.replaceAll('/.testbed/upper', '').split('\n').filter(Boolean);
}

export const outsideStore = (files) => files.filter((file) => !file.startsWith('/var/lib/agentguard/secrets/'));

export async function restartRelay(host, allowed = 'http://good.test') {
  const pid = await relayPid(host);
  await host.must(`kill -KILL ${pid}`);
  await host.until(`test ! -e /proc/${pid} && sandbox-exec curl -f ${allowed}`);
}

/** Gives the host a client from this directory with its dependencies, and says how to run it. */
export async function provideClient(host, name) {
  const entryPoints = [`${import.meta.dirname}/${name}.js`];
  const { outputFiles } = await build({ entryPoints, bundle: true, platform: 'node', write: false });
  await host.must(`cat >/opt/${name}.cjs`, { input: outputFiles[0].text });
  return `node ${quote(`/opt/${name}.cjs`)}`;
}
