-- Gauss rules in any dimension, as points with weights.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local gauss = {}

local node_count = check.whole(1, core.gauss_max_nodes)

---@type skoop.Checker
local function counts(value, name)
  local list = check.vector(value, name):totable()
  for k, n in ipairs(list) do list[k] = node_count(n, name) end
  return list
end

---@class skoop.GaussOptions
---@field count integer|integer[] nodes an axis
---@field lower? number|number[] with `upper`: the Legendre rule, for the uniform law on that box
---@field upper? number|number[] the opposite corner
---@field mean? number|number[] otherwise the Hermite rule, for the normal law with this mean; 0 if left out
---@field sd? number|number[] and these standard deviations; 1 if left out
local RULES = {
  count = { counts, required = true }, lower = check.vector, upper = check.vector, mean = check.vector,
  sd = check.vector,
}

---The centre and half-width, or the mean and deviation, of each axis.
---@param options table
---@param caller string
---@return { count: integer, centre: number, scale: number }[]
local function axes_of(options, caller)
  local dim = 1
  for _, list in pairs(options) do dim = math.max(dim, #list) end
  for name, list in pairs(options) do
    check.that(#list == 1 or #list == dim, list, caller .. ": " .. name, ("one number, or %d"):format(dim))
  end
  local axes = {}
  for k = 1, dim do
    local at = {}
    for name, list in pairs(options) do at[name] = list[math.min(k, #list)] end
    if at.lower then
      check.that(at.upper > at.lower, at.upper, caller .. ": upper", ("above lower, %g"):format(at.lower))
      axes[k] = { count = at.count, centre = at.lower / 2 + at.upper / 2, scale = at.upper / 2 - at.lower / 2 }
    else
      axes[k] = { count = at.count, centre = at.mean or 0, scale = check.positive(at.sd or 1, caller .. ": sd") }
    end
  end
  return axes
end

---The nodes and weights of a Gauss rule. With n nodes an axis, the weighted sum is the exact mean of any polynomial of
---degree below 2 n in each coordinate.
---```lua
---local points, weights = sk.points.gauss { count = 5, sd = 2 }
---print((weights * points:slice(nil, 1) ^ 2):sum())
---```
---@param options skoop.GaussOptions
---@return skoop.Array points one a row; the last coordinate runs fastest
---@return skoop.Array weights they add up to 1
function gauss.points(options)
  local caller = "sk.points.gauss"
  options = check.options(options, caller, RULES)
  if (options.lower == nil) ~= (options.upper == nil) or options.lower and (options.mean or options.sd) then
    check.fail("%s: give either both lower and upper, or mean and sd", caller)
  end
  local axes, total = axes_of(options, caller), 1.0
  for _, axis in ipairs(axes) do total = total * axis.count end
  core.check_bytes(16 * total * (#axes + 1), caller .. ": a rule of this count")
  local nodes, weights = {}, {}
  for k, axis in ipairs(axes) do
    nodes[k], weights[k] = core.gauss_rule(options.lower and "legendre" or "hermite", axis.count)
    nodes[k] = axis.centre + axis.scale * nodes[k]
  end
  return check.finite_array(dense.combinations(nodes), caller .. ": the points"), dense.products(weights)
end

return gauss
