import { dirname } from 'node:path';
import { tableDrift } from '../../firewall/live.js';
import { deleteTable, listTable, loadRuleset } from '../../firewall/nft.js';
import { TABLES } from '../../firewall/tables.js';
import { readText, rootOwned } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { run } from '../../host/programs/run.js';
import { FIREWALL } from '../../host/services/services.js';
import { type Context, rulesetsOf } from '../context.js';
import type { Step, Task } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { changingFile, leftover, sharedFile, shown } from '../tasks/file.js';
import { service } from '../tasks/service.js';

function table(ruleset: string, isFirstInstall: boolean): Task {
  const earlierRuleset = readText(paths.ruleset);
  return {
    action: `load the table inet ${TABLES.plain}`,
    change: { kind: 'table', name: TABLES.plain },
    isDone: async () => (await tableDrift(ruleset)) === undefined,
    async apply(attempt): Promise<void> {
      const wasLoaded = (await listTable(TABLES.plain)) !== undefined;
      // Where an agent may be running, an undo leaves some table of ours in place.
      if (isFirstInstall && !wasLoaded) attempt.onFailure(() => deleteTable(TABLES.plain));
      else if (earlierRuleset) attempt.onFailure(() => loadRuleset(earlierRuleset));
      await loadRuleset(ruleset);
    },
  };
}

export function firewall(context: Context): Step {
  const { site, earlier } = context;
  const { plain, owned } = rulesetsOf(context);
  const access = rootOwned(0o644);
  const validate = (draft: string): Promise<string> => run(['nft', '-c', '-f', draft]);
  return {
    title: 'Load the firewall table',
    tasks: [
      sharedDirectory(dirname(paths.ruleset)),
      shown({ path: paths.ruleset, content: plain, access, validate }, (spec) =>
        sharedFile(spec, earlier, changingFile),
      ),
      site.hasTwin ? changingFile({ path: paths.ownedRuleset, content: owned, access }) : leftover(paths.ownedRuleset),
      table(plain, earlier === undefined),
      // Elsewhere nothing of ours starts at boot, and the wrapper refuses until the next install.
      ...(site.init === 'systemd' ? service({ name: FIREWALL, uses: [], isReady: () => true }, context) : []),
    ],
  };
}
