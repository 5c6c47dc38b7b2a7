-- Rough paths of a process, which only have to show where it goes. Each path sets its own step by comparing errors with
-- its recent moves, so no unit of time or length need be known, and has its own temperature: a factor on the noise's
-- variance.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local sources = require "skoop.engine.sources"

local operations, choose = core.operations, core.select
local abs, min, max = operations.abs, operations.min, operations.max
local lt, le, both, either, choose_list = conditions.lt, conditions.le, conditions.both, conditions.either,
  conditions.choose_list

-- The change of the coefficients within a step aims at this share of the largest recent move, and may be 4 times that.
local AIM, WORST = 0.25, 4
-- Each step forgets this share of that move, and may be this much longer than the last.
local FORGETTING, GROWTH = 0.1, 1.3
-- The first step is shorter than any unit of time in use.
local FIRST_STEP = 1e-24
-- The greatest chance of a jump in one step.
local JUMP_CHANCE = 0.3
-- A path this far out has escaped, and stops.
local ESCAPED = 1e60

-- How a draw of each unbounded law grows with the temperature. What bounded noise cannot reach is out of reach.
local HEATED = {
  normal = function(law, w, heat) return law.mean + (w - law.mean) * operations.sqrt(heat) end,
  exponential = function(_, w, heat) return w * operations.sqrt(heat) end,
}

