import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { onFirstUse } from '../../bin/first-use.js';

/** Bundles a program as the build does, and gives what it prints. */
async function outputOf(t, program) {
  const outdir = t.testdir();
  writeFileSync(`${outdir}/main.js`, program);
  const banner = { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" };
  const options = { bundle: true, platform: 'node', format: 'esm', metafile: true, outdir: `${outdir}/dist`, banner };
  const { plugin } = await onFirstUse(options, ['yaml', 'execa', 'signal-exit']);
  await build({ ...options, entryPoints: [`${outdir}/main.js`], splitting: true, plugins: [plugin] });
  return execFileSync('env', ['-i', process.execPath, `${outdir}/dist/main.js`], { encoding: 'utf8' }).trim();
}

t.test('a module loads when it is first used', async (t) => {
  const program = `
    import { createSecureServer } from 'node:http2';
    import { parse } from 'yaml';
    const loaded = () => [process.moduleLoadList.includes('NativeModule http2'), Object.keys(require('node:module')._cache).length];
    console.log(...loaded(), typeof createSecureServer, parse('[7]')[0], ...loaded());`;
  t.equal(await outputOf(t, program), 'false 0 function 7 true 1');
});

t.test('every way to import and use one still works', async (t) => {
  const program = `
    import Emitter from 'node:events';
    import * as http2 from 'node:http2';
    import { Socket } from 'node:net';
    import { Transform } from 'node:stream';
    import tls, { TLSSocket } from 'node:tls';
    import zlib, { Gunzip } from 'node:zlib';
    class A extends TLSSocket {}
    class B extends http2.Http2ServerRequest {}
    class C extends Gunzip {}
    class D extends Emitter {}
    tls.DEFAULT_MIN_VERSION = 'TLSv1.3';
    const { gzipSync } = await import('node:zlib');
    console.log(
      new A() instanceof Socket, B.prototype instanceof Emitter, new C() instanceof Transform, new D() instanceof Emitter,
      process.getBuiltinModule('node:tls').DEFAULT_MIN_VERSION, zlib.gunzipSync(gzipSync('7')).toString());`;
  t.equal(await outputOf(t, program), 'true true true true TLSv1.3 7');
});

const RUN = JSON.stringify(resolve(import.meta.dirname, '../..', 'src/host/programs/run.ts'));

t.test('execa loads when a program is first run, and leaves our input blocking', async (t) => {
  const program = `
    import { readFileSync } from 'node:fs';
    import { run } from ${RUN};
    const loaded = () => Object.keys(require('node:module')._cache).length;
    const isBlocking = () => !(parseInt(/flags:\\s+(\\d+)/.exec(readFileSync('/proc/self/fdinfo/0', 'utf8'))[1], 8) & 0o4000);
    console.log(loaded(), await run(['echo', 'ran'], { outlivesUs: true }), loaded(), isBlocking(), process.stdin.fd, isBlocking());`;
  t.equal(await outputOf(t, program), '0 ran 1 true 0 false');
});
