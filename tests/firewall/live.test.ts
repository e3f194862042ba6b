import t from 'tap';
import { linesOf } from '../../src/firewall/nft.js';

t.test('a listing is compared by its rules, and not by what nft says of the moment', async (t) => {
  const twin = 'table inet twin { # progname nft\n\tflags owner\n\n\tset refused {\n\t\tsize 1024\t# count 4\n\t}\n}\n';
  t.same(linesOf(twin), ['flags owner', 'set refused {', 'size 1024', '}', '}']);
  t.same(linesOf('table inet t {\n\tiifname "# count 4" accept'), ['iifname "# count 4" accept']);
});
