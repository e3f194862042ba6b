import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, openSync, readFileSync, rmdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { build } from 'esbuild';
import t from 'tap';
import { handOver, held, linesOf, run, start, tryRun } from '../../src/host/programs/run.js';
import { waitUntil } from '../../src/host/wait.js';

t.test('a program gets its input, and none of our environment', async (t) => {
  t.equal(await run(['cat'], { input: 'é\n\n' }), 'é\n');
  t.same(
    (await run(['env'])).split('\n').filter((line) => /^(HOME|LC_ALL)=/.test(line)),
    ['LC_ALL=C'],
  );
  t.match(await tryRun(['true'], { input: 'x'.repeat(1_000_000) }), { ok: true }, 'and need not read it');
});

t.test('a failure says why', async (t) => {
  t.same(await tryRun(['sh', '-c', 'echo a; echo b >&2; exit 3']), {
    ok: false,
    exitCode: 3,
    stdout: 'a',
    stderr: 'b',
  });
  t.match(await tryRun(['false']), { ok: false, stderr: 'ended with exit code 1' });
  t.match(await tryRun(['sh', '-c', 'kill $$']), { ok: false, exitCode: undefined, stderr: 'killed with SIGTERM' });
  t.match(await tryRun(['no-such-program']), { ok: false, exitCode: undefined, stderr: 'ENOENT' });
  t.match(await tryRun(['cat', '/dev/zero']), { ok: false, stderr: /\S/ });
  await t.rejects(run(['false']));
});

t.test('a timeout does not wait for a grandchild that holds the output', async (t) => {
  const before = Date.now();
  const outcome = await tryRun(['sh', '-c', 'while echo; do sleep 0.1; done & wait'], { timeout: 100 });
  t.match(outcome, { ok: false });
  t.ok(Date.now() - before < 4000);
});

t.test('a started program answers line by line, and cannot outstay a kill', async (t) => {
  const started = start(['sh', '-c', 'trap "" TERM; exec cat']);
  const nextLine = linesOf(started);
  started.stdin.write('one\ntwo\n');
  t.same([await nextLine(), await nextLine()], ['one', 'two']);
  started.kill();
  t.match(await started, { failed: true, cause: 'SIGKILL' });
});

t.test('a timeout of 0 is none', async (t) => {
  t.equal(await run(['sh', '-c', 'sleep 0.3; echo late'], { timeout: 0 }), 'late');
});

t.test('a program that outlives us holds the lock', async (t) => {
  // execa's types stop at descriptor 9.
  do held.lock = openSync(import.meta.filename, 'r');
  while (held.lock < 10);
  t.teardown(() => {
    held.lock = undefined;
  });
  t.equal(await run(['readlink', '/proc/self/fd/3'], { outlivesUs: true }), import.meta.filename);
  t.match(await tryRun(['readlink', '/proc/self/fd/3']), { ok: false });
});

t.test('programs run when our own directory is gone', async (t) => {
  const [before, gone] = [process.cwd(), `${t.testdir()}/gone`];
  mkdirSync(gone);
  process.chdir(gone);
  rmdirSync(gone);
  const outcomes = await Promise.all([
    tryRun(['pwd']),
    tryRun(['false']),
    tryRun(['no-such-program']),
    handOver(['env', '--chdir=/', 'sh', '-c', 'exit 7']),
  ]).finally(() => process.chdir(before));
  t.match(outcomes, [{ stdout: '/' }, { exitCode: 1 }, { ok: false, stderr: 'could not be started' }, 7]);
});

/** Starts a Node that runs these lines, which may import ./run.ts. */
async function startCaller(directory: string, contents: string): Promise<ChildProcess> {
  const outfile = `${directory}/main.mjs`;
  const stdin = { contents, resolveDir: resolve(import.meta.dirname, '../../src/host/programs') };
  await build({ stdin, outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' });
  return spawn(process.execPath, [outfile], { stdio: 'ignore' });
}

for (const [call, doesEnd] of [
  ['tryRun(command)', true],
  ['handOver(command)', true],
  ['tryRun(command, { outlivesUs: true })', false],
] as const) {
  t.test(`SIGTERM ends us, and ${doesEnd ? 'ends' : 'spares'} the program of ${call}`, async (t) => {
    const directory = t.testdir();
    const script = `trap 'echo ended >$0/fate; exit' TERM; : >$0/started; sleep 2 & wait; echo finished >$0/fate`;
    const contents = `
      import { handOver, tryRun } from './run.ts';
      const command = ${JSON.stringify(['sh', '-c', script, directory])};
      await ${call};`;
    const caller = await startCaller(directory, contents);
    await waitUntil(() => existsSync(`${directory}/started`), 20_000);
    // The program can get this far before its caller has begun to listen for signals.
    await sleep(200);
    caller.kill();
    t.same(await once(caller, 'exit'), [null, 'SIGTERM']);
    const fate = (): string => readFileSync(`${directory}/fate`, { encoding: 'utf8', flag: 'a+' });
    await waitUntil(() => fate() !== '', 20_000);
    t.equal(fate(), doesEnd ? 'ended\n' : 'finished\n');
  });
}

t.test('a signal that comes as a program ends is still delivered', async (t) => {
  const directory = t.testdir();
  // The program closes its output early, so that its exit is the last thing that we wait for.
  const contents = `
    import { start } from './run.ts';
    const started = start(['sh', '-c', 'exec >&- 2>&-; sleep 0.2']);
    process.once('SIGCHLD', () => process.kill(process.pid, 'SIGTERM'));
    await started;
    setTimeout(() => {}, 3000);`;
  t.same(await once(await startCaller(directory, contents), 'exit'), [null, 'SIGTERM']);
});
