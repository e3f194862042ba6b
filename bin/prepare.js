// npm runs this after it installs the dependencies, before it packs, and in its clone for an install from a git URL.
import { createHash } from 'node:crypto';
import { fs } from 'zx';
import { run, scratchDirectory } from './script.js';

const { env } = process;

/** npm installs koffi's addon for this machine alone. Another's comes from its package, at the lock file's version. */
async function addAddon(architecture) {
  const name = `@koromix/koffi-linux-${architecture}`;
  const { version, integrity } = fs.readJsonSync('package-lock.json').packages[`node_modules/${name}`];
  const scratch = scratchDirectory();
  // The flags undo the settings that the npm above us passes down.
  await run`npm pack ${name}@${version} --pack-destination ${scratch} --prefer-offline --dry-run=false --loglevel=warn >/dev/null`;
  const tarball = `${scratch}/${fs.readdirSync(scratch)[0]}`;
  if (`sha512-${createHash('sha512').update(fs.readFileSync(tarball)).digest('base64')}` !== integrity)
    throw new Error(`${name}@${version} is not the package that package-lock.json names`);
  await run`tar -xzOf ${tarball} package/linux_${architecture}/koffi.node >dist/koffi-${architecture}.node`;
}

/**
 * For `npm install -g GIT-URL`, npm prepares the clone with a second global install. That puts a link to the clone where
 * the package is about to be unpacked, and the package is then deleted with the clone. So put the directory back.
 */
function restoreGlobalDirectory() {
  const link = `${env.npm_config_global_prefix}/lib/node_modules/${env.npm_package_name}`;
  const isLink = fs.existsSync(link) && fs.lstatSync(link).isSymbolicLink();
  if (!isLink || fs.realpathSync(link) !== fs.realpathSync('.')) return;
  fs.unlinkSync(link);
  fs.mkdirSync(link);
}

await run`node bin/build.js`;
if (['pack', 'publish'].includes(env.npm_command))
  for (const architecture of ['x64', 'arm64']) if (architecture !== process.arch) await addAddon(architecture);
if (env._PACOTE_NO_PREPARE_) restoreGlobalDirectory();
