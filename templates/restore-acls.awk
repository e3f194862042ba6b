# Part of workspace.sh. Takes the grant of `agent` and `owner` out of each ACL. With no `record`, it takes out the
# agent's passages instead. Exits with 0 where there was nothing to take, 3 where it took some, and 1 where that failed.
BEGIN {
  if (record) load(record, workspace)
  ours = "^(default:)?user:(" agent "|" owner "):"
}

function send(command, text) {
  commands[command] = 1
  print text | command
}

# setfacl reads and writes the ACL in one go, which leaves alone a chmod that a running agent has made since our look.
function edit(name, options,    word) {
  for (; match(name, /[^A-Za-z0-9_.\/-]/); name = substr(name, RSTART + 1))
    word = word substr(name, 1, RSTART - 1) "\\" substr(name, RSTART, 1)
  send("exec xargs setfacl --physical --no-mask" options " --", word name)
}

function removal(uid) {
  return (rights_in($0, "user:" uid) ? " -x u:" uid : "") (rights_in($0, "default:user:" uid) ? " -x d:u:" uid : "")
}

# With the last named entry the mask goes too, which leaves the plain mode.
function close_passage(    rest) {
  if (!rights_in($0, "user:" agent)) return
  rest = without("^user:" agent ":")
  edit(name_in($1), " -x u:" agent (rights_in(rest, "mask:") ? "" : " -x m:: -m g::" rights_in(rest, "group:")))
}

# Another sandbox still has the file, and the last to leave restores it.
function leave(    options, original, mask) {
  original = (path in before) ? before[path] : ""
  options = removal(agent)
  if (!index(owners, " " owner " ") && !index(original, "user:" owner ":")) options = options removal(owner)
  if (!options) return
  if (!owners) {
    # Those that stay only read, and the mask need be no wider than for that.
    mask = rights_in(original, "mask:") ? rights_in(original, "mask:") : rights_in($0, "group:")
    options = options " -m m::" common(either(mask, held), rights_in($0, "mask:"))
  }
  edit("./" name_in($1), options)
}

# As it was saved where the file had an ACL of its own, and otherwise without our entries. Others' passages stay.
function restore(    text, mask, count, entries, i, is_changed, result) {
  text = (path in before) ? before[path] : without(ours)
  if (passages) {
    mask = rights_in(text, "mask:") ? rights_in(text, "mask:") : rights_in(text, "group:")
    sub(/\nmask::.../, "", text)
    text = text passages "\nmask::" (passages ~ /x/ ? either(mask, "--x") : mask)
  }
  for (i = 2; i <= NF; i++) if ($i !~ /^#/ && !index("\n" text "\n", "\n" $i "\n")) is_changed = 1
  if (!is_changed) return
  count = split(text, entries, "\n")
  for (i = 1; i <= count; i++) if (entries[i] !~ /^# (owner|group):/) result = result entries[i] "\n"
  # After "./", or setfacl would pass over a space at the start of the name.
  send("exec setfacl --restore=-", "# file: ./" substr($1, 9) "\n" result)
}

!record {
  close_passage()
  next
}

index($0, "user:" agent ":") || index($0, "user:" owner ":") {
  survey()
  if (held) leave()
  else restore()
}

END {
  for (command in commands) status = close(command) || status == 1 ? 1 : 3
  exit status
}
