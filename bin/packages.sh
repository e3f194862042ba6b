# shellcheck shell=sh
# System packages for bin/setup and bin/with-testbed.

as_root() {
  if [ "$(id -u)" = 0 ]; then
    "$@"
  elif ! command -v sudo >/dev/null; then
    echo 'This needs root, and sudo is not installed. Run it as root.' >&2
    return 1
  elif [ -t 0 ]; then
    sudo -- "$@"
  else
    sudo -n -- "$@"
  fi
}

package_manager() {
  for manager in apt-get dnf pacman; do
    if command -v "$manager" >/dev/null; then echo "$manager" && return; fi
  done
}

# Takes a program's name or a file's path.
is_installed() {
  for directory in '' /usr/sbin /usr/bin /sbin /bin; do
    [ -e "$directory/$1" ] && return
  done
}

# Reads lines of PROGRAM APT DNF PACMAN, and prints the package of each program that is missing.
missing_packages() {
  manager=$(package_manager)
  while read -r program apt dnf pacman; do
    is_installed "$program" && continue
    case $manager in dnf) echo "$dnf" ;; pacman) echo "$pacman" ;; *) echo "$apt" ;; esac
  done | sort -u
}

runtime_packages() {
  cat <<'LIST'
nft nftables nftables nftables
visudo sudo sudo sudo
setfacl acl acl acl
bwrap bubblewrap bubblewrap bubblewrap
script bsdutils util-linux-script util-linux
ip iproute2 iproute iproute2
setpriv util-linux util-linux util-linux
useradd passwd shadow-utils shadow
find findutils findutils findutils
curl curl curl curl
LIST
}

install_packages() {
  [ $# -gt 0 ] || return 0
  echo "Installing $*" >&2
  case $(package_manager) in
  apt-get)
    as_root apt-get -qq update || echo 'Some package lists could not be refreshed. Trying with those at hand.'
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "$@"
    ;;
  dnf) as_root dnf -q install -y "$@" ;;
  pacman) as_root pacman -S --needed --noconfirm "$@" ;;
  *) echo "There is no apt, dnf or pacman here. Install these yourself: $*" && return 1 ;;
  esac >&2
}
