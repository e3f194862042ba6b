// Bundles src/ into dist/. Every library goes into the bundle, so an install needs no node_modules.
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { build } from 'esbuild';

const common = {
  absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  outdir: 'dist',
  logLevel: 'warning',
  // The CommonJS libraries in the bundle still call require() for Node's own modules.
  banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
};

async function load(source) {
  const outfile = `${common.absWorkingDir}node_modules/.cache/agentguard/${source.replaceAll('/', '-')}.mjs`;
  await build({ ...common, outdir: undefined, outfile, packages: 'external', entryPoints: [source] });
  return import(outfile);
}

const { ajv, validate } = await load('src/policy/validator.ts');
const compiledValidator = {
  name: 'compiled validator',
  setup(plugin) {
    plugin.onLoad({ filter: /policy\/validator\.ts$/ }, () => ({
      contents: standaloneCode(ajv, validate),
      loader: 'js',
    }));
  },
};

rmSync(`${common.absWorkingDir}dist`, { recursive: true, force: true });
await Promise.all([
  ...[{ cli: 'src/cli/main.ts' }, { relay: 'src/relay/main.ts' }].map((entryPoints) =>
    build({ ...common, entryPoints, splitting: true, chunkNames: 'chunk-[hash]', plugins: [compiledValidator] }),
  ),
  // Each whole in one file: verify hands the client to other users on standard input.
  build({
    ...common,
    entryPoints: { 'verify-client': 'src/verify/actors/client.ts', 'verify-target': 'src/verify/actors/target.ts' },
  }),
]);
const { shippedFiles } = await load('src/cli/reference/shipped.ts');
for (const [name, content] of Object.entries(shippedFiles()))
  writeFileSync(`${common.absWorkingDir}dist/${name}`, content);
chmodSync(`${common.absWorkingDir}dist/cli.js`, 0o755);
