// Bundles src/ into dist/. Every library goes into the bundle, so an install needs no node_modules.

import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';
import { onFirstUse } from './first-use.js';

const common = {
  absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  outdir: 'dist',
  logLevel: 'warning',
  metafile: true,
  // The CommonJS libraries in the bundle still call require() for Node's own modules. An old Node must get as far as
  // the check of its version.
  banner: { js: "const require = process.getBuiltinModule?.('node:module').createRequire(import.meta.url);" },
};

async function load(source) {
  const outfile = `${common.absWorkingDir}node_modules/.cache/agentguard/${source.replaceAll('/', '-')}.mjs`;
  await build({ ...common, outdir: undefined, outfile, packages: 'external', entryPoints: [source] });
  return import(outfile);
}

const validators = {};
for (const source of ['src/policy/file/validator.ts', 'src/snapshots/validator.ts']) {
  const { ajv, validate } = await load(source);
  validators[resolve(common.absWorkingDir, source)] = standaloneCode(ajv, validate);
}
const compiledValidator = {
  name: 'compiled validator',
  setup(plugin) {
    plugin.onLoad(
      { filter: /\/validator\.ts$/ },
      ({ path }) => validators[path] && { contents: validators[path], loader: 'js' },
    );
  },
};

/** The licence of each library in the bundles, which most of them require to travel with their code. */
function licencesOf(results) {
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const libraries = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  // Its addon is copied, not bundled.
  libraries.add('node_modules/koffi');
  const notices = [...libraries].sort().map((library) => {
    const directory = resolve(common.absWorkingDir, library);
    const { name, version, license } = JSON.parse(readFileSync(`${directory}/package.json`, 'utf8'));
    const file = readdirSync(directory).find((entry) => /^licen[cs]e/i.test(entry));
    return `== ${name} ${version} (${license})\n\n${file ? readFileSync(`${directory}/${file}`, 'utf8') : ''}`;
  });
  return notices.join('\n');
}

rmSync(`${common.absWorkingDir}dist`, { recursive: true, force: true });
const { plugin: lazy, libraries } = await onFirstUse(common, [
  'yaml',
  'tldts',
  'csv-parse/sync',
  'execa',
  'signal-exit',
]);
const programs = [{ cli: 'src/cli/main.ts' }, { relay: 'src/relay/main.ts' }, { daemon: 'src/daemon/main.ts' }];
const bundles = await Promise.all([
  ...programs.map((entryPoints) =>
    build({ ...common, entryPoints, splitting: true, chunkNames: 'chunk-[hash]', plugins: [compiledValidator, lazy] }),
  ),
  // Each whole in one file: verify hands the client to other users on standard input.
  build({
    ...common,
    plugins: [lazy],
    entryPoints: {
      'verify-client': 'src/verify/actors/client.ts',
      'verify-target': 'src/verify/actors/target.ts',
      'verify-look': 'src/verify/actors/look.ts',
      env: 'src/view/env/main.ts',
      inherit: 'src/view/inherit/main.ts',
      'offer-descriptors': 'src/view/inherit/offer.ts',
    },
  }),
]);
const { shippedFiles } = await load('src/cli/reference/shipped.ts');
for (const [name, content] of Object.entries(shippedFiles()))
  writeFileSync(`${common.absWorkingDir}dist/${name}`, content);
writeFileSync(`${common.absWorkingDir}dist/LICENSES.txt`, licencesOf([...bundles, libraries]));
copyFileSync(
  `${common.absWorkingDir}node_modules/@koromix/koffi-linux-${process.arch}/linux_${process.arch}/koffi.node`,
  `${common.absWorkingDir}dist/koffi-${process.arch}.node`,
);
chmodSync(`${common.absWorkingDir}dist/cli.js`, 0o755);
