-- What the estimators for records share: windows of samples, and thresholds of chance.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local radius = require "skoop.numerics.radius"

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

-- The wraps of an angle have harmonics of all orders, which sampling folds onto one another. Those beyond the tenth,
-- with less than this share of the first's energy, are neither sought nor trusted.
series.FOLDED = 0.01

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

---@param a skoop.Array square
---@return skoop.Array # the real parts
function series.diagonal(a)
  return core.slice(core.reshape(a, { #a * #a }), { 1 }, { #a }, { #a + 1 }).re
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

---f of the rows from 0 to `count` - 1, which it is given a part at a time, so that wide work stays small.
---@param count integer
---@param width integer the entries that f makes for each row
---@param f fun(rows: skoop.Array): skoop.Array
---@return skoop.Array
function series.by_parts(count, width, f)
  local parts, size = {}, math.max(ENTRIES_AT_A_TIME // width, 1)
  for first = 0, count - 1, size do parts[#parts + 1] = f(core.range(math.min(size, count - first)) + first) end
  return #parts == 1 and parts[1] or core.concat(parts, 1)
end

---Every window of a series times a matrix.
---@param y skoop.Array
---@param weights skoop.Array a row for each entry of a window
---@return skoop.Array
function series.filter(y, weights)
  local span = #weights // y.shape[2]
  return series.by_parts(#y - span + 1, #weights, function(starts)
    return multiply(series.windows(y, span, starts), weights)
  end)
end

---At most `most` entries of a list, evenly spread.
---@param list skoop.Array
---@param most integer
---@return skoop.Array
function series.thinned(list, most)
  return #list <= most and list or list:slice { 1, -1, (#list + most - 1) // most }
end

---@param count integer
---@param most integer
---@return skoop.Array # at most `most` of the numbers from 0 to `count` - 1, evenly spread
function series.spread(count, most)
  local stride = (count + most - 1) // most
  return core.range((count + stride - 1) // stride) * stride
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

---The 95% radii of the real and of the imaginary part of an error, as shares of its radius in the plane.
---@param xx number the variance of the real part
---@param xy number
---@param yy number
---@return number[]
function series.shares(xx, xy, yy)
  local whole = radius.of_covariance(xx, xy, yy, math.huge)
  if not (whole > 0 and whole < math.huge) then return { 1, 1 } end
  return { radius.of_covariance(math.abs(xx), 0, 0, math.huge) / whole,
    radius.of_covariance(0, 0, math.abs(yy), math.huge) / whole }
end

---The value that chi-square exceeds with the chance exp(-rarity): exact for two degrees of freedom, and near for more.
---@param freedom number|skoop.Array
---@param rarity number
---@return number|skoop.Array
function series.threshold(freedom, rarity)
  return freedom - 2 + 2 * rarity + 1.7 * operations.sqrt(operations.max(freedom - 2, 0) * rarity)
end

return series
