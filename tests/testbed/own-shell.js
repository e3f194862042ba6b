// Comparisons of a launch with the operator's own shell, for each kind of sudo.
import { quote } from './shell.js';

/** `$L` in the script is nothing the first time, and sandbox-exec the second. */
export async function sameInside(t, host, script, stdout) {
  const results = [];
  for (const launcher of ['', 'sandbox-exec']) {
    const { code, stdout, stderr } = await host.asOperator(`L=${launcher}; ${script}`);
    results.push({ code, stdout, stderr });
  }
  t.same(results, Array(2).fill({ code: 0, stdout, stderr: '' }), script);
}

export async function keepsDescriptors(t, host) {
  const scripts = {
    'echo x | $L cat /dev/stdin': 'x\n',
    "$L sh -c 'echo a >/dev/stdout; echo b >/dev/stderr' 2>&1 | cat": 'a\nb\n',
    "rm -f log; $L sh -c 'echo a; echo b >>/dev/stderr; echo c >>/dev/stdout' >>log 2>&1; cat log": 'a\nb\nc\n',
    '$L cat <(echo x) <(echo y)': 'x\ny\n',
    "$L sh -c 'echo x >$0' >(cat); wait $!": 'x\n',
    "{ echo a >&3; $L sh -c 'echo b >&3'; echo c >&3; } 3>file; cat file": 'a\nb\nc\n',
    "$L bash -c 'for n in 7 8 9 10; do cat <&$n; done' 7< <(echo 7) 8<<<8 9< <(echo 9) 10<<<10": '7\n8\n9\n10\n',
    '$L sh -c \'ls /proc/$$/fd; grep -E "Sig(Blk|Ign)" /proc/self/status | grep -c :.0*$\' 5</etc/passwd':
      '0\n1\n2\n5\n2\n',
  };
  for (const [script, stdout] of Object.entries(scripts)) await sameInside(t, host, script, stdout);
}

export async function keepsTerminal(t, host) {
  const script = `$L sh -ic true; echo "code $?"; echo piped | $L cat /dev/stdin | cat
    $L sh -c 'echo both >/dev/stderr' 2>&1 | cat; $L cat <(echo further); $L sh -c 'echo logged >/dev/stderr; exit 4' 2>log; echo $? $(<log)`;
  for (const launcher of ['', 'sandbox-exec']) {
    const command = `exec < <(exec sleep 60 2>&-); SHELL=/bin/bash script -qc ${quote(`L=${launcher}; ${script}`)} /dev/null; kill $!`;
    const lines = (await host.asOperator(command)).stdout.split(/\r*\n/);
    const said = lines.filter((line) => line && !/so it starts in|Grant a project/.test(line));
    t.same(said, ['code 0', 'piped', 'both', 'further', '4 logged'], launcher || 'the operator');
  }
}
