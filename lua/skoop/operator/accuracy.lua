-- The error of a number that was computed on an operator: from the spacing, from the edge, and from rounding.
local core = require "skoop.core"

local accuracy = {}

-- A radius is this many times the error that the observed convergence predicts.
local SAFETY = 3
-- No order of convergence is believed to be below this.
local LEAST_ORDER = 0.5
-- Roughness below this share of a move did not cause it, and says nothing of the convergence.
local UNSEEN = 1e-4
-- The order of the correcting stencils, over that of the matrix's own: 12 and 8 on two axes, and 10 and 6 on three.
local SHARPENING = 1.5
-- A number is known from one operator to the next once it moves by less than this share of itself.
local KNOWN = 0.05

---Convergence below this order shows coefficients that are not smooth.
accuracy.SLOW_ORDER = 3

---A number that an operator gives. A change D of the generator moves it by left . D right: for a rate these are its
---eigenvectors, and for w . u, where -L u = f, they are u and the solution of the transposed problem for w. Without
---them it takes three meshes to find a radius, and `edge_error` is 0 unless it is given.
---@class skoop.Quantity
---@field value number|skoop.Complex
---@field goal? number the radius that is wanted; without one, it is only followed
---@field rounding number what the solver leaves in it
---@field right? skoop.Array
---@field left? skoop.Array
---@field shift? number the modulus of its rate, or of the shift that it was solved with; 0 if left out
---@field sensitivity? skoop.Array each node's share in it, if that is not as |left right|
---@field edge_error? number
---@field shares? skoop.Array of the nodes in `edge_error`
---@field correction? skoop.Complex the part of `value` that stencils of a higher order have added
---@field leak? number a further error that the edge causes
---@field error number the radius. This field and the rest are set here
---@field spacing_error number
---@field roughness number[] by axis: about how far what the stencils cannot follow of `right` moves it
---@field unevenness number the sum of those
---@field least_error number a floor to `spacing_error`
---@field expected_error? number what the correction leaves if the coefficients are smooth; a guide, and no radius
---@field is_rough? boolean whether the last such guide was too low
---@field move number since the operator before
---@field step? { move: number, ratio: number } the last refinement: its move, and the ratio of the spacings
---@field order? number of the convergence
---@field is_order_unknown? boolean whether that is only the least, until a third mesh shows it
---@field follows_widening? boolean whether a wider domain has its part in the move
---@field edge_gain? number the factor by which `edge_error` fell
---@private

---What one operator shows of a quantity's errors.
---@param operator skoop.Operator
---@param quantity skoop.Quantity
local function inspect(operator, quantity)
  quantity.roughness, quantity.unevenness = {}, 0
  if quantity.right then
    quantity.roughness = operator.mesh:roughness(operator, quantity)
    quantity.edge_error, quantity.shares = operator.mesh:edge_error(operator, quantity)
  end
  for _, part in ipairs(quantity.roughness) do quantity.unevenness = quantity.unevenness + part end
  quantity.least_error = quantity.unevenness
  quantity.edge_error = (quantity.edge_error or 0) + (quantity.leak or 0)
  quantity.move, quantity.spacing_error = math.huge, math.huge
  if quantity.correction and #operator.mesh.process.jumps == 0 then
    local size = quantity.correction:abs()
    quantity.expected_error = SAFETY * size * (size / quantity.value:abs()) ^ (SHARPENING - 1)
  end
end

---The highest order, up to a given one, that two moves allow. With an error of c h^p, they are in the ratio
---(r1^p - 1) / (1 - r2^-p).
---@param first { move: number, ratio: number }
---@param second { move: number, ratio: number }
---@param order number
---@return number
local function order_of_moves(first, second, order)
  while order > LEAST_ORDER and (first.ratio ^ order - 1) / (1 - second.ratio ^ -order) * second.move > first.move do
    order = order - 0.25
  end
  return order
end

---The error that the spacing leaves is the move, over the factor by which the refinement lowered it, less 1. The
---roughness shows that factor, and is also a floor, since two lattices may agree by luck.
---@param mesh skoop.Mesh
---@param quantity skoop.Quantity
---@param before skoop.Quantity
---@param ratio number of the spacings
local function extrapolate(mesh, quantity, before, ratio)
  local move, order = quantity.move, mesh.plan.order
  local is_rounding = move <= 2 * quantity.rounding
  local is_explained = before.unevenness >= UNSEEN * move
  local gain = before.unevenness / quantity.unevenness
  if is_explained and not is_rounding and gain > 0 then order = math.min(math.log(gain, ratio), order + 1) end
  quantity.step = { move = move, ratio = ratio }
  -- Roughness does not show the error of a jump's quadrature.
  if order < accuracy.SLOW_ORDER or #mesh.process.jumps > 0 or not (is_explained or is_rounding) then
    if not before.step then
      order, quantity.is_order_unknown = LEAST_ORDER, true
    elseif not is_rounding then
      order = order_of_moves(before.step, quantity.step, order)
    end
    if before.step and order < accuracy.SLOW_ORDER then
      -- Beside a discontinuity the error also jumps about, with the place of that between two nodes.
      move = math.max(move, before.step.move / before.step.ratio ^ math.max(order, LEAST_ORDER))
    end
  end
  quantity.order = math.max(order, LEAST_ORDER)
  quantity.spacing_error = math.max(SAFETY * move / (ratio ^ quantity.order - 1), quantity.least_error)
