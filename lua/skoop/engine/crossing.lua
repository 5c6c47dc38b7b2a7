-- What walls do to a path in continuous time. The step is first taken as if they were not there. Between its ends a
-- coordinate is then a Brownian bridge, whose extreme has a known law; testing the ends alone would bias by sqrt(h).
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local equation = require "skoop.engine.equation"
local lists = require "skoop.engine.lists"

local operations, choose, lt, depth = core.operations, core.select, conditions.lt, bounds.depth
local both, either = conditions.both, conditions.either

-- A step that moves the state by less than this share of a wall's place cannot be made shorter to any purpose.
local ROUNDING = 2 ^ -50
-- Two walls should be this many deviations of a step's noise apart: one step in thousands then meets both.
local DEVIATIONS_ACROSS = 4
-- Paths under h and h / 2 meet walls at different times, which blurs the pilot's view: the step that it accepts leaves
-- up to 1.5 standard errors of bias. It takes this many steps for each of those.
local MARGIN = 2
-- The most that a scheme keeps of its orders beside a wall. A reflected path feels the drift of the wrong place for
-- part of a step, and the bridge's extreme is right in law but not path by path.
local WEAK_ORDER, STRONG_ORDER = 1.5, 0.5

local crossing = {}

---Whether noise enters a coordinate directly.
---@param model skoop.Model
---@param axis integer
---@return boolean
local function is_noisy(model, axis)
  for _, field in ipairs(model.layout and model.layout.fields or {}) do
    if field.processes[axis] then return true end
  end
  return false
end

---The coordinates through which noise moves a kernel's values.
---@param model skoop.Model
---@param kernel? skoop.Kernel
---@return integer[]
function crossing.noisy_axes(model, kernel)
  local axes, used = {}, kernel and not kernel.external and kernel.graph:inputs_of(kernel.values)
  if not kernel then return axes end
  for i = 1, model.dim do
    if (not used or used[i]) and is_noisy(model, i) then table.insert(axes, i) end
  end
  return axes
end

---A kernel that is read at the nearest state within the walls, or at the mirror image where additive noise is
---reflected, since it may have a pole on the wall.
---@param model skoop.Model
---@param kernel skoop.Kernel
---@param goes_on? boolean it is read beyond the walls too, where it has a value there
---@return skoop.Kernel
local function confine(model, kernel, goes_on)
  local confined = setmetatable({}, { __index = kernel })
  local is_additive = model.layout and model.layout.structure == "additive"
  for _, method in ipairs { "apply", "slope" } do
    ---@param graph userdata
    ---@param arguments any[]
    ---@param ... any
    ---@return any[]
    confined[method] = function(_, graph, arguments, ...)
      local inside = lists.joined(arguments)
      for i, image in ipairs(is_additive and bounds.mirrored(model, arguments) or {}) do
        if is_noisy(model, i) then inside[i] = image end
      end
      local values = kernel[method](kernel, graph, bounds.within(model, inside), ...)
      for k, beyond in ipairs(goes_on and kernel[method](kernel, graph, bounds.wrap(model, arguments), ...) or {}) do
        values[k] = choose(lt(operations.abs(beyond), math.huge), beyond, values[k])
      end
      return values
    end
  end
  return confined
end

---A copy of a model for steps whose stages can lie beyond the walls. A kink in the diffusion there would cost the
---scheme an order.
---@param model skoop.Model
---@return skoop.Model
function crossing.confined(model)
  return setmetatable({
    drift = confine(model, model.drift),
    diffusion = model.diffusion and confine(model, model.diffusion, model.diffusion.graph ~= nil),
  }, { __index = model })
end

---A scheme with the orders that it has beside this model's walls and the edges of its conditions.
---@param model skoop.Model
---@param scheme skoop.Scheme
---@return skoop.Scheme
function crossing.limit_orders(model, scheme)
  local weak = math.huge
  for _, wall in ipairs(model.walls) do
    if wall.rule ~= "wrap" and is_noisy(model, wall.axis) then weak = WEAK_ORDER end
  end
  for _, event in ipairs(model.events or {}) do
    -- A condition in plain Lua has no bridge.
    if crossing.noisy_axes(model, event.when)[1] then
      weak = math.min(weak, event.when.external and 0.5 or WEAK_ORDER)
    end
  end
  if weak == math.huge then return scheme end
  scheme = lists.copy(scheme)
  scheme.margin = MARGIN
  scheme.weak, scheme.strong = math.min(scheme.weak, weak), math.min(scheme.strong, STRONG_ORDER)
  return scheme
end

---The draws that the walls need in one step.
---@class skoop.Luck
---@field reach table<integer|"events", any> by coordinate, and for all events together, an exponential variate that
---gives the bridge's extreme
---@field normal? any with `uniform`, they give the time of a restart
---@field uniform? any
---@field second? skoop.Luck that of the second half, if this is two steps as one
---@field tilt? any[] then dW of the first half less dW of the second
---@private

