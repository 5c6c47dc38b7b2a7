-- The borders between deep wells, and their cores. Paths are shot from between two wells, and then again from those of
-- their states whose fate is least sure; a logistic regression on where they end gives the odds of the two wells.
local Features = require "skoop.splitting.features"
local cloud = require "skoop.survey.cloud"
local combine = require("skoop.survey.view").combine
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local logistic = require "skoop.splitting.logistic"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

-- Shots in a round: so many for each feature, and no fewer than the second. Each round starts half a relaxation time
-- further on, so the last is on the border where it is lowest, however the valley bends.
local SHOTS_EACH, LEAST_SHOTS, ROUNDS = 32, 1024, 4

-- The next round starts from this share of the states; so many of the last are kept.
local UNSURE, TOP = 0.3, 8

-- A shot is followed for this many relaxation times, and two lives of any shallow well.
local SHOT_TIME = 2

-- Two wells are neighbours unless more than this share of the shots from between them ends in a third.
local THIRD = 0.1

-- The prior deviations of the coefficients of linear features and of products.
local LINEAR_PRIOR, PRODUCT_PRIOR = 30, 2

-- Shots tell only how the odds change at the border. Elsewhere they are to vary little within each well, so their
-- variance there is a penalty, with this weight for each shot of a round: about a tenth of what the shots know.
local FLATNESS = 0.05

-- A border is bent if a second layer of features explains this share of what the first leaves.
local BENT = 0.2

-- A core is the part of a ball round this share of a well's states whose odds are better than those of the second
-- share.
local IN_BALL, SHALLOW_SHARE = 0.9, 0.3

-- Added to the variances within a well, in units of those over all wells; a count may not vary in one of them.
local LEAST_VARIANCE = 1e-4

---@class skoop.Core
---@field centre skoop.Array of the whitened state
---@field root skoop.Array that whitens the well's own states
---@field size number the squared radius of the ball
---@field odds table<integer, number> the least logit against each other well
---@private

---@class skoop.Borders
---@field features skoop.SplittingFeatures
---@field count integer of wells
---@field logits? skoop.Array coefficients of the features, a column for each pair of wells
---@field neighbours integer[][] of each well
---@field cores skoop.Core[]
---@field tops skoop.Array[] for each border between neighbours, a few states on it
---@private
local Borders = {}
Borders.__index = Borders

-- The exponential of a larger logit overflows.
local SUREST = 700

