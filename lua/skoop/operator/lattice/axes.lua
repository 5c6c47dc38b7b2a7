-- The nodes along one axis of a lattice. They are even in a coordinate that is linear in the bulk, logarithmic in the
-- tails and towards a singular limit, and stretched at a wall and at a narrow feature.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

-- The weight of a limit's logarithm beside the bulk's width, and the share of that width within which a wall's levels
-- off.
local CROWDING, WALL_LAYER = 0.3, 0.15
-- Nodes keep this share of a singular limit's own size away from it, or rounding would merge them; from 0, this share
-- of the bulk's width.
local CLOSEST, DEEPEST = 1e-10, 1e-60
-- The widest stencil has 13 nodes.
local LEAST_NODES = 14
-- A narrow bell is a feature of about this many standard deviations, within one of which nodes are to be even. A
-- stencil spans at most the second number of the pieces that a parabola follows.
local DEVIATIONS, PIECES = 8, 36
-- The weight of a feature's logarithm; and its least size, as a share of the bulk, since small cells magnify rounding.
local GRADING, FINEST = 0.6, 1e-6
-- The two nodes of a joint lie this many rounding units to each side of the break.
local GAP = 256

local ENDS = { reflect = "reflect", absorb = "pinned", restart = "pinned", natural = "natural" }

local axes = { LEAST_NODES = LEAST_NODES }

---The two ends of the typical values of a coordinate; and for each side, how many such widths out the spacing begins to
---grow with the distance.
---@alias skoop.GridBulk { [1]: number, [2]: number, onsets: number[] }

---One axis: with z = (x - centre) / width, u(x) = onset asinh(z / onset) + the logarithms of the distances from its
---poles. On an axis that wraps, u = z.
---@class skoop.GridScale
---@field centre number
---@field width number
---@field onsets? number[] by side; none if it wraps
---@field spots { at: number, size: number }[] each adds asinh((x - at) / size), times GRADING
---@field poles table<integer, number> by side
---@private
local Scale = {}
Scale.__index = Scale

---@param limits table
---@param bulk skoop.GridBulk
---@return skoop.GridScale
function Scale.new(limits, bulk)
  local scale = setmetatable({ centre = (bulk[1] + bulk[2]) / 2, width = bulk[2] - bulk[1], poles = {},
    onsets = bulk.onsets, spots = {} }, Scale)
  for side = 1, 2 do
    local limit = limits[side]
    if limit and (ENDS[limit.rule] or limit.rule == "singular") then
      scale.poles[side] = limit.at + (2 * side - 3) * (ENDS[limit.rule] and WALL_LAYER * scale.width or 0)
    end
  end
  return scale
end

---@param z number
---@return number asinh
---@return number slope
local function asinh(z)
  local root = math.sqrt(1 + z * z)
  local size = math.log(math.abs(z) + root)
  return z < 0 and -size or size, 1 / root
end

---@param x number
---@return number u
---@return number slope
function Scale:at(x)
  local u, slope = (x - self.centre) / self.width, 1 / self.width
  if self.onsets then
    local onset = self.onsets[u < 0 and 1 or 2]
    local value, steepness = asinh(u / onset)
    u, slope = onset * value, steepness * slope
  end
  for _, spot in ipairs(self.spots) do
    local value, steepness = asinh((x - spot.at) / spot.size)
    u, slope = u + GRADING * value, slope + GRADING * steepness / spot.size
  end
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
---@return number slope there
function Scale:inverse(u, x)
  local low, high = self.poles[1] or -math.huge, self.poles[2] or math.huge
  local last_miss = math.huge
  for _ = 1, 2000 do
    local now, slope = self:at(x)
    local miss = math.abs(now - u)
    if miss < 1e-12 then return x, slope end
    if now < u then low = x else high = x end
    local better = x + (u - now) / slope
    -- Across a spot it may go to and fro.
    local is_slow = miss > last_miss / 2 and high - low < math.huge
    if is_slow or not (better > low and better < high) then better = (low + high) / 2 end
    last_miss = miss
    if better == x or better == low or better == high then break end
    x = better
  end
  return x, (select(2, self:at(x)))
end

