import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import t, { type Test } from 'tap';
import type { SignInFile } from '../../src/agents/agent.js';
import { claude } from '../../src/agents/known/claude.js';
import { SignIn } from '../../src/agents/lend/sign-in.js';

const LAYOUT = claude.credentials.find((one) => 'refresh' in one) as SignInFile;
const GRANTED = { status: 200, text: '{"access_token":"access-2","refresh_token":"refresh-2","expires_in":3600}' };
const textOf = (turn: string, expiresAt: number, more = {}): string =>
  JSON.stringify({
    claudeAiOauth: { accessToken: `access-${turn}`, refreshToken: `refresh-${turn}`, expiresAt },
    ...more,
  });
const inAnHour = (): number => Date.now() + 3_600_000;

/** `meanwhile` runs while the token URL is being asked. */
function expired(t: Test, meanwhile = (_path: string) => {}, reply = GRANTED) {
  const directory = fs.mkdtempSync(`${tmpdir()}/agentguard-sign-in-`);
  t.teardown(() => fs.rmSync(directory, { recursive: true }));
  const path = `${directory}/link.json`;
  fs.writeFileSync(`${directory}/real.json`, textOf('1', 1), { mode: 0o640 });
  fs.symlinkSync('real.json', path);
  const posted: string[] = [];
  const post = async ({ body }: { body: string }) => {
    posted.push(JSON.parse(body).refresh_token);
    await sleep(30);
    meanwhile(path);
    return reply;
  };
  const token = () => new SignIn(path, LAYOUT, { post, programFields: () => ({}) }).accessToken();
  return { directory, path, posted, token, stored: () => JSON.parse(fs.readFileSync(path, 'utf8')) };
}

t.test('two lenders spend the token once, and keep the link, the mode and what was written meanwhile', async (t) => {
  const { directory, path, posted, token, stored } = expired(t, (path) =>
    fs.writeFileSync(path, textOf('1', 1, { other: 1 })),
  );
  t.same(await Promise.all([token(), token()]), ['access-2', 'access-2']);
  t.same(posted, ['refresh-1']);
  t.match(stored(), { claudeAiOauth: { refreshToken: 'refresh-2' }, other: 1 });
  t.ok(fs.lstatSync(path).isSymbolicLink());
  t.equal(fs.statSync(path).mode & 0o777, 0o640);
  t.same(fs.readdirSync(directory), ['link.json', 'real.json']);
});

t.test("it waits for the agent's own lock, and takes the token that the agent got", async (t) => {
  const { directory, path, posted, token } = expired(t);
  fs.mkdirSync(`${directory}/.oauth_refresh.lock`);
  const asking = token();
  await sleep(100);
  fs.writeFileSync(path, textOf('own', inAnHour()));
  fs.rmdirSync(`${directory}/.oauth_refresh.lock`);
  t.equal(await asking, 'access-own');
  t.same(posted, []);
});

t.test('a lock that a crash left is taken over', async (t) => {
  const { directory, token } = expired(t);
  fs.mkdirSync(`${directory}/.oauth_refresh.lock`);
  fs.utimesSync(`${directory}/.oauth_refresh.lock`, 1, 1);
  t.equal(await token(), 'access-2');
});

t.test('where an agent with no lock refreshed first, its token is used', async (t) => {
  const refused = { status: 400, text: '{"error":"invalid_grant"}' };
  t.equal(await expired(t, (path) => fs.writeFileSync(path, textOf('own', inAnHour())), refused).token(), 'access-own');
});

t.test('signing in or out during a refresh counts', async (t) => {
  const signedIn = expired(t, (path) => fs.writeFileSync(path, textOf('own', inAnHour())));
  t.equal(await signedIn.token(), 'access-own');
  const signedOut = expired(t, (path) => fs.rmSync(fs.realpathSync(path)));
  await t.rejects(signedOut.token(), /no longer holds a sign-in/);
  t.same(fs.readdirSync(signedOut.directory), ['link.json']);
});

t.test('a damaged file is not refreshed', async (t) => {
  const { path, posted, token } = expired(t);
  fs.writeFileSync(path, textOf('1', 1).slice(0, -5));
  await t.rejects(token(), /link\.json is not valid JSON/);
  t.same(posted, []);
});
