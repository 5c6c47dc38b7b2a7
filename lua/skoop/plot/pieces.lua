-- What the panels of spectral results share: layers, grids of points, and the box in which a system lives.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local labels = require "skoop.values.labels"
local linspace = require("skoop.values.array").linspace
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local spectrum = require "skoop.spectrum"

local pieces = {}

-- The points along an axis, in one dimension and in two.
pieces.RESOLUTION = { 201, 61 }

-- A box holds this many draws from a law, which reach about 3.5 standard deviations, and this share of itself more.
local DRAWS, MARGIN = 2000, 0.04

---@type skoop.Checker
function pieces.check_spectrum(value, name)
  return check.that(spectrum.is(value), value, name, "a spectrum, as from sys:spectrum or sk.dmd")
end

---@param s skoop.Spectrum
---@param given any an index, an entry, or a row of the modal table
---@param caller string
---@return integer
function pieces.index_of(s, given, caller)
  if type(given) == "table" and (given._source == s._source or given.shape) then given = given.index end
  return check.whole(1, #s)(given, caller .. ": index")
end

---@param style string
---@param label? string
---@param color? integer
---@return skoop.PlotLayer
function pieces.empty_layer(style, label, color)
  return { style = style, label = label, color = color, x = {}, y = {}, z = {} }
end

---@param layer skoop.PlotLayer
---@param x number
---@param y number
---@param z? number
function pieces.add(layer, x, y, z)
  table.insert(layer.x, x)
  table.insert(layer.y, y)
  if z then layer.z[#layer.x] = z end
end

---Adds a straight line, and a gap after it.
---@param layer skoop.PlotLayer
---@param x0 number
---@param y0 number
---@param x1 number
---@param y1 number
function pieces.add_segment(layer, x0, y0, x1, y1)
  table.move({ x0, x1, 0 / 0 }, 1, 3, #layer.x + 1, layer.x)
  table.move({ y0, y1, 0 / 0 }, 1, 3, #layer.y + 1, layer.y)
end

---Gives a layer the extremes of each of so many stretches of a series, which look the same as all of it.
---@param layer table without points
---@param x skoop.Array
---@param y skoop.Array NaN is an extreme only where a stretch has nothing else
---@param stretches integer
---@return skoop.PlotLayer
function pieces.thinned(layer, x, y, stretches)
  local length = (#y + stretches - 1) // stretches
  layer.x, layer.y = {}, {}
  for first = 1, #y, length do
    local stretch = y:slice { first, math.min(first + length - 1, #y) }
    local low = first - 1 + core.place_of_largest(core.operations.max(-math.huge, -stretch))
    local high = first - 1 + core.place_of_largest(core.operations.max(-math.huge, stretch))
    local earlier, later = math.min(low, high), math.max(low, high)
    pieces.add(layer, x[earlier], y[earlier])
    if later > earlier then pieces.add(layer, x[later], y[later]) end
  end
  return layer
end

---A curve, and before it a bar at each of its points.
---@param curve skoop.PlotLayer
---@param lows number[]|skoop.Array
---@param highs number[]|skoop.Array
---@return skoop.PlotLayer[]
function pieces.with_bars(curve, lows, highs)
  local bars = pieces.empty_layer("loops", nil, curve.color)
  for i, x in ipairs(curve.x) do pieces.add_segment(bars, x, lows[i], x, highs[i]) end
  return { bars, curve }
end

---@param axis skoop.Array
---@return boolean
local function is_even(axis)
  if #axis < 2 then return false end
  local gaps = axis:slice { 2 } - axis:slice { 1, -2 }
  return gaps:min() > 0 and gaps:max() < 1.001 * gaps:min()
end

---Even places from one end to the other; for a count, whole ones.
---@param least number
---@param greatest number
---@param most integer
---@param is_counted? boolean
---@return skoop.Array
function pieces.axis(least, greatest, most, is_counted)
  if not is_counted then return linspace(least, greatest, most) end
  least, greatest = math.ceil(least), math.floor(greatest)
  local stride = (greatest - least) // most + 1
  return least + core.range((greatest - least) // stride + 1) * stride
end

---@param axes skoop.Array[] one or two
---@return skoop.Array points the first coordinate runs fastest
function pieces.grid_points(axes)
  if not axes[2] then return dense.column(axes[1]) end
  return dense.chosen_columns(dense.combinations { axes[2], axes[1] }, { 2, 1 })
end

---The coordinates on the axes: those asked for, or else the first one or two.
---@param given? integer[]
---@param dim integer
---@param names? string[] of all the coordinates
---@param caller string
---@return integer[] components
---@return skoop.PlotPanel panel with their names, and no layers yet
function pieces.frame(given, dim, names, caller)
  local components = given or lists.range(1, math.min(dim, 2))
  check.that(#components <= 2, given, caller .. ": components", "one or two coordinates")
  local titles = lists.of(#components, function(c)
    return labels.of_axis(names, dim, check.whole(1, dim)(components[c], ("%s: components[%d]"):format(caller, c)))
  end)
  return components, { layers = {}, xlabel = titles[1], ylabel = titles[2] }
end

---Draws a function at scattered states: against one coordinate, or in colours over two.
---@param panel skoop.PlotPanel
---@param states skoop.Array one a row
---@param components integer[] those on the axes
---@param values skoop.Array
---@param name string
---@return skoop.PlotPanel
function pieces.scatter(panel, states, components, values, name)
  local x = states:slice(nil, components[1]):totable()
  if components[2] then
    local y = states:slice(nil, components[2]):totable()
    panel.layers, panel.scale = { { style = "colored_points", x = x, y = y, z = values:totable() } }, { label = name }
  else
    panel.layers, panel.ylabel = { { style = "points", color = 1, x = x, y = values:totable() } }, name
  end
  return panel
end

---Draws a function on a grid: a curve, or a heat map, which on an uneven grid is coloured points.
---@param panel skoop.PlotPanel
---@param axes skoop.Array[] one or two
---@param values skoop.Array in the order of `grid_points`
---@param name string
---@return skoop.PlotPanel
function pieces.fill(panel, axes, values, name)
  local points = pieces.grid_points(axes)
  pieces.scatter(panel, points, lists.range(1, #axes), values:reshape(#points), name)
  if not axes[2] then
    panel.layers[1].style = "lines"
  elseif is_even(axes[1]) and is_even(axes[2]) then
    panel.layers[1].style, panel.tight = "image", true
  end
  return panel
end

---An axis for each coordinate, over the states where the law, or one of some eigenfunctions, has its weight.
---@param entries skoop.Entry[]
---@param components integer[]
---@param resolution integer
---@param is_counted? boolean
---@return skoop.Array[]
function pieces.axes_of_law(entries, components, resolution, is_counted)
  local law, axes = measure.find(entries), {}
  local states = core.take_rows(law.points, (measure.representatives(law, law.values, DRAWS))).re
  for c, j in ipairs(components) do
    local least, greatest = core.extremes(states:slice(nil, j))
    local lowest, highest = core.extremes(law.points.re:slice(nil, j))
    local margin = MARGIN * (greatest - least)
    axes[c] = pieces.axis(math.max(least - margin, lowest), math.min(greatest + margin, highest), resolution,
      is_counted)
  end
  return axes
end

---What a spectrum keeps of its record.
---@param s any
---@param channel integer that it must have
---@param caller string
---@return table
function pieces.record_of(s, channel, caller)
  local basis = pieces.check_spectrum(s, caller .. ": the first argument")._source.basis
  if not (basis and basis.shown) then check.fail("%s: the spectrum must be a result of sk.data.spectrum", caller) end
  local shown = basis:shown()
  check.whole(1, shown.values.shape[2])(channel, caller .. ": channel")
  return shown
end

return pieces
