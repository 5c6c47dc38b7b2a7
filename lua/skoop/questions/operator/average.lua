-- Stationary means on an operator, and their derivatives by a parameter. These are differences on one and the same
-- mesh, so that its own error does not enter them.
local assemble = require "skoop.operator.lattice.assemble"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local differences = require "skoop.questions.differences"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local nodes = require "skoop.questions.operator.nodes"

local average = {}

-- A step of the parameter moves the law by about this much. The differences are then right to its square, and lose as
-- many digits to rounding as it has.
local EFFECT = 3e-4

---@class skoop.Means
---@field left skoop.Array
---@field law skoop.Array
---@field means skoop.Array
---@field spreads skoop.Array
---@field rights skoop.Array a row for each observable: the solution of -L u = f less its mean
---@field values skoop.Array
---@field rounding number
---@private

---@param question skoop.Question
---@param operator skoop.Operator
---@return skoop.Means?
function average.means(question, operator)
  local resolvent <close>, left, rounding = nodes.stationary(operator)
  if not resolvent or core.find_nonfinite(left) then return nil end
  local mass, values = operator.generator.mass, question.values(operator.points)
  local law = left * mass
  local means = (dense.column(law) * values):sum(1)
  local centred = (values - means):t()
  local rights = lists.of(#means, function(k) return resolvent:solve(centred[k] * mass):reshape(1, #law) end)
  return { left = left, law = law, means = means, values = values, rights = core.concat(rights, 1),
    spreads = core.operations.sqrt((centred * centred * law):sum(2):abs()), rounding = rounding }
end

---@param found skoop.Means
---@param k integer
---@return skoop.Array # each node's share in the k-th mean, or in its spread
local function sensitivity_of(found, k)
  local shares = ((found.values:slice(nil, k) - found.means[k]) * found.law):abs()
  return shares / (shares:sum() + 1e-300)
end

---@param question skoop.Question
---@param measure skoop.Measurer
---@return skoop.Findings?
---@return skoop.Shortfall?
local function solve(question, measure)
  local mesh, shortfall = nodes.mesh(question)
  if not mesh then return nil, shortfall end
  local quantities, unmet = nodes.converge(question, mesh, measure)
  if not quantities then return nil, unmet end
  local findings = lists.of(#quantities, function(k) return nodes.finding(quantities, k) end)
  nodes.doubt_unseen(question, quantities.operator, findings)
  return nodes.described(quantities.operator, findings), unmet
end

---@param question skoop.Question
---@param operator skoop.Operator
---@param quantity skoop.Quantity gains its goal, its scale and the error that the edge causes
---@param spread number
local function complete(question, operator, quantity, spread)
  local size = math.max(math.abs(quantity.value), nodes.SMALL * spread)
  quantity.goal, quantity.scale = question.goal(size) + 1e-300, size
  -- The mesh judges its rim in proportion to the number, which may be 0 by symmetry.
  quantity.leak = spread * (quantity.sensitivity * operator.rim):sum()
end

---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function average.solve(question)
  return solve(question, function(operator)
    local found = average.means(question, operator)
    local ragged = found and nodes.ragged(question, operator, found.values, found.law)
    return found and lists.of(#found.means, function(k)
      local quantity = { value = found.means[k], left = found.left, right = found.rights[k],
        sensitivity = sensitivity_of(found, k), rounding = found.rounding
          * (math.abs(found.means[k]) + found.spreads[k]) }
      local deviation = ((found.values:slice(nil, k) - found.means[k]) * found.law):abs():sum()
      quantity.rounding = quantity.rounding + found.rounding * deviation + ragged[k]
      complete(question, operator, quantity, deviation)
      -- An observable that is 0 at every node lives further out, if anywhere.
      if quantity.scale == 0 and question.varies[k] and operator.lattice then quantity.leak = operator.rim:max() end
      return quantity
    end)
  end)
end

---The means of a neighbouring system on an operator's nodes.
---@param near skoop.Question
---@param operator skoop.Operator
---@return skoop.Means?
local function means_beside(near, operator)
  local mesh = operator.mesh
  local other
  if operator.lattice then
    local process = require("skoop.survey.process").new(near.model, near.options)
    process.limits = mesh.process.limits
    other = assemble(mesh:changed { process = process, model = near.model }, lists.copy(operator.lattice))
  else
    mesh = mesh:of(operator.points)
    mesh.model = near.model
    other = mesh:assemble(function() return true end)
  end
  if not other or #other.points ~= #operator.points then return nil end
  return average.means(near, other)
end

---Whether an observable with a jump or a kink changes with the parameter. The nodes would not see a jump move.
---@param question skoop.Question
---@return boolean
local function moves_a_jump(question)
  local graph, value = core.graph(), question.given.params[question.options.param]
  if not nodes.is_rough(question) then return false end
  local ok, near = errors.try(question.shifted, 1e-3 * (value ~= 0 and value or 1))
  local x = lists.inputs(graph, 1, question.model.dim)
  local others = ok and near.observer:apply(graph, x)
  for k, own in ipairs(question.observer:apply(graph, x)) do
    if not ok or core.logic_of(graph, own) ~= core.logic_of(graph, others[k]) then return true end
  end
  return false
end

---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function average.response(question)
  if moves_a_jump(question) then return nil, { reason = "the parameter may move a jump of an observable" } end
  local value, step, neighbours = question.given.params[question.options.param], nil, nil
  ---@param operator skoop.Operator
  ---@param own skoop.Means
  ---@param near? skoop.Means
  ---@return number?
  local function effect(operator, own, near)
    local moves = near and (near.means - own.means):abs() / (own.spreads + 1e-3 * own.means:abs() + 1e-300)
    return near and math.max(((near.law - own.law) * operator.generator.mass):abs():sum(), moves:max())
  end
  local findings, shortfall = solve(question, function(operator)
    local own = average.means(question, operator)
    if not own then return nil end
    local all = neighbours and lists.of(4, function(k) return means_beside(neighbours[k], operator) or false end)
    if not (all and all[3]) or effect(operator, own, all[3]) > 3 * EFFECT then
      step = differences.step(value, EFFECT, function(trial)
        local ok, near = errors.try(function() return means_beside(question.shifted(trial), operator) end)
        return ok and effect(operator, own, near) or nil
      end)
      neighbours = lists.of(4, function(k) return question.shifted(differences.OFFSETS[k] * step) end)
      all = lists.of(4, function(k) return means_beside(neighbours[k], operator) or false end)
    end
    if not (all[1] and all[2] and all[3] and all[4]) then return nil end
    local slopes, corrections = differences.slope(lists.of(4, function(k) return all[k].means end), step)
    local rights = differences.slope(lists.of(4, function(k) return all[k].rights end), step)
    local moved = differences.slope(lists.of(4, function(k) return all[k].law end), step)
    local ragged = nodes.ragged(question, operator, own.values, moved)
    return lists.of(#slopes, function(k)
      local noise = own.rounding * (math.abs(own.means[k]) + own.spreads[k])
      local quantity = { value = slopes[k], left = own.left, right = rights[k], sensitivity = sensitivity_of(own, k),
        rounding = noise / step + ragged[k] + math.abs(corrections[k]) / 2 }
      complete(question, operator, quantity, own.spreads[k] * EFFECT / step)
      return quantity
    end)
  end)
  if findings then findings.info.step = step end
  return findings, shortfall
end

return average
