// Tries every property for longer, from a new seed: fuzz.js [SECONDS_EACH [SEED]]
import { randomInt } from 'node:crypto';
import { $ } from 'zx';
import { run } from './script.js';

const [seconds = '20', seed = `${randomInt(2 ** 30)}`] = process.argv.slice(2);
if (!/^[1-9]\d?$/.test(seconds) || !/^\d+$/.test(seed)) {
  console.error(
    'Give the seconds for each property, from 1 to 99, and then a seed if you like: npm run fuzz -- 60 1234',
  );
  process.exit(2);
}

console.log(`To repeat this: npm run fuzz -- ${seconds} ${seed}`);
const files = await $`grep -rl --include='*.test.*' --exclude-dir=node_modules testbed/properties.js tests`.lines();
await run`FUZZ_SECONDS=${seconds} FUZZ_SEED=${seed} node bin/test.js ${files}`;
