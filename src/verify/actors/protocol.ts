/** One thing for the client to try. Whatever it sends holds the token, which is how the target knows it. */
export interface Try {
  token: string;
  /**
   * `http` is a GET with no proxy; `proxied` and `tunnel` go by the proxy variables. `own` connects to a server of its
   * own, and `listen` leaves one running and gives its port. `greeting` is a request that names no host, so
   * the proxy answers it itself.
   */
  kind: 'tcp' | 'udp' | 'dns' | 'http' | 'proxied' | 'tunnel' | 'greeting' | 'online' | 'own' | 'listen';
  host: string;
  port: number;
  /** The name to ask for, where it is not the host. */
  name?: string;
  tls?: boolean;
  /** For `proxied`: a proxy other than the variables' one. */
  via?: { address: string; port: number };
  /** For `online`: a proxy that opens TLS may put an error of its own inside the tunnel. */
  doubtsErrors?: boolean;
}

/** By token: `answered`, `status N`, `silent`, or an error code. For `online`, the relay's words follow its status. */
export type Outcomes = Record<string, string>;

export const TOKEN = /agentguard-[a-z\d-]+/g;
export const TARGET_PORTS = { http: 80, dns: 53, other: 7391 } as const;

/** For the target: connect to these ports, then say what has arrived. What a server sends it counts as arrived. */
export interface Calls {
  host: string;
  ports: number[];
}
