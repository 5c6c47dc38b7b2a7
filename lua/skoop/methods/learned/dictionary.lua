-- A few slow functions of the state, learned from samples of paths in three layers:
--   the standardised state, and its slowest directions;
--   those with their products, whose slowest combinations are the coordinates;
--   those with the coordinates' products and radial functions, whose slowest combinations are the result.
local Process = require "skoop.survey.process"
local Ridges = require "skoop.methods.learned.ridges"
local canonical = require "skoop.methods.learned.canonical"
local chart = require "skoop.methods.learned.chart"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local spread = require("skoop.engine.samples").spread
local stored = require "skoop.snapshots.stored"

local combine, joined, multiply = require("skoop.survey.view").combine, lists.joined, dense.multiply
local multiply_add, operations = core.multiply_add, core.operations

-- Directions whose products are features, at richness 1; and how many of them are picked for what their squares show.
local DIRECTIONS, CURVED_DIRECTIONS = 9, 3

-- Where not all products are features, this many slow sums of the coordinates' squares are.
local SUMS_OF_SQUARES = 2

-- Radial functions come in sets, each on the first few coordinates. An eigenfunction is often sharp in the slowest
-- alone, which a set in four could not resolve. `reach` is the radius of the support over the largest gap.
local RADIAL_SETS = {
  { width = 1, count = 12, reach = 6 }, { width = 2, count = 32, reach = 5 }, { width = 4, count = 40, reach = 4 },
}

-- The most functions that a cluster of close rates gets. The sums of a path cost as their square.
local MOST_CLUSTER = 32

-- Centres are picked among this many samples, which leaves out the far tails.
local CANDIDATES = 1024

-- A coordinate counts for this much at least, beside the slowest, in the distances.
local LEAST_WEIGHT = 0.4

-- Variances below this share are rounding.
local ROUNDING = 1e-13

---Each matrix has a row for each feature that it combines. Those of later layers are absent while it is being learned.
---@class skoop.LearnedDictionary
---@field chart skoop.Chart
---@field directions skoop.Array
---@field squares? skoop.Array
---@field coordinates skoop.Array
---@field sets { centres: skoop.Array, radius: number }[]
---@field ridges? skoop.Ridges further functions, which follow these
---@field functions skoop.Array without the constant
---@private
local Dictionary = {}
Dictionary.__index = Dictionary

