-- The events of a model, as a system's. Each wait for a delay becomes coordinates: a flag, the time that is left,
-- and the values that were computed at the trigger.
local document = require "skoop.sbml.document"
local formula = require "skoop.sbml.formula"
local lists = require "skoop.engine.lists"
local system_events = require "skoop.engine.events"

local apply, children, holder, refuse = formula.apply, document.children, document.holder, document.refuse

-- An event may be triggered again while it waits. Each wait costs coordinates, and published models need one or two.
local MOST_WAITS = 4

local events = {}

---@class skoop.SbmlEvent
---@field name string
---@field element skoop.SbmlElement
---@field trigger skoop.Formula
---@field was_true boolean the trigger, just before time 0
---@field schedule? table<number, boolean> the times at which it fires, if they are known
---@field sets table<integer, skoop.Formula> by coordinate
---@private

---@param model skoop.SbmlModel
---@param name string
---@return skoop.Formula
local function add_coordinate(model, name)
  local index = #model.coordinates + 1
  model.coordinates[index] = { kind = "timer", id = name, index = index, value = 0 }
  return formula.coordinate(index)
end

---The new coordinates after an event's assignments.
---@param model skoop.SbmlModel
---@param element skoop.SbmlElement
---@param keep fun(value: skoop.Formula, id: string): skoop.Formula stands between a formula and its use
---@param rounds boolean whether amounts become whole counts
---@return table<integer, skoop.Formula>
local function assignments_of(model, element, keep, rounds)
  local sets, units = {}, {}
  for _, assignment in ipairs(children(element, "eventAssignment")) do
    if assignment[1] then
      local symbol = model.symbols[assignment.id]
      if sets[symbol.index] then refuse(assignment, "the event sets '%s' twice", symbol.id) end
      units[assignment] = model:unit(symbol, "now")
      local value = keep(formula.as_number(model:compile(assignment, "now")), symbol.id)
      value = apply("mul", apply("mul", value, units[assignment]), model:scale_of(symbol))
      if rounds and symbol.kind == "species" and not symbol.rateRule then
        value = apply("floor", apply("add", value, 0.5))
      end
      sets[symbol.index] = value
    end
  end
  for _, assignment in ipairs(children(element, "eventAssignment")) do
    for part in pairs(units[assignment] and formula.parts(units[assignment]) or {}) do
      if sets[part.index] then
        refuse(assignment, "an event that sets both the concentration '%s' and the size of its compartment is not "
          .. "supported", assignment.id)
      end
    end
  end
  return sets
end

