-- Numbers from independent batches of paths: more paths or a shorter step, until their radii meet their goals.
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local pilot = require "skoop.engine.pilot"
local radius = require "skoop.numerics.radius"
local refine = require "skoop.numerics.refine"

local estimate = {}

---The work of one call, in nodes of a graph for one path: about two minutes of one core.
estimate.BUDGET = 2.5e12

---Enough for a radius that is known to a tenth.
estimate.BATCHES = 64

-- A wish is granted if it takes no more than this share of the budget.
local WISHES = 0.04

-- A goal is hopeless if it would take this many budgets, so that one would give a radius a hundred times as large.
local HOPELESS = 1e4

-- The effort grows by a factor between these, and aims this much beyond what the radius asks for.
local LEAST_GROWTH, MOST_GROWTH, MARGIN = 1.15, 8, 1.05

-- The step is shortened if its bias takes more than this share of a goal.
local BIAS_SHARE = 0.4

-- Halvings after a path has diverged. A cubic drift is then stable sixteen times as far out.
local RETRIES = 8

---A number that batches give.
---@class skoop.SampledFinding: skoop.Reading
---@field noise number the radius that sampling leaves
---@field bias number what may be left of the step's bias
---@field shift number the value under the shorter step, less that under the longer
---@field shift_noise number its radius
---@field aim? number the radius that it must have
---@field wish? number a smaller one, if that comes cheaply
---@private

---What is particular to one question.
---@class skoop.Experiment
---@field stepper skoop.Stepper
---@field grow fun(self, factor: number?): string? raises the effort by a factor, or without one begins anew; or says
---why it cannot
---@field sums skoop.Array[] for each version of the paths, a row of sums for each batch
---@field numbers fun(self, column: fun(j: integer): skoop.Array): skoop.Array[] from sums, entry by entry
---@field judge fun(self, findings: skoop.SampledFinding[]) sets their aims, scales and faults
---@field size string for the history
---@field is_unsettled? string why the numbers cannot be believed yet
---@field adjust? fun(self, findings: skoop.SampledFinding[]): boolean changes a setting of its own, and says so
---@field halve? fun(self) lowers the bias that the two versions show, if that takes more than a shorter step
---@field order? number with which the bias falls, if that is known to be 1 or less
---@private

---Shortens the step, also within the pulses of a forcing.
---@param stepper skoop.Stepper
---@param factor number
function estimate.shorten(stepper, factor)
  stepper.h, stepper.run.cuts = stepper.h / factor, math.ceil(factor * stepper.run.cuts)
end

---Long paths under additive noise take "split", whose drift is a whole Runge-Kutta step between the kicks. It keeps a
---slow coordinate apart from fast ones that bend it, and a barrier multiplies any error there.
---@param run skoop.Run
---@return number # how many of the pilot's steps to try as one
function estimate.choose_scheme(run)
  if not (run.scheme and (run.scheme.name == "srk4" or run.scheme.name == "split")) then return 1 end
  run.scheme = run.model:scheme "split"
  return 4
end

---The step for long paths that mix.
---@param survey skoop.SystemSurvey
---@return number
function estimate.stationary_step(survey)
  local sampler = survey:sampler()
  return math.min(estimate.choose_scheme(sampler.run) * sampler.h, survey:mixing().lag / 2)
end

