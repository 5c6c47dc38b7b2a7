-- Follows eigenvalues from one spectrum to the next. Rates cross, but their eigenfunctions stay apart, so a branch goes
-- on with the entry whose eigenfunction is most like its last one.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local functions = require "skoop.spectrum.functions"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local measure = require "skoop.spectrum.measure"

local column, operations = dense.column, core.operations

local branches = {}

-- Eigenfunctions are compared at this many draws from the law, which gives a squared correlation to about 0.05.
local DRAWS = 300

-- Above a half, no function that is orthogonal to the match could be as like.
local LEAST_LIKENESS = 0.5

-- Eigenfunctions that are far from orthogonal may be about equally like. Then the nearer rate wins, by up to this much.
local WEIGHT_OF_RATE = 0.2

---@param entry skoop.Entry
---@param other skoop.Entry
---@return boolean
local function coincide(entry, other)
  return (entry.rate - other.rate):abs() <= (entry.error or 0) + (other.error or 0) + 1e-9 * entry.rate:abs()
end

---@param law skoop.Measure
---@return skoop.Array mean
---@return skoop.Array spread
local function moments(law)
  local mean = (law.points * column(law.weights)):sum(1)
  return mean, operations.sqrt(operations.max(((law.points - mean) ^ 2 * column(law.weights)):sum(1), 1e-300))
end

---Makes the function from an earlier entry to the squared correlation of its eigenfunction with each candidate's. The
---parameter may move or stretch the states, so the earlier one is also read where the same states then lay.
---@param candidates skoop.Entry[]
---@param law skoop.Measure of those
---@return fun(earlier: skoop.Entry): skoop.Array?
local function likeness_to(candidates, law)
  local places, weights = measure.representatives(law, law.values, DRAWS)
  local points, mean, spread = core.take_rows(law.points, places), moments(law)
  local values = measure.standardised(core.take_rows(law.values:t(), places):t(), weights):conj() * weights
  return function(earlier)
    local old_law, best = measure.find { earlier }, core.zeros({ #candidates }, false)
    if not old_law then return nil end
    local eigenfunction, old_mean, old_spread = functions.evaluator({ earlier }, "sweep"), moments(old_law)
    for _, at in ipairs { points, old_mean + (points - mean) * (old_spread / spread) } do
      local ok, old = errors.try(measure.within, earlier._source.basis, at, eigenfunction, 0)
      if ok and not core.find_nonfinite(old) then
        best = operations.max(best, (values * measure.standardised(old:t(), weights)):sum(2):abs() ^ 2)
      end
    end
    return best
  end
end

---Without eigenfunctions to compare, a rate is like the last one as far as it is nearer to it than any other is.
---@param earlier skoop.Entry
---@param candidates skoop.Entry[]
---@return number[]
local function nearness(earlier, candidates)
  local distances, total = {}, 1
  for j, entry in ipairs(candidates) do
    distances[j] = (earlier.rate:abs() / ((entry.rate - earlier.rate):abs() + 1e-9 * earlier.rate:abs() + 1e-300)) ^ 2
    total = total + distances[j]
  end
  for j = 1, #distances do distances[j] = distances[j] / total end
  return distances
end

---The entry of `s` with which each branch goes on; false where none is like enough.
---@param last skoop.Entry[] of each branch
---@param s skoop.Spectrum
---@return (skoop.Entry|false)[]
function branches.match(last, s)
  local constant, candidates, costs = leading.constant(s), {}, {}
  for _, entry in ipairs(s) do candidates[#candidates + 1] = entry ~= constant and entry or nil end
  local law = candidates[1] and measure.find(candidates)
  local likeness = law and likeness_to(candidates, law)
  for b, earlier in ipairs(last) do
    local likes = likeness and likeness(earlier) or nearness(earlier, candidates)
    costs[b] = {}
    for j, entry in ipairs(candidates) do
      -- The eigenfunctions of a multiple rate are any mixtures, so they count together.
      local like = 0
      for k, other in ipairs(candidates) do like = like + (coincide(entry, other) and likes[k] or 0) end
      local move = (entry.rate - earlier.rate):abs() / (entry.rate:abs() + earlier.rate:abs() + 1e-300)
      if like > LEAST_LIKENESS then costs[b][j] = WEIGHT_OF_RATE * move - math.min(like, 1) end
    end
  end
  local partners = match.pairs(#last, #candidates, function(b, j) return costs[b][j] end)
  return lists.of(#last, function(b) return candidates[partners[b]] or false end)
end

---Whether an entry's eigenfunction is its own, and so fit to follow its branch by.
---@param entry skoop.Entry
---@param s skoop.Spectrum
---@return boolean
function branches.is_simple(entry, s)
  for _, other in ipairs(s) do
    if other ~= entry and coincide(entry, other) then return false end
  end
  return true
end

return branches
