import t from 'tap';
import { Host } from '../testbed/host.js';

const host = await Host.installed(t);
const op = { user: 'op' };
await host.must('agentguard profile add review --preset github; agentguard deny --profile review evil.test', op);

const ADVISED =
  /(?:agentguard (?:allow|deny|remove|explain|learn|logs|secret|workspace|approvals|policy)|sandbox-exec)(?!:)\b[^\n&)]*/g;

async function advisedBy(script) {
  const { stdout, stderr } = await host.asOperator(script);
  return `${stdout}\n${stderr}`.match(ADVISED) ?? [];
}

const inReview = (command) => `sandbox-exec --profile review ${command}`;

t.test('every command that is advised names the profile', async (t) => {
  for (const script of [
    'agentguard profile add review',
    'agentguard allow --profile review',
    'agentguard allow --profile review evil.test',
    'agentguard deny --profile review --preset npm',
    'agentguard remove --profile review absent.test',
    'agentguard remove --profile review "$(agentguard policy show --profile review | awk \'/preset github/ { print $2; exit }\')"',
    'agentguard secret list --profile review',
    'agentguard secret remove --profile review ABSENT',
    'echo a-long-enough-value | agentguard secret set --profile review KEY --host other.test',
    'agentguard workspace list --profile review',
    'agentguard workspace remove --profile review /opt',
    'agentguard approvals approve --profile review 0123456789',
    'agentguard explain --profile review other.test',
    'agentguard explain --profile review evil.test',
    'agentguard explain --profile review localhost:3000',
    'agentguard logs stats --profile review -f',
    'agentguard logs stats --profile review --launches',
    'agentguard logs summary --profile review --json',
    inReview('curl -s http://other.test'),
    inReview('curl -s http://evil.test'),
  ]) {
    const advised = await advisedBy(script);
    t.ok(advised.length > 0 && advised.every((command) => command.includes('--profile review')), script, { advised });
  }
});

t.test('a parser that knows no profile advises no command', async (t) => {
  for (const script of [
    'agentguard allow --profile review localhost',
    'agentguard secret set --profile review KEY --host good.test </dev/null',
    `printf 'version: 1\\nupstreamProxy: http://me:word@proxy.test\\n' | agentguard policy apply --profile review -`,
  ]) {
    const { code, stderr } = await host.asOperator(script);
    t.same([code > 0, stderr.match(ADVISED)], [true, null], script);
  }
});

t.test('following the advice opens that profile, and no other', async (t) => {
  const request = 'curl -sf http://other.test';
  const [command] = await advisedBy(inReview(request));
  await host.must(command, op);
  t.equal((await host.asOperator(inReview(request))).code, 0);
  t.equal((await host.inSandbox(request)).code, 22);
});
