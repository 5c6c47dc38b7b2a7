-- The mesh of a reaction network: a finite set of the states that can be reached from x0, on which the operator is its
-- master equation. A path that leaves the set is absorbed, since a reflecting edge can trap paths, and so give spurious
-- rates.
local Basis = require "skoop.operator.counts.basis"
local Operator = require "skoop.operator"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local states = require "skoop.operator.counts.states"
local survey = require "skoop.survey.counts"

local operations = core.operations

-- A factorisation takes some seconds at this many states, or at this many in a cut across the set, since such a cut
-- becomes a dense matrix. Many species lower the first, to this many numbers in all.
local MOST_STATES, WIDEST_CUT, MOST_NUMBERS = 400000, 2000, 1e7
-- Up to here, all the states that can be reached are taken, and nothing is cut off.
local FEW_STATES = 10000
-- How the set grows for a comparison, and while its edge matters; and by at least so many states.
local GROWTHS, LEAST_GROWTH = { 1.25, 1.7 }, 16
-- States that paths never leave give the rate 0 once each. The search holds so many copies.
local MOST_ABSORBING = 6
-- The share of the paths from x0 that may leave the set.
local LOST_PATHS = 1e-6
-- A state is dropped from a set that rounding spoils if losing all its paths would move no number by this share of
-- its goal.
local NEGLIGIBLE = 1e-4

---@class skoop.CountMesh: skoop.Mesh
---@field found? skoop.CountSurvey
---@field states skoop.Array
---@field growth number the factor by which those are still to grow
---@field may_end? boolean whether absorbing states are to act as a wall, if there are many
---@field keeps_ends? boolean whether they are to stay as they are, however many
---@field ends? skoop.Array those states, if they do
---@field open? skoop.Array 1 for each that they are to grow from; all if left out
---@private
local Mesh = { is_exact = true }
Mesh.__index = Mesh

---@param points skoop.Array
---@return { lower: skoop.Array, upper: skoop.Array }
local function hull(points)
  local lower, upper = cloud.box(points)
  return { lower = operations.floor(lower), upper = operations.ceil(upper) }
end

