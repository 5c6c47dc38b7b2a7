-- What the questions share on an operator: weights for a start, the stationary law, and findings from a refinement.
local Stopped = require "skoop.operator.stopped"
local converge = require "skoop.operator.converge"
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local operations = core.operations

local nodes = {}

-- Nodes of a quadrature for a random start, for each random coordinate, on the first mesh.
local RULE = 12

-- States of that rule with less weight need not be in the domain.
local NEGLIGIBLE = 1e-12

-- A closed class of states is sought from so many others.
local MOST_CLASSES = 16

---@param question skoop.Question
---@param fineness? number
---@return skoop.Array states of the start's quadrature
---@return skoop.Array weights
function nodes.start(question, fineness)
  local states, weights = question.start:rule(math.ceil(RULE * (fineness or 1)))
  if question.model.period and question.model:is_timed() then
    states = core.concat({ states, core.zeros { #states, 1 } }, 2)
  end
  local kept = core.grid_where(operations.lt(NEGLIGIBLE, weights:abs()))
  return core.take_rows(states, kept), core.take_rows(dense.column(weights), kept):reshape(#kept)
end

---@param operator skoop.Operator
---@param states skoop.Array
---@param weights skoop.Array
---@return skoop.Array weights of the nodes
---@return number lost the weight of the states outside the domain
function nodes.spread(operator, states, weights)
  if operator.lattice then return Stopped.spread(operator.lattice, states, weights) end
  local places = core.find_states(operator.points, states)
  local is_held = operations.le(0, places)
  return core.scatter(operations.max(places, 0), weights * is_held, #operator.points), (weights * (1 - is_held)):sum()
end

---The time of one unit of an operator.
---@param question skoop.Question
---@return number
function nodes.unit(question)
  return question.model.traits.is_discrete and (question.options.dt or 1) or 1
end

---A node that all paths come back to: a likely one, or one of the states that none leave.
---@param operator skoop.Operator
---@return skoop.Array? mark nil if there is no such node
local function recurrent(operator)
  local generator, size = operator.generator, #operator.points
  local likely = generator.source * generator.mass
  for _ = 1, MOST_CLASSES do
    local mark = operations.eq(core.range(size), core.place_of_largest(likely) - 1)
    if operator.lattice then return mark end
    local returns = core.leads_to(generator.entries, mark)
    -- At the artificial edge a state may have no way out but through it.
    local is_lost = (1 - returns) * (1 - operator.rim)
    if is_lost:max() == 0 then return mark end
    likely = likely * is_lost
    if likely:max() == 0 then return nil end
  end
  return nil
end

---The stationary law. With a loss at one node, -L has an inverse, and the paths from there until they are lost visit
---each node as the law says. The same factors solve -L u = f for any f of mean 0.
---@param operator skoop.Operator
---@param mark? skoop.Array of that node
---@return skoop.Resolvent? resolvent to be closed
---@return skoop.Array left the law, with multipliers for the conditions on walls
---@return number rounding
function nodes.stationary(operator, mark)
  mark = mark or recurrent(operator)
  if not mark then return nil end
  local generator, rate = operator.generator, operator.mesh.pace > 0 and operator.mesh.pace or 1
  local resolvent = operator:resolvent(0, nil, { entries = generator.entries, loss = generator.loss + rate * mark,
    mass = generator.mass })
  if not resolvent then return nil end
  local left, rounding = resolvent:solve(mark, true)
  return resolvent, left / (left * generator.mass):sum(), rounding
end

---One quantity for a whole array of numbers, which moves by as much as the one that moves most. Each is measured in a
---scale of its own.
---@param values skoop.Array
---@param scales skoop.Array
---@param before? skoop.Quantity the same on the operator before
---@param question skoop.Question
---@return skoop.Quantity
function nodes.envelope(values, scales, before, question)
  if question.options.tolerance then scales = 0 * scales + question.options.tolerance / question.share end
  scales = scales + 1e-300
  local move = before and ((values - before.values):abs() / scales):max() or 0
  -- It goes up and down in turn, to stay near 1.
  local value = not before and 1 or before.value + (before.value > 1 and -move or move)
  return { value = value, goal = question.share, rounding = 0, values = values, scales = scales }
end

---Refines a mesh until a measurement meets its goals.
---@param question skoop.Question
---@param mesh skoop.Mesh
---@param measure skoop.Measurer
---@return skoop.Measurement? quantities with their `operator`
---@return skoop.Shortfall?
function nodes.converge(question, mesh, measure)
  local outcome = converge(mesh, function(operator, last)
    local quantities = measure(operator, last)
    for _, quantity in ipairs(quantities or {}) do
      if quantity.value - quantity.value ~= 0 then return nil end
    end
    return quantities
  end, question.note)
  local quantities = outcome.best and outcome.best.quantities
  if not (quantities and quantities[1]) then return nil, { reason = outcome.reason } end
  quantities.operator = outcome.best.operator
  quantities.fault = outcome.limit == "edge" and "it depends on states beyond the domain" or nil
  return quantities, outcome.reason and { reason = outcome.reason }
end

---@param quantities skoop.Measurement
---@param k integer
---@return skoop.Reading
function nodes.finding(quantities, k)
  local quantity = quantities[k]
  local is_open = quantity.edge_error > math.max(quantity.goal or 0, 1e-4 * math.abs(quantity.value))
  return { value = quantity.value, error = quantity.error, scale = quantity.scale,
    fault = is_open and quantities.fault or nil }
end

---The fields of any findings on an operator.
---@param operator skoop.Operator
---@param findings table
---@return skoop.Findings
function nodes.described(operator, findings)
  findings.info, findings.operator = { size = tostring(operator) }, operator
  if findings.tables then findings.tables.basis = operator.basis end
  return findings
end

return nodes
