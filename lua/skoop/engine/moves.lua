-- One step of a path through its events and walls, and the modes that compare steps of h with steps of h / 2.
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local crossing = require "skoop.engine.crossing"
local delays = require "skoop.engine.delays"
local events = require "skoop.engine.events"
local jumps = require "skoop.engine.jumps"
local lists = require "skoop.engine.lists"
local locate = require "skoop.engine.events.locate"

local choose, choose_list = core.select, conditions.choose_list

-- Of the way that a noisy step covers, how much may be error. It keeps h below about 0.4 over the fastest rate.
local LARGEST_SHARE = 0.1
-- A step in which the rates outrun their clock counts as this many times its way in error, so one in 500 may.
local OUTRUN_WEIGHT = 50

---A path after an event that may have absorbed it.
---@param path skoop.Path
---@param state any[]
---@param absorbed any
---@return skoop.Path
local function outcome(path, state, absorbed)
  state = choose_list(conditions.is_alive(path), state, path)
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
  delays.follow(writer.graph, 2)
  writer.halfway = move(writer, fine, t, h / 2, w1, luck1)
  writer.is_second_half = true
  fine = move(writer, writer.halfway, t + h / 2, h / 2, w2, luck2)
  writer.is_second_half = false
  delays.follow(writer.graph, 1)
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

return { modes = modes, outcome = outcome }
