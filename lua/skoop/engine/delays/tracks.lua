-- The past of a program's paths. The driver keeps it (sk_track in src/ensemble/past.h), and before each step puts its
-- values at a few even places of the step into slots. Between those it is a line, or a parabola if paths are smooth.
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local lists = require "skoop.engine.lists"

local operations, choose, lt = core.operations, core.select, conditions.lt

-- The nodes of the driver's interpolation: a map needs none between its steps; a line is the mean of a Brownian bridge;
-- and a cubic has the order of the classical Runge-Kutta step.
local MAP_NODES, ROUGH_NODES, SMOOTH_NODES = 1, 2, 4

local tracks = {}

---Whether paths have the derivatives that a cubic needs.
---@param model skoop.Model
---@return boolean
function tracks.are_smooth(model)
  return not (model.traits.is_discrete or model.jumps or model.layout and model.layout.processes > 0)
end

---The longest step whose past is known before it starts, with enough nodes to interpolate on.
---@param model skoop.Model
---@return number
function tracks.longest_step(model)
  local shortest = math.huge
  for _, delay in ipairs(model.delays or {}) do shortest = delay > 0 and math.min(shortest, delay) or shortest end
  return shortest / (tracks.are_smooth(model) and SMOOTH_NODES - 1 or 1)
end

---Whether any callback reads a coordinate at a delay, by its place among all of the past.
---@param model skoop.Model
---@return table<integer, boolean>
function tracks.used(model)
  local used = {}
  for _, kernel in ipairs(model.kernels) do
    local role = kernel.role
    local inputs = role.past and not kernel.external and kernel.graph:inputs_of(kernel.values)
    for n = 1, role.past or 0 do
      used[n] = used[n] or not inputs or inputs[role.dim + role.noises - role.past + n]
    end
  end
  return used
end

---@class skoop.Track
---@field columns { axis: integer, slot: integer, middle_slot: integer, period: number }[]
---@field taps { place: integer, delay: number, column: integer, slot: integer }[] `place` is among all of the past
---@field places integer
---@field nodes integer
---@field has_middles boolean whether it is of the version that takes two half steps
---@private

---The track of each version of the paths, but for its slots. A mode that measures errors takes both kinds of step from
---one path, and so has two tracks of it.
---@param model skoop.Model
---@param mode { versions: integer, has_errors: boolean? }
---@return skoop.Track[]
function tracks.of(model, mode)
  local used, is_smooth = tracks.used(model), tracks.are_smooth(model)
  local all = lists.of(mode.has_errors and 2 or mode.versions, function(v)
    local track = { columns = {}, taps = {}, has_middles = v == 2, places = v * (is_smooth and 2 or 1) + 1 }
    track.nodes = model.traits.is_discrete and MAP_NODES or is_smooth and SMOOTH_NODES or ROUGH_NODES
    for i = 1, model.dim do
      local slot, lower = (math.min(v, mode.versions) - 1) * model.dim + i, model.bounds[i].lower
      local period = lower and lower.rule == "wrap" and model.bounds[i].upper.at - lower.at or 0
      local column = #track.columns + 1
      for k, delay in ipairs(model.delays or {}) do
        if delay > 0 and used[(k - 1) * model.dim + i] then
          track.columns[column] = { axis = i, slot = slot, middle_slot = slot, period = period }
          table.insert(track.taps, { place = (k - 1) * model.dim + i, delay = delay, column = column })
        end
      end
    end
    return track
  end)
  return all[1].taps[1] and all or {}
end

---The parabola through three values at the shares 0, 1/2 and 1.
---@param a any
---@param b any
---@param c any
---@param s any
---@return any
local function parabola(a, b, c, s)
  return a + s * (4 * (b - a) - (c - a) + s * (2 * (c - a) - 4 * (b - a)))
end

