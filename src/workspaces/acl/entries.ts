// What a grant does to one ACL, and how that is undone. rollback/rollback.sh undoes it by the same rules.
import { type Acl, type Acls, dropMask, isMasked, isNamed, maskOf } from '../../host/files/acl.js';

/**
 * Gives entries these rights, and widens the mask to let them through. Every other entry, unless it is `spared`, loses
 * what only the mask withheld from it, so that nobody else gains.
 */
export function addEntries(acl: Acl, entries: string[], rights: number, spared: string[]): void {
  const mask = maskOf(acl);
  for (const [entry, held] of acl) {
    if (isMasked(entry) && !spared.includes(entry)) acl.set(entry, held & ~(rights & ~mask));
  }
  for (const entry of entries) acl.set(entry, (acl.get(entry) ?? 0) | rights);
  acl.set('mask:', mask | rights);
}

/** Works from the ACL as it is now, and never makes it wider: a chmod or setfacl during the grant stands. */
function removeFrom(acl: Acl, entries: string[], original: Acl): void {
  if (!entries.some((entry) => acl.has(entry))) return;
  let granted = 0;
  for (const entry of entries) {
    const rights = acl.get(entry) ?? 0;
    granted |= rights;
    if (acl.delete(entry) && original.has(entry)) acl.set(entry, rights & (original.get(entry) ?? 0));
  }

  // An entry that is as the grant left it needs the original mask. Any other needs its own rights.
  const masked = [...acl].filter(([entry]) => isMasked(entry));
  const isUntouched = (entry: string, rights: number): boolean => {
    const before = original.get(entry) ?? 0;
    return before > 0 && (rights & ~before) === 0 && ((rights ^ before) & maskOf(original)) === 0;
  };
  const needed = masked.reduce(
    (all, [entry, rights]) => all | (isUntouched(entry, rights) ? maskOf(original) : rights),
    0,
  );
  const mask = maskOf(acl) & ~(granted & ~needed);
  acl.set('mask:', mask);

  // What addEntries took from an entry comes back once the mask withholds it again.
  for (const [entry, rights] of masked) {
    if (isUntouched(entry, rights)) acl.set(entry, rights | ((original.get(entry) ?? 0) & ~mask));
  }
  if (!masked.some(([entry]) => isNamed(entry)) && !original.has('mask:')) dropMask(acl);
}

/** `original` is what the file had before any grant, if that was more than a mode. */
export function removeEntries(acls: Acls, entries: string[], original?: Acls): void {
  const hadDefaultMask = acls.default.has('mask:');
  removeFrom(acls.access, entries, original?.access ?? new Map());
  removeFrom(acls.default, entries, original?.default ?? new Map());
  if (hadDefaultMask && !acls.default.has('mask:') && !original?.default.size) acls.default.clear();
}
