-- Functions that are known at the nodes of a lattice, and interpolated between them.
local check = require "skoop.values.check"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

---@class skoop.GridBasis: skoop.Basis
---@field lattice skoop.Lattice
---@field heights? skoop.Array the density at the nodes, as one row
---@private
local Basis = { name = "grid" }
Basis.__index = Basis

---@param lattice skoop.Lattice
---@param heights? skoop.Array
---@return skoop.GridBasis
function Basis.new(lattice, heights)
  return setmetatable({ lattice = lattice, heights = heights }, Basis)
end

---The box of a lattice, for messages.
---@param lattice skoop.Lattice
---@return string
local function box_of(lattice)
  return table.concat(lists.of(#lattice.axes, function(i)
    local nodes, period = lattice.axes[i].nodes, lattice.axes[i].period
    local from, to = nodes[1], period and nodes[1] + period or nodes[#nodes]
    -- Enough digits to show the width, however far from 0 the box lies.
    local digits = 3 + math.floor(math.log(math.max(math.abs(from), math.abs(to), 1e-300) / math.max(to - from, 1e-300)
      + 1, 10))
    local format = ("%%.%dg"):format(math.min(digits, 15))
    return ("[" .. format .. ", " .. format .. "]"):format(from, to)
  end), " x ")
end

---@return string
function Basis:describe()
  return ("grid of %d nodes on %s"):format(#self.lattice.cells, box_of(self.lattice))
end

---@param points any
---@param coefficients skoop.Array
---@param name string
---@return skoop.Array
function Basis:combine(points, coefficients, name)
  points = check.points(points, name, #self.lattice.axes)
  local values, inside = core.grid_interpolate(self.lattice, coefficients, points)
  local outside = core.grid_where(1 - inside)
  if #outside > 0 then
    local point = points[math.tointeger(outside[1]) + 1]:totable()
    check.fail("%s: the state (%s) is outside the grid's domain, which is where paths go, within %s", name,
      table.concat(lists.of(#point, function(i) return ("%g"):format(point[i]) end), ", "), box_of(self.lattice))
  end
  return values
end

---@param points skoop.Array
---@return skoop.Array
function Basis:covers(points)
  return (select(2, core.grid_interpolate(self.lattice, core.zeros { 0, #self.lattice.cells }, points)))
end

---@param points skoop.Array
---@return skoop.Array # the widths of the cell at each; beyond an end, those of the last
function Basis:spacing(points)
  return core.concat(lists.of(#self.lattice.axes, function(i)
    local axis, places = self.lattice.axes[i], points:slice(nil, { i, i })
    local nodes, count = axis.nodes, #axis.nodes
    if axis.lower == "discrete" then return 0 * places + 1 end
    if axis.period then return 0 * places + axis.period / count end
    local gaps = nodes:slice { 2 } - nodes:slice { 1, -2 }
    local widths = (core.concat({ gaps:slice { 1, 1 }, gaps }, 1) + core.concat({ gaps, gaps:slice { -1, -1 } }, 1)) / 2
    local line = { axes = { { nodes = nodes, lower = "open", upper = "open" } }, reach = 1,
      numbers = core.range(count) + 1 }
    places = core.operations.max(nodes[1], core.operations.min(nodes[count], places))
    return (core.grid_interpolate(line, widths:reshape(1, count), places))
  end), 2)
end

---It is 0 outside the domain.
---@param points any
---@param name string
---@return skoop.Array
function Basis:density(points, name)
  local values = core.grid_interpolate(self.lattice, self.heights, check.points(points, name, #self.lattice.axes))
  return core.operations.max(values:reshape(#values), 0)
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  local lattice = self.lattice
  local arrays = { cells = lattice.cells, heights = self.heights }
  return arrays, { reach = lattice.reach, axes = lists.of(#lattice.axes, function(i)
    local axis = lattice.axes[i]
    arrays["nodes_" .. i] = axis.nodes
    return { lower = axis.lower, upper = axis.upper, period = axis.period }
  end) }
end

local END = { check.one_of("open", "natural", "reflect", "pinned", "wrap", "discrete"), required = true }

---@param arrays table<string, skoop.Array>
---@param meta table
---@param source skoop.SpectrumSource
---@return skoop.GridBasis
function Basis.restore(arrays, meta, source)
  local lattice = stored.fields(meta, { reach = { check.whole(1, 6), required = true },
    axes = { stored.list_of(check.table), required = true } })
  stored.require(#lattice.axes == source.dim and source.dim <= 4, "axes")
  for i, given in ipairs(lattice.axes) do
    local axis, name = stored.fields(given, { lower = END, upper = END, period = check.positive }), "nodes_" .. i
    axis.nodes = stored.array(arrays, name, { false }, "real")
    local ends = core.concat({ axis.nodes, core.to_array({ axis.nodes[1] + (axis.period or math.huge) }, name) }, 1)
    stored.require((ends:slice { 2 } - axis.nodes):min() > 0, name)
    lattice.axes[i] = axis
  end
  lattice.cells = stored.array(arrays, "cells", { false }, "real")
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  stored.require(not source.coefficients or source.coefficients.shape[2] == #lattice.cells, "coefficients")
  return Basis.new(lattice, stored.array(arrays, "heights", { 1, #lattice.cells }, "real"))
end

return Basis