---The logarithms of the odds, from the features.
---@param values any[]
---@return any[][] # [i][j] is that of ending in well i rather than in well j
function Borders:odds(values)
  local logits, odds = self.logits and combine(values, self.logits), {}
  for i = 1, self.count do
    odds[i] = {}
    for j = 1, i - 1 do
      odds[i][j] = logits[(i - 1) * (i - 2) // 2 + j]
      odds[j][i] = -odds[i][j]
    end
  end
  return odds
end

---@param ball skoop.Core
---@param s any[]
---@return any
local function squared_distance(ball, s)
  local square = 0
  for _, gap in ipairs(combine(lists.of(#s, function(i) return s[i] - ball.centre[i] end), ball.root)) do
    square = core.multiply_add(gap, gap, square)
  end
  return square
end

---Whether a state is in the core of a well. The ball alone may reach over the border, and the odds alone are not to be
---trusted far from where they were fitted.
---@param well integer
---@param s any[] the whitened state
---@param odds any[][]
---@return any
function Borders:is_in_core(well, s, odds)
  local own = self.cores[well]
  local is_inside = conditions.le(squared_distance(own, s), own.size)
  for other = 1, self.count do
    if other ~= well then is_inside = conditions.both(is_inside, conditions.le(own.odds[other], odds[well][other])) end
  end
  return is_inside
end

---The share of a state in each well, but for a common factor.
---@param odds any[][]
---@return any[]
function Borders:shares(odds)
  return lists.of(self.count, function(i)
    local least = SUREST
    for j = 1, self.count do
      if j ~= i then least = operations.min(least, odds[i][j]) end
    end
    return 1 / (1 + operations.exp(-operations.max(least, -SUREST)))
  end)
end

---The shots between two wells.
---@class skoop.Border
---@field one skoop.Well
---@field other skoop.Well
---@field count integer in a round
---@field states skoop.Array
---@field outcomes skoop.Array a column: 1 where the path from that state ended in the one well, and 0 in the other
---@field coefficients skoop.Array of the logit
---@field top skoop.Array a few states whose fate is unsure
---@field is_direct boolean whether the wells are neighbours
---@private

---The precisions of the prior of a border's coefficients.
---@param features skoop.SplittingFeatures
---@param border skoop.Border
---@return skoop.Array
local function prior_of(features, border)
  local is_linear = operations.le(core.range(features:count()), features.axes.shape[2])
  local precisions = dense.identity(#is_linear) * (is_linear * LINEAR_PRIOR + (1 - is_linear) * PRODUCT_PRIOR) ^ -2
  for _, well in ipairs { border.one, border.other } do
    local values = features:at(well.states)
    values = values - values:mean(1)
    precisions = precisions + multiply(values, values, "T") * (FLATNESS * border.count / #values)
  end
  return precisions
end

---Adds a round of shots to a border.
---@param border skoop.Border
---@param wells skoop.Wells
---@param starts skoop.Array
---@param time number for which they are followed
---@return skoop.Array states those that are added, half a relaxation time after the starts
---@return skoop.Array labels of where all ended
local function shoot(border, wells, starts, time)
  local later = wells.paths:after(starts, wells.relaxation / 2)
  local labels = wells:label(wells.paths:after(later, time))
  local is_own = operations.eq(labels, border.one.number)
  local is_either = is_own + operations.eq(labels, border.other.number)
  later = dense.where(later, is_either)
  border.states = core.concat({ border.states, later }, 1)
  border.outcomes = core.concat({ border.outcomes, dense.where(dense.column(is_own), is_either) }, 1)
  return later, labels
end

---@param wells skoop.Wells
---@param deep skoop.Well[]
---@param memory number
---@param features skoop.SplittingFeatures
---@param one skoop.Well
---@param other skoop.Well
---@return skoop.Border
local function border_of(wells, deep, memory, features, one, other)
  local count = math.max(SHOTS_EACH * features:count(), LEAST_SHOTS)
  local own, others = cloud.some(one.states, count // 2), cloud.some(other.states, count // 2)
  local border = { one = one, other = other, count = count, states = core.concat({ own, others }, 1), is_direct = true,
    outcomes = core.concat({ core.zeros { #own, 1 } + 1, core.zeros { #others, 1 } }, 1),
    coefficients = core.zeros { features:count(), 1 } }
  local starts, prior = wells.paths:between(one.states, other.states, count), prior_of(features, border)
  for round = 1, ROUNDS do
    local added, labels = shoot(border, wells, starts, SHOT_TIME * wells.relaxation + 2 * (memory - wells.relaxation))
    border.coefficients = logistic(features:at(border.states), border.outcomes, prior, border.coefficients)
    local in_third = 0
    for _, well in ipairs(deep) do
      if well ~= one and well ~= other then in_third = in_third + operations.eq(labels, well.number):mean() end
    end
    if round == 1 and in_third > THIRD then border.is_direct = false end
    if #added == 0 or not border.is_direct then break end
    local sureness = multiply(features:at(added), border.coefficients):abs():reshape(#added)
    starts = wells.paths:draw(dense.where(added, operations.le(sureness, core.quantile(sureness, UNSURE))), count)
  end
  border.top = cloud.some(starts, TOP)
  return border
end

---How badly the order of some logits foretells a border's shots, whatever their scale.
---@param border skoop.Border
---@param logits skoop.Array
---@return number
local function misfit(border, logits)
  local values = core.concat({ 0 * logits + 1, logits }, 2)
  return (select(2, logistic(values, border.outcomes, dense.identity(2) / LINEAR_PRIOR ^ 2, core.zeros { 2, 1 })))
end

---Whether the second layer of features is needed for a border. Where it is not, it only gives walkers ways to cheat.
---@param border skoop.Border fitted with the first
---@param first skoop.SplittingFeatures
---@param both skoop.SplittingFeatures
---@return boolean
local function is_bent(border, first, both)
  local values = both:at(border.states)
  local start = core.concat({ border.coefficients, core.zeros { both:count() - first:count(), 1 } }, 1)
  local better = logistic(values, border.outcomes, prior_of(both, border), start)
  return misfit(border, multiply(values, better)) < (1 - BENT) * misfit(border, multiply(values, start))
end

---@param borders skoop.Borders
---@param paths skoop.SplittingPaths
---@param number integer
---@param states skoop.Array
---@return skoop.Core
local function core_of(borders, paths, number, states)
  local features = borders.features
  local s = paths:tabulator(function(graph, x) return features:whitened(graph, x) end)(states)
  local found = { centre = s:mean(1), odds = {} }
  s = s - found.centre
  found.root = whiten.triangle(multiply(s, s, "T") / #s + LEAST_VARIANCE * dense.identity(s.shape[2]))
  found.size = core.quantile((multiply(s, found.root) ^ 2):sum(2), IN_BALL)
  local odds = paths:tabulator(function(graph, x)
    local row = borders:odds(features:values(features:whitened(graph, x)))[number]
    return lists.of(borders.count, function(other) return row[other] or 0 end)
  end)(states)
  for other = 1, borders.count do
    found.odds[other] = core.quantile(odds:slice(nil, other), SHALLOW_SHARE / math.max(borders.count - 1, 1))
  end
  return found
end

---@param wells skoop.Wells
---@param deep skoop.Well[]
---@param memory number
---@param features skoop.SplittingFeatures
---@param richer? skoop.SplittingFeatures to turn to, if a border needs them
---@return skoop.Borders
local function fit(wells, deep, memory, features, richer)
  local self, columns = setmetatable({ features = features, count = #deep, neighbours = {}, tops = {} }, Borders), {}
  for i = 1, #deep do
    self.neighbours[i] = {}
    for j = 1, i - 1 do
      local border = border_of(wells, deep, memory, features, deep[i], deep[j])
      columns[#columns + 1] = border.coefficients
      if border.is_direct then
        if richer and is_bent(border, features, richer) then return fit(wells, deep, memory, richer) end
        table.insert(self.neighbours[i], j)
        table.insert(self.neighbours[j], i)
        table.insert(self.tops, border.top)
      end
    end
  end
  self.logits = columns[1] and core.concat(columns, 2)
  self.cores = lists.of(#deep, function(k) return core_of(self, wells.paths, k, deep[k].states) end)
  return self
end

---@param wells skoop.Wells
---@param deep skoop.Well[]
---@param memory number the longest time for which anything else holds a path
---@return skoop.Borders
function Borders.new(wells, deep, memory)
  local states = core.concat(lists.of(#deep, function(k) return deep[k].states end), 1)
  return fit(wells, deep, memory, Features.new(wells.paths, states, wells.relaxation / 2))
end

return Borders
