-- Writes a model and a scheme as the graphs that the ensemble driver runs (sk_program in src/ensemble/ensemble.h).
-- A step is the motion, then the events within it, then the walls, then a jump if the step ended on one. Events that
-- are due after that are taken by a tape of their own.
local Faults = require "skoop.engine.faults"
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local crossing = require "skoop.engine.crossing"
local delays = require "skoop.engine.delays"
local event_tapes = require "skoop.engine.events.tapes"
local events = require "skoop.engine.events"
local jumps = require "skoop.engine.jumps"
local layouts = require "skoop.engine.layout"
local lists = require "skoop.engine.lists"
local outcome = require("skoop.engine.moves").outcome
local sources = require "skoop.engine.sources"
local tracks = require "skoop.engine.delays.tracks"

local operations, joined, inputs, slots = core.operations, lists.joined, lists.inputs, lists.range
local choose, choose_list, lt = core.select, conditions.choose_list, conditions.lt
local TIME, STEP, SIGN, LEFT, FAULT = layouts.TIME, layouts.STEP, layouts.SIGN, layouts.LEFT, layouts.FAULT

-- Without noise, a step that meets a wall is taken again, shorter, down to this share of h. The straight line that then
-- places the meeting is wrong by the square of that, which is rounding.
local SHORTEST_STEP = 2 ^ -24
-- Conditions are seen only between the stiff scheme's steps. This many of its attempts, each good to 1e-10,
-- cover less than a radian of a turn.
local EASY_ATTEMPTS = 64

-- Events accumulate if, after `patience` repeats of one step, a repeat covers less than `pace`. For walls that is a
-- share of h, far below the 1 / 50 of a restart at every step. For jumps it is a share of the time between samples,
-- which would take hours, and their patience lets a fast transient pass. A pilot, which tries often, gives up sooner.
local STALLS = {
  walls = { patience = 1 << 12, pace = 1e-4 },
  jumps = { patience = 1 << 20, pace = 1e-11 },
  trial = { patience = 1 << 12, pace = 1e-6 },
}

---One tape in the making. `states` holds the state of each noise process, and changes as time passes.
---@class skoop.Writer
---@field model skoop.Model
---@field scheme? skoop.Scheme
---@field graph userdata
---@field draws skoop.Draws
---@field states any[][]
---@field faults skoop.Faults
---@field nominal number the run's step
---@field locates boolean whether steps are shortened to find where they meet a wall
---@field moves { from: skoop.Path, to: any[], finish: skoop.Path, t: any, h: any }[] each step: its
---free end, and where events and walls leave it
---@field attempts? any of the stiff scheme in the last step
---@field halfway? any[] the state between two half steps
---@field is_second_half? boolean while the second of them is written
---@field has_stops boolean whether the forcing has pulses or breaks
---@field met any see crossing.cross
---@field cut any
---@field is_wide any
---@private

---A state in a graph. If walls absorb, `alive` is 1 or 0; an absorbed path stays where it ended. Its `memory` is
---that of the events.
---@alias skoop.Path { alive: any, memory: any[], [integer]: any }

---Numbers that ride along with a path, such as an integral over time. Start points give them, after the versions.
---@class skoop.Rider
---@field size integer
---@field step fun(writer: skoop.Writer, before: skoop.Path[], after: skoop.Path[], riders: any[], t: any, h: any):
---skoop.Path[], any[] the paths, which it may hold back, and the riders after a step
---@private

---@class skoop.ProgramPlan
---@field rider? skoop.Rider for the modes "plain" and "coupled"
---@field draw_start? fun(draws: skoop.Draws): any[] in place of the start points
---@field given_past? skoop.Kernel the history of a delay equation, unless it is constant
---@field is_resumed? boolean the events at t0 have been taken
---@field mode "plain"|"coupled"|"local_error"|"excess_error"
---@field h number
---@field t0 number
---@field stops? skoop.Array see engine/forcing.lua
---@field purpose? string for a pilot, a callback's fault is a divergence, since too long a step can cause it
---@field antithetic? boolean
---@field heat? number the factor of every normal draw, for paths that explore
---@field revive? boolean an absorbed path goes on from its start point
---@field observe fun(graph: userdata, first: skoop.Path, second?: any[]): any[] of what the mode carries
---@private

