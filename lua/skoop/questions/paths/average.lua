-- Stationary means on paths, and their derivatives by a parameter: differences between neighbouring systems whose paths
-- have the same noise.
local Chains = require "skoop.questions.paths.chains"
local bounds = require "skoop.engine.bounds"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local differences = require "skoop.questions.differences"
local errors = require "skoop.values.errors"
local estimate = require "skoop.questions.paths.estimate"
local lists = require "skoop.engine.lists"

local average = {}

-- A step of the parameter is to move some feature by this share of its spread. The differences are then linear to a few
-- percent, and paths that part company in a bistable system leave the least noise.
local EFFECT = 0.25

-- A derivative costs far more than a mean, so its radius may be this many times the share, unless that comes cheaply.
local DERIVATIVE = 4

-- The step is rescaled at most so many times.
local MOST_RESCALINGS = 6

---The integrals of the observables and of their squares, and then the time.
---@param question skoop.Question
---@param observers? table<table, skoop.Observer> of neighbouring systems, by their parameters
---@return skoop.Sums
function average.rider(question, observers)
  local count = question.count
  return { size = 2 * count + 1, step = function(writer, moves, sums)
    local model, observer = writer.model, observers and observers[writer.model.params] or question.observer
    for _, move in ipairs(moves) do
      local values = observer:apply(writer.graph, bounds.within(model, move.from))
      -- Steps of one length sample the stationary law as it is. Those that jumps cut short need the trapezoidal rule.
      if model.jumps and not move.is_still then
        for k, last in ipairs(observer:apply(writer.graph, bounds.within(model, move.finish))) do
          values[k] = (values[k] + last) * 0.5
        end
      end
      for k, value in ipairs(values) do
        sums[k], sums[count + k] = sums[k] + value * move.h, sums[count + k] + value * value * move.h
      end
      sums[#sums] = sums[#sums] + move.h
    end
    return sums
  end }
end

---The standard deviation of an observable, in the first leg.
---@param chains skoop.Chains
---@param k integer
---@return number
local function spread_of(chains, k)
  local count, sums = chains.question.count, chains.sums[#chains.sums]:sum(1)
  local mean, square = sums[k] / sums[2 * count + 1], sums[count + k] / sums[2 * count + 1]
  return square - mean * mean > 1e-12 * square and math.sqrt(square - mean * mean) or 0
end

---An observable that never changed on the paths may do so where they did not go, unless it is a constant.
---@param question skoop.Question
---@param finding skoop.Reading
---@param k integer
local function doubt_if_unseen(question, finding, k)
  if question.varies[k] and finding.value == 0 then
    finding.fault, finding.remedy = "it is 0 wherever paths go", "it may differ in states that are too rare to sample"
  end
end

---@param question skoop.Question
---@return skoop.Findings
---@return skoop.Shortfall?
function average.solve(question)
  local count = question.count
  local chains = Chains.new(question, average.rider(question), {
    numbers = function(_, column) return lists.of(count, function(k) return column(k) / column(2 * count + 1) end) end,
    judge = function(self, findings)
      for k, finding in ipairs(findings) do
        local spread = spread_of(self, k)
        estimate.aim_of_mean(question, finding, spread)
        if spread == 0 then doubt_if_unseen(question, finding, k) end
      end
    end,
  })
  local findings, shortfall = estimate.run(chains, question)
  findings.covered = cloud.flat(chains.states[1])
  return findings, shortfall
end

local response = {}

---Makes the neighbouring systems, with the scheme and the edges that the pilot found for the system itself.
---@param step number
function response:take(step)
  local own, observers = self.stepper.run, self.observers
  self.runs = lists.of(#differences.OFFSETS, function(k)
    local near = self.question.shifted(differences.OFFSETS[k] * step)
    local run = near.survey:sampler().run
    run.scheme, run.edges, observers[run.model.params] = own.scheme, own.edges, near.observer
    return run
  end)
  self.step = step
end

---@param column fun(j: integer): skoop.Array
---@return skoop.Array[] # the slopes, and then their corrections
function response:numbers(column)
  local count, size, all = self.question.count, self.rider.size, {}
  for k = 1, count do
    all[k], all[count + k] = differences.slope(lists.of(#self.runs, function(leg)
      return column((leg - 1) * size + k) / column(leg * size)
    end), self.step)
  end
  return all
end

---@param findings skoop.SampledFinding[]
function response:judge(findings)
  local question, count = self.question, self.question.count
  for k = 1, count do
    local finding, spread = findings[k], spread_of(self, k)
    finding.error = math.sqrt(finding.error ^ 2 + (findings[count + k].value / 2) ^ 2)
    -- The step moves the most sensitive feature by its spread times the effect.
    estimate.aim_of_mean(question, finding, 0.1 * spread * EFFECT / self.step)
    if not question.options.tolerance then finding.aim = DERIVATIVE * finding.aim end
    if spread == 0 then doubt_if_unseen(question, finding, k) end
  end
end

---How far a step moves the mean or the spread of any feature, as a share of its spread.
---@return number
function response:effect()
  local below, above = cloud.flat(self.states[2]), cloud.flat(self.states[3])
  local features = self:features(core.concat({ below, above }, 1))
  return (features:slice { 1, #below }:mean(1)):abs():max()
end

---@param findings skoop.SampledFinding[]
---@return boolean
function response:adjust(findings)
  local count, value = self.question.count, self.question.given.params[self.question.options.param]
  local effect, factor = self:effect(), 1
  if effect > 1.6 * EFFECT or effect < EFFECT / 3 and not self.is_cut then factor = math.min(EFFECT / effect, 30) end
  for k = 1, self.is_unsettled and 0 or count do
    local correction = findings[count + k]
    if math.abs(correction.value) - correction.error > findings[k].aim then factor, self.is_cut = 0.5, true end
  end
  local step = self.step * factor
  -- A parameter keeps its sign, unless that leaves it no effect to speak of.
  if value ~= 0 and effect * math.abs(value) / 4 / self.step > EFFECT / 10 then
    step = math.min(step, math.abs(value) / 4)
  end
  if math.abs(math.log(step / self.step)) < 0.3 or self.rescalings == MOST_RESCALINGS then return false end
  self.rescalings = self.rescalings + 1
  return (errors.try(self.take, self, step))
end

---@param question skoop.Question
---@return skoop.Findings
---@return skoop.Shortfall?
function average.response(question)
  local observers, value = {}, question.given.params[question.options.param]
  local chains = Chains.new(question, average.rider(question, observers), response)
  chains.observers, chains.rescalings = observers, 0
  chains:take(value ~= 0 and math.abs(value) / 16 or 0.01)
  local found, shortfall = estimate.run(chains, question)
  local findings = table.move(found, 1, question.count, 1,
    { info = found.info, covered = cloud.flat(chains.states[2]) })
  findings.info.step = chains.step
  return findings, shortfall
end

return average
