-- What the estimators for records share: windows of samples, and thresholds of chance.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local least_squares = require "skoop.numerics.least_squares"
local radius = require "skoop.numerics.radius"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

local series = {}

---Samples at their times, as src/records/record.h describes them.
---@class skoop.Series
---@field y skoop.Array a row a sample
---@field t skoop.Array in steps; 0 where a trajectory starts
---@field reach number more steps than this between two samples make a gap
---@field weights? skoop.Array
---@private

-- Radii come from a linearisation, in a model that was chosen on the same data. This allows for both.
series.ALLOWANCE = 1.2

-- The chance that noise alone passes any one test: for a term, a peak, a break, weights or feedback.
series.FALSE_ALARM = 0.002

-- A fit ends when a step promises less than this, in units of chi-square. One that has not after this many steps is
-- sliding along a flat valley.
series.TOLERANCE, series.MOST_STEPS = 0.02, 25

-- A stretch of fewer samples tells neither the size of its noise, nor more than its own amplitudes cost.
series.SHORTEST = 16

-- Gaps cost little while they leave the first share of the samples, or of their windows. A window, or a thinning, is
-- too long for them if it can use less than the second.
series.MOSTLY, series.USED_SHARE = 0.8, 0.4

-- A search that fails to improve its model goes on for this many more terms.
series.PATIENCE = 2

-- The wraps of an angle have harmonics of all orders, which sampling folds onto one another. Those beyond the tenth,
-- with less than this share of the first's energy, are neither sought nor trusted.
series.FOLDED = 0.01

-- The size of a series is followed in at most this many stretches.
local STRETCHES = 32

-- So many samples stand for all. They give a mean to 1%, if they are independent.
local ENOUGH = 20000

-- A periodogram at uneven times takes at most this many products of a frequency and a sample, and frequencies.
local MOST_PRODUCTS, MOST_FREQUENCIES = 1.4e8, 1e6

-- By default a record holds about this many of Welch's windows end to end, which gives the power to a quarter.
local WINDOWS = 8

-- Windows are copied out this many entries at a time, about 2 MB.
local ENTRIES_AT_A_TIME = 1 << 18

---Other values at the same times.
---@param s skoop.Series
---@param y skoop.Array
---@param weights? skoop.Array
---@return skoop.Series
function series.with(s, y, weights)
  return { y = y, t = s.t, reach = s.reach, weights = weights }
end

---@param s skoop.Series
---@param span integer
---@return integer # the windows of that many samples that cross no gap
function series.count(s, span)
  return core.record_windows(s, span, true)
end

---@param record skoop.Record
---@return boolean # whether its times are even, and each trajectory is one run
function series.is_unbroken(record)
  return record.is_even and series.count(record, 2) == #record.y - record.trajectories
end

---The record for driven modes. Leaving out clipped samples picks the quiet stretches, which does not harm a fit of
---exponentials but biases the decay of a driven mode.
---@param record skoop.Record
---@return skoop.Record
function series.with_clipped(record)
  return record.with_clipped and record.with_clipped() or record
end

---The collector waits until the memory in use has doubled, which for a long record is too late.
---@param s skoop.Series
function series.tidy(s)
  if #s.y * s.y.shape[2] > ENTRIES_AT_A_TIME and collectgarbage "isrunning" then collectgarbage() end
end