---The start of a step, and its greatest length. Where paths end steps at times of their own, the driver repeats the
---tape until all have used up what is `left`: of a step, or with `paces_itself` of the time between two samples.
---@param job table
---@param writer skoop.Writer
---@param plan skoop.ProgramPlan
---@return any t
---@return any h
local function timing(job, writer, plan)
  local graph = writer.graph
  local t, left = graph:input(job.state + TIME), graph:input(job.state + LEFT)
  local span = (#job.events > 0 or job.paces_itself or plan.stops) and graph:input(job.state + STEP) or plan.h
  tracks.attach(writer, job.tracks, t, span)
  if not job.repeats then return t, span end
  -- Rounding must not leave a sliver for one more step.
  local h = job.paces_itself and writer.scheme and choose(lt(left, plan.h * (1 + 1e-9)), left, plan.h) or left
  for j, source in ipairs(writer.model.sources) do
    if source.jump then h = operations.min(h, writer.states[j][2]) end
  end
  return t + (span - left), h
end

---The new values of the state's slots after the motion, the walls and the jumps.
---@param writer skoop.Writer
---@param layout skoop.Layout
---@param t any
---@param h any
---@param to_middle? any the time until the middle of the driver's step, if the tape repeats
---@return any[] values but for the limit
---@return any h the time that has passed
local function advance(writer, layout, t, h, to_middle)
  local model, graph = writer.model, writer.graph
  local paths, errors = layouts.carried_in(graph, layout, model.dim)
  for v, path in ipairs(model.traits.is_counted and paths or {}) do
    delays.follow(graph, v)
    h = events.cut_step(writer, path, t, h)
  end
  local tick = model.jumps and jumps.tick(writer, paths, t, h, writer.nominal)
  local due = tick and lt(tick.wait, h)
  if tick then h = operations.min(h, tick.wait) end
  local before, riders = paths, errors
  paths, errors = layout.mode.step(writer, t, h, paths, errors, tick)
  local middles = tracks.middles(writer, layout.tracks[2], before[#before], paths[#paths], to_middle and to_middle / h
    or 0.5)
  for v, path in ipairs(tick and paths or {}) do
    delays.follow(graph, v)
    paths[v] = outcome(path, jumps.take(writer, tick, v, path, t + h, due))
  end
  if layout.rider then
    local moved = lists.copy(paths)
    paths, errors = layout.rider.step(writer, before, paths, riders, t, h)
    for v, path in ipairs(paths) do path.memory = path.memory or moved[v].memory end
  end
  local values, alive, memory, is_due = {}, {}, {}, false
  local origin = layout.origin and inputs(graph, layout.origin, model.dim)
  for v, path in ipairs(paths) do
    alive[v] = origin and 1 or path.alive
    local state = origin and choose_list(lt(0, path.alive), path, origin) or path
    delays.follow(graph, v)
    local noted = events.note(writer, path.memory, state, t + h)
    values, memory = joined(values, state), joined(memory, noted)
    is_due = model.events and conditions.either(is_due, events.any_due(writer, noted))
  end
  values = joined(values, errors or {})
  for j, source in ipairs(model.sources) do
    values = joined(values, source.jump and source:jump(writer.draws, writer.states[j], h) or writer.states[j])
  end
  return joined(values, alive, origin or {}, memory, { layout.due and choose(is_due, 1, 0) }, middles), h
end

---Gives a job its step.
---@param job table
---@param writer skoop.Writer
---@param layout skoop.Layout
---@param plan skoop.ProgramPlan
local function write_step(job, writer, layout, plan)
  local graph, model = writer.graph, writer.model
  local t, longest = timing(job, writer, plan)
  local limit = layout.limit and graph:input(layout.limit)
  local left = graph:input(job.state + LEFT)
  local values, h = advance(writer, layout, t, limit and operations.min(longest, limit) or longest,
    job.repeats and left - graph:input(job.state + STEP) / 2)
  values[1] = writer.faults:spoil(values[1])
  if job.repeats and (job.paces_itself or #model.walls > 0 or model.events) then
    local old, is_running = inputs(graph, 1, #values), lt(0, left)
    if limit then
      local next_limit, met = operations.min(2 * limit, 2 * plan.h), writer.met
      if writer.attempts and events.conditional(model)[1] then
        next_limit = choose(lt(EASY_ATTEMPTS / 2, writer.attempts), h * EASY_ATTEMPTS / writer.attempts, next_limit)
        met = conditions.either(met, lt(2 * EASY_ATTEMPTS, writer.attempts))
      end
      -- A spoiled path can take no event, and would go on meeting it at the shortest step.
      met = conditions.both(met, lt(operations.abs(old[1]), math.huge))
      local again = conditions.both(met, lt(SHORTEST_STEP * plan.h, h))
      values, old[layout.limit] = choose_list(again, old, values), limit
      values[layout.limit], h = choose(again, h / 4, next_limit), choose(again, 0, h)
    end
    -- A path that waits for the others has a step of 0, which a scheme may divide by.
    if writer.scheme then values = choose_list(is_running, values, old) end
  end
  job.step = { graph = graph, values = values, slots = slots(1, layout.written) }
  if job.repeats then values[#values + 1], job.step.slots[#values + 1] = left - h, job.state + LEFT end
  local code = writer.faults:code()
  if (code ~= 0 or job.paces_itself or model.events) and plan.mode == "plain" and plan.purpose ~= "pilot" then
    job.faults = writer.faults.texts
    job.diagnosis = { graph = graph, values = joined(values, { code }),
      slots = joined(job.step.slots, { job.state + FAULT }) }
  end
  local used = graph:inputs_of((job.diagnosis or job.step).values)
  job.timed = used[job.state + TIME] or used[job.state + STEP] or model.events ~= nil
end

---@param model skoop.Model
---@param scheme? skoop.Scheme
---@param plan skoop.ProgramPlan
---@return table job the program's fields of a job for core.record or core.average
local function program(model, scheme, plan)
  local layout = layouts.new(model, plan)
  local job = { state = layout.size, events = {}, alive = layout.alive, names = model.names, tracks = layout.tracks }
  if layout.limit or model.jumps then
    -- Events have their own test for firing without end.
    local has_walls = layout.limit and (model:has_rule "restart" or not model.events)
    local stall = has_walls and STALLS.walls or plan.purpose == "pilot" and STALLS.trial or STALLS.jumps
    job.paces_itself, job.patience = true, stall.patience
    job.least_pace = stall.pace * (has_walls and plan.h or plan.dt)
  end
  job.repeats = job.paces_itself
  local seen = #model.walls > 0 and not model.traits.is_discrete and crossing.confined(model) or model

  ---@return skoop.Writer
  local function new_writer()
    local graph = core.graph()
    local draws = sources.draws(graph, plan.antithetic and graph:input(job.state + SIGN) or nil, plan.heat)
    return { model = seen, scheme = scheme, graph = graph, draws = draws, states = {}, faults = Faults.new(),
      moves = {}, nominal = plan.h, has_stops = plan.stops ~= nil, locates = layout.limit ~= nil, met = false,
        cut = false, is_wide = false }
  end

  local start, writer, values = new_writer(), new_writer(), {}
  local drawn = plan.draw_start and plan.draw_start(start.draws)
  for j, source in ipairs(model.sources) do
    writer.states[j] = inputs(writer.graph, layout.sources[j], source.size or 0)
    job.repeats = job.repeats or source.jump ~= nil
    if source.start then values = joined(values, source:start(start.draws)) end
    if source.noise.interval then
      local event = new_writer()
      table.insert(job.events, { graph = event.graph, values = source:start(event.draws),
        slots = slots(layout.sources[j], source.size), interval = source.noise.interval })
    end
  end
  for _ = 1, layout.alive and layout.mode.versions or 0 do values[#values + 1] = 1 end
  values = joined(values, layout.origin and (drawn or inputs(start.graph, 1, model.dim)) or {},
    event_tapes.first_memory(model, layout),
    { layout.due and 0 },
    lists.of(layout.tracks[2] and #layout.tracks[2].columns or 0, function() return 0 end),
      { layout.limit and 2 * plan.h })
  job.start = { graph = start.graph, values = values, slots = slots(layout.carried + 1, #values) }
  for v = 1, drawn and layout.mode.versions or 0 do
    job.start.values = joined(job.start.values, drawn)
    job.start.slots = joined(job.start.slots, slots((v - 1) * model.dim + 1, model.dim))
  end
  event_tapes.schedule_events(job, model, layout, plan)
  write_step(job, writer, layout, plan)
  if plan.given_past and layout.tracks[1] then
    job.history = tracks.history_tape(layout.tracks, plan.given_past, plan.t0, job.state + TIME, job.state + STEP)
  end
  if model.events then
    local reaction = new_writer()
    reaction.faults = Faults.new(writer.faults.texts)
    event_tapes.write_reaction(job, reaction, layout)
  end

  local graph = core.graph()
  local paths, errors = layouts.carried_in(graph, layout, model.dim)
  -- A path may lie just beyond an idle wall.
  for _, path in ipairs(model.layout and paths or {}) do table.move(bounds.within(model, path), 1, #path, 1, path) end
  job.observe = { graph = graph, values = plan.observe(graph, paths[1], paths[2] or errors) }
  return job
end

return program
