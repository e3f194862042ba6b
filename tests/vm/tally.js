import { inspect, isDeepStrictEqual } from 'node:util';

/** Prints each check as it is made, and counts. */
export class Tally {
  passed = 0;
  failed = 0;

  ok(isGood, name, detail = '') {
    this[isGood ? 'passed' : 'failed']++;
    console.log(`  ${isGood ? 'ok  ' : 'FAIL'} ${name}`);
    if (!isGood) console.log(detail.trimEnd().replace(/^/gm, '         '));
    return isGood;
  }

  same(found, wanted, name) {
    return this.ok(isDeepStrictEqual(found, wanted), name, `wanted ${inspect(wanted)}\nfound ${inspect(found)}`);
  }

  exits({ script, code, stdout, stderr }, wanted, name) {
    return this.ok(code === wanted, name, `exit ${code}, not ${wanted}: ${script}\n${stdout}${stderr}`);
  }

  toString() {
    return `${this.passed} passed, ${this.failed} failed`;
  }
}
