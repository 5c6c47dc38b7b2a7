-- Functions that are known at the nodes of a lattice, and interpolated between them.
local axes = require "skoop.operator.lattice.axes"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local density = require "skoop.operator.lattice.density"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

---A stationary law on a lattice. Each array has one row.
---@class skoop.GridLaw
---@field heights skoop.Array the density at the nodes, without the powers of the distances from the ends
---@field powers? number[][] those, by axis and side
---@field errors? skoop.Array of `heights`
---@private

---@class skoop.GridBasis: skoop.Basis
---@field lattice skoop.Lattice
---@field law? skoop.GridLaw|fun(): skoop.GridLaw
---@private
local Basis = { name = "grid" }
Basis.__index = Basis

---@param lattice skoop.Lattice
---@param law? skoop.GridLaw|fun(): skoop.GridLaw
---@return skoop.GridBasis
function Basis.new(lattice, law)
  return setmetatable({ lattice = lattice, law = law }, Basis)
end

---At each node, the largest of some values at it and at its neighbours.
---@param lattice skoop.Lattice
---@param values skoop.Array not negative
---@return skoop.Array
local function dilated(lattice, values)
  local stride, last = #lattice.numbers, #lattice.numbers - 1
  for _, axis in ipairs(lattice.axes) do
    stride = stride // #axis.nodes
    local padded = dense.column(core.concat({ core.zeros { 1 }, values }, 1))
    for way = -1, 1, 2 do
      local cells = core.operations.max(0, core.operations.min(lattice.cells + way * stride, last))
      local neighbours = core.take_rows(padded, core.take_rows(dense.column(lattice.numbers), cells))
      values = core.operations.max(values, neighbours:reshape(#values))
    end
  end
  return values
end

---The probabilities of the nodes of a lattice.
---@alias skoop.GridWeights { lattice: skoop.Lattice, weights: skoop.Array, rim: skoop.Array }

---A basis whose density is found when it is first needed. Its error is its change since a coarser lattice, which
---overstates it; and all of it on the rim.
---@param process skoop.Process
---@param fine skoop.GridWeights
---@param coarse? skoop.GridWeights
---@return skoop.GridBasis
function Basis.of_weights(process, fine, coarse)
  local lattice, size = fine.lattice, #fine.weights
  return Basis.new(lattice, function()
    local heights, powers = density(process, lattice, fine.weights)
    local errors = heights:abs()
    if coarse then
      local earlier = density(process, coarse.lattice, coarse.weights)
      earlier = core.grid_interpolate(coarse.lattice, earlier:reshape(1, #earlier), lattice.points):reshape(size)
      errors = (heights - earlier):abs() + errors * (fine.rim + size * dense.epsilon)
    end
    return { heights = heights:reshape(1, size), powers = powers,
      errors = dilated(lattice, dilated(lattice, errors)):reshape(1, size) }
  end)
end

---@return skoop.GridLaw
function Basis:stationary()
  if type(self.law) == "function" then self.law = self.law() end
  return self.law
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
  local outside = core.places(1 - inside)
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
    if axis.lower == "discrete" then return 0 * places + 1 end
    local nodes = axis.nodes
    local gaps = nodes:slice { 2 } - nodes:slice { 1, -2 }
    -- The larger of the two gaps beside a node, since one may be a joint's.
    local below, above = core.concat({ gaps:slice { 1, 1 }, gaps }, 1), core.concat({ gaps, gaps:slice { -1, -1 } }, 1)
    if axis.period then places = nodes[1] + (places - nodes[1]) % axis.period end
    return axes.along(nodes, core.operations.max(below, above), places)
  end), 2)
end

---It is 0 outside the domain.
---@param points any
---@param name string
---@return skoop.Array
---@return skoop.Array? errors
function Basis:density(points, name)
  local lattice, law = self.lattice, self:stationary()
  points = check.points(points, name, #lattice.axes)
  local values, inside = core.grid_interpolate(lattice, law.heights, points)
  local factors = inside
  for i, powers in ipairs(law.powers or {}) do
    local nodes = lattice.axes[i].nodes
    for side, wall in ipairs { nodes[1], nodes[#nodes] } do
      -- At the wall itself the density may be infinite, so the nearest place that a float can tell from it stands in.
      local least = dense.epsilon * (math.abs(wall) + nodes[#nodes] - nodes[1])
      local distances = (points:slice(nil, i) - wall):abs()
      distances = distances + least * core.operations.eq(distances, 0)
      factors = factors * (distances * inside + (1 - inside)) ^ powers[side]
    end
  end
  values = core.operations.max(values:reshape(#values), 0) * factors
  if not law.errors then return values end
  local linear = { axes = lattice.axes, numbers = lattice.numbers, reach = 1 }
  return values, core.grid_interpolate(linear, law.errors, points):reshape(#values) * factors
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  local lattice, law = self.lattice, self:stationary()
  local arrays = { cells = lattice.cells, heights = law.heights, height_errors = law.errors,
    powers = law.powers and core.to_array(law.powers, "powers") }
  return arrays, { reach = lattice.reach, axes = lists.of(#lattice.axes, function(i)
    local axis = lattice.axes[i]
    arrays["nodes_" .. i], arrays["joints_" .. i] = axis.nodes, axis.joints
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
    axis.joints = arrays["joints_" .. i] and stored.array(arrays, "joints_" .. i, { #axis.nodes }, "real")
    lattice.axes[i] = axis
  end
  lattice.cells = stored.array(arrays, "cells", { false }, "real")
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  stored.require(not source.coefficients or source.coefficients.shape[2] == #lattice.cells, "coefficients")
  local shape = { 1, #lattice.cells }
  return Basis.new(lattice, {
    heights = stored.array(arrays, "heights", shape, "real"),
    errors = arrays.height_errors and stored.array(arrays, "height_errors", shape, "real"),
    powers = arrays.powers and stored.array(arrays, "powers", { source.dim, 2 }, "real"):totable(),
  })
end

return Basis
