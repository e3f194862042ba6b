import t from 'tap';
import { parsePolicy } from '../../src/policy/file/policy-file.js';
import { rebuildPolicy } from '../../src/policy/file/rebuild.js';

const read = (text, encoding: BufferEncoding = 'utf8') =>
  parsePolicy(Buffer.from(`version: 1\n${text}`, encoding), 'policy').policy;

t.test('patterns and devices are read in one spelling, and rebuilt', async (t) => {
  const policy = read(`hide: [.env, ' .env ', '*.pem', '!./public.pem', ./clé.json, '\\#notes', 'a\\*b']
protect: [.husky/, '**/.envrc']
devices: [/dev/dri/, /dev//dri, /dev/nvidia0]`);
  t.strictSame(policy.hide, ['.env', '*.pem', '!/public.pem', '/clé.json', '\\#notes', 'a\\*b']);
  t.strictSame(policy.protect, ['.husky/', '**/.envrc']);
  t.strictSame(policy.devices, ['/dev/dri', '/dev/nvidia0']);
  t.strictSame(parsePolicy(Buffer.from(rebuildPolicy(policy, 'version: 1\n')), 'policy').policy, policy);
});

t.test('what would match nothing, or too much, is refused on its line', async (t) => {
  const cases = {
    'hide: .env': /must be a list/,
    'hide: [*.pem]': /in quotes/,
    "hide: ['']": /names no file/,
    "hide: ['**/*']": /or all/,
    'hide: [../key]': /out of the workspace/,
    'protect: [~/.bashrc]': /out of the workspace/,
    "hide: ['#a']": /comment/,
    'hide: ["a\\nb"]': /one short line/,
    'hide: [config\\key.json]': /backslash/,
    'hide: [“*.pem”]': /curly quotes/,
    'protect: [.env\u200b]': /invisible/,
    'devices: [dri]': /not a path under \/dev/,
    'devices: [/dev]': /not a path under \/dev/,
    'devices: [/dev/../etc/shadow]': /not a path under \/dev/,
    'devices: [/dev/dri/../mem]': /out of the sandbox/,
    'devices: [/dev/pts/0]': /out of the sandbox/,
  };
  for (const [text, cause] of Object.entries(cases))
    t.throws(() => read(text), { message: new RegExp(`:2: .*${cause.source}`, 's') }, text);
  t.throws(() => read('hide: [clé.json]', 'latin1'), { message: /:2: .*not Unicode/ });
});
