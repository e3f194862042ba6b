/** The default profile's. The daemon runs other programs as that user now and then. */
export const RELAY_PID = "pgrep --oldest -u egress-relay -f 'relay.js default$'";
export const relayPid = async (host) => Number(await host.must(RELAY_PID));

/** The relay's resident memory in MB, its open descriptors, and how many bytes it has read. */
export async function useOf(host, pid) {
  const text = await host.must(`cd /proc/${pid}; cat status io; echo descriptors: $(ls fd | wc -l)`);
  const field = (name) => Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(text)[1]);
  return { memory: (field('VmRSS') * 1024) / 1e6, descriptors: field('descriptors'), read: field('rchar') };
}
