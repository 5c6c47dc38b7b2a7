-- The formulas of a model, as data: graphs of a few operations, which evaluate on numbers and on traced values alike.
-- Nothing that a file holds is ever compiled as Lua.
local check = require "skoop.values.check"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"

local formula = {}

---A leaf has `value`, `param` or `index`, or is the time. Any other node has `operation`, and its operands as its list.
---@class skoop.Formula
---@field value? number|boolean
---@field param? string its key in p
---@field index? integer of a coordinate
---@field operation? string
---@field depth integer
---@field is_condition? boolean
---@field has_state? boolean
---@field has_time? boolean
---@private

local CONDITIONS = { lt = conditions.lt, le = conditions.le, eq = conditions.eq, both = conditions.both,
  either = conditions.either }
local OPERATIONS = setmetatable({ where = core.select }, { __index = function(_, name)
  return CONDITIONS[name] or core.operations[name]
end })

formula.time = { depth = 0, has_time = true }

---@param value number|boolean
---@return skoop.Formula
function formula.constant(value)
  return { value = value, depth = 0, is_condition = type(value) == "boolean" }
end

---@param key string
---@return skoop.Formula
function formula.param(key)
  return { param = key, depth = 0 }
end

---@param index integer
---@return skoop.Formula
function formula.coordinate(index)
  return { index = index, depth = 0, has_state = true }
end

local NEUTRAL = { add = 0, sub = 0, mul = 1, div = 1 }

---An operation on formulas, which may be given as numbers.
---@param operation string one of core.operations, of engine/conditions.lua, or "where"
---@param ... skoop.Formula|number
---@return skoop.Formula
function formula.apply(operation, ...)
  local node, values = { operation = operation, is_condition = CONDITIONS[operation] ~= nil, depth = 0, ... }, {}
  for k, operand in ipairs(node) do
    if type(operand) == "number" then operand = formula.constant(operand) end
    node[k], values[#values + 1] = operand, operand.value
    node.depth = math.max(node.depth, operand.depth + 1)
    node.has_state = node.has_state or operand.has_state
    node.has_time = node.has_time or operand.has_time
  end
  if #values == #node then return formula.constant(OPERATIONS[operation](table.unpack(values))) end
  if NEUTRAL[operation] and node[2].value == NEUTRAL[operation] then return node[1] end
  return node
end

---Joins a list by an operation of two operands, from the left.
---@param operation string
---@param list skoop.Formula[]
---@param empty? number|boolean the result for an empty list
---@return skoop.Formula
function formula.fold(operation, list, empty)
  local result = list[1] or formula.constant(empty)
  for k = 2, #list do result = formula.apply(operation, result, list[k]) end
  return result
end

---A condition counts as 1 or 0.
---@param node skoop.Formula
---@return skoop.Formula
function formula.as_number(node)
  return node.is_condition and formula.apply("where", node, 1, 0) or node
end

---A number counts as true unless it is 0.
---@param node skoop.Formula
---@return skoop.Formula
function formula.as_condition(node)
  return node.is_condition and node or formula.apply("lt", 0, formula.apply("abs", node))
end

---The opposite of a condition, in comparisons, whose sides an event can be located by.
---@param node skoop.Formula
---@return skoop.Formula
function formula.opposite(node)
  if node.value ~= nil then return formula.constant(not node.value) end
  if not node.opposite then
    local a, b, operation = node[1], node[2], node.operation
    if operation == "lt" or operation == "le" then
      node.opposite = formula.apply(operation == "lt" and "le" or "lt", b, a)
    elseif operation == "eq" then
      node.opposite = formula.apply("either", formula.apply("lt", a, b), formula.apply("lt", b, a))
    else
      local dual = operation == "both" and "either" or "both"
      node.opposite = formula.apply(dual, formula.opposite(a), formula.opposite(b))
    end
  end
  return node.opposite
end

---The nodes that a formula is made of, itself too, as a set.
---@param node skoop.Formula
---@param found? table<skoop.Formula, boolean> a set to add them to
---@return table<skoop.Formula, boolean>
function formula.parts(node, found)
  found = found or {}
  if not found[node] then
    found[node] = true
    for _, operand in ipairs(node) do formula.parts(operand, found) end
  end
  return found
end

---A function that gives the value of formulas at one state. What they share is computed once.
---@param x? any[]
---@param p table
---@param t? any
---@return fun(node: skoop.Formula): any
function formula.evaluator(x, p, t)
  local known = {}
  ---@param node skoop.Formula
  ---@return any
  local function value(node)
    if node.value ~= nil then return node.value end
    if node.index then return x[node.index] end
    if node.param then return p[node.param] end
    if node == formula.time then
      return t or check.fail("this variable of the SBML model depends on time, so it needs t as a third argument")
    end
    if not known[node] then
      local operands = {}
      for k, operand in ipairs(node) do operands[k] = value(operand) end
      known[node] = { OPERATIONS[node.operation](table.unpack(operands)) }
    end
    return known[node][1]
  end
  return value
end

---A callback (x, p, t) that returns the values of a list of formulas.
---@param list skoop.Formula[]
---@return fun(x: any[], p: table, t: any): any[]
function formula.callback(list)
  return function(x, p, t)
    local value, values = formula.evaluator(x, p, t), {}
    for k, node in ipairs(list) do values[k] = value(node) end
    return values
  end
end

return formula
