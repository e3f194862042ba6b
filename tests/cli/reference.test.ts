import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Ajv } from 'ajv';
import t from 'tap';
import { examplesOf } from '../../src/cli/command.js';
import { createProgram } from '../../src/cli/program.js';
import { describeWrapper, everyCommand, pathOf } from '../../src/cli/reference/tree.js';

const DIST = resolve('dist');
const commands = [...everyCommand(createProgram()), describeWrapper()];
const home = t.testdir({ 'hosts.csv': '', functions: { _agentguard: readFileSync(`${DIST}/completion.zsh`) } });
const run = (program, ...args) =>
  execFileSync('env', ['-i', `PATH=${process.env.PATH}`, `HOME=${home}`, 'MY_KEY=1', program, ...args], {
    cwd: home,
    encoding: 'utf8',
    timeout: 60_000,
  });

const BASH = `source ${DIST}/completion.bash; read -ra COMP_WORDS <<<"$1"; COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
  _agentguard "\${COMP_WORDS[0]}"; printf '%s\\n' "\${COMPREPLY[@]}" | sort -u`;
// zsh completes only in its line editor, so the line is typed into one on a terminal.
const ZSH = `zmodload zsh/zpty; zpty shell zsh -fi
  zpty -w shell 'fpath=(~/functions $fpath); autoload compinit; compinit -u; show() { print "<<$BUFFER>>"; exit }; zle -N show; bindkey "^T" show; print RE""ADY'
  zpty -r shell seen '*READY*'; zpty -wn shell "$1"$'\\t\\x14'; zpty -r shell seen '*<<*>>*'; print -r -- \${\${seen##*<<}%%>>*}`;
const COMPLETERS = {
  bash: (line) => run('bash', '--norc', '-c', BASH, 'bash', line).trim(),
  zsh: (line) => run('zsh', '-fc', ZSH, 'zsh', line).trim().split(' ').at(-1),
  fish: (line) =>
    run('fish', '-c', `source ${DIST}/completion.fish; complete -C $argv[1]`, line).replace(/\t.*/g, '').trim(),
};
const COMPLETIONS = {
  'agentguard ins': 'install',
  'agentguard policy ch': 'check',
  'agentguard policy show --js': '--json',
  'agentguard install --operator policy --preset cla': 'claude',
  'agentguard deny --file hos': 'hosts.csv',
  'agentguard completion zs': 'zsh',
  'sandbox-exec --prof': '--profile',
  'sandbox-exec -e MY_K': 'MY_KEY',
  'sandbox-exec -e MY_KEY sha256su': 'sha256sum',
};

for (const [shell, complete] of Object.entries(COMPLETERS)) {
  t.test(`${shell} completes`, async (t) => {
    for (const [line, word] of Object.entries(COMPLETIONS)) t.equal(complete(line), word, line);
  });
}

t.test('every command has examples, and a place in the manual', async (t) => {
  const { stdout, stderr } = spawnSync(
    'groff',
    ['-man', '-ww', '-Tascii', '-P-cbou', '-rLL=200n', `${DIST}/agentguard.1`],
    { encoding: 'utf8' },
  );
  t.equal(stderr, '');
  for (const command of commands) t.match(stdout, examplesOf(command)[0] ?? 'an example', pathOf(command));
});

t.test("the wrapper's description agrees with its own help", async (t) => {
  const help = ['sandbox-exec', 'help.txt'].map((name) => readFileSync(`templates/launch/${name}`, 'utf8')).join('');
  const wrapper = describeWrapper();
  t.same(
    [...new Set(help.match(/(?<=^ {2})--?\w+(?= +\w)/gm))],
    wrapper.options.map(({ long, short }) => long ?? short),
  );
  t.match(help, wrapper.usage());
});

t.test('the schema that ships tells a policy from a typo', async (t) => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(
    JSON.parse(readFileSync(`${DIST}/policy.schema.json`, 'utf8')),
  );
  t.ok(validate({ version: 1, presets: ['claude'] }));
  t.notOk(validate({ version: 1, denny: [] }));
});
