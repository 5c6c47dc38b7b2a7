-- Weights for samples whose noise is not all alike: its size may change along the record, and its tails may be heavy.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local series = require "skoop.records.series"

local operations = core.operations

-- No stretch counts as if its variance were below this share of the mean.
local LEAST_VARIANCE = 1e-12

-- Heavy tails are weighted as Student's t with this many degrees of freedom, which costs normal noise 10% in variance.
local STUDENT = 4

---The variance at each sample, by lines through the logarithms of the stretches' variances.
---@param squares skoop.Array
---@param least number
---@param is_known boolean whether they are known to differ
---@return skoop.Array? # absent if the stretches are alike, by Levene's test
local function profile_of(squares, least, is_known)
  local n = #squares
  local sizes = series.stretches(operations.sqrt(squares))
  if not sizes then return nil end
  local count, length = #sizes, sizes.shape[2]
  local means = sizes:mean(2)
  local between, within = (means - means:mean()):norm() ^ 2 * length, (sizes - dense.column(means)):norm() ^ 2 / n
  if not is_known and between <= within * series.threshold(count - 1, 1) then return nil end
  local variances = means * means * (squares:mean() / (means * means):mean())
  local levels = dense.column(operations.log(operations.max(variances, least)))
  local places = operations.min((core.range(n) + 0.5) / length - 0.5, count - 0.5)
  local left = operations.min(operations.max(operations.floor(places), 0), count - 2)
  local low, high = core.take_rows(levels, left):reshape(n), core.take_rows(levels, left + 1):reshape(n)
  return operations.exp(low + (high - low) * (places - left))
end

---@param squares skoop.Array each the mean of `k` squares
---@param k integer
---@return boolean # whether their second moment is beyond that of normal noise
local function has_heavy_tails(squares, k)
  local kurtosis = (squares:norm() / squares:sum()) ^ 2 * #squares
  local variance = 8 * (k + 2) / k ^ 3 / #squares
  -- The estimate is skewed, so that it takes twice the deviations that a normal one would.
  return kurtosis > 1 + 2 / k + 2 * math.sqrt(series.threshold(2, 1) * variance)
end

---@class skoop.SampleWeights
---@field weights skoop.Array
---@field inflation number by how much weights that follow the residuals make the variances too small
---@field note string
---@private

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.SampleWeights? # absent if the samples are alike
return function(record, f)
  local mixed = series.with(record, dense.multiply(fit.residual(record, f), f.mix))
  local residual = core.record_whiten(mixed, f)
  local channels = residual.shape[2]
  local k = channels * (residual.is_complex and 2 or 1)
  local squares = series.energies(residual) / channels
  local rounding = dense.multiply(record.project * dense.column(record.quantum), f.mix):norm() ^ 2 / 12 / channels
  local least = math.max(rounding, LEAST_VARIANCE * squares:mean())
  local profile = profile_of(squares, least, f.is_uneven)
  if profile then squares = squares / profile end
  local weights, inflation, notes = profile and 1 / profile, 1, { profile and "noise of changing size" or nil }
  if has_heavy_tails(squares, k) then
    -- Wilson and Hilferty's median of chi-square gives the scale.
    local scale = math.max(core.quantile(squares, 0.5) / (1 - 2 / (9 * k)) ^ 3, profile and least / profile:max()
      or least)
    local shares = STUDENT / (STUDENT + squares * (k / scale))
    local slope = (shares * (1 - (1 - shares) * (2 / k))):mean()
    inflation = (shares * shares * squares):mean() / slope ^ 2 / ((shares * squares):mean() / shares:mean())
    weights, notes[#notes + 1] = shares * (weights or 1), "heavy tails"
  end
  return weights and {
    weights = operations.sqrt(weights / weights:mean()), inflation = math.max(inflation, 1),
    note = "weighted the samples for " .. table.concat(notes, " and "),
  }
end
