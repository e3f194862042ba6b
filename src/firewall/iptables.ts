// iptables has no table of one's own. Ours are chains in the host's tables, which a jump at the head of a built-in chain
// leads to. One ruleset serves both families, since each program passes over the lines that are marked for the other.
import { exists } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { messageOf } from '../host/problem.js';
import { findProgram, run } from '../host/programs/run.js';
import type { IptablesProgram } from '../host/site.js';
import type { Firewall } from './firewall.js';

/** The chains and rules in each of the host's tables, such as `filter`. */
type Sections = Map<string, string[]>;

/** From a built-in chain to one of ours. */
const OUR_JUMP = /^-A [A-Z]+ -j agentguard_/;

const sectionsOf = (text: string): Sections =>
  new Map(
    [...text.matchAll(/^\*(\w+)\n([\s\S]*?)^COMMIT$/gm)].map(([, name = '', body = '']) => [
      name,
      body.split('\n').filter((line) => /^[:-]/.test(line)),
    ]),
  );

const isChainOf = (table: string, chain = ''): boolean => chain === table || chain.startsWith(`${table}_`);
const chainsIn = (lines: string[]): string[] => lines.flatMap((line) => /^:(\S+)/.exec(line)?.[1] ?? []);
const jumpsIn = (lines: string[], table: string): string[] =>
  lines.filter((line) => OUR_JUMP.test(line) && isChainOf(table, line.split(' ')[3]));

/** The input for iptables-restore that replaces what is live of one table of ours, and touches nothing else. */
export function replacement(table: string, saved: string, ruleset: string): string {
  const [live, wanted] = [sectionsOf(saved), sectionsOf(ruleset)];
  const sections = [...new Set([...wanted.keys(), ...live.keys()])].flatMap((name) => {
    const [present, lines] = [live.get(name) ?? [], wanted.get(name) ?? []];
    const chains = chainsIn(present).filter((chain) => isChainOf(table, chain));
    // To name a chain is to empty it.
    const changes = [
      ...chains.map((chain) => `:${chain} - [0:0]`),
      ...jumpsIn(present, table).map((jump) => jump.replace('-A', '-D')),
      ...lines,
      ...chains.filter((chain) => !chainsIn(lines).includes(chain)).map((chain) => `-X ${chain}`),
    ];
    return changes.length > 0 ? [`*${name}`, ...changes, 'COMMIT\n'].join('\n') : [];
  });
  return sections.join('');
}

/** The rules of one table of ours. A jump is left out where another's rule comes first, and could accept a packet. */
export function rulesOf(table: string, saved: string): string[] {
  return [...sectionsOf(saved)]
    .sort(([a], [b]) => a.localeCompare(b))
    .flatMap(([name, lines]) => {
      const isFirst = (jump: string): boolean =>
        lines
          .slice(0, lines.indexOf(jump))
          .every((line) => !line.startsWith(jump.split('-j')[0] as string) || OUR_JUMP.test(line));
      const jumps = [...new Set(jumpsIn(lines, table))].filter(isFirst);
      const rules = lines.filter((line) => line.startsWith('-A') && isChainOf(table, line.split(' ')[1]));
      return [...jumps, ...rules].map((line) => `-t ${name} ${line}`);
    });
}

export function iptables(program: IptablesProgram): Firewall {
  /** A kernel that was booted without IPv6 has no rules for it either. */
  const families = (): string[] => [program, ...(exists('/proc/net/if_inet6') ? [program.replace('ip', 'ip6')] : [])];
  const listEach = async (table: string, save: (family: string) => Promise<string>): Promise<string[]> => {
    const listings = families().map(async (one) => rulesOf(table, await save(one)).map((rule) => `${one} ${rule}`));
    return (await Promise.all(listings)).flat();
  };
  const listLive = (table: string): Promise<string[]> => listEach(table, (family) => run([`${family}-save`]));
  const replace = async (family: string, table: string, ruleset: string): Promise<void> => {
    const input = replacement(table, await run([`${family}-save`]), ruleset);
    if (input) await run([`${family}-restore`, '--wait', '--noflush'], { input, outlivesUs: true });
  };
  const firewall: Firewall = {
    program,
    template: 'firewall/egress.iptables',
    file: `${paths.state}/${program}.rules`,
    zoneTrial: '*raw\n-A OUTPUT -j CT --zone-orig 1\nCOMMIT\n',
    describe: (table) => `the ${program} chains ${table}`,
    // --test would not ask the kernel.
    check: (ruleset) => firewall.listingOf('', ruleset).then(() => undefined, messageOf),
    async load(table, ruleset): Promise<void> {
      // The second try is for rules that changed between the listing and the load.
      for (const one of families()) await replace(one, table, ruleset).catch(() => replace(one, table, ruleset));
    },
    async delete(table): Promise<void> {
      // A host that has gone over to nftables may have no iptables.
      if (findProgram(`${program}-save`)) await firewall.load(table, '');
    },
    async isWhole(table): Promise<boolean> {
      const rules = await listLive(table);
      const needed = ['filter', 'nat'].flatMap((name) => [`-t ${name} -A OUTPUT `, `-t ${name} -A ${table} `]);
      return families().every((one) =>
        needed.every((start) => rules.some((rule) => rule.startsWith(`${one} ${start}`))),
      );
    },
    list: (table) => listLive(table).then((rules) => (rules.length > 0 ? rules : undefined)),
    listingOf(table, ruleset): Promise<string[]> {
      const script = '"$1-restore" --wait && exec "$1-save"';
      return listEach(table, (one) => run(['unshare', '--net', 'sh', '-c', script, 'sh', one], { input: ruleset }));
    },
  };
  return firewall;
}
