-- Checks on what a saved spectrum or saved snapshots hold, and the return of the functions that a file cannot hold.
local check = require "skoop.check"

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
  return function(value, name)
    local list = {}
    for i, item in ipairs(check.table(value, name)) do list[i] = checker(item, name) end
    return list
  end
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
---@param kind? "real"|"gaps" real, or real and with NaN allowed
---@return skoop.Array
function stored.array(arrays, name, shape, kind)
  local a = arrays[name]
  stored.require(check.is_array(a) and #a.shape == #shape and not (kind and a.is_complex), name)
  for k, length in ipairs(a.shape) do stored.require(length == shape[k] or not shape[k] and length > 0, name) end
  return kind == "gaps" and a or check.finite_array(a, "the saved result is damaged: " .. name)
end

---The evaluator of the observables and, for a system's Hankel matrix, the source of new rows; nil where
---`given` does not suffice.
---@param saved { kind: string, dt: number, info: table }
---@param cols integer of the Hankel matrix
---@param given? skoop.Restored
---@return function? observe
---@return function? lift
function stored.functions(saved, cols, given)
  local observables, system, info = given and given.observables, given and given.system, saved.info
  local params = given and given.params or system and system.params
  local observe = observables and require("skoop.observe").evaluator(observables, params)
  if saved.kind ~= "hankel" or not system then return observe, nil end
  return observe, function(points)
    return system:hankel {
      observables = observables, points = points, cols = cols, dt = saved.dt,
      paths = info.paths, antithetic = info.antithetic or nil, scheme = info.h and info.scheme, h = info.h,
    }.H
  end
end

return stored
