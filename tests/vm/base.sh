#!/bin/bash
# Prints the path of a Debian 12 tree with a kernel and systemd. The first call builds it, and later ones find it cached.
set -euo pipefail

readonly suite=bookworm
readonly cache=${AGENTGUARD_VM_CACHE:-/var/cache/agentguard-vm}
readonly packages=(
  linux-image-cloud-amd64 systemd-sysv udev dbus systemd-resolved libnss-resolve libpam-systemd polkitd
  ufw nftables sudo acl bubblewrap cron curl git ca-certificates iproute2 procps libstdc++6
)

# shellcheck disable=SC2016 # these are apt's own fields
mirror() {
  local found=${AGENTGUARD_VM_MIRROR-}
  [[ $found ]] || found=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p)
  [[ $found ]] && echo "$found" && return
  echo "apt knows no Debian mirror here. Run apt-get update, or name one in AGENTGUARD_VM_MIRROR." >&2
  return 1
}

build() {
  local from proxy=
  from=$(mirror)
  if command -v apt-config >/dev/null; then eval "$(apt-config shell proxy Acquire::http::Proxy)"; fi
  [[ $proxy ]] && export http_proxy=$proxy
  echo "Building the guest's base in $cache. This takes a few minutes, once." >&2
  rm -rf --one-file-system "$tree.draft"
  # In namespaces of its own, so that no mount or process outlives an interrupted build.
  unshare --mount --pid --fork --kill-child --mount-proc \
    debootstrap --arch=amd64 --variant=minbase --include="$(IFS=, && echo "${packages[*]}")" \
    "$suite" "$tree.draft" "$from" >"$cache/debootstrap.log" 2>&1 || {
    tail "$cache/debootstrap.log" >&2
    return 1
  }
  rm -rf "$tree.draft"/var/{cache/apt/archives/*.deb,lib/apt/lists/*} "$tree.draft"/usr/share/{doc,man,locale}
  mv -T "$tree.draft" "$tree"
}

tree=$cache/$suite-$(sha256sum <<<"${packages[*]}" | cut -c 1-12)
mkdir -p "$cache"
exec {lock}>"$cache/lock"
flock "$lock"
[[ -d $tree ]] || build
echo "$tree"
