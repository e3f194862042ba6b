import t from 'tap';
import { readKernelCounts } from '../../src/relay/log/kernel-counts.js';

const table = (name, handle, packets, overflow = 0) => `table inet ${name} { # handle ${handle}
	counter overflow_860 { # handle 9
		packets ${overflow} bytes 0
	}
	set refused_ports4_860 { # handle 5
		elements = { 192.0.2.1 . 6 . 22 counter packets ${packets} bytes 60 expires 1m59s968ms }
	}
	set refused_ports4_859 { # handle 6
		elements = { 192.0.2.2 . 6 . 22 counter packets ${packets} bytes 60 expires 1m59s }
	}
}`;
const handOver = (before, after, gap = 2) => `refusals 1 860\nat 1000\n${before}\nat ${1000 + gap}\n${after}\nend\n`;
const counts = (...parts) => readKernelCounts(handOver(...parts)).refused.map(({ count }) => count);

t.match(readKernelCounts(handOver(table('a', 1, 2, 5), table('a', 1, 3, 9))), {
  refused: [{ host: '192.0.2.1', protocol: 'tcp', port: 22, count: 1 }],
  overflow: 4,
});
t.same(counts(table('a', 1, 2), table('a', 1, 2)), [], 'nothing is counted twice');
t.same(counts(table('a', 1, 2), `${table('a', 1, 3)}\n${table('b', 2, 4)}`), [5], 'both tables count');
t.same(counts(table('a', 1, 2), table('a', 3, 2)), [2], 'a table that was loaded anew starts again');
t.same(counts(table('a', 1, 2), table('a', 1, 2), 500), [2], 'and so does an element that expired');
t.equal(readKernelCounts(handOver('', table('a', 1, 2)).slice(0, -9)), undefined, 'half a file waits');
t.throws(() => readKernelCounts('refusals 2 860\nend\n'), /version 2/);
