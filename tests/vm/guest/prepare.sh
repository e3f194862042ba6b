#!/bin/bash
# Runs in the guest's tree before its first boot, and makes it an ordinary Debian server.
set -euo pipefail

echo guest >/etc/hostname
printf '127.0.0.1 localhost guest\n::1 localhost\n' >/etc/hosts
echo '/dev/vda / ext4 defaults 0 0' >/etc/fstab

useradd --create-home --shell /bin/bash op
chmod 750 /home/op
echo 'op ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/10-op
chmod 440 /etc/sudoers.d/10-op

# With no cache, every lookup that the resolver takes on shows at the far end.
mkdir -p /etc/systemd/resolved.conf.d
printf '[Resolve]\nDNS=198.51.100.53\nCache=no\nLLMNR=no\nMulticastDNS=no\n' >/etc/systemd/resolved.conf.d/far-end.conf
ln -sf ../run/systemd/resolve/stub-resolv.conf /etc/resolv.conf

# Debian's nftables.conf starts with `flush ruleset`, which would take ufw's rules too.
sed -i 's/^ENABLED=.*/ENABLED=yes/' /etc/ufw/ufw.conf
mkdir -p /etc/systemd/system/ufw.service.d
printf '[Unit]\nAfter=nftables.service\n' >/etc/systemd/system/ufw.service.d/order.conf

systemctl --quiet enable nftables ufw systemd-resolved cron vm-far-end vm-shell
# These would change files in the middle of a comparison.
systemctl --quiet mask timers.target e2scrub_reap.service getty.target
rm -f /etc/cron.daily/*
