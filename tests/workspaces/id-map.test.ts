import t from 'tap';
import { exchangeMap, makeIdMap } from '../../src/workspaces/id-map.js';

t.test('two IDs are exchanged, and every other that this host has stays itself', async (t) => {
  t.equal(
    exchangeMap('0 0 4294967295\n', 1000, 860),
    '1000 860 1\n860 1000 1\n0 0 860\n861 861 139\n1001 1001 4294966294\n',
  );
  t.equal(exchangeMap('   0 5 1\n   1 100000 1001\n', 1001, 1000), '1001 1000 1\n1000 1001 1\n0 0 1\n1 1 999\n');
  for (const owner of [
    { uid: 0, gid: 1000 },
    { uid: 1000, gid: 0 },
  ])
    await t.rejects(makeIdMap(owner, { uid: 860, gid: 860 }), /never mapped/);
});
