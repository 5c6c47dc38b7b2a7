-- Jumps and reactions within a step, by thinning: a path runs to the next tick of a Poisson clock that is at least as
-- fast as all its rates together, and there takes each jump with that jump's share of the clock's rate. Where the
-- rates rest between jumps, the clock is their sum and this is Gillespie's direct method.
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local lists = require "skoop.engine.lists"

local operations, choose, lt, le = core.operations, core.select, conditions.lt, conditions.le

-- A clock for rates that move runs at this many times their sum, plus this many ticks a step. The first covers a
-- doubling between two ticks; the second, a rate that rises from 0, for a quarter more steps.
local HEADROOM, IDLE_TICKS = 2, 0.5

local jumps = {}

---Whether the rates stay as they are from one jump to the next.
---@param model skoop.Model
---@return boolean
function jumps.are_steady(model)
  local speeds, restarts = model.drift.values, model:has_rule "restart" or model.events ~= nil
  local moves = lists.of(model.dim, function(i) return restarts or not speeds or speeds[i] ~= 0 end)
  for _, field in ipairs(model.layout and model.layout.fields or {}) do
    for _, i in ipairs(field.rows) do moves[i] = true end
  end
  for _, jump in ipairs(model.jumps) do
    local rate = jump.rate
    if model.delays or rate:is_timed() or not rate.graph and not model.traits.is_counted then return false end
    for i in pairs(not model.traits.is_counted and rate.graph:inputs_of(rate.values) or {}) do
      if moves[i] then return false end
    end
  end
  return true
end

---Whether no wall keeps a count from going below 0.
---@param model skoop.Model
---@param axis integer
---@return boolean
local function can_run_out(model, axis)
  local wall = model.bounds[axis].lower
  return not (wall and wall.at >= 0)
end

---The running sums of the rates.
---@param model skoop.Model
---@param graph userdata
---@param x any[]
---@param t any
---@param fault? skoop.Fault to check the rates
---@return any[] sums
---@return any[] rates
function jumps.rates(model, graph, x, t, fault)
  local sums, rates, arguments = {}, {}, lists.joined(model.layout and bounds.within(model, x) or x, { t })
  for k, jump in ipairs(model.jumps) do
    rates[k] = jump.rate:apply(graph, arguments)[1]
    sums[k] = (sums[k - 1] or 0) + rates[k]
    if fault then
      fault(true, le(0, rates[k]), jump.rate, "is negative or NaN", true)
      for i, change in ipairs(jump.change or {}) do
        if change < 0 and can_run_out(model, i) then
          fault(lt(x[i], -change), le(rates[k], 0), jump.rate,
            ("is not 0 where the reaction would take %s below 0"):format(model.names and model.names[i]
              or ("n[%d]"):format(i)), true)
        end
      end
    end
  end
  return sums, rates
end

---The next tick, which all versions of a path share.
---@class skoop.Tick
---@field wait any the time until it
---@field level any uniform between 0 and the clock's rate; the first running sum above it picks the jump
---@field marks any[][] the noise of each jump
---@field sums? any[][] for each version, the running sums, if they are steady
---@field pace any the clock's rate
---@field ceiling? any the clock's rate for the first of two versions
---@private

---@param writer skoop.Writer
---@param paths skoop.Path[]
---@param t any
---@param h any the longest that the step can be
---@param nominal number the run's step
---@return skoop.Tick
function jumps.tick(writer, paths, t, h, nominal)
  local model, graph, draws = writer.model, writer.graph, writer.draws
  local is_steady, tick, pace = jumps.are_steady(model), { sums = {}, marks = {} }, nil
  for v, path in ipairs(paths) do
    delays.follow(graph, v)
    local sums, rates = jumps.rates(model, graph, path, t, writer.faults:of(path))
    local total = sums[#sums]
    tick.sums[v] = sums
    writer.faults:watch(path, lists.joined({ total }, rates))
    if not is_steady then
      for _, later in ipairs((model.delays or model:has_timed_callbacks()) and { t + h / 2, t + h } or {}) do
        total = operations.max(total, jumps.rates(model, graph, path, later)[#model.jumps])
      end
      local own = HEADROOM * total + IDLE_TICKS / nominal
      -- The coarse version gets half the headroom, so that the pilot sees rates that outrun their clock.
      if v < #paths then tick.ceiling = (total + own) / 2 end
      total = own
    end
    pace = pace and operations.max(pace, total) or total
  end
  -- A rate of -0 must not give a wait of minus infinity.
  tick.wait, tick.level = draws:exponential() / operations.abs(pace), draws:uniform() * pace
  for k, jump in ipairs(model.jumps) do
    tick.marks[k] = lists.of(#jump.sources, function(j) return jump.sources[j]:draw(draws) end)
  end
  tick.pace, tick.sums = pace, is_steady and tick.sums or nil
  return tick
end

---Whether the rates at the end of a step are above those of its clock, so that jumps were missed.
---@param writer skoop.Writer
---@param tick skoop.Tick
---@param path skoop.Path
---@param t any
---@return any
function jumps.outrun(writer, tick, path, t)
  return not tick.sums and lt(tick.pace, jumps.rates(writer.model, writer.graph, path, t)[#writer.model.jumps])
end

---The state after one jump, before the walls have acted.
---@param jump skoop.Jump
---@param graph userdata
---@param x any[]
---@param w any[]
---@param t any
---@return any[]
function jumps.target(jump, graph, x, w, t)
  if jump.to then return jump.to:apply(graph, lists.joined(x, w, { t })) end
  return lists.of(#x, function(i) return x[i] + jump.change[i] end)
end

---The counts after the reaction that a level picks. The conditions are false up to that reaction and
---true from it on, so the differences of a count's changes add up to the change of that one.
---@param reactions skoop.Jump[]
---@param x any[]
---@param below any[] for each reaction, whether the level is below its running sum
---@return any[]
local function react(reactions, x, below)
  return lists.of(#x, function(i)
    local count, next_change = x[i], 0
    for k = #reactions, 1, -1 do
      local change = reactions[k].change[i]
      count = core.multiply_add(choose(below[k], 1, 0), change - next_change, count)
      next_change = change
    end
    return count
  end)
end

---What a tick does to a version of a path that has just taken its step.
---@param writer skoop.Writer
---@param tick skoop.Tick
---@param version integer
---@param path skoop.Path
---@param t any the end of the step
---@param due any whether the step ended on the tick
---@return any[] state
---@return any absorbed a condition
function jumps.take(writer, tick, version, path, t, due)
  local model, graph = writer.model, writer.graph
  local sums = tick.sums and tick.sums[version] or jumps.rates(model, graph, path, t)
  if tick.ceiling and version == 1 then due = conditions.both(due, lt(tick.level, tick.ceiling)) end
  local level = choose(due, tick.level, math.huge)
  local below, y = lists.of(#sums, function(k) return lt(level, sums[k]) end), path
  if model.traits.is_counted then
    y = react(model.jumps, path, below)
    writer.faults:watch(path, lists.of(#y, function(i) return can_run_out(model, i) and y[i] or 0 end))
  else
    local from = bounds.within(model, path)
    for k = #sums, 1, -1 do
      y = conditions.choose_list(below[k], jumps.target(model.jumps[k], graph, from, tick.marks[k], t), y)
    end
  end
  if #model.walls == 0 then return y, false end
  local jumped = below[#sums]
  local settled, absorbed = bounds.settle(model, graph, y, writer.faults:of(path, jumped))
  return conditions.choose_list(jumped, settled, path), conditions.both(jumped, absorbed)
end

return jumps
