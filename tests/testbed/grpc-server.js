// Runs in the world's directory.
import { appendFileSync, readFileSync } from 'node:fs';
import grpc from '@grpc/grpc-js';
import { GRPC_PORT } from './addresses.js';
import { TALK } from './grpc-service.js';

const trailers = (note) => grpc.Metadata.fromHttp2Headers({ note });
const credentialsOf = (call) => call.metadata.get('authorization')[0];

const server = new grpc.Server();
server.addService(TALK, {
  greet(call, answer) {
    appendFileSync('grpc-credentials', credentialsOf(call));
    answer(null, `hello ${call.request}`, trailers(credentialsOf(call)));
  },
  // An answer of trailers alone.
  refuse: (_call, answer) =>
    answer({ code: grpc.status.NOT_FOUND, details: 'no such thing', metadata: trailers('sorry') }),
  chat(call) {
    call.on('data', (text) => call.write(`heard ${text}`)).on('end', () => call.end(trailers('goodbye')));
  },
});
const keys = [{ private_key: readFileSync('server.key'), cert_chain: readFileSync('server.pem') }];
server.bindAsync(`[::]:${GRPC_PORT}`, grpc.ServerCredentials.createSsl(null, keys), (error) => {
  if (error) throw error;
});
