// An operator who has agents from npm under their home, and made-up sign-ins for them.
import { randomBytes } from 'node:crypto';
import { dirname } from 'node:path';
import { CLI } from './host.js';
import { quote } from './shell.js';

export const NVM = '/home/op/.nvm/versions/node/v20';
export const op = { user: 'op', env: { PATH: `${NVM}/bin:/usr/local/bin:/usr/bin:/bin`, TERM: 'xterm-256color' } };
export const START = `cd ~/project; ${CLI} start --yes --`;

/** New for each sign-in, so that a search cannot find its tokens in a copy of the tests. */
export const newName = () => randomBytes(12).toString('hex');

export const claudeSignIn = (name, expiresAt = Date.now() - 1000) => ({
  claudeAiOauth: {
    accessToken: `access-${name}-1`,
    refreshToken: `refresh-${name}-1`,
    expiresAt,
    scopes: ['user:inference', 'user:profile'],
    subscriptionType: 'max',
  },
});

/** As `npm install -g` lays packages out under nvm. `programs` gives each command's file in them. */
export async function installAgents(host, from, packages, programs) {
  await host.copyIn(from, `${NVM}/lib/node_modules`, packages);
  const links = Object.entries(programs).map(([name, file]) => `ln -s ../lib/node_modules/${file} ${NVM}/bin/${name}`);
  await host.must(`mkdir ${NVM}/bin; cp /opt/node/bin/node ${NVM}/bin/; ${links.join('; ')}; chown -Rh op: /home/op`);
  await host.must('mkdir project; cd project; git init -q', op);
}

export const writeOwn = (host, path, content) =>
  host.must(`umask 077; mkdir -p ${dirname(path)}; cat >${path}`, {
    ...op,
    input: typeof content === 'string' ? content : JSON.stringify(content),
  });

export const readOwn = async (host, path) => JSON.parse(await host.must(`cat ${path}`, op));

/**
 * Writes a script into the project, which lists the files that hold the start of a placeholder, and those that hold
 * `text`. It has the text in two halves, so that it does not find itself.
 */
export async function provideSearch(host, text) {
  const places = '/proc/[0-9]*/{environ,cmdline} ~ /tmp /dev/shm /run /etc /var/l{ib,og}/agentguard';
  const search = (sought) =>
    `printf %s%s ${quote(sought.slice(0, 6))} ${quote(sought.slice(6))} | grep -rlsF -D skip --exclude-dir=.nvm --exclude-dir=.cache -f - ${places}`;
  const script = `${search('agentguard-placeholder-')} >control.txt\n${search(text)} >found.txt\necho searched as $(id -un)`;
  await writeOwn(host, 'project/search.sh', script);
  return async () => ({
    control: await host.must('cat project/control.txt', op),
    found: await host.must('cat project/found.txt; rm project/{control,found}.txt', op),
  });
}
