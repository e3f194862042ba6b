# shellcheck shell=bash disable=SC2034
# Reads a workspace's record, for launch.sh, the keeper and workspace.sh. A record is a directory that only root writes:
#   grant         one value a line: version, access, size, owner's UID and GID, the sandbox's UID, the path
#   passages      the directories above it that the sandbox may pass through and no more
#   repositories  the git directories in it
#   acls          the ACLs that were there before any sandbox was granted the tree

read_grant() {
  local fields
  mapfile -t fields 2>/dev/null <"$1/grant" && [[ ${fields[0]-} == 1 && ${fields[6]-} == /?* ]] || return
  access=${fields[1]} size=${fields[2]} owner=${fields[3]} owner_gid=${fields[4]} agent=${fields[5]} workspace=${fields[6]}
}

is_within() { [[ $1/ == "$2"/* ]]; }

# Enters a directory that is what its path says, with no link on the way.
enter_exactly() { cd -P -- "$1" 2>/dev/null && [[ $PWD == "$1" ]]; }

# Run as the sandbox user in a workspace. A file that the agent makes with mode 0600 inherits the operator's ACL entry
# with an empty mask, and only its owner can widen that. Prints each git directory: its owner's UID, a space, its path.
widen() {
  local set=(-exec setfacl --physical --no-mask --modify)
  find . -xdev \
    \( -name .git -type d -printf '%U %P\0' -o -name config -path '*/.git/modules/*' -printf '%U %h\0' \) , \
    -uid "$agent" \( \
    -type d ! -perm -070 "${set[@]}" "u:$owner:rwx,m::rwx,d:u:$owner:rwx,d:u:$agent:rwx,d:m::rwx" {} + -o \
    -type f \( ! -perm -040 -o -perm -200 ! -perm -020 \) \( \
    -perm -100 "${set[@]}" "u:$owner:rwx,m::rwx" {} + -o "${set[@]}" "u:$owner:rw,m::rw" {} + \) \
    \) 2>/dev/null
}

# Whether nothing has appeared in a workspace's passages since their entries were last closed.
is_sealed() {
  local directory
  [[ -e $1/passages ]] || return 0
  while IFS= read -r directory; do [[ ! -e $directory || $1/sealed -nt $directory ]] || return; done <"$1/passages"
}
