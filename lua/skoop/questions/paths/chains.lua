-- Long paths in the stationary state. They begin at every attractor that the survey knows, and their sums count only
-- once each path has forgotten where that was.
local Walkers = require "skoop.questions.paths.walkers"
local check = require "skoop.values.check"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local estimate = require "skoop.questions.paths.estimate"
local lists = require "skoop.engine.lists"
local whiten = require "skoop.numerics.whiten"

local operations = core.operations

-- Independent paths, each a batch. More would each have to be as long. Once they have mixed they are copied, up to the
-- second number, to keep threads busy.
local CHAINS, MOST_COPIES = 128, 1024

-- States of each path that a stretch records.
local SAMPLES = 64

-- A stretch of length T has mixed if no function of the state keeps more than this share of its variance in the paths'
-- own means. That share is 2 tau / T, so the stretch is 16 relaxation times long.
local MIXED = 1 / 8

-- Stretches double, and the sums are of the last three. What is left out before them is then 4 relaxation times.
local STRETCHES = 3

---@class skoop.Chains: skoop.Experiment
---@field question skoop.Question
---@field rider skoop.Sums
---@field runs skoop.Run[] of the system, or of several neighbouring ones under the same noise
---@field legs skoop.Walkers[] one for each
---@field stretches skoop.Array[][] for each version, the sums of each batch, of one leg after the other
---@field states skoop.Array[] that each leg passed in the last stretch before it had mixed
---@field first? number[] the sums at the start
---@field is_ready? fun(self): boolean a further condition on the stretches
---@private
local Chains = {}
Chains.__index = Chains

---@param question skoop.Question
---@param rider skoop.Sums
---@param methods? table of the experiment
---@return skoop.Chains
function Chains.new(question, rider, methods)
  local survey = question.survey
  local mixing, stepper = survey:mixing(), Walkers.stepper(question)
  if not mixing then
    check.fail("%s: paths from x0 do not settle, so there is no stationary state; sys:evolve follows them in time",
      question.caller)
  end
  if not question.model.traits.is_discrete then stepper.h = estimate.stationary_step(survey) end
  local states = survey:starts(true)
  -- An observable that has no value would look like a path that diverges.
  if question.values then question.values(states) end
  local self = lists.copy(methods or {})
  self.question, self.rider, self.stepper, self.runs = question, rider, stepper, { stepper.run }
  self.points, self.length = core.take_rows(states, core.range(CHAINS) * #states // CHAINS), SAMPLES * mixing.lag / 4
  return setmetatable(self, Chains)
end

---Takes every leg further, by at least some time.
---@param time number
---@param samples integer
---@return skoop.Array[] sums of the stretch, for each version
---@return skoop.Array[] states of each leg: paths x samples x dim
function Chains:stretch(time, samples)
  local stepper, model = self.stepper, self.question.model
  local period = model:is_timed() and model.period or stepper.h
  local unit = math.ceil(period / stepper.h * (1 - 1e-9))
  -- An odd stride sees both states of a motion that takes two periods.
  local plan = { samples = samples, streams = stepper.paths, h = period / unit }
  local steps, sums, states = (math.ceil(time / samples / period) | 1) * unit, { {}, {} }, {}
  for k, leg in ipairs(self.legs) do
    local before = lists.of(leg.versions, function(v) return leg:sums(v) end)
    states[k] = leg:advance(steps, plan):slice(nil, nil, { (leg.versions - 1) * leg.dim + 1, leg.versions * leg.dim })
    for v, old in ipairs(before) do sums[v][k] = core.scatter(core.range(#old) % CHAINS, leg:sums(v) - old, CHAINS) end
  end
  return lists.of(self.legs[1].versions, function(v) return core.concat(sums[v], 2) end), states
end

---The coordinates, their distance from the middle, and the observables; each with mean 0 and variance 1, or else 0.
---@param states skoop.Array
---@return skoop.Array
function Chains:features(states)
  ---@param values skoop.Array
  ---@return skoop.Array
  local function standardised(values)
    local floor = 1e-20 * (values * values):mean(1)
    values = values - values:mean(1)
    local variances = (values * values):mean(1)
    return values * operations.lt(floor, variances) / operations.sqrt(variances + 1e-300)
  end
  local coordinates = standardised(states)
  local parts = { coordinates, standardised(dense.column((coordinates * coordinates):sum(2))) }
  if self.question.observer then parts[3] = standardised(self.question.values(states)) end
  return core.concat(parts, 2)
end

---The largest share of its variance that a combination of the features keeps in the paths' own means.
---@param states skoop.Array paths x samples x dim
---@return number
function Chains:memory(states)
  local features = self:features(cloud.flat(states))
  local gram = dense.multiply(features, features, "T") / #features
  -- A feature may be 0, or a sum of others.
  local root = whiten.triangle(gram + 1e-9 * dense.identity(#gram))
  local means = dense.multiply(features:reshape(#states, SAMPLES, #gram):mean(2), root)
  return core.svd(means)[1] ^ 2 / #states
end

---Adds up the stretches that count.
---@param time number of each path in them
function Chains:total(time)
  self.sums = lists.of(#self.stretches[1], function(v)
    local sum = 0
    for _, stretch in ipairs(self.stretches) do sum = sum + stretch[v] end
    return sum
  end)
  self.time, self.size = time, ("paths of %.3g units of time in all"):format(time * CHAINS)
end

---Runs a stretch that is to show whether the paths have mixed.
function Chains:mix()
  local sums, states = self:stretch(self.length, SAMPLES)
  table.insert(self.stretches, sums)
  if #self.stretches > STRETCHES then table.remove(self.stretches, 1) end
  self:total(self.length * (2 - 2 ^ (1 - #self.stretches)))
  self.states, self.points, self.doublings = states, states[1]:slice(nil, -1), self.doublings + 1
  local has_mixed = self.doublings > STRETCHES
  for _, own in ipairs(states) do has_mixed = has_mixed and self:memory(own) <= MIXED end
  self.is_unsettled = not has_mixed and "paths do not cross between all the places where they linger" or nil
  if has_mixed and self.is_ready and not self:is_ready() then self.is_unsettled = "paths seldom make the transition" end
  if self.is_unsettled then self.length = 2 * self.length end
end

---@param factor? number
function Chains:grow(factor)
  if not factor then
    self.legs = lists.of(#self.runs, function(k) return Walkers.new(self.stepper, self.rider, false, self.runs[k]) end)
    for _, leg in ipairs(self.legs) do leg:begin(self.points, self.first) end
    self.stretches, self.doublings, self.length = {}, 0, self.length / 2 ^ STRETCHES
    for _ = 0, STRETCHES do self:mix() end
  elseif self.is_unsettled then
    self:mix()
  else
    local more = (factor - 1) * self.time
    while #self.legs[1].state < MOST_COPIES and more * CHAINS / #self.legs[1].state > 4 * self.length do
      for _, leg in ipairs(self.legs) do leg.state = core.concat({ leg.state, leg.state }, 1) end
    end
    table.insert(self.stretches, (self:stretch(more * CHAINS / #self.legs[1].state, 1)))
    self:total(self.time + more)
  end
end

return Chains
