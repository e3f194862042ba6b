import { readBytes } from './files/files.js';

/** Where distributions put a sudo, or choose between two. */
export const SUDO_DIRECTORIES = ['/usr/bin', '/usr/local/bin', '/usr/lib/cargo/bin', '/etc/alternatives'];
export const SUDO_NAMES = ['sudo', 'sudo-rs'];

/** Whether no sudo here is sudo-rs, which complains at every use of a setting that only classic sudo knows. */
export const isEverySudoClassic = (): boolean =>
  SUDO_DIRECTORIES.flatMap((directory) => SUDO_NAMES.map((name) => `${directory}/${name}`)).every(
    // The words that begin its --version.
    (path) => readBytes(path)?.includes('Sudo version') ?? true,
  );
