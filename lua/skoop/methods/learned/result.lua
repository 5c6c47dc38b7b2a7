-- The source of a spectrum from a finished stage: its rates and marks, eigenfunctions, stationary law and modes.
local Dictionary = require "skoop.methods.learned.dictionary"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local observe = require "skoop.engine.observe"
local training = require "skoop.methods.learned.training"
local verdict = require "skoop.verdict"

local multiply, operations, ZERO = dense.multiply, core.operations, core.complex(0, 0)

local result = {}

-- The stationary law is sampled this many times on each path, this many lags apart, after as many that are not kept.
local MEASURE_SAMPLES, MEASURE_STRIDE = 10, 2

-- The dictionary was not judged by a rate that was not asked for. Under heavy tails, a quarter of those with a radius
-- beyond this share of their size missed the truth.
local UNASKED_SHARE = 0.05

local Basis = { name = "learned" }
Basis.__index = Basis

---@param points any
---@param coefficients skoop.Array
---@param name string
---@return skoop.Array
function Basis:combine(points, coefficients, name)
  points = check.points(points, name, #self.dictionary.chart.periods)
  return multiply(self.dictionary:at(points), coefficients, "N", "T")
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  return self.dictionary:pack(), { has_features = self.lacks_features or self.dictionary.chart.features and true }
end

---@param method string
function Basis:check(method)
  if self.lacks_features then
    check.fail("%s: this spectrum was learned with features, and a file holds no functions", method)
  end
end

---@param arrays table<string, skoop.Array>
---@param meta table
---@param source skoop.SpectrumSource
---@return skoop.Basis
function result.restore(arrays, meta, source)
  local lacks_features = meta.has_features == true
  return setmetatable({ dictionary = Dictionary.restore(arrays, source.dim, lacks_features),
    lacks_features = lacks_features }, Basis)
end

---States of long paths, weighted so that every eigenfunction but the first has mean 0. That undoes what the start
---points have left in the slow modes, such as the wrong shares of two wells.
---@param stage skoop.Stage
---@param lag number
---@param coefficients skoop.Array
---@return skoop.Measure
local function measure_of(stage, lag, coefficients)
  local paths = stage.sampler:record(stage.points, {
    dt = lag * MEASURE_STRIDE, steps = 2 * MEASURE_SAMPLES, first_sample = MEASURE_SAMPLES + 1, revive = true,
  })
  local points = paths:reshape(#paths * MEASURE_SAMPLES, paths.shape[3])
  local values = multiply(coefficients, stage.dictionary:at(points), "N", "T")
  local first = measure.duals(values, core.zeros({ #points }, false) + 1 / #points)[1]
  local weights = operations.max((first / first:sum()).re, 0)
  return { points = points, weights = weights / weights:sum(), values = values }
end

---Gives each rate the whole turns that its mode makes between two samples.
---@param stage skoop.Stage
---@param rates skoop.LearnedRate[]
local function unalias(stage, rates)
  if stage.lag == stage.sampler.unit then return end
  local sampled = {}
  for _, entry in ipairs(rates) do
    if not entry.is_sharp then sampled[#sampled + 1] = entry end
  end
  local modes = lists.of(#sampled, function(k) return sampled[k].mode end)
  for k, rough in ipairs(training.short_rates(stage.sampler, stage.points, stage.dictionary, stage.lag, modes)) do
    sampled[k].rate = training.unaliased(sampled[k].rate, stage.lag, rough)
  end
end

---Makes the ridge functions a part of the stage's dictionary, and writes each mode in the whole.
---@param stage skoop.Stage
---@param rates skoop.LearnedRate[]
local function join_ridges(stage, rates)
  local ridges, own = stage.sharp.stage.dictionary, stage.dictionary:size()
  stage.dictionary = stage.dictionary:with(ridges)
  for _, entry in ipairs(rates) do
    local v = entry.mode.coefficients
    if entry.is_sharp then
      entry.mode.coefficients = core.concat({ dense.head(v, 1), core.zeros { own - 1 } + ZERO, v:slice { 2 } }, 1)
    else
      entry.mode.coefficients = core.concat({ v, core.zeros { ridges:size() - 1 } + ZERO }, 1)
    end
  end
end

---@param entry skoop.LearnedRate
---@param stage skoop.Stage
---@param is_last boolean whether it is the fastest rate of the dictionary
---@return skoop.Evidence
local function evidence_of(entry, stage, is_last)
  local evidence = { error = entry.radius, decay_error = entry.decay_radius, scale = entry.rate:abs(),
    step_error = stage:has_step() and entry.step or nil,
    remedy = entry.step > entry.sampling and "a smaller step h" or "a larger count" }
  if entry.is_scarce then
    evidence.fault, evidence.remedy = "few transitions", "more noise, or a smaller model for the grid"
  elseif entry.mode.drifts then
    evidence.fault, evidence.remedy = "drifts with the lag", "features that hold the slow motion"
  elseif not (entry.goal or verdict.is_wide(evidence)) then
    -- A mixture of close modes shows itself only over their own time, and modes that do not decay never settle. The
    -- last function has no faster one beside it, to take up what it holds of the modes that are left out.
    local is_steady = entry.mode.is_settled and not is_last or -entry.rate.re < entry.radius
    local is_pure = entry.is_sharp or is_steady and entry.span * entry.rate:abs() >= 1
    local is_known = is_pure and entry.radius < UNASKED_SHARE * entry.rate:abs()
    evidence.fault = not is_known and "not converged" or nil
  end
  return evidence
end

---The attractor on which a mode differs most from what it is on paths from x0, if there are several.
---@param entry skoop.LearnedRate
---@param stage skoop.Stage
---@return string?
local function place_of(entry, stage)
  local survey, v = stage.problem.survey, dense.column(entry.mode.coefficients)
  local attractors, dim = survey:landscape().attractors, stage.sampler.model.dim
  local usual, name, most = multiply(stage.dictionary:at(survey:mixing().states), v):mean(), nil, 0
  for _, attractor in ipairs(attractors[2] and attractors or {}) do
    local gap = (multiply(stage.dictionary:at(dense.columns(attractor.states, 1, dim)), v):mean() - usual):abs()
    if gap > most then name, most = attractor.name, gap end
  end
  return name
end

---Why the leading rates fall short.
---@param stage skoop.Stage
---@param review skoop.Review
---@return skoop.Shortfall?
local function shortfall_of(stage, review)
  local reason
  for k, entry in ipairs(review.rates) do
    if k <= stage.count and entry.is_scarce then
      local place = place_of(entry, stage)
      reason = ("rate %d%s rests on too few transitions in a time of %.3g"):format(k,
        place and (", of the passage to %s,"):format(place) or "", stage.time)
    elseif k <= stage.count and entry.mode.drifts then
      reason = ("the rate near %.3g keeps drifting as the lag grows, as where a cascade of like stages makes the rates "
        .. "ill-conditioned"):format(entry.rate.re)
    elseif k > stage.count and entry.goal then
      reason = ("the rate near %.3g is too uncertain to be ranked"):format(entry.rate.re)
    end
    if reason then break end
  end
  local worst = review.worst
  if not reason and review.excess > 1 and #review.rates >= stage.count then
    reason = ("after %.2g steps the radius around the rate %.3g is %.3g, not %.3g")
      :format(stage.sampler.steps, worst.rate.re, worst.radius, worst.goal)
  end
  return reason and { reason = reason, is_final = true }
end

---@param stage skoop.Stage
---@param found skoop.Training
---@param review skoop.Review
---@return table
local function info_of(stage, found, review)
  local sampler, first = stage.sampler, review.rates[1]
  sampler.h = stage.h
  local time = stage.time + (stage.sharp and stage.sharp.stage.time or 0)
  sampler.run.dt, sampler.run.substeps = stage.lag, sampler:substeps(stage.lag)
  local info = sampler.run:info()
  info.steps, info.paths, info.antithetic, info.time = sampler.steps, sampler.paths, stage.is_paired, time
  info.lag, info.training_lag, info.budget = stage.lag, found.lag, stage.problem.options.budget
  info.offset = first and first.offset
  info.features, info.cols = #stage.dictionary.functions, stage.dictionary:size()
  return info
end

---@param stage skoop.Stage
---@param review skoop.Review
---@param found skoop.Training
---@return skoop.SpectrumSource
---@return skoop.Shortfall?
function result.source(stage, review, found)
  local problem, sampler = stage.problem, stage.sampler
  unalias(stage, review.rates)
  if stage.sharp then join_ridges(stage, review.rates) end
  local n = stage.dictionary:size()
  local rates, rows, unlisted, trust = {}, {}, {}, {}
  if sampler.view.is_reduced then
    trust.advice = { "States with the same features are taken as one, so these are the rates that the features show." }
  end
  ---@param rate skoop.Complex
  ---@param row skoop.Array
  ---@param entry? skoop.LearnedRate
  local function list(rate, row, entry)
    local k = #rates + 1
    rates[k], rows[k] = rate, row:reshape(1, n)
    trust[k] = entry and evidence_of(entry, stage, entry == review.rates[#review.rates]) or { error = 0 }
  end
  if not sampler.is_killed then list(ZERO, dense.identity(n)[1] + ZERO) end
  for k, entry in ipairs(review.rates) do
    local v, is_pair = entry.mode.coefficients, entry.mode.is_pair
    if k <= problem.options.count or entry.radius < entry.rate:abs() then
      list(entry.rate, v, entry)
      if is_pair then list(entry.rate:conj(), v:conj(), entry) end
    else
      unlisted[#unlisted + 1] = v:reshape(1, n)
      unlisted[#unlisted + 1] = is_pair and v:conj():reshape(1, n) or nil
    end
  end

  -- The functions that are not listed still take their part of an observable.
  local coefficients = core.concat(table.move(unlisted, 1, #unlisted, #rows + 1, rows), 1)
  local law = measure_of(stage, found.forgetting, coefficients)
  local norms = dense.column(operations.sqrt((law.values:abs() ^ 2 * law.weights):sum(2)) + 1e-150)
  if sampler.is_killed and (law.values[1] * law.weights):sum().re < 0 then norms[1][1] = -norms[1][1] end
  law.duals = dense.rows(measure.duals(law.values / norms, law.weights), 1, #rates)
  law.values = dense.rows(law.values / norms, 1, #rates)
  local observer = observe.observer(problem.options.observables, sampler.model.params, law.points)
  return {
    rates = core.to_array(rates, "rates"), dt = sampler.unit, trust = trust, info = info_of(stage, found, review),
    coefficients = dense.rows(coefficients / norms, 1, #rates), measure = law,
    modes = multiply(law.duals, observer:at(law.points)), is_real = not observer.is_complex,
    basis = setmetatable({ dictionary = stage.dictionary }, Basis), dim = sampler.model.dim, points = law.points,
    origin = ("%d learned functions"):format(n),
  }, shortfall_of(stage, review)
end

return result
