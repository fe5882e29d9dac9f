# Builtins of jq that jaq lacks, or defines in another way. These hide jaq's.

def type: _type;

def IN(candidates): . as $value | any(candidates; . == $value);
def IN(source; candidates): any(source; IN(candidates));
def INDEX(rows; key): reduce rows as $row ({}; . + {($row | key | tostring): $row});
def INDEX(key): INDEX(.[]; key);
def JOIN($table; rows; key; combine): rows | [., $table[key]] | combine;
def JOIN($table; rows; key): JOIN($table; rows; key; .);
def JOIN($table; key): [JOIN($table; .[]; key)];

def leaf_paths: paths(scalars);
def trimstr($affix): ltrimstr($affix) | rtrimstr($affix);

def from_entries:
  reduce .[] as $entry ({};
    . + {($entry | .key // .k // .name // .Name // .Key // .K | tostring):
      ($entry | if has("value") then .value elif has("v") then .v else .Value end)});
def with_entries(f): to_entries | map(f) | from_entries;

def _cell(quote):
  if . == null then ""
  elif isstring then quote
  elif . >= [] then error("cannot write an \(type) as text")
  else tostring end;
def _joined(pieces; $separator):
  reduce pieces as $piece (null; if . == null then $piece else . + $separator + $piece end) // "";
def _replaced($old; $new): _joined((. / $old)[]; $new);

def join($separator): _joined(.[] | _cell(.); $separator);
def @csv: _joined(.[] | _cell("\"" + _replaced("\""; "\"\"") + "\""); ",");
def @tsv:
  _joined(.[] | _cell(_replaced("\\"; "\\\\") | _replaced("\t"; "\\t")
    | _replaced("\n"; "\\n") | _replaced("\r"; "\\r")); "\t");

def tostream:
  def events($path):
    if . >= [] and length > 0 then
      keys_unsorted as $keys
      | ($keys[] as $key | .[$key] | events($path + [$key])), [$path + [$keys[-1]]]
    else [$path, .] end;
  events([]);
def fromstream(events):
  foreach events as $event ({};
    if .done then {} end
    | if $event | length == 2
      then setpath(["value"] + $event[0]; $event[1]) | .done = ($event[0] == [])
      else .done = ($event[0] | length == 1) end;
    select(.done) | .value);
