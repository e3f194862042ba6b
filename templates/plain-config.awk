# Part of workspace.sh. Prints the lines of a git config that give its format, remotes, branches and author. Any other
# may name a program, or a file that does.
BEGIN {
  word = "[A-Za-z0-9._/+*:@~%#=,-]"
  header = "^\\[(core|user|index|extensions|(remote|branch|submodule) \"" word "+\")\\]$"
  format = "repositoryformatversion|filemode|bare|logallrefupdates|ignorecase|symlinks|objectformat|refstorage"
  partial = "active|promisor|partialclonefilter|partialclone|sparsecheckout|sparsecheckoutcone|sparse|tagopt|prune"
  setting = "(" format "|" partial ") = [a-z0-9:-]+"
  url = "url = ((https?|ssh|git)://|[a-z0-9._-]+@)[a-z0-9]" word "*"
  references = "(fetch|merge) = \"?\\+?refs/" word "+\"?|remote = [a-z0-9._][a-z0-9._-]*"
  line = "^[ \t]+(" setting "|" url "|" references "|(name|email) = [a-z0-9 .@_+-]+)$"
}

/^[ \t]*\[/ {
  is_known = $0 ~ header
  if (is_known) print
  next
}

# A submodule's working tree: up out of .git/modules, no further, and then down.
is_known && /^[ \t]+worktree = (\.\.\/)+[A-Za-z0-9_][A-Za-z0-9_.\/-]*$/ {
  path = $3
  if (gsub(/\.\.\//, "", path) <= depth && path !~ /\.\./) print
  next
}

is_known && tolower($0) ~ line
