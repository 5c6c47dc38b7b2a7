-- The panel of eigenfunctions: curves, colours, or an oscillator's isochrons.
local check = require "skoop.values.check"
local contours = require "skoop.plot.contours"
local core = require "skoop.core"
local curves = require "skoop.plot.curves"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local pieces = require "skoop.plot.pieces"

-- As many isochrons as a clock has hours, over enough states to show the cycle.
local ISOCHRONS, STATES = 12, 600

-- What an axis calls each part, which is also the name of an operation.
local PARTS = { re = "Re ", im = "Im ", abs = "modulus of ", arg = "angle of " }
local eigenfunction = {
  rules = {
    index = check.any, points = check.points, lower = check.vector, upper = check.vector,
    resolution = check.whole(2, 1000), components = curves.check_components,
    part = { check.one_of("re", "im", "abs", "arg", "isochrons"), default = "re" },
  },
}

---The indices of the pairs to draw; by default the first that is not the constant.
---@param s skoop.Spectrum
---@param given any an index, an entry, or a list of either
---@param name string
---@return integer[]
local function chosen_pairs(s, given, name)
  check.that(#s > 0, 0, name .. ": the number of pairs in the spectrum", "at least 1")
  if given == nil then return { #s > 1 and s[1].rate:abs() < 0.05 * s[2].rate:abs() and 2 or 1 } end
  local list = type(given) == "table" and #given > 0 and given or { given }
  return lists.of(#list, function(k) return pieces.index_of(s, list[k], name) end)
end

---The axes of the grid to evaluate on, or nil to use scattered points.
---@param s skoop.Spectrum
---@param indices integer[]
---@param options table
---@param caller string
---@return skoop.Array[]?
local function grid_axes(s, indices, options, caller)
  local lower, upper, sampled = options.lower, options.upper, s.points
  if options.points then
    check.that(not lower and not upper, lower or upper, caller .. ": lower and upper", "left out when points are given")
    return nil
  elseif not lower and not upper then
    if not sampled then check.fail("%s: say where to evaluate, with points or with lower and upper", caller) end
    -- Off its rows, a Hankel eigenfunction costs an ensemble a point.
    if s._source.basis.is_costly or sampled.shape[2] > 2 then return nil end
    local dim = sampled.shape[2]
    if s._source.measure then
      return pieces.axes_of_law(lists.of(#indices, function(k) return s[indices[k]] end), lists.range(1, dim),
        options.resolution or pieces.RESOLUTION[dim])
    end
    lower, upper = {}, {}
    for k = 1, sampled.shape[2] do lower[k], upper[k] = core.extremes(sampled:slice(nil, k)) end
  elseif not (lower and upper and #lower == #upper and #lower <= 2) then
    check.fail("%s: lower and upper must both have 1 or 2 entries; in more dimensions give points", caller)
  end
  local axes = {}
  for k = 1, #lower do
    check.that(upper[k] > lower[k], upper[k], ("%s: upper[%d]"):format(caller, k), ("above %g"):format(lower[k]))
    axes[k] = pieces.axis(lower[k], upper[k], options.resolution or pieces.RESOLUTION[#lower])
  end
  return axes
end

---@param rate skoop.Complex
---@return string
local function rate_text(rate)
  local re = math.abs(rate.re) < 1e-9 * math.abs(rate.im) and 0 or rate.re
  return ("rate %.4g"):format(re) .. (math.abs(rate.im) > 1e-9 * math.abs(re) and ("%+.4gi"):format(rate.im) or "")
end

---An eigenfunction has no scale or phase of its own: make its largest value 1. A near tie goes to the last point.
---@param values skoop.Array
---@return skoop.Array
local function normalised(values)
  local sizes, top = values:abs(), 1
  local most = 0
  for _, size in ipairs(sizes) do most = size > most and size or most end
  for j = 1, #sizes do top = sizes[j] >= 0.8 * most and j or top end
  return most > 0 and values * (sizes[top] / most / values[top]) or values
end

---Eigenfunctions of measured delays take windows, not states, so they are drawn along a series, at each window's end.
---@param s skoop.Spectrum
---@param indices integer[]
---@param options table
---@param caller string
---@return skoop.PlotPanel
local function along_series(s, indices, options, caller)
  if not options.points or options.lower or options.upper or options.components then
    check.fail("%s: an eigenfunction of delays is drawn along a series; give one as points, and no lower, upper or "
      .. "components", caller)
  end
  local layers = {}
  for k, i in ipairs(indices) do
    local values = core.operations[options.part](normalised(s:eigenfunction(i)(options.points)))
    local times = (core.range(#values) + (#options.points - #values)) * s.dt
    layers[k] = { style = "lines", color = k, x = times:totable(), y = values:totable(), label = rate_text(s[i].rate) }
  end
  return { layers = layers, xlabel = "t", ylabel = PARTS[options.part] .. "eigenfunction" }
end

---An eigenfunction at the points, and NaN at those outside its domain.
---@param s skoop.Spectrum
---@param index integer
---@param points skoop.Array
---@return skoop.Array
local function values_at(s, index, points)
  return measure.within(s._source.basis, points, s:eigenfunction(index), 0 / 0):reshape(#points) + core.complex(0, 0)
end

---The curves on which an oscillating eigenfunction has one angle: states that keep step with one another.
---@param s skoop.Spectrum
---@param options table
---@param caller string
---@return skoop.PlotPanel
local function isochrons(s, options, caller)
  local index = options.index and chosen_pairs(s, options.index, caller)[1]
  for i = #s, 1, -1 do index = not options.index and s[i].frequency > 0 and i or index end
  if not index or s[index].frequency == 0 then
    check.fail("%s: isochrons need the index of an entry that oscillates, and this one does not", caller)
  end
  local axes = grid_axes(s, { index }, options, caller)
  if not (axes and axes[2]) then
    check.fail("%s: isochrons are drawn in two dimensions, between lower and upper and not at points", caller)
  end
  local points, layers = pieces.grid_points(axes), {}
  local values = normalised(values_at(s, index, points)):reshape(#axes[2], #axes[1])
  for k = 1, ISOCHRONS do
    local turned = values * core.operations.exp(core.complex(0, -2 * math.pi * (k - 1) / ISOCHRONS))
    layers[k] = pieces.empty_layer("lines", k == 1 and "phase 0" or nil, k == 1 and 2 or 1)
    contours.add_zeros(layers[k], axes[1]:totable(), axes[2]:totable(), turned.im:totable(), turned.re:totable())
  end
  if s._source.measure then
    local law = measure.find { s[index] }
    local states = core.take_rows(law.points, (measure.representatives(law, law.values * 0, STATES)))
    table.insert(layers, 1, { style = "dots", label = "stationary states", x = states:slice(nil, 1):totable(),
      y = states:slice(nil, 2):totable() })
  end
  local _, panel = pieces.frame(nil, 2, s.info.names, caller)
  panel.layers, panel.title = layers, "isochrons, " .. rate_text(s[index].rate)
  return panel
end

---@param s any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function eigenfunction.panel(s, options, caller)
  local indices = chosen_pairs(pieces.check_spectrum(s, caller .. ": the first argument"), options.index, caller)
  if options.part == "isochrons" then return isochrons(s, options, caller) end
  if (s._source.basis.delays or 1) > 1 then return along_series(s, indices, options, caller) end
  local axes = grid_axes(s, indices, options, caller)
  local points = axes and pieces.grid_points(axes) or options.points or s.points
  local dim = points.shape[2]
  local picked, panel = pieces.frame(options.components, dim, s.info.names, caller)
  check.that(#picked == 1 or #indices == 1, indices, caller .. ": index", "one pair in two dimensions")

  local name, layers = PARTS[options.part] .. "eigenfunction", {}
  local on_rows = rawequal(points, s.points) and s._source.basis.is_costly
  local is_grid = axes and #picked == dim and picked[1] == 1 and picked[dim] == dim
  for k, i in ipairs(indices) do
    local values = normalised(on_rows and s:vector(i):slice { 1, #points } or values_at(s, i, points))
    values = core.operations[options.part](values)
    if is_grid then pieces.fill(panel, axes, values, name) else pieces.scatter(panel, points, picked, values, name) end
    if picked[2] then
      panel.title, panel.scale.signed = rate_text(s[i].rate), options.part ~= "abs"
      return panel
    end
    layers[k] = panel.layers[1]
    layers[k].color, layers[k].label = k, rate_text(s[i].rate)
  end
  panel.layers = layers
  return panel
end

return eigenfunction
