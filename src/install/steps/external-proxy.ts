import { rootOwned } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import type { Context } from '../context.js';
import type { Task } from '../step.js';
import { fixedFile, leftover } from '../tasks/file.js';

export const externalCaFile = ({ externalCa }: Context): Task =>
  externalCa
    ? fixedFile({ path: paths.externalCa, content: externalCa, access: rootOwned(0o644) })
    : leftover(paths.externalCa);
