-- Writes a model and a scheme as the graphs that the ensemble driver runs (sk_program in src/ensemble/ensemble.h).
-- A step is the motion, then the events within it, then the walls, then a jump if the step ended on one. Events that
-- are due after that are taken by a tape of their own.
local Faults = require "skoop.engine.faults"
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local crossing = require "skoop.engine.crossing"
local events = require "skoop.engine.events"
local jumps = require "skoop.engine.jumps"
local lists = require "skoop.engine.lists"
local locate = require "skoop.engine.events.locate"
local sources = require "skoop.engine.sources"

local operations, joined, inputs, slots = core.operations, lists.joined, lists.inputs, lists.range
local choose, choose_list, lt = core.select, conditions.choose_list, conditions.lt

-- The driver's inputs, which follow the state.
local TIME, STEP, SIGN, LEFT, FAULT = 1, 2, sources.SIGN, 4, 5

-- Of the way that a noisy step covers, how much may be error. It keeps h below about 0.4 over the fastest rate.
local LARGEST_SHARE = 0.1
-- A step in which the rates outrun their clock counts as this many times its way in error, so one in 500 may.
local OUTRUN_WEIGHT = 50

-- Without noise, a step that meets a wall is taken again, shorter, down to this share of h. The straight line that then
-- places the meeting is wrong by the square of that, which is rounding.
local SHORTEST_STEP = 2 ^ -24
-- Conditions are seen only between the stiff scheme's steps. This many of its attempts, each good to 1e-10 or better,
-- cover a small part of a turn.
local EASY_ATTEMPTS = 32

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
---@field met any see crossing.cross
---@field cut any
---@field is_wide any
---@private

---A state in a graph. If walls absorb, `alive` is 1 or 0; an absorbed path stays where it ended. Its `memory` is
---that of the events.
---@alias skoop.Path { alive: any, memory: any[], [integer]: any }

---A path after an event that may have absorbed it.
---@param path skoop.Path
---@param state any[]
---@param absorbed any
---@return skoop.Path
local function outcome(path, state, absorbed)
  state = choose_list(not path.alive or lt(0, path.alive), state, path)
  state.alive, state.memory = path.alive and choose(absorbed, 0, path.alive), path.memory
  return state
end

---@param writer skoop.Writer
---@param path skoop.Path
---@param t any
---@param h any
---@param w any the motion's noise
---@param luck skoop.Luck
---@return skoop.Path
local function move(writer, path, t, h, w, luck)
  local model = writer.model
  if not model.traits.motion then return path end
  local y = model.traits.motion.step(writer, path, t, h, w)
  local record = { from = path, to = y, t = t, h = h }
  table.insert(writer.moves, record)
  if model.traits.is_discrete then
    record.finish = outcome(path, bounds.settle(model, writer.graph, y, writer.faults:of(path)))
    return record.finish
  end
  local passage, start, absorbed = crossing.passage(writer, t, h, luck), path, false
  if events.conditional(model)[1] then start, y, absorbed = locate.pass(passage, path, y) end
  if #model.walls > 0 then
    local is_lost
    y, is_lost = crossing.cross(passage, start, y)
    absorbed = conditions.either(absorbed, is_lost)
  end
  y = outcome(path, y, absorbed)
  record.finish = y
  y.memory = events.note(writer, start.memory, y, t + h)
  -- A wall that wraps or restarts can make a condition true.
  if writer.locates and model.events then
    writer.met = conditions.either(writer.met, events.any_due(writer, y.memory))
  end
  return y
end

---@param writer skoop.Writer
---@param h any
---@return any w
---@return skoop.Luck
local function draw(writer, h)
  local motion = writer.model.traits.motion
  return motion and motion.draw(writer, h), crossing.draw(writer)
end

---One step of h from `coarse`, and two of h / 2 from `fine`, under the same noise.
---@param writer skoop.Writer
---@param coarse skoop.Path
---@param fine skoop.Path
---@param t any
---@param h any
---@return skoop.Path coarse
---@return skoop.Path fine
local function both_steps(writer, coarse, fine, t, h)
  local w1, luck1 = draw(writer, h / 2)
  local w2, luck2 = draw(writer, h / 2)
  fine = move(writer, move(writer, fine, t, h / 2, w1, luck1), t + h / 2, h / 2, w2, luck2)
  local w = w1 and writer.model.traits.motion.join(w1, w2, h / 2)
  return move(writer, coarse, t, h, w, crossing.join(luck1, luck2, w1, w2)), fine
end

