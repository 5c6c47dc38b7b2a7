-- A few exponentials, fitted to the rows of a record's Fourier transform that lie near them. The transform of
-- exp(rate t) over n samples is (1 - z^n) / (1 - z), with z = exp(rate - iw), so nothing is lost at the record's ends.
-- What lies outside the window leaks into it smoothly from the two ends, and four more columns take that up.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local least_squares = require "skoop.numerics.least_squares"
local lists = require "skoop.engine.lists"
local whiten = require "skoop.numerics.whiten"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local window = {}

-- A fit ends when a step promises less than this, in units of chi-square, or after this many trials.
local TOLERANCE, MOST_TRIALS = 0.02, 20

-- Over the record, a line grows by at most this exponent.
local MOST_GROWTH = 10

---Rows of a transform, scaled so that their squares add up as those of the samples do.
---@class skoop.Window
---@field length integer the record's samples
---@field frequencies skoop.Array angular, a column
---@field turns skoop.Array exp(-iw)
---@field ends skoop.Array exp(-iw length)
---@field background skoop.Array
---@field scale number
---@field cells number how many of the rows are independent
---@field y skoop.Array
---@private

---@class skoop.WindowFit
---@field rates skoop.Complex[]
---@field coefficients skoop.Array a row for each, in the record's channels
---@field residual skoop.Array
---@field squares number of the mixed residual
---@field information skoop.Array of the complex rates
---@field gradient skoop.Array
---@field losses skoop.Array the rise of `squares` without each line
---@field cost number twice the negative log-likelihood
---@field variance number of the mixed noise, a sample
---@field freedom number the independent rows that are left
---@private

---The transforms of exponentials, of which a growing one has the size 1 at the end, and their derivatives by the rates.
---@param w skoop.Window
---@param rates skoop.Complex[]
---@return skoop.Array shapes a column for each
---@return skoop.Array slopes
function window.shapes(w, rates)
  local list = core.to_array(rates, "the rates") + core.complex(0, 0)
  local z, last = w.turns * operations.exp(list), w.ends * operations.exp(list * w.length)
  local factors = operations.exp(operations.max(list.re, 0) * (1 - w.length)) * w.scale / (1 - z)
  local shapes = (1 - last) * factors
  return shapes, z * shapes / (1 - z) - last * factors * w.length
end

---@param transform skoop.Array from core.fourier
---@param size integer
---@param length integer
---@param centre number
---@param reach number
---@return skoop.Window # of the angular frequencies within `reach` of `centre`
function window.new(transform, size, length, centre, reach)
  local half = math.ceil(reach * size / (2 * pi))
  local first, count = math.floor(centre * size / (2 * pi) + 0.5) - half, 2 * half + 1
  local bins = dense.column(core.range(count) + first)
  local w = {
    length = length, frequencies = bins * (2 * pi / size), turns = fourier.phases(bins / -size),
    ends = fourier.phases(bins * length % size / -size), scale = size ^ -0.5, cells = count * length / size,
  }
  w.y = fourier.bins(transform, size, first, count) * w.scale
  local place = (bins - first) / half - 1
  local columns = { place * 0 + 1, place, w.ends, w.ends * place }
  -- The mean, which a rate of exactly 0 would make 0 / 0.
  if math.abs(centre) < 2 * reach then columns[5] = window.shapes(w, { core.complex(-1e-4 / length, 0) }) end
  w.background = core.concat(columns, 2)
  return w
end

---Variable projection, with Kaufman's Jacobian.
---@param w skoop.Window
---@param rates skoop.Complex[]
---@param mix skoop.Array
---@return skoop.WindowFit # without its cost
local function project(w, rates, mix)
  local count, known, columns, slopes = #rates, w.background.shape[2], w.background, nil
  if count > 0 then
    columns, slopes = window.shapes(w, rates)
    columns = core.concat({ w.background, columns }, 2)
  end
  local f = { rates = rates, squares = math.huge }
  local products = multiply(columns, columns, "C")
  if core.find_nonfinite(products) then return f end
  local root = whiten.triangle(products)
  local basis = multiply(columns, root)
  local along = multiply(basis, w.y, "C")
  f.residual = w.y - multiply(basis, along)
  local mixed = multiply(f.residual, mix)
  f.squares = mixed:norm() ^ 2
  f.freedom = math.max(w.cells - known - count * (1 + 1 / #mix), 1)
  f.variance = f.squares / (f.freedom * #mix)
  if count == 0 then return f end
  local own = dense.rows(root, known + 1, count)
  f.coefficients = multiply(own, along)
  local heights = multiply(f.coefficients, mix):t()
  slopes = slopes - multiply(basis, multiply(basis, slopes, "C"))
  f.information = multiply(slopes, slopes, "C") * multiply(heights, heights, "C")
  f.gradient = core.column_dots(heights, multiply(slopes, mixed, "C"):t())
  f.losses = dense.squares(heights) / dense.squares(own:t())
  return f
end

---The normal matrix of the real parts of the rates, and then their imaginary parts.
---@param f skoop.WindowFit
---@return skoop.Array
function window.normal(f)
  local re, im = f.information.re, f.information.im
  return core.concat({ core.concat({ re, -im }, 2), core.concat({ im, re }, 2) }, 1)
end

---@param w skoop.Window
---@param residual skoop.Array
---@return skoop.Array mix which makes its channels independent and alike
---@return number cost
local function noise_of(w, residual)
  local mix, logarithm = whiten.triangle(multiply(residual, residual, "C"))
  return mix, 2 * logarithm * math.max(w.cells - w.background.shape[2] - #mix, 1)
end

---The best lines near some rates, under the noise that these leave.
---@param w skoop.Window
---@param rates skoop.Complex[]
---@param trials? integer 0 to leave the rates as they are
---@return skoop.WindowFit? # absent if they cannot be fitted
function window.fit(w, rates, trials)
  local channels = w.y.shape[2]
  local mix = dense.identity(channels)
  local f = project(w, rates, mix)
  if not f.residual then return nil end
  if channels > 1 then
    mix = noise_of(w, f.residual)
    f = project(w, rates, mix)
  end
  local lowest, highest = w.frequencies[1][1], w.frequencies[#w.frequencies][1]
  if #rates > 0 then
    f = least_squares.minimise({
      cost = function(at) return at.squares end,
      linearise = function(at) return window.normal(at), core.concat({ at.gradient.re, at.gradient.im }, 1) end,
      tolerance = function(at) return TOLERANCE * at.variance / 2 end,
      move = function(from, step)
        return project(w, lists.of(#rates, function(k)
          local re, im = from.rates[k].re + step[k], from.rates[k].im + step[#rates + k]
          return core.complex(math.max(math.min(re, MOST_GROWTH / w.length), (lowest - highest) / 2),
            math.max(math.min(im, highest), lowest))
        end), mix)
      end,
    }, f, trials or MOST_TRIALS)
  end
  f.mix = mix
  f.cost = select(2, noise_of(w, f.residual))
  return f
end

return window
