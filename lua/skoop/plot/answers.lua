-- Panels of the answers to questions: committors, currents, survival, evolving means and densities, and sweeps.
local check = require "skoop.values.check"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local curves = require "skoop.plot.curves"
local dense = require "skoop.values.dense"
local fields = require "skoop.questions.fields"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local pieces = require "skoop.plot.pieces"
local result = require "skoop.questions.result"

local answers = {}

local NAN = 0 / 0

-- States from which a sampled answer runs paths; nodes that are drawn as points; arrows along each axis; and curves.
local SAMPLED, POINTS, ARROWS, CURVES = 32, 3000, 21, 7

-- A current is drawn where it has this share of its greatest size.
local FAINT = 1e-3

-- A survival is drawn to this many standard deviations beyond the mean time.
local LATEST = 4

---@param answer any
---@param caller string
---@param ... string the kinds that it may be
---@return skoop.AnswerParts
local function parts_of(answer, caller, ...)
  local is_suited = false
  for _, kind in ipairs { ... } do is_suited = is_suited or result.is(answer) and answer._parts.kind == kind end
  check.that(is_suited, answer, caller .. ": the first argument",
    ... == "sweep" and "a sweep" or "the answer of sys:" .. table.concat({ ... }, " or sys:"))
  return answer._parts
end

---@param states skoop.Array
---@param components integer[]
---@param count integer
---@param is_counted? boolean
---@return skoop.Array[] # an axis for each coordinate, across the states
local function axes_of(states, components, count, is_counted)
  local lower, upper = cloud.box(states)
  return lists.of(#components, function(c)
    return pieces.axis(lower[components[c]], upper[components[c]], count, is_counted)
  end)
end

answers.committor = { rules = { components = curves.check_components, set = check.count,
  part = check.one_of("committor", "times") } }

