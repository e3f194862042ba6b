// The .deb, and hosts that have nothing else of ours.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { CHECKOUT, Host } from './host.js';
import { quote, shell } from './shell.js';

export function scratchFor(t) {
  const scratch = mkdtempSync(`${tmpdir()}/agentguard-deb-`);
  t.teardown(() => rmSync(scratch, { recursive: true }));
  return scratch;
}

const QUICK = { DPKG_DEB_COMPRESSOR_TYPE: 'zstd', DPKG_DEB_COMPRESSOR_LEVEL: 1 };

/** Builds from the checkout's dist/, which `npm run package` would make anew under the other tests. Prints the path. */
export const buildDeb = (directory, { source = CHECKOUT, builder = CHECKOUT, env, prefix } = {}) =>
  shell(`${quote(builder)}/packaging/deb/build ${quote(source)} ${quote(directory)}`, {
    env: { PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, ...QUICK, ...env },
    prefix,
  });

// Reading apt's lists and indexing the manuals would take most of the time.
const STRIP = `
  rm -rf $(type -ap node nodejs npm) /opt/node /opt/package /var/lib/apt/lists/* /var/cache/apt/*.bin /var/lib/man-db/auto-update
  hash -r; if type node; then exit 1; fi`;

export async function hostWithoutNode(t) {
  const host = await Host.for(t);
  await host.must(STRIP);
  return host;
}
