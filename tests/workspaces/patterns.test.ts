import fc from 'fast-check';
import t from 'tap';
import { rawName } from '../../src/host/files/directory.js';
import { Patterns } from '../../src/workspaces/patterns/match.js';

const text = (...parts) =>
  fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 4 }).map((list) => list.join(''));

t.test('the quick look never passes over a name that a pattern covers', async (t) => {
  let covered = 0;
  const pattern = text('a', '.', 'é', '*', '?', '[ab]', '[!a]', '\\*', '\\a', '+', ' b');
  const name = text('a', 'b', '.', 'é', '*', '+', ' b').filter((one) => !/^\.+$/.test(one));
  const holds = (written, path) => {
    const patterns = new Patterns([written]);
    const file = { path: rawName(`top/${path}`), kind: 'file' };
    const isCovered = patterns.covers(file) && !patterns.covers({ path: 'top', kind: 'directory' });
    covered += Number(isCovered);
    return !isCovered || patterns.mayName(file.path);
  };
  t.doesNotThrow(() => fc.assert(fc.property(pattern, name, holds), { seed: 1, numRuns: 5000 }));
  t.ok(covered > 50, `${covered} were covered`);
  t.notOk(new Patterns(['.env', '*.pem']).mayName('src/index.ts'));
});
