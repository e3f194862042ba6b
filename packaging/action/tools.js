// Gives the command the tools that setup-node and its like have put in the runner's tool cache.
import { readdirSync, realpathSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { AGENTGUARD, capture, isProgram, pathEntries } from './programs.js';
import { stepVariables, warn } from './runner.js';

/** The shell's, the runner's, and those by which the sandbox trusts the relay. */
const NEVER_PASSED =
  /^(_|PATH|HOME|(OLD)?PWD|SHELL|TMPDIR|(GITHUB|RUNNER|ACTIONS)_.*)$|CERT|SSL|CA_?(BUNDLE|FILE|INFO)/i;

const isWithin = (path, directory) => `${path}/`.startsWith(`${directory}/`);

function realPathOf(path) {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

function namesIn(directory) {
  try {
    return readdirSync(directory);
  } catch {
    return [];
  }
}

const realPathsOf = (paths) => [...new Set(paths.flatMap((path) => realPathOf(path) ?? []))];

/** Asked of a run with no grants, since only agentguard knows what this machine's view hides. */
async function visibleEntries() {
  // Its remarks are about grants that are yet to be made. Where it is refused the step's own is too, and reports that.
  const command = [AGENTGUARD, 'run', '--', '/usr/bin/printenv', 'PATH'];
  const { output } = await capture(command, { stdio: ['ignore', 'pipe', 'ignore'] });
  return realPathsOf(output.trimEnd().split(':').filter(Boolean));
}

/** The cache keeps a tool in NAME/VERSION/ARCHITECTURE, and its programs need the rest of that directory. */
function toolOf(entry, cache) {
  const names = relative(cache, entry)
    .replace(/\/bin$/, '')
    .split('/');
  return resolve(cache, ...names.slice(0, 3));
}

/** `agentguard run` refuses grants that overlap, so only the outermost of them is given. */
function mergeGrants(directory, written, tools) {
  const asked = written.map((text) => ({ text, path: realPathOf(resolve(directory, text)) }));
  const granted = [directory, ...asked.flatMap(({ path }) => path ?? [])];
  const added = tools.filter(
    (tool) =>
      !isWithin(directory, tool) &&
      !granted.some((path) => isWithin(tool, path)) &&
      !tools.some((other) => other !== tool && isWithin(tool, other)),
  );
  const kept = asked.filter(({ path }) => !path || !added.some((tool) => isWithin(path, tool)));
  return { readOnly: [...kept.map(({ text }) => text), ...added], granted: [...granted, ...added] };
}

/** Each part of a value must name a file that exists, which no token does. */
function toolVariables(written, cache) {
  const isBelow = (path, directory) => path !== directory && isWithin(path, directory);
  const isCached = (part) => {
    const real = part.startsWith('/') && realPathOf(part);
    // setup-java links a JDK of the system into the cache.
    return real && (isBelow(real, cache) || isBelow(resolve(part), resolve(written)));
  };
  return Object.entries(stepVariables()).flatMap(([name, value]) => {
    const parts = value.split(':').filter(Boolean);
    if (!/^[A-Za-z_]\w*$/.test(name) || NEVER_PASSED.test(name) || !parts.some(isCached)) return [];
    return { name, value: parts.every(isCached) ? parts.map(realPathOf).join(':') : undefined };
  });
}

/** A program that is merely missing fails by itself. One that another replaces would not. */
function warnOfReplacements(entries, isVisible, inside) {
  for (const entry of entries.filter((one) => !isVisible(one))) {
    const programOf = (name, path) => path.map((one) => `${one}/${name}`).find(isProgram);
    const replaced = namesIn(entry).filter((name) => {
      const other = programOf(name, entries) === `${entry}/${name}` && programOf(name, inside);
      return other && realPathOf(other) !== realPathOf(`${entry}/${name}`);
    });
    if (replaced.length > 0)
      warn(
        `the command cannot see ${entry}, so it gets another program for: ${replaced.join(', ')}.\n` +
          'Add the directory that they are installed in to the input read-only.',
      );
  }
}

/** The directories to grant, among them those of the input `read-only`, and the variables to set. */
export async function shareTools({ directory, readOnly: written, passed }) {
  const cache = realPathOf(process.env.RUNNER_TOOL_CACHE || '/nonexistent');
  const [entries, visible] = [realPathsOf(pathEntries()), await visibleEntries()];
  const hidden = entries.filter(
    (entry) => cache && entry !== cache && isWithin(entry, cache) && !visible.includes(entry),
  );
  const tools = [...new Set(hidden.map((entry) => toolOf(entry, cache)))];
  const { readOnly, granted } = mergeGrants(realpathSync(directory), written, tools);
  const isVisible = (entry) => visible.includes(entry) || granted.some((path) => isWithin(entry, path));
  warnOfReplacements(entries, isVisible, [...entries.filter(isVisible), ...visible]);

  const found = cache ? toolVariables(process.env.RUNNER_TOOL_CACHE, cache) : [];
  const wanted = found.filter(({ name }) => !passed.includes(name));
  for (const { name } of wanted.filter(({ value }) => !value))
    warn(`${name} is not passed on, since only part of it is in the tool cache.\nAdd it to the input env.`);
  return { readOnly, variables: wanted.flatMap(({ name, value }) => (value ? `${name}=${value}` : [])) };
}
