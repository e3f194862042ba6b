import { Host } from './host.js';
import { quote } from './shell.js';

const projectIn = (top) => `
  git config --global user.name op; git config --global user.email op@example.com
  mkdir -p ${top}/src/project/{closed,shared} ${top}/src/other; cd ${top}/src/project; git init -q -b main
  echo first >file; printf '#!/bin/sh\\necho ran' >run.sh; chmod +x run.sh; git add .; git commit -qm first
  echo KEY=1 >.env; echo KEY= >.env.example; chmod 600 .env; chmod 700 closed
  setfacl -m u:stranger:rwx,m::rx,d:u:stranger:r shared
  cd ${top}; echo dotfile >.dotfile; echo neighbour >src/other/file; (umask 077; mkdir private; echo secret >private/key)
  ln -s ${top}/private src/project/out; ln private/key src/project/linked`;

/** It has ACLs, and cannot be ID-mapped on any kernel, since it is an ID-mapped mount already. */
export const UNMAPPABLE = '/srv/op';
const MAKE_UNMAPPABLE = `mkdir -p ${UNMAPPABLE}; mount -t tmpfs none ${UNMAPPABLE}; python3 - <<'PYTHON'
import ctypes, os, subprocess
helper = subprocess.Popen(['unshare', '--user', 'sh', '-c', 'echo; cat'], stdin=-1, stdout=-1); helper.stdout.read(1)
for name in 'uid_map', 'gid_map': os.write(os.open(f'/proc/{helper.pid}/{name}', os.O_WRONLY), b'0 0 65536')
call, place = ctypes.CDLL(None).syscall, b'${UNMAPPABLE}'
mount = call(428, -100, place, 1)
attributes = (ctypes.c_uint64 * 4)(0x100000, 0, 0, os.open(f'/proc/{helper.pid}/ns/user', 0))
exit(call(442, mount, b'', 0x1000, attributes, ctypes.c_size_t(32)) or call(429, mount, b'', -100, place, 4))
PYTHON`;

/** An installed host on which the operator has a repository at `top`/src/project, among files that are not to be shared. */
export async function bootWithProject(t, { hasView = true, top = '/home/op' } = {}) {
  const host = await Host.for(t);
  if (!hasView) await host.forbidView();
  await host.install('--allow good.test:22');
  if (top === UNMAPPABLE) await host.must(MAKE_UNMAPPABLE);
  await host.must(`install -d -o op -g op -m 750 ${top}`);
  await host.must(projectIn(top), { user: 'op' });
  const project = `${top}/src/project`;
  const operator = (script) => host.asOperator(`set -e; cd ${project}; ${script}`);
  const agent = (script, flags = '') => operator(`sandbox-exec ${flags} bash -ec ${quote(script)}`);
  let launches = 0;

  /** Starts a launch that runs each script that it is sent. */
  async function lasting(flags = '', directory = '.') {
    const pipe = `/var/lib/ai-sandbox/commands-${launches++}`;
    const serve = `mkfifo ${pipe}.in ${pipe}.out; while script=$(<${pipe}.in); [[ $script ]]; do (eval "$script"; echo "code $?") &>${pipe}.out; done`;
    const ended = operator(`cd ${directory}; sandbox-exec ${flags} bash -c ${quote(serve)}`);
    await host.until(`test -p ${pipe}.out`);
    return {
      ended,
      async run(script) {
        const [, output, code] = /^(.*)code (\d+)\n$/s.exec(
          await host.must(`cat >${pipe}.in; cat ${pipe}.out`, { input: script }),
        );
        return { output, code: Number(code) };
      },
      end: () => host.must(`: >${pipe}.in`).then(() => ended),
    };
  }

  return {
    host,
    project,
    operator,
    agent,
    lasting,
    /** Returns when the daemon has walked every tree that was in use. */
    settled: () => host.until('[[ ! $(ls /var/lib/agentguard/in-use) ]]'),
    /** Every file's owner, mode and ACL, outside git's directories. */
    acls: () =>
      host.must(`getfacl -Rp ${top} | paste -sd" " | sed "s/# file/\\n/g" | sed "s/ *$//" | grep -v /.git/ | sort`),
    async showsNothingElse(t) {
      await host.must(`echo new >${top}/.made-later`, { user: 'op' });
      for (const path of [`${top}/.dotfile`, `${top}/.made-later`, '../other/file', 'out/key'])
        t.not((await agent(`cat ${path}`)).code, 0, `it cannot read ${path}`);
      await host.must(`rm ${top}/.made-later`);
    },
  };
}
