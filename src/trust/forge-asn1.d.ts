// The rest of node-forge is ten times the size, and has types only as a whole.
declare module 'node-forge/lib/asn1.js' {
  import { asn1 } from 'node-forge';
  export default asn1;
}
