import { dirname } from 'node:path';
import { tableDrift } from '../../firewall/live.js';
import { deleteTable, listTable, loadRuleset } from '../../firewall/nft.js';
import { refreshTwin } from '../../firewall/owned-table.js';
import { TABLE, TWIN } from '../../firewall/ruleset.js';
import { readText, rootOwned } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { run } from '../../host/programs/run.js';
import { FIREWALL, initOf, KEEPER } from '../../host/services/services.js';
import { type Context, rulesetsOf } from '../context.js';
import type { Step, Task } from '../step.js';
import { sharedDirectory } from '../tasks/directory.js';
import { changingFile, leftover, sharedFile, shown } from '../tasks/file.js';
import { service } from '../tasks/service.js';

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

export function firewall(context: Context): Step {
  const { site, earlier } = context;
  const { plain, twin } = rulesetsOf(context);
  const access = rootOwned(0o644);
  const validate = (draft: string): Promise<string> => run(['nft', '-c', '-f', draft]);
  return {
    title: 'Load the firewall table',
    tasks: [
      sharedDirectory(dirname(paths.ruleset)),
      shown({ path: paths.ruleset, content: plain, access, validate }, (spec) =>
        sharedFile(spec, earlier, changingFile),
      ),
      site.hasTwin ? changingFile({ path: paths.twin, content: twin, access }) : leftover(paths.twin),
      table(plain, earlier === undefined),
      // Elsewhere nothing of ours starts at boot, and the wrapper refuses until the next install.
      ...(site.init === 'systemd' ? service({ name: FIREWALL, uses: [], isReady: () => true }, context) : []),
    ],
  };
}

export function keeper(context: Context, program: Step): Step {
  const { site } = context;
  const { plain } = rulesetsOf(context);
  const earlierRuleset = readText(paths.ruleset);
  const isHeld = async (): Promise<boolean> => !site.hasTwin || (await listTable(TWIN)) !== undefined;
  const isReady = async (): Promise<boolean> => (await initOf(site.init).isRunning(KEEPER)) && isHeld();
  const twin: Task = {
    action: `have the keeper load the table inet ${TWIN}`,
    isDone: async () => !site.hasTwin || (await tableDrift(plain, TWIN)) === undefined,
    async apply(attempt): Promise<void> {
      if (earlierRuleset) attempt.afterUndoing(() => refreshTwin(earlierRuleset));
      await refreshTwin(plain);
    },
  };
  return {
    title: 'Start the keeper',
    tasks: [...service({ name: KEEPER, uses: program.tasks, isReady }, context), twin],
  };
}
