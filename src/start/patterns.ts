// What `start` proposes for `hide` and `protect`.
import { Directory } from '../host/files/directory.js';
import { contentsOf } from '../workspaces/contents.js';
import { Patterns } from '../workspaces/patterns/match.js';
import type { Place } from './project.js';

/** A directory named .env is a virtual environment. */
export const HIDE: string[] = [
  ...['.env', '.env.*', '!.env/', '!.env.example', '!.env.sample', '!.env.template', '!.env.dist'],
  ...['.netrc', '.git-credentials', 'id_rsa', 'id_ecdsa', 'id_ed25519'],
];

/** What editors, agents, shells and git's hook managers run without being asked. */
export const PROTECT: string[] = [
  ...['.mcp.json', '.claude', '.codex', '.gemini', '.opencode', 'opencode.json', '.cursor', '/.github/hooks'],
  ...['.vscode', '.idea', '.devcontainer', '.envrc', '.husky', '.pre-commit-config.yaml', 'lefthook.yml'],
];

const MOST_PROPOSED = 20;

/** The files of a project that hold a key by the look of them, and that the usual patterns miss. It reads the whole tree. */
export async function secretsIn({ project }: Place): Promise<string[]> {
  const root = Directory.trusted(project);
  const { secrets } = await contentsOf(root).finally(() => root.close());
  const usual = new Patterns(HIDE);
  // A name that needs escaping is unusual enough to be left to the operator. Installed packages hold only test keys.
  const plain = secrets.filter(
    (path) => /^[\w./@+-]+$/.test(path) && !/(^|\/)(site-packages|vendor|\.git)\//.test(path),
  );
  return plain
    .filter((path) => !usual.covers({ path, kind: 'file' }))
    .slice(0, MOST_PROPOSED)
    .map((path) => `/${path}`);
}
