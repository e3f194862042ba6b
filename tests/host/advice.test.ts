import t from 'tap';
import { advise } from '../../src/host/advice.js';

for (const [words, expected] of [
  [['default', 'allow', 'a.test'], 'agentguard allow a.test'],
  [['two', 'allow', '--private', '*.a.test'], "agentguard allow --profile two --private '*.a.test'"],
  [['two', 'workspace add', "/it's $(here)"], "agentguard workspace add --profile two '/it'\\''s $(here)'"],
  [['two', 'sandbox-exec', 'CMD'], 'sandbox-exec --profile two CMD'],
  [['run-1a', 'allow', 'a.test', 'b.test'], 'agentguard run --allow-domains a.test,b.test'],
  [['run-1a', 'allow', 'a.test', '[2001:db8::1]:22'], "agentguard run --allow-domains 'a.test,[2001:db8::1]:22'"],
  [['run-1a', 'allow', 'GET https://a.test/x'], 'agentguard run --allow-urls https://a.test/x'],
  [['run-1a', 'allow', '--host-port', '80'], 'agentguard run --allow-host-ports 80'],
  [['run-1a', 'allow', '--private', 'b.test'], 'agentguard allow --profile NAME --private b.test'],
  [['run-1a', 'remove', 'b.test'], 'agentguard remove --profile NAME b.test'],
  [['run-1a', 'logs', '--blocked'], 'agentguard logs --run 1a --blocked'],
  [['run-1a', 'approvals list'], 'agentguard approvals list --profile run-1a'],
])
  t.equal(advise(...words), expected);
