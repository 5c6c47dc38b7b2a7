-- The walls of a system: the option that describes them, and what they do to a state that lands on or beyond one.
-- engine/crossing.lua has what they do to a path that meets one within a step.
local check = require "skoop.values.check"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"

local operations, choose, lt, le = core.operations, core.select, conditions.lt, conditions.le

local LIMITS, SIGNS = { "lower", "upper" }, { -1, 1 }
local RULES = { wrap = true, reflect = true, absorb = true }

---@class skoop.Bound
---@field lower? number
---@field upper? number
---@field rule? string|function|table "wrap", "reflect", "absorb", a function (x, p) that gives the state to restart
---from, or a list of two of them, for the lower and the upper limit

---One limit of one coordinate.
---@class skoop.Wall
---@field axis integer
---@field at number
---@field sign integer -1 for a lower limit, 1 for an upper
---@field rule "wrap"|"reflect"|"absorb"|"restart"
---@field restart? skoop.Kernel of x and t
---@private

local bounds = {}

---@type skoop.Checker
local function limit(value, name)
  return check.that(type(value) == "number" and value == value, value, name, "a number") + 0.0
end

---@param given any
---@param name string
---@return skoop.Bound # with finite limits only, and a list of the two rules
local function read_bound(given, name)
  check.that(type(given) == "table" and given[1] == nil, given, name,
    'a table such as { lower = 0, upper = 1, rule = "reflect" }, or {} for a free coordinate')
  local bound = check.options(given, name, { lower = limit, upper = limit, rule = check.any })
  local lower, upper, rule = bound.lower or -math.huge, bound.upper or math.huge, bound.rule
  check.that(lower < upper, upper, name .. ": upper", ("above lower = %g"):format(lower))
  bound = { lower = lower > -math.huge and lower or nil, upper = upper < math.huge and upper or nil }
  if not (bound.lower or bound.upper) then
    if rule and not (given.lower or given.upper) then check.fail("%s has a rule, but no lower or upper", name) end
    return bound
  end
  bound.rule = {}
  for side, key in ipairs(LIMITS) do
    local own = rule
    if type(rule) == "table" then own = #rule <= 2 and rule[side] end
    check.that(not bound[key] or RULES[own] or type(own) == "function" or core.native(own), own or rule,
      name .. ": rule", '"wrap", "reflect", "absorb", a function for the state to restart from, or a list of two')
    bound.rule[side] = bound[key] and own or false
  end
  if (bound.rule[1] == "wrap") ~= (bound.rule[2] == "wrap") then
    check.fail('%s: "wrap" joins lower to upper, so it needs both, and must be the rule of both', name)
  end
  return bound
end

---A rule for check.options.
---@type skoop.Checker
bounds.check = check.list_of(read_bound,
  'a list with an entry for each coordinate, such as { { lower = 0, rule = "reflect" } }')

---Refuses states outside a system's bounds.
---@param system skoop.System
---@param states skoop.Array m x dim
---@param name string
function bounds.check_inside(system, states, name)
  for i, bound in ipairs(system.bounds or {}) do
    local column = bound.rule and states:slice(nil, i)
    local below, above = bound.lower and column:min() < bound.lower, bound.upper and column:max() > bound.upper
    if below or above then
      check.fail("%s is outside the bounds: %s = %.15g is %s = %.15g", name, labels.of(system.names, i),
        below and column:min() or column:max(), below and "below lower" or "above upper",
        below and bound.lower or bound.upper)
    end
  end
end

