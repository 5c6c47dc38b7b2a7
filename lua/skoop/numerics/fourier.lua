-- Fourier transforms of the columns of a matrix.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local operations, pi = core.operations, math.pi

local fourier = {}

---@param count number
---@return integer # the least power of two that is no less
function fourier.size_for(count)
  local size = 1
  while size < count do size = 2 * size end
  return size
end

---@param turns skoop.Array
---@return skoop.Array # exp(2 pi i turns)
function fourier.phases(turns) return operations.exp(turns * core.complex(0, 2 * pi)) end

---Row k + 1 is the sum of a[j + 1] exp(-2 pi i j k / #a). A length that is no power of two becomes a convolution of
---one that is, by Bluestein's jk = (j^2 + k^2 - (k - j)^2) / 2.
---@param a skoop.Array
---@return skoop.Array
function fourier.forward(a)
  local n = #a
  if fourier.size_for(n) == n then return core.fourier(a + core.complex(0, 0), n) end
  local size, rows = fourier.size_for(2 * n - 1), dense.column(core.range(n))
  local chirp = fourier.phases(rows * rows % (2 * n) / (2 * n))
  local kernel = core.concat({ chirp, core.zeros({ size - 2 * n + 1, 1 }, true), chirp:slice { n, 2, -1 } }, 1)
  local product = core.fourier(a * chirp:conj(), size) * core.fourier(kernel, size)
  return dense.rows(fourier.inverse(product), 1, n) * chirp:conj()
end

---@param a skoop.Array
---@return skoop.Array
function fourier.inverse(a) return fourier.forward(a:conj()):conj() / #a end

---Rows of a transform at any whole frequencies: it repeats, and that of a real series holds only its first half.
---@param transform skoop.Array from core.fourier
---@param size integer
---@param first integer
---@param count integer
---@return skoop.Array
function fourier.bins(transform, size, first, count)
  if first >= 0 and first + count <= #transform then return dense.rows(transform, first + 1, count) end
  local places = (core.range(count) + first) % size
  if #transform == size then return core.take_rows(transform, places) end
  local rows = core.take_rows(transform, operations.min(places, size - places))
  return core.join_parts(rows.re, rows.im * dense.column(1 - 2 * operations.lt(size / 2, places)))
end

---Welch's estimate: the mean periodogram of half-overlapping stretches, each less its mean and under Hann's window.
---@param y skoop.Array a row a sample
---@param length integer of a stretch
---@param starts skoop.Array|integer[] of the stretches, from 0
---@return skoop.Array # two-sided, for a step of 1: a row for each frequency k / length, from k = 0
function fourier.welch(y, length, starts)
  local window = operations.sin(dense.column(core.range(length)) * (pi / length)) ^ 2
  local sum = 0
  for k = 1, #starts do
    local stretch = dense.rows(y, math.tointeger(starts[k]) + 1, length)
    local sizes = fourier.forward((stretch - stretch:mean(1)) * window):abs()
    sum = sum + sizes * sizes
  end
  return sum / (#starts * window:norm() ^ 2)
end

---|sum of y exp(-iwt)|^2 at any times, added over the columns. For evenly spaced frequencies it is one product, of a
---matrix of coarse steps and one of fine steps.
---@param t skoop.Array
---@param y skoop.Array a row for each time
---@param grid { first: number, spacing: number, count: integer } the angular frequencies
---@return skoop.Array
function fourier.periodogram(t, y, grid)
  local side, sum = math.ceil(math.sqrt(grid.count)), 0
  local coarse = fourier.phases(dense.column(core.range(side) * (side * grid.spacing) + grid.first) * t / (-2 * pi))
  local fine = fourier.phases(dense.column(t) * core.range(side) * (grid.spacing / (-2 * pi)))
  for j = 1, y.shape[2] do
    local sums = core.multiply(coarse, fine * dense.columns(y, j, 1)):reshape(side * side)
    local re, im = sums.re, sums.im
    sum = sum + re * re + im * im
  end
  return dense.head(sum, grid.count)
end

return fourier
