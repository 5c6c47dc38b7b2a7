-- Finds where within a step the condition of an event turns true, and takes the event there. The depth, which is how
-- far the condition is from holding, is followed as engine/crossing.lua follows the distance to a wall: as a Brownian
-- bridge if noise moves it, and otherwise as a parabola.
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local crossing = require "skoop.engine.crossing"
local dense = require "skoop.values.dense"
local events = require "skoop.engine.events"
local lists = require "skoop.engine.lists"

local operations, choose, choose_list = core.operations, core.select, conditions.choose_list
local both, either, eq, le, lt = conditions.both, conditions.either, conditions.eq, conditions.le, conditions.lt

-- The depth's tangent at an end of the step is taken over this share of it.
local NEAR_END = 1 / 64
-- At this share of the step, which no period favours, a parabola may miss the depth by this share of its size.
local ODD_SHARE, MOST_MISFIT = math.sqrt(0.05), 0.01
-- Without noise, an event that returns within this share of h is accumulating. Steps can still be 1000 times shorter.
local LEAST_GAP = 2 ^ -14

local locate = {}

---The path within a step, by the share of it: the chord, bent as the drift at its ends says.
---@param passage skoop.Passage
---@param x any[]
---@param y any[]
---@return fun(share: any): any[]
local function curve_of(passage, x, y)
  local bend = lists.of(#x, function() return 0 end)
  -- A stiff drift says nothing of a long step, unless the step is kept to what the flow follows with ease.
  if passage.writer.locates or not passage.writer.scheme.tolerance then
    local first, last = passage.eq.drift(x, 0), passage.eq.drift(y, 1)
    bend = lists.of(#x, function(j) return (first[j] - last[j]) * (passage.h / 2) end)
  end
  return function(share)
    return lists.of(#x, function(j) return x[j] + (y[j] - x[j] + bend[j] * (1 - share)) * share end)
  end
end

---How one condition fares in a step.
---@class skoop.Approach
---@field hit any whether it turns true
---@field share any of the step at which it does
---@field is_late? any whether it was due before the step
---@field lean? any[] how the state goes with the depth, where they share noise
---@private

---@param depth fun(share: number): any
---@return skoop.Approach
local function by_parabola(depth)
  local a, middle, b = operations.max(depth(0), 0), depth(0.5), depth(1)
  local slope, bow = 4 * middle - 3 * a - b, 2 * (a + b) - 4 * middle
  local root = operations.sqrt(slope * slope - 4 * a * bow)
  local share = choose(le(slope, 0), 2 * a / (root - slope + dense.TINY), -(slope + root) / (2 * bow))
  return { hit = lt(middle, 0), share = choose(both(le(0, share), le(share, 1)), share, 1) }
end

---Whether a depth that starts above 0 may go below it and come back between the samples. A dip has tangents at both
---ends that reach 0 within the step; and a depth that no parabola follows may do anything.
---@param depth fun(share: number): any
---@return any
local function may_dip(depth)
  local a, middle, b, s = operations.max(depth(0), 0), depth(0.5), depth(1), ODD_SHARE
  local has_dip = both(lt(a * NEAR_END, a - depth(NEAR_END)), lt(b * NEAR_END, b - depth(1 - NEAR_END)))
  local misfit = depth(s) - (a * ((1 - s) * (1 - 2 * s)) + middle * (4 * s * (1 - s)) + b * (s * (2 * s - 1)))
  local size = operations.max(operations.max(a, operations.abs(b)), operations.abs(middle))
  return either(either(has_dip, both(lt(middle, 0), lt(0, b))), lt(size * MOST_MISFIT, operations.abs(misfit)))
end

---@param passage skoop.Passage
---@param event skoop.Event
---@param middle any[] the state halfway
---@param a any
---@param b any
---@param axes integer[]
---@return skoop.Approach
local function by_bridge(passage, event, middle, a, b, axes)
  local graph, margin, gradient, variance = passage.writer.graph, events.margin_kernel(event), {}, dense.TINY
  local arguments, lean = lists.joined(middle, { passage.t + passage.h / 2 }),
    lists.of(#middle, function() return 0 end)
  for _, i in ipairs(axes) do
    gradient[i] = -margin:slope(graph, arguments, lists.of(#middle, function(j) return j == i and 1 or 0 end))[1]
    for j = 1, #middle do lean[j] = lean[j] + crossing.covariance(passage, middle, i, j) * gradient[i] end
  end
  for _, i in ipairs(axes) do variance = variance + lean[i] * gradient[i] end
  local unit = 1 / operations.sqrt(variance)
  local bridge = { a = a * unit, b = b * unit, unit = true }
  local least = crossing.least_depth(passage, bridge, "events", function()
    local tilt = 0
    for _, i in ipairs(axes) do tilt = tilt + crossing.tilt(passage, middle, i) * gradient[i] end
    return tilt * unit
  end)
  return {
    hit = lt(least, 0), share = crossing.share_before(bridge, passage.luck),
    lean = lists.of(#middle, function(j) return lean[j] / variance end),
  }
end

---The approach of each event that has a condition, by its place, and the share of the step at which the first hits.
---@param passage skoop.Passage
---@param x skoop.Path
---@param y any[]
---@param curve fun(share: any): any[]
---@return table<integer, skoop.Approach>
---@return any share 1 if none does
local function approaches(passage, x, y, curve)
  local writer, t, all, first = passage.writer, passage.t, {}, 1
  for _, k in ipairs(events.conditional(writer.model)) do
    local event = writer.model.events[k]
    local axes, is_alive = crossing.noisy_axes(writer.model, event.when), conditions.is_alive(x)
    ---@type fun(share: number): any
    local function depth(share)
      return events.depth(event, writer.graph, share == 0 and x or share == 1 and y or curve(share),
        t + passage.h * share)
    end
    local own
    if #axes > 0 and not event.when.external then
      own = by_bridge(passage, event, curve(0.5), operations.max(depth(0), 0), depth(1), axes)
    else
      own = by_parabola(depth)
    end
    local is_armed = eq(x.memory[k], events.ARMED)
    own.hit = both(both(is_alive, is_armed), either(own.hit, events.holds(event, writer.graph, y, t + passage.h)))
    -- Between two half steps, no tape takes the events that are due.
    if writer.is_second_half then
      own.is_late = eq(x.memory[k], events.DUE)
      own.hit, own.share = either(own.hit, both(is_alive, own.is_late)), choose(own.is_late, 0, own.share)
    end
    -- A spent event must not miss the moment that arms it again.
    local sign = choose(is_armed, 1, -1)
    local is_doubtful = not own.lean and both(is_alive, may_dip(function(s) return depth(s) * sign end))
    if writer.locates then
      writer.met = either(writer.met, either(own.hit, is_doubtful))
    elseif events.reads_state(event) then
      writer.is_wide = either(writer.is_wide, is_doubtful)
    end
    all[k], first = own, choose(own.hit, operations.min(own.share, first), first)
  end
  return all, first
end

---@param a any[]
---@param b any[]
---@return any
local function are_equal(a, b)
  local same = true
  for j = 1, #a do same = both(same, eq(a[j], b[j])) end
  return same
end

---The events of one meeting, and those that they set off.
---@param writer skoop.Writer
---@param x skoop.Path
---@param all table<integer, skoop.Approach>
---@param meeting any[]
---@param t any its time
---@return any[] state
---@return any[] memory
---@return any absorbed
local function take(writer, x, all, meeting, t)
  local model, graph, memory, state, absorbed = writer.model, writer.graph, lists.joined(x.memory), meeting, false
  for k, own in pairs(all) do memory[k] = choose(own.hit, events.DUE, memory[k]) end
  ---The meeting lies on the edge but for rounding, so an event is armed again only if the state has left the edge.
  ---@type fun(k: integer, holds: any): any
  local function overrule(k, holds)
    local before = operations.max(events.depth(model.events[k], graph, meeting, t), 0)
    return choose(all[k].hit, le(events.depth(model.events[k], graph, state, t), before), holds)
  end
  -- What is due after a second round waits for the end of the step.
  for _ = 1, math.min(#model.events, 2) do
    local is_lost
    state, memory, is_lost = events.fire(writer, x, state, memory, t)
    memory, absorbed = events.note(writer, memory, state, t, overrule), either(absorbed, is_lost)
  end
  for _, k in ipairs(events.conditional(model)) do
    local event = model.events[k]
    if all[k].lean then
      local stays = eq(events.depth(event, graph, state, t), events.depth(event, graph, meeting, t))
      writer.faults:of(x, all[k].hit)(stays, are_equal(state, event.to:apply(graph, lists.joined(state, { t }))),
        event.to,
        "leaves the state on the edge of its condition, which noise crosses again at once, so events fire without end; "
          .. "move the state off the edge, or let the condition read a flag that the event sets")
    end
  end
  return state, memory, absorbed
end

---Keeps the time since each event last fired, and refuses one that returns too soon.
---@param passage skoop.Passage
---@param x skoop.Path
---@param all table<integer, skoop.Approach>
---@param share any
---@param memory any[]
local function note_ages(passage, x, all, share, memory)
  local writer, h = passage.writer, passage.h
  for _, k in ipairs(events.conditional(writer.model)) do
    local place = #writer.model.events + k
    writer.faults:of(x)(all[k].hit, lt(LEAST_GAP * writer.nominal, x.memory[place] + h * share),
      writer.model.events[k].when, "turns true ever sooner after the last time, so events fire without end")
    memory[place] = choose(all[k].hit, h * (1 - share), x.memory[place] + h)
  end
end

---Takes a free step from x to y through the first event that it meets.
---@param passage skoop.Passage
---@param x skoop.Path
---@param y any[]
---@return skoop.Path start of what is left of the step, with the new memory
---@return any[] end
---@return any absorbed a condition
function locate.pass(passage, x, y)
  local writer, curve, hit = passage.writer, curve_of(passage, x, y), false
  local all, share = approaches(passage, x, y, curve)
  local line, t = curve(share), passage.t + passage.h * share
  local meeting = line
  for _, k in ipairs(events.conditional(writer.model)) do
    local own = all[k]
    own.hit = both(own.hit, le(own.share, share))
    hit = either(hit, own.hit)
    if own.lean then
      local strayed = events.depth(writer.model.events[k], writer.graph, line, t)
      meeting = choose_list(both(own.hit, conditions.negation(own.is_late or false)),
        lists.of(#x, function(j) return line[j] - own.lean[j] * strayed end), meeting)
    end
  end
  local inside = bounds.within(writer.model, meeting)
  local target, memory, absorbed = take(writer, x, all, inside, t)
  local finish, before, after = crossing.resume(passage, meeting, target, y, passage.h * (1 - share))
  for j = 1, #x do finish[j] = choose(both(eq(target[j], meeting[j]), eq(before[j], after[j])), y[j], finish[j]) end
  local start = choose_list(hit, target, x)
  start.alive, start.memory = x.alive, choose_list(hit, memory, x.memory)
  if writer.locates then note_ages(passage, x, all, share, start.memory) end
  writer.cut = either(writer.cut, hit)
  return start, choose_list(hit, finish, y), both(hit, absorbed)
end

return locate
