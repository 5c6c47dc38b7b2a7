-- The source of a spectrum from a finished stage: its rates and marks, eigenfunctions, stationary law and modes.
local Dictionary = require "skoop.methods.learned.dictionary"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"
local training = require "skoop.methods.learned.training"

local multiply, operations, ZERO = dense.multiply, core.operations, core.complex(0, 0)

local result = {}

-- The stationary law is sampled this many times on each path, this many lags apart, after as many that are not kept.
local MEASURE_SAMPLES, MEASURE_STRIDE = 10, 2

-- Eigenfunctions that are closer to dependent than this share out a function's coefficient.
local DEPENDENCE = 1e-4

-- An eigenfunction tells a region of its own if it lies there this many deviations from where it is on cold paths.
local APART = 10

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
  return multiply(self.dictionary:at(check.points(points, name, #self.dictionary.chart.periods)), coefficients, "N", "T")
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  return self.dictionary:pack()
end

---@param arrays table<string, skoop.Array>
---@param source skoop.SpectrumSource
---@return skoop.Basis
function result.restore(arrays, source)
  return setmetatable({ dictionary = Dictionary.restore(arrays, source.dim) }, Basis)
end

---The rows that give a function's coefficients in some eigenfunctions, by weighted least squares.
---@param values skoop.Array the eigenfunctions, a row for each
---@param weights skoop.Array
---@return skoop.Array
local function duals_of(values, weights)
  local weighted = values:conj() * weights
  local gram = multiply(weighted, values, "N", "T")
  local norms = dense.column(operations.sqrt((weighted * values):sum(2).re) + 1e-150)
  return dense.least_squares(gram / norms / norms:t(), weighted / norms, DEPENDENCE ^ 2) / norms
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
  local first = duals_of(values, core.zeros({ #points }, false) + 1 / #points)[1]
  local weights = operations.max((first / first:sum()).re, 0)
  return { points = points, weights = weights / weights:sum(), values = values }
end

---Gives each rate the whole turns that its mode makes between two samples.
---@param stage skoop.Stage
---@param rates skoop.LearnedRate[]
local function unalias(stage, rates)
  if stage.lag == stage.sampler.unit then return end
  local all = rates
  rates = {}
  for _, entry in ipairs(all) do rates[#rates + 1] = not entry.is_sharp and entry or nil end
  local modes, turn = lists.of(#rates, function(k) return rates[k].mode end), 2 * math.pi / stage.lag
  for k, rough in ipairs(training.short_rates(stage.sampler, stage.points, stage.dictionary, stage.lag, modes)) do
    rates[k].rate = rates[k].rate + core.complex(0, turn * math.floor((rough.im - rates[k].rate.im) / turn + 0.5))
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
---@param exploration skoop.Exploration
---@return boolean
local function tells_hot_region(entry, stage, exploration)
  if #exploration.hot == 0 then return false end
  local v = dense.column(entry.mode.coefficients)
  local cold, hot = multiply(stage.dictionary:at(exploration.cold), v),
    multiply(stage.dictionary:at(exploration.hot), v)
  return (hot - cold:mean()):abs():max() > APART * (cold - cold:mean()):norm() / math.sqrt(#cold)
end

---@param entry skoop.LearnedRate
---@return string|false mark
---@return string|false remedy
local function verdict(entry)
  if entry.is_scarce then return "few transitions", "more noise, or a smaller model for the grid" end
  if entry.is_vague then
    return "wide radius", entry.step > entry.sampling and "a smaller step h" or "a larger count"
  end
  if not entry.goal and not (entry.mode.is_settled and entry.radius < UNASKED_SHARE * entry.rate:abs()) then
    return "not converged", "a larger count"
  end
  return false, false
end

---Why the leading rates cannot be relied on, whatever their radii.
---@param stage skoop.Stage
---@param review skoop.Review
---@param exploration skoop.Exploration
---@return skoop.Shortfall?
local function shortfall_of(stage, review, exploration)
  local count = stage.problem.options.count
  for k, entry in ipairs(review.rates) do
    if k <= count and entry.is_scarce then
      local seen = ("rate %d rests on too few transitions in a time of %.3g"):format(k, stage.time)
      local is_hot = tells_hot_region(entry, stage, exploration)
      return { reason = (is_hot and "hotter paths found a region that those from x0 did not reach, and " or "") .. seen,
        is_final = true }
    elseif k > count and entry.goal then
      return { reason = ("the rate near %.3g is too uncertain to be ranked"):format(entry.rate.re), is_final = true }
    end
  end
  return nil
end

---@param stage skoop.Stage
---@param found skoop.Training
---@param review skoop.Review
---@return table
local function info_of(stage, found, review)
  local sampler, first = stage.sampler, review.rates[1]
  sampler.h = stage.h
  sampler.run.dt, sampler.run.substeps = stage.lag, sampler:substeps(stage.lag)
  local info = sampler.run:info()
  info.steps, info.paths, info.antithetic, info.time = sampler.steps, sampler.paths, stage.is_paired, stage.time
  info.lag, info.training_lag, info.budget = stage.lag, found.lag, stage.problem.options.budget
  info.offset = first and first.offset
  info.features, info.cols = #stage.dictionary.functions, stage.dictionary:size()
  return info
end

---@param stage skoop.Stage
---@param review skoop.Review
---@param exploration skoop.Exploration
---@param found skoop.Training
---@return skoop.SpectrumSource
---@return skoop.Shortfall?
function result.source(stage, review, exploration, found)
  local problem, sampler = stage.problem, stage.sampler
  unalias(stage, review.rates)
  if stage.sharp then join_ridges(stage, review.rates) end
  local n = stage.dictionary:size()
  local rates, rows, unlisted = {}, {}, {}
  local trust = {}
  ---@param rate skoop.Complex
  ---@param row skoop.Array
  ---@param entry? skoop.LearnedRate
  local function list(rate, row, entry)
    local k = #rates + 1
    rates[k], rows[k] = rate, row:reshape(1, n)
    trust[k] = { error = 0 }
    if not entry then return end
    trust[k] = { error = entry.radius, step_error = stage:has_step() and entry.step or nil }
    local fault, remedy = verdict(entry)
    trust[k].fault, trust[k].remedy = fault or nil, remedy or nil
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
  local measure = measure_of(stage, found.forgetting, coefficients)
  local norms = dense.column(operations.sqrt((measure.values:abs() ^ 2 * measure.weights):sum(2)) + 1e-150)
  if sampler.is_killed and (measure.values[1] * measure.weights):sum().re < 0 then norms[1][1] = -norms[1][1] end
  measure.duals = dense.rows(duals_of(measure.values / norms, measure.weights), 1, #rates)
  measure.values = dense.rows(measure.values / norms, 1, #rates)
  local observer = observe.observer(problem.options.observables, sampler.model.params, measure.points)
  return {
    rates = core.to_array(rates, "rates"), dt = sampler.unit, trust = trust, info = info_of(stage, found, review),
    coefficients = dense.rows(coefficients / norms, 1, #rates), measure = measure,
    modes = multiply(measure.duals, observer:at(measure.points)), is_real = not observer.is_complex,
    basis = setmetatable({ dictionary = stage.dictionary }, Basis), dim = sampler.model.dim, points = measure.points,
    origin = ("%d learned functions"):format(n),
  }, shortfall_of(stage, review, exploration)
end

return result
