#!/bin/bash
# disk.sh BASE NODE RELEASE|'' DIRECTORY: leaves the guest's disk, kernel and initrd in DIRECTORY.
set -euo pipefail
umask 022
readonly base=$1 node=$2 release=$3 directory=$4
readonly root=$directory/root
cd "$(dirname "$0")/../.."

cp -a --reflink=auto "$base" "$root"
install -D "$node" "$root/opt/node/bin/node"
mkdir "$root"/opt/{package,released,vm}
copy_package() {
  tar -C "$1" --mode=a+rX,go-w -c package.json dist templates rollback | tar -C "$root/opt/$2" --no-same-owner -x
}
copy_package . package
[[ ! $release ]] || copy_package "$release" released
install tests/vm/guest/{*.sh,*.pl,restriction} "$root/opt/vm/"
install -m 644 tests/vm/guest/*.service "$root/etc/systemd/system/"
PATH=${node%/*}:$PATH node_modules/.bin/esbuild tests/vm/guest/far-end.js --bundle --platform=node --log-level=warning \
  --outfile="$root/opt/vm/far-end.cjs"
chroot "$root" /usr/bin/env -i PATH=/usr/sbin:/usr/bin /opt/vm/prepare.sh

cp "$root"/boot/vmlinuz-* "$directory/kernel"
cp "$root"/boot/initrd.img-* "$directory/initrd"
mkfs.ext4 -q -d "$root" "$directory/disk" 3G >/dev/null
rm -rf --one-file-system "$root"
