-- The functions of the state from which coordinates are made: the whitened state with the user's own features, and
-- two layers of products.
local Process = require "skoop.survey.process"
local combine = require("skoop.survey.view").combine
local coordinates = require("skoop.survey.view").coordinates
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

-- The products of this many directions are 136 features, which a few thousand shots can fit.
local DIRECTIONS = 16

-- The slowest quadratics straighten a bent state, and the products of so many of them are the second layer.
local SLOW = 6

-- Variances below this share are rounding.
local ROUNDING = 1e-10

---@class skoop.SplittingFeatures
---@field view skoop.View
---@field centre skoop.Array of the chart
---@field axes skoop.Array a column for each direction of the whitened chart, the slowest first
---@field slow? skoop.Array for the second layer, a column for each of the slowest quadratics
---@private
local Features = {}
Features.__index = Features

---@param graph userdata
---@param x any[]
---@return any[]
function Features:whitened(graph, x)
  local u = coordinates(self.view, graph, x)
  return combine(lists.of(#u, function(i) return u[i] - self.centre[i] end), self.axes)
end

---@param values any[] gains the products of the first of some factors
---@param factors any[]
---@param count integer
local function add_products(values, factors, count)
  for i = 1, math.min(#factors, count) do
    for j = 1, i do values[#values + 1] = factors[i] * factors[j] end
  end
end

---The constant, the whitened state and its products; and the products of the slowest sums of those.
---@param s any[] the whitened state
---@return any[]
function Features:values(s)
  local values = lists.joined({ 1 }, s)
  add_products(values, s, DIRECTIONS)
  if self.slow then add_products(values, combine(values, self.slow), SLOW) end
  return values
end

---@param states skoop.Array
---@return skoop.Array # the values, a row for each
function Features:at(states)
  return Process.tabulator(states.shape[2], function(graph, x) return self:values(self:whitened(graph, x)) end)(states)
end

---How many values there are.
---@return integer
function Features:count()
  return #self:values(core.zeros({ self.axes.shape[2] }):totable())
end

---Combinations of some values that have the mean 0 and are orthonormal, from the one that is best foretold.
---@param now skoop.Array a row for each state; the first column is 1
---@param later skoop.Array
---@return skoop.Array
local function slowest(now, later)
  local basis = whiten.centred(multiply(now, now, "T") / #now, ROUNDING)
  basis = dense.columns(basis, 2, basis.shape[2] - 1)
  local _, order = core.svd(multiply(multiply(now, basis), multiply(later, basis), "T"), true)
  return multiply(basis, order)
end

---The features of the first layer, and those of both.
---@param paths skoop.SplittingPaths
---@param states skoop.Array of all wells
---@param lag number
---@return skoop.SplittingFeatures
---@return skoop.SplittingFeatures
function Features.new(paths, states, lag)
  local self, later = setmetatable({ view = paths.sampler.view }, Features), paths:after(states, lag)
  local kept = core.places(Process.finite_rows(later))
  states, later = core.take_rows(states, kept), core.take_rows(later, kept)
  local chart = paths:tabulator(function(graph, x) return coordinates(self.view, graph, x) end)
  local u, ones = chart(states), core.zeros { #states, 1 } + 1
  self.centre = u:mean(1)
  local deviations = dense.deviations(u)
  local scale = operations.lt(ROUNDING * self.centre:abs(), deviations) / (deviations + 1e-300)
  local axes = slowest(core.concat({ ones, (u - self.centre) * scale }, 2),
    core.concat({ ones, (chart(later) - self.centre) * scale }, 2))
  self.axes = dense.rows(axes, 2, #scale) * dense.column(scale)
  local slow, both = slowest(self:at(states), self:at(later)), setmetatable(lists.copy(self), Features)
  both.slow = dense.columns(slow, 1, math.min(SLOW, slow.shape[2]))
  return self, both
end

return Features
