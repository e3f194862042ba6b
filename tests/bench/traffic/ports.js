/** Of the origin: raw bytes, HTTP, and HTTP in TLS. */
export const PORTS = { raw: 7070, http: 7080, https: 7443 };
export const HOST = 'good.test';
