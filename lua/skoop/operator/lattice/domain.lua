-- A domain: all that lies within a margin of a cloud of states, without holes. Each axis has a coordinate in which the
-- nodes are even: linear in the bulk, logarithmic in the tails and towards a singular limit, and finer at a wall.
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

-- The margin, and the rim within it, as shares of the cloud's extent.
local MARGIN, RIM = 0.1, 0.03
-- On a coarse lattice the density has tails of the scheme's own, which fall by the node. So the margin is at least this
-- many times a stencil's reach, and the rim this many nodes. A map has no such tails, and a lattice of short reach
-- cannot afford them.
local MARGIN_NODES, RIM_NODES = 2, 2.5
-- The weight of a limit's logarithm beside the bulk's width, and the share of that width within which a wall's levels
-- off.
local CROWDING, WALL_LAYER = 0.3, 0.15
-- Nodes keep this share of a singular limit's own size away from it, or rounding would merge them; from 0, this share
-- of the bulk's width.
local CLOSEST, DEEPEST = 1e-10, 1e-60
-- Beside a singular limit, a unit of the even coordinate has at least this share of the nodes, since stencils are
-- unstable on cells that shrink fast.
local LEAST_BY_A_POLE = 0.6
-- Nodes an axis of the lattice that tells whether a state is inside.
local COARSE = 40

local ENDS = { reflect = "reflect", absorb = "pinned", restart = "pinned", natural = "natural" }

---The two ends of the typical values of a coordinate; and for each side, how many such widths out the spacing begins to
---grow with the distance.
---@alias skoop.GridBulk { [1]: number, [2]: number, onsets: number[] }

---One axis: with z = (x - centre) / width, u(x) = onset asinh(z / onset) + the logarithms of the distances from its
---poles.
---@class skoop.GridScale
---@field centre number
---@field width number
---@field onsets number[] by side
---@field poles table<integer, number> by side
---@private
local Scale = {}
Scale.__index = Scale

---@param limits table
---@param bulk skoop.GridBulk
---@return skoop.GridScale
function Scale.new(limits, bulk)
  local scale = setmetatable({ centre = (bulk[1] + bulk[2]) / 2, width = bulk[2] - bulk[1], poles = {},
    onsets = bulk.onsets }, Scale)
  for side = 1, 2 do
    local limit = limits[side]
    if limit and (ENDS[limit.rule] or limit.rule == "singular") then
      scale.poles[side] = limit.at + (2 * side - 3) * (ENDS[limit.rule] and WALL_LAYER * scale.width or 0)
    end
  end
  return scale
end

---@param x number
---@return number u
---@return number slope
function Scale:at(x)
  local onset = self.onsets[x < self.centre and 1 or 2]
  local z = (x - self.centre) / (self.width * onset)
  local root = math.sqrt(1 + z * z)
  local u, slope = (z < 0 and -onset or onset) * math.log(math.abs(z) + root), 1 / (root * self.width)
  for side = 1, 2 do
    local gap = self.poles[side] and math.abs(x - self.poles[side])
    if gap then u, slope = u + (3 - 2 * side) * CROWDING * math.log(gap / self.width), slope + CROWDING / gap end
  end
  return u, slope
end

---Newton's method, kept within a bracket.
---@param u number
---@param x number a guess
---@return number
function Scale:inverse(u, x)
  local low, high = self.poles[1] or -math.huge, self.poles[2] or math.huge
  for _ = 1, 2000 do
    local now, slope = self:at(x)
    if math.abs(now - u) < 1e-12 then break end
    if now < u then low = x else high = x end
    local better = x + (u - now) / slope
    better = better > low and better < high and better or (low + high) / 2
    if better == x or better == low or better == high then break end
    x = better
  end
  return x
end

---The cloud along one axis.
---@class skoop.GridSpan
---@field scale? skoop.GridScale none if the axis wraps or is discrete
---@field places number[] its least and greatest coordinate
---@field length number in the even coordinate
---@private

---@class skoop.Domain
---@field process skoop.Process
---@field bulk skoop.GridBulk[]
---@field cloud skoop.Array
---@field spans skoop.GridSpan[]
---@private
local Domain = {}
Domain.__index = Domain

---How far nodes may go towards a limit.
---@param limit skoop.Limit
---@param side 1|2
---@param width number
---@return number
local function closest(limit, side, width)
  local gap = limit.rule == "singular" and CLOSEST * math.abs(limit.at) + DEEPEST * width or 0
  return limit.at + (3 - 2 * side) * gap
end

