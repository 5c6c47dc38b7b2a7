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

stationary.density = { rules = { components = curves.check_components } }

---@param subject any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function stationary.density.panel(subject, options, caller)
  local s, origin = spectrum_of(subject, "components", caller)
  local dim = measure.of(s, caller).points.shape[2]
  local given = options.components or origin and { table.unpack(origin.components, 1, 2) }
  local components, panel = pieces.frame(given, dim, s.info.names, caller)
  local density = s:density { components = (dim > 2 or given) and components or nil }
  local is_counted = measure.origins[density].is_counted
  local axes = pieces.axes_of_law({ s[1] }, components, RESOLUTION[is_counted and 1 or #components], is_counted)
  return pieces.fill(panel, axes, density(pieces.grid_points(axes)), is_counted and "probability" or "density")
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
  local frequencies = pieces.axis(0, top, FREQUENCIES):totable()
  for _, rate in ipairs(rates) do
    for _, offset in ipairs(rate.im >= 0 and core.operations.sinh(pieces.axis(-6, 6, ACROSS_PEAK)) or {}) do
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
  local components, panel = pieces.frame(options.components, dim, s.info.names, caller)
  local layers = lists.of(#sets.weights, function(i)
    return pieces.empty_layer(dim == 1 and "lines" or "points", ("set %d: %.3g"):format(i, sets.weights[i]), i)
  end)
  local between, order = pieces.empty_layer("dots", "between"), lists.range(1, #states)
  table.sort(order, function(a, b) return states[a][components[1]] < states[b][components[1]] end)
  for _, j in ipairs(order) do
    local x, y = states[j][components[1]], components[2] and states[j][components[2]]
    local home = between
    for i, share in ipairs(shares[j]) do
      if not y then pieces.add(layers[i], x, share) end
      if share > BELONGS then home = layers[i] end
    end
    if y then pieces.add(home, x, y) end
  end
  panel.layers, panel.ylabel = lists.joined(layers, { between }), panel.ylabel or "membership"
  return panel
end

return stationary
