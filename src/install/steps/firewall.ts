import { dirname } from 'node:path';
import { FIREWALLS, firewallOf } from '../../firewall/choice.js';
import type { Firewall } from '../../firewall/firewall.js';
import { Holder } from '../../firewall/holder.js';
import { tableDrift } from '../../firewall/live.js';
import { nftables } from '../../firewall/nft.js';
import { TABLES } from '../../firewall/tables.js';
import { syncDaemon } from '../../host/ask.js';
import { readText, remove, rootOwned } from '../../host/files/files.js';
import { isOurFile } from '../../host/files/marks.js';
import { paths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { FIREWALL } from '../../host/services/services.js';
import { type Context, rulesetsOf } from '../context.js';
import type { Step, Task } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { changingFile, leftover, sharedFile, shown } from '../tasks/file.js';
import { service } from '../tasks/service.js';

function table({ site, earlier }: Context, firewall: Firewall, ruleset: string): Task {
  const earlierRuleset = readText(firewall.file);
  // Where an agent may be running, an undo leaves some table of ours in place.
  const isNeededAfterUndo = earlier !== undefined && earlier.site.iptables === site.iptables;
  return {
    action: `load ${firewall.describe(TABLES.plain)}`,
    change: site.iptables ? { kind: 'chains', name: site.iptables } : { kind: 'table', name: TABLES.plain },
    isDone: async () => (await tableDrift(firewall, ruleset)) === undefined,
    async apply(attempt): Promise<void> {
      // After its file has gone, from which the daemon would put it back.
      if (!isNeededAfterUndo && !(await firewall.list(TABLES.plain)))
        attempt.afterUndoing(() => firewall.delete(TABLES.plain));
      else if (earlierRuleset) attempt.onFailure(() => firewall.load(TABLES.plain, earlierRuleset));
      await firewall.load(TABLES.plain, ruleset);
    },
  };
}

/** The firewall that was in use before holds until the whole install has succeeded. */
const retire = (former: Firewall): Task => ({
  action: `delete ${former.describe(TABLES.plain)}`,
  isDone: () => !isOurFile(former.file),
  apply: (attempt) =>
    attempt.onSuccess(async () => {
      remove(former.file);
      await syncDaemon();
      await former.delete(TABLES.plain);
      if (former === nftables) await Holder.end();
    }),
});

export function firewall(context: Context): Step {
  const { site, earlier } = context;
  const chosen = firewallOf(site);
  const { plain, owned } = rulesetsOf(context);
  const access = rootOwned(0o644);
  const validate = async (): Promise<void> => {
    const refusal = await chosen.check(plain);
    if (refusal) throw new Problem(`${chosen.program} refuses the ruleset: ${refusal}`);
  };
  const file = { path: chosen.file, content: plain, access, validate };
  return {
    title: 'Load the firewall table',
    tasks: [
      ...(site.iptables
        ? [shown(file, changingFile)]
        : [sharedDirectory(dirname(file.path)), shown(file, (spec) => sharedFile(spec, earlier, changingFile))]),
      site.hasTwin ? changingFile({ path: paths.ownedRuleset, content: owned, access }) : leftover(paths.ownedRuleset),
      table(context, chosen, plain),
      ...FIREWALLS.filter((other) => other.file !== chosen.file).map(retire),
      // Elsewhere nothing of ours starts at boot, and the wrapper refuses until the next install.
      ...(site.init === 'systemd' ? service({ name: FIREWALL, uses: [], isReady: () => true }, context) : []),
    ],
  };
}
