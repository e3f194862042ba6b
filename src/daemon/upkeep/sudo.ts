import { remove } from '../../host/files/files.js';
import { isOurFile } from '../../host/files/marks.js';
import { paths } from '../../host/paths.js';
import { isEverySudoClassic, SUDO_DIRECTORIES, SUDO_NAMES } from '../../host/sudo.js';
import { attempt, say } from '../output.js';
import { Watch } from '../watch.js';

function withdrawClassicSettings(): void {
  if (!isOurFile(paths.classicSudoers) || isEverySudoClassic()) return;
  remove(paths.classicSudoers);
  say(`removed ${paths.classicSudoers}, which the host's new sudo cannot read`);
}

/** Takes classic sudo's own settings away as soon as another sudo is installed. */
export function followSudo(): void {
  const look = (): unknown => attempt('follow a change of sudo', withdrawClassicSettings);
  new Watch(look, (name) => SUDO_NAMES.includes(name)).set(SUDO_DIRECTORIES);
  look();
}
