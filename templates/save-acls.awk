# Part of workspace.sh. Prints each ACL as it would be with no grant in force. A file that another sandbox holds has
# that one's entries and mask, so its original is in that one's record.
BEGIN {
  for (grant in tree_of) if (is_within(workspace, tree_of[grant]) || is_within(tree_of[grant], workspace)) load(record_of[grant], tree_of[grant])
}

{
  survey()
  if (held) original = (path in before) ? before[path] : ""
  else original = passages ? without("^$") : substr($0, length($1) + 2)
  if (original ~ /\n(mask|default):/) print $1 "\n" original "\n"
}
