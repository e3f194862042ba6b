import { exists } from '../files/files.js';
import type { Site } from '../site.js';
import type { Init } from './init.js';
import { restartLoop } from './restart-loop.js';
import { systemd } from './systemd.js';

export const FIREWALL = 'firewall';
/** The daemon's service has the name that it was released with. */
export const DAEMON = 'keeper';
export const relayService = (profile: string): string => `relay@${profile}`;

export const detectInit = (): Site['init'] => (exists('/run/systemd/system') ? 'systemd' : 'supervisor');

export const initOf = (name: Site['init']): Init => (name === 'systemd' ? systemd : restartLoop);
