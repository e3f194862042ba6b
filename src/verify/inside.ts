import { paths } from '../host/paths.js';
import { start } from '../host/programs/run.js';
import { shellQuote } from '../host/quote.js';
import type { Profile, Site } from '../host/site.js';
import { unixSocketNames } from '../host/sockets.js';
import { commandAs } from './roles.js';

export const LOOK: string = `${paths.program}/dist/verify-look.js`;

/** The values that actors/look.ts printed under a name. `outer-terminal` is the operator's own. */
export type Inside = (name: string) => string[];

/** Launches a command from a terminal, as an operator would, and has it look around. */
export async function lookInside(site: Site, profile: Profile): Promise<Inside> {
  const places = [paths.runtime, ...unixSocketNames().filter((name) => /^\/[ -~]*$/.test(name))];
  const launch = commandAs('wrapped', site, profile, [paths.node, LOOK, ...places]);
  const script = `read -r _ _ _ _ _ _ terminal _ </proc/$$/stat; echo "outer-terminal $terminal"; exec ${launch.map(shellQuote).join(' ')} </dev/null`;
  // Its input stays open: at the end of it, script spins.
  const session = start(['script', '--quiet', '--command', script, '/dev/null']);
  const deadline = setTimeout(() => session.kill('SIGKILL'), 60_000);
  const { stdout: output } = await session;
  clearTimeout(deadline);
  const lines = output.split(/\r*\n/).map((line) => line.trim());
  const inside: Inside = (name) =>
    lines.filter((line) => line.startsWith(`${name} `)).map((line) => line.slice(name.length + 1));
  if (inside('end').length === 0)
    throw new Error(lines.find((line) => /sudo|sandbox-exec/.test(line)) ?? 'the launch failed');
  return inside;
}
