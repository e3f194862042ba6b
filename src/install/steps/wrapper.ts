import { rootOwned } from '../../host/files/files.js';
import { paths } from '../../host/paths.js';
import { template } from '../../host/templates.js';
import type { Context } from '../context.js';
import type { Step } from '../step.js';
import { sharedFile, shown } from '../tasks/file.js';

export const wrapper = ({ earlier }: Context): Step => ({
  title: 'Install sandbox-exec',
  tasks: [
    shown({ path: paths.wrapper, content: template('launch/sandbox-exec'), access: rootOwned(0o755) }, (spec) =>
      sharedFile(spec, earlier),
    ),
  ],
});
