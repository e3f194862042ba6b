#!/bin/bash
# PID 1 of a disposable host, started in new mount, PID, network, UTS and IPC namespaces: boot.sh SCRATCH ROOT
# Its root is an overlay of ROOT whose changes live in memory. It ends, with all in it, when its input does.
set -eu
scratch=$1 root=$2

mount --make-rprivate /
mount -t tmpfs -o mode=700 testbed "$scratch"
mkdir -m 755 "$scratch"/{lower,upper,work,root}
mount --bind "$root" "$scratch/lower"
mount -o remount,bind,ro "$scratch/lower"
# Without xino, a directory gets a new inode number whenever the kernel drops it from its cache. Programs that walk a
# tree, such as tar, find and rm, then take it for another directory and fail.
mount -t overlay -o "xino=on,lowerdir=$scratch/lower,upperdir=$scratch/upper,workdir=$scratch/work" overlay "$scratch/root"
cd "$scratch/root"

mount -t proc proc proc
mount -t sysfs -o ro sysfs sys
mount -t tmpfs -o mode=755 tmpfs run
# Workspaces need a file system that can be ID-mapped, which an overlay cannot.
mount -t tmpfs -o mode=755 tmpfs home
for scratch_directory in tmp var/tmp; do mount -t tmpfs -o mode=1777 tmpfs "$scratch_directory"; done
mount -t tmpfs -o mode=755 tmpfs dev
mkdir -m 1777 dev/shm run/lock
mkdir dev/pts
mount -t devpts -o newinstance,ptmxmode=666,mode=620,gid=5 devpts dev/pts
for device in null zero full random urandom tty; do cp -a "/dev/$device" dev/; done
ln -s pts/ptmx dev/ptmx
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr

# The layers, for telling what has changed.
mkdir -m 700 .testbed .testbed/{lower,upper,old}
mount --bind "$scratch/lower" .testbed/lower
mount --bind -o ro "$scratch/upper" .testbed/upper
pivot_root . .testbed/old
umount -l /.testbed/old
cd /
# As under systemd. Every mount is private by now, so none has a peer on the machine beneath.
mount --make-rshared /

hostname testhost
rm -f /etc/hosts /etc/resolv.conf
printf '127.0.0.1 localhost testhost\n::1 localhost\n' >/etc/hosts
ip link set lo up
echo "ready"
while read -r _; do :; done
