-- One band of a series' frequencies, shifted to 0 and thinned. Its filter is the root of a Nyquist pulse, so white
-- noise stays white and the filter brings no poles of its own.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local least_squares = require "skoop.numerics.least_squares"
local series = require "skoop.records.series"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local band = {}

---The filter is flat up to this share of the band's sampling rate on each side, and 0 beyond 1 less that share.
band.FLAT = 0.35

---A band holds at least this many samples: a dozen for each number of a window of twenty.
band.FEWEST_SAMPLES = 240

-- Its response lasts about 2 / (1 - 2 FLAT) thinned samples on each side, which are left out at every end and gap.
local GUARD = 7

-- A peak's flanks reach this many of its widths. It rises above them by this factor, and by more than noise does.
local FLANK, RISE = 10, 1.5

-- From one flank to the other, the power of one mode falls by less than this unless it is over half critically damped.
local CLIFF = 300

---A series with its transform.
---@class skoop.Transformed
---@field series skoop.Series at whole steps
---@field transform skoop.Array
---@field size integer
---@field evenness number the share of its length that its energy fills
---@field runs integer[] the row, from 0, at which each run starts, and then the count of all rows
---@private

---@param s skoop.Series
---@return skoop.Transformed
function band.transformed(s)
  local size, runs = fourier.size_for(#s.y), { 0 }
  local steps = series.moves(s.t)
  for _, row in ipairs(core.places(operations.lt(s.reach, steps) + operations.le(steps, 0)):totable()) do
    runs[#runs + 1] = math.tointeger(row) + 1
  end
  runs[#runs + 1] = #s.y
  local energies = series.energies(series.stretches(s.y) or s.y)
  local evenness = (energies:sum() / math.max(energies:norm(), 1e-300)) ^ 2 / #energies
  return { evenness = evenness, series = s, transform = core.fourier(s.y, size), size = size, runs = runs }
end

---The thinned samples that no end or gap has touched.
---@param whole skoop.Transformed
---@param stride integer
---@return skoop.Array # from 0
function band.clear_rows(whole, stride)
  local parts = { core.zeros({ 0 }, false) }
  for k = 1, #whole.runs - 1 do
    local first, last = whole.runs[k] // stride + GUARD, whole.runs[k + 1] // stride - GUARD
    if last > first then parts[#parts + 1] = core.range(last - first) + first end
  end
  return core.concat(parts, 1)
end

---@param count integer
---@return skoop.Array # the filter at the bins from 0 to count - 1, as a column
local function response(count)
  local offsets = core.range(count) / count
  local way = operations.min(operations.max((offsets - band.FLAT) / (1 - 2 * band.FLAT), 0), 1)
  return dense.column(operations.cos(operations.sin(way * (pi / 2)) ^ 2 * (pi / 2)))
end

---@param whole skoop.Transformed
---@param centre number in cycles a step; a multiple of 1 / size
---@param stride integer a power of two
---@return skoop.Series clear the samples that a model may use
---@return skoop.Array all of them, one for every `stride` rows
function band.series(whole, centre, stride)
  local count = whole.size // stride
  local first = math.floor(centre * whole.size + 0.5) - count
  local upper = response(count)
  local folded = fourier.bins(whole.transform, whole.size, first + count, count) * upper
  series.tidy(whole.series)
  -- The squares of the two slopes that fold onto each other add up to 1.
  folded = folded + fourier.bins(whole.transform, whole.size, first, count) * operations.sqrt(1 - upper * upper)
  series.tidy(whole.series)
  local all = core.fourier(folded:conj(), count):conj() / whole.size
  if centre == 0 and not whole.series.y.is_complex then all = all.re end
  local rows = band.clear_rows(whole, stride)
  return series.with({ t = rows, reach = 1 }, core.take_rows(all, rows)), all
end

---Whether the series' own periodogram has a peak at a mode, in the direction of its shape. The few frequencies within
---the mode's width are held against those on each side, of which the median passes over other modes.
---@param whole skoop.Transformed
---@param term skoop.Term
---@return boolean? # nil if the mode is too broad to have flanks
---@return boolean? is_edge whether the power falls there as only behind a filter of high order
function band.has_peak(whole, term)
  local per_radian, padding = whole.size / (2 * pi), whole.size / #whole.series.y
  -- Runs that follow one another out of phase widen every peak.
  local width = math.ceil(math.max(math.abs(term.rate.re) * per_radian, padding * (#whole.runs - 1) / 2, padding))
  local reach = FLANK * width
  if 2 * reach >= whole.size then return nil end
  local bins = fourier.bins(whole.transform, whole.size, math.floor(term.rate.im * per_radian + 0.5) - reach,
    2 * reach + 1)
  local top = dense.rows(bins, reach + 1 - width, 2 * width + 1)
  local flanks = { dense.rows(bins, 1, reach - 2 * width), dense.rows(bins, reach + 2 + 2 * width, reach - 2 * width) }
  -- Capon's filter passes the shape, and as little as it can of what else lies on the flanks.
  local both, channels = core.concat(flanks, 1), bins.shape[2]
  local products = multiply(both, both, "C")
  local loading = (top:norm() ^ 2 / #top * #both / FLANK ^ 2 + both:norm() ^ 2 / channels / FLANK)
  local filter = least_squares.regress(products + dense.identity(channels) * loading, dense.column(term.mode:conj()))
  local left = core.quantile(multiply(flanks[1], filter):abs(), 0.5) ^ 2 / math.log(2)
  local right = core.quantile(multiply(flanks[2], filter):abs(), 0.5) ^ 2 / math.log(2)
  local floor = math.max(left, right)
  -- The frequencies of a burst move together, so fewer of them are independent.
  local freedom = math.max(2 * #top / padding * whole.evenness, 2)
  local chance = series.threshold(freedom, whole.size / #bins) / freedom
  return multiply(top, filter):norm() ^ 2 / #top > floor * math.max(chance, RISE), floor > CLIFF * math.min(left, right)
end

return band
