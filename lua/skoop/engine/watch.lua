-- What a callback must not do while it is traced, and how to tell its author. src/bind/watch.c does the watching.
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local traced_math = require "skoop.engine.traced_math"

-- The conduct of a C function, as in watch.c. One that is not listed may be given nothing that could hold a traced
-- value.
local HAS_EFFECTS, INSPECTS, WRITES_FIRST, WRITES_FIFTH, CARRIES, PACKS, CATCHES = 1, 2, 3, 4, 5, 6, 7

local rules = {}

---@param f any ignored unless it is a C function
---@param conduct integer
---@param name? string
local function declare(f, conduct, name)
  rules[core.address(f)] = { conduct, name }
end

local registry = debug.getregistry()
for _, functions in ipairs { registry["traced value"], registry["skoop.complex"], core.array_metatable, core.operations,
  traced_math.plain, { math.sin, core.multiply_add, (ipairs {}) } } do
  for _, f in pairs(functions) do declare(f, CARRIES) end
end
for conduct, names in ipairs {
  [HAS_EFFECTS] = "print warn io.write io.read io.open io.lines io.popen io.input io.output io.close "
    .. "os.time os.clock os.date os.execute os.exit os.remove os.rename os.tmpname math.random math.randomseed "
    .. "coroutine.resume coroutine.yield coroutine.close debug.setupvalue debug.setlocal debug.sethook "
    .. "debug.setmetatable debug.setuservalue debug.upvaluejoin",
  [INSPECTS] = "type math.type math.tointeger tonumber tostring string.format rawequal rawget next assert getmetatable",
  [WRITES_FIRST] = "rawset setmetatable table.insert table.remove table.sort",
  [WRITES_FIFTH] = "table.move",
  [CARRIES] = "select error ipairs pairs rawlen table.unpack table.concat",
  [PACKS] = "table.pack",
  [CATCHES] = "pcall xpcall",
} do
  for name in names:gmatch "%S+" do
    local f = _G
    for part in name:gmatch "[^.]+" do f = f and f[part] end
    declare(f, conduct, name)
  end
end
declare(traced_math.plain.random, HAS_EFFECTS, "math.random")
declare(coroutine and coroutine.wrap(print), HAS_EFFECTS, "a coroutine")
declare(io and io.stdout.write, HAS_EFFECTS, "file:write")
declare(io and io.stdout.read, HAS_EFFECTS, "file:read")
declare(core.array_metatable.__newindex, HAS_EFFECTS, "an assignment to an array")

---@param name? string of a variable, or of the function that writes
---@return string
local function what_is_written(name)
  if name == nil or name == "_ENV" then return name and "a global variable" or "a table" end
  return name:find "[.]" and "a table, through " .. name or "'" .. name .. "'"
end

-- What to say of each kind of finding. `subject` makes the words for its %s from the finding's name.
local findings = {
  equality = { text = "it compares with == or ~=, which cannot be traced; write sk.eq(a, b), in an `if` or in "
    .. "sk.where" },
  key = { text = "it looks up a table by a value that varies; use sk.interpolate, or choose with "
    .. "sk.where(sk.eq(key, 1), a, b)" },
  state = { text = "it changes %s, which outlives the call; keep only local variables and new tables in a callback",
    subject = what_is_written, has_effects = true },
  effect = { text = "it uses %s, which must happen at every call; take that out of the callback", has_effects = true },
  inspection = { text = "it passes a value that varies to %s, which cannot be traced; use arithmetic, sk.where and "
    .. "sk.eq", subject = function(name) return name or "a C function" end },
  catch = { text = "it catches an error (%s) that tracing may have caused; test for the case instead of using pcall",
    subject = function(message) return message or "not a string" end, is_error = true },
}

local watch = {}

---@class skoop.Obstacle
---@field text string why the callback cannot run on the tape, and what to do
---@field where string "file:line: "
---@field has_effects? boolean whether calling it changes something
---@field culprits? any[] traced values that would have passed as plain numbers
---@private

---As core.watched_call, but it raises what says nothing about f. Falling back after a stack overflow would double the
---work at each level of a callback that runs its own system.
---@param f function
---@param ... any
---@return table|false finding
---@return boolean ok
---@return any first
---@return any second
local function watched(f, ...)
  local finding, ok, first, second = core.watched_call(rules, f, ...)
  if finding == true then errors.raise("interrupted", ok and "interrupted" or first) end
  if not ok then errors.pass_on(first) end
  return finding, ok, first, second
end

-- Functions of a traced value, and what the watch must find in each.
local PROBES = load([[local n; return {
  [function(x) return x == 1 end] = "equality", [function() n = 1 end] = "state",
  [function(x) local t = {}; t.x = x; return t end] = false }]], "=probe")()
local PROBED = core.graph():input(1)

---Whether the watcher runs here, and reads this Lua's instructions rightly. Without that, no tape could be trusted.
---@return boolean
local function is_working()
  for f, wanted in pairs(PROBES) do
    local finding = watched(f, PROBED)
    if (finding and finding.kind) ~= wanted then return false end
  end
  return true
end

---Calls f(...) under watch. It raises only what must not lead to the fallback.
---@param f function
---@param ... any
---@return skoop.Obstacle|false obstacle what stopped it
---@return boolean ok
---@return any first its first result, or its error
---@return any second
function watch.call(f, ...)
  if not is_working() then
    return { where = core.where(), text = "it is run from a finaliser or a debug hook, or by another build of Lua "
      .. "5.4, where nothing can watch it" }, false
  end
  local finding, ok, first, second = watched(f, ...)
  if not finding then return false, ok, first, second end
  local entry, name = findings[finding.kind], finding.name
  if entry.is_error then errors.pass_on(name) end
  if name == "math.random" then error(finding.where .. traced_math.no_random, 0) end
  return {
    text = entry.text:format(entry.subject and entry.subject(name) or name), where = finding.where,
    has_effects = entry.has_effects, culprits = finding[1] and { table.unpack(finding) },
  }, false
end

return watch
