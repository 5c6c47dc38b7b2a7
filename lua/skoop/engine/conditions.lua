-- Logic for the engine's formulas. A condition is traced, or a boolean where the graph could fold it.
local choose = require("skoop.core").select
local logic = require "skoop.values.logic"

local conditions = { lt = logic.lt, le = logic.le, eq = logic.eq }

---@param a any
---@param b any
---@return any
function conditions.both(a, b)
  if type(b) == "boolean" then return b and a end
  return choose(a, b, a)
end

---@param a any
---@param b any
---@return any
function conditions.either(a, b)
  if type(b) == "boolean" then return b or a end
  return choose(a, a, b)
end

---@param a any
---@return any
function conditions.negation(a)
  return conditions.eq(choose(a, 1, 0), 0)
end

---Whether no wall has absorbed a path.
---@param path skoop.Path
---@return any
function conditions.is_alive(path)
  return not path.alive or conditions.lt(0, path.alive)
end

---@param values any[]
---@return any
function conditions.are_finite(values)
  local sum = 0
  for _, value in ipairs(values) do sum = sum + (value - value) end
  return conditions.eq(sum, 0)
end

---One of two lists, entry by entry.
---@param condition any
---@param yes any[]
---@param no any[]
---@return any[]
function conditions.choose_list(condition, yes, no)
  local list = {}
  for i = 1, #yes do list[i] = choose(condition, yes[i], no[i]) end
  return list
end

return conditions
