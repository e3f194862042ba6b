// Advice is worded for the default profile. Followed as it stands for another, it would open the wrong sandbox.
import { DEFAULT_PROFILE, RUN_PREFIX } from '../host/paths.js';

function forRun(text: string, id: string): string {
  return text
    .replaceAll('agentguard logs', `agentguard logs --run ${id}`)
    .replaceAll('agentguard allow --host-port', 'agentguard run --allow-host-ports')
    .replace(/agentguard allow '[A-Z]+ (http\S+')/g, "agentguard run --allow-urls '$1")
    .replace(
      /agentguard allow ([^-].*?)(?= &&|$)/gm,
      (_, rules) => `agentguard run --allow-domains ${rules.replaceAll(' ', ',')}`,
    )
    .replaceAll('agentguard allow --private', 'agentguard allow --profile NAME --private');
}

export function adviceFor(profile: string, text: string): string {
  if (profile === DEFAULT_PROFILE) return text;
  if (profile.startsWith(RUN_PREFIX)) return forRun(text, profile.slice(RUN_PREFIX.length));
  return text.replace(/agentguard (allow|remove|logs|secret set)\b/g, `$& --profile ${profile}`);
}

/** A relay serves one profile, which it names here as it starts. */
export const served: { profile: string } = { profile: DEFAULT_PROFILE };

export const addressed = (text: string): string => adviceFor(served.profile, text);
