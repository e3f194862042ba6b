// /etc/profile sets PATH anew, and some agents run every command in a login shell. In the view, a file of ours takes its
// place, reads the host's, and puts PATH back.
import fs from 'node:fs';
import { paths } from '../host/paths.js';

const OURS = `${paths.program}/templates/sandbox/profile.sh`;
const PLACE_OF_HOSTS = `${paths.program}/templates/sandbox/host-profile`;

export function loginShellArguments(): string[] {
  if (!fs.statSync('/etc/profile', { throwIfNoEntry: false })?.isFile()) return [];
  const profile = fs.realpathSync.native('/etc/profile');
  // Elsewhere it could be hidden, and bubblewrap would refuse the whole launch.
  if (!/^\/(etc|usr)\//.test(profile)) return [];
  return ['--ro-bind', profile, PLACE_OF_HOSTS, '--ro-bind', OURS, profile];
}
