-- Events: at given times, or when a condition turns true, the state is set anew. Each path remembers of each event
-- whether it is spent, armed or due and then, if steps shrink to locate events, the time since it fired.
-- engine/events/locate.lua finds where within a step a condition turns true.
local bounds = require "skoop.engine.bounds"
local check = require "skoop.values.check"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"

local operations, choose = core.operations, core.select
local both, eq, lt = conditions.both, conditions.eq, conditions.lt

-- With more, the graph of a step would be too large in any case.
local MOST_EVENTS = 1000
-- Times at which events may follow one another at one instant.
local MOST_ROUNDS = 1000
-- A step that is cut for a condition on t goes beyond the edge by this share of h, which is far above rounding.
local OVERSHOOT = 1e-9
-- Where steps shrink on an edge, rounding can make a condition flicker. It is not armed again within this share of h.
local FLICKER = 2 ^ -22

---@class skoop.EventOptions
---@field at? number|number[]|fun(p: table): any the time or times at which it happens
---@field when? fun(x: number[], p: table, t: number): boolean in place of `at`: it happens whenever this turns true
---@field at_start? boolean whether a condition that holds at the start counts as having turned true (default false)
---@field to fun(x: number[], p: table, t: number): number[] the state after it
---@field name? string for messages

---@class skoop.Event
---@field times? number[] in order
---@field when? skoop.Kernel of x and t, which gives 1 or 0
---@field at_start? boolean
---@field to skoop.Kernel of x and t
---@private

-- A spent event waits for its condition to be false, and an armed one for it to be true.
local events = { SPENT = 0, ARMED = 1, DUE = 2, MOST = MOST_EVENTS, MOST_ROUNDS = MOST_ROUNDS }
local SPENT, ARMED, DUE = events.SPENT, events.ARMED, events.DUE

---@type skoop.Checker
local function times_of(value, name)
  local times = type(value) == "table" and not next(value) and {} or check.vector(value, name):totable()
  table.sort(times)
  return times
end

local RULES = {
  at = function(value, name) return type(value) == "function" and value or times_of(value, name) end,
  when = check.func, at_start = check.boolean, to = { check.func, required = true }, name = check.string,
}

---A rule for check.options.
---@type skoop.Checker
function events.check(value, name)
  local list = check.tables_of(RULES, MOST_EVENTS, "{ at = 5, to = function(x) return x[1] + 1 end }")(value, name)
  for k, event in ipairs(list) do
    local own = ("%s[%d]"):format(name, k)
    if (event.at == nil) == (event.when == nil) then
      check.fail("%s needs either 'at', a time or a list of times, or 'when', a condition; it has %s", own,
        event.at and "both" or "neither")
    end
    if event.at and event.at_start then check.fail("%s: at_start goes with 'when'; add the start to 'at'", own) end
  end
  return list
end

---Traces a system's events.
---@param model skoop.Model
---@param given? skoop.EventOptions[]
---@param trace skoop.Tracer
---@return skoop.Event[]? # never empty
function events.trace(model, given, trace)
  local list = lists.of(#(given or {}), function(k)
    local own = given[k]
    local name = own.name and ("the event '%s': "):format(own.name) or ("events[%d]."):format(k)
    local event = { times = own.at, at_start = own.at_start }
    if type(own.at) == "function" then event.times = times_of(own.at(model.params), name .. "at") end
    event.when = own.when and trace(own.when, model:role(roles.condition, name .. "when"))
    event.to = trace(own.to, model:role(roles.state, name .. "to"))
    return event
  end)
  return list[1] and list
end

---The events that have a condition, by their place among all.
---@param model skoop.Model
---@return integer[]
function events.conditional(model)
  local places = {}
  for k, event in ipairs(model.events or {}) do
    if event.when then table.insert(places, k) end
  end
  return places
end

---@param event skoop.Event
---@param graph userdata
---@param x any[]
---@param t any
---@return any # whether its condition holds
function events.holds(event, graph, x, t)
  return lt(0, event.when:apply(graph, lists.joined(x, { t }))[1])
end

---Whether a condition is traced and depends on the state.
---@param event skoop.Event
---@return boolean
function events.reads_state(event)
  for input in pairs(event.when.external and {} or event.when.graph:inputs_of(event.when.values)) do
    if input <= event.when.role.dim then return true end
  end
  return false
end

---A kernel that is above 0 where the condition holds and below 0 where it does not; nil for one in plain Lua.
---@param event skoop.Event
---@return skoop.Kernel?
function events.margin_kernel(event)
  local when = event.when
  return not when.external and when:with { when.graph:margin(when.values[1]) } or nil
end

---@param event skoop.Event
---@param graph userdata
---@param x any[]
---@param t any
---@return any # how far the condition is from holding; below 0 where it does
function events.depth(event, graph, x, t)
  local margin = events.margin_kernel(event)
  if not margin then return choose(events.holds(event, graph, x, t), -1, 1) end
  return -margin:apply(graph, lists.joined(x, { t }))[1]
