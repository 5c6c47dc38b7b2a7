-- A set of states, from a function that is true inside. Its graph joins comparisons by `and`, `or` and `not`. Each
-- comparison is the sign of a difference, so the set's edge is where a smooth function is 0.
local Kernel = require "skoop.engine.kernel"
local Process = require "skoop.survey.process"
local bounds = require "skoop.engine.bounds"
local check = require "skoop.values.check"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local diffusion = require "skoop.engine.diffusion"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"
local samples = require "skoop.engine.samples"

local operations, choose, lt = core.operations, core.select, conditions.lt

-- A difference that no noise moves is measured in this share of its change over the step. Any small share gives the
-- straight line between the step's ends.
local NOISELESS = 1e-3

---@class skoop.Set
---@field name string for messages
---@field kernel skoop.Kernel 1 inside and 0 outside
---@field is_smooth boolean whether it is traced, and so has a level that passes through 0
---@field private margin? { graph: userdata, values: any[] } its level, as a function of the differences
---@field private differences? skoop.Kernel
---@private
local Set = {}
Set.__index = Set

---The same logic on inputs, each of which is positive where one of the comparisons holds.
---@param kernel skoop.Kernel
---@return { graph: userdata, values: any[] } margin
---@return any[] differences that the inputs stand for
local function parse(kernel)
  local graph, places, differences = core.graph(), {}, {}
  ---@type fun(test: any, yes: any, no: any): any
  local function choice(test, yes, no)
    if type(test) == "number" then return test ~= 0 and yes or no end
    local node, kind, a, b, c = core.logic_of(kernel.graph, test)
    if kind == "select" then return choice(a, choice(b, yes, no), choice(c, yes, no)) end
    if not places[node] then
      table.insert(differences, kind == "less" and b - a or test - 0.5)
      places[node] = #differences
    end
    return choose(lt(0, graph:input(places[node])), yes, no)
  end
  return { graph = graph, values = { graph:margin(choice(kernel.values[1], 1, 0)) } }, differences
end

---@param f function of (x, p)
---@param name string
---@param params table from roles.guard
---@param states skoop.Array at which it can be called
---@return skoop.Set
function Set.new(f, name, params, states)
  local role = roles.observables(states.shape[2])
  role.name, role.size, role.read = name, 1, roles.condition(name, role.dim).read
  local kernel = Kernel.new(f, role, params, lists.joined(states[1]:totable(), { 0 }))
  local set = setmetatable({ name = name, kernel = kernel, is_smooth = false }, Set)
  set:verify(states)
  kernel:warn_if_slow()
  if kernel.graph then
    if kernel.values[1] == 0 then check.fail("%s is false for every state, so the set is empty", name) end
    local margin, differences = parse(kernel)
    set.margin, set.is_smooth = margin, true
    set.differences = setmetatable({ values = differences }, { __index = kernel })
  end
  return set
end

---Compares the trace with the function at some states, and falls back on the function if they differ.
---@param states skoop.Array
function Set:verify(states)
  states = samples.spread(states, 32):slice(nil, { 1, self.kernel.role.dim })
  if not self.kernel:verify(samples.rows(states, {}, function() return 0 end)) then self.is_smooth = false end
end

---@param x any[] a state, perhaps with further coordinates
---@return any[]
function Set:arguments(x)
  return lists.joined(table.move(x, 1, self.kernel.role.dim, 1, {}), { 0 })
end

---@param graph userdata
---@param x any[]
---@return any condition
function Set:contains(graph, x)
  return lt(0.5, self.kernel:apply(graph, self:arguments(x))[1])
end

---The level: `and` takes the least of two differences, and `or` the greatest.
---@param graph userdata
---@param differences any[]
---@return any
function Set:combine(graph, differences)
  return graph:substitute(self.margin.graph, self.margin.values, differences)[1]
end

---Positive inside, and 0 on the edge; 1 or -1 unless the set is smooth.
---@param graph userdata
---@param x any[]
---@return any
function Set:level(graph, x)
  if not self.is_smooth then return choose(self:contains(graph, x), 1, -1) end
  return self:combine(graph, self.differences:apply(graph, self:arguments(x)))
end

