import { Holder } from '../../firewall/holder.js';
import { tableDrift } from '../../firewall/live.js';
import { nftables } from '../../firewall/nft.js';
import { TABLES } from '../../firewall/tables.js';
import { syncDaemon } from '../../host/ask.js';
import { exists, inspect } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { DAEMON, initOf } from '../../host/services/services.js';
import { type Context, rulesetsOf } from '../context.js';
import type { Step, Task } from '../step.js';
import { service } from '../tasks/service.js';

/** Has the daemon take up the profiles, and load the owned table. */
function inForce(context: Context): Task {
  const { site } = context;
  const drift = async (): Promise<string | undefined> =>
    site.hasTwin ? tableDrift(nftables, rulesetsOf(context).plain, TABLES.owned) : undefined;
  return {
    action: `have the daemon serve the profiles${site.hasTwin ? `, and load the table inet ${TABLES.owned}` : ''}`,
    isDone: async () =>
      site.profiles.every(({ name, gid }) => inspect(profilePaths(name).launches)?.gid === gid) && !(await drift()),
    async apply(attempt): Promise<void> {
      attempt.afterUndoing(syncDaemon);
      const fault = (await syncDaemon()) ? await drift() : 'the daemon does not answer';
      if (fault) throw new Problem(`${fault}.`);
    },
  };
}

export function daemon(context: Context, program: Step): Step {
  const init = initOf(context.site.init);
  const spec = {
    name: DAEMON,
    uses: program.tasks,
    // Until it has the owned table, which an earlier release's service may take a moment to let go of.
    // That of the first release, which a failed upgrade starts again, cannot be asked.
    isReady: async () => (await init.isRunning(DAEMON)) && (!exists(paths.daemon) || syncDaemon().catch(() => false)),
    /** A holder that this install started would keep an earlier release from loading its own table. */
    undo(): () => Promise<void> {
      const wasHeld = Holder.find() !== undefined;
      return async () => {
        await init.stop(DAEMON);
        if (!wasHeld) await Holder.end();
      };
    },
  };
  return { title: 'Start the daemon', tasks: [...service(spec, context), inForce(context)] };
}
