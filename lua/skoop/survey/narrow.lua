-- Features of the drift and the noise that are far narrower than the spread of the states, such as a pit or a kink. A
-- grid or a step may pass over one unseen. They are sought on lines through the places where paths linger.
local Process = require "skoop.survey.process"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local features = require "skoop.engine.features"
local lists = require "skoop.engine.lists"

-- The coarsest grid, and a step's noise, resolve about this share of a line through the states.
local RESOLVED = 1 / 40

-- A line runs this share of its length beyond the states, where the density is still worth counting; and keeps this
-- share of it away from a limit, where the coefficients may have a pole.
local OVERHANG, CLEARANCE = 0.25, 1e-2

-- With more coordinates than this, lines along the axes would be many, and may all lie off the states. So many others
-- then join states.
local MOST_AXES, CHORDS = 4, 16

-- The lines along the axes go through this many states that are far apart, and as many attractors.
local ANCHORS = 4

-- A force that adds up to this many times what the strongest on the paths would over a whole chord is never overcome.
local FORBIDDING = 10

-- A feature is resolved by so many steps across it, which is one for each standard deviation of a bell.
local STEPS_ACROSS = 8

---A line's places are point + s * direction, so along an axis `at`, `from`, `to` and `edges` are coordinates.
---@class skoop.NarrowFeature: skoop.Feature
---@field point skoop.Array the state at its middle
---@field direction skoop.Array
---@field axis? integer if the line follows one
---@field width number 0 for a break
---@field is_hidden boolean whether nothing shows of it on either side, as of a pit; a steep step is not
---@field step? number if it is hidden, the longest step of time that resolves it
---@private

