-- Least squares from the normal equations: linear, and nonlinear by the method of Levenberg and Marquardt.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

local least_squares = {}

-- The damping starts near Gauss and Newton's step. At its least it only keeps the matrix regular, and beyond its most
-- no step is left.
local FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-6, 1e-15, 1e4

---@param products skoop.Array X^H X
---@param sides skoop.Array X^H Y
---@return skoop.Array # the B that brings X B nearest to Y
function least_squares.regress(products, sides)
  local root = whiten.triangle(products)
  return multiply(root, multiply(root, sides, "C"))
end

---Ridge regression.
---@param x skoop.Array a row for each sample
---@param y skoop.Array
---@param ridges skoop.Array|number the weight of each coefficient's prior, as a share of the samples
---@return skoop.Array
function least_squares.ridge(x, y, ridges)
  return (core.solve(multiply(x, x, "T") + dense.identity(x.shape[2]) * (ridges * #x), multiply(x, y, "T")))
end

---The solution of (normal + damping diag(normal)) x = sides, where a parameter without effect stays as it is.
---@param normal skoop.Array
---@param damping number
---@param sides skoop.Array
---@return skoop.Array
local function damped_solve(normal, damping, sides)
  local n = #normal
  local sizes = core.slice(core.reshape(normal, { n * n }), { 1 }, { n }, { n + 1 })
  local scales = dense.column(operations.lt(0, sizes) / operations.sqrt(operations.max(sizes, 1e-300)))
  local scaled = normal * scales * core.reshape(scales, { n }) + dense.identity(n) * damping
  return core.solve(scaled, sides * scales) * scales
end

---The inverse of a real normal matrix, which is the parameters' covariance under noise of the variance 1.
---@param normal skoop.Array
---@param ridge? number the share by which its diagonal is raised; the rounding if left out
---@return skoop.Array
function least_squares.covariance(normal, ridge)
  return damped_solve(normal, ridge or dense.epsilon, dense.identity(#normal))
end

---A cost over points of any type.
---@class skoop.Descent
---@field cost fun(point: any): number
---@field linearise fun(point: any): skoop.Array?, skoop.Array? the normal matrix, and the vector that it takes Gauss
---and Newton's step to; nothing if they cannot be had
---@field move fun(point: any, step: skoop.Array): any
---@field tolerance fun(point: any): number a gain that is not worth a step
---@private

---Goes downhill until the next step promises less than the tolerance.
---@generic T
---@param descent skoop.Descent
---@param point T
---@param most integer trials
---@return T point
---@return boolean is_settled
function least_squares.minimise(descent, point, most)
  local damping = FIRST_DAMPING
  local normal, gradient = descent.linearise(point)
  for _ = 1, most do
    if damping > MOST_DAMPING then return point, true end
    if not normal or core.find_nonfinite(normal) then return point, false end
    local step = core.reshape(damped_solve(normal, damping, dense.column(gradient)), { #gradient })
    if core.sum(step * gradient) > descent.tolerance(point) then
      local trial = descent.move(point, step)
      if descent.cost(trial) < descent.cost(point) then
        point = trial
        damping = math.max(damping / 10, LEAST_DAMPING)
        normal, gradient = descent.linearise(point)
      else
        damping = math.max(damping * 30, 1e-10)
      end
    elseif damping > LEAST_DAMPING and damping <= FIRST_DAMPING then
      damping = LEAST_DAMPING -- the damping itself may hide a long, flat valley
    else
      return point, true
    end
  end
  return point, false
end

return least_squares
