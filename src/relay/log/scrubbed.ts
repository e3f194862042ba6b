import type { Masks } from '../../secrets/masks.js';
import { redactQuery } from '../../secrets/redact.js';
import type { Logged } from './decision-log.js';

const MAX_PATH = 1024;

/** An entry with no known value in what the agent chose, and nothing under a sensitive name in its query. */
export function scrubbed(entry: Logged, masks: Masks): Logged {
  if (masks.longest === 0 && entry.path === undefined) return entry;
  const { host = '', method = '', opened = '', path = '' } = entry;
  const chosen = [host, method, opened, path];
  const clean = masks.scrubAll(chosen);
  if (clean === chosen && path.length <= MAX_PATH && !path.includes('=')) return entry;
  const [a, b, c, d = ''] = clean;
  return {
    ...entry,
    host: a || undefined,
    method: b || undefined,
    opened: c || undefined,
    path: redactQuery(d).slice(0, MAX_PATH) || undefined,
  };
}
