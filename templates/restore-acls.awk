# Part of workspace.sh. Reads `getfacl --numeric` and prints, for `setfacl --restore`, each ACL without the grant:
# as it was saved where the file had one of its own, and otherwise without the agent's and the owner's entries.
BEGIN {
  RS = ""
  FS = "\n"
  while ((getline <saved) > 0) before[$1] = $0
}

function common(rights, mask,    i, result) {
  for (i = 1; i <= 3; i++) result = result (substr(mask, i, 1) == "-" ? "-" : substr(rights, i, 1))
  return result
}

index($0, "user:" agent ":") || index($0, "user:" owner ":") {
  was_saved = $1 in before
  if (was_saved) $0 = before[$1]
  count = named = named_default = 0
  mask = "rwx"
  for (i = 1; i <= NF; i++) {
    if ($i ~ /^# (owner|group):/) continue
    if (!was_saved && $i ~ "^(default:)?user:(" agent "|" owner "):") continue
    kept[++count] = $i
    if ($i ~ /^mask::/) mask = substr($i, 7)
    if (was_saved || $i ~ /^(user|group):[0-9]/) named = 1
    if (was_saved || $i ~ /^default:(user|group):[0-9]/) named_default = 1
  }
  for (i = 1; i <= count; i++) {
    if (kept[i] ~ /^default:/ && !named_default || kept[i] ~ /^mask::/ && !named) continue
    # Without a mask, the group must not gain what the mask withheld.
    print (kept[i] ~ /^group::/ && !named) ? "group::" common(substr(kept[i], 8), mask) : kept[i]
  }
  print ""
}
