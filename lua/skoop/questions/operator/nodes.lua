-- What the questions share on an operator: weights for a start, the stationary law, and findings from a refinement.
local Stopped = require "skoop.operator.stopped"
local cloud = require "skoop.survey.cloud"
local converge = require "skoop.operator.converge"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local features = require "skoop.engine.features"
local lists = require "skoop.engine.lists"
local meshes = require "skoop.operator.mesh"

local operations = core.operations

local nodes = {}

-- Nodes of a quadrature for a random start, for each random coordinate, on the first mesh.
local RULE = 12

-- States of that rule with less weight need not be in the domain.
local NEGLIGIBLE = 1e-12

-- At a curved edge the refinement aims this many times lower, since the radius is to cover its last move.
local CURVED = 4

-- Moves fall slowly if each is this share of the last. The refinement then ends at about so many nodes.
local SLOW, ENOUGH_NODES = 0.5, 12000

-- Features are sought this many widths of the cloud beyond it, since a lattice may widen; and are narrow if they are
-- within one of this many cells across it.
local BEYOND, CELLS = 2, 40

-- A number that is less than this share of its observable's spread, or of its curve's height, is held against that.
local SMALL = 0.01
nodes.SMALL = SMALL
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
  local matters = operations.lt(NEGLIGIBLE, weights:abs())
  return dense.where(states, matters), dense.where(weights, matters)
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

