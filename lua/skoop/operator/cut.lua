-- Where the edges of some sets cut the lines between a lattice's nodes, and the stencils that follow from it
-- (src/grid/cut.h).
local Process = require "skoop.survey.process"
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations, choose, lt, le = core.operations, core.select, conditions.lt, conditions.le
local pick = dense.take

-- Halvings that place a cut to rounding.
local HALVINGS = 50

-- The two nodes of a joint are nearer than this share of a cell, and lie on the same side of an edge.
local NUDGE = 1e-9

---The sets of one question, on any lattice.
---@class skoop.Cutter
---@field process skoop.Process
---@field sets skoop.Set[]
---@private
local Cutter = {}
Cutter.__index = Cutter

---The first set that holds a state, its edge included; 0 if none does.
---@param graph userdata
---@param x any[]
---@return any owner
---@return any level the greatest
---@return any nearest the set that has it
function Cutter:owner(graph, x)
  local owner, greatest, nearest = 0, nil, nil
  x = bounds.wrap(self.process.model, x)
  for k = #self.sets, 1, -1 do
    local level = self.sets[k]:level(graph, x)
    owner = choose(conditions.either(le(0, level), self.sets[k]:contains(graph, x)), k, owner)
    nearest = greatest and choose(le(greatest, level), k, nearest) or k
    greatest = greatest and operations.max(greatest, level) or level
  end
  return owner, greatest, nearest
end

---@param process skoop.Process
---@param sets skoop.Set[]
---@return skoop.Cutter
function Cutter.new(process, sets)
  local self, dim = setmetatable({ process = process, sets = sets }, Cutter), process.dim
  ---@param row any[] a state, and then a move
  ---@param share any
  ---@return any[]
  local function along(row, share) return lists.of(dim, function(i) return row[i] + row[dim + i] * share end) end
  self.owners = Process.tabulator(dim, function(graph, x) return { (self:owner(graph, x)) } end)
  -- A set may be thinner than a cell. The point that divides the line as the two levels do then lies inside.
  self.probes = Process.tabulator(2 * dim, function(graph, row)
    local found = 0
    for _, set in ipairs(sets) do
      local a, b = operations.abs(set:level(graph, along(row, 0))), operations.abs(set:level(graph, along(row, 1)))
      local share = a / (a + b)
      found = choose(set:contains(graph, bounds.wrap(process.model, along(row, share))), share, found)
    end
    return { found }
  end)
  self.bisect = Process.tabulator(2 * dim, function(graph, row)
    local share = 1
    for k = 1, HALVINGS do
      share = choose(lt(0, (self:owner(graph, along(row, share - 2 ^ -k)))), share - 2 ^ -k, share)
    end
    local owner, _, nearest = self:owner(graph, along(row, share))
    return { share, choose(lt(0, owner), owner, nearest) }
  end)
  return self
end

