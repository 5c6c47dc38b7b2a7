-- The two coordinates by which walkers are binned. A lead alone misses a way that first turns back, as that of a
-- swinging mass, or that goes round. So the second is its trend: what else in a state foretells the lead, by least
-- squares.
local cloud = require "skoop.survey.cloud"
local combine = require("skoop.survey.view").combine
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local lists = require "skoop.engine.lists"

local multiply, operations = dense.multiply, core.operations

-- The box is wider than its states by this share of their range on each side.
local MARGIN = 0.1

-- The trend foretells the lead over this many relaxation times, by so many paths from each of so many states.
local TREND_TIME, BRANCHES, STATES = 0.25, 4, 2048

-- What the lead itself foretells is left to so many hat functions of it.
local HATS = 16

-- The prior of the trend's coefficients counts as this share of the states; that of the hats, only against rounding.
local RIDGE, HAT_RIDGE = 1e-3, 1e-7

---@class skoop.Plane
---@field lead skoop.Lead
---@field private trend skoop.Array a column: the coefficients of the features, and then of the hats
---@field private box number[][] the lower and the upper end of each axis
---@private
local Plane = {}
Plane.__index = Plane

---The features; then functions that are 1 at one of some even leads, 0 at the others, and linear between.
---@param plane skoop.Plane
---@param place skoop.Place
---@return any[]
local function features_at(plane, place)
  local lower = plane.box[1][1]
  local at = operations.min(operations.max((plane.lead:at(place) - lower) * ((HATS - 1) / (1 - lower)), 0), HATS - 1)
  return lists.joined(place.values, lists.of(HATS, function(k)
    return operations.max(1 - operations.abs(at - (k - 1)), 0)
  end))
end

---@param plane skoop.Plane
---@param place skoop.Place
---@return any
local function trend_at(plane, place)
  return combine(features_at(plane, place), plane.trend)[1]
end

---The lead and the trend, as shares of the box's sides.
---@param place skoop.Place
---@return any[]
function Plane:shares(place)
  local point = { self.lead:at(place), trend_at(self, place) }
  return lists.of(2, function(axis)
    local lower, upper = table.unpack(self.box[axis])
    return (point[axis] - lower) * (1 / (upper - lower))
  end)
end

---@param values skoop.Array
---@return number[]
local function widened(values)
  local lower, upper = core.extremes(values)
  local margin = math.max(MARGIN * (upper - lower), 1e-9)
  return { lower - margin, upper + margin }
end

---The plane whose box holds some states, and reaches the sink.
---@param basin skoop.Basin
---@param lead skoop.Lead
---@param states skoop.Array
---@return skoop.Plane
function Plane.new(basin, lead, states)
  local leads = basin:tabulator(function(place) return { operations.min(lead:at(place), 1 + MARGIN) } end)
  states = core.concat({ cloud.some(basin.states, STATES // 16), states }, 1)
  states = dense.where(states, operations.le(leads(states):reshape(#states), 1))
  local self = setmetatable({ lead = lead, box = { { widened(leads(states))[1], 1 } } }, Plane)

  local some = cloud.some(states, STATES)
  local starts = core.take_rows(some, core.range(#some * BRANCHES) // BRANCHES)
  local later = leads(basin.paths:after(starts, TREND_TIME * basin.relaxation)):reshape(#some, BRANCHES):mean(2)
  local is_kept = operations.eq(later - later, 0)
  local values = basin:tabulator(function(place) return features_at(self, place) end)(dense.where(some, is_kept))
  local general = values.shape[2] - HATS
  local ridges = RIDGE * operations.lt(core.range(general + HATS), general) + HAT_RIDGE
  local trend = dense.rows(least_squares.ridge(values, dense.where(dense.column(later), is_kept), ridges), 1, general)
  -- Its mean at each lead is taken off, so that the box is well filled.
  local means = least_squares.ridge(dense.columns(values, general + 1, HATS),
    multiply(dense.columns(values, 1, general), trend), HAT_RIDGE)
  self.trend = core.concat({ trend, -means }, 1)
  self.box[2] = widened(basin:tabulator(function(place) return { trend_at(self, place) } end)(states))
  return self
end

return Plane
