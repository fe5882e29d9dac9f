-- Sends the requests of a file in random order, and ends with a line of JSON.
-- The file's first line is a header's name and value; the others are method, path and body.
-- Fields are separated by tabs. @RANDOM_ID@ in a request becomes a new id each time.
-- There is no `response` function, because with one wrk spends as long as a fast server does.

local MARK = "@RANDOM_ID@"
local heads, tails = {}, {}

function init(args)
  math.randomseed(tonumber(args[2]))
  local lines = io.lines(args[1])
  local name, value = lines():match("(.-)\t(.*)")
  for line in lines do
    local method, path, body = line:match("(.-)\t(.-)\t(.*)")
    local headers = { [name] = value }
    if body == "" then body = nil else headers["Content-Type"] = "application/json" end
    local text = wrk.format(method, path, headers, body)
    local first, last = text:find(MARK, 1, true)
    heads[#heads + 1] = first and text:sub(1, first - 1) or text
    tails[#heads] = first and text:sub(last + 1) or false
  end
end

local function word()
  return math.random(0, 0x7fffffff)
end

function request()
  local n = math.random(#heads)
  if not tails[n] then return heads[n] end
  return heads[n] .. string.format("%08x%08x%08x%08x", word(), word(), word(), word()) .. tails[n]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '{"requests":%d,"micros":%d,"p99_micros":%d,"refused":%d,"broken":%d}',
    summary.requests, summary.duration, latency:percentile(99), errors.status,
    errors.connect + errors.read + errors.write + errors.timeout))
end
