// Which of an agent's git settings the operator's git may come to read. Any other may name a program, or a file that does.
import { type Changes, type GitConfig, valueIn } from './config.js';

/** Never a path, whose repository's hooks would run at the next push, nor a remote helper, nor an option for ssh. */
const WITH_SCHEME = /^(https?|ssh|git):\/\/[\w[][\w.:@%[\]~+-]*(\/[\w./@%~+=,:-]*)?$/;
const AS_FOR_SCP = /^(\w[\w.-]*@)?\w[\w.-]+:(?!\/\/)[\w~/][\w./@%~+=,-]*$/;
const isNetworkUrl = (url: string): boolean => (WITH_SCHEME.test(url) || AS_FOR_SCP.test(url)) && !url.includes('@-');

/** A name with a slash or a leading dot would be taken in the place of a path that the operator types. */
const REMOTE = /^remote\.(\w[\w.-]*)\.(url|fetch)$/;
const TRACKING = /^branch\.[^\0- ]+\.(remote|merge)$/;
const REFSPEC = /^[+^]?refs\/[^\0- :]+(:refs\/[^\0- :]+)?$/;

const WORD = /^[\w.:+-]*$/;
const HARMLESS: [key: RegExp, value: RegExp][] = [
  [/^core\.(repositoryformatversion|filemode|bare|logallrefupdates|ignorecase|symlinks|precomposeunicode)$/, WORD],
  [/^core\.(autocrlf|safecrlf|eol|sparsecheckout|sparsecheckoutcone|untrackedcache)$/, WORD],
  [/^extensions\.(objectformat|refstorage|partialclone|worktreeconfig|relativeworktrees)$/, /^\w[\w-]*$/],
  [/^(index\.sparse|pull\.(rebase|ff)|push\.(default|autosetupremote)|fetch\.prune|rerere\.enabled|gc\.auto)$/, WORD],
  [/^(rebase\.(autostash|autosquash)|(commit|tag)\.gpgsign|submodule\.(.+\.)?active)$/, WORD],
  [/^lfs\.(repositoryformatversion|.+\.(access|locksverify))$/, WORD],
  [/^remote\.\w[\w.-]*\.(promisor|partialclonefilter|tagopt|prune|gh-resolved)$/, WORD],
  [/^branch\..+\.(rebase|vscode-merge-base|github-pr-owner-number|gh-merge-base)$/, /^[\w./#@+-]*$/],
  [/^user\.(name|email)$/, /^[ -~\x80-\xff]*$/],
];

const hasRemote = (config: GitConfig, name: string): boolean =>
  ['url', 'pushurl'].some((key) => config.linesOf(`remote.${name}.${key}`).length > 0);

/** Of changes to a config, the new network remotes and the branch tracking. */
export function remotesAndTracking(changes: Changes, config: GitConfig): Changes {
  const valuesOf = (key: string): string[] => (changes.get(key) ?? []).map(valueIn);
  const judgeRemote = (name: string): boolean => {
    const urls = valuesOf(`remote.${name}.url`);
    const refspecs = valuesOf(`remote.${name}.fetch`);
    return (
      !hasRemote(config, name) &&
      urls.length === 1 &&
      urls.every(isNetworkUrl) &&
      refspecs.every((one) => REFSPEC.test(one))
    );
  };
  // Once each, however many branches name it.
  const judged = new Map<string, boolean>();
  const isNewRemote = (name: string): boolean => {
    if (!judged.has(name)) judged.set(name, judgeRemote(name));
    return judged.get(name) === true;
  };
  // git takes a name that is no remote's for a path.
  const isRemote = (name: string): boolean =>
    name === '.' || hasRemote(config, name) || (REMOTE.test(`remote.${name}.url`) && isNewRemote(name));
  const isTaken = (key: string): boolean => {
    const [, remote] = REMOTE.exec(key) ?? [];
    if (remote) return isNewRemote(remote);
    if (!TRACKING.test(key)) return false;
    const branch = key.slice(0, key.lastIndexOf('.'));
    return (
      valuesOf(`${branch}.remote`).every(isRemote) && valuesOf(`${branch}.merge`).every((one) => REFSPEC.test(one))
    );
  };
  return new Map([...changes].filter(([key]) => isTaken(key)));
}

/**
 * The keys to put back in a config that the agent may have written: all that it sets or changes, but for remotes,
 * tracking and what any clone has. `isInTree` judges the path in `core.worktree`, which a submodule has.
 */
export function unsafeKeys(now: GitConfig, before: GitConfig, isInTree: (path: string) => boolean): string[] {
  const changes = now.changesFrom(before);
  const taken = remotesAndTracking(changes, before);
  const isHarmless = (key: string, value: string): boolean => {
    if (key === 'core.worktree') return isInTree(value);
    if (/^submodule\..+\.url$/.test(key)) return before.linesOf(key).length === 0 && isNetworkUrl(value);
    const [, remote, name] = REMOTE.exec(key) ?? [];
    if (remote && name === 'fetch') return hasRemote(before, remote) && REFSPEC.test(value);
    return HARMLESS.some(([keys, values]) => keys.test(key) && values.test(value));
  };
  return [...changes.keys()].filter(
    (key) => !taken.has(key) && !now.valuesOf(key).every((value) => isHarmless(key, value)),
  );
}

/** In words, for the notice. */
export function describeChanges(changes: Changes): string[] {
  return [...changes].flatMap(([key, [line]]) => {
    const name = key.slice(key.indexOf('.') + 1, key.lastIndexOf('.'));
    if (!line) return [];
    if (key.endsWith('.url')) return `the remote ${name} at ${valueIn(line).replace(/\/\/[^/]*@/, '//')}`;
    if (!key.endsWith('.merge') && changes.has(`branch.${name}.merge`)) return [];
    return key.startsWith('branch.') ? `the tracking of the branch ${name}` : [];
  });
}
