import type { Permit } from './types.js';

export interface OpenConnection {
  permit: Permit;
  /** The relay does not see the requests inside it. */
  isOpaque: boolean;
  close(): void;
}

/** The tunnels and requests under way, so that a change of policy can end those that it no longer allows. */
export class OpenConnections {
  private readonly all = new Set<OpenConnection>();

  /** Gives the function to call when the connection has ended. */
  add(connection: OpenConnection): () => void {
    this.all.add(connection);
    return () => void this.all.delete(connection);
  }

  closeUnless(isAllowed: (connection: OpenConnection) => boolean): void {
    for (const connection of [...this.all]) if (!isAllowed(connection)) connection.close();
  }
}
