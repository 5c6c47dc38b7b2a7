-- Where functions of the samples foretell more than the samples do, as in a double well, the slowest of them are
-- learned and join the channels. Nothing is symmetrised, so that short trajectories need not be in equilibrium.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local radial = require "skoop.records.radial"
local series = require "skoop.records.series"
local subspace = require "skoop.methods.subspace"

local centred, multiply = series.centred, dense.multiply

local nonlinear = {}

-- Fewer samples than the first number cannot pay for the functions. The second is enough to choose them, and the rates
-- then come from all.
local FEWEST_SAMPLES, MOST_PAIRS = 1000, 8000

-- The radial functions lie on at most this many directions, and this many slow combinations of them are kept.
local MOST_DIRECTIONS, MOST_FUNCTIONS = 3, 4

-- The functions are judged over this share of the slowest linear mode's time scale, and at most these steps.
local LAG_SHARE, LONGEST_LAG = 0.1, 50

-- They must take this share of what the linear prediction leaves, and more than chance does but once in exp(RARITY).
local LEAST_GAIN, RARITY = 0.005, 12

---The combinations of the columns of `now` that foretell most about `later`, with the variance 1.
---@param now skoop.Array centred
---@param later skoop.Array centred
---@param most integer
---@return skoop.Array
local function canonical(now, later, most)
  local count = #now
  local left, right = series.whitening(multiply(now, now, "C") / count),
    series.whitening(multiply(later, later, "C") / count)
  local rho, u = core.svd(multiply(multiply(left, multiply(now, later, "C") / count, "C"), right), true)
  local chance = 2 * math.sqrt(4 * #rho / count)
  return multiply(left, dense.columns(u, 1, math.max(math.min(dense.count_above(rho, chance), most), 1)))
end

---Whether more columns improve a regression, by a score test that allows the noise's size to depend on the state.
---@param target skoop.Array centred
---@param linear skoop.Array centred
---@param more skoop.Array centred
---@param overlap number how many successive rows share their noise
---@return boolean
local function improves(target, linear, more, overlap)
  local basis = multiply(linear, (series.whitening(multiply(linear, linear, "C"))))
  target, more = target - multiply(basis, multiply(basis, target, "C")),
    more - multiply(basis, multiply(basis, more, "C"))
  local root = series.whitening(multiply(more, more, "C"))
  for j = 1, target.shape[2] do
    local left = dense.columns(target, j, 1)
    local scores, terms = multiply(more, left, "C"), more * left
    local statistic = multiply(series.whitening(multiply(terms, terms, "C")), scores, "C"):norm() ^ 2
    if (multiply(root, scores, "C"):norm() / left:norm()) ^ 2 > LEAST_GAIN
      and statistic > overlap * series.threshold(#root, RARITY) then
      return true
    end
  end
  return false
end

---@param record skoop.Record
---@return string?
function nonlinear.objection(record)
  return record.y.is_complex and "it needs a real record" or record.inputs and "it has no place for inputs"
    or not record.is_even and "it needs even times"
    or series.count(record, 4) < FEWEST_SAMPLES and ("it needs %d samples between gaps"):format(FEWEST_SAMPLES)
    or nil
end

---@param record skoop.Record
---@param linear skoop.DrivenModes
---@return integer depth
---@return integer lag
local function reach_of(record, linear)
  local slowest = 1
  for _, term in ipairs(linear.terms) do slowest = math.min(slowest, term.rate:abs()) end
  local depth, lag = linear.depth or 1, math.max(math.floor(math.min(LAG_SHARE / slowest, LONGEST_LAG)), 1)
  while depth + lag > 2 and series.count(record, depth + lag) < #record.y / 2 do
    depth, lag = (depth + 1) // 2, (lag + 1) // 2
  end
  return depth, lag
end

---@param record skoop.Record
---@param is_forced boolean
---@return skoop.RecordModel? # absent if a linear model does as well, and the method is not forced
function nonlinear.solve(record, is_forced)
  local linear, y = subspace.solve(record).driven, record.y
  if not (is_forced or linear.terms[1]) then return nil end
  local depth, lag = reach_of(record, linear)
  local all = core.record_windows(record, depth + lag)
  local starts = series.thinned(all, MOST_PAIRS)
  local now, later = core.take_rows(y, starts + (depth - 1)), core.take_rows(y, starts + (depth - 1 + lag))
  local directions = canonical(centred(now), centred(later), MOST_DIRECTIONS)
  local functions = radial.new(now, directions)
  local values = centred(radial.values(functions, now))
  if not (is_forced or improves(centred(multiply(later, directions)), centred(series.windows(y, depth, starts)), values,
    math.max(lag * #starts / #all, 1))) then
    return nil
  end
  functions.combinations = canonical(values, centred(radial.values(functions, later)), MOST_FUNCTIONS)
  local driven = subspace.modes(record, radial.extended(functions, y))
  for _, term in ipairs(driven.terms) do term.mode = dense.head(term.mode, y.shape[2]) end
  return { lines = {}, driven = driven, functions = functions }
end

return nonlinear
