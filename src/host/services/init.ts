/** Keeps our long-lived programs running. A service is `keeper`, `relay@PROFILE` or, under systemd, `firewall`. */
export interface Init {
  isRunning(service: string): Promise<boolean>;
  restart(service: string): Promise<void>;
  /** Stops it for good. One that was never there is no error. */
  stop(service: string): Promise<void>;
  /** Its last words, for an error message. */
  output(service: string): Promise<string>;
}