---The numbers without each batch in turn, and then from all.
---@param experiment skoop.Experiment
---@param sums skoop.Array
---@return skoop.Array[]
local function resampled(experiment, sums)
  local total = sums:sum(1)
  sums = core.concat({ total - sums, total:reshape(1, #total) }, 1):t()
  return experiment:numbers(function(j) return sums[j] end)
end

---@param values skoop.Array from `resampled`
---@return number
local function radius_of(values)
  if core.find_nonfinite(values) then return math.huge end
  return radius.jackknife(values:slice { 1, -2 })
end

---With a bias of c h^p, what is left under the shorter step is the shift over 2^p - 1. That factor lies between 0 and 1
---for every order from 1 on, so its middle is taken, and half of the shift is in doubt.
---@param experiment skoop.Experiment
---@return skoop.SampledFinding[]
local function findings_of(experiment)
  local batches = experiment.sums
  local coarse, fine = resampled(experiment, batches[1]), resampled(experiment, batches[#batches])
  local gain = experiment.order and 1 / (2 ^ experiment.order - 1) or 0.5
  return lists.of(#fine, function(k)
    local shifts = fine[k] - coarse[k]
    local values = fine[k] + gain * shifts
    local finding = { value = values[#values], noise = radius_of(values), shift = shifts[#shifts],
      shift_noise = radius_of(shifts) }
    finding.bias = math.max(gain / 2, 0.5) * math.abs(finding.shift)
    -- The bias counts twice, so that nine radii in ten still hold the truth when all of it is there.
    finding.error = math.sqrt(finding.noise ^ 2 + 2 * finding.bias ^ 2) + 1e-12 * math.abs(finding.value)
    if finding.error ~= finding.error then finding.value, finding.error, finding.bias = 0, math.huge, 0 end
    return finding
  end)
end

---@class skoop.Sampling: skoop.Refinement
---@field experiment skoop.Experiment
---@field question skoop.Question
---@field factor? number of the next growth
---@field wasted number the work before the paths in hand
---@private
local Sampling = {}
Sampling.__index = Sampling

---A path that diverges may have met an edge of the callbacks' domain, or too long a step.
---@return string? why it cannot grow
function Sampling:grow()
  local experiment, stepper = self.experiment, self.experiment.stepper
  while true do
    if not self.factor then self.wasted = stepper.work end
    local ok, outcome, code = errors.try(experiment.grow, experiment, self.factor)
    if ok then return outcome end
    self.retries = self.retries + 1
    if code ~= "diverged" or not stepper.run.scheme or self.retries > RETRIES then error(outcome, 0) end
    if not pilot.find_edges(stepper.run) then estimate.shorten(stepper, 2) end
    self.factor = nil
  end
end

---@return table trial
function Sampling:try()
  local experiment = self.experiment
  local stop = self:grow()
  local trial = { stop = stop, findings = findings_of(experiment), size = experiment.size, excess = 0 }
  experiment:judge(trial.findings)
  local work = experiment.stepper.work - self.wasted
  for _, finding in ipairs(trial.findings) do
    if finding.wish and work * (finding.error / finding.wish) ^ 2 <= WISHES * estimate.BUDGET then
      finding.aim = math.min(finding.wish, finding.aim)
    end
    if finding.aim and finding.error > trial.excess * finding.aim then
      trial.worst, trial.excess = finding, finding.error / finding.aim
    end
  end
  trial.is_adjusted = not trial.stop and experiment.adjust and experiment:adjust(trial.findings)
  if experiment.is_unsettled or trial.stop or trial.is_adjusted then trial.excess = math.huge end
  trial.is_unsettled, self.last = experiment.is_unsettled, trial
  return trial
end

---The number whose step's bias is most beyond its share of the aim, with no doubt of that.
---@param findings skoop.SampledFinding[]
---@return number excess
local function excess_of_bias(findings)
  local excess = 0
  for _, finding in ipairs(findings) do
    if finding.aim and finding.bias > 0 and math.abs(finding.shift) > finding.shift_noise then
      local least = finding.bias * (1 - finding.shift_noise / math.abs(finding.shift) / 2)
      excess = math.max(excess, least / (BIAS_SHARE * finding.aim))
    end
  end
  return excess
end

---@param excess number of the bias
---@return string? why a shorter step is of no use
function Sampling:shorten(excess)
  local experiment, stepper = self.experiment, self.experiment.stepper
  self.stalls = self.excess and excess > 0.85 * self.excess and self.stalls + 1 or 0
  if self.stalls == 3 then
    self.last.is_unsettled = "it does not converge as the step shrinks"
    return self.last.is_unsettled
  end
  if experiment.halve then
    experiment:halve()
  else
    -- A large bias mostly falls as the cube of the step. If the last try was not enough, it falls more slowly.
    estimate.shorten(stepper, math.min(math.max((2 * excess) ^ (1 / (self.excess and 1.5 or 3)), 1.4), 8))
  end
  self.excess, self.factor = excess, nil
  return nil
end

---@param trial table
---@return string?
function Sampling:improve(trial)
  local stepper = self.experiment.stepper
  local left, work = estimate.BUDGET - stepper.work, stepper.work - self.wasted
  if trial.stop then return trial.stop end
  local excess = excess_of_bias(trial.findings)
  if trial.is_adjusted and left > 2 * work then
    self.factor = nil
    return nil
  elseif excess > 1 and left > 2 * work then
    return self:shorten(excess)
  elseif trial.is_unsettled then
    self.factor = 2
    return stepper.work > estimate.BUDGET * (self.question.is_hasty and 0.04 or 0.15) and trial.is_unsettled or nil
  end
  local needed = MARGIN * trial.excess ^ 2
  if self.question.is_hasty and needed * work > 4 * estimate.BUDGET then return "plain paths would take too long" end
  -- A goal that is far out of reach is not worth the whole budget.
  if needed * work > HOPELESS * estimate.BUDGET and work > WISHES * estimate.BUDGET then
    return "the goal is far beyond the budget"
  end
  self.factor = math.min(math.max(needed, LEAST_GROWTH), MOST_GROWTH, 1 + left / work)
  return self.factor < LEAST_GROWTH and "more paths would be beyond the budget" or nil
end

---@param experiment skoop.Experiment
---@param question skoop.Question
---@return skoop.SampledFinding[]
---@return skoop.Shortfall?
function estimate.run(experiment, question)
  -- Without a level there is no bridge, and meetings between the ends of a step are missed.
  for _, set in ipairs(question.sets) do
    if not set.is_smooth and question.model.diffusion then experiment.order = 0.5 end
  end
  local sampling = setmetatable({ experiment = experiment, question = question, retries = 0, stalls = 0 }, Sampling)
  local _, reason = refine(sampling, question.note)
  local trial, run = sampling.last, experiment.stepper.run
  for _, finding in ipairs(trial.findings) do finding.fault = finding.fault or trial.is_unsettled end
  trial.findings.info = { size = trial.size, scheme = run.scheme and run.scheme.name,
    h = run.scheme and experiment.stepper.h / 2 }
  return trial.findings, reason and { reason = reason }
end

---The aim of a mean, given the spread of what is averaged. One that cannot be told from 0 has no size of its own.
---@param question skoop.Question
---@param finding skoop.SampledFinding
---@param spread number
function estimate.aim_of_mean(question, finding, spread)
  local size = math.abs(finding.value)
  finding.scale, finding.goal = math.max(size, spread), question.options.tolerance
  finding.aim = question.goal(size < 2 * finding.error and spread or math.max(size, spread / 2))
  finding.wish = size >= 2 * finding.error and question.goal(size) or nil
end

return estimate