---@param model skoop.Model
---@return integer
local function most_states(model)
  return math.min(MOST_STATES, math.floor(MOST_NUMBERS / (model.dim + #model.jumps)))
end

---@param points skoop.Array
---@return boolean
local function is_narrow(points)
  local box = hull(points)
  return #points <= WIDEST_CUT * ((box.upper - box.lower):max() + 1)
end

---The first set: all that can be reached if that is little; else what can be within a box round x0 and the wells; else
---round the wells alone, if the way from x0 would cost more than one growth.
---@param model skoop.Model
---@param x0 skoop.Array
---@param found skoop.CountSurvey
---@return skoop.Array? states
local function first_set(model, x0, found)
  local all, is_full = states.reachable(model, x0, math.min(FEW_STATES, most_states(model)))
  if not is_full then return all end
  local room, ends = math.floor(most_states(model) / GROWTHS[2]), core.concat({ found.near, found.wells }, 1)
  local least, is_too_many = states.reachable(model, found.near:slice { -1, -1 }, room, nil, hull(ends))
  if is_too_many or not is_narrow(least) then return nil end
  local margin = operations.ceil(operations.sqrt(x0))
  local way = core.concat({ operations.max(x0 - margin, 0), x0 + margin, ends }, 1)
  room = math.min(math.max(math.floor(GROWTHS[2] * #least), FEW_STATES), room)
  for _, points in ipairs { core.concat({ way, found.pauses }, 1), way } do
    all, is_full = states.reachable(model, x0, room, nil, hull(points))
    if not is_full and is_narrow(all) then return all end
  end
  return least
end

---@type table<skoop.CountSurvey, skoop.Array?>
local first_sets = setmetatable({}, { __mode = "k" })

---@param problem skoop.Problem
---@return string?
function Mesh.objection(problem)
  if problem.model:is_timed() then return "the rates depend on time, which a master equation's grid does not take" end
  local found = problem.survey:counts()
  if not found then return "the counts grow without bound" end
  first_sets[found] = first_sets[found] or first_set(problem.model, problem.options.x0, found)
  if not first_sets[found] then return "the network has too many states for its master equation" end
  return nil
end

---@param points skoop.Array
---@param growth? number
---@param open? skoop.Array
---@return skoop.CountMesh
function Mesh:of(points, growth, open)
  local mesh = setmetatable(lists.copy(self), Mesh)
  mesh.states, mesh.growth, mesh.open = points, growth or 1, open
  return mesh
end

---While that is cheap, the set grows until it holds the paths from x0 for some ten relaxation times.
---@param x0 skoop.Array
---@param least integer states
---@return skoop.CountMesh
function Mesh:holding_paths(x0, least)
  local mesh = self
  while true do
    local operator = #mesh.states < FEW_STATES and mesh:assemble(function() return true end)
    if not operator then return mesh end
    if operator.rim:max() == 0 then return operator.mesh end
    local marks = operator.rim
    if #operator.points >= least then
      local resolvent <close> = operator:resolvent(self.pace / 10)
      local start = operations.le(0, core.find_states(x0, operator.points))
      local lost = resolvent and resolvent:solve(start, true) * operator.strays
      if not lost or lost:sum() <= LOST_PATHS then return operator.mesh end
      marks = operations.lt(LOST_PATHS / marks:sum(), lost)
    end
    mesh = mesh:wider(operator, marks)
  end
end

---@param model skoop.Model
---@param points skoop.Array
---@return skoop.CountMesh
function Mesh.new(model, points)
  return setmetatable({
    model = model, states = points, growth = 1, pace = 1, frequency = 0,
    -- In three dimensions the factors grow as the states to the power 1.5.
    plan = { order = 1, axes = 0, ratios = { GROWTHS[1], GROWTHS[1] }, widenings = math.huge, patience = 4, power = 1.5,
      most_nodes = most_states(model), most_bytes = 2e9, most_work = math.huge },
  }, Mesh)
end

---@param problem skoop.Problem
---@param least integer states
---@return skoop.CountMesh
function Mesh.first(problem, least)
  local model, found = problem.model, problem.survey:counts()
  local slow, frequency = survey.pace(model, found.near)
  local points = first_sets[found]
  local mesh = Mesh.new(model, points)
  mesh.found, mesh.frequency = found, frequency
  mesh.pace = math.max(slow or states.connect(model, points).total:max(), frequency, 1e-300)
  return mesh:holding_paths(problem.options.x0, least)
end

---@param ratio number
---@return skoop.CountMesh
function Mesh:finer(ratio)
  return self:of(self.states, math.max(self.growth, ratio), self.open)
end

---@param operator skoop.Operator
---@param marks skoop.Array
---@return skoop.CountMesh
function Mesh:wider(operator, marks)
  return self:of(operator.points, GROWTHS[2], marks)
end

---It gains all that can be reached within a box round the two.
---@param points skoop.Array
---@return skoop.CountMesh
function Mesh:with(points)
  local box = hull(core.concat({ self.states, points }, 1))
  return self:of((states.reachable(self.model, self.states, self.plan.most_nodes + 1, nil, box)))
end

---The mesh without the states that no number with a goal depends on.
---@param operator skoop.CountOperator
---@param quantities skoop.Measurement
---@return skoop.CountMesh?
function Mesh:pruned(operator, quantities)
  local effects = 0 * operator.total
  for _, quantity in ipairs(quantities) do
    if quantity.goal then effects = operations.max(effects, (quantity.left * quantity.right):abs() / quantity.goal) end
  end
  local kept = core.places(operations.lt(NEGLIGIBLE, effects * (operator.total + operator.total:max())))
  return #kept > 0 and self:of(core.take_rows(operator.points, kept)) or nil
end

---A weight for each state that is large where paths linger.
---@param points skoop.Array
---@param found skoop.CountSurvey
---@return skoop.Array
local function typical(points, found)
  local weights = operations.le(0, core.find_states(found.near, points))
  local wells = operations.floor(found.wells + 0.5)
  for k, first in ipairs(core.find_states(wells, wells):totable()) do
    if first == k - 1 then weights = weights + operations.exp(-((points - wells[k]) ^ 2 / (wells[k] + 1)):sum(2)) end
  end
  return weights + 1e-100
end

---@class skoop.CountOperator: skoop.Operator
---@field total skoop.Array at each state, the rate of all the reactions that change it
---@field absorbs boolean whether a wall does
---@private

---@param affords fun(nodes: number): boolean
---@return skoop.CountOperator?
---@return string? obstacle
function Mesh:assemble(affords)
  local points = self.states
  if self.growth > 1 then
    points = states.reachable(self.model, points, math.ceil(#points * self.growth) + LEAST_GROWTH, self.open)
  end
  if not (affords(#points) and is_narrow(points)) then return nil end
  local mesh = self:of(points)
  if self.ends then
    local missing = core.places(operations.lt(core.find_states(points, self.ends), 0))
    points = core.concat({ points, core.take_rows(self.ends, missing) }, 1)
  end
  local truncation = states.connect(self.model, points)
  local ends = dense.where(points, operations.eq(truncation.total, 0))
  local absorbing = #ends
  if absorbing == #points then return nil, "no reaction can happen at x0" end
  if absorbing > MOST_ABSORBING and not self.keeps_ends then
    if not self.may_end then return nil, ("paths end in any of %d states"):format(absorbing) end
    truncation, absorbing = states.without_ends(truncation), 0
    points, mesh.ends = truncation.states, ends
    mesh.states = points
  end
  local absorbs = truncation.killed:max() > 0
  return Operator.new {
    mesh = mesh, points = points, basis = Basis.new(points), total = truncation.total, absorbs = absorbs,
    strays = truncation.leak, rim = operations.lt(0, truncation.leak), zeros = math.max(absorbing, absorbs and 0 or 1),
    generator = { entries = truncation.entries, loss = truncation.killed + truncation.leak,
      mass = core.zeros { #points } + 1, source = self.found and typical(points, self.found) },
  }
end

---@return number[]
function Mesh.roughness()
  return {}
end

---To first order, the edge moves a number by what the paths that it absorbs would have added.
---@param operator skoop.Operator
---@param quantity skoop.Quantity
---@return number error
---@return skoop.Array shares of the states in it
function Mesh.edge_error(_, operator, quantity)
  local shares = (quantity.left * quantity.right):abs() * operator.strays
  return shares:sum(), shares
end

return Mesh
