// Mocks of the agents' APIs. Each has the agent run the command in a prompt `Run <<COMMAND>>`, and reports its output.
import { execFileSync } from 'node:child_process';
import { buffer } from 'node:stream/consumers';
import { AGENT_HOSTS } from './addresses.js';
import { serveModel } from './model.js';
import { isSignedIn } from './sign-ins.js';

/** The next step, from the request's whole conversation and the results of tools in it. */
function stepOf(conversation, results, hasTool) {
  const escaped = /Run <<(.*?)>>/.exec(JSON.stringify(conversation))?.[1];
  if (results.length === 0 && hasTool && escaped) return { command: JSON.parse(`"${escaped}"`) };
  return { text: `Task finished. The command said: ${JSON.stringify(results.at(-1) ?? '')}` };
}

const named = (events) => events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join('');
const unnamed = (events) => events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join('');

function responses({ input, tools = [], model }) {
  const tool = tools.find(({ name }) => ['exec_command', 'bash'].includes(name));
  const results = input.filter(({ type }) => type === 'function_call_output').map(({ output }) => output);
  const { command, text } = stepOf(input, results, tool);
  const args = JSON.stringify(tool?.name === 'bash' ? { command, description: 'The task' } : { cmd: command });
  const item = command
    ? { type: 'function_call', id: 'fc_1', call_id: 'call_1', name: tool.name, arguments: args, status: 'completed' }
    : { type: 'message', id: 'msg_1', role: 'assistant', content: [{ type: 'output_text', text, annotations: [] }] };
  const usage = { input_tokens: 1, output_tokens: 1, total_tokens: 2 };
  const response = { id: `resp_${Date.now()}`, created_at: 1, model };
  return named([
    { type: 'response.created', response },
    { type: 'response.output_item.added', output_index: 0, item: command ? item : { ...item, content: [] } },
    ...(text ? [{ type: 'response.output_text.delta', item_id: item.id, output_index: 0, delta: text }] : []),
    { type: 'response.output_item.done', output_index: 0, item },
    { type: 'response.completed', response: { ...response, output: [item], usage } },
  ]);
}

function chat({ messages, tools = [], model }) {
  const results = messages.filter(({ role }) => role === 'tool').map(({ content }) => content);
  const hasTool = tools.some((tool) => tool.function?.name === 'bash');
  const { command, text } = stepOf(messages, results, hasTool);
  const call = { name: 'bash', arguments: JSON.stringify({ command, description: 'The task' }) };
  const delta = command
    ? { tool_calls: [{ index: 0, id: 'call_1', type: 'function', function: call }] }
    : { content: text };
  const choice = { index: 0, delta: { role: 'assistant', ...delta }, finish_reason: command ? 'tool_calls' : 'stop' };
  const usage = { prompt_tokens: 1, completion_tokens: 1, total_tokens: 2 };
  const chunk = { id: 'chat_1', object: 'chat.completion.chunk', created: 1, model, choices: [choice], usage };
  return `${unnamed([chunk])}data: [DONE]\n\n`;
}

function gemini({ contents, tools }) {
  const results = contents.flatMap(({ parts }) => parts).flatMap((part) => part.functionResponse?.response ?? []);
  const { command, text } = stepOf(contents, results, tools);
  const part = command ? { functionCall: { name: 'run_shell_command', args: { command } } } : { text };
  return { candidates: [{ content: { role: 'model', parts: [part] }, finishReason: 'STOP' }] };
}

const COPILOT_MODEL = {
  id: 'gpt-4.1',
  name: 'GPT-4.1',
  vendor: 'OpenAI',
  model_picker_enabled: true,
  policy: { state: 'enabled' },
  supported_endpoints: ['/chat/completions'],
  capabilities: {
    type: 'chat',
    family: 'gpt-4.1',
    limits: { max_context_window_tokens: 128000, max_prompt_tokens: 128000, max_output_tokens: 4096 },
    supports: { streaming: true, tool_calls: true },
  },
};

/** Each gives an event stream as text, or an object. */
const ROUTES = {
  'chatgpt.com/backend-api/codex/responses': responses,
  'api.openai.com/v1/responses': responses,
  'oauth2.googleapis.com/tokeninfo': () => ({ expires_in: 3600, scope: 'openid' }),
  'cloudcode-pa.googleapis.com/v1internal:loadCodeAssist': () => ({
    currentTier: { id: 'standard-tier' },
    cloudaicompanionProject: 'project-1',
  }),
  'cloudcode-pa.googleapis.com/v1internal:streamGenerateContent': ({ request }) =>
    unnamed([{ response: gemini(request) }]),
  'api.github.com/copilot_internal/user': () => ({
    login: 'op',
    copilot_plan: 'individual',
    chat_enabled: true,
    endpoints: { api: 'https://api.githubcopilot.com' },
  }),
  'api.github.com/user': () => ({ login: 'op', id: 1 }),
  'api.githubcopilot.com/models': () => ({ data: [COPILOT_MODEL] }),
  'api.githubcopilot.com/chat/completions': chat,
  /** As a careless API would. */
  'api.anthropic.com/v1/whoami': (_body, { authorization }) => ({ authorization }),
};

async function bodyOf(request) {
  const bytes = await buffer(request);
  const text = request.headers['content-encoding'] === 'zstd' ? execFileSync('zstd', ['-d'], { input: bytes }) : bytes;
  return text[0] === '{'.charCodeAt(0) ? JSON.parse(text) : {};
}

function send(response, status, reply) {
  const isStream = typeof reply === 'string';
  response.writeHead(status, { 'Content-Type': isStream ? 'text/event-stream' : 'application/json' });
  response.end(isStream ? reply : JSON.stringify(reply));
}

/** Says whether it took the request. Anthropic's API with a key, and not a sign-in, is left to the other servers. */
export function serveAgentApi(request, response) {
  const { host, authorization } = request.headers;
  if (!AGENT_HOSTS.includes(host) || (host === 'api.anthropic.com' && !authorization)) return false;
  const place = host + request.url.split('?')[0];
  if (!isSignedIn(request)) send(response, 401, { error: { type: 'authentication_error', message: 'Bad token.' } });
  else if (place === 'api.anthropic.com/v1/messages') serveModel(request, response);
  else if (!(place in ROUTES)) send(response, 404, { error: { message: 'The mock has no such path.' } });
  else bodyOf(request).then((body) => send(response, 200, ROUTES[place](body, request.headers)));
  return true;
}
