import { dirname } from 'node:path';
import { tableDrift } from '../../firewall/live.js';
import { renderRuleset, TABLE } from '../../firewall/ruleset.js';
import { readText, rootOwned } from '../../host/files.js';
import { deleteTable, listTable, loadRuleset } from '../../host/nft.js';
import { paths } from '../../host/paths.js';
import { run } from '../../host/run.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { sharedFile, shown } from '../tasks/file.js';

function table(ruleset: string, isFirstInstall: boolean): Task {
  const earlierRuleset = readText(paths.ruleset);
  return {
    action: `load the table inet ${TABLE}`,
    change: { kind: 'table', name: TABLE },
    isDone: async () => (await tableDrift(ruleset)) === undefined,
    async apply(attempt): Promise<void> {
      const wasLoaded = (await listTable(TABLE)) !== undefined;
      // Where an agent may be running, an undo leaves some table of ours in place.
      if (isFirstInstall && !wasLoaded) attempt.onFailure(() => deleteTable(TABLE));
      else if (earlierRuleset) attempt.onFailure(() => loadRuleset(earlierRuleset));
      await loadRuleset(ruleset);
    },
  };
}

export function firewall({ site, earlier }: Context): Step {
  const content = renderRuleset(site);
  const validate = (draft: string): Promise<string> => run(['nft', '-c', '-f', draft]);
  return {
    title: 'Load the firewall table',
    tasks: [
      sharedDirectory(dirname(paths.ruleset)),
      shown({ path: paths.ruleset, content, access: rootOwned(0o644), validate }, (spec) => sharedFile(spec, earlier)),
      table(content, earlier === undefined),
    ],
  };
}