---@param x any[]
---@return any[]
local function products(x)
  local list = {}
  for i = 1, #x do
    for j = 1, i do list[#list + 1] = x[i] * x[j] end
  end
  return list
end

---@param x any[]
---@return any[]
local function squares_of(x)
  return lists.of(#x, function(i) return x[i] * x[i] end)
end

---(1 - r^2 / radius^2)^8 within the radius: nearly a Gaussian, at a fraction of its cost.
---@param set { centres: skoop.Array, radius: number }
---@param z any[]
---@return any[]
local function radial(set, z)
  local width, curvature, shared = set.centres.shape[2], set.radius ^ -2, 1
  for j = 1, width do shared = multiply_add(z[j] * z[j], -curvature, shared) end
  local values = set.centres:totable()
  for k, centre in ipairs(values) do
    local square = 0
    for j = 1, width do square = square + centre[j] ^ 2 end
    local value = shared - square * curvature
    for j = 1, width do value = multiply_add(z[j], 2 * curvature * centre[j], value) end
    value = operations.max(value, 0)
    for _ = 1, 3 do value = value * value end
    values[k] = value
  end
  return values
end

---The features of the layers that have been learned, with the constant first.
---@param x any[]
---@param graph userdata
---@return any[]
function Dictionary:features(x, graph)
  local s = chart.apply(self.chart, x, graph)
  local features = joined({ 1 }, s)
  if not self.directions then return features end
  features = joined(features, products(combine(features, self.directions)),
    self.squares and combine(squares_of(s), self.squares))
  if not self.coordinates then return features end
  local z = combine(features, self.coordinates)
  features = joined(features, products(z))
  for _, set in ipairs(self.sets) do features = joined(features, radial(set, z)) end
  return features
end

---@return integer # the functions, with the constant
function Dictionary:size()
  return self.functions.shape[2] + (self.ridges and self.ridges:size() or 1)
end

---This dictionary, followed by some ridge functions.
---@param ridges skoop.Ridges
---@return skoop.LearnedDictionary
function Dictionary:with(ridges)
  local longer = setmetatable(lists.copy(self), Dictionary)
  longer.ridges, longer.traced = ridges, nil
  return longer
end

---The constant 1 and the learned functions, at a state in a graph.
---@param graph userdata
---@param x any[]
---@return any[]
function Dictionary:apply(graph, x)
  if not self.traced then
    local own = core.graph()
    local inputs = lists.inputs(own, 1, #self.chart.periods)
    local functions = combine(self:features(inputs, own), self.functions)
    self.traced = { graph = own, values = joined({ 1 }, functions, self.ridges and self.ridges:values(inputs)) }
  end
  return graph:substitute(self.traced.graph, self.traced.values, x)
end

---The same at points, one a row. What is not finite stays so.
---@param points skoop.Array
---@return skoop.Array
function Dictionary:at(points)
  return Process.tabulator(#self.chart.periods, function(graph, x) return self:apply(graph, x) end)(points)
end

---@class skoop.LearningPlan: skoop.Succession
---@field count integer the most functions that are wanted
---@field richness? number scales the number of features; 1, the default, is about 150 and needs 1e4 samples
---@field view skoop.View
---@private

---A direction whose own correlation is lost at once may still have a slow square. The slowest sums of squares give a
---first look at such functions f, and E[f(later) y y^T] has those directions as its leading axes.
---@param dictionary skoop.LearnedDictionary
---@param plan skoop.LearningPlan
---@param others skoop.Array the directions y that are not taken already
---@return skoop.Array directions
local function curved_directions(dictionary, plan, others)
  ---@param x any[]
  ---@param graph userdata
  ---@return any[]
  local function squares(x, graph) return joined({ 1 }, squares_of(chart.apply(dictionary.chart, x, graph))) end
  local slow = canonical.slowest(plan, squares, SUMS_OF_SQUARES, 1 / #plan.starts)
  if not slow then return dense.columns(others, 1, CURVED_DIRECTIONS) end
  dictionary.squares = dense.rows(slow, 2, #slow - 1)
  local longest = { samples = plan.samples, alive = plan.alive, starts = plan.starts, lags = { plan.lags[#plan.lags] } }
  local moments = canonical.means(longest, function(x, graph)
    return joined(dictionary:features(x, graph), combine(squares(x, graph), slow))
  end, function(now, later)
    local linear = dense.columns(now, 1, #others)
    return lists.of(slow.shape[2], function(k)
      return multiply(linear * dense.columns(later[1], #others + k, 1), linear, "T")
    end)
  end)
  for k, moment in ipairs(moments) do moments[k] = multiply(others, multiply(moment, others), "T") end
  local _, axes = core.svd(core.concat(moments, 2), true)
  return multiply(others, dense.columns(axes, 1, CURVED_DIRECTIONS))
end

---@param z skoop.Array the coordinates of some samples
---@param richness number
---@return { centres: skoop.Array, radius: number }[]
local function radial_sets(z, richness)
  local sets = {}
  for k, set in ipairs(RADIAL_SETS) do
    local width = math.min(set.width, z.shape[2])
    if k > 1 and width == RADIAL_SETS[k - 1].width then break end
    local points = dense.columns(z, 1, width)
    local picked, gaps = core.farthest_rows(points, math.ceil(set.count * richness))
    -- Where the states are few and all are centres, the gap is that which the last centre filled.
    if gaps:max() < ROUNDING then gaps = select(2, core.farthest_rows(points, math.max(#picked - 1, 1))) / 4 end
    sets[k] = { centres = core.take_rows(points, picked), radius = set.reach * math.sqrt(gaps:max() + ROUNDING) }
  end
  return sets
end

---@param plan skoop.LearningPlan
---@return skoop.LearnedDictionary? dictionary nil if the state does not vary
function Dictionary.learn(plan)
  local dim, richness, ridge = plan.samples.shape[2], plan.richness or 1, 1 / #plan.starts
  local dictionary = setmetatable({ chart = chart.new(plan.view, plan) }, Dictionary)
  ---@param x any[]
  ---@param graph userdata
  ---@return any[]
  local function features(x, graph) return dictionary:features(x, graph) end

  local coordinates, strengths = canonical.slowest(plan, features, #dictionary.chart.centre, ROUNDING)
  if not (coordinates and strengths) then return nil end
  local rank, most = #strengths, math.ceil(DIRECTIONS * math.sqrt(richness))
  if rank > most + 1 then
    local straight = most - CURVED_DIRECTIONS
    local curved = curved_directions(dictionary, plan, dense.columns(coordinates, straight + 1, rank - straight))
    coordinates = core.concat({ dense.columns(coordinates, 1, straight), curved }, 2)
  end
  dictionary.directions = coordinates

  local candidates = spread(dense.column(plan.starts), math.ceil(CANDIDATES * richness))
  local values = canonical.tabulator(dim, features)(core.take_rows(plan.samples, candidates))
  if rank > RADIAL_SETS[2].width then
    coordinates, strengths = canonical.slowest(plan, features, math.min(rank, RADIAL_SETS[3].width), ridge)
  else
    -- One set of radial functions covers the whole state, which slower coordinates could only fold.
    coordinates = core.concat({ coordinates, core.zeros({ values.shape[2] - #coordinates, rank }, false) }, 1)
  end
  dictionary.coordinates = coordinates * operations.max(strengths / (strengths[1] + ROUNDING), LEAST_WEIGHT)
  dictionary.sets = radial_sets(multiply(values, dictionary.coordinates), richness)
  dictionary.functions = canonical.invariant(plan, features, plan.count, ridge, MOST_CLUSTER)
  return dictionary
end

---@return table<string, skoop.Array>
function Dictionary:pack()
  local arrays, radii = {}, {}
  chart.pack(self.chart, arrays, "")
  for _, name in ipairs { "directions", "squares", "coordinates", "functions" } do arrays[name] = self[name] end
  for k, set in ipairs(self.sets) do arrays["centres_" .. k], radii[k] = set.centres, set.radius end
  arrays.radii = core.to_array(radii, "radii")
  if self.ridges then self.ridges:pack(arrays) end
  return arrays
end

---Reverses `pack`, and refuses arrays that do not fit together.
---@param arrays table<string, skoop.Array>
---@param dim integer
---@param has_features? boolean
---@return skoop.LearnedDictionary
function Dictionary.restore(arrays, dim, has_features)
  local d = setmetatable({ chart = chart.restore(arrays, "", dim, has_features), sets = {} }, Dictionary)
  local size = #d.chart.centre
  d.directions = stored.array(arrays, "directions", { size + 1, false }, "real")
  d.squares = arrays.squares and stored.array(arrays, "squares", { size, false }, "real")
  local width = d.directions.shape[2]
  size = size + 1 + width * (width + 1) // 2 + (d.squares and d.squares.shape[2] or 0)
  d.coordinates = stored.array(arrays, "coordinates", { size, false }, "real")
  width = d.coordinates.shape[2]
  size = size + width * (width + 1) // 2
  for k, radius in ipairs(stored.array(arrays, "radii", { false }, "real"):totable()) do
    local centres = stored.array(arrays, "centres_" .. k, { false, false }, "real")
    stored.require(radius > 0 and centres.shape[2] <= width, "centres_" .. k)
    d.sets[k], size = { centres = centres, radius = radius }, size + #centres
  end
  d.functions = stored.array(arrays, "functions", { size, false }, "real")
  d.ridges = arrays.ridge_profiles and Ridges.restore(arrays, dim)
  return d
end

return Dictionary
