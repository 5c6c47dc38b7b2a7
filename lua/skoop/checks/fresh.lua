-- What a sampled spectrum predicts, held against paths that had no part in it.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local functions = require "skoop.spectrum.functions"
local lists = require "skoop.engine.lists"
local radius = require "skoop.numerics.radius"
local samples = require "skoop.engine.samples"

local operations = core.operations

local fresh = {}

-- Each check may take this share of the time that the answer's paths ran for, and as many lags as the survey took.
local STEP_SHARE, FREE_LAGS = 0.08, 1e4

-- Paths from each attractor. They give a probability to 0.06, so with more attractors than the second number, chance
-- alone could give an eigenvalue above the third.
local PATHS, MOST_ATTRACTORS, LASTING = 64, 12, 0.5

-- A prediction fails if it is off by this many of its radii, which chance does less than once in a million.
local RADII, BATCHES = 3, 16

-- Over the longer of two lags, a mode is to decay by at most this exponent.
local DECAY = 1

---For each state, the attractor that has a state nearest to it.
---@param landscape skoop.Landscape
---@param states skoop.Array
---@return skoop.Array # a row for each state, with 1 in that attractor's column
local function memberships(landscape, states)
  local dim, attractors = states.shape[2], landscape.attractors
  local scale, distances, least = dense.head(landscape.scale, dim), {}, math.huge
  for k, attractor in ipairs(attractors) do
    distances[k] = math.huge
    for j = 1, #attractor.states do
      local gaps = (states - dense.head(attractor.states[j], dim)) / scale
      distances[k] = operations.min(distances[k], dense.column((gaps * gaps):sum(2)))
    end
    least = operations.min(least, distances[k])
  end
  return operations.eq(core.concat(distances, 2), least)
end

---Paths from each attractor, for twice the time of the last rate that was asked for. The matrix of where they then are
---has an eigenvalue near 1 for each rate that is much slower, and the spectrum must list as many.
---@param survey skoop.SystemSurvey
---@param s skoop.Spectrum
---@param entries skoop.Entry[] those that were asked for
---@return skoop.Finding?
function fresh.mixing(survey, s, entries)
  local landscape, sampler, dim = survey:landscape(), survey:sampler(), survey.model.dim
  local attractors, time = landscape.attractors, sampler:round(-2 / entries[#entries].rate.re)
  local is_affordable = #attractors * PATHS * time <= STEP_SHARE * s.info.time + FREE_LAGS * survey:mixing().lag
  if #attractors < 2 or #attractors > MOST_ATTRACTORS or not is_affordable then return nil end
  if sampler.is_killed or sampler.view.is_reduced then return nil end
  local rows = {}
  for k, attractor in ipairs(attractors) do
    if #attractor.warm == 0 then return nil end
    local ends = sampler:record(dense.columns(attractor.warm, 1, dim),
      { dt = time, steps = 1, first_sample = 1, paths = math.ceil(PATHS / #attractor.warm), on_divergence = "keep" })
    if #ends == 0 then return nil end
    rows[k] = memberships(landscape, ends:reshape(#ends, dim)):mean(1):reshape(1, #attractors)
  end
  local matrix, listed = core.concat(rows, 1), 0
  for _, entry in ipairs(s) do
    if -entry.rate.re * time < 1.9 then listed = listed + 1 end
  end
  if operations.lt(LASTING, core.eig(matrix):abs()):sum() <= listed then return nil end
  local stays = matrix:reshape(#matrix * #matrix):slice { 1, -1, #matrix + 1 }
  local name = attractors[core.place_of_largest(stays - matrix:mean(1))].name
  return { fault = "misses " .. name, remedy = "features that tell it from the other states",
    reason = ("fresh paths stay at %s for longer than the listed rates allow"):format(name) }
end

---Whether an eigenfunction's correlation changes from one lag to a longer one as its rate says.
---@param entry skoop.Entry
---@param values skoop.Array[] at the starts, and after each of the two lags
---@param gap number between the lags
---@return boolean
local function is_predicted(entry, values, gap)
  local start, factor = (values[1] - values[1]:mean()):conj(), operations.exp(entry.rate * gap)
  local misses = (start * (values[3] - values[2] * factor)):reshape(BATCHES, #start // BATCHES):mean(2)
  local size = ((start * values[2]):mean() * factor):abs()
  -- What the function holds of faster modes has not quite died away, and is allowed a tenth of the change.
  local allowed = RADII * entry.error * gap + math.min(entry.rate:abs() * gap, 1) / 10
  return misses:mean():abs() <= RADII * radius.of_mean(misses) + size * allowed
end

---A test of Chapman and Kolmogorov's equation, at two lags that were not fitted. It refutes a false frequency, and a
---rate that is far off.
---@param survey skoop.SystemSurvey
---@param s skoop.Spectrum
---@param entries skoop.Entry[]
---@return skoop.Finding?
function fresh.prediction(survey, s, entries)
  local sampler, starts = survey:sampler(), s.points
  if not starts or sampler.is_killed then return nil end
  starts = core.take_rows(starts, core.range(BATCHES * PATHS) * #starts // (BATCHES * PATHS))
  local longest = math.min(-DECAY / entries[#entries].rate.re, STEP_SHARE * s.info.time / #starts)
  -- The gap is a whole number of the answer's own lags and a golden share of one.
  local own, golden = s.info.lag or longest, samples.GOLDEN
  local lags = { longest * golden, own * (math.floor(longest * golden ^ 2 / own) + golden) }
  local states = { starts }
  for k = 1, 2 do
    if sampler.unit then lags[k] = sampler:round(lags[k]) end
    local ends = sampler:record(states[k], { dt = lags[k], steps = 1, first_sample = 1, on_divergence = "keep" })
    if #ends < #starts then return nil end
    states[k + 1] = ends:reshape(starts.shape)
  end
  local evaluate, refuted = functions.evaluator(entries, "the check"), {}
  local values = lists.of(3, function(k) return evaluate(states[k]):t() end)
  for i, entry in ipairs(entries) do
    if entry.trusted and not is_predicted(entry, { values[1][i], values[2][i], values[3][i] }, lags[2]) then
      refuted[#refuted + 1] = entry
    end
  end
  if #refuted == 0 then return nil end
  local rate = refuted[1].rate
  return { fault = "fails on fresh paths", remedy = "a smaller step h, or features that hold the slow motion",
    reason = ("the rate %.3g%+.3gi does not predict fresh paths at other lags"):format(rate.re, rate.im),
    entries = refuted }
end

return fresh
