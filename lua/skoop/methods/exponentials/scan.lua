-- Periodograms under growing and decaying windows: where one more term would fit, and how much noise lies beside one.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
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

-- The background of a peak is taken from this many resolved frequencies on each side.
local NEIGHBOURS = 12

-- Among many lines, it is the median over three blocks of this many.
local BACKGROUND = 64

-- The peaks that one look gives. The next look, without those, gives more.
local MOST_PEAKS = 400

-- A peak this far above its background is no wider than the record resolves.
local STEADY_TONE = 300

---@class skoop.Peak
---@field rate skoop.Complex
---@field power number
---@field frequency? number the same as plain numbers, for this and the next
---@field decay? number
---@field sharpness? number its power over the median beside it
---@private

---The highest frequency that the times can tell from lower ones.
---@param record skoop.Record
---@return number
function scan.highest(record)
  if record.is_even then return pi end
  if not record.highest then
    local intervals = record.t:slice { 2 } - record.t:slice { 1, -2 }
    record.highest = operations.cos(intervals * (2 * pi)):mean() > STRONG_ALIAS and pi or BEYOND_LIMIT * pi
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
  local size = math.min(1 << math.max(math.ceil(math.log(wanted, 2)), 4), LARGEST_SIZE)
  return core.record_power(s, { growth = growth, length = length, fine = fine, size = size }), 2 * pi * fine / size,
    size
end

---Entries of a periodogram at any whole places: it repeats, and that of a real series is even.
---@param power skoop.Array
---@param size integer
---@param places skoop.Array from 0
---@return skoop.Array
local function around(power, size, places)
  places = places % size
  if #power < size then places = operations.min(places, size - places) end
  return series.take(power, places)
end

---The entries beside a frequency, out of the reach of a term there.
---@param power skoop.Array
---@param size integer
---@param place number
---@param width number the places that one resolved frequency takes
---@return skoop.Array
local function beside(power, size, place, width)
  local offsets = (core.range(2 * NEIGHBOURS) / 2 + 1) * math.min(width, size / (2 * NEIGHBOURS + 2))
  return around(power, size, operations.floor(core.concat({ offsets, -offsets }, 1) + (place + 0.5)))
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
  local band = reach == size // 2 and power or around(power, size, core.range(reach - first + 1) + first)
  local place = core.place_of_largest(band) - 1 + (band == power and 0 or first)
  if place > size // 2 then place = place - size end
  local three = around(power, size, core.range(3) + (place - 1))
  local left, top, right = three[1], three[2], three[3]
  local shift = left + right < 2 * top and (left - right) / (2 * (left + right - 2 * top)) or 0
  shift = math.max(math.min(shift, 0.5), -0.5)
  local sharpness = top / math.max(core.quantile(beside(power, size, place, resolution(record, growth) / spacing), 0.5),
    1e-300)
  local frequency = place == size // 2 and record.is_whole and pi or (place + shift) * spacing
  return {
    rate = core.complex(growth, frequency), power = top - (left - right) * shift / 4, sharpness = sharpness,
  }, { rate = core.complex(growth, 0), power = power[1], sharpness = 0 }
end

---The term that would take the most from a residual, and the best one that does not oscillate.
---@param record skoop.Record
---@param residual skoop.Array weighted once
---@param fastest number
---@return skoop.Peak best
---@return skoop.Peak? decay absent beside a steady tone, which no window would improve on
function scan.peaks(record, residual, fastest)
  local s, highest = series.with(record, residual, record.weights), scan.highest(record)
  local best, decay = peaks_at(record, s, 0, highest), nil
  if best.sharpness > STEADY_TONE and math.abs(best.rate.im) * record.span > 2 * pi * NEIGHBOURS then
    return best, nil
  end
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
  if freedom > 2 then
    -- Where one mode fills all channels, their sum scatters as one does: by 0.69 of its median, at two degrees.
    local scatter = core.background((power - background):abs(), block) + 1e-300
    freedom = operations.max(operations.min((background * 0.69 / scatter) ^ 2 * 2, freedom), 2)
  end
  -- Noise passes this about once; the last term makes the mean of chi-square its median.
  local least = series.threshold(freedom, math.log(#power / cell + 2)) / (freedom - 2 / 3)
  for _, place in ipairs(core.places(operations.lt(background * least, power)):totable()) do
    place = math.tointeger(place)
    local left, top, right = power[(place - 1) % #power + 1], power[place + 1], power[(place + 1) % #power + 1]
    if top > left and top >= right then
      local shift = (left - right) / (2 * (left + right - 2 * top))
      if place > size // 2 then place = place - size end
      -- A rate of exactly a bin's frequency would make its transform 0 / 0.
      local rate = core.complex(math.min(growth, -0.1 / record.span), (place + shift) * spacing)
      peaks[#peaks + 1] = { rate = rate, frequency = rate.im, decay = -growth, power = top, order = #peaks }
    end
  end
end

---Whether a peak is only a stronger one under another window, or a ripple on its slope, which falls as 1 / distance^2.
---A narrower peak on top of a broad one may be a term of its own.
---@param peak skoop.Peak
---@param stronger skoop.Peak[]
---@param cell number the least distance that the record resolves
---@return boolean
local function is_shoulder(peak, stronger, cell)
  for _, other in ipairs(stronger) do
    local width = math.max(peak.decay, cell / 2)
    local distance = math.abs(peak.frequency - other.frequency)
    local is_on_top = distance < 2 * width
    if is_on_top or other.decay <= peak.decay and peak.power * distance ^ 2 < other.power * width ^ 2 then
      return true
    end
  end
  return false
end

---The peaks of a residual that may be steady or decaying terms, the strongest first.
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
  local own, cell = {}, 2 * pi / record.span
  for _, peak in ipairs(peaks) do
    if #own == MOST_PEAKS or peak.power < dense.epsilon ^ 0.5 * peaks[1].power then break end
    if not is_shoulder(peak, own, cell) then own[#own + 1] = peak end
  end
  return own
end

---The mean power of a series of one channel at the frequencies beside a rate, under that rate's window.
---@param record skoop.Record
---@param values skoop.Array
---@param rate skoop.Complex
---@return number
function scan.level(record, values, rate)
  local power, spacing, size = periodogram(record, series.with(record, values), rate.re)
  return beside(power, size, rate.im / spacing, resolution(record, rate.re) / spacing):mean() / record.trajectories
end

return scan
