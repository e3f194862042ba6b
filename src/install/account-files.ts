// useradd and userdel leave the last version of each account file as FILE-, where our names would outlive a rollback.

import fs from 'node:fs';
import { exists, readBytes, remove } from '../host/files/files.js';
import { paths } from '../host/paths.js';
import { run } from '../host/programs/run.js';

const FILES = ['passwd', 'group', 'shadow', 'gshadow', 'subuid', 'subgid'];

export async function saveAccountFiles(): Promise<void> {
  const draft = `${paths.accountFiles}.draft`;
  remove(draft);
  fs.mkdirSync(draft, 0o700);
  const present = FILES.flatMap((name) => [`/etc/${name}`, `/etc/${name}-`]).filter(exists);
  await run(['cp', '-a', '--', ...present, draft]);
  fs.renameSync(draft, paths.accountFiles);
}

/** Puts each backup back, where its file is once more what it was. */
export async function restoreAccountFiles(): Promise<void> {
  for (const name of FILES) {
    const saved = `${paths.accountFiles}/${name}`;
    const current = readBytes(`/etc/${name}`);
    if (!current || !readBytes(saved)?.equals(current)) continue;
    if (exists(`${saved}-`)) await run(['cp', '-a', '--', `${saved}-`, '/etc/']);
    else remove(`/etc/${name}-`);
  }
}
