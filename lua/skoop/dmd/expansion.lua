-- From Ritz vectors to the arrays that give eigenfunctions, modes and forecasts; see skoop.Expansion.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local multiply, sqrt = dense.multiply, core.operations.sqrt

local expansion = {}

---Where rows are observables, a right vector is a mode, and the left one holds the eigenfunction's coefficients.
---@param data skoop.SnapshotData
---@param right skoop.Array n x r
---@param left skoop.Array n x r, dual to `right`
---@return skoop.Expansion
function expansion.of_observables(data, right, left)
  local columns = data.columns
  -- With delays, the newest sample of a window stands for the present.
  return { coefficients = left:t(), modes = dense.rows(right, columns.length - columns.stride + 1, columns.stride):t() }
end

---Where rows are states, a right vector samples the eigenfunction, once for each observable and times its mode.
---@param data skoop.SnapshotData
---@param right skoop.Array n x r
---@param combinations skoop.Array m x r: X times this is `right`
---@param amplitudes skoop.Array r: `right` times this is the first column of X
---@return skoop.Expansion
function expansion.of_states(data, right, combinations, amplitudes)
  local blocks, r = data.blocks, #amplitudes
  local rows = #right // blocks
  local parts, squares = right:reshape(blocks, rows, r), {}
  for b = 1, blocks do squares[b] = dense.squares(parts[b]) end
  -- The block in which a vector is strongest is the pattern that the others are multiples of.
  local pattern = core.zeros({ r, rows }, true)
  for i = 1, r do
    local best = 1
    for b = 2, blocks do best = squares[b][i] > squares[best][i] and b or best end
    pattern[i] = parts[best]:slice(nil, i) / math.sqrt(math.max(squares[best][i], 1e-300))
  end
  pattern = pattern:t()
  local multiples = core.zeros({ blocks, r }, true)
  for b = 1, blocks do multiples[b] = core.column_dots(pattern, parts[b]) end
  -- Each eigenfunction gets a mean square of 1 over the rows.
  local mixing = multiples:conj() * math.sqrt(rows) / (dense.squares(multiples) + 1e-300)
  return {
    coefficients = combinations:t(), mixing = mixing:t(), amplitudes = amplitudes,
    modes = (multiples * amplitudes / math.sqrt(rows)):t(),
  }
end

---The forecast by powers of the operator, which equals the sum over all modes and needs no eigenvectors.
---@param u skoop.Array U
---@param operator skoop.Array S
---@param n integer the observables, which are the last rows
---@return fun(start: skoop.Array, steps: integer): skoop.Array
local function by_powers(u, operator, n)
  return function(start, steps)
    local path, power = multiply(start, u:conj()), operator
    while #path <= steps do
      local more = dense.rows(path, 1, math.min(#path, steps + 1 - #path))
      path, power = core.concat({ path, multiply(more, power, "N", "T") }, 1), multiply(power, power)
    end
    return multiply(path, dense.rows(u, #u - n + 1, n), "N", "T")
  end
end

---The size of each term at the first sample, in the channel where it is largest. Two conjugates of real data are one
---cosine, and each has its whole amplitude.
---@param fit skoop.Fit of a sequence of observables
---@return skoop.Array?
function expansion.amplitudes(fit)
  local columns = fit.columns
  local coordinates = multiply(core.gather(columns, nil, "X", 1, 1), fit:duals())[1]
  if fit.defective then return nil end
  local terms = (multiply(dense.rows(fit:range(), 1, columns.stride), fit.ritz) * coordinates):abs():t()
  local sizes = core.zeros({ fit.rank }, false)
  for i = 1, fit.rank do sizes[i] = terms[i]:max() * ((columns.x.is_complex or fit.values[i].im == 0) and 1 or 2) end
  return sizes
end

---@param fit skoop.Fit
---@param vectors skoop.Array the (refined) Ritz vectors in the basis U, one a column
---@return skoop.Expansion
function expansion.of_fit(fit, vectors)
  local right = multiply(fit:range(), fit.ritz)
  local result
  if fit.data.layout.rows_are_states then
    local first = core.gather(fit.columns, nil, "X", 1, 1)
    result = expansion.of_states(fit.data, right, fit:combinations(), multiply(first, fit:duals())[1])
  else
    result = expansion.of_observables(fit.data, right, fit:duals())
    result.iterate = by_powers(fit:range(), fit.operator, fit.columns.stride)
  end
  local refined = vectors == fit.ritz and right or multiply(fit:range(), vectors)
  result.vectors, result.defective = (refined / sqrt(dense.squares(refined))):t(), fit.defective
  return result
end

return expansion
