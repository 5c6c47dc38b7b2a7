-- What sk.plot.check shows, from the channels that a record's spectrum keeps: the measured power beside the model's,
-- and the rates of linear models of rising order, which know nothing of the fit.
local band = require "skoop.records.driven.band"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local pencil = require "skoop.records.driven.pencil"
local radial = require "skoop.records.radial"
local series = require "skoop.records.series"

local operations, pi = core.operations, math.pi

local evidence = {}

-- A curve has at most this many points.
local POINTS = 4000

-- The models have about this many orders, up to twice the listed entries and this many more.
local ORDERS, SPARE = 20, 8

---@param s skoop.Spectrum
---@return skoop.Series # the samples that were fitted, at their times in steps
---@return skoop.Array fitted
local function samples_of(s)
  local shown = s._source.basis:shown()
  local y, t = core.take_rows(shown.values, shown.rows), series.take(shown.times, shown.rows)
  local rows = core.usable_windows(y, 1, 0)
  if #rows < 2 then y, rows = shown.fitted, core.range(#y) end
  t = series.take(t, rows)
  t = (t - t[1]) / s.dt
  if not s._source.is_continuous then t = operations.floor(t + 0.5) end
  return { y = core.take_rows(y, rows), t = t, reach = 3 }, core.take_rows(shown.fitted, rows)
end

---@param s skoop.Spectrum
---@return number # the angular frequency, a step, up to which its entries lie, with room to spare
function evidence.highest(s)
  local highest = 0
  for _, entry in ipairs(s) do
    if entry.trusted then highest = math.max(highest, entry.rate:abs() * s.dt) end
  end
  if highest == 0 then return pi end
  if s._source.is_continuous then return 1.5 * highest end
  return math.min(2 * highest, pi)
end

---@param own skoop.Series
---@param y skoop.Array columns at its times
---@param highest number
---@param is_driven boolean
---@return skoop.Array frequencies angular, a step, rising
---@return skoop.Array power two-sided, a row for each
local function power_of(own, y, highest, is_driven)
  local span, lowest = own.t[#own.t], y.is_complex and -highest or 0
  if span < 2 * #y and highest <= pi then
    y = series.bridged(series.with(own, y))
    local turns, power = series.power(y, is_driven and series.welch_length(#y) or #y)
    local rows = core.places(operations.le(turns:abs() * (2 * pi), highest))
    return series.take(turns, rows) * (2 * pi), core.take_rows(power, rows)
  end
  local count = math.ceil(math.max(math.min((highest - lowest) * span / pi, series.most_frequencies(#y)), 2))
  local grid, columns = { first = lowest, spacing = (highest - lowest) / count, count = count }, {}
  for j = 1, y.shape[2] do
    columns[j] = dense.column(fourier.periodogram(own.t, series.centred(dense.columns(y, j, 1)), grid)) / #y
  end
  return core.range(count) * grid.spacing + lowest, core.concat(columns, 2)
end

---The power of one channel, and that of the listed entries. Driven modes are added up as if they were independent.
---@param s skoop.Spectrum
---@param channel integer
---@return skoop.Array frequencies in cycles a unit of time
---@return skoop.Array power one-sided for a real record: a column as measured, and one as fitted
function evidence.power(s, channel)
  local own, fitted = samples_of(s)
  local y, modes, is_driven, waves = dense.columns(own.y, channel, 1), s._source.modes, false, own.t * 0
  for _, entry in ipairs(s) do
    is_driven = is_driven or entry.kind == "driven"
    if entry.kind and entry.kind ~= "driven" then
      local start = math.max(entry.rate.re, 0) * s.dt * own.t[#own.t]
      waves = waves + operations.exp(own.t * (entry.rate * s.dt) - start) * modes[entry._position][channel]
    end
  end
  local model = is_driven and dense.column(y.is_complex and waves or waves.re) or dense.columns(fitted, channel, 1)
  local frequencies, power = power_of(own, core.concat({ y, model }, 2), evidence.highest(s), is_driven)
  local peaks = frequencies * 0
  for _, entry in ipairs(s) do
    if entry.kind == "driven" then
      -- Poisson's kernel, no narrower than the frequencies are apart.
      local size = math.exp(math.min(entry.rate.re * s.dt, (frequencies[1] - frequencies[math.min(2, #peaks)]) / 2,
        -1e-9))
      local kernel = (1 - size ^ 2) / (1 + size ^ 2 - operations.cos(frequencies - entry.rate.im * s.dt) * (2 * size))
      peaks = peaks + kernel * modes[entry._position][channel]:abs() ^ 2
    end
  end
  power = (power + dense.column(peaks) * core.range(2)) * (y.is_complex and s.dt or 2 * s.dt)
  local pooled = (#power + POINTS - 1) // POINTS
  local count = #power // pooled
  return dense.head(frequencies, count * pooled):reshape(count, pooled):mean(2) / (2 * pi * s.dt),
    dense.rows(power, 1, count * pooled):reshape(count, pooled, 2):mean(2)
end

---The rates of subspace models of rising order, in the record thinned as far as its entries allow.
---@param s skoop.Spectrum
---@return { order: integer, rate: skoop.Complex, radius: number }[] # in the user's unit of time
function evidence.orders(s)
  local own, found, stride = samples_of(s), {}, 1
  local basis = s._source.basis
  if basis.functions and own.y.shape[2] == #basis.mean then
    local channels = dense.multiply(own.y - basis.mean, basis.project)
    own.y = radial.extended(basis.functions, channels)
    if s.info.method == "states" then own.y = dense.columns(own.y, 2, own.y.shape[2] - 1) end
  end
  local y = own.y / (dense.squares(series.centred(own.y)) ^ 0.5 + 1e-300)
  own = series.resampled(series.with(own, series.centred(y)), own.reach)
  local whole = band.transformed(own)
  while 2 * stride * evidence.highest(s) <= pi and #band.clear_rows(whole, 2 * stride) >= band.FEWEST_SAMPLES do
    stride = 2 * stride
  end
  if stride > 1 then own = band.series(whole, 0, stride) end
  local analysis = pencil.analyse(own, y.shape[2], 2 * #s + SPARE)
  local most = analysis and math.min(2 * #s + SPARE, analysis.future.shape[2]) or 0
  local step = math.ceil(most / ORDERS / 2) * 2
  for order = step, most, math.max(step, 1) do
    for _, term in ipairs(order > 0 and pencil.model(analysis, order).terms or {}) do
      found[#found + 1] = { order = order, rate = term.rate / (stride * s.dt), radius = term.radius / (stride * s.dt) }
    end
  end
  return found
end

return evidence
