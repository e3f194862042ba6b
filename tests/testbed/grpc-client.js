// Makes each kind of call with $TOKEN, and prints what came back.
import grpc from '@grpc/grpc-js';
import { GRPC_PORT } from './addresses.js';
import { TALK } from './grpc-service.js';

const Talk = grpc.makeGenericClientConstructor(TALK, 'Talk');
const client = new Talk(`good.test:${GRPC_PORT}`, grpc.credentials.createSsl());
const metadata = grpc.Metadata.fromHttp2Headers({ authorization: `Bearer ${process.env.TOKEN}` });
const options = { deadline: Date.now() + 30_000 };

const results = {};
function follow(name, call, messages) {
  call.on('status', ({ code, details, metadata }) => {
    results[name] = { code, details, note: metadata.get('note')[0], messages };
  });
}

for (const name of ['greet', 'refuse']) {
  const messages = [];
  follow(
    name,
    client[name]('agent', metadata, options, (_error, text) => text && messages.push(text)),
    messages,
  );
}

// Each message waits for the answer to the one before, so a relay that held either direction back would never finish.
const heard = [];
const chat = client.chat(metadata, options).on('error', () => {});
follow('chat', chat, heard);
chat.on('data', (text) => (heard.push(text) < 3 ? chat.write(`${heard.length}`) : chat.end())).write('0');

process.on('exit', () => console.log(JSON.stringify(results)));