---The cloud along one axis.
---@class skoop.GridSpan
---@field scale? skoop.GridScale none if the axis wraps or is discrete
---@field places number[] its least and greatest coordinate
---@field length number in the even coordinate
---@private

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
function axes.span(limits, bulk, values)
  if limits.values or limits[1] and limits[1].rule == "wrap" then return { length = 1 } end
  local scale, places = Scale.new(limits, bulk), { core.extremes(values) }
  for side = 1, 2 do
    local last = limits[side] and closest(limits[side], side, scale.width)
    if last then places[side] = (side == 1 and math.max or math.min)(places[side], last) end
  end
  return { scale = scale, places = places, length = scale:at(places[2]) - scale:at(places[1]) }
end

---@class skoop.GridAxis
---@field nodes skoop.Array
---@field lower string as src/grid/lattice.h has this and the next three
---@field upper string
---@field period? number
---@field joints? skoop.Array
---@field widths? skoop.Array the length that each node stands for
---@private

---Nodes that are even in a scale, from one place to another.
---@param scale skoop.GridScale
---@param from number
---@param to number
---@param density number nodes for a unit of the even coordinate
---@param least number nodes
---@return skoop.Array nodes
---@return skoop.Array widths
local function even_nodes(scale, from, to, density, least)
  local first, slope = scale:at(from)
  local length = scale:at(to) - first
  local count = math.ceil(math.max(density * length + 1, least))
  local step = length / (count - 1)
  local nodes, widths = { from }, { step / slope }
  for k = 2, count do
    -- The widths change smoothly, which leaves Newton's method little to do.
    local guess = math.min(nodes[k - 1] + widths[k - 1] * math.sqrt(widths[k - 1] / (widths[k - 2] or widths[1])), to)
    nodes[k], slope = scale:inverse(first + (k - 1) * step, guess)
    widths[k] = step / slope
  end
  nodes[count] = to
  return core.to_array(nodes, "nodes"), core.to_array(widths, "widths")
end

---An axis that knows of no features.
---@param span skoop.GridSpan
---@param limits table
---@param density number nodes for a unit of the even coordinate
---@param margin number in nodes
---@return skoop.GridAxis
function axes.plain(span, limits, density, margin)
  if limits.values then
    local nodes = core.to_array(limits.values, "levels")
    return { lower = "discrete", upper = "discrete", nodes = nodes, widths = 0 * nodes + 1 }
  elseif not span.scale then
    -- An odd count, since a periodic derivative cannot see the zigzag that an even one allows.
    local period, count = limits[2].at - limits[1].at, math.max(math.ceil(density), LEAST_NODES) | 1
    return { lower = "wrap", upper = "wrap", period = period,
      nodes = limits[1].at + core.range(count) * (period / count), widths = core.zeros { count } + period / count }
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
  local nodes, widths = even_nodes(scale, places[1], places[2], density, LEAST_NODES)
  return { lower = ends[1], upper = ends[2], nodes = nodes, widths = widths }
end

---What the coefficients have along an axis that its plain nodes would miss.
---@class skoop.AxisDetails
---@field spots { at: number, size: number }[]
---@field breaks number[] in order
---@private

---@param span skoop.GridSpan
---@param from number where the axis begins, if it wraps
---@param period? number
---@param spots table[]
---@return skoop.GridScale
local function scale_with(span, from, period, spots)
  local scale = setmetatable(lists.copy(span.scale or { centre = from, width = period, poles = {} }), Scale)
  scale.spots = spots
  return scale
end

---@param feature skoop.Feature
---@return number # its standard deviation, if it is a bell
function axes.deviation(feature)
  return math.max((feature.to - feature.from) / DEVIATIONS, feature.width)
end

