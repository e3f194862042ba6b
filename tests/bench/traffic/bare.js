// The least that a proxy in Node can do for a tunnel: no policy, no look-up, no log. bare.js PORT ADDRESS
import net from 'node:net';
import { PORTS } from './ports.js';

const [port, host] = process.argv.slice(2);
const options = { allowHalfOpen: true, noDelay: true };
const ignore = () => {};

function serve(client) {
  const server = net.connect({ host, port: PORTS.raw, ...options }, () => {
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    for (const [from, to] of [
      [client, server],
      [server, client],
    ])
      from.on('data', (bytes) => to.write(bytes)).on('end', () => to.end());
  });
  server.on('error', ignore);
}

net
  .createServer(options, (client) => client.on('error', ignore).once('data', () => serve(client)))
  .listen(port, '127.0.0.1');
