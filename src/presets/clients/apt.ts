import { Problem } from '../../host/problem.js';
import type { Asker, ClientSettings } from '../asker.js';

export async function apt({ ask, read }: Asker): Promise<ClientSettings> {
  const sources = await ask('apt-get', 'indextargets', '--no-release-info', '--format', '$(REPO_URI)');
  if (sources === undefined) throw new Problem('apt is not installed on this host.', 'Leave out the preset apt.');
  const urls: string[] = [];
  for (const source of new Set(sources.split('\n'))) {
    // Cloud images keep their mirrors in a file that the source names.
    const list = /^mirror\+file:(.*?)\/?$/.exec(source)?.[1];
    urls.push(...(list ? ((await read(list))?.match(/^http\S+/gm) ?? []) : [source]));
  }
  // The sandbox's apt reads the same files.
  return { urls, environment: {} };
}
