// Which of the host's directories a launch gets, opened so that what was checked is what is mounted.
import { advise } from '../host/advice.js';
import { Directory } from '../host/files/directory.js';
import { isWithin } from '../host/paths.js';
import { Problem, printable, quoted } from '../host/problem.js';
import type { Identity } from '../host/site.js';
import type { HeldTree } from '../logs/launch-records.js';
import { checkEligible } from '../workspaces/eligibility.js';
import { linkedRepositoryOf } from '../workspaces/git/repository.js';
import { grantsOf } from '../workspaces/records.js';
import { asOperator } from './operator-rights.js';
import type { ViewSettings } from './settings.js';

export interface OpenTree {
  held: HeldTree;
  root: Directory;
}

export interface Choice {
  /** Each after any that holds it. The caller closes them. */
  trees: OpenTree[];
  /** Why each of the other workspaces is left out, by its path. */
  absent: Map<string, string>;
}

/** A directory that the operator can reach and owns. */
export function openOwn(path: string, operator: Identity): Directory | undefined {
  const root = asOperator(operator, () => Directory.at(path));
  if (root?.stats().uid === operator.uid) return root;
  root?.close();
  return undefined;
}

/** git in a linked worktree or a submodule needs its repository, which lies outside. */
export function repositoryOf({ held, root }: OpenTree, operator: Identity): OpenTree | undefined {
  if (root.stats('.git')?.isFile() !== true) return undefined;
  const path = asOperator(operator, () => linkedRepositoryOf(root, held.path));
  const repository = path === undefined || isWithin(path, held.path) ? undefined : openOwn(path, operator);
  return path && repository ? { held: { ...held, path, isRepository: true }, root: repository } : undefined;
}

function hereOf(settings: ViewSettings, caller: Identity, path: string): OpenTree {
  const fix = `Grant it instead with: ${advise(settings.name, 'workspace add', printable(path))}`;
  if (!settings.bwrap) throw new Problem('--here needs the view, which this host cannot give.', fix);
  if (caller.uid === 0 || caller.gid === 0) throw new Problem("--here cannot lend root's files or group.", fix);
  checkEligible(path, settings.homes);
  const root = openOwn(path, caller);
  if (!root) throw new Problem(`${quoted(path)} is not a directory of your own.`, fix);
  return { held: { path, access: 'write', method: 'mount', owner: { uid: caller.uid, gid: caller.gid } }, root };
}

/** One that `agentguard start` brings along. It need not be the caller's own, but it is one that they can read. */
function broughtTree({ homes }: ViewSettings, caller: Identity, path: string): OpenTree {
  checkEligible(path, homes);
  const root = asOperator(caller, () => Directory.at(path)?.use((directory) => directory.below('')));
  if (!root) throw new Problem(`${quoted(path)} is not a directory that you can read.`, 'Try again.');
  const owner = { uid: caller.uid, gid: caller.gid };
  return { held: { path, access: 'read', method: 'mount', owner, isBrought: true }, root };
}

function openWorkspace(settings: ViewSettings, caller: Identity, held: HeldTree, owner: Identity): Directory | string {
  if (held.method === 'acl')
    return asOperator(settings.sandbox, () => Directory.at(held.path)) ?? 'it is missing or closed';
  if (!settings.bwrap) return 'a mount needs the view, which this host no longer gives';
  // Whoever launches gets no files but their own.
  if (caller.uid !== 0 && caller.uid !== owner.uid) return `it is mounted for ${owner.user} alone`;
  return openOwn(held.path, owner) ?? `it is missing, or no longer belongs to ${owner.user}`;
}

/** The profile's workspaces, and with `here` and `brought` those directories too. Throws where these cannot be had. */
export function chooseTrees(
  settings: ViewSettings,
  caller: Identity,
  { here, brought = [], withWorkspaces }: { here?: string; brought?: string[]; withWorkspaces: boolean },
): Choice {
  const accountOf = (ids: HeldTree['owner']): Identity => ({
    user:
      [...settings.operators, caller].find(({ uid }) => uid === ids.uid)?.user ??
      settings.run?.operator ??
      `${ids.uid}`,
    ...ids,
  });
  const choice: Choice = { trees: [], absent: new Map() };
  const { trees } = choice;
  const holds = ({ path, access }: Pick<HeldTree, 'path' | 'access'>): boolean => {
    const inner = trees
      .filter(({ held }) => isWithin(path, held.path))
      .sort((a, b) => a.held.path.length - b.held.path.length)
      .at(-1);
    return inner !== undefined && (inner.held.access === 'write' || access === 'read');
  };
  try {
    for (const held of withWorkspaces ? grantsOf(settings.name) : []) {
      const root = openWorkspace(settings, caller, held, accountOf(held.owner));
      if (typeof root === 'string') choice.absent.set(held.path, root);
      else trees.push({ held, root });
    }
    if (here !== undefined && !holds({ path: here, access: 'write' })) trees.push(hereOf(settings, caller, here));
    for (const tree of trees.filter(({ held }) => held.method === 'mount')) {
      const repository = repositoryOf(tree, accountOf(tree.held.owner));
      // A workspace that holds it already says how it may be used.
      if (repository && !holds({ path: repository.held.path, access: 'read' })) trees.push(repository);
      else repository?.root.close();
    }
    for (const path of brought.toSorted())
      if (!holds({ path, access: 'read' })) trees.push(broughtTree(settings, caller, path));
  } catch (error) {
    for (const { root } of trees) root.close();
    throw error;
  }
  trees.sort((a, b) => a.held.path.length - b.held.path.length);
  return choice;
}