---@param limits table
---@param bulk skoop.GridBulk
---@param values skoop.Array of the cloud
---@return skoop.GridSpan
local function span_of(limits, bulk, values)
  if limits.values or limits[1] and limits[1].rule == "wrap" then return { length = 1 } end
  local scale, places = Scale.new(limits, bulk), { core.extremes(values) }
  for side = 1, 2 do
    local last = limits[side] and closest(limits[side], side, scale.width)
    if last then places[side] = (side == 1 and math.max or math.min)(places[side], last) end
  end
  return { scale = scale, places = places, length = scale:at(places[2]) - scale:at(places[1]) }
end

---@param process skoop.Process
---@param bulk skoop.GridBulk[] for each coordinate, the two ends of what is typical
---@param cloud skoop.Array
---@return skoop.Domain
function Domain.new(process, bulk, cloud)
  local spans = lists.of(process.dim, function(i) return span_of(process.limits[i], bulk[i], cloud:slice(nil, i)) end)
  return setmetatable({ process = process, bulk = bulk, cloud = cloud, spans = spans }, Domain)
end

---@param states skoop.Array
---@return skoop.Domain
function Domain:with(states)
  return Domain.new(self.process, self.bulk, core.concat({ self.cloud, states }, 1))
end

---@class skoop.GridAxis
---@field nodes skoop.Array
---@field lower string as src/grid/lattice.h has them
---@field upper string
---@field period? number
---@field widths? skoop.Array the length that each node stands for
---@private

---@param span skoop.GridSpan
---@param limits table
---@param density number nodes for a unit of the even coordinate
---@param margin number in nodes
---@param least integer nodes
---@return skoop.GridAxis
local function axis_of(span, limits, density, margin, least)
  if limits.values then
    local nodes = core.to_array(limits.values, "levels")
    return { lower = "discrete", upper = "discrete", nodes = nodes, widths = 0 * nodes + 1 }
  elseif not span.scale then
    -- An odd count, since a periodic derivative cannot see the zigzag that an even one allows.
    local period, count = limits[2].at - limits[1].at, math.max(math.ceil(density), least) | 1
    return { lower = "wrap", upper = "wrap", period = period,
      nodes = limits[1].at + core.range(count) * (period / count),
      widths = core.zeros { count } + period / count }
  end
  local scale, ends, places = span.scale, { "open", "open" }, {}
  for side = 1, 2 do
    local limit, sign = limits[side], 2 * side - 3
    local last, u = limit and closest(limit, side, scale.width), scale:at(span.places[side]) + sign * margin / density
    if last and sign * (scale:at(last) - u) <= 0 then
      places[side], ends[side] = last, ENDS[limit.rule] or "open"
    else
      places[side] = scale:inverse(u, span.places[side])
    end
  end
  local x, first, length = places[1], scale:at(places[1]), scale:at(places[2]) - scale:at(places[1])
  local count = math.max(math.ceil(density * length) + 1, least)
  local axis = { lower = ends[1], upper = ends[2], nodes = core.zeros { count }, widths = core.zeros { count } }
  for k = 1, count do
    x = k == count and places[2] or scale:inverse(first + (k - 1) * length / (count - 1), x)
    axis.nodes[k], axis.widths[k] = x, length / (count - 1) / select(2, scale:at(x))
  end
  return axis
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
---@return skoop.Lattice
function Domain:lattice(density, reach)
  local margins = self:margins(density, reach)
  local lattice = { reach = reach, axes = lists.of(#density, function(i)
    return axis_of(self.spans[i], self.process.limits[i], density[i], margins[i], 2 * reach + 2)
  end) }
  local marks = core.grid_count(lattice, self.cloud)
  -- One axis has no edge but its ends, which are a margin away already.
  core.grid_cover(lattice, marks, margins + (#density == 1 and math.huge or 0.5))
  lattice.cells = core.grid_where(marks)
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
    return math.max(count / self.spans[i].length, least)
  end)
end

---@param states skoop.Array
---@return skoop.Array those that it holds
function Domain:inside(states)
  local lattice = self:lattice(self:density(COARSE), 1)
  local _, is_inside = core.grid_interpolate(lattice, core.zeros { 0, #lattice.cells }, states)
  return core.take_rows(states, core.grid_where(is_inside))
end

---Whether the domain goes as far as a limit with this rule.
---@param rule string
---@return boolean
function Domain:meets(rule)
  for i, span in ipairs(self.spans) do
    for side = 1, span.scale and 2 or 0 do
      local limit = self.process.limits[i][side]
      if limit and limit.rule == rule
        and math.abs(span.scale:at(limit.at) - span.scale:at(span.places[side])) <= MARGIN * span.length then
        return true
      end
    end
  end
  return false
end

return Domain
