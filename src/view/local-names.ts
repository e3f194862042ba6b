// NO_PROXY for a launch. The relay never dials this machine, so a client must go straight to each of its names. The
// table then lets it reach the sandbox's own servers and no one else's.
import { networkInterfaces } from 'node:os';
import { readText } from '../host/files/files.js';
import { environmentPath } from '../presets/environment.js';
import type { ViewSettings } from './settings.js';

/**
 * Clients differ: curl and Go read the prefix, Node the range, and others only whole addresses. Nothing is in brackets,
 * for which Python's httpx refuses the whole list.
 */
const LOCAL = [
  ['localhost', '127.0.0.1', '::1'],
  ['.localhost', '0.0.0.0', '::', '127.0.1.1', '127.0.0.0/8', '127.0.0.0-127.255.255.255'],
].flat();
const MOST_ADDRESSES = 32;

function ownAddresses(): string[] {
  try {
    const all = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
    return all.flatMap(({ address, scopeid }) => (scopeid ? [] : address)).slice(0, MOST_ADDRESSES);
  } catch {
    // Some kernels cannot list them, and the other names still work.
    return [];
  }
}

export function noProxyVariables({ name, hostNames = [] }: ViewSettings): string[] {
  const ofPresets = /^NO_PROXY=(.+)$/m.exec(readText(environmentPath(name)) ?? '')?.[1]?.split(',') ?? [];
  const list = [...new Set([...LOCAL, ...ofPresets, ...hostNames, ...ownAddresses()])].join();
  return [`NO_PROXY=${list}`, `no_proxy=${list}`];
}