---@param lattice skoop.Lattice
---@return skoop.Array # the set that holds each node, or 0
function Cutter:owners_at(lattice)
  local points = lattice.points
  local owners = self.owners(points):reshape(#points)
  for i, axis in ipairs(lattice.axes) do
    for sign = -1, axis.joints and 1 or -2, 2 do
      local nudge = operations.eq(core.range(#lattice.axes), i - 1) * (sign * NUDGE * axis.widths:mean())
      owners = owners + operations.eq(owners, 0) * self.owners(points + nudge):reshape(#points)
    end
  end
  return owners
end

---The neighbour of each node one way along an axis.
---@param lattice skoop.Lattice
---@param i integer the axis
---@param places skoop.Array of the nodes on it
---@param stride number
---@param sign integer
---@return skoop.Array neighbours from 0; or -1, also across a joint
---@return skoop.Array gaps
local function neighbours_of(lattice, i, places, stride, sign)
  local axis = lattice.axes[i]
  local ahead = (places + sign) % #axis.nodes
  local exists = axis.period and 1 or axis.lower == "discrete" and 0 or operations.eq(ahead, places + sign)
  if axis.joints then exists = exists * (1 - pick(axis.joints, sign > 0 and places or ahead)) end
  local gaps = sign * (pick(axis.nodes, ahead) - pick(axis.nodes, places))
  return pick(lattice.numbers, lattice.cells + (ahead - places) * stride) * exists - 1,
    axis.period and gaps % axis.period
    or gaps
end

---The arrays of sk_cut_lattice, and for each cut:
---@class skoop.Cuts
---@field owners skoop.Array the set that holds each node, or 0
---@field free skoop.Array
---@field at skoop.Array the cuts, one a row
---@field sets skoop.Array whose edge each lies on
---@field nodes skoop.Array the free node beside each
---@field ways skoop.Array from that node: twice the axis, from 0, and 1 more if upwards
---@field shares skoop.Array of a cell from that node
---@field neighbours skoop.Array
---@private

---@param operator skoop.LatticeOperator
---@return skoop.Cuts
function Cutter:cuts(operator)
  local lattice, points, dim = operator.lattice, operator.points, self.process.dim
  local size, stride, count = #points, #lattice.numbers, 0
  local found = { points = points, owners = self:owners_at(lattice), wraps = core.zeros { dim, 2 } }
  local parts = { places = {}, neighbours = {}, cuts = {}, rows = {} }
  found.free = operations.eq(found.owners, 0)
  for i, axis in ipairs(lattice.axes) do
    stride = stride // #axis.nodes
    local places, unit = lattice.cells // stride % #axis.nodes, operations.eq(core.range(dim), i - 1)
    parts.places[i] = dense.column(places)
    if axis.period then found.wraps[i][1], found.wraps[i][2] = axis.period, #axis.nodes end
    for sign = -1, 1, 2 do
      local neighbours, gaps = neighbours_of(lattice, i, places, stride, sign)
      local is_in = 1 - pick(found.free, operations.max(neighbours, 0))
      local reach = self.probes(core.concat({ points, dense.column(sign * gaps) * unit }, 2)):reshape(size)
      reach = operations.max(reach, is_in) * found.free * operations.le(0, neighbours)
      local nodes = core.places(reach)
      table.insert(parts.neighbours, dense.column(neighbours))
      table.insert(parts.cuts, dense.column(core.scatter(nodes, core.range(#nodes) + count + 1, size) - 1))
      if #nodes > 0 then
        local from, length = core.take_rows(points, nodes), dense.column(pick(reach * gaps, nodes))
        local edges = self.bisect(core.concat({ from, sign * length * unit }, 2))
        local distances, coefficients = dense.columns(edges, 1, 1) * length,
          core.take_rows(operator.coefficients, nodes)
        -- The value on the edge matters only where the noise or the drift takes paths there.
        local binds = operations.lt(0, operations.max(dense.columns(coefficients, i * dim + i, 1),
          sign * dense.columns(coefficients, i, 1)))
        table.insert(parts.rows, core.concat({ distances, binds, dense.columns(edges, 2, 1), dense.column(nodes),
          0 * length + (2 * i - 1.5 + sign / 2), distances / dense.column(pick(gaps, nodes)),
          from + sign * distances * unit }, 2))
        count = count + #nodes
      end
    end
  end
  local rows = count > 0 and core.concat(parts.rows, 1) or core.zeros { 0, 6 + dim }
  for _, name in ipairs { "places", "neighbours", "cuts" } do found[name] = core.concat(parts[name], 2) end
  for j, name in ipairs { "sets", "nodes", "ways", "shares" } do
    found[name] = dense.columns(rows, j + 2, 1):reshape(count)
  end
  found.facts, found.at = dense.columns(rows, 1, 2), dense.columns(rows, 7, dim)
  return found
end

---The places where a jump's quadrature must be cut.
---@param cuts skoop.Cuts
---@return table[]
function Cutter:creases(cuts)
  local is_line = self.sets[1].kernel.role.dim == 1
  -- On a line the cuts are all the edges, but for those of one set inside another.
  local creases = lists.of(is_line and not self.sets[2] and 0 or #self.sets, function(k)
    return { height = function(graph, y) return self.sets[k]:level(graph, y) end }
  end)
  if not is_line then return creases end
  local is_listed, period = {}, cuts.wraps[1][1]
  for _, at in ipairs(dense.columns(cuts.at, 1, 1):reshape(#cuts.at):totable()) do
    for turn = period > 0 and -1 or 0, period > 0 and 1 or 0 do
      local place = at + turn * period
      if not is_listed[place] then creases[#creases + 1], is_listed[place] = { axis = 1, at = place }, true end
    end
  end
  return creases
end

---The process whose jumps are lost if they land in some of the sets.
---@param is_lost fun(owner: any): any a condition
---@param creases? table[]
---@return skoop.Process
function Cutter:losing(is_lost, creases)
  local process = lists.copy(self.process)
  process.creases = creases
  ---@param _ skoop.Process
  ---@param graph userdata
  ---@param y any[]
  ---@return any[]
  ---@return any
  process.settle = function(_, graph, y)
    local state = self.process:settle(graph, y)
    return state, is_lost((self:owner(graph, state)))
  end
  return setmetatable(process, Process)
end

return Cutter
