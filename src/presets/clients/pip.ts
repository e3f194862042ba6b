import type { Asker, ClientSettings } from '../asker.js';

const PUBLIC = 'https://pypi.org/simple';

export async function pip({ ask, variables }: Asker): Promise<ClientSettings> {
  const listing = (await ask('pip3', 'config', 'list')) ?? (await ask('pip', 'config', 'list')) ?? '';
  const settings = new Map([...listing.matchAll(/^(\S+?)='(.*)'$/gm)].map(([, key, value]) => [key, value]));
  const setting = (key: string): string[] => {
    const variable = variables[`PIP_${key.toUpperCase().replaceAll('-', '_')}`];
    const value = variable || settings.get(`install.${key}`) || settings.get(`global.${key}`) || '';
    return value.split(/\\n|\s/).filter(Boolean);
  };
  const [index] = setting('index-url');
  const extra = setting('extra-index-url');
  const trusted = setting('trusted-host');
  return {
    urls: [index ?? PUBLIC, ...extra],
    environment: {
      ...(index && { PIP_INDEX_URL: index, UV_DEFAULT_INDEX: index }),
      ...(extra.length > 0 && { PIP_EXTRA_INDEX_URL: extra.join(' ') }),
      ...(trusted.length > 0 && { PIP_TRUSTED_HOST: trusted.join(' ') }),
    },
  };
}
