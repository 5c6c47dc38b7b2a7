-- How far a record will stray from its forecast: the noise, what the driven modes will have forgotten, and the errors
-- of the fitted terms, which grow with the distance from the samples.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local radius = require "skoop.numerics.radius"
local series = require "skoop.records.series"
local windows = require "skoop.records.driven.windows"

local multiply, operations = dense.multiply, core.operations

local spread = {}

-- The variances are tabled at steps that rise by this factor, up to this many spans of the record. Lines between them
-- are good to a few percent.
local FACTOR, SPANS = 2 ^ 0.5, 1000

-- Past forecasts are made from this many rows, which give a variance to about 3% if they are independent.
local HINDCASTS = 2000

---@class skoop.ForecastSpread
---@field steps skoop.Array from the end of the record
---@field variances skoop.Array a row for each, and a column for each component
---@field gains skoop.Array from those to the variances of the channels
---@field rest skoop.Array the variance of each channel that no component holds
---@private

---@param a skoop.Array
---@return skoop.Array # the mean square of each column
local function mean_squares(a) return dense.squares(a) / #a end

---What forecasts of the driven modes have missed by, in the record itself.
---@param driven skoop.DrivenModes
---@param ahead integer
---@return skoop.Array? # absent if the record has too few such stretches
local function hindcast(driven, ahead)
  local s = driven.series
  if ahead > #s.y or series.count(s, driven.depth + ahead) < #s.y / 4 then return nil end
  local starts = series.thinned(core.record_windows(s, driven.depth + ahead), HINDCASTS)
  return mean_squares(series.centred(windows.misses(driven, starts, ahead)))
end

---@param record skoop.Record
---@param term skoop.Term an exponential
---@param times skoop.Array a column, in the last trajectory
---@return skoop.Array # the variance that its errors cause
local function of_line(record, term, times)
  local decay = term.rate.re
  local lever = (times - series.middle(record, term.rate)) * (math.min(term.radius, 1) / radius.student(math.huge))
  local envelope = operations.exp(operations.min((times - (decay > 0 and record.span or 0)) * (2 * decay), 400))
  local is_wave = not record.y.is_complex and term.rate.im ~= 0
  return envelope * (lever * lever + 2 * record.trajectories / math.max(term.gain, 1)) * term.mode:abs() ^ 2
    * (is_wave and 0.5 or 1)
end

---The variance of a fitted polynomial, over that of a mean: the sum of the squares of Legendre's, made orthonormal.
---@param degree integer
---@param x skoop.Array -1 and 1 at the ends of the samples
---@return skoop.Array
local function of_polynomial(degree, x)
  local before, now, sum = 0, x * 0 + 1, x * 0 + 1
  for k = 1, degree do
    before, now = now, (x * now * (2 * k - 1) - before * (k - 1)) / k
    sum = sum + now * now * (2 * k + 1)
  end
  return sum
end

---@param record skoop.Record
---@param model skoop.RecordModel
---@return skoop.ForecastSpread
function spread.of(record, model)
  local steps, driven = { 0 }, model.driven and model.driven.terms[1] and model.driven
  while steps[#steps] < SPANS * record.span do steps[#steps + 1] = math.floor(steps[#steps] * FACTOR) + 1 end
  local residual = model.residual or record.y
  local whole = mean_squares(residual)
  -- Noise may change in size, and the forecast goes on from the end.
  local recent = mean_squares(residual:slice { -math.min(#residual, math.max(#residual // 4, 100)), -1 })
  local rows, long_run = {}, whole
  for k, ahead in ipairs(steps) do
    local missed = driven and hindcast(driven, ahead + math.floor(record.tail))
    rows[k] = (missed or driven and whole or recent):reshape(1, #whole)
  end
  steps = core.to_array(steps, "the steps")
  local ending = record.t[#record.t]
  local variances, times = core.concat(rows, 1), dense.column(steps) + (ending + record.tail)
  for _, term in ipairs(model.lines) do variances = variances + of_line(record, term, times) end
  for _, term in ipairs(driven and driven.terms or {}) do
    local decay = math.max(-term.rate.re, 1 / #residual)
    long_run = long_run + term.mode:abs() ^ 2 * (2 * decay / (decay ^ 2 + term.rate.im ^ 2))
  end
  local degree, count = #(model.polynomial or { 0 }) - 1, #residual / (model.polynomial and record.trajectories or 1)
  local trend = of_polynomial(degree, times * (2 / math.max(ending, 1)) - 1) * long_run / count
  -- A driven record's mean matters only as far as its present has been forgotten.
  if driven and degree == 0 then trend = trend * operations.min(variances / (whole + 1e-300), 1) end
  local factor = record.y.is_complex and math.sqrt(-math.log(0.05)) or radius.student(math.max(#residual - 1, 1))
  return { steps = steps, variances = operations.min((variances + trend) * factor ^ 2, 1e300),
    gains = record.lift:abs(), rest = record.rest * factor }
end

---@param known skoop.ForecastSpread
---@param count integer
---@return skoop.Array # the half-width of the 95% band after 0 to `count` steps, a row for each
function spread.band(known, count)
  local steps, parts = known.steps, { dense.rows(known.variances, 1, 1) }
  for k = 2, #steps do
    local last = k == #steps and count or math.min(steps[k], count)
    if last <= steps[k - 1] then break end
    local way = dense.column(core.range(math.tointeger(last - steps[k - 1])) + 1) / (steps[k] - steps[k - 1])
    parts[k] = (known.variances[k - 1] + way * (known.variances[k] - known.variances[k - 1])):abs()
  end
  -- Each channel in its own unit, whose square may overflow.
  local units = known.gains:sum(1) + known.rest + 1e-300
  return operations.sqrt(multiply(core.concat(parts, 1), (known.gains / units) ^ 2) + (known.rest / units) ^ 2) * units
end

return spread
