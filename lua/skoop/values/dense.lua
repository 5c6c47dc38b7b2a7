-- Matrix helpers for the library's own use. They do not check their arguments; sk.linalg does.
local core = require "skoop.core"

local dense = {}

local ROUNDING, TINY, PIECE = 1e-12, 1e-300, 1 << 18
---The spacing of floats at 1.
dense.epsilon = 2 ^ -52

---What a long calculation may lose to rounding, as a share of its numbers: some thousand times that spacing.
dense.ROUNDING = ROUNDING

---Added to a denominator, it keeps 0 / 0 out of a ratio and changes nothing else.
dense.TINY = TINY

---Work on a large array is done on about this many entries at a time, a few megabytes.
dense.PIECE = PIECE

---The product of two matrices; the third and fourth arguments say how each enters: "N", "T" or "C" (adjoint).
---@type fun(a: skoop.Array, b: skoop.Array, a_form?: string, b_form?: string): skoop.Array
dense.multiply = core.multiply

---@param n integer
---@return skoop.Array
function dense.identity(n)
  local matrix = core.zeros({ n, n }, false)
  for i = 1, n do matrix[i][i] = 1 end
  return matrix
end

---A copy of `rows` x `cols` entries, from (row, col) on.
---@param a skoop.Array
---@param row integer
---@param rows integer
---@param col integer
---@param cols integer
---@return skoop.Array
function dense.part(a, row, rows, col, cols)
  return core.slice(a, { row, col }, { rows, cols }, { 1, 1 })
end

---@param a skoop.Array a matrix
---@param first integer
---@param count integer
---@return skoop.Array
function dense.rows(a, first, count)
  return dense.part(a, first, count, 1, a.shape[2])
end

---@param a skoop.Array a matrix
---@param first integer
---@param count integer
---@return skoop.Array
function dense.columns(a, first, count)
  return dense.part(a, 1, #a, first, count)
end

---The entries of a vector, or the rows of any other array, at some places.
---@param a skoop.Array
---@param places skoop.Array from 0
---@return skoop.Array
function dense.take(a, places)
  local rest, width = { table.unpack(a.shape, 2) }, 1
  for _, length in ipairs(rest) do width = width * length end
  local rows = core.take_rows(core.reshape(a, { #a, width }), places)
  return core.reshape(rows, { #rows, table.unpack(rest) })
end

---Those whose mark is not 0.
---@param a skoop.Array
---@param marks skoop.Array
---@return skoop.Array
function dense.where(a, marks)
  return dense.take(a, core.places(marks))
end

---Some columns of a matrix, in the order of a list.
---@param a skoop.Array
---@param numbers integer[]
---@return skoop.Array
function dense.chosen_columns(a, numbers)
  local columns = {}
  for k, j in ipairs(numbers) do columns[k] = dense.columns(a, j, 1) end
  return core.concat(columns, 2)
end

---Every combination of one entry from each vector, as a row. The last vector's entries change fastest.
---@param axes skoop.Array[]
---@return skoop.Array
function dense.combinations(axes)
  local total, outer, columns = 1, 1, {}
  for _, axis in ipairs(axes) do total = total * #axis end
  for k, axis in ipairs(axes) do
    columns[k] = (core.zeros { outer, #axis, total // outer // #axis } + dense.column(axis)):reshape(total, 1)
    outer = outer * #axis
  end
  return core.concat(columns, 2)
end

---The product of the entries of each such combination, which is its weight in a product rule.
---@param factors skoop.Array[]
---@return skoop.Array
function dense.products(factors)
  local products = core.zeros { 1 } + 1
  for _, factor in ipairs(factors) do products = (dense.column(products) * factor):reshape(#products * #factor) end
  return products
end

---The first entries of a vector.
---@param v skoop.Array
---@param count integer
---@return skoop.Array
function dense.head(v, count)
  return core.slice(v, { 1 }, { count }, { 1 })
end

---A vector as a matrix of one column, which scales rows when it multiplies.
---@param v skoop.Array
---@return skoop.Array
function dense.column(v)
  return core.reshape(v, { #v, 1 })
end

---The squared norm of each column.
---@param a skoop.Array
---@return skoop.Array
function dense.squares(a)
  return core.column_dots(a, a).re
end

---The standard deviation of each column.
---@param a skoop.Array
---@return skoop.Array
function dense.deviations(a)
  return core.operations.sqrt(dense.squares(a - a:mean(1)) / #a)
end

---How many of the falling values `s` are positive and at least `cut`.
---@param s skoop.Array
---@param cut number
---@return integer
function dense.count_above(s, cut)
  local count = 0
  while count < #s and s[count + 1] >= cut and s[count + 1] > 0 do count = count + 1 end
  return count
end

---The least-squares solution of a x = b of least norm, without the singular values below `tol` times the largest.
---@param a skoop.Array
---@param b skoop.Array
---@param tol? number rounding level if left out
---@return skoop.Array x
---@return integer rank
function dense.least_squares(a, b, tol)
  local s, u, vh = core.svd(a, true)
  local rank = dense.count_above(s, s[1] * (tol or dense.epsilon * math.max(#a, a.shape[2])))
  local projected = core.multiply(dense.columns(u, 1, rank), b, "C") / dense.column(dense.head(s, rank))
  return core.multiply(dense.rows(vh, 1, rank), projected, "C"), rank
end

return dense
