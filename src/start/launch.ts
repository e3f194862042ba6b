import { inheritedDescriptors } from '../host/descriptors.js';
import { paths } from '../host/paths.js';
import { SignalForwarder } from '../host/programs/forward-signals.js';
import { listSecrets } from '../secrets/index-files.js';
import { copied, merge } from './bundle.js';
import { writeManifest } from './manifest.js';
import type { Plan } from './plan.js';

/** Launches the command with all that the plan brings, and gives its exit code. It needs no root. */
export async function launch(
  command: string[],
  { place, agent, bundle, mounts, changes: { profile } }: Plan,
): Promise<number> {
  const placeholders = Object.fromEntries(listSecrets(profile).map(({ name, placeholder }) => [name, placeholder]));
  const all = merge(bundle, {
    files: agent
      ?.files(placeholders)
      .flatMap(({ path, content, always }) => copied(path, content).map((file) => ({ ...file, always }))),
    variables: agent?.variables(placeholders),
  });
  const { HOME = place.home, PATH = '' } = place.environment;
  // Our own directory comes first, as in every launch.
  const variables = { ...all.variables, HOME, PATH: `${paths.program}/bin:${PATH}` };
  const flags = Object.keys(variables).flatMap((name) => ['-e', name]);
  const environment = { ...place.environment, ...variables, AGENTGUARD_START: writeManifest(place, mounts, all) };
  const descriptors = inheritedDescriptors();
  const stopLending = await agent?.lend(profile);
  try {
    const wrapper = [paths.wrapper, '--profile', profile, '--here', ...flags, '--', ...command] as const;
    return await new SignalForwarder().run(wrapper, environment, { cwd: process.cwd(), descriptors });
  } finally {
    await stopLending?.();
  }
}
