-- A domain: all that lies within a margin of a cloud of states, without holes.
local axes = require "skoop.operator.lattice.axes"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

-- The margin, and the rim within it, as shares of the cloud's extent.
local MARGIN, RIM = 0.1, 0.03
-- On a coarse lattice the density has tails of the scheme's own, which fall by the node. So the margin is at least this
-- many times a stencil's reach, and the rim this many nodes. A map has no such tails, and a lattice of short reach
-- cannot afford them.
local MARGIN_NODES, RIM_NODES = 2, 2.5
-- Beside a singular limit, a unit of the even coordinate has at least this share of the nodes, since stencils are
-- unstable on cells that shrink fast.
local LEAST_BY_A_POLE = 0.6
-- Nodes an axis of the lattice that tells whether a state is inside.
local COARSE = 40

---@class skoop.Domain
---@field process skoop.Process
---@field bulk skoop.GridBulk[]
---@field cloud skoop.Array
---@field spans skoop.GridSpan[]
---@private
local Domain = {}
Domain.__index = Domain

---@param process skoop.Process
---@param bulk skoop.GridBulk[] for each coordinate, the two ends of what is typical
---@param cloud skoop.Array
---@return skoop.Domain
function Domain.new(process, bulk, cloud)
  -- On one axis, all between the two ends is inside.
  if process.dim == 1 then cloud = dense.column(core.to_array({ core.extremes(cloud) }, "ends")) end
  local spans = lists.of(process.dim, function(i) return axes.span(process.limits[i], bulk[i], cloud:slice(nil, i)) end)
  return setmetatable({ process = process, bulk = bulk, cloud = cloud, spans = spans }, Domain)
end

---@param states skoop.Array
---@return skoop.Domain
function Domain:with(states)
  return Domain.new(self.process, self.bulk, core.concat({ self.cloud, states }, 1))
end

---@class skoop.Lattice
---@field axes skoop.GridAxis[]
---@field reach integer nodes of a stencil to each side
---@field cells skoop.Array those in use, counted from 0 with the last axis fastest
---@field numbers skoop.Array
---@field points skoop.Array of the cells in use
---@private

---A distance along each axis, in nodes.
---@param density number[]
---@param share number of the cloud's extent
---@param least number
---@return skoop.Array
function Domain:radii(density, share, least)
  return core.to_array(lists.of(#density, function(i)
    return (self.process.limits[i].values or i == self.process.clock) and math.huge
      or math.max(share * self.spans[i].length * density[i], least)
  end), "radii")
end

---@param density number[]
---@param reach integer
---@return skoop.Array
function Domain:margins(density, reach)
  return self:radii(density, MARGIN, (self.process.is_map or reach < 4) and reach + 1 or MARGIN_NODES * reach)
end

---@param density number[] for each axis, the nodes for a unit of its even coordinate
---@param reach integer
---@param details? skoop.AxisDetails[]
---@param fineness? number
---@return skoop.Lattice
function Domain:lattice(density, reach, details, fineness)
  local margins = self:margins(density, reach)
  local plain = { reach = reach, axes = lists.of(#density, function(i)
    return axes.plain(self.spans[i], self.process.limits[i], density[i], margins[i])
  end) }
  local marks = core.grid_count(plain, self.cloud)
  -- One axis has no edge but its ends, which are a margin away already.
  core.grid_cover(plain, marks, margins + (#density == 1 and math.huge or 0.5))
  -- A node of a detailed axis is in use if the nearest plain one is.
  local lattice, cells, is_plain = { reach = reach, axes = {} }, core.zeros { 1 }, true
  local nearest = {}
  for i, axis in ipairs(plain.axes) do
    lattice.axes[i], nearest[i] = axes.detailed(axis, self.spans[i], density[i], details and details[i], fineness)
    is_plain = is_plain and lattice.axes[i] == axis
  end
  if not is_plain then
    for i, places in ipairs(nearest) do
      cells = (dense.column(cells) * #plain.axes[i].nodes + places):reshape(#cells * #places)
    end
    marks = core.take_rows(dense.column(marks), cells)
  end
  lattice.cells = core.places(marks)
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  return lattice
end

---@param lattice skoop.Lattice
---@param density number[] that it was made with
---@return skoop.Array rim 1 at the nodes near its open edge, else 0
---@return skoop.Array interior 1 at the nodes whose stencils are clear of those that the edge distorts
function Domain:rim(lattice, density)
  local bands = { self:radii(density, RIM, RIM_NODES), self:radii(density, 0, math.min(RIM_NODES + lattice.reach + 0.5,
    self:margins(density, lattice.reach):min())) }
  for k, radii in ipairs(bands) do
    local marks = core.grid_rim(lattice, radii)
    bands[k] = core.take_rows(marks:reshape(#marks, 1), lattice.cells):reshape(#lattice.cells)
  end
  return bands[1], 1 - bands[2]
end

---@param count number nodes across the cloud
---@return number[] density
function Domain:density(count)
  return lists.of(#self.spans, function(i)
    local limits, least = self.process.limits[i], 0
    for side = 1, 2 do
      if limits[side] and limits[side].rule == "singular" then least = count * LEAST_BY_A_POLE end
    end
    -- An axis without margins has only these nodes, and a refinement must add to them.
    local across = limits[1] and limits[2] and math.max(count, axes.LEAST_NODES) or count
    return math.max(across / self.spans[i].length, least)
  end)
end

---@param states skoop.Array
---@return skoop.Array # 1 for each that it holds, else 0
function Domain:holds(states)
  local lattice = self:lattice(self:density(COARSE), 1)
  local _, is_inside = core.grid_interpolate(lattice, core.zeros { 0, #lattice.cells }, states)
  return is_inside
end

---Whether the domain goes as far as a limit with this rule.
---@param rule string
---@return boolean
function Domain:meets(rule)
  for i, span in ipairs(self.spans) do
    for side = 1, 2 do
      local limit = self.process.limits[i][side]
      if span.scale and limit and limit.rule == rule then
        local gap = math.abs(span.scale:at(limit.at) - span.scale:at(span.places[side]))
        if gap <= MARGIN * span.length then return true end
      end
    end
  end
  return false
end

return Domain