---A mode that carries the state under steps of h / 2, and the sum of the distances at which single steps of h land
---from it, less a share of the distances that the steps cover. A step that a wall cuts short adds nothing, and one
---that is too wide for its walls is all error.
---@param share number
---@return table
local function error_mode(share)
  return { versions = 1, has_errors = true, step = function(writer, t, h, paths, errors, tick)
    local x = paths[1]
    local coarse, fine = both_steps(writer, x, x, t, h)
    local weight = choose(tick and jumps.outrun(writer, tick, fine, t + h) or false, OUTRUN_WEIGHT, 0)
    return { fine }, lists.of(#x, function(i)
      local bound = writer.model.bounds[i]
      local covered = bounds.distance(bound, fine[i], x[i])
      local sum = errors[i] + bounds.distance(bound, coarse[i], fine[i]) + (weight - share) * covered
      return choose(writer.is_wide, errors[i] + covered, choose(writer.cut, errors[i], sum))
    end)
  end }
end

-- What a program carries: one or two versions of a path, and perhaps a list of errors.
local modes = {
  plain = { versions = 1, step = function(writer, t, h, paths)
    return { move(writer, paths[1], t, h, draw(writer, h)) }
  end },
  -- The state under steps of h, and under steps of h / 2.
  coupled = { versions = 2, step = function(writer, t, h, paths)
    return { both_steps(writer, paths[1], paths[2], t, h) }
  end },
  local_error = error_mode(0),
  excess_error = error_mode(LARGEST_SHARE),
}

---Numbers that ride along with a path, such as an integral over time. Start points give them, after the versions.
---@class skoop.Rider
---@field size integer
---@field step fun(writer: skoop.Writer, before: skoop.Path[], after: skoop.Path[], riders: any[], t: any, h: any):
---skoop.Path[], any[] the paths, which it may hold back, and the riders after a step
---@private

---@class skoop.ProgramPlan
---@field rider? skoop.Rider for the modes "plain" and "coupled"
---@field draw_start? fun(draws: skoop.Draws): any[] in place of the start points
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

---Where the parts of the state lie, after the one or two lists that start points give.
---@class skoop.Layout
---@field mode table
---@field rider? skoop.Rider
---@field carried integer
---@field size integer
---@field sources integer[] the first slot of each
---@field alive? integer the first, of one a version
---@field origin? integer the first, of the start point
---@field memory integer the first, of `remembered` a version
---@field remembered integer
---@field due? integer positive while an event is due; it counts the rounds at one time
---@field limit? integer of the longest step that may be tried
---@private

---@param model skoop.Model
---@param plan skoop.ProgramPlan
---@return skoop.Layout
local function lay_out(model, plan)
  local mode = modes[plan.mode]
  local layout = { mode = mode, sources = {}, rider = plan.rider }
  layout.carried = model.dim * (mode.has_errors and 2 or mode.versions) + (plan.rider and plan.rider.size or 0)
  layout.size = layout.carried
  ---@param count integer
  ---@return integer first
  local function reserve(count)
    layout.size = layout.size + count
    return layout.size - count + 1
  end
  for j, source in ipairs(model.sources) do layout.sources[j] = reserve(source.size or 0) end
  if model:has_rule "absorb" then
    layout.alive, layout.origin = reserve(mode.versions), plan.revive and reserve(model.dim) or nil
  end
  local conditional = #events.conditional(model)
  local has_edge = model:has_rule "restart" or model:has_rule "reflect" or layout.alive or conditional > 0
  local locates = has_edge and not model:is_random() and not model.traits.is_discrete
  layout.remembered = #(model.events or {}) * (locates and 2 or 1)
  layout.memory, layout.due = reserve(mode.versions * layout.remembered), model.events and reserve(1)
  layout.limit = locates and reserve(1) or nil
  return layout
end

---@param graph userdata
---@param layout skoop.Layout
---@param dim integer
---@return skoop.Path[] paths
---@return any[] errors
local function carried_in(graph, layout, dim)
  local versions = layout.mode.versions
  return lists.of(versions, function(v)
    local path = inputs(graph, (v - 1) * dim + 1, dim)
    path.alive = layout.alive and graph:input(layout.alive + v - 1)
    path.memory = inputs(graph, layout.memory + (v - 1) * layout.remembered, layout.remembered)
    return path
  end), inputs(graph, versions * dim + 1, layout.carried - versions * dim)