---The jumps and narrow peaks of the observables, on lines through the extremes of a lattice's typical states.
---@param question skoop.Question
---@param mesh skoop.LatticeMesh
---@return skoop.NarrowFeature[]
local function features_of(question, mesh)
  local dim, found, typical = question.given.dim, {}, mesh.outline.typical
  local lower, upper = cloud.box(mesh.domain.cloud)
  for axis = 1, dim do
    for line = 1, math.min(mesh.process.dim, 2) do
      local origin, direction = typical[line * #typical // 2]:copy(), operations.eq(core.range(#lower), axis - 1)
      local width = upper[axis] - lower[axis]
      origin[axis] = 0
      local ok, own = errors.try(features.along, question.observer.kernels,
        lists.joined(dense.head(origin, dim):totable(),
        { 0 }), dense.head(direction, dim):totable(), lower[axis] - BEYOND * width, upper[axis] + BEYOND * width,
          { width = width / CELLS })
      for _, at in ipairs(ok and own.breaks or {}) do
        table.insert(own.narrow, { at = at, from = at, to = at, width = 0 })
      end
      for _, feature in ipairs(ok and own.narrow or {}) do
        feature.axis, feature.point = axis, origin + feature.at * direction
        found[#found + 1] = feature
      end
    end
  end
  return found
end

---The first mesh of a question about observables. A lattice resolves their features as it does those of the system.
---@param question skoop.Question
---@return skoop.Mesh?
---@return skoop.Shortfall?
function nodes.mesh(question)
  local mesh, shortfall = meshes.first(question)
  local found = mesh and not mesh.is_exact and features_of(question, mesh) or {}
  if found[1] then mesh = mesh:with_features(lists.joined(question.survey:features(), found)) end
  return mesh, shortfall
end

---Whether an observable may have a jump or a kink.
---@param question skoop.Question
---@return boolean
function nodes.is_rough(question)
  for _, kernel in ipairs(question.observer.kernels) do
    if not kernel.graph or next(kernel.graph:inputs_of(kernel.values, true)) then return true end
  end
  return false
end

---What a lattice's sum of each observable may miss at jumps and kinks that have no joint: half of each jump, times the
---weight of a node beside it.
---@param question skoop.Question
---@param operator skoop.Operator
---@param values skoop.Array a column for each
---@param weights skoop.Array
---@return skoop.Array
function nodes.ragged(question, operator, values, weights)
  local bounds, lattice = core.zeros { question.count }, operator.lattice
  if not (lattice and nodes.is_rough(question)) then return bounds end
  -- The divided differences of order n of a unit jump add up to 2^(n - 1) / n!.
  local factor = 1
  for k = 1, 2 * lattice.reach do factor = factor * k / 2 end
  for j = 1, #bounds do
    bounds[j] = factor * (core.grid_roughness(lattice, values:slice(nil, j)):sum(2) * weights:abs()):sum()
  end
  return bounds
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
  local tolerance = question.options.tolerance
  if tolerance then scales = 0 * scales + math.max(tolerance, dense.ROUNDING * scales:max()) / question.share end
  scales = scales + 1e-300
  local move = before and ((values - before.values):abs() / scales):max() or 0
  -- It goes up and down in turn, to stay near 1.
  local value = not before and 1 or before.value + (before.value > 1 and -move or move)
  return { value = value, goal = question.share, rounding = 0, values = values, scales = scales }
end

---The error at a curved edge jumps about with the places of the cuts, and two meshes may agree by luck. So the radius
---is at least the last move, and the one that the two before foretell. Where moves fall slowly, as at a corner or where
---paths graze an edge, all the later ones add up to several times that, and more nodes soon are of no use.
---@param quantity skoop.Quantity
---@param before? skoop.Quantity
---@param size integer nodes
---@return boolean is_open whether it takes another mesh to tell
local function allow_for_cuts(quantity, before, size)
  local goal = quantity.goal
  quantity.goal = goal and goal / CURVED
  quantity.last_move = before and math.abs(quantity.value - before.value)
  if not (before and before.last_move) then return true end
  quantity.fall = math.min(quantity.last_move / (before.last_move + 1e-300), 1)
  local fall = before.fall or 1 / CURVED ^ 2
  quantity.least_radius = math.max(quantity.last_move, fall * before.last_move)
  if not goal or quantity.least_radius <= goal / CURVED then return false end
  if fall < SLOW then return quantity.least_radius > goal end
  quantity.least_radius = CURVED * quantity.least_radius
  if size > ENOUGH_NODES then quantity.rounding = quantity.rounding + quantity.least_radius / CURVED end
  return false
end

---Refines a mesh until a measurement meets its goals.
---@param question skoop.Question
---@param mesh skoop.Mesh
---@param measure skoop.Measurer
---@return skoop.Measurement? quantities with their `operator`
---@return skoop.Shortfall?
function nodes.converge(question, mesh, measure)
  local is_curved = question.sets[1] and question.given.dim > 1 and not mesh.is_exact
  local outcome = converge(mesh, function(operator, last)
    local quantities = measure(operator, last)
    for k, quantity in ipairs(quantities or {}) do
      if quantity.value - quantity.value ~= 0 then return nil end
      if is_curved and allow_for_cuts(quantity, last and last.quantities[k], #operator.points) then
        quantities.is_incomplete = true
      end
    end
    return quantities
  end, question.note)
  local quantities = outcome.best and outcome.best.quantities
  if not (quantities and quantities[1]) or quantities.is_incomplete then return nil, { reason = outcome.reason } end
  quantities.operator = outcome.best.operator
  quantities.fault = outcome.limit == "edge" and "it depends on states beyond the domain" or nil
  for _, quantity in ipairs(quantities) do
    if quantity.goal and (quantity.least_radius or 0) > CURVED * quantity.goal then
      return quantities, { reason = "the grid converges slowly at the edge of a set" }
    end
  end
  return quantities, outcome.reason and { reason = outcome.reason }
end

---@param quantities skoop.Measurement
---@param k integer
---@return skoop.Reading
function nodes.finding(quantities, k)
  local quantity = quantities[k]
  local size = math.abs(quantity.value)
  local is_open = quantity.edge_error > math.max(quantity.goal or 0, 1e-4 * size)
  local radius = math.max(quantity.error, quantity.least_radius or 0)
  return { value = quantity.value, error = radius + dense.ROUNDING * size, scale = quantity.scale,
    fault = is_open and quantities.fault or nil }
end

---Marks the numbers of an observable that is 0 at every node, but need not be beyond the domain.
---@param question skoop.Question
---@param operator skoop.Operator
---@param findings skoop.Reading[] of one observable after the other, any number of times
function nodes.doubt_unseen(question, operator, findings)
  local sizes = question.values(operator.points):abs():sum(1)
  for k, finding in ipairs(operator.rim:max() > 0 and findings or {}) do
    local j = (k - 1) % question.count + 1
    if sizes[j] == 0 and question.varies[j] then finding.fault = "it is 0 wherever paths go" end
  end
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
