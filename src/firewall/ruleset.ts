import { LAUNCH_CHECK, PROXY, type Site } from '../host/site.js';
import { render } from '../host/templates.js';

export const TABLE = 'agentguard_egress';

export const renderRuleset = (site: Site): string =>
  render('egress.nft', { table: TABLE, profiles: site.profiles, proxy: PROXY, launchCheck: LAUNCH_CHECK });
