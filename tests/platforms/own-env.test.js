// The wrapper's tests, on a host whose env has no options for signals, so that ours starts every command.
import { variation } from '../testbed/host.js';

variation.prepare = `mv /usr/bin/env /usr/lib/env
  printf '#!/bin/sh\\ncase $1 in -S* | --*-signal*) exit 125 ;; esac\\nexec /usr/lib/env "$@"\\n' >/usr/bin/env; chmod 755 /usr/bin/env`;
await import('../e2e/wrapper.test.js');
