-- An operator whose paths stop when they meet one of some sets.
local assemble = require "skoop.operator.lattice.assemble"
local assemble_jump = require "skoop.operator.lattice.jumps"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations, pick = core.operations, dense.take

---A function on it has a value at every node. On a lattice, those inside a set and near its edge continue the function
---smoothly, so that it can be interpolated up to the edge.
---@class skoop.Stopped
---@field operator skoop.Operator
---@field generator skoop.SparseGenerator whose mass is 0 in the sets
---@field free skoop.Array 1 outside them
---@field into skoop.Array[] for each set, the right-hand side of the function that is 1 there and 0 on the others
---@field is_met boolean[] whether each set has an edge among the nodes
---@field cuts? skoop.Cuts of a lattice
---@field private exits? skoop.Array rows of a node, a cut and a weight
---@private
local Stopped = {}
Stopped.__index = Stopped

---@param entries skoop.Array
---@param j integer
---@return skoop.Array
local function column_of(entries, j)
  return dense.columns(entries, j, 1):reshape(#entries)
end

---@param entries skoop.Array
---@param marks skoop.Array for each node
---@return skoop.Array # those of the marked rows
local function rows_of(entries, marks)
  return dense.where(entries, pick(marks, column_of(entries, 1)))
end

---On counted states, a set's states simply have given values.
---@param operator skoop.Operator
---@param masks skoop.Array[] 1 at the states of each set
---@return skoop.Stopped
function Stopped.of_states(operator, masks)
  local self, free, whole = { operator = operator, into = {}, is_met = {} }, 1, operator.generator
  for k, mask in ipairs(masks) do
    self.into[k], self.is_met[k] = mask * free, (mask * free):max() > 0
    free = free * (1 - mask)
  end
  self.free = free
  self.generator = { entries = rows_of(whole.entries, free), loss = whole.loss * free + (1 - free), mass = free }
  return setmetatable(self, Stopped)
end

---The jumps from the free nodes, with those lost that land in some of the sets.
---@param is_lost fun(owner: any): any
---@return skoop.Array entries
---@return skoop.Array lost at each node, the rate of those
---@return skoop.Array strays and of those that leave the lattice
function Stopped:jumps(is_lost)
  local operator, mesh = self.operator, self.operator.mesh
  local process, entries, lost, strays = self.cutter:losing(is_lost, self.cutter:creases(self.cuts)), {}, 0, 0
  for _, jump in ipairs(process.jumps) do
    local part = assemble_jump(process, operator.lattice, jump, { mass = operator.generator.mass * self.free,
      typical = mesh.outline.typical, fineness = mesh.fineness, most_targets = math.huge })
    entries, lost, strays = lists.joined(entries, part.entries), lost + part.absorbed, strays + part.loss
  end
  return core.concat(entries, 1), lost, strays
end

---@param operator skoop.LatticeOperator
---@return skoop.SparseGenerator # without its jumps
local function flow_of(operator)
  local mesh = operator.mesh
  if #mesh.process.jumps == 0 then return operator.generator end
  local process = setmetatable(lists.copy(mesh.process), getmetatable(mesh.process))
  process.jumps = {}
  return assemble(mesh:changed { process = process }, operator.lattice).generator
end

---@param operator skoop.LatticeOperator whose walls do not absorb
---@param cutter skoop.Cutter
---@return skoop.Stopped
function Stopped.of_lattice(operator, cutter)
  local cuts, flow, size = cutter:cuts(operator), flow_of(operator), #operator.points
  local self = setmetatable({ operator = operator, cutter = cutter, cuts = cuts, free = cuts.free, is_met = {} },
    Stopped)
  local mass = flow.mass * cuts.free
  local rows = core.cut_stencils(cuts, operator.lattice.reach, rows_of(flow.entries, mass))
  local is_exit = operations.le(size, column_of(rows, 2))
  self.exits = dense.where(rows, is_exit) - core.to_array({ 0, size, 0 }, "offsets")
  local from, weights = column_of(self.exits, 1), column_of(self.exits, 3)
  -- A node of a set that continues nothing has the set's own value.
  self.deep = (1 - cuts.free) * operations.eq(core.scatter(column_of(rows, 1), 0 * is_exit + 1, size), 0)
  self.into = lists.of(#cutter.sets, function(k)
    local is_own = operations.eq(cuts.sets, k)
    self.is_met[k] = #is_own > 0 and is_own:max() > 0
    return core.scatter(from, weights * pick(is_own, column_of(self.exits, 2)), size)
      + self.deep * operations.eq(cuts.owners, k)
  end)
  local entries = { dense.where(rows, 1 - is_exit), rows_of(flow.entries, cuts.free - mass) }
  local loss = flow.loss * cuts.free + core.scatter(from, weights, size) + self.deep
  if #operator.mesh.process.jumps > 0 then
    local strays
    entries[3], self.jumps_in, strays = self:jumps(function(owner) return conditions.lt(0, owner) end)
    loss = loss + self.jumps_in + strays
    for k, into in ipairs(self.into) do
      local own = #self.into == 1 and self.jumps_in
        or select(2, self:jumps(function(owner) return conditions.eq(owner, k) end))
      self.into[k] = into + own
    end
  end
  self.generator = { entries = core.concat(entries, 1), loss = loss, mass = mass }
  return self
end

---Weights of a lattice's nodes that stand for weighted points.
---@param lattice skoop.Lattice
---@param points skoop.Array
---@param weights skoop.Array
---@return skoop.Array
---@return number lost the weight of those outside it
function Stopped.spread(lattice, points, weights)
  local targets = core.concat({ points, dense.column(weights) }, 2)
  local entries, lost = core.grid_jumps(lattice, 0, targets:reshape(1, table.unpack(targets.shape)))
  local spread = core.scatter(column_of(entries, 2), column_of(entries, 3), #lattice.points)
  -- The entries are those of jumps from the first node, so they lack its own.
  local first = core.zeros { 1, #spread }
  first[1][1] = 1
  spread[1] = (core.grid_interpolate(lattice, first, points):reshape(#points) * weights):sum()
  return spread, lost[1]
end

---Where paths enter the sets, as weights of the nodes for functions that are smooth there.
---@param visits skoop.Array a solution of the transposed problem
---@return skoop.Array
function Stopped:landing(visits)
  if not self.cuts then return visits * (1 - self.free) end
  local exits, size = self.exits, #visits
  local landed = visits * self.deep
  if #self.cuts.at > 0 then
    local at_cuts = core.scatter(column_of(exits, 2), column_of(exits, 3) * pick(visits, column_of(exits, 1)),
      #self.cuts.at)
    landed = landed + Stopped.spread(self.operator.lattice, self.cuts.at, at_cuts)
  end
  if not self.jumps_in then return landed end
  self.inward = self.inward or { entries = self:jumps(function(owner) return conditions.eq(owner, 0) end),
    loss = -self.jumps_in }
  return landed + core.sparse_apply(self.inward, visits:reshape(1, size), true)[1]
end

return Stopped
