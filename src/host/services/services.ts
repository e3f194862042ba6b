import { exists } from '../files/files.js';
import type { Site } from '../site.js';
import { supervisor } from './restart-loop.js';
import { systemd } from './systemd.js';

/** Keeps our long-lived programs running. A service is `keeper`, `relay@PROFILE` or, under systemd, `firewall`. */
export interface Init {
  isRunning(service: string): Promise<boolean>;
  restart(service: string): Promise<void>;
  /** Stops it for good. One that was never there is no error. */
  stop(service: string): Promise<void>;
  /** Its last words, for an error message. */
  output(service: string): Promise<string>;
}

export const FIREWALL = 'firewall';
export const KEEPER = 'keeper';
export const relayService = (profile: string): string => `relay@${profile}`;

export const detectInit = (): Site['init'] => (exists('/run/systemd/system') ? 'systemd' : 'supervisor');

export const initOf = (name: Site['init']): Init => (name === 'systemd' ? systemd : supervisor);
