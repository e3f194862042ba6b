# Part of workspace.sh: what save-acls.awk and restore-acls.awk share. Each reads `getfacl --numeric`, a file a record.
# WORKSPACE is the tree. OTHERS has a line for every other grant in force: sandbox, owner, access, record, path.
BEGIN {
  RS = ""
  FS = "\n"
  workspace = ENVIRON["WORKSPACE"]
  for (grant = split(ENVIRON["OTHERS"], lines, "\n"); grant > 0; grant--) {
    if (split(lines[grant], words, " ") < 5) continue
    grants_of[words[1]] = grants_of[words[1]] " " grant
    owner_of[grant] = words[2]
    writes[grant] = words[3] == "write"
    record_of[grant] = words[4]
    tree_of[grant] = substr(lines[grant], length(words[1] words[2] words[3] words[4]) + 5)
  }
}

function is_within(inner, outer) { return index(inner "/", outer "/") == 1 }

# The name in a "# file:" line, where getfacl writes some bytes as \ooo, and a backslash as that or as two.
function name_in(line,    name, at, code) {
  line = substr(line, 9)
  while ((at = index(line, "\\"))) {
    code = substr(line, at + 1, 3)
    name = name substr(line, 1, at - 1)
    if (code ~ /^[0-7][0-7][0-7]/) {
      name = name sprintf("%c", substr(code, 1, 1) * 64 + substr(code, 2, 1) * 8 + substr(code, 3, 1))
      line = substr(line, at + 4)
    } else {
      name = name "\\"
      line = substr(line, at + 1 + (code ~ /^\\/))
    }
  }
  return name line
}

function path_in(line, tree,    name) {
  name = name_in(line)
  return name == "." ? tree : name ~ /^\// ? name : tree "/" name
}

# Adds a record's saved ACLs to `before`, by whole path and without the line that names the file.
function load(record, tree,    file, text, end) {
  file = record "/acls"
  while ((getline text <file) > 0) {
    end = index(text, "\n")
    before[path_in(substr(text, 1, end - 1), tree)] = substr(text, end + 1)
  }
  close(file)
}

function common(one, other,    i, result) {
  for (i = 1; i <= 3; i++) result = result (substr(other, i, 1) == "-" ? "-" : substr(one, i, 1))
  return result
}

function either(one, other,    i, result) {
  for (i = 1; i <= 3; i++) result = result (substr(one, i, 1) ~ /[rwx]/ ? substr(one, i, 1) : substr(other, i, 1))
  return result
}

# The rights of an entry, such as "mask:", in the lines of an ACL. Empty where it has none.
function rights_in(text, entry,    at) {
  at = index("\n" text, "\n" entry ":")
  return at ? substr(text, at + length(entry) + 1, 3) : ""
}

function note_holder(uid, rights,    count, list) {
  for (count = split(grants_of[uid], list, " "); count > 0; count--) {
    if (!is_within(path, tree_of[list[count]])) continue
    held = either(held, rights)
    if (writes[list[count]]) owners = owners " " owner_of[list[count]] " "
  }
}

# Whether the file is on that sandbox's way to a workspace, or lies beside the way.
function is_on_way(uid,    count, list, parent) {
  parent = path
  sub(/\/[^\/]*$/, "", parent)
  for (count = split(grants_of[uid], list, " "); count > 0; count--) if (is_within(tree_of[list[count]], parent)) return 1
  return 0
}

# Says what the other grants have in the current file.
#   held      the rights of those that are granted it, or empty
#   owners    the owners of those that may write to it
#   passages  the entries of those that only pass through it or are kept out of it, each after a newline
function survey(    i, part) {
  path = path_in($1, workspace)
  held = owners = passages = ""
  for (i = 2; i <= NF; i++) {
    if ($i ~ /^# owner: / && (substr($i, 10) in grants_of)) note_holder(substr($i, 10), "---")
    if (split($i, part, ":") != 3 || part[1] != "user" || !(part[2] in grants_of)) continue
    if (part[3] ~ /^r/) note_holder(part[2], part[3])
    else if (is_on_way(part[2])) passages = passages "\n" $i
  }
}

# The current ACL without the entries that match a pattern or stand in `passages`, and without what only they needed.
function without(pattern,    i, kept, count, named, named_default, mask, text) {
  for (i = 2; i <= NF; i++) {
    if ($i ~ pattern || index(passages "\n", "\n" $i "\n")) continue
    kept[++count] = $i
    if ($i ~ /^(user|group):[0-9]/) named = 1
    if ($i ~ /^default:(user|group):[0-9]/ || $i ~ /^default:/ && pattern !~ /default/) named_default = 1
  }
  mask = rights_in($0, "mask:")
  for (i = 1; i <= count; i++) {
    if (kept[i] ~ /^default:/ && !named_default || kept[i] ~ /^mask::/ && !named) continue
    # Without a mask, the group must not gain what the mask withheld.
    if (kept[i] ~ /^group::/ && !named && mask) kept[i] = "group::" common(substr(kept[i], 8), mask)
    text = text "\n" kept[i]
  }
  return substr(text, 2)
}