---@param points skoop.Array
---@return skoop.Array # 1 or 0 for each
function Set:at(points)
  self.indicator = self.indicator or Process.tabulator(self.kernel.role.dim, function(graph, x)
    return { choose(self:contains(graph, x), 1, 0) }
  end)
  return self.indicator(points:slice(nil, { 1, self.kernel.role.dim })):reshape(#points)
end

---@param points skoop.Array
---@return skoop.Array
function Set:levels(points)
  return Process.tabulator(points.shape[2], function(graph, x) return { self:level(graph, x) } end)(points)
    :reshape(#points)
end

---@param variance any that the noise adds to a number in one step
---@param change any of that number over the step
---@return any # the factor that gives it in units of that noise
local function per_noise(variance, change)
  return 1 / operations.sqrt(variance + (NOISELESS * change) ^ 2 + dense.TINY)
end

---What one step has to do with a set.
---@class skoop.Meeting
---@field chance any that it meets the set
---@field before any the mean share of the step before it first does
---@field after any and after it last does
---@private

---A Brownian bridge of variance 1 from the level a to the level b. If both are negative, it reaches 0 with the chance
---exp(-2 a b). The shares are |a| and |b| times Mills' ratio at |a| + |b|, here by Boyd's formula, which is right to
---1%.
---@param a any
---@param b any
---@return skoop.Meeting
local function bridge(a, b)
  local span = operations.abs(a) + operations.abs(b)
  local mills = math.pi / ((math.pi - 1) * span + operations.sqrt(span * span + 2 * math.pi))
  a, b = operations.max(-a, 0), operations.max(-b, 0)
  return { chance = operations.exp(-2 * a * b), before = a * mills, after = b * mills }
end

---@param x any[]
---@param y any[]
---@param share any
---@return any[]
local function between(x, y, share)
  return lists.of(#x, function(i) return x[i] + (y[i] - x[i]) * share end)
end

---The chance that a step meets a wall.
---@param wall skoop.Wall
---@param move skoop.Move
---@param fields any[][]
---@param time any that the noise acts for
---@return any
local function chance_at(wall, move, fields, time)
  local i, variance = wall.axis, 0
  for _, field in ipairs(fields) do variance = variance + field[i] * field[i] end
  local scale = -per_noise(variance * time, move.to[i] - move.from[i])
  return bridge(bounds.depth(wall, move.from) * scale, bounds.depth(wall, move.to) * scale).chance
end

---The chance of a meeting, given what the engine has drawn for a wall that restarts. Where the set's edge is that wall,
---the two are one event.
---@param chance any
---@param wall skoop.Wall
---@param move skoop.Move
---@param own any the chance of meeting the wall
---@return any
local function given_restart(chance, wall, move, own)
  local has_restarted = lt(operations.max(bounds.depth(wall, move.to), 0), bounds.depth(wall, move.finish))
  return choose(has_restarted, operations.min(chance / (own + dense.TINY), 1),
    choose(lt(chance, 1), operations.max(chance - own, 0) / (1 - own + dense.TINY), 1))
end

---Whether a path met the set within a step. Each difference is measured in the noise that moves it, and is then a
---Brownian bridge. Testing the ends alone would bias a time by the root of the step.
---@param writer skoop.Writer
---@param move skoop.Move
---@return any chance
---@return any before the mean share of the step before the first meeting
---@return any after and after the last
function Set:meeting(writer, move)
  if move.is_still then return choose(self:contains(writer.graph, move.from), 1, 0), 0, 0 end
  local graph, model, time = writer.graph, writer.model, move.h * writer.draws.heat ^ 2
  local x, y = bounds.within(model, move.from), bounds.within(model, move.to)
  if not self.is_smooth then
    local starts, ends = self:contains(graph, x), self:contains(graph, y)
    return choose(conditions.either(starts, ends), 1, 0), choose(starts, 0, 0.5), choose(ends, 0, 0.5)
  end
  local middle = bounds.within(model, between(move.from, move.to, 0.5))
  local fields = diffusion.fields(model, graph, lists.joined(middle, { move.t + move.h * 0.5 }))
  local first, last = self.differences:apply(graph, self:arguments(x)), self.differences:apply(graph, self:arguments(y))
  local variances = lists.of(#first, function() return 0 end)
  for _, field in ipairs(fields) do
    for k, slope in ipairs(self.differences:slope(graph, self:arguments(middle), field)) do
      variances[k] = variances[k] + slope * slope
    end
  end
  for k, variance in ipairs(variances) do
    local scale = per_noise(variance * time, last[k] - first[k])
    first[k], last[k] = first[k] * scale, last[k] * scale
  end
  local a, b = self:combine(graph, first), self:combine(graph, last)
  local meeting = bridge(a, b)
  -- A step may pass right through a thin set, and then the point that divides it as a to b lies inside.
  local share = operations.abs(a) / (operations.abs(a) + operations.abs(b) + dense.TINY)
  local chance = choose(self:contains(graph, bounds.within(model, between(move.from, move.to, share))), 1,
    meeting.chance)
  for _, wall in ipairs(model.walls) do
    if wall.rule == "restart" then
      chance = given_restart(chance, wall, move, chance_at(wall, move, fields, time))
    end
    -- Where an angle wraps, a set such as x > 3 has a further edge that no comparison shows.
    if wall.rule == "wrap" then
      local beyond = lists.joined(middle)
      beyond[wall.axis] = model.bounds[wall.axis][wall.sign > 0 and "lower" or "upper"].at
      chance = operations.max(chance, choose(self:contains(graph, beyond), chance_at(wall, move, fields, time), 0))
    end
  end
  return chance, meeting.before, meeting.after
end

return Set