---@param writer skoop.Writer
---@return skoop.Luck
function crossing.draw(writer)
  local luck, draws = { reach = {} }, writer.draws
  for _, wall in ipairs(writer.model.walls) do
    if wall.rule ~= "wrap" and is_noisy(writer.model, wall.axis) then
      luck.reach[wall.axis] = luck.reach[wall.axis] or draws:exponential()
      if wall.restart and not luck.normal then luck.normal, luck.uniform = draws:normal(), draws:uniform() end
    end
  end
  for _, event in ipairs(writer.model.events or {}) do
    if crossing.noisy_axes(writer.model, event.when)[1] and not luck.reach.events then
      luck.reach.events = draws:exponential()
      if not luck.normal then luck.normal, luck.uniform = draws:normal(), draws:uniform() end
    end
  end
  return luck
end

---The luck of two steps as one. The long step's bridge is cut at its middle, so that it has its own law and yet meets
---a wall when the short steps do.
---@param first skoop.Luck
---@param second skoop.Luck
---@param w1 any the noise of the first step
---@param w2 any
---@return skoop.Luck
function crossing.join(first, second, w1, w2)
  if not next(first.reach) then return first end
  local luck = lists.copy(first)
  luck.second, luck.tilt = second, lists.of(#w1.dW, function(j) return w1.dW[j] - w2.dW[j] end)
  return luck
end

---One step near the walls.
---@class skoop.Passage
---@field writer skoop.Writer
---@field eq skoop.Equation
---@field t any
---@field h any
---@field luck skoop.Luck
---@private

---@param writer skoop.Writer
---@param t any
---@param h any
---@param luck skoop.Luck
---@return skoop.Passage
function crossing.passage(writer, t, h, luck)
  local w = lists.of(#writer.states, function(j) return writer.states[j][1] end)
  return { writer = writer, eq = equation(writer.model, writer.graph, t, h, { w, w, w }), t = t, h = h, luck = luck }
end

---The covariance that the step's noise has between two coordinates, at a state.
---@param passage skoop.Passage
---@param x any[]
---@param i integer
---@param j integer
---@return any
local function covariance(passage, x, i, j)
  local eq, sum = passage.eq, 0
  for k = 1, eq.fields do
    if eq.process(k, i) and eq.process(k, i) == eq.process(k, j) then
      sum = sum + eq.field(k, x, 0.5)[i] * eq.field(k, x, 0.5)[j]
    end
  end
  return sum * (passage.h * passage.writer.draws.heat ^ 2)
end

---The least value of a Brownian bridge from a to b: it is below m with probability exp(-2 (a - m)(b - m) / variance).
---@param a any
---@param b any
---@param variance number
---@param reach any
---@return any
local function least(a, b, variance, reach)
  local gap, area = operations.abs(a - b), variance * reach
  return operations.min(a, b) - area / (gap + operations.sqrt(gap * gap + 2 * area))
end

---What the noise adds to a coordinate in the first half of a joined step, less what it adds in the second.
---@param passage skoop.Passage
---@param x any[]
---@param i integer
---@return any
function crossing.tilt(passage, x, i)
  local eq, tilt = passage.eq, 0
  for k = 1, eq.fields do
    if eq.process(k, i) then tilt = tilt + eq.field(k, x, 0.5)[i] * passage.luck.tilt[eq.process(k, i)] end
  end
  return tilt
end

---The least depth of a bridge of variance 1.
---@param passage skoop.Passage
---@param bridge skoop.Bridge
---@param key integer|"events" of its luck
---@param tilt fun(): any that of its depth
---@return any
function crossing.least_depth(passage, bridge, key, tilt)
  local luck = passage.luck
  if not luck.second then return least(bridge.a, bridge.b, 1, luck.reach[key]) end
  local half = (bridge.a + bridge.b + tilt()) * 0.5
  return operations.min(least(bridge.a, half, 0.5, luck.reach[key]), least(half, bridge.b, 0.5, luck.second.reach[key]))
end

---A step beside one wall. Depths are in units of the step's noise, which is read halfway to the wall: that is
---Lamperti's transform, to the order that matters, and leaves a bridge of variance 1.
---@class skoop.Bridge
---@field a any the depth of its start
---@field b any of its end
---@field least any
---@field unit? fun(d: any): any the deviation of the step's noise at a true depth; nil if it has none
---@private

---@param passage skoop.Passage
---@param wall skoop.Wall
---@param x any[]
---@param y any[]
---@return skoop.Bridge
local function bridge_of(passage, wall, x, y)
  local i, a, b, luck = wall.axis, depth(wall, x), depth(wall, y), passage.luck
  if not luck.reach[i] then return { a = a, b = b, least = b } end
  ---@param d any
  ---@return any deviation
  ---@return any[] state
  local function unit(d)
    local state = lists.of(#x, function(j) return j == i and wall.at - d * wall.sign or (x[j] + y[j]) * 0.5 end)
    return operations.sqrt(covariance(passage, state, i, i) + dense.TINY), state
  end
  local first, state = unit(a * 0.5)
  local bridge = { a = a * (1 / first), b = b * (1 / unit(b * 0.5)), unit = unit }
  bridge.least = crossing.least_depth(passage, bridge, i, function()
    return -(crossing.tilt(passage, state, i) / first * wall.sign)
  end)
  return bridge
end

---Skorokhod's reflection: how far the free path has been beyond the wall, which is added to its end.
---@param bridge skoop.Bridge
---@param b any the true depth of that end
---@return any
local function push_of(bridge, b)
  local push = operations.max(-bridge.least, 0)
  return bridge.unit and push * bridge.unit(b + push * bridge.unit(b * 0.5) * 0.5) or push
end

---The share f of the step at which a bridge first meets the wall, given that it does. f / (1 - f) is inverse Gaussian,
---with mean a / |b| and shape a^2: of the two roots of its chi-squared statistic, a uniform draw picks one. Without
---noise both are a / (a + |b|).
---@param bridge skoop.Bridge
---@param luck skoop.Luck
---@return any
local function share_before(bridge, luck)
  local a, b = bridge.a, operations.abs(bridge.b)
  if not bridge.unit then return a / (a + b + dense.TINY) end
  -- Where the noise vanishes the depths are huge, so all is scaled by their sum.
  local scale = 1 / (a + b + dense.TINY)
  a, b = a * scale, b * scale
  local q, ab = (luck.normal * scale) ^ 2, 2 * a * b
  local k = ab + q + operations.sqrt(q * (q + 2 * ab)) + dense.TINY
  return choose(lt(luck.uniform * (k + ab), k), 2 * a * a / (k + 2 * a * a), k / (k + 2 * b * b))
end

---How far the drift alone moves a state in part of a step. For a stiff system Euler's step is damped, coordinate by
---coordinate, by how much the drift falls along it.
---@param passage skoop.Passage
---@param x any[]
---@param time any
---@return any[]
local function drifted(passage, x, time)
  local speeds = passage.eq.drift(x, 1)
  local moves = lists.of(#x, function(j) return speeds[j] * time end)
  if not passage.writer.scheme.tolerance then return moves end
  local later = passage.eq.drift(lists.of(#x, function(j) return x[j] + moves[j] end), 1)
  return lists.of(#x, function(j)
    return moves[j] / (1 + operations.max((speeds[j] - later[j]) * speeds[j] / (speeds[j] * speeds[j] + dense.TINY), 0))
  end)
end

---Where a path ends that is set from `meeting` to `target` on its way to y. What is left of the step's noise after the
---meeting is independent of it, so it moves the path on, along with the drift there.
---@param passage skoop.Passage
---@param meeting any[]
---@param target any[]
---@param y any[]
---@param rest any the time that is left
---@return any[] end
---@return any[] before how far the drift at the meeting goes in that time
---@return any[] after and that at the target
function crossing.resume(passage, meeting, target, y, rest)
  local before, after = drifted(passage, meeting, rest), drifted(passage, target, rest)
  return lists.of(#y, function(j)
    local old, new = covariance(passage, meeting, j, j), covariance(passage, target, j, j)
    local gain = is_noisy(passage.writer.model, j) and operations.sqrt(new / (old + dense.TINY)) or 0
    return target[j] + after[j] + (y[j] - meeting[j] - before[j]) * choose(lt(0, old), gain, 0)
  end), before, after
end

---Where a path ends that meets a restarting wall on its way from x to y.
---@param passage skoop.Passage
---@param wall skoop.Wall
---@param x any[]
---@param y any[]
---@param fault skoop.Fault
---@return any hit a condition
---@return any[] target where it restarts
---@return any[] end
local function restart(passage, wall, x, y, fault)
  local writer, i = passage.writer, wall.axis
  local bridge = bridge_of(passage, wall, x, y)
  local hit, share = lt(bridge.least, 0), share_before(bridge, passage.luck)
  local line = lists.of(#x, function(j) return x[j] + (y[j] - x[j]) * share end)
  -- Coordinates that share the noise have strayed from the straight line in proportion.
  local strayed = (wall.at - line[i]) / (covariance(passage, line, i, i) + dense.TINY)
  local meeting = lists.of(#x, function(j)
    return j == i and wall.at or line[j] + covariance(passage, line, i, j) * strayed
  end)
  local target = bounds.restart(writer.model, writer.graph, wall, bounds.within(writer.model, meeting), hit, fault)
  local finish, before, after = crossing.resume(passage, meeting, target, y, passage.h * (1 - share))
  local leads_out = bridge.unit and lt(0, covariance(passage, target, i, i))
    or both(lt(0, before[i] * wall.sign), lt(0, after[i] * wall.sign))
  fault(both(hit, leads_out), lt(0, depth(wall, target)), wall.restart,
    "restarts the path on its own wall, which it meets again at once, so restarts accumulate without end")
  return hit, target, finish
end

---Whether the noise vanishes on a wall and the drift leads away from it, so that only steps cross it, and no true path.
---@param passage skoop.Passage
---@param wall skoop.Wall
---@param x any[]
---@return any
local function is_idle(passage, wall, x)
  local i, on_wall = wall.axis, lists.joined(x)
  if not passage.luck.reach[i] then return false end
  on_wall[i] = wall.at
  local is_quiet = conditions.eq(covariance(passage, on_wall, i, i), 0)
  return is_quiet and both(is_quiet, conditions.le(passage.eq.drift(on_wall, 1)[i] * wall.sign, 0))
end

---Whether a step without noise meets a wall in a way that a shorter one would place better: it ends beyond the wall, or
---turns round so near it that the tangents at both ends cross it.
---@param passage skoop.Passage
---@param wall skoop.Wall
---@param x any[]
---@param y any[]
---@return any
local function meets(passage, wall, x, y)
  local a, b, i, outward = depth(wall, x), depth(wall, y), wall.axis, passage.h * wall.sign
  local ends_beyond = both(lt(b, 0), lt(ROUNDING * math.abs(wall.at), a - b))
  local turns = both(lt(a, passage.eq.drift(x, 0)[i] * outward), lt(b, -passage.eq.drift(y, 1)[i] * outward))
  -- A path that slides along a mirror has met it already.
  return both(wall.rule ~= "reflect" or lt(0, a), either(ends_beyond, turns))
end

---Whether the noise of a step could carry a path from this wall to the one opposite.
---@param model skoop.Model
---@param wall skoop.Wall
---@param bridge skoop.Bridge
---@return any
local function spans(model, wall, bridge)
  local opposite = model.bounds[wall.axis][wall.sign > 0 and "lower" or "upper"]
  local width = opposite and math.abs(wall.at - opposite.at)
  return bridge.unit and width and lt(width / DEVIATIONS_ACROSS, bridge.unit(width / 2)) or false
end

---Takes a free step from x to y through the walls. It notes in the writer whether the step has `met` a wall, whether
---it was `cut` by a restart or by absorption, and whether it `is_wide` beside the room between two walls, which are
---treated one at a time.
---@param passage skoop.Passage
---@param x skoop.Path
---@param y any[]
---@return any[] state within the bounds, or just beyond an idle wall
---@return any absorbed a condition
function crossing.cross(passage, x, y)
  local writer, pushed, idle = passage.writer, lists.joined(y), {}
  local model, fault, absorbed, cut = writer.model, writer.faults:of(x), false, false
  for _, wall in ipairs(model.walls) do
    local b, bridge = depth(wall, y), bridge_of(passage, wall, x, y)
    if wall.rule == "reflect" then
      -- Pushing at an idle wall would add to the mean. The drift is left to undo the overshoot, which nothing sees.
      idle[wall] = is_idle(passage, wall, x)
      pushed[wall.axis] = pushed[wall.axis] - choose(idle[wall], 0, push_of(bridge, b) * wall.sign)
    end
    if writer.locates and wall.rule ~= "wrap" then
      writer.met = either(writer.met, both(conditions.is_alive(x), meets(passage, wall, x, y)))
    end
    writer.is_wide = either(writer.is_wide, spans(model, wall, bridge))
  end
  y = pushed
  for _, wall in ipairs(model.walls) do
    if wall.rule == "absorb" then absorbed = either(absorbed, lt(bridge_of(passage, wall, x, y).least, 0)) end
  end
  for _, wall in ipairs(model.walls) do
    if wall.restart then
      local hit, target, finish = restart(passage, wall, x, y, fault)
      x, y = conditions.choose_list(hit, target, x), conditions.choose_list(hit, bounds.mirrored(model, finish), y)
      cut = either(cut, hit)
    end
  end
  writer.cut = either(writer.cut, either(cut, absorbed))
  local state = bounds.within(model, y)
  for _, wall in ipairs(model.walls) do
    local i = wall.axis
    if idle[wall] then state[i] = choose(both(idle[wall], lt(depth(wall, y), 0)), y[i], state[i]) end
  end
  return state, absorbed
end

crossing.covariance, crossing.share_before = covariance, share_before

return crossing
