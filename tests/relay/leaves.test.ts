import t from 'tap';
import { LEAVES_KEPT, Leaves } from '../../src/relay/inspect/leaves.js';
import { createAuthority } from '../../src/trust/authority.js';

const authority = await createAuthority(new Date());
const named = (label) => ({ host: `${label}.test`, isAddress: false });

t.test('past the bound, the leaf that was used longest ago goes', async (t) => {
  // The bound counts leaves that are under way too, so none need be signed.
  const leaves = new Leaves(() => undefined);
  const all = Array.from({ length: LEAVES_KEPT }, (_, index) => leaves.for(named(index)));
  leaves.for(named(0));
  leaves.for(named('new'));
  t.same([leaves.for(named(0)) === all[0], leaves.for(named(1)) === all[1]], [true, false]);
});

t.test('a leaf is kept, and a failure is not', async (t) => {
  const authorities = [undefined, authority];
  const leaves = new Leaves(() => authorities.shift());
  await t.rejects(leaves.for(named('a')), /CA is missing/);
  t.equal(await leaves.for(named('a')), await leaves.for(named('a')));
});
