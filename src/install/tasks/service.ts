import { firewallOf } from '../../firewall/choice.js';
import { TABLES } from '../../firewall/tables.js';
import { rootOwned, sha256 } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { Problem } from '../../host/problem.js';
import { initOf } from '../../host/services/services.js';
import { reloadUnits, unitFileOf } from '../../host/services/systemd.js';
import { render } from '../../host/templates.js';
import { waitUntil } from '../../host/wait.js';
import type { Context } from '../context.js';
import type { Task } from '../step.js';
import { sharedDirectory } from './directory.js';
import { changingFile, sharedFile, shown } from './file.js';

export interface ServiceSpec {
  name: string;
  /** The tasks that install what it runs and reads. It restarts when any of their files changes. */
  uses: Task[];
  isReady(): boolean | Promise<boolean>;
  /** Called before it starts. Gives what a failed install must do to it, where that is more than the usual. */
  undo?(): () => Promise<void>;
}

function unitTasks(name: string, { site, earlier }: Context): Task[] {
  if (site.init !== 'systemd') return [];
  const path = unitFileOf(name);
  const content = render(`systemd${path.slice(paths.units.length)}`, {
    paths,
    relay: site.relay,
    hasOwnBwrap: site.hasOwnBwrap,
    ruleset: firewallOf(site).file,
    table: TABLES.plain,
    iptables: site.iptables && { v4: site.iptables, v6: site.iptables.replace('ip', 'ip6') },
  });
  return [
    sharedDirectory(`${paths.units}/multi-user.target.wants`),
    shown({ path, content, access: rootOwned(0o644) }, (spec) => sharedFile(spec, earlier)),
  ];
}

export function service({ name, uses, isReady, undo }: ServiceSpec, context: Context): Task[] {
  const { site } = context;
  const init = initOf(site.init);
  const units = unitTasks(name, context);
  // Written once it runs, so that an upgrade killed before the restart is finished by the next.
  const started = changingFile({
    path: `${paths.state}/${name}.started`,
    content: `${sha256(JSON.stringify([site.relay, [...uses, ...units].map((task) => task.installs)]))}\n`,
    access: rootOwned(0o644),
  });
  const reload = (): unknown => site.init === 'systemd' && reloadUnits();
  const start = async (): Promise<void> => {
    await reload();
    await init.restart(name);
    if (!(await waitUntil(isReady, 15_000)))
      throw new Problem(`${name} does not start. It said:\n${await init.output(name)}`);
  };
  const task: Task = {
    action: `start ${name} under ${site.init === 'systemd' ? 'systemd' : 'the restart loop'}`,
    change: { kind: 'service', name },
    isDone: async () => (await started.isDone()) && (await init.isRunning(name)) && isReady(),
    async apply(attempt): Promise<void> {
      const wasRunning = await init.isRunning(name);
      attempt.onFailure(undo?.() ?? (() => wasRunning || init.stop(name)));
      attempt.afterUndoing(wasRunning ? start : reload);
      await start();
      await started.apply(attempt);
    },
  };
  return [...units, task];
}