---@param list skoop.Array of one axis
---@param places skoop.Array from 0
---@return skoop.Array
function series.take(list, places)
  return core.reshape(core.take_rows(dense.column(list), places), { #places })
end

---@param a skoop.Array
---@return skoop.Array # less the mean of each column
function series.centred(a)
  return a - multiply(core.zeros({ 1, #a }, false) + 1 / #a, a)
end

---The first rows of an array, cut into stretches of one length.
---@param a skoop.Array
---@return skoop.Array? # a row a stretch; absent if there are too few to compare
function series.stretches(a)
  local count = math.min(STRETCHES, #a // series.SHORTEST)
  if count < 3 then return nil end
  local length = #a // count
  return a:slice({ 1, count * length }):reshape(count, length * (a.shape[2] or 1))
end

---@param a skoop.Array
---@return skoop.Array # the squared norm of each row
function series.energies(a) return dense.squares(a:t()) end

---@param a skoop.Array
---@return skoop.Array # each row less the one before it
function series.moves(a) return a:slice { 2 } - a:slice { 1, -2 } end

---@param residual skoop.Array
---@return skoop.Array mix which makes its channels independent, and of the variance 1
---@return number cost twice the negative log-likelihood of a row, less a constant
function series.noise(residual) return whiten.triangle(multiply(residual, residual, "C") / #residual) end

---@param known skoop.Array
---@param target skoop.Array
---@return skoop.Array # what a regression on the known columns leaves of it
function series.unexplained(known, target)
  return target - multiply(known, least_squares.regress(multiply(known, known, "C"), multiply(known, target, "C")))
end

---@param record skoop.Record
---@param rate skoop.Complex
---@return number # the steps that a term would last if it kept its greatest height, and had the same energy
function series.duration(record, rate) return math.min(record.span, 0.5 / math.abs(rate.re)) end

---@param record skoop.Record
---@param rate skoop.Complex
---@return number # the time about which a term's energy lies, and at which it is known best
function series.middle(record, rate)
  local lead = math.min(record.span / 2, series.duration(record, rate))
  return rate.re > 0 and record.span - lead or lead
end

---@param record skoop.Record
---@param a skoop.Complex
---@param b skoop.Complex
---@return number # the difference of frequencies within which the peaks of two rates overlap
function series.width(record, a, b) return math.abs(a.re) + math.abs(b.re) + 2 * math.pi / record.span end

---@param frequency number angular, a step
---@return number # the one below the sampling limit that whole steps cannot tell from it
function series.folded(frequency) return frequency - 2 * math.pi * math.ceil(frequency / (2 * math.pi) - 0.5) end

---Any drift looks like a part of a slow wave.
---@param rate number|skoop.Complex
---@param steps number
---@return boolean # whether a term changes by less than two turns in that time
function series.is_slight(rate, steps) return operations.abs(rate) * steps < 4 * math.pi end

---@param samples integer
---@return number # the most frequencies of a periodogram at uneven times
function series.most_frequencies(samples) return math.min(MOST_PRODUCTS / samples, MOST_FREQUENCIES) end

---The squared cosine between two shapes: the modal assurance criterion.
---@param a skoop.Array
---@param b skoop.Array
---@return number
function series.likeness(a, b)
  return (operations.abs((a:conj() * b):sum()) / math.max(a:norm() * b:norm(), 1e-300)) ^ 2
end

---The windows of `span` samples that begin at some rows, oldest first, one a row.
---@param y skoop.Array
---@param span integer
---@param starts skoop.Array from 0
---@return skoop.Array
function series.windows(y, span, starts)
  local p = y.shape[2]
  return core.gather({ x = y, y = y, length = span * p, count = #starts, stride = p, offset = 0, starts = starts }, nil,
    "X", 1, #starts)
end

---f of an array, which it is given some rows at a time, so that wide work stays small.
---@param a skoop.Array
---@param width integer the entries that f makes for each row
---@param f fun(part: skoop.Array): skoop.Array
---@return skoop.Array
function series.by_parts(a, width, f)
  local parts, size = {}, math.max(ENTRIES_AT_A_TIME // width, 1)
  for first = 1, #a, size do parts[#parts + 1] = f(a:slice { first, math.min(first + size - 1, #a) }) end
  return #parts == 1 and parts[1] or core.concat(parts, 1)
end

---The windows of a series times a matrix.
---@param y skoop.Array
---@param weights skoop.Array a row for each entry of a window
---@param starts? skoop.Array of the windows, from 0; all if left out
---@return skoop.Array
function series.filter(y, weights, starts)
  local span = #weights // y.shape[2]
  return series.by_parts(starts or core.range(#y - span + 1), #weights, function(part)
    return multiply(series.windows(y, span, part), weights)
  end)
end

---At most `most` rows of an array, evenly spread.
---@param a skoop.Array
---@param most? integer enough to stand for all, if left out
---@return skoop.Array
function series.thinned(a, most)
  local stride = math.ceil(#a / (most or ENOUGH))
  return stride <= 1 and a or a:slice { 1, -1, stride }
end

---The series at whole steps, with the gaps up to `reach` bridged by lines.
---@param s skoop.Series
---@param reach number
---@return skoop.Series
function series.resampled(s, reach)
  local y, t = core.record_resample { y = s.y, t = s.t, reach = reach }
  return { y = y, t = t, reach = 1 }
end

---The samples at all whole steps up to the last, with every gap bridged by a line.
---@param s skoop.Series of one trajectory, which is not mostly gaps
---@return skoop.Array
function series.bridged(s) return series.resampled(s, math.huge).y end

---@param count integer samples
---@return integer # the default length of Welch's windows
function series.welch_length(count)
  return math.max(fourier.size_for(count / WINDOWS / math.sqrt(2)), math.min(count, series.SHORTEST), 2)
end

---Welch's estimate, from the half-overlapping windows in which nothing is missing.
---@param y skoop.Array
---@param length integer
---@return skoop.Array? frequencies rising, in cycles a step; absent if there is no such window
---@return skoop.Array power two-sided, a row for each
function series.power(y, length)
  local starts, next_start = {}, 0
  for _, start in ipairs(core.usable_windows(y, length, 0):totable()) do
    if start >= next_start then starts[#starts + 1], next_start = start, start + length // 2 end
  end
  if #starts == 0 then return nil end
  local bins = y.is_complex and core.range(length) - length // 2 or core.range(length // 2 + 1)
  return bins / length, core.take_rows(fourier.welch(y, length, starts), bins % length)
end

---The 95% radius of a rate whose error has some covariance.
---@param xx number the variance of the real part
---@param xy number
---@param yy number
---@param freedom number
---@return number radius
---@return number[] shares the radii of the real and of the imaginary part, as shares of that
function series.radius(xx, xy, yy, freedom)
  local whole = radius.of_covariance(xx, xy, yy, freedom)
  if not (whole > 0 and whole < math.huge) then return whole, { 1, 1 } end
  local share = radius.student(freedom) / whole
  return series.ALLOWANCE * whole, { share * math.sqrt(math.abs(xx)), share * math.sqrt(math.abs(yy)) }
end

---The value that the largest of some chi-squares exceeds with the chance of a false alarm: exact for two degrees of
---freedom, and near for more.
---@param freedom number|skoop.Array
---@param offers number how many independent ones noise offers
---@return number|skoop.Array
function series.threshold(freedom, offers)
  local rarity = math.log(offers / series.FALSE_ALARM)
  return freedom - 2 + 2 * rarity + 1.7 * operations.sqrt(operations.max(freedom - 2, 0) * rarity)
end

return series
