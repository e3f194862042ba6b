// Runs as the operator, beside a launch that has descriptors above 2: offer-descriptors.js CALLER-PID
// It ends when the launch has them, or with the caller.
import { DESCRIPTORS_VARIABLE, parseOffer } from '../../host/descriptors.js';
import { onExit } from '../../host/kernel/events.js';
import { stampOf } from '../../host/processes.js';
import { offerDescriptors } from './handover.js';

const caller = stampOf(Number(process.argv[2]));
if (caller) {
  onExit(caller, () => process.exit(0));
  await offerDescriptors(parseOffer(process.env[DESCRIPTORS_VARIABLE]));
}
process.exit(0);
