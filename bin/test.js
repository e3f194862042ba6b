// Runs the test files that are named, or all of them: test.js [--unit] [FILE...]
import { run } from './script.js';

await run`${process.execPath} tests/testbed/suite.js ${process.argv.slice(2)} | ${process.execPath} tests/testbed/tally.js`;