---The fewest spots that give each piece of some features its share of the nodes.
---@param span skoop.GridSpan
---@param limits table
---@param features skoop.Feature[]
---@return table[] spots
function axes.spots(span, limits, features)
  if #features == 0 then return {} end
  local pieces, places = {}, span.places or { limits[1].at, limits[2].at }
  local finest = FINEST * (span.scale and span.scale.width or places[2] - places[1])
  for _, feature in ipairs(features) do
    for k = 2, #feature.edges do
      local from, to = feature.edges[k - 1], feature.edges[k]
      local stretch = math.max(PIECES * (to - from), finest)
      pieces[#pieces + 1] = { at = (from + to) / 2, span = stretch,
        size = math.min(stretch, math.max(axes.deviation(feature), finest)) }
    end
  end
  table.sort(pieces, function(a, b) return a.span < b.span or a.span == b.span and a.at < b.at end)
  local spots, period = {}, not span.scale and places[2] - places[1] or nil
  local scale = scale_with(span, places[1], period, spots)
  for _, piece in ipairs(pieces) do
    if select(2, scale:at(piece.at)) < GRADING / piece.span / 2 then
      spots[#spots + 1] = piece
      if period then
        local turn = piece.at < places[1] + period / 2 and period or -period
        spots[#spots + 1] = { at = piece.at + turn, size = piece.size }
      end
    end
  end
  return spots
end

---The stretches of an axis between its breaks. One that wraps and has any also has one where it closes.
---@param axis skoop.GridAxis
---@param breaks number[]
---@return number[][]
local function stretches_of(axis, breaks)
  local from = axis.nodes[1]
  local to = axis.period and from + axis.period or axis.nodes[#axis.nodes]
  local stretches, length = {}, to - from
  ---@param at number
  ---@return number
  local function gap(at) return GAP * dense.epsilon * (math.abs(at) + math.min(length, 1e3 * axis.widths:mean())) end
  if axis.period and breaks[1] then from, to = from + gap(from), to - gap(to) end
  for _, at in ipairs(breaks) do
    -- Stencils on a shorter stretch would be all rounding.
    if math.min(at - from, to - at) > 1e4 * gap(at) then
      stretches[#stretches + 1] = { from, at - gap(at) }
      from = at + gap(at)
    end
  end
  stretches[#stretches + 1] = { from, to }
  return stretches
end

---An axis with the ends of a plain one, more nodes at its spots, and a joint at each break.
---@param plain skoop.GridAxis
---@param span skoop.GridSpan
---@param density number
---@param details? skoop.AxisDetails
---@param fineness? number see skoop.LatticeMesh; a short stretch must be refined with the rest
---@return skoop.GridAxis # the plain one, if there are no details
---@return skoop.Array nearest for each node, the place of a plain one, from 0
function axes.detailed(plain, span, density, details, fineness)
  local count = #plain.nodes
  if not (details and (details.spots[1] or details.breaks[1])) then return plain, core.range(count) end
  local scale = scale_with(span, plain.nodes[1], plain.period, details.spots)
  local nodes, widths, joints = {}, {}, {}
  for k, stretch in ipairs(stretches_of(plain, details.breaks)) do
    -- The density is fitted at both ends of a stretch, and each fit needs the nodes of a stencil.
    nodes[k], widths[k] = even_nodes(scale, stretch[1], stretch[2], density, 2 * LEAST_NODES * fineness)
    joints[k] = core.operations.eq(core.range(#nodes[k]), #nodes[k] - 1)
  end
  local axis = { lower = plain.lower, upper = plain.upper, period = plain.period, nodes = core.concat(nodes, 1),
    widths = core.concat(widths, 1), joints = core.concat(joints, 1) }
  if not plain.period then
    axis.joints[#axis.joints] = 0
  elseif not details.breaks[1] then
    -- The last node is the first again.
    axis.nodes, axis.widths, axis.joints = axis.nodes:slice { 1, -2 }, axis.widths:slice { 1, -2 }, nil
  end
  local places = axes.along(plain.nodes, core.range(count), dense.column(axis.nodes))
  return axis, core.operations.floor(places + 0.5):reshape(#places)
end

---Linear interpolation along some nodes, which is constant beyond them.
---@param nodes skoop.Array
---@param values skoop.Array
---@param places skoop.Array a column
---@return skoop.Array # a column
function axes.along(nodes, values, places)
  local count = #nodes
  local line = { axes = { { nodes = nodes, lower = "open", upper = "open" } }, reach = 1,
    numbers = core.range(count) + 1 }
  places = core.operations.max(nodes[1], core.operations.min(nodes[count], places))
  return (core.grid_interpolate(line, values:reshape(1, count), places))
end

return axes
