import t from 'tap';
import { linesOf, run, start, tryRun } from '../../src/host/programs/run.js';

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
