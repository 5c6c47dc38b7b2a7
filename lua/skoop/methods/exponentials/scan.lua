-- Periodograms under growing and decaying windows: where one more term would fit, and how much noise lies beside one.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local series = require "skoop.records.series"

local operations, pi = core.operations, math.pi

local scan = {}

-- The windows' rates start at this many over the record's span, and rise by this factor. A term between two of them
-- keeps nine tenths of its power.
local FIRST_RATE, RATE_FACTOR = 5, 4

-- A window is cut off where it has fallen by this exponent.
local FALL = 2.5

-- A transform has at least this many frequencies for each that the window resolves, and at most this size.
local OVERSAMPLING, LARGEST_SIZE = 1.6, 1 << 22

-- Uneven times are rounded to this part of a step. They reach this many times the sampling limit, unless they are so
-- regular that this share of a tone's amplitude returns as an alias.
local FINE, BEYOND_LIMIT, STRONG_ALIAS = 16, 4, 0.7

-- The noise beside a term is taken from this many resolved frequencies on each side.
local NEIGHBOURS = 12

-- Among many lines, the background is the median over three blocks of this many.
local BACKGROUND = 64

---@class skoop.Peak
---@field rate skoop.Complex
---@field power number
---@field frequency? number the same as plain numbers, for this and the next
---@field decay? number
---@field reach? number of the window in which it was tried
---@field is_taken? boolean whether that gave a line
---@private

---The highest frequency that the times can tell from lower ones.
---@param record skoop.Record
---@return number
function scan.highest(record)
  if record.is_even then return pi end
  if not record.highest then
    record.highest = operations.cos(series.moves(record.t) * (2 * pi)):mean() > STRONG_ALIAS and pi or BEYOND_LIMIT * pi
  end
  return record.highest
end

---@param record skoop.Record
---@param s skoop.Series
---@param growth number
---@return skoop.Array power
---@return number spacing of its frequencies
---@return integer size of the whole circle of frequencies
local function periodogram(record, s, growth)
  series.tidy(s)
  local length, fine = math.min(record.span, FALL / math.abs(growth)), record.is_whole and 1 or FINE
  local wanted = OVERSAMPLING * (record.span > 2 * #record.y and 2 or 1) * fine * (length + 1)
  local size = fourier.size_for(math.min(math.max(wanted, 16), LARGEST_SIZE))
  return core.record_power(s, { growth = growth, length = length, fine = fine, size = size }), 2 * pi * fine / size,
    size
end

---The top of the parabola through an entry of a periodogram and its neighbours. It repeats, and that of a real series
---is even.
---@param power skoop.Array
---@param size integer
---@param place integer from 0, or negative
---@return number place
---@return number height
local function summit(power, size, place)
  local three = fourier.bins(dense.column(power), size, place - 1, 3).re
  local left, top, right = three[1][1], three[2][1], three[3][1]
  if place > size // 2 then place = place - size end
  if top < math.max(left, right) or left + right == 2 * top then return place, top end
  local shift = (left - right) / (2 * (left + right - 2 * top))
  return place + shift, top - (left - right) * shift / 4
end

---@param power skoop.Array
---@return skoop.Array # the same, with 0 wherever it has no local maximum
function scan.maxima(power)
  local before = core.concat({ power:slice { 2, 2 }, power:slice { 1, -2 } }, 1)
  local after = core.concat({ power:slice { 2 }, power:slice { -2, -2 } }, 1)
  return power * operations.lt(before, power) * operations.le(after, power)
end

---@param record skoop.Record
---@param growth number
---@return number # the frequencies that one term covers
local function resolution(record, growth) return math.max(2 * pi / record.span, 2 * math.abs(growth)) end

---@param record skoop.Record
---@param s skoop.Series
---@param growth number
---@param highest number
---@return skoop.Peak oscillation
---@return skoop.Peak decay
local function peaks_at(record, s, growth, highest)
  local power, spacing, size = periodogram(record, s, growth)
  local reach = math.min(math.floor(highest / spacing + 0.5), size // 2)
  local first = s.y.is_complex and -reach or 0
  local band = power
  if reach < size // 2 then
    band = fourier.bins(dense.column(power), size, first, reach - first + 1).re
  else
    first = 0
  end
  local place, height = summit(power, size, first + core.place_of_largest(band) - 1)
  local frequency = place == size // 2 and record.is_whole and pi or place * spacing
  return { rate = core.complex(growth, frequency), power = height },
    { rate = core.complex(growth, 0), power = power[1] }
end

---The term that would take the most from a residual, and the best one that does not oscillate.
---@param record skoop.Record
---@param residual skoop.Array weighted once
---@param fastest number
---@return skoop.Peak best
---@return skoop.Peak decay
function scan.peaks(record, residual, fastest)
  local s, highest = series.with(record, residual, record.weights), scan.highest(record)
  local best, decay = peaks_at(record, s, 0, highest), nil
  local rate = math.min(FIRST_RATE / record.span, fastest)
  while rate <= fastest do
    for sign = -1, 1, 2 do
      local peak, real = peaks_at(record, s, sign * rate, highest)
      if peak.power > best.power then best = peak end
      if not decay or real.power > decay.power then decay = real end
    end
    rate = rate * RATE_FACTOR
  end
  return best, decay
end

---Adds the peaks under one window that stand out of the power about them.
---@param peaks skoop.Peak[]
---@param record skoop.Record
---@param s skoop.Series
---@param growth number
local function add_peaks(peaks, record, s, growth)
  local power, spacing, size = periodogram(record, s, growth)
  local cell, freedom = resolution(record, growth) / spacing, 2 * s.y.shape[2]
  local block = math.ceil(BACKGROUND * cell)
  local background = core.background(power, block)
  -- This is a first sieve, of half the rarity of a whole test. The last term makes the mean of chi-square its median.
  local least = series.threshold(freedom, (#power / cell + 2) * math.sqrt(series.FALSE_ALARM)) / (freedom - 2 / 3)
  for _, index in ipairs(core.places(operations.lt(background * least, scan.maxima(power))):totable()) do
    local place, height = summit(power, size, math.tointeger(index))
    local rate = core.complex(growth, place * spacing)
    peaks[#peaks + 1] = { rate = rate, frequency = rate.im, decay = -growth, power = height, reach = 0, order = #peaks }
  end
end

---The peaks of a residual under steady and decaying windows, the strongest first.
---@param record skoop.Record
---@param residual skoop.Array
---@param fastest number
---@return skoop.Peak[]
function scan.all_peaks(record, residual, fastest)
  local s, peaks, rate = series.with(record, residual), {}, FIRST_RATE / record.span
  add_peaks(peaks, record, s, 0)
  while rate <= fastest do
    add_peaks(peaks, record, s, -rate)
    rate = rate * RATE_FACTOR
  end
  table.sort(peaks, function(a, b) return a.power > b.power or a.power == b.power and a.order < b.order end)
  return peaks
end

---The mean power of a series of one channel at the frequencies beside a rate, under that rate's window.
---@param record skoop.Record
---@param values skoop.Array
---@param rate skoop.Complex
---@return number
function scan.level(record, values, rate)
  local power, spacing, size = periodogram(record, series.with(record, values), rate.re)
  local width = math.min(resolution(record, rate.re) / spacing, size / (2 * NEIGHBOURS + 2))
  local offsets = (core.range(2 * NEIGHBOURS) / 2 + 1) * width
  local places = operations.floor(core.concat({ offsets, -offsets }, 1) + (rate.im / spacing + 0.5)) % size
  if #power < size then places = operations.min(places, size - places) end
  return series.take(power, places):mean() / record.trajectories
end

return scan
