import t from 'tap';
import { parseRecipe } from '../../src/snapshots/recipe.js';

const FILE =
  'version: 1\nname: tools\npresets: [pip]\nallow:\n  - GitHub.com\nsetup:\n  - make\n  - |\n    a\n    b\n  - make\n';
const RECIPE = { name: 'tools', presets: ['pip'], allow: ['github.com'], setup: ['make', 'a\nb\n', 'make'] };

t.test('a file is read however it was saved, and a command may stand twice', async (t) => {
  const windows = `\ufeff${FILE.replaceAll('\n', '\r\n')}`;
  for (const bytes of [Buffer.from(FILE), Buffer.from(windows), Buffer.from(windows, 'utf16le')])
    t.same(parseRecipe(bytes, 'f'), RECIPE);
});

t.test('each fault is given with its line', async (t) => {
  const faults: [string, string, RegExp][] = [
    ['version: 1\n', '', /f:1: the snapshot file does not give its version/],
    ['version: 1', 'version: 2', /f:1: this snapshot file was written by a newer release/],
    ['name: tools\n', '', /f:1: the snapshot file has no "name"/],
    ['tools', '../up', /f:2: "..\/up" is not a name for a snapshot/],
    ['[pip]', '[pipp]', /f:3: .*pipp/],
    ['allow:', 'alow:', /f:4: "alow" is not a snapshot file key.\n {2}Did you mean "allow"/],
    ['GitHub.com', '"*.com"', /f:5: /],
    ['- make', '- echo a: b', /f:7: .* is not text to YAML.\n {2}Put the command in quotes/],
    ['- make', '- ""', /f:7: "" is not a command/],
    ['- make', '- echo caf\xe9', /f:7: .* is not Unicode/],
  ];
  for (const [from, to, message] of faults)
    t.throws(() => parseRecipe(Buffer.from(FILE.replace(from, to), 'latin1'), 'f'), { message }, `${message}`);
});
