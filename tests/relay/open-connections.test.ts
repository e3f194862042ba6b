import t from 'tap';
import { OpenConnections } from '../../src/relay/admit/open-connections.js';

t.test('only what is still open and no longer allowed is closed', async (t) => {
  const open = new OpenConnections();
  const closed = [];
  const add = (host) => open.add({ permit: { target: { host } }, isOpaque: true, close: () => closed.push(host) });
  const [ended] = ['ended.test', 'denied.test', 'allowed.test'].map(add);
  ended();
  ended();
  open.closeUnless(({ permit }) => permit.target.host === 'allowed.test');
  t.same(closed, ['denied.test']);
});
