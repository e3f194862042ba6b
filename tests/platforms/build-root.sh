#!/bin/bash
# Builds a Debian tree unless it is there: build-root.sh ROOT SUITE|OTHER-ROOT PACKAGE...
set -euo pipefail
umask 022
readonly root=$1 source=$2 draft=$1.draft
shift 2

# shellcheck disable=SC2016 # these are apt's own fields
mirror() {
  local found=${AGENTGUARD_VM_MIRROR-}
  [[ $found ]] || found=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p)
  [[ $found ]] && echo "$found" && return
  echo "apt knows no Debian mirror here. Run apt-get update, or name one in AGENTGUARD_VM_MIRROR." >&2
  return 1
}

# In namespaces of its own, so that no mount or process outlives an interrupted build.
apart() { unshare --mount --pid --fork --kill-child --mount-proc "$@"; }

mkdir -p "${root%/*}"
exec {lock}>"$root.lock"
flock "$lock"
[[ -d $root ]] && exit 0

proxy=''
if command -v apt-config >/dev/null; then eval "$(apt-config shell proxy Acquire::http::Proxy)"; fi
[[ $proxy ]] && export http_proxy=$proxy
rm -rf --one-file-system "$draft"
if [[ $source == /* ]]; then
  cp -a --reflink=auto "$source" "$draft"
else
  from=$(mirror)
  apart debootstrap --variant=minbase "$source" "$draft" "$from"
  printf '%s\n' force-unsafe-io 'path-exclude=/usr/share/'{doc,man,locale}'/*' >"$draft/etc/dpkg/dpkg.cfg.d/quick"
  # No package may start its service on the machine that builds the tree.
  printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$draft/usr/sbin/policy-rc.d"
fi

cp --remove-destination /etc/resolv.conf /etc/hosts "$draft/etc/"
# shellcheck disable=SC2016 # for the inner shell
DEBIAN_FRONTEND=noninteractive apart chroot "$draft" sh -ec \
  'mount -t proc proc /proc; apt-get -qq update; apt-get -qq install -y --no-install-recommends "$@"; apt-get clean' sh "$@"
rm -rf "$draft"/var/lib/apt/lists/*
mv -T "$draft" "$root"
