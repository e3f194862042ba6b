# shellcheck shell=bash disable=SC2154
# Part of launch.sh: what the command sees of this machine. `confine` sets `confinement`, the words that go before it.

# shellcheck disable=SC2206 # install writes no path with a space or a star there
unseen=($hidden)
# Another sandbox may have opened its home.
for home in /var/lib/ai-sandbox*; do [[ $home == "$sandbox_home" || ! -x $home ]] || unseen+=("$home"); done

is_granted() {
  local directory
  for directory in "${granted[@]}"; do [[ $1/ == "$directory"/* ]] && return; done
  return 1
}

is_visible() {
  local directory
  [[ ! $bwrap || $1/ == "$sandbox_home"/* ]] || is_granted "$1" && return
  for directory in "${unseen[@]}"; do [[ $1/ == "$directory"/* ]] && return 1; done
  return 0
}

# A read-only mount does not keep anyone from connecting to a socket on it.
cover_sockets() {
  local lines line path
  local -A covered=()
  mapfile -t lines </proc/net/unix
  for line in "${lines[@]}"; do
    [[ $line == *' /'* && $line != *' /run/'* ]] || continue
    path=/${line#* /}
    [[ -S $path && -w $path && ! -O $path ]] || continue
    # Its directory may be a link, as /var/run is.
    cd -P -- "${path%/*}/" || continue
    path=${PWD%/}/${path##*/}
    is_visible "$path" && [[ ! ${covered[$path]} ]] && covered[$path]=yes && confinement+=(--ro-bind /dev/null "$path")
  done
}

confine_to_view() {
  local directory
  confinement=("$bwrap" --unshare-user --unshare-pid --unshare-ipc --die-with-parent --seccomp 9)
  confinement+=(--ro-bind / / --dev /dev --proc /proc)
  bare_view=("${confinement[@]}")
  for directory in "${unseen[@]}"; do
    case $directory in
    /tmp | /var/tmp) confinement+=(--tmpfs "$directory") ;;
    *) [[ -d $directory && -x $directory ]] && confinement+=(--tmpfs "$directory") ;;
    esac
  done
  [[ $resolver_file ]] && confinement+=(--symlink "$templates/sandbox/resolv.conf" "$resolver_file")
  confinement+=(--bind "$sandbox_home" "$sandbox_home")
  [[ $run_id ]] && confinement+=(--ro-bind "$profile/trust" "$profile/trust")
  [[ ${granted[0]} ]] && bind_workspaces
  cover_sockets
  confinement+=(--chdir "$start" --)
  exec 9<"$syscall_filter" || refuse 'the install is incomplete.'
}

check_sockets() {
  local sockets path
  mapfile -t sockets <"$templates/firewall/host-sockets" || refuse 'the install is incomplete.'
  for path in "${sockets[@]}"; do
    [[ -d $path && -x $path || -S $path && -w $path ]] && refuse "$path is open to the sandbox."
  done
}

confine_without_view() {
  check_sockets
  [[ ${granted[0]} ]] && check_passages
  confinement=("$setpriv" --pdeathsig KILL --)
}

confine() {
  if [[ $bwrap ]]; then confine_to_view; else confine_without_view; fi
}

# bubblewrap exits with 1 when it cannot build the view, just as a command may. The directories of this launch are left
# out of the second try, since the command may have deleted them.
check_confinement() {
  [[ ! $bwrap ]] || "${bare_view[@]}" "$env" -i /bin/sh -c : 9<"$syscall_filter" 2>/dev/null ||
    refuse 'the view could not be built.' 'If this host no longer allows user namespaces, run: agentguard install'
}
