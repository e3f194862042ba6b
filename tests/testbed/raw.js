import { quote } from './shell.js';

const SCRIPT = `
import socket, sys, time
s = socket.create_connection((sys.argv[1], int(sys.argv[2])), timeout=10)
s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
try:
    for part in sys.argv[3:]:
        s.sendall(bytes.fromhex(part)); time.sleep(0.02)
    s.shutdown(socket.SHUT_WR)
except OSError:
    pass
try:
    while data := s.recv(65536): sys.stdout.buffer.write(data)
except ConnectionError:
    pass`;

/** A script that sends these parts, each in a packet of its own, and prints all that comes back. */
export const sendRaw = (address, port, ...parts) =>
  `python3 -c ${quote(SCRIPT)} ${address} ${port} ${parts.map((part) => Buffer.from(part).toString('hex')).join(' ')}`;

export const sendToProxy = (...parts) => sendRaw('127.0.0.1', 9090, ...parts);
