-- What the panels of spectral results share: layers, grids of points, and the box in which a system lives.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local labels = require "skoop.values.labels"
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

---@param style string
---@param label? string
---@param color? integer
---@return skoop.PlotLayer
function pieces.empty_layer(style, label, color)
  return { style = style, label = label, color = color, x = {}, y = {}, z = {} }
end

---@param axis skoop.Array
---@return boolean
local function is_even(axis)
  if #axis < 2 then return false end
  local gaps = axis:slice { 2 } - axis:slice { 1, -2 }
  return gaps:min() > 0 and gaps:max() < 1.001 * gaps:min()
end

---A heat map of `z`, which is #ys x #xs; on an uneven grid, coloured points.
---@param xs skoop.Array
---@param ys skoop.Array
---@param z skoop.Array
---@return skoop.PlotPanel
function pieces.heat_map(xs, ys, z)
  local even, zeros = is_even(xs) and is_even(ys), core.zeros(z.shape, false)
  local layer = {
    style = even and "image" or "colored_points",
    x = (zeros + xs):reshape(#xs * #ys):totable(),
    y = (zeros + ys:reshape(#ys, 1)):reshape(#xs * #ys):totable(),
    z = z:reshape(#xs * #ys):totable(),
  }
  return { layers = { layer }, tight = even }
end

---@param a number
---@param b number
---@param n integer
---@return skoop.Array
function pieces.spaced(a, b, n) return a + core.range(n) * ((b - a) / (n - 1)) end

---@param axes skoop.Array[] one or two
---@return skoop.Array points the first coordinate runs fastest
function pieces.grid_points(axes)
  if not axes[2] then return dense.column(axes[1]) end
  return dense.chosen_columns(dense.combinations { axes[2], axes[1] }, { 2, 1 })
end

---An axis for each coordinate, over the states where the law, or one of some eigenfunctions, has its weight.
---@param entries skoop.Entry[]
---@param components integer[]
---@param resolution integer
---@return skoop.Array[]
function pieces.axes_of_law(entries, components, resolution)
  local law, axes = measure.find(entries), {}
  local states = core.take_rows(law.points, (measure.representatives(law, law.values, DRAWS))).re
  for c, j in ipairs(components) do
    local least, greatest = core.extremes(states:slice(nil, j))
    local lowest, highest = core.extremes(law.points.re:slice(nil, j))
    local margin = MARGIN * (greatest - least)
    axes[c] = pieces.spaced(math.max(least - margin, lowest), math.min(greatest + margin, highest), resolution)
  end
  return axes
end

---@param s skoop.Spectrum
---@param dim integer
---@param j integer
---@return string
function pieces.coordinate_name(s, dim, j) return labels.of_axis(s.info.names, dim, j) end

return pieces
