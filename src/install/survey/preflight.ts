import fs from 'node:fs';
import { dirname } from 'node:path';
import { firewallOf } from '../../firewall/choice.js';
import { groupsOf } from '../../host/accounts.js';
import { isOnThisHost } from '../../host/external-proxy.js';
import { exists, inspect, listDirectory, readText, unlessMissing } from '../../host/files/files.js';
import { isOurDirectory } from '../../host/files/marks.js';
import { addonPath, hasSystemCalls } from '../../host/kernel/libc.js';
import { paths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { findProgram } from '../../host/programs/run.js';
import { FALLBACK_OPERATOR } from '../../host/site.js';
import { template } from '../../host/templates.js';
import { type Context, rulesetsOf } from '../context.js';
import { kernelAdvice } from './firewall-choice.js';

function missingPrograms({ site }: Context): Problem[] {
  const groups = ['required', site.iptables ? 'iptables' : 'nftables'];
  const rows = template('program/packages')
    .split('\n')
    .map((line) => line.split(/ +/));
  return rows.flatMap(([group = '', programs = '', apt, dnf, pacman]) => {
    const missing = groups.includes(group) ? programs.split(',').filter((program) => !findProgram(program)) : [];
    if (missing.length === 0) return [];
    const name = apt === dnf && apt === pacman ? apt : `${apt} (${dnf} on Fedora, ${pacman} on Arch)`;
    const other = group === 'nftables' ? ' Or use iptables: agentguard install --firewall iptables' : '';
    return [new Problem(`${missing.join(' and ')} cannot be found.`, `Install the package ${name}.${other}`)];
  });
}

async function kernelSupport(context: Context): Promise<Problem[]> {
  const { program, check } = firewallOf(context.site);
  const refusal = findProgram(program) && (await check(rulesetsOf(context).plain));
  if (!refusal) return [];
  return [
    new Problem(
      `the kernel refuses the firewall table: ${refusal.split('\n')[0]}`,
      kernelAdvice(context.site, refusal),
    ),
  ];
}

function sudoersInclude(): Problem[] {
  const sudoers = readText('/etc/sudoers');
  if (sudoers === undefined || /^\s*[@#]includedir\s+"?\/etc\/sudoers\.d\/?"?\s*$/m.test(sudoers)) return [];
  return [
    new Problem('/etc/sudoers does not read /etc/sudoers.d.', 'With visudo, add the line: @includedir /etc/sudoers.d'),
  ];
}

/** Root runs what lies in these, so whoever can write there is root. */
async function writablePlaces({ site }: Context): Promise<Problem[]> {
  const groups = (await Promise.all(site.operators.map(({ user }) => groupsOf(user).catch(() => [])))).flat();
  const places = new Set<string>([paths.config]);
  for (const path of [paths.command, paths.program, paths.state, paths.ruleset, paths.sudoers]) {
    for (let place = dirname(path); place !== '/'; place = dirname(place)) places.add(place);
  }
  return [...places].flatMap((place) => {
    const stats = unlessMissing(() => fs.statSync(place));
    const isOpen =
      stats &&
      (stats.uid !== 0 || stats.mode & 0o002 || (stats.mode & 0o020 && stats.gid !== 0 && groups.includes(stats.gid)));
    return isOpen
      ? [
          new Problem(
            `${place} is writable by others than root.`,
            `Close it with: chown root ${place} && chmod go-w ${place}`,
          ),
        ]
      : [];
  });
}

/** Rollback takes these away whole, so they must not hold anything from before. */
function occupiedPlaces({ site, earlier, ownsOperator }: Context): Problem[] {
  const owned = [...site.profiles, { ...site.relay, home: paths.logs }];
  const fallback = ownsOperator && site.operators.find(({ user }) => user === FALLBACK_OPERATOR);
  const data = fallback ? [...owned, { ...fallback, home: `/home/${FALLBACK_OPERATOR}` }] : owned;
  const isRecorded = (path: string): boolean =>
    earlier?.changes.some((change) => 'path' in change && change.path === path) ?? false;
  const foreign = [
    ...[paths.program, paths.state].filter((path) => !isOurDirectory(path) && listDirectory(path).length > 0),
    ...data.filter(({ home, uid }) => (inspect(home)?.uid ?? uid) !== uid).map(({ home }) => home),
  ];
  return foreign
    .filter((path) => !isRecorded(path))
    .map((path) => new Problem(`${path} exists, and agentguard did not make it.`, 'Move it out of the way.'));
}

function proxyOnRelayPort({ site: { externalProxy: proxy, profiles } }: Context): Problem[] {
  if (!proxy || !isOnThisHost(proxy) || !profiles.some(({ ports }) => Object.values(ports).includes(proxy.port)))
    return [];
  return [new Problem(`port ${proxy.port} is one of the relay's own.`, 'Give the proxy another port.')];
}

/** Everything about this host that would stop an install. */
export async function preflight(context: Context): Promise<Problem[]> {
  const architecture =
    hasSystemCalls() && exists(addonPath())
      ? []
      : [
          new Problem(
            `this copy of agentguard is not built for ${process.arch}.`,
            'It runs on x86-64 and arm64. Build it from a clone with: bin/setup',
          ),
        ];
  const slow = await Promise.all([kernelSupport(context), writablePlaces(context)]);
  return [
    ...architecture,
    ...missingPrograms(context),
    ...slow.flat(),
    ...sudoersInclude(),
    ...occupiedPlaces(context),
    ...proxyOnRelayPort(context),
  ];
}