---@param values any[] at even places from 0 to 1
---@param nodes integer
---@param s any
---@return any
local function between(values, nodes, s)
  local at_place = type(s) == "number" and values[1 + s * (#values - 1)]
  if at_place then return at_place end
  if nodes == MAP_NODES then return choose(lt(s, 0.5), values[1], values[2]) end
  local count = nodes == SMOOTH_NODES and 3 or 2
  if #values > count then
    return choose(lt(s, 0.5), between(table.move(values, 1, count, 1, {}), nodes, 2 * s),
      between(table.move(values, count, #values, 1, {}), nodes, 2 * s - 1))
  end
  if count == 3 then return parabola(values[1], values[2], values[3], s) end
  return core.multiply_add(values[2] - values[1], s, values[1])
end

---Lets the callbacks in a graph see the past.
---@param writer skoop.Writer
---@param all skoop.Track[]
---@param origin any the start of the driver's step
---@param span any its length
---@param share? any of it at which all is read; by default, that of each callback's own time
function tracks.attach(writer, all, origin, span, share)
  local model, graph = writer.model, writer.graph
  if not all[1] then return end
  local reader = { version = 1, origin = origin, span = span, shares = { [origin] = 0 } }
  ---@type fun(self: skoop.PastReader, x: any[], t: any): any[]
  reader.at = function(self, x, t)
    local track, s, past = all[self.version], share or self.shares[t] or (t - origin) / span, {}
    local states = lists.of(#model.delays, function() return lists.joined(x) end)
    for _, tap in ipairs(track.taps) do
      local k, i = (tap.place - 1) // model.dim + 1, (tap.place - 1) % model.dim + 1
      states[k][i] = between(lists.inputs(graph, tap.slot, track.places), track.nodes, s)
    end
    for _, state in ipairs(states) do
      -- What an overshoot does not show in the present, it must not show in the past.
      for _, edge in ipairs(model.edges or {}) do
        state[edge.axis] = (edge.sign > 0 and operations.min or operations.max)(state[edge.axis], edge.inner)
      end
      past = lists.joined(past, bounds.within(model, state))
    end
    return past
  end
  delays.readers[graph] = reader
end

---The new values of the slots that hold the state halfway through the driver's step.
---@param writer skoop.Writer
---@param track? skoop.Track the second
---@param from any[] the state at the start of this repeat of the step
---@param to any[] and at its end
---@param share any of the repeat at which the driver's step is halfway
---@return any[]
function tracks.middles(writer, track, from, to, share)
  return lists.of(track and #track.columns or 0, function(c)
    local column = track.columns[c]
    local i, halfway = column.axis, writer.halfway[column.axis]
    if share == 0.5 then return halfway end
    local is_here = conditions.both(conditions.le(0, share), conditions.le(share, 1))
    -- No parabola joins the two sides of a wrap.
    local value = column.period > 0 and halfway or parabola(from[i], halfway, to[i], share)
    return choose(is_here, value, writer.graph:input(column.middle_slot))
  end)
end

---The tape that puts a history in the place of what the driver read before t0.
---@param all skoop.Track[]
---@param history skoop.Kernel of the time since t0
---@param t0 number
---@param time integer the slots of the step's start
---@param step integer and of its length
---@return table
function tracks.history_tape(all, history, t0, time, step)
  local graph, values, slots = core.graph(), {}, {}
  local since, h = graph:input(time) - t0, graph:input(step)
  for _, track in ipairs(all) do
    for _, tap in ipairs(track.taps) do
      for place = 0, track.places - 1 do
        local t = since + h * (place / (track.places - 1)) - tap.delay
        local given = history:apply(graph, { operations.min(t, 0), 0 })[track.columns[tap.column].axis]
        local stored, period = graph:input(tap.slot + place), track.columns[tap.column].period
        if period > 0 and place > 0 then -- all places of a step are on one turn
          given = given + period * operations.floor((values[#values] - given) / period + 0.5)
          stored = stored + period * operations.floor((values[#values] - stored) / period + 0.5)
        end
        table.insert(values, choose(lt(t, track.nodes == MAP_NODES and -h / 4 or 0), given, stored))
        table.insert(slots, tap.slot + place)
      end
    end
  end
  return { graph = graph, values = values, slots = slots }
end

return tracks
