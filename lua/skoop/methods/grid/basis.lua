-- Functions that are known at the nodes of a lattice, and interpolated between them.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

-- States that a plot shows.
local SHOWN = 2000

---@class skoop.GridBasis: skoop.Basis
---@field lattice skoop.Lattice
---@field heights skoop.Array the density at the nodes, as one row
---@private
local Basis = { name = "grid" }
Basis.__index = Basis

---The box of a lattice, for messages.
---@param lattice skoop.Lattice
---@return string
function Basis.describe(lattice)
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
      table.concat(lists.of(#point, function(i) return ("%g"):format(point[i]) end), ", "),
        Basis.describe(self.lattice))
  end
  return values
end

---@param points skoop.Array
---@return skoop.Array
function Basis:covers(points)
  return (select(2, core.grid_interpolate(self.lattice, dense.rows(self.heights, 1, 0), points)))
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
  return setmetatable({ lattice = lattice, heights = stored.array(arrays, "heights", { 1, #lattice.cells }, "real") },
    Basis)
end

---Scales each eigenfunction to a mean square of 1, and to be positive where it matters most.
---@param right skoop.Array
---@param left skoop.Array
---@param weights skoop.Array
---@return skoop.Array right
---@return skoop.Array left
local function normalised(right, left, weights)
  local factors, masses = core.zeros({ #right, 1 }, true), right:abs() ^ 2 * weights:abs()
  local norms = (right:abs() ^ 2 * weights):sum(2)
  for k = 1, #right do
    -- The last of the nearly heaviest nodes, so that a symmetry leaves no choice to rounding.
    local heaviest = core.grid_where(core.operations.le(0.5 * masses[k]:max(), masses[k]))
    local value = right[k][math.tointeger(heaviest[#heaviest]) + 1]
    factors[k][1] = value / value:abs() * math.sqrt(norms[k] > 0 and norms[k] or masses[k]:sum())
  end
  right = right / factors
  return right, left * factors / dense.column((left * factors * right):sum(2))
end

---The parts of a spectrum's source that eigenvectors on a lattice give.
---@param lattice skoop.Lattice
---@param right skoop.Array one a row
---@param left skoop.Array the first is the stationary law, up to a factor
---@param density fun(weights: skoop.Array): skoop.Array at the nodes
---@return skoop.SpectrumSource
function Basis.source(lattice, right, left, density)
  local weights, points = (left[1] / left[1]:sum()).re, lattice.points
  right, left = normalised(right, left, weights)
  local heights = density(weights)
  local likely = core.grid_where(core.operations.le(1e-6 * weights:max(), weights))
  if #likely > SHOWN then likely = core.take_rows(dense.column(likely), core.range(SHOWN) * #likely // SHOWN) end
  return {
    basis = setmetatable({ lattice = lattice, heights = heights:reshape(1, #heights) }, Basis), dim = #lattice.axes,
    coefficients = right, modes = dense.multiply(left, points), is_real = true, points = core.take_rows(points, likely),
    measure = { points = points, weights = weights, values = right, duals = left },
  }
end

return Basis
