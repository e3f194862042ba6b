// Reads TAP, prints each file's result and every failure in full, and ends with the count of assertions.
import { Parser } from 'tap-parser';

const counts = { passed: 0, failed: 0 };

function follow(parser, path) {
  parser.on('child', (child) => follow(child, [...path, child]));
  parser.on('extra', (text) => process.stdout.write(text));
  parser.on('assert', ({ ok, name, diag, skip, todo, closingTestPoint, time }) => {
    const isGood = ok && !skip && !todo;
    if (path.length === 0) console.log(`${isGood ? 'ok  ' : 'FAIL'} ${name} (${Math.round(time / 1000)} s)`);
    if (isGood) counts.passed += closingTestPoint ? 0 : 1;
    else if (!closingTestPoint || counts.failed === 0) {
      counts.failed++;
      const { source, stack, tapCaught, env, at, ...detail } = diag ?? {};
      console.log(`\nnot ok: ${[...path.map((test) => test.name), name].join(' > ')}`);
      if (path.length > 0) console.log(detail.diff ?? detail, `${at?.fileName}:${at?.lineNumber}`);
    }
  });
}

const parser = new Parser(({ ok }) => {
  if (!ok && counts.failed === 0) counts.failed++;
  console.log(`${counts.passed} passed, ${counts.failed} failed`);
  process.exitCode = counts.failed > 0 || counts.passed === 0 ? 1 : 0;
});
follow(parser, []);
process.stdin.pipe(parser);
