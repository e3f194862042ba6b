// Part of the build: has Node's own modules and the large libraries load when they are first used, not at start-up.
// Such an import becomes an object of getters. No built-in module goes through its ES wrapper, which loads all its parts.
// esbuild has no such mode, and Node has no `import defer`. A use at the top of a module, such as `class X extends Y`,
// works, but loads Y's module at start-up.

import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import { build } from 'esbuild';

const require = createRequire(import.meta.url);

/** Those that Node has not loaded by itself, and whose exports are a plain object. */
const COSTLY = /^node:(child_process|crypto|dgram|dns|dns\/promises|http[s2]?|net|os|readline|tls|zlib)$/;

// `source` is a variable so that esbuild leaves the require() for run time.
const gettersOf = (name, source) => `
  let source = '${source}', real;
  const load = () => (real ??= require(source));
  for (const key of ${JSON.stringify(Object.getOwnPropertyNames(require(name)).filter((key) => key !== '__esModule'))})
    Object.defineProperty(exports, key, { enumerable: true, get: () => load()[key], set: (value) => { load()[key] = value; } });`;

// Marked pure, so that only the names in use stay in the bundle.
const namesOf = (name) => `
  const real = process.getBuiltinModule('${name}'), pick = (key) => real[key];
  export default real;
  ${Object.keys(require(name))
    .map((key, index) => `const _${index} = /* @__PURE__ */ pick('${key}'); export { _${index} as ${key} };`)
    .join('\n')}`;

/** What execa gets in place of these imports. */
const STAND_INS = {
  // Merely reading `process.stdin` makes a pipe non-blocking, for every process that shares it, and execa reads all
  // three streams as it loads. It needs them only to pipe a program to them, which we never ask of it.
  'node:process': `
    const unused = () => ({ value: Symbol() });
    export default Object.create(process, { stdin: unused(), stdout: unused(), stderr: unused() });
    export const { execArgv, execPath, hrtime, platform } = process;`,
  // These are slow to load, and serve only its `ipcInput` and `verbose` options, and Windows.
  'node:v8': "export const serialize = (value) => process.getBuiltinModule('node:v8').serialize(value);",
  figures: 'export default {};',
  'cross-spawn': 'export default { _parse: (command, args, options) => ({ command, args, options }) };',
};

const standIns = {
  name: 'stand-ins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: new RegExp(`^(${Object.keys(STAND_INS).join('|')})$`) }, ({ path, importer }) =>
      importer.includes('/node_modules/execa/') ? { path, namespace: 'stand-in' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({ contents: STAND_INS[path] }));
  },
};

/** Builds each library into a file of its own, and gives that result with the plugin that leads imports there. */
export async function onFirstUse(options, names) {
  const libraries = await build({
    ...options,
    format: 'cjs',
    banner: {},
    minify: true,
    plugins: [standIns],
    entryPoints: names.map((name) => require.resolve(name)),
    entryNames: 'chunk-[hash]',
    outExtension: { '.js': '.cjs' },
  });
  const fileOf = (name) => {
    const outputs = Object.entries(libraries.metafile.outputs);
    const found = outputs.find(
      ([, { entryPoint }]) => require.resolve(name) === resolve(options.absWorkingDir ?? '.', entryPoint),
    );
    return basename(found[0]);
  };
  const plugin = {
    name: 'on first use',
    setup({ onResolve, onLoad }) {
      const filter = new RegExp(`^(node:.*|${names.join('|')})$`);
      onResolve({ filter }, ({ path, kind }) => {
        // Already late, and a chunk made of getters would have no named exports.
        if (kind === 'dynamic-import') return undefined;
        const isPlain = kind === 'require-call' && !names.includes(path) && !COSTLY.test(path);
        return isPlain ? { path, external: true } : { path, namespace: 'first-use' };
      });
      onLoad({ filter: /./, namespace: 'first-use' }, ({ path }) => {
        if (names.includes(path)) return { contents: gettersOf(path, `./${fileOf(path)}`) };
        if (COSTLY.test(path)) return { contents: gettersOf(path, path) };
        return { contents: namesOf(path) };
      });
    },
  };
  return { plugin, libraries };
}
