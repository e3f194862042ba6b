#!/usr/bin/env node
// Nothing else is loaded before this check, since an older Node would fail on it with an error of its own.
import { isSupportedNode, NEEDED_NODE } from './node-version.js';

if (isSupportedNode(process.versions.node)) await import('./dispatch.js');
else {
  console.error(`agentguard: it needs ${NEEDED_NODE}, and ${process.execPath} is ${process.versions.node}.`);
  console.error('  Install a newer Node from nodejs.org, nvm or your distribution.');
  process.exitCode = 1;
}
