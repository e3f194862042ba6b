// Stands in for env where the host's cannot give a signal its default back, which no shell can. It runs as the sandbox's
// user, and becomes the command.
import fs from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { DESCRIPTORS_VARIABLE, mayPass, parseOffer } from '../../host/descriptors.js';
import { libc } from '../../host/kernel/libc.js';
import { codeOf } from '../../host/problem.js';
import { parseInvocation } from './arguments.js';
import { become, ownArguments, ownEnvironment, SIG_IGN, setAction, stringOf, undoNodeSettings } from './exec.js';

const { ignored, variables, command } = parseInvocation(ownArguments(), ownEnvironment());
const [program = ''] = command;

undoNodeSettings(parseOffer(process.env[DESCRIPTORS_VARIABLE]).numbers.filter(mayPass));
for (const name of ignored) setAction(`SIG${name}` as NodeJS.Signals, SIG_IGN);
libc('setenv', 'PATH', stringOf(variables.get('PATH') ?? ''), 1);
try {
  become(
    command,
    [...variables].map((pair) => pair.join('=')),
  );
} catch (error) {
  const [, cause] = [...getSystemErrorMap().values()].find(([code]) => code === codeOf(error)) ?? [];
  fs.writeSync(2, Buffer.from(`env: '${program}': ${cause}\n`, 'latin1'));
  process.exit(codeOf(error) === 'ENOENT' ? 127 : 126);
}