---@param answer any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function answers.committor.panel(answer, options, caller)
  local parts = parts_of(answer, caller, "passage", "transition")
  local is_single = parts.kind == "passage" and not (answer.probabilities[2] or answer.absorbed or options.set)
  local name = (options.part or is_single and "times") == "times" and "mean time" or "committor"
  if name == "mean time" and parts.kind ~= "passage" then check.fail('%s: part = "times" is for a passage', caller) end
  local sets = answer.probabilities and #answer.probabilities or 1
  local f = name == "mean time" and answer:times()
    or answer:committor(check.whole(1, sets)(options.set or sets, caller .. ": set"))
  local components, panel = pieces.frame(options.components, parts.dim, answer.info.names, caller)
  local basis = parts.tables.basis
  if basis and parts.dim == #components then
    local axes = axes_of(fields.nodes(basis), components, pieces.RESOLUTION[#components], basis.states ~= nil)
    local points = dense.chosen_columns(pieces.grid_points(axes), components)
    return pieces.fill(panel, axes, measure.within(basis, points, f, NAN):slice(nil, 1), name)
  end
  local states = basis and cloud.some(fields.nodes(basis), POINTS) or parts.covered
  if not states then check.fail("%s: this answer holds no states to draw it at", caller) end
  if not basis then
    local lower, upper = cloud.box(states)
    local seen = dense.chosen_columns(states / (upper - lower + 1e-300), components)
    states = core.take_rows(states, core.farthest_rows(seen, math.min(SAMPLED, #states)))
  end
  return pieces.scatter(panel, states, components, f(states), name)
end

---Strokes along the current, each with a barb at its head.
---@param axes skoop.Array[]
---@param flow skoop.Array a row for each of their points
---@return skoop.PlotLayer
local function arrows_of(axes, flow)
  local layer, points = pieces.empty_layer("loops", nil, 7), pieces.grid_points(axes)
  local cell = core.to_array({ axes[1][2] - axes[1][1], axes[2][2] - axes[2][1] }, "the cell")
  -- Outside the domain the flow has no value, and its size is 0.
  local sizes = core.operations.max(0, core.operations.sqrt(((flow / cell) ^ 2):sum(2)))
  for j = 1, #points do
    if sizes[j] > 0.02 * sizes:max() then
      local along = flow[j] / cell * (0.4 / math.sqrt(sizes[j] * sizes:max()))
      local across = core.to_array({ -along[2], along[1] }, "the barb") * 0.4
      for _, offset in ipairs { -along, along, along * 0.2 + across, along, along * 0.2 - across, along * NAN } do
        pieces.add(layer, points[j][1] + offset[1] * cell[1], points[j][2] + offset[2] * cell[2])
      end
    end
  end
  return layer
end

answers.current = { rules = { components = curves.check_components } }

---@param answer any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function answers.current.panel(answer, options, caller)
  local parts = parts_of(answer, caller, "transition")
  local components, panel = pieces.frame(options.components, parts.dim, answer.info.names, caller)
  local basis = parts.tables.basis
  if basis and parts.dim ~= #components then
    check.fail('%s: this grid has %d axes; an answer with method = "paths" can be drawn in fewer', caller, parts.dim)
  end
  local current = answer:current { components = not basis and components or nil }
  local states = parts.tables.moves
  if basis then
    local sizes = (parts.tables.current ^ 2):sum(1)
    states = dense.where(fields.nodes(basis), core.operations.le(FAINT ^ 2 * sizes:max(), sizes))
  end
  ---@param count integer
  ---@return skoop.Array[] axes
  ---@return skoop.Array flow
  local function sample(count)
    local axes = axes_of(states, components, count, basis and basis.states ~= nil)
    if not basis then return axes, current(pieces.grid_points(axes)) end
    local points = dense.chosen_columns(pieces.grid_points(axes), components)
    return axes, dense.chosen_columns(measure.within(basis, points, current, NAN), components)
  end
  local axes, flow = sample(pieces.RESOLUTION[#components])
  if not components[2] then return pieces.fill(panel, axes, flow:slice(nil, 1), "current") end
  pieces.fill(panel, axes, core.operations.sqrt((flow * flow):sum(2)), "size of the current")
  local coarse, arrows = sample(ARROWS)
  panel.layers[2] = arrows_of(coarse, arrows)
  panel.layers[3] = answer.path and { style = "lines", color = 2, label = "likeliest way",
    x = answer.path:slice(nil, components[1]):totable(), y = answer.path:slice(nil, components[2]):totable() }
  return panel
end

answers.survival = { rules = {} }

---@param answer any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function answers.survival.panel(answer, options, caller)
  parts_of(answer, caller, "passage")
  local last = options.xrange and options.xrange[2] or answer.mean.value + LATEST * answer.sd.value
  if not (last > 0 and last < math.huge) then
    check.fail("%s: the mean time is %g, so give the times to draw as xrange", caller, answer.mean.value)
  end
  local times = pieces.axis(0, last, pieces.RESOLUTION[1])
  return pieces.fill({ xlabel = "time" }, { times }, answer:survival()(times), "chance of not having arrived")
end

---A curve with its radii.
---@param x number[]
---@param y skoop.Array
---@param radii skoop.Array
---@param label? string
---@param color integer
---@return skoop.PlotLayer[]
local function with_radii(x, y, radii, label, color)
  local curve = { style = #x > 40 and "lines" or "both", label = label, color = color, x = x, y = y:totable() }
  return pieces.with_bars(curve, y - radii, y + radii)
end

answers.evolution = { rules = { part = check.one_of("mean", "density"), component = check.count } }

---@param answer any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function answers.evolution.panel(answer, options, caller)
  local parts, layers = parts_of(answer, caller, "evolve"), {}
  if options.part ~= "density" then
    for j = 1, math.min(answer.mean.shape[2], CURVES) do
      layers = lists.joined(layers, with_radii(answer.times:totable(), answer.mean:slice(nil, j).re,
        answer.error:slice(nil, j), labels.of_arrays[answer.mean][j], j))
    end
    return { layers = layers, xlabel = "time", ylabel = "mean, with radii" }
  end
  local component = check.whole(1, parts.own_dim)(options.component or 1, caller .. ": component")
  local later, panel = {}, nil
  for k, time in ipairs(answer.times) do later[#later + 1] = time > 0 and k or nil end
  local count = math.min(#later, CURVES)
  if count == 0 then check.fail("%s: a density needs a time after the start", caller) end
  for c = 1, count do
    local k = later[1 + (c - 1) * (#later - 1) // math.max(count - 1, 1)]
    local density = answer:density(k, { components = parts.dim > 1 and { component } or nil })
    panel = require("skoop.plot.stationary").density.panel(density, {}, caller)
    layers[c] = panel.layers[1]
    layers[c].color, layers[c].label = c, ("t = %.4g"):format(answer.times[k])
  end
  panel.layers = layers
  return panel
end

---@param sweep any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function answers.sweep(sweep, options, caller)
  parts_of(sweep, caller, "sweep")
  local name = check.one_of(table.unpack(sweep.labels))(options.number or sweep.labels[1], caller .. ": number")
  local column = 1
  while sweep.labels[column] ~= name do column = column + 1 end
  local x, values = sweep.values:totable(), sweep.value:slice(nil, column).re
  local layers = with_radii(x, values, sweep.error:slice(nil, column), nil, 1)
  local doubted = pieces.empty_layer("crosses", "not trusted", 7)
  for i, at in ipairs(x) do
    if sweep.trusted[i][column] == 0 then pieces.add(doubted, at, values[i]) end
  end
  return { layers = lists.joined(layers, { doubted }), xlabel = sweep.param, ylabel = name .. ", with radii",
    logy = values:min() > 0 and values:max() > 100 * values:min() or nil }
end

return answers