end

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
---@param nominal number
---@return any[] values but for the limit
---@return any h the time that has passed
local function advance(writer, layout, t, h, nominal)
  local model, graph = writer.model, writer.graph
  local paths, errors = carried_in(graph, layout, model.dim)
  for _, path in ipairs(model.traits.is_counted and paths or {}) do h = events.cut_step(writer, path, t, h) end
  local tick = model.jumps and jumps.tick(writer, paths, t, h, nominal)
  local due = tick and lt(tick.wait, h)
  if tick then h = operations.min(h, tick.wait) end
  local before, riders = paths, errors
  paths, errors = layout.mode.step(writer, t, h, paths, errors, tick)
  for v, path in ipairs(tick and paths or {}) do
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
    local noted = events.note(writer, path.memory, state, t + h)
    values, memory = joined(values, state), joined(memory, noted)
    is_due = model.events and conditions.either(is_due, events.any_due(writer, noted))
  end
  values = joined(values, errors or {})
  for j, source in ipairs(model.sources) do
    values = joined(values, source.jump and source:jump(writer.draws, writer.states[j], h) or writer.states[j])
  end
  return joined(values, alive, origin or {}, memory, { layout.due and choose(is_due, 1, 0) }), h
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
  local values, h = advance(writer, layout, t, limit and operations.min(longest, limit) or longest, plan.h)
  local left = graph:input(job.state + LEFT)
  values[1] = writer.faults:spoil(values[1])
  if job.repeats and (job.paces_itself or #model.walls > 0 or model.events) then
    local old, is_running = inputs(graph, 1, #values), lt(0, left)
    if limit then
      local next_limit, met = operations.min(2 * limit, 2 * plan.h), writer.met
      if writer.attempts and events.conditional(model)[1] then
        next_limit = choose(lt(EASY_ATTEMPTS / 2, writer.attempts), h * EASY_ATTEMPTS / writer.attempts, next_limit)
        met = conditions.either(met, lt(2 * EASY_ATTEMPTS, writer.attempts))
      end
      local again = conditions.both(met, lt(SHORTEST_STEP * plan.h, h))
      values, old[layout.limit] = choose_list(again, old, values), limit
      values[layout.limit], h = choose(again, h / 4, next_limit), choose(again, 0, h)
    end
    -- A path that waits for the others has a step of 0, which a scheme may divide by.
    if writer.scheme then values = choose_list(is_running, values, old) end
  end
  job.step = { graph = graph, values = values, slots = slots(1, job.state) }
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

---Gives a job the tape that takes one round of the events that are due.
---@param job table
---@param writer skoop.Writer
---@param layout skoop.Layout
local function write_reaction(job, writer, layout)
  local graph, values, alive, memory, is_due = writer.graph, {}, {}, {}, false
  local t = graph:input(job.state + TIME) + (graph:input(job.state + STEP) - graph:input(job.state + LEFT))
  -- The step that found a condition on t true may have rounded its own end upwards.
  local later, rounds = t + operations.abs(t) * 2 ^ -50, graph:input(layout.due)
  for v, path in ipairs((carried_in(graph, layout, writer.model.dim))) do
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
local function schedule_events(job, model, layout, plan)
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
local function first_memory(model, layout)
  return lists.of(layout.mode.versions * layout.remembered, function(place)
    local event = model.events[(place - 1) % layout.remembered + 1]
    if not event then return 1e300 end -- the time since one fired
    return event.at_start and events.ARMED or events.SPENT
  end)
end

---@param model skoop.Model
---@param scheme? skoop.Scheme
---@param plan skoop.ProgramPlan
---@return table job the program's fields of a job for core.record or core.average
local function program(model, scheme, plan)
  local layout = lay_out(model, plan)
  local job = { state = layout.size, events = {}, alive = layout.alive, names = model.names }
  if layout.limit or model.jumps then
    local stall = layout.limit and STALLS.walls or plan.purpose == "pilot" and STALLS.trial or STALLS.jumps
    job.paces_itself, job.patience = true, stall.patience
    job.least_pace = stall.pace * (not layout.limit and plan.dt or plan.h)
  end
  job.repeats = job.paces_itself
  local seen = #model.walls > 0 and not model.traits.is_discrete and crossing.confined(model) or model

  ---@return skoop.Writer
  local function new_writer()
    local graph = core.graph()
    local draws = sources.draws(graph, plan.antithetic and graph:input(job.state + SIGN) or nil, plan.heat)
    return { model = seen, scheme = scheme, graph = graph, draws = draws, states = {}, faults = Faults.new(),
      moves = {}, nominal = plan.h, locates = layout.limit ~= nil, met = false, cut = false, is_wide = false }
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
    first_memory(model, layout),
    { layout.due and 0 }, { layout.limit and 2 * plan.h })
  job.start = { graph = start.graph, values = values, slots = slots(layout.carried + 1, #values) }
  for v = 1, drawn and layout.mode.versions or 0 do
    job.start.values = joined(job.start.values, drawn)
    job.start.slots = joined(job.start.slots, slots((v - 1) * model.dim + 1, model.dim))
  end
  schedule_events(job, model, layout, plan)
  write_step(job, writer, layout, plan)
  if model.events then
    local reaction = new_writer()
    reaction.faults = Faults.new(writer.faults.texts)
    write_reaction(job, reaction, layout)
  end

  local graph = core.graph()
  local paths, errors = carried_in(graph, layout, model.dim)
  -- A path may lie just beyond an idle wall.
  for _, path in ipairs(model.layout and paths or {}) do table.move(bounds.within(model, path), 1, #path, 1, path) end
  job.observe = { graph = graph, values = plan.observe(graph, paths[1], paths[2] or errors) }
  return job
end

return program