---The constants with which a trigger compares the time; nil if it depends on the time or the state in any other way.
---@param trigger skoop.Formula
---@return skoop.Formula[]?
local function limits_of(trigger)
  if trigger.has_state then return nil end
  local limits = {}
  for part in pairs(formula.parts(trigger)) do
    for k, operand in ipairs(part) do
      if operand == formula.time then
        if not part.is_condition or part[3 - k].has_time then return nil end
        limits[#limits + 1] = part[3 - k]
      end
    end
  end
  return limits
end

---The times at which such a trigger turns true, but for time 0 itself. It is constant between its limits.
---@param trigger skoop.Formula
---@param limits skoop.Formula[]
---@param p table
---@return number[]
local function times_of(trigger, limits, p)
  local marks, seen, times = { 0 }, {}, {}
  for _, time in ipairs(formula.callback(limits)(nil, p)) do
    if time > 0 and time < math.huge and not seen[time] then marks[#marks + 1], seen[time] = time, true end
  end
  table.sort(marks)
  local before = true
  for k, time in ipairs(marks) do
    local at = formula.evaluator(nil, p, time)(trigger)
    local after = formula.evaluator(nil, p, marks[k + 1] and (time + marks[k + 1]) / 2 or math.huge)(trigger)
    if at and not before or after and not at then times[#times + 1] = time end
    before = after
  end
  return times
end

---Adds the coordinates of one wait of a delayed event.
---@param model skoop.SbmlModel
---@param element skoop.SbmlElement
---@param stem string of their names
---@param speeds table<integer, skoop.Formula>
---@param rounds boolean
---@return { flag: skoop.Formula, left: skoop.Formula, start: table, finish: table } # the last two are `sets`
local function add_wait(model, element, stem, speeds, rounds)
  local flag, left = add_coordinate(model, stem .. ".waits"), add_coordinate(model, stem .. ".left")
  speeds[left.index] = apply("neg", flag)
  local start = { [flag.index] = formula.constant(1) }
  local finish = assignments_of(model, element, function(value, id)
    if not element.uses_trigger_values or not (value.has_state or value.has_time) then return value end
    local kept = add_coordinate(model, stem .. ".for." .. id)
    start[kept.index] = value
    return kept
  end, rounds)
  finish[flag.index], finish[left.index] = formula.constant(0), formula.constant(0)
  return { flag = flag, left = left, start = start, finish = finish }
end

---Makes a delayed event start a wait, and gives the events that end or cancel them. It takes the first free one.
---If none is, it gives NaN, which is an error that shows the name of the event.
---@param model skoop.SbmlModel
---@param event skoop.SbmlEvent whose `sets` this fills
---@param speeds table<integer, skoop.Formula>
---@param rounds boolean
---@return skoop.SbmlEvent[]
local function delayed(model, event, speeds, rounds)
  local element, name, limits = event.element, event.name, limits_of(event.trigger)
  local delay = formula.as_number(model:compile(holder(element, "delay"), "now"))
  if not (delay.has_state or delay.has_time) and formula.evaluator(nil, model.params)(delay) < 0 then
    refuse(element, "the event '%s' has a negative delay", name)
  end
  local count = limits and math.max(#limits, 1) or MOST_WAITS
  if not element.persistent then count = 1 end -- its trigger cancels a wait before it can turn true again
  event.name = ("%s, whose delay must not be negative, nor hold more than %d of its triggers"):format(name, count)
  event.sets = {}
  local list, are_taken, wait = {}, formula.constant(true), nil
  for k = 1, count do
    wait = add_wait(model, element, count == 1 and name or name .. "." .. k, speeds, rounds)
    local is_waiting = apply("lt", 0.5, wait.flag)
    local is_chosen = apply("both", are_taken, formula.opposite(is_waiting))
    wait.start[wait.left.index] = delay
    for index, value in pairs(wait.start) do
      event.sets[index] = apply("where", is_chosen, value, formula.coordinate(index))
    end
    are_taken = apply("both", are_taken, is_waiting)
    list[k] = { name = name, element = element, sets = wait.finish,
      trigger = apply("both", is_waiting, apply("le", wait.left, 0)) }
  end
  local flag, left = wait.flag.index, wait.left.index
  event.sets[flag] = apply("where", apply("either", are_taken, apply("lt", delay, 0)), 0 / 0, event.sets[flag])
  if not element.persistent then
    list[#list + 1] = { name = name, element = element, trigger = formula.opposite(event.trigger),
      sets = { [flag] = formula.constant(0), [left] = formula.constant(0) } }
  end
  return list
end

---The set of times at which an event fires, if its trigger is one of the time alone.
---@param event skoop.SbmlEvent
---@param p table
---@return table<number, boolean>?
local function schedule_of(event, p)
  local limits = limits_of(event.trigger)
  if not limits then return nil end
  local times = { [0] = not event.was_true and formula.evaluator(nil, p, 0)(event.trigger) or nil }
  for _, time in ipairs(times_of(event.trigger, limits, p)) do times[time] = true end
  return times
end

---Whether two events may fire at one instant.
---@param a skoop.SbmlEvent
---@param b skoop.SbmlEvent
---@return boolean
local function may_coincide(a, b)
  if not (a.schedule and b.schedule) then return true end
  for time in pairs(a.schedule) do
    if b.schedule[time] then return true end
  end
  return false
end

---The event that keeps those values of an undelayed one which an earlier event could spoil at the same instant.
---@param model skoop.SbmlModel
---@param event skoop.SbmlEvent whose `sets` this fills
---@param earlier skoop.SbmlEvent[]
---@param rounds boolean
---@return skoop.SbmlEvent?
local function undelayed(model, event, earlier, rounds)
  event.schedule = schedule_of(event, model.params)
  local spoiled, keeper = {}, lists.copy(event)
  for _, other in ipairs(earlier) do
    if event.element.uses_trigger_values and may_coincide(event, other) then
      for index in pairs(other.sets) do spoiled[index] = true end
    end
  end
  keeper.sets = {}
  event.sets = assignments_of(model, event.element, function(value, id)
    for part in pairs(formula.parts(value)) do
      if spoiled[part.index] then
        local kept = add_coordinate(model, event.name .. ".for." .. id)
        keeper.sets[kept.index] = value
        return kept
      end
    end
    return value
  end, rounds)
  return next(keeper.sets) and keeper
end

---Reads the events, and adds the coordinates and speeds that they need. Those that keep values come first, so that
---they see the state before any assignment.
---@param model skoop.SbmlModel
---@param speeds table<integer, skoop.Formula>
---@param rounds boolean whether amounts become whole counts
---@return skoop.SbmlEvent[]
function events.read(model, speeds, rounds)
  local keepers, list = {}, {}
  for k, element in ipairs(children(model.root, "event")) do
    local name, trigger = element.id or "#" .. k, holder(element, "trigger")
    if k > system_events.MOST then refuse(element, "it has more than %d events", system_events.MOST) end
    if element.has_priority then refuse(element, "'%s' has a priority, and those are not supported", name) end
    local event = trigger and { name = name, element = element, was_true = element.was_true,
      trigger = formula.as_condition(model:compile(trigger, "now")) }
    if event and holder(element, "delay") then
      list = lists.joined(list, delayed(model, event, speeds, rounds))
      keepers[#keepers + 1] = event
    elseif event then
      keepers[#keepers + 1] = undelayed(model, event, list, rounds)
      list[#list + 1] = event
    end
  end
  return lists.joined(keepers, list)
end

---@param event skoop.SbmlEvent
---@param dim integer
---@return fun(x: any[], p: table, t: any): any[]
local function state_after(event, dim)
  local state = {}
  for i = 1, dim do state[i] = event.sets[i] or formula.coordinate(i) end
  return formula.callback(state)
end

---The start, after the events that fire at time 0.
---@param list skoop.SbmlEvent[]
---@param x0 number[]
---@param params table
---@return number[]
function events.settle(list, x0, params)
  local was_true, fired = {}, nil
  for k, event in ipairs(list) do
    was_true[k] = event.was_true and formula.evaluator(x0, params, 0)(event.trigger)
  end
  for _ = 1, system_events.MOST_ROUNDS do
    local value = formula.evaluator(x0, params, 0)
    fired = nil
    for k, event in ipairs(list) do
      local is_true = value(event.trigger)
      if is_true and not was_true[k] then x0, fired = state_after(event, #x0)(x0, params, 0), event end
      was_true[k] = is_true
    end
    if not fired then return x0 end
  end
  return refuse(fired.element, "at time 0, '%s' and other events set each other off without end", fired.name)
end

local STEPWISE = { floor = true, ceil = true, trunc = true, where = true }

---Refuses a trigger that holds only for an instant, which no step would meet.
---@param event skoop.SbmlEvent
local function check_lasts(event)
  for part in pairs(formula.parts(event.trigger)) do
    for _, side in ipairs(part.operation == "eq" and part or {}) do
      if side.has_time and not STEPWISE[side.operation] then
        refuse(event.element, "a trigger that tests the time for equality is supported only if it compares nothing "
          .. "but the time with constants; write it with >=")
      end
    end
  end
end

---The option `events` of a system.
---@param list skoop.SbmlEvent[]
---@param dim integer
---@return skoop.EventOptions[]?
function events.option(list, dim)
  local options = {}
  for k, event in ipairs(list) do
    local trigger, limits = event.trigger, limits_of(event.trigger)
    if not limits then check_lasts(event) end
    options[k] = {
      name = event.name, to = state_after(event, dim),
      at = limits and function(p) return times_of(trigger, limits, p) end,
      when = not limits and function(x, p, t) return formula.evaluator(x, p, t)(trigger) end or nil,
    }
  end
  return options[1] and options
end

return events
