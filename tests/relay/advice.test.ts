import t from 'tap';
import { adviceFor } from '../../src/relay/advice.js';

for (const [profile, worded, meant] of [
  ['default', 'agentguard allow a.test', 'agentguard allow a.test'],
  [
    'two',
    'agentguard remove a.test && agentguard allow b.test',
    'agentguard remove --profile two a.test && agentguard allow --profile two b.test',
  ],
  [
    'run-1a',
    "with: agentguard allow a.test '[2001:db8::1]:22'\n",
    "with: agentguard run --allow-domains a.test,'[2001:db8::1]:22'\n",
  ],
  [
    'run-1a',
    'agentguard allow a.test && agentguard allow --private b.test',
    'agentguard run --allow-domains a.test && agentguard allow --profile NAME --private b.test',
  ],
  ['run-1a', "agentguard allow 'GET https://a.test/x'", "agentguard run --allow-urls 'https://a.test/x'"],
  ['run-1a', 'agentguard logs --blocked', 'agentguard logs --run 1a --blocked'],
])
  t.equal(adviceFor(profile, worded), meant);
