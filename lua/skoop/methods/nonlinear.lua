-- Where functions of the samples foretell more than the samples do, as in a double well, the slowest of them are
-- learned and join the channels. Nothing is symmetrised, so that short trajectories need not be in equilibrium.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local modes = require "skoop.records.driven"
local radial = require "skoop.records.radial"
local series = require "skoop.records.series"
local source_of = require "skoop.records.source"
local whiten = require "skoop.numerics.whiten"

local centred, multiply = series.centred, dense.multiply

local nonlinear = {}

-- Fewer samples than the first number cannot pay for the functions. The second is enough to choose them, and the rates
-- then come from all.
local FEWEST_SAMPLES, MOST_PAIRS = 1000, 8000

-- The radial functions lie on at most this many directions, and this many slow combinations of them are kept.
local MOST_DIRECTIONS, MOST_FUNCTIONS = 3, 4

-- The functions are judged over this share of the slowest linear mode's time scale, and at most these steps.
local LAG_SHARE, LONGEST_LAG = 0.1, 50

-- They must take this share of what the linear prediction leaves.
local LEAST_GAIN = 0.005

---The combinations of the columns of `now` that foretell most about `later`, with the variance 1.
---@param now skoop.Array centred
---@param later skoop.Array centred
---@param most integer
---@return skoop.Array
local function canonical(now, later, most)
  local count = #now
  local rho, combinations = whiten.correlations(multiply(now, now, "C") / count, multiply(now, later, "C") / count,
    multiply(later, later, "C") / count)
  local chance = 2 * math.sqrt(4 * #rho / count)
  return dense.columns(combinations, 1, math.max(math.min(dense.count_above(rho, chance), most), 1))
end

---Whether more columns improve a regression, by a score test that allows the noise's size to depend on the state. A
---prediction that is too shallow leaves noise with a memory, so the test takes the square of a false alarm's chance.
---@param target skoop.Array centred
---@param linear skoop.Array centred
---@param more skoop.Array centred
---@param overlap number how many successive rows share their noise
---@return boolean
local function improves(target, linear, more, overlap)
  target = series.unexplained(linear, target)
  more = series.unexplained(linear, more)
  for j = 1, target.shape[2] do
    local left = dense.columns(target, j, 1)
    local scores, terms = multiply(more, left, "C"), more * left
    local statistic = multiply(whiten.triangle(multiply(terms, terms, "C")), scores, "C"):norm() ^ 2
    if statistic > overlap * series.threshold(#scores, 1 / series.FALSE_ALARM)
      and series.unexplained(more, left):norm() ^ 2 < (1 - LEAST_GAIN) * left:norm() ^ 2 then
      return true
    end
  end
  return false
end

---@param problem skoop.Problem
---@return string?
function nonlinear.objection(problem)
  local record = series.with_clipped(problem.record)
  if record.y.is_complex then return "it needs a real record" end
  if record.inputs then return "it has no place for inputs" end
  if not record.is_even then return "it needs even times" end
  if series.count(record, 4) < FEWEST_SAMPLES then
    return ("it needs %d samples between gaps"):format(FEWEST_SAMPLES)
  end
  return nil
end

---@param record skoop.Record
---@param linear skoop.DrivenModes
---@return integer depth
---@return integer lag
local function depth_and_lag(record, linear)
  local slowest = 1
  for _, term in ipairs(linear.terms) do slowest = math.min(slowest, term.rate:abs()) end
  local depth, lag = linear.depth or 1, math.max(math.floor(math.min(LAG_SHARE / slowest, LONGEST_LAG)), 1)
  while depth + lag > 2 and series.count(record, depth + lag) < #record.y / 2 do
    depth, lag = (depth + 1) // 2, (lag + 1) // 2
  end
  return depth, lag
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource? # absent if a linear model does as well, and the method is not forced
---@return skoop.Shortfall?
function nonlinear.solve(problem)
  local record, is_forced = series.with_clipped(problem.record), problem.options.method ~= nil
  local linear, y = modes.of_record(record), record.y
  if not (is_forced or linear.terms[1]) then return nil, { reason = "the samples foretell nothing" } end
  local depth, lag = depth_and_lag(record, linear)
  local all = core.record_windows(record, depth + lag)
  local starts = series.thinned(all, MOST_PAIRS)
  local now, later = core.take_rows(y, starts + (depth - 1)), core.take_rows(y, starts + (depth - 1 + lag))
  local directions = canonical(centred(now), centred(later), MOST_DIRECTIONS)
  local functions = radial.new(now, directions)
  local values = centred(radial.values(functions, now))
  if not (is_forced or improves(centred(multiply(later, directions)), centred(series.windows(y, depth, starts)), values,
    math.max(lag * #starts / #all, 1))) then
    return nil, { reason = "functions of the samples foretell no more than the samples do" }
  end
  functions.combinations = canonical(values, centred(radial.values(functions, later)), MOST_FUNCTIONS)
  local driven = modes.of(record, radial.extended(functions, y))
  for _, term in ipairs(driven.terms) do term.mode = dense.head(term.mode, y.shape[2]) end
  return source_of(record, { lines = {}, driven = driven, functions = functions })
end

return nonlinear
