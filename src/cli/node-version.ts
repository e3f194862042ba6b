export const NEEDED_NODE = 'Node 20.19 or later (not 21, and of 22 at least 22.3)';

/** Those in between lack process.getBuiltinModule, which was added to 20 afterwards. */
export function isSupportedNode(version: string): boolean {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  return major === 20 ? minor >= 19 : major === 22 ? minor >= 3 : major > 22;
}
