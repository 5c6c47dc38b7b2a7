-- Checks on what a saved spectrum or saved snapshots hold, and the return of the functions that a file cannot hold.
local check = require "skoop.values.check"
local observe = require "skoop.engine.observe"
local probe = require "skoop.snapshots.probe"

local stored = {}

---@class skoop.Restored
---@field observables? function|table
---@field params? table
---@field system? table

---@param ok any
---@param name string the field or array that does not fit the others
function stored.require(ok, name)
  if not ok then check.fail("the saved result is damaged: '%s' is missing or does not fit the rest", name) end
end

---A checker for a list.
---@param checker skoop.Checker
---@return skoop.Checker
function stored.list_of(checker)
  return check.list_of(checker, "a list")
end

---The known settings, checked. Others are passed over, so that a later version may add some.
---@param meta table
---@param rules table as for check.options
---@return table
function stored.fields(meta, rules)
  local known = {}
  for name in pairs(rules) do known[name] = meta[name] end
  return check.options(known, "the saved result is damaged", rules)
end

---A finite array with entries.
---@param arrays table<string, skoop.Array>
---@param name string
---@param shape (integer|false)[] false for any length
---@param sort? "real"|"gaps" real, or real and with NaN allowed
---@return skoop.Array
function stored.array(arrays, name, shape, sort)
  local a = arrays[name]
  stored.require(check.is_array(a) and #a.shape == #shape and not (sort and a.is_complex), name)
  for k, length in ipairs(a.shape) do stored.require(length == shape[k] or not shape[k] and length > 0, name) end
  return sort == "gaps" and a or check.finite_array(a, "the saved result is damaged: " .. name)
end

---Observables given again to sk.load may not be those that the spectrum was made with.
---@param name string
---@param expected integer
---@param found integer
function stored.check_observables(name, expected, found)
  if found == expected then return end
  check.fail("%s: the spectrum was made with %d observables, got %d", name, expected, found)
end

---What a file keeps in place of the observables, by which sk.load knows them again.
---@param holder table the data of snapshots, or a basis
---@return table<string, skoop.Array> arrays
---@return table meta
function stored.pack_functions(holder)
  local known = holder.probe or probe.take(holder) or {}
  return { probe_points = known.points, probe_values = known.values },
    { observed = holder.observed or holder.observe ~= nil }
end

---Gives a loaded result `probe` and, where `given` suffices, `observe`.
---@param saved table the data of snapshots, or the source of a spectrum
---@param arrays table<string, skoop.Array>
---@param given? skoop.Restored
---@param system? skoop.System that is to be run, whose state is observed unless other observables are given
function stored.restore_functions(saved, arrays, given, system)
  if arrays.probe_points then
    local points = stored.array(arrays, "probe_points", { false, saved.dim or false }, "real")
    saved.probe = { points = points, values = stored.array(arrays, "probe_values", { #points, false }) }
  end
  if not (system or given and given.observables and saved.observed) then return end
  local params = not system and given.params or given.system and given.system.params
  saved.observe = observe.evaluator(given.observables, params)
  if saved.probe then probe.verify(saved.probe, saved.observe) end
end

---The arrays whose names have a prefix, under their names without it.
---@param arrays table<string, skoop.Array>
---@param prefix string
---@return table<string, skoop.Array>
function stored.arrays_under(arrays, prefix)
  local found = {}
  for name, a in pairs(arrays) do
    if name:sub(1, #prefix) == prefix then found[name:sub(#prefix + 1)] = a end
  end
  return found
end

return stored
