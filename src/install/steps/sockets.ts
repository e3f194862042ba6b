import { grant, namedEntries, revoke } from '../../host/files/acl.js';
import { hostSockets } from '../../view/hidden.js';
import type { Context } from '../context.js';
import type { Step, Task } from '../step.js';

// nftables does not see Unix sockets. The daemon closes these again whenever their services make them anew.
function closedTo(uid: number): Task {
  const entry = `user:${uid}:---`;
  const stillOpen = async (): Promise<string[]> => {
    const present = hostSockets();
    const entries = await Promise.all(present.map(namedEntries));
    return present.filter((_, index) => !entries[index]?.includes(entry));
  };
  return {
    action: `close the resolver's, D-Bus's and the container engines' sockets to UID ${uid}`,
    change: { kind: 'closed-sockets', uid },
    isDone: async () => (await stillOpen()).length === 0,
    async apply(attempt): Promise<void> {
      const open = await stillOpen();
      attempt.onFailure(() => Promise.all(open.map((path) => revoke(path, uid))));
      for (const path of open) await grant(path, entry);
    },
  };
}

export const sockets = ({ site }: Context): Step => ({
  title: "Close the host's sockets",
  tasks: site.profiles.map(({ uid }) => closedTo(uid)),
});
