-- Panels of curves: lines and trajectories.
local check = require "skoop.values.check"
local core = require "skoop.core"
local labels = require "skoop.values.labels"
local pieces = require "skoop.plot.pieces"

local curves = {}

local MOST_POINTS = 20000 -- of a curve with rising x; far more than a picture has columns
local MOST_CURVES = 1000

---A real array with entries and at most `axes` axes. NaN is allowed: it leaves a gap.
---@param value any
---@param name string
---@param axes integer
---@return skoop.Array
local function real_array(value, name, axes)
  local a = check.array(value, name)
  check.that(not a.is_complex, a, name, "real (plot its .re, .im or :abs())")
  check.that(#a.shape <= axes, a, name,
    axes == 1 and "a list of numbers" or ("an array of at most %d axes"):format(axes))
  for _, length in ipairs(a.shape) do check.that(length > 0, a, name, "an array with entries") end
  return a
end

---@type skoop.Checker
local function real_list(value, name) return real_array(value, name, 1) end

---@type skoop.Checker
local function real_columns(value, name)
  local a = real_array(value, name, 2)
  return #a.shape == 1 and a:reshape(#a, 1) or a
end

---A checker for a list of `each`.
---@param each skoop.Checker
---@return skoop.Checker
local function list_of(each)
  return function(value, name)
    local list = type(value) == "table" and value or { value }
    check.that(#list > 0, value, name, "a list with entries")
    return check.list_of(each, "a list")(list, name)
  end
end

curves.check_components = list_of(check.count)

---A layer for a line. A long one with rising x keeps only the extremes of each short stretch, which looks the same.
---@param x skoop.Array
---@param y skoop.Array
---@param layer table the other fields
---@return skoop.PlotLayer
local function line(x, y, layer)
  local n = #x
  if n == 1 and layer.style == "lines" then layer.style = "points" end
  local joined = layer.style == "lines" or layer.style == "thin"
  if n <= MOST_POINTS or not joined or core.find_nonfinite(y) or core.find_nonfinite(x)
    or (x:slice { 2 } - x:slice { 1, -2 }):min() < 0 then
    layer.x, layer.y = x:totable(), y:totable()
    return layer
  end
  return pieces.thinned(layer, x, y, MOST_POINTS // 2)
end

local style = check.one_of("lines", "dashed", "points", "dots", "both", "rings", "crosses")
local CURVE = {
  x = real_list, y = { real_list, required = true }, label = check.string, style = style, color = check.count,
}

curves.lines = {
  rules = { x = real_list, labels = list_of(check.string), style = { style, default = "lines" } },
}

---@param data any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function curves.lines.panel(data, options, caller)
  local list = {}
  if type(data) == "table" and type(data[1]) == "table" and (data[1].y or data[1].x) then
    for i = 1, #data do list[i] = check.options(data[i], ("%s: curve %d"):format(caller, i), CURVE) end
  elseif type(data) == "table" and data.y then
    list[1] = check.options(data, caller .. ": the curve", CURVE)
  else
    local columns = real_columns(data, caller .. ": the data")
    check.that(columns.shape[2] <= MOST_CURVES, columns, caller .. ": the data", "one curve a column, at most 1000")
    for j = 1, columns.shape[2] do list[j] = { y = columns:slice(nil, j) } end
  end
  local layers = {}
  for i, curve in ipairs(list) do
    local x = curve.x or options.x or core.range(#curve.y) + 1
    if #x ~= #curve.y then
      check.fail("%s: curve %d has %d values of x and %d of y; they must be as many", caller, i, #x, #curve.y)
    end
    local label = curve.label or options.labels and options.labels[i]
    layers[i] = line(x, curve.y, { style = curve.style or options.style, label = label, color = curve.color or i })
  end
  return { layers = layers }
end

curves.trajectory = {
  rules = {
    dt = check.positive, t0 = { check.number, default = 0 }, components = curves.check_components,
    labels = list_of(check.string), phase = check.boolean, band = check.boolean, error = real_columns,
    paths = { check.whole(1, MOST_CURVES), default = 20 },
  },
}

---One component against another, for the first paths.
---@param states skoop.Array paths x samples x dim
---@param times skoop.Array
---@param picked integer[]
---@param names string[]
---@param options table
---@return skoop.PlotPanel
local function phase_portrait(states, times, picked, names, options)
  local panel = { layers = {}, xlabel = names[1], ylabel = names[2] }
  for p = 1, math.min(#states, options.paths) do
    local x, y = states:slice(p, nil, picked[1]), states:slice(p, nil, picked[2])
    panel.layers[p] = { style = "thin", color = 1, x = x:totable(), y = y:totable() }
  end
  if #states == 1 then
    panel.layers[1].style, panel.layers[1].z = "colored_line", times:totable()
    panel.scale = { label = options.dt and "t" or "step" }
  end
  return panel
end

---Each component against time: the first paths, or a band, and the mean.
---@param states skoop.Array paths x samples x dim
---@param times skoop.Array
---@param picked integer[]
---@param names string[]
---@param options table
---@return skoop.PlotPanel
local function history(states, times, picked, names, options)
  local layers, means = {}, {}
  for c, j in ipairs(picked) do
    local paths = states:slice(nil, nil, j)
    local mean = paths:mean(1)
    local width = options.error and 2 * options.error:slice(nil, j)
      or options.band and (((paths - mean) ^ 2):sum(1) / (#paths - 1)) ^ 0.5
    if width then
      layers[#layers + 1] =
        { style = "band", color = c, x = times:totable(), y = (mean - width):totable(), z = (mean + width):totable() }
    elseif #paths > 1 then
      for p = 1, math.min(#paths, options.paths) do
        layers[#layers + 1] = line(times, paths[p], { style = "thin", color = #picked > 1 and c or nil })
      end
    end
    means[c] = line(times, mean, { style = "lines", color = c, label = #picked > 1 and names[c] or nil })
  end
  table.move(means, 1, #means, #layers + 1, layers)
  return { layers = layers, xlabel = options.dt and "t" or "step", ylabel = #picked == 1 and names[1] or nil }
end

---@param data any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function curves.trajectory.panel(data, options, caller)
  local given = real_array(data, caller .. ": the states", 3)
  local states = #given.shape == 3 and given or given:reshape(1, #given, given.shape[2] or 1)
  local samples, dim = states.shape[2], states.shape[3]
  local picked, names = options.components or {}, {}
  for j = 1, options.components and 0 or math.min(dim, options.phase and 2 or 7) do picked[j] = j end
  for c, j in ipairs(picked) do
    check.whole(1, dim)(j, ("%s: components[%d]"):format(caller, c))
    names[c] = options.labels and options.labels[c] or labels.of_axis(labels.of_arrays[data], dim, j)
  end
  if options.phase and #picked ~= 2 then
    check.fail("%s: phase = true needs two components, got %d", caller, #picked)
  elseif options.phase and (options.band or options.error) then
    check.fail("%s: a phase portrait has no band; leave out phase, or band and error", caller)
  end
  check.that(not options.band or #states > 1, given, caller .. ": the states",
    "paths x samples x dim with several paths, for band = true")
  local spread = options.error
  check.that(not spread or #states == 1 and #spread == samples and spread.shape[2] == dim, spread, caller .. ": error",
    ("of the shape of one mean, %d x %d"):format(samples, dim))
  local times = options.t0 + core.range(samples) * (options.dt or 1)
  return (options.phase and phase_portrait or history)(states, times, picked, names, options)
end

return curves
