-- Calls every public function and method with hostile arguments, and reports each wrong outcome on standard error.
--   skoop tests/harden/hostile.lua [PATTERN [SEED]]      in a scratch folder; the pattern selects functions by name
-- The example in a function's documentation supplies a valid call. Each argument and each documented option of that
-- call is then replaced by each hostile value, and at last several at random. A call may succeed only if the value is
-- of the documented type; otherwise it must raise, at the caller's line, an error that names what was replaced.
-- The file `current` names the call under way, for when it crashes or hangs.
local catalogue = require "skoop.help.catalogue"
local check = require "skoop.values.check"
local sk = require "skoop"

local RANDOM_CALLS = 12
local NOTHING = {}

local function in_itself()
  local t = {}
  t[1], t.info = t, t
  return t
end

-- What a value may pass for, in the words of the annotations; how it is shown; and how to make it.
local hostile = {
  { "nil", "nil", function() return nil end },
  { "boolean", "true", function() return true end },
  { "string", '"x"', function() return "x" end },
  { "string", '"7"', function() return "7" end },
  { "string", '"%s\\0"', function() return "%s\0" end },
  { "not finite", "NaN", function() return 0 / 0 end },
  { "not finite", "inf", function() return math.huge end },
  { "number", "0", function() return 0 end },
  { "number", "-1", function() return -1 end },
  { "fraction", "2.5", function() return 2.5 end },
  { "fraction", "1e-300", function() return 1e-300 end },
  { "number", "1e15", function() return 1e15 end },
  { "fraction", "1e308", function() return 1e308 end },
  { "number", "maxinteger", function() return math.maxinteger end },
  { "number", "mininteger", function() return math.mininteger end },
  { "complex", "i", function() return sk.i end },
  { "function", "function() end", function() return function() end end },
  { "function", "function() return 'x' end", function() return function() return "x" end end },
  { "function", "function() return 0/0 end", function() return function() return 0 / 0 end end },
  { "other", "io.stdout", function() return io.stdout end },
  { "other", "a coroutine", function() return coroutine.create(print) end },
  { "table", "{}", function() return {} end },
  { "table", "{ {} }", function() return { {} } end },
  { "table", "{ 'x' }", function() return { "x" } end },
  { "table", "{ 0/0 }", function() return { 0 / 0 } end },
  { "table", "{ 1e15, 1e15 }", function() return { 1e15, 1e15 } end },
  { "table", "{ -1, -2, -3 }", function() return { -1, -2, -3 } end },
  { "table", "{ { 1 }, { 1, 2 } }", function() return { { 1 }, { 1, 2 } } end },
  { "table", "{ key = 1 }", function() return { key = 1 } end },
  { "table", "a table in itself", in_itself },
  { "table", "zeros(0)", function() return sk.zeros(0) end },
  { "table", "zeros(2, 0)", function() return sk.zeros(2, 0) end },
  { "table", "zeros(3, 5)", function() return sk.zeros(3, 5) end },
  { "table", "zeros(2, 2, 2, 2)", function() return sk.zeros(2, 2, 2, 2) end },
  { "table", "a 2 x 2 array of NaN", function() return sk.zeros(2, 2) + 0 / 0 end },
  { "table", "a 2 x 2 array of 1e308", function() return sk.zeros(2, 2) + 1e308 end },
  { "table", "a complex array", function() return sk.array { sk.i, 1 } end },
  { "table", "a dictionary", function() return sk.dict.state() end },
  { "table", "a system", function() return sk.map { dim = 1, step = function(x) return x[1] end } end },
}

-- The words in a type that admit each kind of value. Wherever a list is taken, so is a bare number or string.
local admitted_by = {
  boolean = { "boolean", "false", "true" },
  string = { "string", '"' },
  number = { "number", "integer", "Array", "Complex" },
  fraction = { "number", "Array", "Complex" },
  ["not finite"] = { "Complex", "Value" },
  complex = { "Complex", "Array" },
  ["function"] = { "function", "fun%(" },
  table = { "table", "%[%]", "skoop%.", "{" },
  other = {},
}

-- Besides arithmetic, these alone have a meaning for NaN or infinity.
local take_any_number = { ["sk.complex"] = true, ["sk.lt"] = true, ["sk.le"] = true, ["spectrum:filter"] = true }

local function admits(entry, declared, kind)
  if kind == "not finite" and (take_any_number[entry.name] or declared.name == "na") then kind = "fraction" end
  if kind == "nil" then return declared.optional or declared.name == "..." or declared.type:find "nil" end
  local type_text = declared.type:gsub("skoop%.[%w_]+", function(name)
    return catalogue.get().aliases[name] and catalogue.get().aliases[name].type
  end)
  for _, word in ipairs(admitted_by[kind]) do
    if type_text:find(word) then return true end
  end
  return type_text:find "any"
end

---Runs an entry's examples, and returns the function with the arguments of its first call.
local function valid_call(entry)
  local found, arguments
  local function watch()
    local f = debug.getinfo(2, "f").func
    if catalogue.place(f) ~= entry.place then return end
    debug.sethook()
    found, arguments = f, { n = debug.getinfo(2, "u").nparams }
    for i = 1, arguments.n do arguments[i] = select(2, debug.getlocal(2, i)) end
    for i = 1, math.huge do
      local name, value = debug.getlocal(2, -i)
      if not name then break end
      arguments.n = arguments.n + 1
      arguments[arguments.n] = value
    end
  end
  for _, example in ipairs(entry.examples) do
    local run = assert(load(example, "=example", "t", setmetatable({ sk = sk }, { __index = _G })))
    debug.sethook(watch, "c")
    run()
    debug.sethook()
    if found then break end
  end
  return found, arguments
end

