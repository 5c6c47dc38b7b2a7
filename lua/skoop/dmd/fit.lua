-- The linear algebra of a decomposition, in the coordinates that src/spectral/compress.h describes.
-- With weighted columns, X = U diag(s) V*; for the first r of each, the operator is S = U* Y V / s = W diag(values) L,
-- where L is the inverse of W.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local multiply = dense.multiply

---@class skoop.Fit
---@field data skoop.SnapshotData
---@field columns table
---@field weights skoop.Array
---@field wide boolean if so, `u` is U itself; otherwise `vh` is V*
---@field s skoop.Array all singular values
---@field u skoop.Array
---@field vh skoop.Array
---@field inside skoop.Array
---@field outside skoop.Array
---@field rounding number the singular values below this are rounding errors
---@field rank integer
---@field cut number
---@field drowned? boolean whether even the first singular value is below the noise
---@field operator skoop.Array S
---@field escape skoop.Array Y V / s outside the span of U, in some orthonormal basis
---@field values skoop.Array
---@field ritz skoop.Array W
---@private
local Fit = {}
Fit.__index = Fit

-- About 2 MB: what is gathered at a time from a matrix that is not stored.
local entries_at_a_time = 1 << 18

---Compresses X and Y and takes the SVD of X.
---@param data skoop.SnapshotData
---@param columns table
---@param weights skoop.Array
---@param need_outside? boolean
---@return skoop.Fit
function Fit.new(data, columns, weights, need_outside)
  local x, inside, outside = core.compress(columns, weights, need_outside)
  local s, u, vh = core.svd(x, true)
  return setmetatable({
    data = data, columns = columns, weights = weights, wide = columns.length <= columns.count,
    s = s, u = u, vh = vh, inside = inside, outside = outside,
    rounding = s[1] * dense.epsilon * math.max(columns.length, columns.count, 8),
  }, Fit)
end

---V / s for a rank, in the compressed coordinates.
---@param rank integer
---@return skoop.Array
function Fit:basis(rank)
  local v = dense.rows(self.vh, 1, rank):t()
  return (v.is_complex and v:conj() or v) / dense.head(self.s, rank)
end

---The eigenvalues at another rank.
---@param rank integer
---@return skoop.Array
function Fit:values_at(rank)
  return (core.eig(multiply(dense.columns(self.u, 1, rank), multiply(self.inside, self:basis(rank)), "C")))
end

---Raises where the squares of an operator's entries would overflow.
---@param operator skoop.Array
---@param escape skoop.Array
function Fit.check_range(operator, escape)
  if operator:norm() + escape:norm() < 1e150 then return end
  check.fail("the data grow by a factor of more than 1e150 from X to Y; check them, or raise tol")
end

---Sets `operator` and `escape` for the rank.
function Fit:project()
  local r, basis = self.rank, self:basis(self.rank)
  local image = multiply(self.u, multiply(self.inside, basis), "C")
  self.operator, self.escape = dense.rows(image, 1, r), dense.rows(image, r + 1, #image - r)
  if not self.wide then self.escape = core.concat({ self.escape, multiply(self.outside, basis) }, 1) end
  Fit.check_range(self.operator, self.escape)
end

---Iterates over pieces of the columns from `first` to `last`, giving the first column and the size of each.
---@param first integer
---@param last integer
---@return fun(): integer?, integer?
function Fit:pieces(first, last)
  local most = math.max(entries_at_a_time // self.columns.length, 16)
  return function()
    if first > last then return nil end
    local start = first
    first = math.min(first + most, last + 1)
    return start, first - start
  end
end

---Weighted columns of X or Y, one a row.
---@param side "X"|"Y"
---@param first integer
---@param count integer
---@return skoop.Array
function Fit:gather(side, first, count)
  return core.gather(self.columns, self.weights, side, first, count)
end

---U, n x r.
---@return skoop.Array
function Fit:range()
  if not self.u_in_full then
    local u = self.wide and dense.columns(self.u, 1, self.rank) or 0
    if not self.wide then
      local basis = self:basis(self.rank)
      for first, count in self:pieces(1, self.columns.count) do
        u = u + multiply(self:gather("X", first, count), dense.rows(basis, first, count), "T")
      end
    end
    self.u_in_full = u
  end
  return self.u_in_full
end

---Rows of V, count x r.
---@param first integer
---@param count integer
---@return skoop.Array
function Fit:corange(first, count)
  if not self.wide then return dense.part(self.vh, 1, self.rank, first, count):t():conj() end
  self.to_corange = self.to_corange or (self:range() / dense.head(self.s, self.rank)):conj()
  local v = multiply(self:gather("X", first, count), self.to_corange)
  return v.is_complex and v:conj() or v
end

---All of V, m x r, such that X V = U s to rounding.
---@return skoop.Array
function Fit:whole_corange()
  local v, r = self:corange(1, self.columns.count), self.rank
  if not self.wide then return v end
  -- Column k of X* U / s is off by rounding times s[1] / s[k], which X would magnify along the earlier columns.
  -- Newton's iteration for the QR factorisation takes those parts out.
  local identity = dense.identity(r)
  local upper = core.operations.lt(dense.column(core.range(r)), core.range(r)) + identity / 2
  for _ = 1, 4 do
    local defect = multiply(v, v, "C") - identity
    local size = defect:norm()
    if size < r * dense.epsilon * 16 or size > 1 then break end
    v = v - multiply(v, defect * upper)
  end
  return v
end

---W / s: V times this gives the combinations of weighted columns that are the Ritz vectors.
---@return skoop.Array
function Fit:ritz_over_s()
  return self.ritz / dense.column(dense.head(self.s, self.rank))
end

---The combinations of the columns of X, as they are stored, that are the Ritz vectors: m x r.
---@return skoop.Array
function Fit:combinations()
  return multiply(self:whole_corange(), self:ritz_over_s()) * dense.column(self.weights)
end

---L, whose rows are left eigenvectors. Where S is defective beyond rounding, W has only a pseudo-inverse.
---@return skoop.Array
function Fit:left()
  if not self.inverse then
    local identity = dense.identity(self.rank)
    local inverse, rcond = core.solve(self.ritz, identity)
    self.defective = rcond == 0 or core.find_nonfinite(inverse) ~= nil or inverse:norm() > 1e100
    self.inverse = self.defective and dense.least_squares(self.ritz, identity) or inverse
  end
  return self.inverse
end

---(L U*) transposed, n x r: a snapshot, as a row, times this gives its coordinates along the Ritz vectors.
---@return skoop.Array
function Fit:duals()
  self.dual_vectors = self.dual_vectors or multiply(self:range():conj(), self:left(), "N", "T")
  return self.dual_vectors
end

return Fit
