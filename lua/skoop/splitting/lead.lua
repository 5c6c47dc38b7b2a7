-- The lead from a well towards one sink: the level of a set, or the odds of another well, made 0 in this well and 1
-- where the sink is all but sure. Walkers find any rare state at which fitted odds are too high, so those are mended.
local Process = require "skoop.survey.process"
local cloud = require "skoop.survey.cloud"
local combine = require("skoop.survey.view").combine
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"

local operations = core.operations

-- At this logit a well is all but sure.
local SURE = 2

-- A lead is mended on so many states of walkers, beside as many between the wells.
local STATES = 1024

-- A state is seen at so many times of a relaxation without noise; in the later half, fast motions have died down.
local SAMPLES = 8

-- A lead may be too high by this much, against a table of so many quantiles.
local LENIENCE, QUANTILES = 0.03, 32

-- The prior of a correction's coefficients counts as this share of the states.
local RIDGE = 1e-6

---@class skoop.Lead
---@field private basin skoop.Basin
---@field private sink integer
---@field private depth number of the well, in the level or the logit
---@field private correction? skoop.Array a column of coefficients of the features
---@private
local Lead = {}
Lead.__index = Lead

---@param basin skoop.Basin
---@param sink integer
---@param place skoop.Place
---@return any
local function level_at(basin, sink, place)
  if basin.sets[sink] then return basin.sets[sink]:level(place.graph, place.x) end
  return place.odds[sink - #basin.sets][basin.number] - SURE
end

---@param basin skoop.Basin
---@param sink integer
---@return skoop.Lead
function Lead.new(basin, sink)
  local levels = basin:tabulator(function(place) return { level_at(basin, sink, place) } end)(basin.states)
  local depth = math.max(-core.quantile(levels:reshape(#levels), 0.5), 1e-150)
  return setmetatable({ basin = basin, sink = sink, depth = depth }, Lead)
end

---@param lead skoop.Lead
---@param place skoop.Place
---@return any
local function plain(lead, place)
  local correction = lead.correction and combine(place.values, lead.correction)[1] or 0
  return level_at(lead.basin, lead.sink, place) * (1 / lead.depth) + 1 + correction
end

---It counts half on the far side of the well, where walkers matter only if they swing back.
---@param place skoop.Place
---@return any
function Lead:at(place)
  local value = plain(self, place)
  return operations.max(value, value / 2)
end

---@param states skoop.Array
---@return skoop.Array # a vector
function Lead:of(states)
  return self.basin:tabulator(function(place) return { self:at(place) } end)(states):reshape(#states)
end

---The greatest lead of each state in the later half of a relaxation without noise.
---@param lead skoop.Lead
---@param states skoop.Array
---@return skoop.Array
local function lasting(lead, states)
  local later = lead.basin.paths:follow(states, lead.basin.relaxation, SAMPLES, 0)
  local leads, greatest = lead:of(cloud.flat(later)):reshape(#states, SAMPLES), -math.huge
  for k = SAMPLES // 2, SAMPLES do greatest = operations.max(greatest, leads:slice(nil, k)) end
  return greatest
end

---The function that takes each quantile of some values to that of some others.
---@param from skoop.Array
---@param to skoop.Array
---@return fun(values: skoop.Array): skoop.Array
local function matching(from, to)
  local nodes, values = {}, {}
  for k = 0, QUANTILES - 1 do
    local share = (k + 0.5) / QUANTILES
    -- A table's nodes must rise.
    nodes[k + 1] = math.max(core.quantile(from, share), (nodes[k] or -math.huge) + 1e-9)
    values[k + 1] = core.quantile(to, share)
  end
  local matched = core.table(false, core.to_array(values, "values"), core.to_array(nodes, "nodes"))
  return function(at) return core.look_up(matched, 0, 0, at, at) end
end

---Lowers the lead of the states at which it lasts less than it does on the lines between the wells.
---@param states skoop.Array
function Lead:mend(states)
  local basin = self.basin
  local other = basin.is_still and basin.deep[self.sink - #basin.sets]
  if not other then return end
  local between = basin.paths:between(basin.states, other.states, STATES)
  states = core.concat({ between, cloud.some(states, STATES) }, 1)
  local rows = core.concat({ dense.column(self:of(states)), dense.column(lasting(self, states)),
    basin:tabulator(function(place) return place.values end)(states) }, 2)
  local is_finite = Process.finite_rows(rows)
  local usual = dense.where(rows, dense.head(is_finite, STATES))
  rows = dense.where(rows, is_finite)
  local deserved = matching(usual:slice(nil, 2), usual:slice(nil, 1))(rows:slice(nil, 2))
  local changes = operations.min(deserved + LENIENCE - operations.min(rows:slice(nil, 1), 1), 0)
  self.correction = (self.correction or 0) + least_squares.ridge(rows:slice(nil, { 3 }), dense.column(changes), RIDGE)
end

return Lead
