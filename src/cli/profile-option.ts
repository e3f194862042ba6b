import { Option } from 'commander';
import { DEFAULT_PROFILE } from '../host/paths.js';
import { profileOf } from '../host/site.js';
import { requireReceipt } from '../install/receipt.js';

export interface ProfileOption {
  profile?: string;
}

export const profileOption = (description = 'for this profile, not the default one'): Option =>
  new Option('--profile <name>', description);

/** The name of the installed profile that a command line means. */
export const chosenProfile = ({ profile = DEFAULT_PROFILE }: ProfileOption): string =>
  profileOf(requireReceipt().site, profile).name;