end

---The same for a number that stencils of a higher order have corrected, if they have proved themselves: the corrected
---numbers agree far better than the plain ones. The correction then measures the plain one's error, and what is left
---goes as the ratio of the two orders.
---@param mesh skoop.Mesh
---@param quantity skoop.Quantity
---@param before skoop.Quantity
---@param ratio number of the spacings
---@return boolean has_applied
local function extrapolate_corrected(mesh, quantity, before, ratio)
  local now, earlier = quantity.correction, before.correction
  if not (quantity.expected_error and earlier) or quantity.move > (earlier - now):abs() / SAFETY then return false end
  local order = math.min(math.log(earlier:abs() / now:abs(), ratio), mesh.plan.order + 1)
  if order < accuracy.SLOW_ORDER then return false end
  quantity.order = order * SHARPENING
  quantity.step = { move = quantity.move, ratio = ratio }
  quantity.least_error = quantity.expected_error
  quantity.spacing_error = math.max(SAFETY * quantity.move / (ratio ^ quantity.order - 1), quantity.least_error)
  return true
end

---On an exact mesh the move itself is the radius. It is rounding if the states were all there, or if it has not halved
---in two steps that the edge did not call for. It also overrules the edge's error to first order, which rounding can
---blow up where paths only pass through.
---@param quantity skoop.Quantity
---@param before skoop.Quantity
---@param step skoop.RefinementStep
local function confirm(quantity, before, step)
  local radius = SAFETY * quantity.move
  quantity.edge_error = math.min(quantity.edge_error, radius)
  quantity.spacing_error = radius
  quantity.step = not step.has_widened and { move = quantity.move, ratio = step.ratio } or nil
  if step.is_same or quantity.step and before.step and quantity.move >= before.step.move / 2 then
    quantity.rounding, quantity.spacing_error = quantity.rounding + radius, 0
  end
end

---How an operator differs from the one before.
---@class skoop.RefinementStep
---@field ratio number of the spacings
---@field has_widened boolean
---@field is_same? boolean whether it has no more nodes
---@private

---Gives a quantity its radius.
---@param operator skoop.Operator
---@param quantity skoop.Quantity
---@param before? skoop.Quantity the same on the operator before
---@param step skoop.RefinementStep
function accuracy.assess(operator, quantity, before, step)
  inspect(operator, quantity)
  if before then
    quantity.move = core.operations.abs(quantity.value - before.value)
    quantity.follows_widening = step.has_widened
    quantity.edge_gain = before.edge_error / quantity.edge_error
    if operator.mesh.is_exact then
      confirm(quantity, before, step)
    elseif step.ratio > 1 then
      local is_done = extrapolate_corrected(operator.mesh, quantity, before, step.ratio)
      if not is_done then extrapolate(operator.mesh, quantity, before, step.ratio) end
      quantity.is_rough = not is_done and before.expected_error and before.expected_error < quantity.move
    elseif quantity.move <= before.spacing_error + 10 * before.edge_error then
      quantity.step, quantity.order = before.step, before.order
      if before.least_error == before.expected_error then quantity.least_error = before.least_error end
      quantity.spacing_error = math.max(before.spacing_error, quantity.least_error)
    end
  end
  quantity.error = quantity.spacing_error + quantity.edge_error + quantity.rounding
end

---The error of the spacing that the next operator should be planned for, and the order at which it falls.
---@param quantity skoop.Quantity
---@param plan skoop.MeshPlan
---@param is_widening boolean whether the domain is to grow, so that a move may say little of the spacing
---@return number
---@return number order
function accuracy.outlook(quantity, plan, is_widening)
  local order, miss = quantity.order or plan.order, quantity.spacing_error
  if quantity.is_order_unknown then order = plan.order end
  if is_widening and quantity.follows_widening then miss = quantity.least_error end
  if not quantity.expected_error or quantity.least_error == quantity.expected_error then return miss, order end
  if not quantity.is_rough then miss = math.min(miss, quantity.expected_error) end
  if order >= accuracy.SLOW_ORDER or not quantity.is_rough then order = SHARPENING * (plan.order + 1) end
  return miss, order
end

---@param quantity skoop.Quantity
---@return boolean
function accuracy.is_known(quantity)
  return quantity.move < KNOWN * core.operations.abs(quantity.value)
end

return accuracy
