-- Panels of what a spectrum says about the stationary process: its density, power spectrum and metastable sets.
local check = require "skoop.values.check"
local core = require "skoop.core"
local curves = require "skoop.plot.curves"
local dense = require "skoop.values.dense"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local observe = require "skoop.engine.observe"
local pieces = require "skoop.plot.pieces"
local samples = require "skoop.engine.samples"

local stationary = {}

-- A density has narrow ridges, and in text it needs a point for each column.
local RESOLUTION = { 301, 101 }

-- An error of this share of each value cannot be seen on a logarithmic axis.
local VISIBLE = 0.03

-- A power spectrum is drawn at so many even frequencies, and so many more across each peak, which may be far narrower.
local FREQUENCIES, ACROSS_PEAK = 400, 60

-- It reaches this far beyond the last peak, or this many widths beyond a broad one.
local BEYOND_PEAK, WIDTHS = 1.3, 5

-- A state is drawn as one of a set if its membership is above this. One with less than this share of the greatest
-- weight is not drawn, and no more than so many are.
local BELONGS, LEAST_WEIGHT, MOST_STATES = 0.75, 1e-9, 6000

---The spectrum behind a subject, which is one or what one of its methods gave.
---@param subject any
---@param field string that the origin of such a result has
---@param caller string
---@return skoop.Spectrum
---@return table? origin
local function spectrum_of(subject, field, caller)
  local origin = measure.origins[subject]
  if origin and origin[field] then return origin.s, origin end
  return pieces.check_spectrum(subject, caller .. ": the first argument")
end

---The coordinates on the axes: those asked for, or else the first one or two.
---@param given? integer[]
---@param dim integer
---@param caller string
---@return integer[]
local function components_of(given, dim, caller)
  local components = given or lists.range(1, math.min(dim, 2))
  check.that(#components <= 2, given, caller .. ": components", "one or two coordinates")
  for _, j in ipairs(components) do check.whole(1, dim)(j, caller .. ": components") end
  return components
end

stationary.density = { rules = { components = curves.check_components } }

---@param subject any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function stationary.density.panel(subject, options, caller)
  local s, origin = spectrum_of(subject, "components", caller)
  local dim = measure.of(s, caller).points.shape[2]
  local components = components_of(options.components or origin and { table.unpack(origin.components, 1, 2) }, dim,
    caller)
  local density = s:density { components = (dim > 2 or options.components or origin) and components or nil }
  local axes = pieces.axes_of_law({ s[1] }, components, RESOLUTION[#components])
  local is_counted = measure.origins[density].is_counted
  for c, axis in ipairs(is_counted and axes or {}) do
    local least, greatest = math.ceil(axis[1]), math.floor(axis[#axis])
    local stride = (greatest - least) // RESOLUTION[1] + 1
    axes[c] = least + core.range((greatest - least) // stride + 1) * stride
  end
  local values, name = density(pieces.grid_points(axes)), is_counted and "probability" or "density"
  local panel
  if axes[2] then
    panel = pieces.heat_map(axes[1], axes[2], values:reshape(#axes[2], #axes[1]))
    panel.ylabel, panel.scale = pieces.coordinate_name(s, dim, components[2]), { label = name }
  else
    panel = { layers = { { style = "lines", color = 1, x = axes[1]:totable(), y = values:totable() } }, ylabel = name }
  end
  panel.xlabel = pieces.coordinate_name(s, dim, components[1])
  return panel
end

stationary.power = { rules = { observables = observe.check } }

---@param subject any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function stationary.power.panel(subject, options, caller)
  local s, origin = spectrum_of(subject, "rates", caller)
  measure.of(s, caller, true)
  local power = origin and not options.observables and subject or s:power(options.observables)
  local rates, top = measure.origins[power].rates, 0
  for _, rate in ipairs(rates) do top = math.max(top, BEYOND_PEAK * rate.im, rate.im - WIDTHS * rate.re) end
  top = options.xrange and options.xrange[2] or math.min(top, s._source.is_continuous and top or math.pi / s.dt)
  local frequencies = pieces.spaced(0, top, FREQUENCIES):totable()
  for _, rate in ipairs(rates) do
    for _, offset in ipairs(rate.im >= 0 and core.operations.sinh(pieces.spaced(-6, 6, ACROSS_PEAK)) or {}) do
      local frequency = rate.im + offset * rate.re
      frequencies[#frequencies + 1] = frequency > 0 and frequency < top and frequency or nil
    end
  end
  table.sort(frequencies)
  local values = measure.origins[power].within(frequencies, VISIBLE)
  local names = #values.shape == 2 and not origin and not options.observables
    and lists.of(values.shape[2], function(j) return "x" .. j end) or nil
  if names and #names > 7 then values = values:slice(nil, { 1, 7 }) end
  local panel = curves.lines.panel(values, { x = core.to_array(frequencies, "frequencies"), labels = names,
    style = "lines" }, caller)
  panel.xlabel, panel.ylabel, panel.logy = "angular frequency", "power", true
  return panel
end

stationary.metastable = { rules = { n = check.whole(2, 32), components = curves.check_components } }

---The number of sets after which the listed rates have their widest gap.
---@param s skoop.Spectrum
---@return integer
local function number_of_sets(s)
  local entries, best, widest = leading.entries(s), 2, 0
  for k = 1, #entries - 1 do
    if entries[k].frequency ~= 0 then break end
    local gap = entries[k + 1].rate.re / entries[k].rate.re
    if gap > widest then best, widest = k + 1, gap end
  end
  return best
end

---The states to draw, with their memberships: those of the law that have any weight to speak of.
---@param origin table of the sets
---@return skoop.Array states
---@return skoop.Array shares
local function states_of(origin)
  local law = measure.find(origin.entries)
  local weighty = core.places(core.operations.lt(LEAST_WEIGHT * law.weights:max(), law.weights))
  local places = samples.spread(dense.column(weighty), MOST_STATES)
  return core.take_rows(law.points, places).re, origin.memberships(core.take_rows(law.values:t(), places))
end

---@param subject any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function stationary.metastable.panel(subject, options, caller)
  local s, origin = spectrum_of(subject, "entries", caller)
  measure.of(s, caller, true)
  local sets = origin and not options.n and subject or s:metastable(options.n or number_of_sets(s))
  local states, shares = states_of(measure.origins[sets])
  local dim = states.shape[2]
  local components = components_of(options.components, dim, caller)
  local layers = lists.of(#sets.weights, function(i)
    return pieces.empty_layer(dim == 1 and "lines" or "points", ("set %d: %.3g"):format(i, sets.weights[i]), i)
  end)
  local between, order = pieces.empty_layer("dots", "between"), lists.range(1, #states)
  table.sort(order, function(a, b) return states[a][components[1]] < states[b][components[1]] end)
  for _, j in ipairs(order) do
    local x, y = states[j][components[1]], components[2] and states[j][components[2]]
    local home = y and between
    for i, share in ipairs(shares[j]) do
      local layer = layers[i]
      if not y then layer.x[#layer.x + 1], layer.y[#layer.y + 1] = x, share end
      home = y and share > BELONGS and layer or home
    end
    if home then home.x[#home.x + 1], home.y[#home.y + 1] = x, y end
  end
  layers[#layers + 1] = between
  return {
    layers = layers, xlabel = pieces.coordinate_name(s, dim, components[1]),
    ylabel = components[2] and pieces.coordinate_name(s, dim, components[2]) or "membership",
  }
end

return stationary
