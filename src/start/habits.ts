// The operator's git identity, terminal and locale.
import { sha256 } from '../host/files/files.js';
import { type Bundle, contentOf, copied, merge, passed } from './bundle.js';
import { git, type Place } from './project.js';

/** None of these names a program or holds a credential. */
const GIT_KEYS =
  /^(user\.(name|email)|init\.defaultbranch|pull\.(rebase|ff)|push\.(default|autosetupremote)|merge\.conflictstyle|core\.(autocrlf|eol))$/;
const SIGNING = ['commit.gpgsign', 'tag.gpgsign', 'tag.forcesignannotated', 'push.gpgsign'];
const VARIABLES =
  /^(LC_\w+|TERM_PROGRAM(_VERSION)?|COLORFGBG|(NO|FORCE)_COLOR|CLICOLOR|EDITOR|VISUAL|PAGER|LESS|GIT_(AUTHOR|COMMITTER)_(NAME|EMAIL))$/;

function gitIdentity({ home, environment }: Place, settings: Map<string, string>): Partial<Bundle> {
  const lines = [...settings]
    .filter(([key]) => GIT_KEYS.test(key))
    .map(
      ([key, value]) =>
        `[${key.replace('.', ']\n\t')} = "${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"\n`,
    );
  // Two projects may have two identities, and run at once.
  const config = `.config/git/agentguard-${sha256(lines.join('')).slice(0, 12)}`;
  const usual = `${environment.XDG_CONFIG_HOME || `${home}/.config`}/git/ignore`;
  // A repository's own config may name any file, so only the operator's counts.
  const ignored = contentOf(globalIgnoreFile(settings)?.replace(/^~(?=\/)/, home) ?? usual);
  return {
    files: [...copied(config, lines.join('')), ...copied('.config/git/ignore', ignored ?? '')],
    variables: { GIT_CONFIG_GLOBAL: `${home}/${config}` },
  };
}

const globalIgnoreFile = (settings: Map<string, string>): string | undefined =>
  settings.has('core.excludesfile') ? git('config', '-z', '--global', '--includes', 'core.excludesfile')[0] : undefined;

/** By variables, which come after the repository's own settings. */
function unsignedCommits(settings: Map<string, string>): Partial<Bundle> {
  const wanted = SIGNING.filter((key) => /^(true|yes|on|1)$/i.test(settings.get(key) ?? ''));
  if (wanted.length === 0) return {};
  const pairs = wanted.flatMap((key, index) => [
    [`GIT_CONFIG_KEY_${index}`, key],
    [`GIT_CONFIG_VALUE_${index}`, 'false'],
  ]);
  return {
    variables: { GIT_CONFIG_COUNT: `${wanted.length}`, ...Object.fromEntries(pairs) },
    remarks: [
      "git signs here, and the agent has no key, so its commits are unsigned.\n  Sign them afterwards with: git rebase --exec 'git commit --amend --no-edit -S' BASE",
    ],
  };
}

function terminalDescription({
  home,
  environment: { TERM = '', TERMINFO = '', TERMINFO_DIRS = '' },
}: Place): Partial<Bundle> {
  if (!/^\w[\w.+-]*$/.test(TERM)) return {};
  const places = [TERMINFO, `${home}/.terminfo`, ...TERMINFO_DIRS.split(':')].filter((path) => path.startsWith('/'));
  // By its first letter, or by that letter's number.
  const names = [TERM.charAt(0), TERM.charCodeAt(0).toString(16)].map((first) => `${first}/${TERM}`);
  const content = places.flatMap((place) => names.map((name) => contentOf(`${place}/${name}`))).find(Boolean);
  return { files: copied(`.terminfo/${names[0]}`, content) };
}

export const habitsOf = (place: Place, settings: Map<string, string>): Bundle =>
  merge(gitIdentity(place, settings), unsignedCommits(settings), terminalDescription(place), {
    variables: passed(place.environment, VARIABLES),
  });
