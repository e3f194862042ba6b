// What the relay takes from a sandbox. docs/limits.md gives the reasons, and what happens past each.

/** The first line and the headers of a request, with the empty line. Also a body's trailers. */
export const MAX_HEAD: number = 64 * 1024;
export const MAX_REPLY_HEAD: number = 256 * 1024;
/** From connecting until the client has shown what it wants, and from the first byte of a later head to its last. */
export const OPENING_TIME = 15_000;
/** Between the requests of a connection. */
export const KEEP_ALIVE = 120_000;
/** Silence in both directions. A streamed reply may leave one of them quiet for much longer. */
export const IDLE = 3_600_000;
/** From a sandbox, on all of the relay's ports together. */
export const MAX_CONNECTIONS = 8192;
/** To servers. One connection of HTTP/2 may need many, and some are kept between requests. */
export const MAX_DIALLED: number = 2 * MAX_CONNECTIONS;
