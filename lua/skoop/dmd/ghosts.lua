-- Tells the pairs that a fit of delays makes out of a record's noise. Their residuals and radii are as small as those
-- of true pairs, because successive columns share all samples but one.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local multiply, squares, column = dense.multiply, dense.squares, dense.column

-- Spare coefficients of a regression give roots on a ring, where their chance share (see below) is 0.2 or more, or
-- about 0.05 when a cut rank leaves only an arc of it. True pairs of tones and ring-downs stay far below.
local TOLERATED_CHANCE = 0.04

---Sums of squares over the columns as they were measured, since scaling makes the noise of some larger.
---@param fit skoop.Fit
---@return skoop.Array powers of each eigenfunction
---@return skoop.Array residuals of each
---@return skoop.Array floors what each would pick up from white noise as large as each channel's error of prediction
local function sums_of_squares(fit)
  local columns, p = fit.columns, fit:duals()
  local channels, newest = columns.stride, columns.length - columns.stride + 1
  local modes, unit = multiply(dense.rows(fit:range(), newest, channels), fit.ritz), 1 / fit.data.mean:abs():max()
  local powers, residuals, errors = 0, 0, 0
  for first, count in fit:pieces(1, columns.count) do
    local now = multiply(core.gather(columns, nil, "X", first, count) * unit, p)
    local y, predicted = core.gather(columns, nil, "Y", first, count) * unit, now * fit.values
    powers, residuals = powers + squares(now), residuals + squares(multiply(y, p) - predicted)
    errors = errors + squares(dense.columns(y, newest, channels) - multiply(predicted, modes, "N", "T"))
  end
  local gains = (p:abs() ^ 2):reshape(fit.data.delays, channels, fit.rank):sum(1)
  return powers, residuals, (gains * column(errors)):sum(1)
end

---For each pair, whether noise alone could have made it.
---@param fit skoop.Fit of a record in delays
---@return boolean[]
local function ghosts(fit)
  local n, m, delays = fit.columns.length, fit.columns.count, fit.data.delays
  -- The edge of the law of Marchenko and Pastur, with the logarithm that the highest peak of a periodogram has.
  local highest_noise = (1 + math.sqrt(n * math.log(n + 1) / m)) ^ 2
  local powers, residuals, floors = sums_of_squares(fit)
  local lags, found = core.range(delays) + 1, {}
  for i = 1, fit.rank do
    local square = math.min(fit.values[i]:abs() ^ 2, 1)
    -- Each free coefficient errs by the root of 1 / m, and that of lag k enters the characteristic equation over
    -- value ^ k. Only the share of the eigenfunction that noise drives is subject to this.
    local driven = residuals[i] / (powers[i] * math.max(1 - square, 1 / delays) + 1e-300)
    local chance = math.min(driven, 1) * (math.max(square, 1e-300) ^ -lags):mean() * math.max(fit.rank, delays) / m
    found[i] = powers[i] < highest_noise * floors[i] or chance > TOLERATED_CHANCE
  end
  return found
end

return ghosts
