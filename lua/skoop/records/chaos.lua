-- Whether a record is deterministic and yet no sum of modes. Then two stretches that look alike go on alike where no
-- linear prediction foresees it, and yet they part in the end.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local series = require "skoop.records.series"

local multiply = dense.multiply

-- Fewer samples than this have no close neighbours. This many queries give a correlation to within about 0.06.
local FEWEST_SAMPLES, QUERIES = 200, 250

-- A first look among few stretches ends the test unless neighbours are this much alike, which those of noise are not.
-- The full one has enough to cover an attractor of two or three dimensions.
local FEW_STRETCHES, SUSPECT, MOST_STRETCHES = 700, 0.3, 4000

-- A stretch lasts this many times the record's memory, which makes about a period. It is told by at most this many
-- numbers, and their leading components average the noise away.
local MEMORIES, MOST_WIDTH, COMPONENTS = 4, 32, 5

-- The linear prediction sees this many stretches, and so knows the shape of a periodic wave.
local FURTHER = 3

-- A stretch is followed for this many memories, in which even Roessler's orbits part, but at most this share of the
-- record.
local HORIZON, HORIZON_SHARE = 256, 0.25

-- A linear prediction must leave this share of the variance, and neighbours must have more than the second share of
-- that in common. Chaos gave 0.8 and more, and noisy oscillators and double wells 0.15 and less.
local LEAST_LEFT, MOSTLY = 0.01, 0.55

-- Their squared distance must reach this share of the variance, after growing by the first factor. Noise makes it four
-- times as large in four times the time, and the second factor is beyond that.
local PARTED, GROWTH, FAST_GROWTH = 0.05, 3, 8

-- Neighbours within this share of the record of each other show that it never comes back to a state.
local NEARBY = 0.08

---The first lag, a power of two, at which the record's correlation is below half of that at the lag 1.
---@param y skoop.Array
---@return integer
local function memory_of(y)
  local first, lag = nil, 1
  while 8 * lag < #y do
    local rows = series.thinned(core.range(#y - lag), MOST_STRETCHES)
    local now = core.take_rows(y, rows)
    local correlation = core.column_dots(now, core.take_rows(y, rows + lag)).re:sum() / now:norm() ^ 2
    first = first or correlation
    if correlation < math.max(first / 2, 0.2) then break end
    lag = 2 * lag
  end
  return lag
end

---@param y skoop.Array
---@param rows skoop.Array
---@param offsets skoop.Array
---@return skoop.Array # centred
local function at_offsets(y, rows, offsets)
  local places = core.reshape(dense.column(rows) + offsets, { #rows * #offsets })
  return series.centred(core.reshape(core.take_rows(y, places), { #rows, #offsets * y.shape[2] }))
end

---For each horizon, as shares of the variance.
---@class skoop.Neighbourhood
---@field left skoop.Array what the linear prediction leaves
---@field shared skoop.Array how much of that neighbours have in common
---@field distances skoop.Array between neighbours, squared
---@field separation number the median time between neighbours, as a share of the record
---@private

---@param y skoop.Array
---@param rows skoop.Array at which the predictions' pasts start
---@param past skoop.Array offsets, the latest first
---@param horizons skoop.Array offsets
---@return skoop.Neighbourhood
local function neighbourhood(y, rows, past, horizons)
  local channels, pasts, futures = y.shape[2], at_offsets(y, rows, past), at_offsets(y, rows, horizons)
  local products, width = multiply(pasts, pasts, "C"), #past // FURTHER * channels
  local axes = select(2, core.svd(dense.part(products, 1, width, 1, width), true))
  local points = multiply(dense.columns(pasts, 1, width), dense.columns(axes, 1, math.min(COMPONENTS, width)))
  local stride = math.max(#rows // QUERIES, 1)
  local others = core.nearest_rows(points, rows, stride, past[1] / FURTHER)
  local own = core.range(#others) * stride
  local left = futures - multiply(pasts, least_squares.regress(products, multiply(pasts, futures, "C")))
  ---@param a skoop.Array
  ---@param b skoop.Array
  ---@return skoop.Array
  local function product(a, b)
    return core.column_dots(a, b).re:reshape(#horizons, channels):sum(2) / (#a * y:norm() ^ 2 / #y)
  end
  local here, there = core.take_rows(left, own), core.take_rows(left, others)
  local apart = core.take_rows(futures, own) - core.take_rows(futures, others)
  return {
    left = (product(here, here) + product(there, there)) / 2, shared = product(here, there),
    distances = product(apart, apart), separation = core.quantile((others - own):abs(), 0.5) / #rows,
  }
end

---A noisy oscillator with a sharp wave is foreseen by its neighbours too, but only until its phase has spread. So they
---must foresee most of what is ever left, or else part faster than noise would drive them.
---@param found skoop.Neighbourhood
---@return boolean
local function is_deterministic(found)
  local left, distances, is_foreseen, is_fast = found.left, found.distances, false, false
  if distances:max() < math.max(GROWTH * distances[1], PARTED) then return false end
  for k = 1, #left do
    if left[k] > LEAST_LEFT and found.shared[k] > MOSTLY * left[k] then
      if left[k] > MOSTLY * left:max() then return true end
      is_foreseen = true
    end
    is_fast = is_fast or k > 2 and distances[k] > math.max(FAST_GROWTH * distances[k - 2], PARTED)
  end
  return is_foreseen and is_fast
end

---@param record skoop.Record
---@return "chaos"|"drifting frequency"|nil
local function examine(record)
  local y = record.y.is_complex and core.concat({ record.y.re, record.y.im }, 2) or record.y
  local s = series.with(record, dense.columns(y, 1, math.min(y.shape[2], MOST_WIDTH // MEMORIES)))
  if not series.is_unbroken(record) then s = series.resampled(s, MEMORIES) end
  y = s.y
  if #y < FEWEST_SAMPLES then return nil end
  local memory, channels = memory_of(y), y.shape[2]
  local spacing = math.max(MEMORIES * memory * channels // MOST_WIDTH, 1)
  local taps = FURTHER * (MEMORIES * memory // spacing)
  local latest, horizons = taps * spacing - 1, {}
  for doublings = 0, math.log(HORIZON, 2) do
    local offset = latest + (memory << doublings)
    if series.count(s, offset + 1) < (1 - HORIZON_SHARE) * #y - latest then break end
    horizons[#horizons + 1] = offset
  end
  local starts = #horizons >= 3 and core.record_windows(s, horizons[#horizons] + 1) or {}
  local fewest = math.max(FEWEST_SAMPLES // 2, 3 * taps * channels)
  if #starts < fewest then return nil end
  local past, found = latest - core.range(taps) * spacing, nil
  for _, most in ipairs { FEW_STRETCHES, MOST_STRETCHES } do
    found = neighbourhood(y, series.thinned(starts, math.max(most, 2 * fewest)), past,
      core.to_array(horizons, "offsets"))
    if (found.shared - found.left * SUSPECT):max() <= 0 then return nil end
  end
  return is_deterministic(found) and (found.separation < NEARBY and "drifting frequency" or "chaos") or nil
end

---@param record skoop.Record which keeps the answer
---@return "chaos"|"drifting frequency"|false
return function(record)
  if record.fault == nil then record.fault = examine(record) or false end
  return record.fault
end
