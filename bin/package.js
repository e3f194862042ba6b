// Builds the npm package, and the .deb from what that holds: package.js [DIRECTORY]
import { resolve } from 'node:path';
import { $, fs } from 'zx';
import { CALLER_DIRECTORY, run, scratchDirectory } from './script.js';

const out = process.argv[2] ? resolve(CALLER_DIRECTORY, process.argv[2]) : resolve('release');
const scratch = scratchDirectory();

await run`npm pack --loglevel=warn --pack-destination ${scratch} >/dev/null`;
const [tarball] = fs.readdirSync(scratch);
await run`tar -C ${scratch} -xzf ${scratch}/${tarball}; mkdir -p ${out}; mv ${scratch}/${tarball} ${out}/`;
console.log(`${out}/${tarball}`);

const time = process.env.SOURCE_DATE_EPOCH || (await $`git log -1 --format=%ct`.nothrow().quiet()).stdout.trim();
await run`SOURCE_DATE_EPOCH=${time} packaging/deb/build ${scratch}/package ${out}`;
