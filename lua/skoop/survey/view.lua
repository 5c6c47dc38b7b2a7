-- What the sampling methods see of a state, as traced values.
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

local view = {}

---@class skoop.View
---@field periods skoop.Array of each coordinate; 0 unless it wraps
---@field features? skoop.Observer the user's, which are seen beside the coordinates
---@field is_reduced? boolean whether they are seen in place of the coordinates
---@private

---The state, with each angle as its cosine and sine, and the user's features; under a symmetry, those alone.
---@param own skoop.View
---@param graph? userdata of x; only features need it
---@param x any[]
---@return any[]
function view.coordinates(own, graph, x)
  local u = {}
  for i, period in ipairs(own.is_reduced and {} or own.periods:totable()) do
    if period > 0 then
      local angle = x[i] * (2 * math.pi / period)
      table.insert(u, core.operations.cos(angle))
      table.insert(u, core.operations.sin(angle))
    else
      table.insert(u, x[i])
    end
  end
  return lists.joined(u, own.features and own.features:apply(graph, x))
end

---Combinations of some values, one for each column of a matrix.
---@param values any[]
---@param matrix skoop.Array
---@return any[]
function view.combine(values, matrix)
  local sums = matrix:t():totable()
  for k, weights in ipairs(sums) do
    local sum = 0
    for i, weight in ipairs(weights) do
      if weight ~= 0 then sum = core.multiply_add(values[i], weight, sum) end
    end
    sums[k] = sum
  end
  return sums
end

return view
