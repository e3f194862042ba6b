import { profilePaths } from '../host/paths.js';
import type { Health, ProfileStatus } from '../install/health.js';
import { readTotals, totalsPathOf } from '../relay/log/totals.js';

type Sample = [value: number | boolean, labels?: Record<string, string>];

const escaped = (text: string): string => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');

function family(name: string, help: string, samples: Sample[]): string[] {
  const lineOf = ([value, labels = {}]: Sample): string => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`);
    return `agentguard_${name}${pairs.length > 0 ? `{${pairs}}` : ''} ${Number(value)}`;
  };
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return [`# HELP agentguard_${name} ${help}`, `# TYPE agentguard_${name} ${type}`, ...samples.map(lineOf)];
}

function ofProfiles(profiles: ProfileStatus[]): string[] {
  const each = (name: string, help: string, samplesOf: (profile: ProfileStatus) => Sample[]): string[] =>
    family(
      name,
      help,
      profiles.flatMap((one) =>
        samplesOf(one).map(([value, labels]): Sample => [value, { profile: one.name, ...labels }]),
      ),
    );
  const totalsOf = ({ name }: ProfileStatus): ReturnType<typeof readTotals> =>
    readTotals(totalsPathOf(profilePaths(name).log));
  return [
    each('relay_up', 'Whether the relay is listening.', (one) => [[one.relayRunning]]),
    each('launchable', 'Whether a command starts, with table and relay in place.', ({ launches }) =>
      launches === null ? [] : [[launches]],
    ),
    each('policy_valid', 'Whether the policy file is valid.', ({ policy }) => [[policy.valid]]),
    each('rules', 'Rules in force.', ({ policy }) =>
      Object.entries(policy.rules).map(([list, count]) => [count, { list }]),
    ),
    each('commands', 'Commands that are running.', ({ running }) => [[running.length]]),
    each('decisions_total', 'Decisions of the relay, and refusals of the kernel.', (one) =>
      (['allow', 'deny'] as const).flatMap((verdict) =>
        Object.entries(totalsOf(one)[verdict]).map(([reason, count]): Sample => [count, { verdict, reason }]),
      ),
    ),
    each('unforwarded_lines_total', 'Lines that were dropped on their way to journald or syslog.', (one) => [
      [totalsOf(one).unforwarded],
    ]),
  ].flat();
}

/** Prometheus's text format. Without an install to report on, it says only that. */
export function metricsOf(health: Health | undefined): string {
  const healthy = family('healthy', 'Whether it is installed, and nothing needs attention.', [
    [health?.healthy ?? false],
  ]);
  if (!health) return healthy.join('\n');
  const { release, init, runs, profiles } = health;
  return [
    ...healthy,
    ...family('info', 'The installed release.', [[1, { release, init }]]),
    ...family('view', 'Whether commands get the view.', [[health.view.on]]),
    ...family('runs', 'Runs that are going on.', [[runs.length]]),
    ...ofProfiles(profiles),
  ].join('\n');
}
