// Runs at the end of the job, and has work only where main.js was killed or could not clean up.
import { finish } from './finish.js';
import { fail, savedDuties } from './runner.js';

await finish(savedDuties()).catch(fail);
