-- The eigenproblem after v = value before v of two small matrices, which every projection method ends in.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local pencil = {}

-- A matrix with a smaller reciprocal condition number than this leaves fewer than three digits.
local SINGULAR = 1e-13

---@class skoop.Eigenpairs
---@field values skoop.Array
---@field right skoop.Array a column for each
---@field left skoop.Array a row for each, such that left before right = 1
---@private

---@param before skoop.Array square
---@param after skoop.Array
---@param least_condition? number of the eigenvectors, as a reciprocal
---@return skoop.Eigenpairs? # nil if `before` is singular, or the eigenvectors do not span
function pencil.solve(before, after, least_condition)
  local operator, condition = core.solve(before, after)
  if condition < SINGULAR or core.find_nonfinite(operator) then return nil end
  local values, right = core.eig(operator)
  local left, spanning = core.solve(core.multiply(before, right), dense.identity(#values))
  if spanning <= (least_condition or SINGULAR) then return nil end
  return { values = values, right = right, left = left }
end

---log(1 + change), with all the digits of a small change. On the negative axis its imaginary part is +pi.
---@param change skoop.Complex
---@return skoop.Complex
function pencil.logarithm(change)
  -- The next term of the series is below rounding.
  if change:abs() < 1e-5 then return change - change * change / 2 + change * change * change / 3 end
  return core.operations.log(core.complex(1 + change.re, change.im + 0.0) + 1e-300)
end

return pencil
