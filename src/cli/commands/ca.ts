import type { Command } from 'commander';
import { Problem, REPAIR } from '../../host/problem.js';
import type { Site } from '../../host/site.js';
import { type Refreshed, refreshTrust, rotateTrust } from '../../install/enforce/refresh-trust.js';
import { requireReceipt } from '../../install/receipt.js';
import { expiryOf } from '../../trust/stored.js';
import { withExamples } from '../command.js';
import { print, warn } from '../output.js';
import { becomeRoot, exclusively } from '../root.js';

const OUTCOMES: Record<Refreshed['outcome'], string> = {
  current: 'The trust bundle and the Java store are current.',
  rebuilt: 'The trust bundle and the Java store are rebuilt.',
  rotated: 'The relay has a new CA, and running agents accept it.',
  replaced: 'The relay has a new CA.',
};

async function change(work: (site: Site) => Promise<Refreshed>): Promise<void> {
  await becomeRoot();
  const { authority, outcome } = await exclusively(() => {
    const { site, complete } = requireReceipt();
    // Someone else's file may still have the bundle's name, and only install sets one aside.
    if (!complete) throw new Problem('the last install did not finish.', REPAIR);
    return work(site);
  });
  print(`${OUTCOMES[outcome]} The CA is valid until ${expiryOf(authority).toISOString().slice(0, 10)}.`);
  if (outcome === 'replaced')
    warn(
      'the earlier CA was missing, damaged or expired, and could not vouch for this one.',
      'Restart the agents that are running.',
    );
}

export function addCa(program: Command): void {
  const ca = program.command('ca').description("look after the relay's CA and what sandboxes trust");
  withExamples(ca, 'agentguard ca rotate', 'agentguard ca refresh');
  withExamples(
    ca
      .command('rotate')
      .description('replace the CA and its key; running agents go on working')
      .action(() => change(rotateTrust)),
    'agentguard ca rotate',
  );
  withExamples(
    ca
      .command('refresh')
      .description('rebuild the trust bundle and the Java store, and renew the CA if that is due')
      .action(() => change(refreshTrust)),
    'agentguard ca refresh',
  );
}
