import type { Asker, ClientSettings } from '../asker.js';

const NAMES = ['GOPROXY', 'GOSUMDB', 'GOPRIVATE', 'GONOPROXY', 'GONOSUMDB'];
const PUBLIC = 'https://proxy.golang.org';

const withScheme = (address: string): string => (address.includes(':/') ? address : `https://${address}`);

export async function go({ ask, variables }: Asker): Promise<ClientSettings> {
  const answer = await ask('go', 'env', '-json', ...NAMES);
  const settings: NodeJS.ProcessEnv = answer ? JSON.parse(answer) : variables;
  const isAddress = (word: string): boolean => !['', 'direct', 'off'].includes(word);
  const proxies = (settings.GOPROXY || PUBLIC).split(/([,|])/).map((word) => word.trim());
  const spelled = proxies.map((word, index) => (index % 2 === 0 && isAddress(word) ? withScheme(word) : word));
  // NAME, NAME+KEY, or either with an address after it.
  const [database = '', address] = (settings.GOSUMDB || 'sum.golang.org').split(/\s+/);
  const sums = [address ?? database.replace(/\+.*/, '')].filter(isAddress).map(withScheme);
  const environment = Object.fromEntries(NAMES.flatMap((name) => (settings[name] ? [[name, settings[name]]] : [])));
  return {
    urls: [...spelled.filter((word) => word.includes(':/')), ...sums],
    environment: { ...environment, ...(settings.GOPROXY && { GOPROXY: spelled.join('') }) },
  };
}
