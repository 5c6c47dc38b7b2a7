-- The stationary law that a method leaves with its spectrum, and what densities, correlations and sets share of it.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local functions = require "skoop.spectrum.functions"

local measure = {}

-- Eigenfunctions that are closer to dependent than this share out a function's coefficient.
local DEPENDENCE = 1e-4

---What `density`, `power` and `metastable` returned, and what it was made from, so that a plot can take it.
---@type table<function|table, { s: skoop.Spectrum }>
measure.origins = setmetatable({}, { __mode = "k" })

---The stationary law as weighted states; with absorption, the quasi-stationary one.
---@class skoop.Measure
---@field points skoop.Array m x dim
---@field weights skoop.Array m, with sum 1
---@field values skoop.Array the eigenfunctions at the points, one a row
---@field duals? skoop.Array likewise: a row times the values of f is that eigenfunction's coefficient in f
---@private

---The measure, with the rows of these entries alone.
---@param entries skoop.Spectrum|skoop.Entry[]
---@return skoop.Measure?
function measure.find(entries)
  local source = entries._source or entries[1]._source
  if type(source.measure) == "function" then source.measure = source.measure() end
  local whole = source.measure
  return whole and {
    points = whole.points, weights = whole.weights, values = functions.rows_of(entries, whole.values),
    duals = whole.duals and functions.rows_of(entries, whole.duals),
  }
end

---As measure.find, but an error says which method would serve.
---@param s skoop.Spectrum
---@param caller string
---@param needs_return? boolean whether paths must not be absorbed
---@return skoop.Measure
function measure.of(s, caller, needs_return)
  if needs_return and s.info.absorbs then
    check.fail("%s: paths are absorbed, so there is no stationary process; s:density gives the law of those that "
      .. "survive", caller)
  end
  return measure.find(s) or check.fail('%s: this spectrum holds no stationary law. One does from sys:spectrum with the '
    .. 'method "grid" or "learned", and from sk.data.spectrum with "subspace" or "learned"', caller)
end

---Functions less their means, with a mean square of 1.
---@param values skoop.Array one a row
---@param weights skoop.Array with sum 1
---@return skoop.Array
function measure.standardised(values, weights)
  values = values - dense.multiply(values, dense.column(weights))
  return values / (core.operations.sqrt(dense.multiply(values:abs() ^ 2, dense.column(weights))) + 1e-300)
end

---The rows that give a function's coefficients in some eigenfunctions, by weighted least squares.
---@param values skoop.Array the eigenfunctions, a row for each
---@param weights skoop.Array
---@return skoop.Array
function measure.duals(values, weights)
  local weighted = values:conj() * weights
  local gram = dense.multiply(weighted, values, "N", "T")
  local norms = dense.column(core.operations.sqrt((weighted * values):sum(2).re) + 1e-150)
  return dense.least_squares(gram / norms / norms:t(), weighted / norms, DEPENDENCE ^ 2) / norms
end

---A few states that stand for the law and for each of some functions. They are drawn evenly from the law times
---1 + the sum of |f|^2, so a rare set gets its share if a function lives there.
---@param law skoop.Measure
---@param values skoop.Array the functions at the law's points, one a row
---@param count integer draws; a state that several fall on is taken once
---@return skoop.Array places from 0
---@return skoop.Array weights with sum 1
function measure.representatives(law, values, count)
  local weights = core.operations.max(law.weights, 0)
  local emphasis = (measure.standardised(values, weights):abs() ^ 2):sum(1) + 1
  local shares, places, kept, reached = weights * emphasis, {}, {}, 0.5
  for j, share in ipairs((shares * (count / shares:sum())):totable()) do
    local draws = (reached + share) // 1
    reached = reached + share - draws
    if draws > 0 then places[#places + 1], kept[#kept + 1] = j - 1, draws / emphasis[j] end
  end
  kept = core.to_array(kept, "weights")
  return core.to_array(places, "places"), kept / kept:sum()
end

---The sum of Gaussian kernels around weighted samples, at the points.
---@param samples skoop.Array
---@param weights skoop.Array one for each, or a row
---@param widths skoop.Array for each coordinate
---@param points skoop.Array
---@return skoop.Array # likewise for each point
function measure.kernel_sum(samples, weights, widths, points)
  local pieces, piece = {}, math.max(dense.PIECE // #samples, 1)
  local columns = weights:reshape(#samples, weights.shape[2] or 1)
  for first = 1, #points, piece do
    local part, exponent = dense.rows(points, first, math.min(piece, #points - first + 1)), 0
    for c, width in ipairs(widths) do
      local distance = (dense.columns(part, c, 1) - samples:slice(nil, c)) / width
      exponent = exponent - distance * distance / 2 - math.log(math.sqrt(2 * math.pi) * width)
    end
    pieces[#pieces + 1] = dense.multiply(core.operations.exp(exponent), columns)
  end
  return core.concat(pieces, 1):reshape { #points, weights.shape[2] }
end

---@param values skoop.Array
---@return skoop.Array
local function as_rows(values) return #values.shape == 1 and dense.column(values) or values end

---The values of a function at points, with `fill` at those outside the basis's domain.
---@param basis skoop.Basis
---@param points skoop.Array
---@param f fun(points: skoop.Array): skoop.Array
---@param fill number
---@return skoop.Array # a row for each point
function measure.within(basis, points, f, fill)
  local inside = basis.covers and basis:covers(points)
  if not inside or inside:min() == 1 then return as_rows(f(points)) end
  if inside:max() == 0 then return core.zeros({ #points, 1 }, false) + fill end
  local places = core.places(inside)
  local values = as_rows(f(core.take_rows(points, places)))
  local outside = core.zeros({ 1, values.shape[2] }, values.is_complex) + fill
  return core.take_rows(core.concat({ outside, values }, 1), core.scatter(places, core.range(#places) + 1, #points))
end

return measure
