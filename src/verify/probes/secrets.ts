import { hasAccess, inspect, listDirectory, readText, rootOwned } from '../../host/files/files.js';
import { paths, profilePaths } from '../../host/paths.js';
import { REPAIR } from '../../host/problem.js';
import { indexFiles } from '../../secrets/index-files.js';
import { readSecrets } from '../../secrets/stored.js';
import { type Finding, type Probe, unlessAny } from '../probe.js';

export const secrets: Probe = {
  code: 'secrets',
  title: 'Only root and the relay can read the secrets',
  fix: `${REPAIR}. Then set each secret again.`,
  run({ site: { relay }, profile }): Finding {
    const directory = profilePaths(profile.name).secrets;
    const { secrets: stored, lent, unreadable } = readSecrets(directory);
    const wanted = [
      { path: paths.secrets, access: rootOwned(0o700) },
      { path: directory, access: { ...relay, mode: 0o700 } },
      ...listDirectory(directory).map((name) => ({ path: `${directory}/${name}`, access: { ...relay, mode: 0o600 } })),
    ];
    const faults = [
      ...wanted.flatMap(({ path, access }) => {
        const stats = inspect(path);
        return stats && hasAccess(stats, access) ? [] : `${path} is missing, or has another owner or mode`;
      }),
      ...unreadable.map((name) => `the secret ${name} is damaged`),
      ...indexFiles(profile.name, stored, lent).flatMap(({ path, content }) =>
        readText(path) === content ? [] : `${path} is out of date`,
      ),
    ];
    return unlessAny(faults, `${stored.length} stored`);
  },
};
