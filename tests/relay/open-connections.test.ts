import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import t from 'tap';
import { Roster } from '../../src/relay/admit/open-connections.js';
import { holds } from '../testbed/properties.js';

t.test('a roster holds what a Set does, whoever leaves and however often', (t) => {
  const steps = fc.array(fc.option(fc.nat(), { freq: 2 }), { maxLength: 60, size: 'max' });
  const property = fc.property(steps, (steps) => {
    const [roster, set, leaves] = [new Roster(), new Set(), []];
    for (const leaver of steps) {
      if (leaver === null || leaves.length === 0) {
        set.add(leaves.length);
        leaves.push(roster.add(leaves.length));
      } else {
        set.delete(leaver % leaves.length);
        leaves[leaver % leaves.length]();
      }
      deepStrictEqual(roster.members.toSorted(), [...set].toSorted());
    }
  });
  return holds(t, property, 200);
});