---@param x any[]
---@param h any
---@param v any[]
---@return any[] # x + h v
local function moved(x, h, v)
  return lists.of(#x, function(i) return x[i] + h * v[i] end)
end

---The nearest state at which the callbacks must have values, and whether that is another.
---@param process skoop.Process
---@param x any[]
---@return any[]
---@return any is_moved
local function confined(process, x)
  local y, is_moved = lists.copy(x), false
  for i, limits in ipairs(process.limits) do
    for side = 1, 2 do
      local limit = limits[side]
      if limit and limit.rule ~= "singular" and limit.rule ~= "void" then
        is_moved = either(is_moved, side == 1 and lt(x[i], limit.at) or side == 2 and lt(limit.at, x[i]))
        if limit.rule ~= "wrap" then y[i] = (side == 1 and max or min)(y[i], limit.at) end
      end
    end
    if limits[1] and limits[1].rule == "wrap" then
      y[i] = limits[1].at + (x[i] - limits[1].at) % (limits[2].at - limits[1].at)
    end
  end
  return y, is_moved
end

---Noise, then a Runge-Kutta step of the drift. Heat leaves Stratonovich's drift as it is, so that it acts alike in all
---coordinates; without any, the drift is Ito's.
---@param process skoop.Process
---@param graph userdata
---@param x any[]
---@param h any
---@param heat any
---@return any[] move
---@return any[] errors
local function flow(process, graph, x, h, heat)
  local fields, kicks, none = process:fields(graph, x), {}, core.zeros({ #x }):totable()
  local kick, later = none, none
  for k, field in ipairs(fields) do
    kicks[k] = graph:draw "normal" * operations.sqrt(heat * h)
    kick = moved(kick, kicks[k], field)
  end
  for k, field in ipairs(process:fields(graph, (confined(process, moved(x, 1, kick))))) do
    later = moved(later, kicks[k], field)
  end
  local change = moved(later, -1, kick)
  kick = moved(kick, choose(lt(0, heat), 0.5 - 0.5 / heat, 0), change)
  local from, slopes, move = moved(x, 1, kick), { [0] = none }, kick
  for stage, c in ipairs { 0, 0.5, 0.5, 1 } do
    slopes[stage] = process:drift(graph, (confined(process, moved(from, c * h, slopes[stage - 1]))))
    move = moved(move, h * (c == 0.5 and 1 / 3 or 1 / 6), slopes[stage])
  end
  -- A kick must not carry a path over a steep stretch unseen: the drift's second difference along it shows one.
  local before = process:drift(graph, x)
  local halfway = process:drift(graph, (confined(process, moved(x, 0.5, kick))))
  return move, lists.of(#x, function(i)
    local limits, bend = process.limits[i], h * (abs(slopes[4][i] - slopes[3][i]) + abs(slopes[3][i] - slopes[1][i])
      + abs(2 * halfway[i] - before[i] - slopes[1][i]))
    -- Noise that vanishes as a root changes by all of itself in any step, however short.
    local is_root = limits[1] and limits[1].rule == "natural" or limits[2] and limits[2].rule == "natural"
    return is_root and bend or bend + abs(change[i])
  end)
end

---@param process skoop.Process
---@param graph userdata
---@param x any[]
---@param h any
---@param heat any
---@return any[] state after the jumps of one step
---@return any rate of all
local function leap(process, graph, x, h, heat)
  local draws, total, y = sources.draws(graph), 0, x
  local chance = draws:uniform() / h
  for _, jump in ipairs(process.jumps) do
    local w = lists.of(#jump.sources, function(j)
      local law, value = jump.noise[j], jump.sources[j]:draw(draws)
      return HEATED[law.kind] and HEATED[law.kind](law, value, heat) or value
    end)
    local before = total
    total = total + process:rate(graph, jump, x)
    y = choose_list(process.is_map or both(le(before, chance), lt(chance, total)), process:aim(graph, jump, x, w), y)
  end
  return y, total
end

---One step of a path, which carries its state, the recent move of each coordinate, its step and its temperature.
---@param process skoop.Process
---@param graph userdata
---@return any[]
local function step(process, graph)
  local dim = process.dim
  local x, recent = lists.inputs(graph, 1, dim), lists.inputs(graph, dim + 1, dim)
  local h, heat = graph:input(2 * dim + 1), graph:input(2 * dim + 2)
  local y, rate = leap(process, graph, x, h, heat)
  local is_absorbed, excess, latest, is_sound, has_met = false, 0, recent, true, false
  if #process.jumps > 0 then y, is_absorbed = process:settle(graph, y) end
  if not process.is_map then
    local move, errors = flow(process, graph, y, h, heat)
    latest = lists.of(dim, function(i)
      excess = max(choose(lt(0, recent[i]), errors[i] / (AIM * recent[i]), 0), excess)
      return max(recent[i] * (1 - FORGETTING), abs(move[i]))
    end)
    y = moved(y, 1, move)
    has_met = select(2, confined(process, y))
    local settled, is_lost = process:settle(graph, y)
    has_met = either(has_met, is_lost)
    y, is_absorbed = settled, either(is_absorbed, is_lost)
    for i = 1, dim do is_sound = both(is_sound, lt(abs(move[i]), math.huge)) end
    is_sound = both(is_sound, le(excess, WORST))
  end
  y = choose_list(is_absorbed, lists.joined(process:parts(process.start), { y[process.model.dim + 1] }),
    (confined(process, y)))
  for i, limits in ipairs(process.limits) do
    is_sound = both(is_sound, both(lt(abs(x[i]), ESCAPED), le(abs(y[i]), math.huge)))
    if limits[1] then is_sound = both(is_sound, le(limits[1].at, y[i])) end
    if limits[2] then is_sound = both(is_sound, le(y[i], limits[2].at)) end
  end
  -- Meeting a limit halves the step too: between walls, constant coefficients would set no other bound to it.
  local factor = choose(both(is_sound, choose(has_met, lt(h, 0), lt(0, h))), min(GROWTH, 1 / (excess + 1e-9)), 0.5)
  h = max(min(min(h * max(factor, 0.5), JUMP_CHANCE / (rate + 1e-200)), 1e200), 1e-200)
  return lists.joined(choose_list(is_sound, y, x), choose_list(is_sound, latest, recent), { h, heat })
end

---@class skoop.Walk
---@field process skoop.Process
---@field job table
---@private
local Walk = {}
Walk.__index = Walk

---@param process skoop.Process
---@return skoop.Walk
function Walk.new(process)
  local graph, seen, width = core.graph(), core.graph(), 2 * process.dim + 2
  return setmetatable({ process = process, job = {
    step = { graph = graph, values = step(process, graph), slots = lists.range(1, width) }, seed = 0, dt = 1,
    observe = { graph = seen, values = lists.inputs(seen, 1, width) }, first_sample = 1, on_divergence = "keep",
    is_local = true, purpose = "pilot",
  } }, Walk)
end

---Paths that begin at some states.
---@param states skoop.Array
---@param h? number the first step
---@return skoop.Array paths one a row
function Walk:start(states, h)
  local count, dim = #states, self.process.dim
  return core.concat({ states, core.zeros { count, dim }, core.zeros { count, 2 } + (h or FIRST_STEP) }, 2)
end

---Takes paths further.
---@param paths skoop.Array
---@param heat number|skoop.Array for all, or a column
---@param steps integer
---@param samples integer of each path
---@return skoop.Array paths
---@return skoop.Array states that they passed: paths x samples x dim
function Walk:run(paths, heat, steps, samples)
  local job, dim = self.job, self.process.dim
  job.points = core.concat({ dense.columns(paths, 1, 2 * dim + 1), core.zeros { #paths, 1 } + heat }, 2)
  job.steps, job.substeps, job.seed = samples, math.max(steps // samples, 1), job.seed + 1
  local seen = assert(core.record(job)):reshape(#paths, samples, 2 * dim + 2)
  return seen:slice(nil, samples), seen:slice(nil, nil, { 1, dim })
end

---1 for each row of paths or states that has not escaped, else 0.
---@param rows skoop.Array
---@return skoop.Array
function Walk:is_kept(rows)
  local dim = self.process.dim
  return operations.eq(operations.lt(dense.columns(rows, 1, dim):abs(), ESCAPED):sum(2), dim)
end

return Walk