---Gives a model its `walls`, and its `bounds`: for each coordinate, the walls `lower` and `upper` that it has.
---@param model skoop.Model
---@param given? skoop.Bound[]
---@param trace skoop.Tracer
function bounds.trace(model, given, trace)
  model.walls, model.bounds = {}, lists.of(model.dim, function() return {} end)
  for i, bound in ipairs(given or {}) do
    for side, key in ipairs(LIMITS) do
      if bound[key] then
        local rule = bound.rule[side]
        local wall = { axis = i, at = bound[key], sign = SIGNS[side], rule = RULES[rule] and rule or "restart" }
        if not RULES[rule] then
          wall.restart = trace(rule, roles.restart(("the rule of bounds[%d]"):format(i), model.dim), nil, wall)
        end
        model.bounds[i][key], model.walls[#model.walls + 1] = wall, wall
      end
    end
  end
end

---How far a state is inside a wall.
---@param wall skoop.Wall
---@param x any[]
---@return any
function bounds.depth(wall, x)
  return (wall.at - x[wall.axis]) * wall.sign
end

---x modulo the width of an interval, in [lower, upper).
---@param x any
---@param lower number
---@param upper number
---@return any
local function wrapped(x, lower, upper)
  x = x - operations.floor((x - lower) * (1 / (upper - lower))) * (upper - lower)
  return choose(le(upper, x), lower, operations.max(x, lower))
end

---A state with its wrapping coordinates brought into their intervals. Further entries of the list stay.
---@param model skoop.Model
---@param x any[]
---@return any[]
function bounds.wrap(model, x)
  x = lists.joined(x)
  for _, wall in ipairs(model.walls) do
    local i = wall.axis
    if wall.rule == "wrap" and wall.sign > 0 then x[i] = wrapped(x[i], model.bounds[i].lower.at, wall.at) end
  end
  return x
end

---The nearest state within the bounds. What is not finite stays so.
---@param model skoop.Model
---@param x any[]
---@return any[]
function bounds.within(model, x)
  x = bounds.wrap(model, x)
  for _, wall in ipairs(model.walls) do
    local i, nearer = wall.axis, wall.sign > 0 and operations.min or operations.max
    if wall.rule ~= "wrap" then x[i] = nearer(x[i], wall.at) + (x[i] - x[i]) end
  end
  return x
end

---The state from which a wall restarts a path, and the fault if that is outside the bounds.
---@param model skoop.Model
---@param graph userdata
---@param wall skoop.Wall
---@param x any[]
---@param due any whether it is used
---@param fault skoop.Fault
---@return any[]
function bounds.restart(model, graph, wall, x, due, fault)
  local target, sound = wall.restart:apply(graph, lists.joined(x, { 0 })), true
  for _, other in ipairs(model.walls) do
    -- A coordinate that was beyond a wall of its own already, and is no further now, is that wall's affair.
    local least = other.axis == wall.axis and 0 or operations.min(bounds.depth(other, x), 0)
    if other.rule ~= "wrap" then sound = conditions.both(sound, le(least, bounds.depth(other, target))) end
  end
  fault(due, sound, wall.restart, "restarts the path outside the bounds")
  return target
end

---Mirrors a coordinate in its reflecting walls, as often as it takes.
---@param x any
---@param bound { lower: skoop.Wall?, upper: skoop.Wall? }
---@return any
local function folded(x, bound)
  local lower = bound.lower and bound.lower.rule == "reflect" and bound.lower.at
  local upper = bound.upper and bound.upper.rule == "reflect" and bound.upper.at
  if lower and upper then
    local inside = conditions.both(le(lower, x), le(x, upper))
    x = choose(inside, x, wrapped(x, lower, 2 * upper - lower))
  end
  if upper then return choose(lt(upper, x), 2 * upper - x, x) end
  return lower and choose(lt(x, lower), 2 * lower - x, x) or x
end

---@param model skoop.Model
---@param x any[]
---@return any[]
function bounds.mirrored(model, x)
  return lists.of(model.dim, function(i) return folded(x[i], model.bounds[i]) end)
end

---The distance between two values of a coordinate: if it wraps, the shorter way round.
---@param bound { lower: skoop.Wall?, upper: skoop.Wall? }
---@param a any
---@param b any
---@return any
function bounds.distance(bound, a, b)
  local direct = operations.abs(a - b)
  if not (bound.lower and bound.lower.rule == "wrap") then return direct end
  return operations.min(direct, operations.abs(bound.upper.at - bound.lower.at - direct))
end

---What the walls make of a state that a map or a jump has given: it is wrapped, or mirrored; on or beyond a wall that
---restarts or absorbs, it meets that fate.
---@param model skoop.Model
---@param graph userdata
---@param x any[]
---@param fault? skoop.Fault
---@return any[] state within the bounds
---@return any absorbed a condition
function bounds.settle(model, graph, x, fault)
  x = bounds.mirrored(model, x)
  local absorbed = false
  for _, wall in ipairs(model.walls) do
    if wall.restart then
      local due = le(bounds.depth(wall, x), 0)
      x = conditions.choose_list(due, bounds.restart(model, graph, wall, x, due, fault or function() end), x)
    end
  end
  for _, wall in ipairs(model.walls) do
    if wall.rule == "absorb" then absorbed = conditions.either(absorbed, le(bounds.depth(wall, x), 0)) end
  end
  return bounds.within(model, x), absorbed
end

return bounds
