import { exists, remove } from '../files/files.js';
import { paths } from '../paths.js';
import { run, tryRun } from '../programs/run.js';
import type { Init } from './init.js';

const unitOf = (service: string): string => `agentguard-${service}.service`;
const bootLinkOf = (service: string): string => `${paths.units}/multi-user.target.wants/${unitOf(service)}`;

export const unitFileOf = (service: string): string => `${paths.units}/${unitOf(service.replace(/@.*/, '@'))}`;
const startsAtBoot = (service: string): boolean => exists(bootLinkOf(service));

/** Makes systemd forget units whose files are gone. Where it does not run there is nothing to forget. */
export async function reloadUnits(): Promise<void> {
  await tryRun(['systemctl', 'daemon-reload']);
}

export const systemd: Init = {
  async isRunning(service): Promise<boolean> {
    return startsAtBoot(service) && (await tryRun(['systemctl', 'is-active', '--quiet', unitOf(service)])).ok;
  },
  async restart(service): Promise<void> {
    await run(['systemctl', 'enable', unitOf(service)]);
    await run(['systemctl', 'restart', unitOf(service)]);
  },
  async stop(service): Promise<void> {
    await tryRun(['systemctl', 'stop', unitOf(service)]);
    await tryRun(['systemctl', 'reset-failed', unitOf(service)]);
    remove(bootLinkOf(service));
  },
  async output(service): Promise<string> {
    return (await tryRun(['journalctl', '--unit', unitOf(service), '--lines=8', '--output=cat'])).stdout;
  },
};
