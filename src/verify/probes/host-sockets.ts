import { paths } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { run } from '../../host/programs/run.js';
import { hostSockets as present } from '../../view/hidden.js';
import { LOOK } from '../inside.js';
import { type Finding, type Probe, unknown, unlessAny } from '../probe.js';
import { commandAs } from '../roles.js';

const CONTROL = '/usr';

export const hostSockets: Probe = {
  code: 'host-sockets',
  title: "The resolver's, D-Bus's and the container engines' sockets are closed",
  fix: REPAIR,
  async run({ site, profile }): Promise<Finding> {
    const sockets = present();
    // With no wrapper, so that it is the ACLs that are tried and not the view.
    const command = commandAs('sandbox', site, profile, [paths.node, LOOK, CONTROL, ...sockets]);
    const reached: string[] = (await run(command)).match(/(?<=^reaches ).*/gm) ?? [];
    if (!reached.includes(CONTROL)) return unknown(`the sandbox user does not reach ${CONTROL} either`);
    const faults = sockets.filter((path) => reached.includes(path)).map((path) => `${path} is open to ${profile.user}`);
    return unlessAny(faults, sockets.join(', ') || 'this host has none of them');
  },
};
