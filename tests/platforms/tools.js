// Scripts that put another vendor's programs in the place of Debian's usual ones, in the root `other-tools`.

export const SUDO_RS = 'for name in sudo visudo; do ln -f /usr/bin/$name-rs $(type -p $name); done';

const COREUTILS = 'dpkg -L coreutils | grep "^/usr/s\\?bin/."';
/** Those that the other vendor lacks go. */
const replaceWith = (program, list) => `paths=$(${COREUTILS}); known=" $(echo $(${list})) "
  for path in $paths; do
    if [[ $known == *" \${path##*/} "* ]]; then busybox ln -sf ${program} $path; else busybox rm $path; fi
  done`;

export const UUTILS = replaceWith('/usr/bin/coreutils', 'ls /usr/lib/cargo/bin/coreutils');
export const BUSYBOX = `${replaceWith('/usr/bin/busybox', 'busybox --list')}
  for name in sh find xargs grep sed awk; do ln -sf /usr/bin/busybox /usr/bin/$name; done`;