end

---The memory after a look at the conditions.
---@param writer skoop.Writer
---@param memory any[]
---@param x any[]
---@param t any
---@param overrule? fun(k: integer, holds: any): any
---@return any[]
function events.note(writer, memory, x, t, overrule)
  memory = lists.joined(memory)
  for _, k in ipairs(events.conditional(writer.model)) do
    local holds, age = events.holds(writer.model.events[k], writer.graph, x, t), memory[#writer.model.events + k]
    if overrule then
      holds = overrule(k, holds)
    elseif age then
      holds = conditions.either(holds, both(eq(memory[k], SPENT), lt(age, FLICKER * writer.nominal)))
    end
    memory[k] = choose(holds, operations.min(2 * memory[k], DUE), operations.max(memory[k], ARMED))
  end
  return memory
end

---@param writer skoop.Writer
---@param memory any[]
---@return any # whether any event is due
function events.any_due(writer, memory)
  local most = SPENT
  for k = 1, #writer.model.events do most = operations.max(memory[k], most) end
  return eq(most, DUE)
end

---@param x any[]
---@return any
local function are_counts(x)
  local sound = true
  for _, n in ipairs(x) do sound = both(sound, eq(n, operations.max(operations.floor(n), 0))) end
  return sound
end

---Takes the events that are due, in the order of their list.
---@param writer skoop.Writer
---@param path skoop.Path whose memory is not read
---@param x any[]
---@param memory any[]
---@param t any
---@return any[] state
---@return any[] memory
---@return any absorbed a condition
function events.fire(writer, path, x, memory, t)
  local model, graph, absorbed = writer.model, writer.graph, false
  -- A path that has diverged must not be made finite again.
  local can_fire = both(conditions.is_alive(path), conditions.are_finite(x))
  memory = lists.joined(memory)
  for k, event in ipairs(model.events) do
    local is_due = eq(memory[k], DUE)
    local fires = both(can_fire, both(conditions.negation(absorbed), is_due))
    local fault = writer.faults:of(path, fires)
    local y = event.to:apply(graph, lists.joined(bounds.within(model, x), { t }))
    fault(true, conditions.are_finite(y), event.to, "gives a state that is not finite")
    if model.traits.is_counted then
      fault(true, are_counts(y), event.to, "gives a count that is negative or not whole")
    end
    local settled, is_lost = bounds.settle(model, graph, y, fault)
    x, absorbed = conditions.choose_list(fires, settled, x), conditions.either(absorbed, both(fires, is_lost))
    local age = memory[#model.events + k]
    memory[k], memory[#model.events + k] = choose(is_due, SPENT, memory[k]), age and choose(is_due, 0, age)
  end
  return x, memory, absorbed
end

---Notes the fault of events that are still due after many rounds at one time.
---@param writer skoop.Writer
---@param path skoop.Path
---@param rounds any so far
---@return any # whether there may be another
function events.limit_rounds(writer, path, rounds)
  local has_time = lt(rounds, MOST_ROUNDS)
  for _, k in ipairs(events.conditional(writer.model)) do
    writer.faults:of(path)(eq(path.memory[k], DUE), has_time, writer.model.events[k].when,
      ("turns true again and again at one time (%d times so far), so events fire without end"):format(MOST_ROUNDS))
  end
  return has_time
end

---The longest step of counts at rest that does not pass far beyond the time at which a condition turns true.
---@param writer skoop.Writer
---@param path skoop.Path
---@param t any
---@param h any
---@return any
function events.cut_step(writer, path, t, h)
  for _, k in ipairs(events.conditional(writer.model)) do
    local event, graph = writer.model.events[k], writer.graph
    if event.when:is_timed() then
      local a, b = events.depth(event, graph, path, t), events.depth(event, graph, path, t + h)
      local reach = h * (a / (a - b)) + OVERSHOOT * writer.nominal
      h = choose(both(eq(path.memory[k], ARMED), both(lt(b, 0), lt(reach, h))), operations.max(reach, 0), h)
    end
  end
  return h
end

---The times of an event from t0 on; for a map, the ends of the steps in which they lie.
---@param model skoop.Model
---@param event skoop.Event
---@param plan skoop.ProgramPlan
---@return skoop.Array?
function events.times_from(model, event, plan)
  local times, t0, h = {}, plan.t0, plan.h
  local first = t0 + (plan.is_resumed and OVERSHOOT or -OVERSHOOT) * h
  for _, time in ipairs(event.times or {}) do
    if time >= first then
      table.insert(times, model.traits.is_discrete and t0 + math.ceil((time - t0) / h - OVERSHOOT) * h or time)
    end
  end
  return times[1] and core.to_array(times, "at")
end

return events
