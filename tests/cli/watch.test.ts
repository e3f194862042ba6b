import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { Keyboard } from '../../src/cli/approvals/keyboard.js';
import { Question, READING_TIME } from '../../src/cli/approvals/question.js';

const held = (id, host = 'a.test', profile = 'default') => ({ id, host, profile, port: 443, rule: 'default: ask' });
const ids = (list) => list.map(({ id }) => id);

t.test('a key answers the like requests that have been on the screen', async (t) => {
  const question = new Question(held('1'), 0);
  const waiting = [held('1'), held('2'), held('3', 'b.test'), held('4', 'a.test', 'other')];
  question.update(waiting, 0);
  t.same(question.seenBy(READING_TIME - 1), []);
  question.update([...waiting, held('5')], 5000);
  t.same(ids(question.seenBy(5001)), ['1', '2']);
  t.same(ids(question.seenBy(5000 + READING_TIME)), ['1', '2', '5']);
  question.update([held('6')], 9000);
  t.equal(question.size, 0, "one that comes in the others' place is a new question");
});

t.test('a key counts only alone and after a pause', async (t) => {
  const modes = [];
  const input = Object.assign(new PassThrough(), { setRawMode: (mode) => modes.push(mode) && input });
  const keyboard = new Keyboard(input);
  async function typed(text) {
    input.write(text);
    await sleep(1);
    return (await keyboard.next(1))?.key;
  }
  async function pause() {
    while (!keyboard.isReady) await keyboard.next(50);
  }
  t.equal(await typed('a'), undefined, 'typed ahead');
  await pause();
  t.equal(await typed('o'), 'o');
  t.equal(await typed('o'), undefined, 'repeated');
  await pause();
  t.equal(await typed('an'), undefined, 'pasted');
  await pause();
  input.write('a');
  await sleep(1);
  keyboard.discard();
  t.equal(await keyboard.next(1), undefined, 'pressed as the question changed');
  await typed('\x03');
  t.same([keyboard.isOpen, modes], [false, [true, false]]);
});