---Whether some function leaves the range of its values at the two ends by more than that range.
---@param values skoop.Array a row for each place
---@return boolean
local function overshoots(values)
  local first, last = values[1], values[#values]
  local allowed = 1.5 * (last - first):abs() + 1e-9 * (last + first):abs()
  return core.operations.lt(allowed, (values - (first + last) / 2):abs()):max() > 0
end

---@param process skoop.Process
---@param line { origin: skoop.Array, direction: skoop.Array, from: number, to: number, axis: integer? }
---@param found skoop.NarrowFeature[] gains the line's
local function search(process, line, found)
  local length = line.to - line.from
  local from, to = line.from - OVERHANG * length, line.to + OVERHANG * length
  for i, limits in ipairs(process.limits) do
    for side = 1, 2 do
      local slope = line.direction[i]
      if limits[side] and slope ~= 0 then
        local s = (limits[side].at - line.origin[i]) / slope
        local clearance = limits[side].sign and 0 or CLEARANCE * length
        if (side == 1) == (slope > 0) then
          from = math.max(from, s + clearance)
        else
          to = math.min(to, s - clearance)
        end
      end
    end
  end
  if to <= from then return end
  local graph = core.graph()
  local x = lists.of(process.dim, function(i) return line.origin[i] + line.direction[i] * graph:input(1) end)
  local values = process:drift(graph, x)
  for _, entry in ipairs(lists.joined(table.unpack(process:fields(graph, x)))) do
    if type(entry) ~= "number" then values[#values + 1] = entry end
  end
  for _, jump in ipairs(process.jumps) do
    local target = process:aim(graph, jump, x, Process.mean_noise(jump))
    values = lists.joined(values, target, { process:rate(graph, jump, x) })
  end
  local ok, own = errors.try(features.find, graph, values, from, to, { width = RESOLVED * (to - from) })
  if not ok then return end
  ---@type fun(places: number[]): skoop.Array
  local function read(places)
    return Process.tabulator(1, function(other, s) return other:substitute(graph, values, s) end)(
      core.to_array(places, "places"):reshape(#places, 1))
  end
  for k, at in ipairs(own.breaks) do
    table.insert(own.narrow, { at = at, from = at, to = at, width = 0, edges = { at } })
    -- Two breaks side by side may be the walls of a square pit.
    local gap = (own.breaks[k + 1] or math.huge) - at
    if gap < RESOLVED * (to - from) and gap > 0 then
      table.insert(own.narrow, { at = at + gap / 2, from = at - gap / 2, to = at + 3 * gap / 2, width = gap,
        edges = { at - gap / 2, at, at + gap / 2, at + gap, at + 3 * gap / 2 } })
    end
  end
  for _, feature in ipairs(own.narrow) do
    feature.axis, feature.direction = line.axis, line.direction
    feature.point = line.origin + feature.at * line.direction
    feature.is_hidden = feature.width > 0 and overshoots(read(feature.edges))
    found[#found + 1] = feature
  end
end

---The longest step that resolves a feature: in it, neither the noise nor the drift may cross more than a share of it.
---@param process skoop.Process
---@param scale skoop.Array of each coordinate
---@param feature skoop.NarrowFeature
---@return number
local function step_for(process, scale, feature)
  local dim, direction = process.dim, feature.direction / scale
  local normal = direction / direction:norm() ^ 2 / scale
  local beside = feature.point + (feature.from - feature.at) * feature.direction
  local values = process:coefficients(beside:reshape(1, dim))[1]
  local speed = math.abs((values:slice { 1, dim } * normal):sum())
  local diffusion = (values:slice { dim + 1 }:reshape(dim, dim) * normal * normal:reshape(dim, 1)):sum()
  local length = (feature.to - feature.from) / STEPS_ACROSS
  return math.min(length / speed, length ^ 2 / (2 * diffusion))
end

---@param process skoop.Process
---@param anchors skoop.Array states that the lines along the axes go through
---@param states skoop.Array whose extent they span
---@return skoop.NarrowFeature[]
local function on_lines(process, anchors, states)
  local found, dim = {}, process.dim
  if dim > MOST_AXES then
    local ends = core.take_rows(states, core.farthest_rows(states / (states:abs():mean(1) + 1e-300), 2 * CHORDS))
    for k = 1, #ends // 2 do
      search(process, { origin = ends[k], direction = ends[#ends + 1 - k] - ends[k], from = 0, to = 1 }, found)
    end
    return found
  end
  if dim == 1 then anchors = anchors:slice { 1, 1 } end
  for axis = 1, dim do
    local direction, from, to = core.zeros { dim }, core.extremes(states:slice(nil, axis))
    direction[axis] = 1
    if not process.limits[axis].values then
      for k = 1, #anchors do
        local origin = anchors[k] * (1 - direction)
        search(process, { origin = origin, direction = direction, from = from, to = to, axis = axis }, found)
      end
    end
  end
  return found
end

---@param landscape skoop.Landscape
---@param wells skoop.Array
---@param warm? skoop.Array states of noisier paths, which the lines are to span too
---@return skoop.NarrowFeature[]
local function narrow(landscape, wells, warm)
  local states = core.concat({ landscape.cold, wells }, 1)
  local anchors = core.take_rows(states, core.farthest_rows(states / landscape.scale, ANCHORS))
  for k = 1, math.min(#landscape.attractors, ANCHORS) do
    anchors = core.concat({ landscape.attractors[k].states:slice { 1, 1 }, anchors }, 1)
  end
  local found = on_lines(landscape.process, anchors, core.concat({ states, warm }, 1))
  local process, dim, strongest = landscape.process, landscape.process.dim, nil
  ---@type fun(points: skoop.Array): number
  local function speed(points)
    return ((process:coefficients(points):slice(nil, { 1, dim }) / landscape.scale) ^ 2):sum(2):max()
  end
  for _, feature in ipairs(found) do
    if feature.is_hidden and not feature.axis then
      -- A chord may run through a wall of force, such as two particles' collision, where no path goes.
      local length = feature.to - feature.from
      local beside = core.to_array({ { feature.from - length }, { feature.to + length } }, "places") - feature.at
      local peak = core.to_array(feature.edges, "edges"):reshape(#feature.edges, 1) - feature.at
      strongest = strongest or speed(states)
      feature.is_hidden = speed(feature.point + beside * feature.direction) <= strongest
        and math.sqrt(speed(feature.point + peak * feature.direction) / strongest) * length < FORBIDDING
    end
    if feature.is_hidden then feature.step = step_for(process, landscape.scale, feature) end
  end
  return found
end

return narrow
