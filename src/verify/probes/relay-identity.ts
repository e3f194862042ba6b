import { findAccounts } from '../../host/accounts.js';
import { REPAIR } from '../../host/problem.js';
import { listeners } from '../../host/sockets.js';
import { type Finding, fail, type Probe, unlessAny } from '../probe.js';

export const relayIdentity: Probe = {
  code: 'relay-identity',
  title: 'The relay has a UID of its own',
  fix: `Give the relay's account a UID that no other has. ${REPAIR}`,
  async run({ site: { relay }, profile }): Promise<Finding> {
    const ports = Object.values(profile.ports);
    const listening = listeners().filter(({ port }) => ports.includes(port));
    if (listening.length === 0) return fail('the relay is not listening');
    const sharers = (await findAccounts()).filter(({ user, uid }) => uid === relay.uid && user !== relay.user);
    const faults = [
      ...listening
        .filter(({ uid }) => uid !== relay.uid)
        .map(({ port, uid }) => `UID ${uid} listens on the relay's port ${port}`),
      ...sharers.map(({ user }) => `${user} has the relay's UID`),
    ];
    return unlessAny(faults, `it listens as ${relay.user} (${relay.uid})`);
  },
};
