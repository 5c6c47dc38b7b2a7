-- The tapes that the driver runs for events, between two steps.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local events = require "skoop.engine.events"
local layouts = require "skoop.engine.layout"
local lists = require "skoop.engine.lists"
local outcome = require("skoop.engine.moves").outcome
local tracks = require "skoop.engine.delays.tracks"

local operations, choose, joined, slots = core.operations, core.select, lists.joined, lists.range
local TIME, STEP, LEFT, FAULT = layouts.TIME, layouts.STEP, layouts.LEFT, layouts.FAULT

local tapes = {}

---Gives a job the tape that takes one round of the events that are due.
---@param job table
---@param writer skoop.Writer
---@param layout skoop.Layout
function tapes.write_reaction(job, writer, layout)
  local graph, values, alive, memory, is_due = writer.graph, {}, {}, {}, false
  local t = graph:input(job.state + TIME) + (graph:input(job.state + STEP) - graph:input(job.state + LEFT))
  -- The step that found a condition on t true may have rounded its own end upwards.
  local later, rounds = t + operations.abs(t) * 2 ^ -50, graph:input(layout.due)
  local span, left = graph:input(job.state + STEP), graph:input(job.state + LEFT)
  tracks.attach(writer, layout.tracks, t, span, job.repeats and choose(conditions.lt(0, left), 1 - left / span, 1) or 1)
  for v, path in ipairs((layouts.carried_in(graph, layout, writer.model.dim))) do
    delays.follow(graph, v)
    local state, kept, absorbed = events.fire(writer, path, path, events.note(writer, path.memory, path, later), t)
    path = outcome(path, state, absorbed)
    path.memory = events.note(writer, kept, path, later)
    local goes_on = conditions.both(events.limit_rounds(writer, path, rounds), events.any_due(writer, path.memory))
    values, memory, is_due = joined(values, path), joined(memory, path.memory), conditions.either(is_due, goes_on)
    alive[v] = path.alive
  end
  values[1] = writer.faults:spoil(values[1])
  job.due, job.react = layout.due, {
    graph = graph, values = joined(values, alive, memory, { choose(is_due, rounds + 1, 0), writer.faults:code() }),
    slots = joined(slots(1, #values), slots(layout.alive or 1, #alive), slots(layout.memory, #memory),
      { layout.due, job.state + FAULT }),
  }
end

---Gives a job a tape for each event with times of its own, which makes it due.
---@param job table
---@param model skoop.Model
---@param layout skoop.Layout
---@param plan skoop.ProgramPlan
function tapes.schedule_events(job, model, layout, plan)
  for k, event in ipairs(model.events or {}) do
    local times, versions = events.times_from(model, event, plan), layout.mode.versions
    if times then
      table.insert(job.events, {
        graph = core.graph(), values = lists.of(versions, function() return events.DUE end), times = times,
        slots = lists.of(versions, function(v) return layout.memory + (v - 1) * layout.remembered + k - 1 end),
      })
    end
  end
end

---What the paths remember at the start.
---@param model skoop.Model
---@param layout skoop.Layout
---@return number[]
function tapes.first_memory(model, layout)
  return lists.of(layout.mode.versions * layout.remembered, function(place)
    local event = model.events[(place - 1) % layout.remembered + 1]
    if not event then return 1e300 end -- the time since one fired
    return event.at_start and events.ARMED or events.SPENT
  end)
end

return tapes