---The places that can be replaced: each has `position`, for an option its `key`, and its `declared` name and type.
local function places_of(entry, arguments)
  local places, shift = {}, entry.name:find ":" and 1 or 0
  if shift == 1 then places[1] = { position = 1, declared = { name = "self", type = "table|Complex" } } end
  for i = 1, math.max(#entry.params, #entry.params > 0 and arguments.n - shift or 0) do
    local param = entry.params[i] or entry.params[#entry.params]
    places[#places + 1] = { position = i + shift, declared = param }
    for _, field in ipairs((catalogue.options_of(param) or { fields = {} }).fields) do
      places[#places + 1] = { position = i + shift, key = field.name, declared = field }
    end
  end
  return places
end

local function copy(t)
  local result = {}
  for key, value in pairs(t) do result[key] = value end
  return result
end

local function replace(arguments, place, value)
  local changed, old = copy(arguments), arguments[place.position]
  changed.n = math.max(changed.n, place.position)
  if place.key then
    changed[place.position] = copy(type(old) == "table" and old or NOTHING)
    changed[place.position][place.key] = value
  else
    changed[place.position] = value
  end
  return changed
end

local faults, calls = 0, 0
local current = assert(io.open("current", "w"))
current:setvbuf "no"
local here = debug.getinfo(1, "S").short_src

local function begin(what)
  calls = calls + 1
  current:seek "set"
  current:write(what .. (" "):rep(200 - #what) .. "\n")
end

local function fault(what, why)
  faults = faults + 1
  io.stderr:write(what, ": ", why:gsub("\n.*", ""):gsub("%c", "?"):sub(1, 200), "\n")
end

---Makes a call, and reports an error that is not in skoop's own words or options that were changed.
---@return boolean ok
---@return string? message without its place
local function attempt(what, f, arguments)
  begin(what)
  local options = arguments[arguments.n]
  local before = type(options) == "table" and not getmetatable(options) and copy(options)
  local ok, result = pcall(f, table.unpack(arguments, 1, arguments.n))
  if ok then ok, result = pcall(tostring, result) end
  for key, value in pairs(before and options or NOTHING) do
    if not rawequal(before[key], value) and value == value then fault(what, "changed its argument") end
  end
  if ok then return true end
  local message = type(result) == "string" and result:sub(1, #here) == here and result:match "^.-:%d+: (.*)"
  if not message or message:find "bad argument" or message:find "skoop/[%w_/]+%.lua:" then
    fault(what, "an internal error: " .. tostring(result))
    return false
  end
  return false, message
end

local function names(message, entry, declared)
  if declared.name == "..." then return true end
  if declared.name == "options" and (message:find "the option" or message:find "index") then return true end
  for _, word in ipairs { declared.name, entry.member .. ":", "of " .. entry.member } do
    -- A lone argument is named well enough by its function.
    local suffices = word == declared.name or #entry.params == 1 and declared == entry.params[1]
    if suffices and message:find(word, 1, true) then return true end
  end
  return false
end

-- Other valid calls, where the example's is too slow to repeat for every value that is accepted.
-- Their step is small enough to converge: a call that cannot would spend a budget of 1e15 paths.
local ou = sk.models.ou { mu = -1, sigma = 1 }
local cheaper = {
  ["system:spectrum"] = table.pack(ou, { x0 = { 1 }, dt = 0.25, h = 0.25, budget = 2, tolerance = 1e3 }),
  ["system:sweep"] = table.pack(ou,
    { x0 = { 1 }, dt = 0.25, h = 0.25, budget = 2, tolerance = 1e3, param = "sigma", values = { 1 } }),
}

local function try_entry(entry)
  local f, arguments = valid_call(entry)
  if not f then return fault(entry.name, "its example does not call it") end
  arguments = cheaper[entry.name] or arguments
  local places = places_of(entry, arguments)
  for _, place in ipairs(places) do
    for _, value in ipairs(hostile) do
      local what = ("%s with %s = %s"):format(entry.name, place.declared.name, value[2])
      local ok, message = attempt(what, f, replace(arguments, place, value[3]()))
      if not admits(entry, place.declared, value[1]) then
        if ok and value[1] ~= "nil" then fault(what, "accepted, though its type is " .. place.declared.type) end
        if message and not names(message, entry, place.declared) then fault(what, "not named in: " .. message) end
      end
    end
  end
  for _ = 1, #places > 1 and RANDOM_CALLS or 0 do
    local changed, what = arguments, entry.name
    for _ = 1, 2 do
      local place, value = places[math.random(#places)], hostile[math.random(#hostile)]
      changed, what = replace(changed, place, value[3]()), ("%s, %s = %s"):format(what, place.declared.name, value[2])
    end
    attempt(what, f, changed)
  end
  return arguments[1]
end

-- Lua words the errors of operators that a value lacks, so all that is asked of these is not to crash.
local function try_metamethods(name, object)
  for event, method in pairs(getmetatable(object)) do
    for _, value in ipairs(type(method) == "function" and event:find "^__" and hostile or NOTHING) do
      begin(("%s of %s with %s"):format(event, name, value[2]))
      pcall(method, object, value[3](), value[3]())
      pcall(method, value[3](), object, 1)
    end
  end
end

check.warn = function() end
local objects = {}
for _, entry in ipairs(catalogue.get().entries) do
  if entry.name:find(arg[1] or "") then
    math.randomseed(tonumber(arg[2]) or 1)
    local threads = sk.threads()
    local first = try_entry(entry)
    sk.threads(threads)
    objects[entry.name:match "^(.*):" or NOTHING] = first
  end
end
objects[NOTHING] = nil
for name, object in pairs(objects) do
  if type(getmetatable(object)) == "table" then try_metamethods(name, object) end
end
io.stderr:write(("%d calls, %d faults\n"):format(calls, faults))
