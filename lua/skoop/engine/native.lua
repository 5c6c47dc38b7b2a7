-- Callbacks written in C (see src/bind/skoop.h): how they fit a role, and how a script calls one.
local check = require "skoop.values.check"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

local native = {}

---The numbers that a native function takes from p.
---@param description table from core.native
---@param params? table
---@return number[]
local function constants_of(description, params)
  return lists.of(#description.params, function(k)
    local name = description.params[k]
    return check.number((params or {})[name], ("the native function '%s': p.%s"):format(description.name, name))
  end)
end

---Makes a kernel call its function, if that is a native one.
---@param kernel skoop.Kernel
---@return boolean adopted
function native.adopt(kernel)
  local given, role = core.native(kernel.f), kernel.role
  if not given then return false end
  if role.past then check.fail("%s: the native function '%s' cannot be given the past", role.name, given.name) end
  local is_diffusion = role.name == "diffusion"
  local results = role.size or is_diffusion and role.dim or given.results
  if given.dim ~= role.dim or given.noises ~= role.noises or given.results ~= results then
    check.fail("%s: the native function '%s' has dim %d, %d noises and %d results, but must have %d, %d and %d",
      role.name, given.name, given.dim, given.noises, given.results, role.dim, role.noises, results)
  elseif given.columns > 0 and not is_diffusion then
    check.fail("%s: the native function '%s' returns a matrix, which only a diffusion may", role.name, given.name)
  elseif given.uses_time and not role.time_argument then
    check.fail("%s: the native function '%s' uses the time, which is not given here", role.name, given.name)
  end
  kernel.external, kernel.is_native, kernel.uses_time = kernel.f, true, given.uses_time
  kernel.size, kernel.columns = results * math.max(given.columns, 1), given.columns > 0 and given.columns or nil
  kernel.constants = constants_of(given, kernel.params)
  return true
end

---@param values any
---@param length integer
---@param name string
---@return number[]
local function numbers(values, length, name)
  local is_list = type(values) == "table" or check.is_array(values)
  check.that(is_list and #values == length, values, name, ("a list of %d numbers"):format(length))
  return lists.of(length, function(k)
    return check.that(type(values[k]) == "number", values[k], ("%s[%d]"):format(name, k), "a plain number")
  end)
end

---A native function called like any callback: with (x, p, t), or (x, w, p, t) if it has noises.
---@param f userdata
---@param x number[]
---@param ... any
---@return number[]|number[][]
function core.external_metatable.__call(f, x, ...)
  local given = core.native(f)
  local caller = ("the native function '%s': "):format(given.name)
  local w = given.noises > 0 and numbers(..., given.noises, caller .. "w") or {}
  local p, t = select(given.noises > 0 and 2 or 1, ...)
  check.that(p == nil or type(p) == "table", p, caller .. "p", "a table")
  local time = given.uses_time and check.number(t, caller .. "t") or 0
  local results = core.call_native(f, lists.joined(numbers(x, given.dim, caller .. "x"), w, { time },
    constants_of(given, p)))
  return (given.columns > 0 and results:reshape(given.results, given.columns) or results):totable()
end

---@param f userdata
---@return string
function core.external_metatable.__tostring(f)
  return ("native function '%s'"):format(core.native(f).name)
end

return native
