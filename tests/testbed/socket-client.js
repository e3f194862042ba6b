// Talks to the WebSocket at this URL with $TOKEN, and prints what came back.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import WebSocket from 'ws';

async function talk() {
  const socket = new WebSocket(process.argv[2], { headers: { Authorization: `Bearer ${process.env.TOKEN}` } });
  const next = (event) => once(socket, event, { signal: AbortSignal.timeout(30_000) });
  const ask = async (message) => {
    socket.send(message);
    return (await next('message'))[0];
  };
  await next('open');
  const large = randomBytes(300_000);
  const result = {
    text: `${await ask('héllo')}`,
    isLargeIntact: large.equals(await ask(large)),
    whole: `${await ask('whole')}`,
    fragments: `${await ask('fragments')}`,
  };
  socket.close(4000);
  return { ...result, closed: (await next('close'))[0] };
}

talk().then((result) => console.log(JSON.stringify(result)));
