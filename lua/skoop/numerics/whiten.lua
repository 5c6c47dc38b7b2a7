-- Bases in which features are orthonormal, and the canonical correlations of two sets of features.
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local multiply = dense.multiply

local whiten = {}

-- Each variance is raised by this share before it is inverted, which is the rounding of a sum of products.
local RIDGE = 1e-13

---The upper triangle W with W^H a W = I, for a covariance matrix that may be singular.
---@param a skoop.Array
---@return skoop.Array W
---@return number # the logarithm of a's determinant
function whiten.triangle(a)
  local ridge = RIDGE
  while true do
    local root, logarithm = core.inverse_root(a, ridge)
    if root then return root, logarithm end
    ridge = ridge * 100
  end
end

---Combinations of the features that have mean 0 and are orthonormal, without those that hardly vary.
---@param gram skoop.Array the mean products of the features, of which the first is the constant
---@param ridge number added to every variance; combinations with less variance than this are left out
---@return skoop.Array? basis a column for each; the first is the constant, of norm 1. Nil if nothing varies
function whiten.centred(gram, ridge)
  local n, mass = #gram, gram[1][1]
  if n == 1 or mass <= 0 then return nil end
  local centring = core.concat({ dense.part(gram, 1, 1, 2, n - 1) / -mass, dense.identity(n - 1) }, 1)
  local variances, axes = core.svd(multiply(centring, multiply(gram, centring), "T"), true)
  local rank = dense.count_above(variances, ridge)
  if rank == 0 then return nil end
  local varying = multiply(centring, dense.columns(axes, 1, rank))
    / core.operations.sqrt(dense.head(variances, rank) + ridge)
  return core.concat({ dense.columns(dense.identity(n), 1, 1) / math.sqrt(mass), varying }, 2)
end

---Canonical correlation analysis, from the covariances of two sets of features.
---@param xx skoop.Array
---@param xy skoop.Array
---@param yy skoop.Array
---@return skoop.Array correlations falling
---@return skoop.Array of_x the combinations that have them, a column each, of variance 1
---@return skoop.Array of_y
function whiten.correlations(xx, xy, yy)
  local left, right = whiten.triangle(xx), whiten.triangle(yy)
  local correlations, u, vh = core.svd(multiply(multiply(left, xy, "C"), right), true)
  return correlations, multiply(left, u), multiply(right, vh, "N", "C")
end

return whiten
