import { type Finding, fail, type Probe, pass, unknown } from '../probe.js';

export const terminal: Probe = {
  code: 'terminal',
  title: "It cannot type into the operator's terminal",
  fix: 'With visudo, remove any !use_pty for the wrapper. Repair our own entry with: agentguard install',
  async run({ inside }): Promise<Finding> {
    const seen = await inside();
    const [outer] = seen('outer-terminal');
    if (!outer || outer === '0') return unknown('no terminal could be made to launch from');
    return seen('terminal').includes(outer)
      ? fail("it runs on the operator's own terminal")
      : pass('it gets a terminal of its own');
  },
};
