-- The spectrum of a delay equation. Its history becomes more and more coordinates (engine/delays/embedding.lua), until
-- two sizes agree on the leading rates; what they still differ by goes into the radii.
local Model = require "skoop.engine.model"
local Run = require "skoop.engine.run"
local check = require "skoop.values.check"
local complex_states = require "skoop.engine.complex_states"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local embedding = require "skoop.engine.delays.embedding"
local history = require "skoop.numerics.history"
local leading = require "skoop.spectrum.leading"
local linear_system = require "skoop.methods.linear.system"
local lists = require "skoop.engine.lists"
local registry = require "skoop.methods"
local spectrum = require "skoop.spectrum"
local verdict = require "skoop.verdict"

-- A first path of the equation itself has this many samples in the longest delay, and lasts this many of those.
local SAMPLES, LENGTH = 256, 16
-- Pade's approximant of order n follows a wave that turns by 2 (n - SPARE_ORDER) radians over the delay.
local SPARE_ORDER = 3
-- The order grows by this factor, which cuts even an error of 1 / n to the size of the change.
local GROWTH = 2
-- The most added coordinates: for exact rates, and for a method that samples.
local MOST_EXACT, MOST_SAMPLED = 320, 64
-- A start needs only the rough shape of its history.
local START_ORDER = 6

---A path from the history, as samples x dim, and the time between its samples.
---@param system skoop.System
---@param o table
---@param caller string
---@param model skoop.Model
---@return skoop.Array
---@return number dt
local function first_path(system, o, caller, model)
  local longest = math.max(table.unpack(model.delays))
  if longest == 0 then return o.x0.point, 1 end
  local own, steps = { dt = longest / SAMPLES, t0 = o.t0, seed = o.seed, paths = 1, engine = o.engine },
    SAMPLES * LENGTH
  if model.traits.is_discrete then
    own.dt = o.dt or 1
    steps = math.max(table.unpack(delays.in_steps(model.delays, own.dt)))
  elseif not model:is_random() then
    own.h = own.dt
  end
  local run = Run.new(system, caller, own, o.x0.point, o.x0)
  run:settle(o.x0.point, steps)
  local path = run:execute(core.record, function() return run:job(o.x0.point, { steps = steps }) end,
    "start from another history")
  return path[1][1], own.dt
end

---The order, for the longest delay, that follows what the delayed coordinates do along a path. They turn by about a
---radian in the time over which their correlation falls to a half.
---@param path skoop.Array
---@param stretches skoop.Stretch[]
---@param model skoop.Model
---@return integer
local function least_order(path, stretches, model)
  local radians = 1
  if model.traits.is_discrete then return 0 end
  for _, stretch in ipairs(stretches) do
    local x = embedding.signal(model, stretch, path:slice(nil, stretch.axis))
    local variance, lag = ((x - x:mean()) ^ 2):mean(), 1
    while lag < SAMPLES and ((x:slice { 1 + lag } - x:slice { 1, -1 - lag }) ^ 2):mean() <= variance do
      lag = lag + 1
    end
    radians = math.max(radians, SAMPLES / lag)
  end
  return math.ceil(radians / 2) + SPARE_ORDER
end

---Shares an order for the longest delay among the stretches.
---@param stretches skoop.Stretch[]
---@param order integer
---@param model skoop.Model
---@param dt number
---@return integer coordinates
local function give_orders(stretches, order, model, dt)
  local longest, count = math.max(table.unpack(model.delays)), 0
  for _, stretch in ipairs(stretches) do
    local length = stretch.to - stretch.from
    -- The error falls with the order much faster than with the length, so a short stretch gets more than its share.
    stretch.order = model.traits.is_discrete and math.floor(length / dt + 0.5)
      or math.ceil(order * math.sqrt(length / longest))
    count = count + stretch.order
  end
  return count
end

---The larger state for a history.
---@param model skoop.Model
---@param stretches skoop.Stretch[]
---@param state_at fun(age: number): number[]
---@return number[]
local function embedded(model, stretches, state_at)
  local x = lists.joined(state_at(0))
  for _, stretch in ipairs(stretches) do
    local m, length = lists.of(stretch.order, function() return 0 end), stretch.to - stretch.from
    ---@type fun(share: number): number
    local function value(share)
      return embedding.signal(model, stretch, state_at(stretch.from + share * length)[stretch.axis])
    end
    if model.traits.is_discrete then
      m = lists.of(stretch.order, function(j) return value(j / stretch.order) end)
    else
      local nodes, weights = core.gauss_rule("legendre", 2 * START_ORDER)
      for k = 1, #nodes do
        local u, before, now = value((nodes[k] + 1) / 2) * weights[k] / weights:sum(), 0, 1
        for i = 0, math.min(stretch.order, START_ORDER) - 1 do
          m[i + 1] = m[i + 1] + (2 * i + 1) * u * now
          before, now = now, ((2 * i + 1) * nodes[k] * now - i * before) / (i + 1)
        end
      end
    end
    x = lists.joined(x, m)
  end
  return x
end

---The options for the larger system. It starts where the first path is after the longest delay.
---@param o table
---@param system skoop.System
---@param model skoop.Model
---@param stretches skoop.Stretch[]
---@param path skoop.Array
---@param dt number
---@return table
local function options_for(o, system, model, stretches, path, dt)
  local own, last = lists.copy(o), math.floor(math.max(table.unpack(model.delays)) / dt + 0.5)
  own.x0 = core.to_array({ embedded(model, stretches, function(age)
    return path[last + 1 - math.floor(age / dt + 0.5)]:totable()
  end) }, "x0")
  own.starts = o.starts and core.to_array(lists.of(#o.starts, function(k)
    return embedded(model, stretches, function() return o.starts[k]:totable() end)
  end), "starts")
  for _, key in ipairs { "observables", "features" } do
    local given = o[key]
    own[key] = type(given) == "function" and function(x, p)
      x = table.move(x, 1, model.dim, 1, {})
      return given(system.complex and complex_states.joined(x) or x, p)
    end or given
  end
  return own
end

---Adds to each radius what the rate has moved since the smaller system, beyond the two answers' own errors.
---@param s skoop.Spectrum
---@param before skoop.Spectrum
---@param o table
---@return skoop.Entry? unsettled the first of those asked for that is now beyond its goal
local function widen(s, before, o)
  local share, unsettled, is_asked = 0, nil, {}
  for _, method in ipairs(registry.of "system") do share = method.name == s.info.method and method.share or share end
  for _, entry in ipairs(table.move(leading.entries(s, o.tolerance), 1, o.count, 1, {})) do is_asked[entry] = true end
  for _, entry in ipairs(s) do
    local evidence, partner = s._source.trust[entry._position], before:nearest { rate = entry.rate }
    -- A partner that is far less sharp cannot vouch for a rate.
    local slack = entry.error and entry.error + math.min(partner.error or 0, 2 * entry.error) or math.huge
    local moved = (entry.rate - partner.rate):abs() - slack
    if moved > 0 then
      evidence.error, evidence.decay_error = entry.error + moved, entry.decay_error and entry.decay_error + moved
      evidence.cause, entry.decay_error = "too short a history", evidence.decay_error
      verdict.mark(entry, evidence)
      local goal = o.real_tolerance or o.tolerance or share * entry.rate:abs()
      if is_asked[entry] and (o.real_tolerance and entry.decay_error or entry.error) > goal then
        unsettled = unsettled or entry
      end
    end
  end
  return unsettled
end

---@param s skoop.Spectrum
---@param count integer of the added coordinates
---@param attempts skoop.Attempt[]
local function describe(s, count, attempts)
  s.info.history, s.info.history_coordinates = lists.joined(attempts, s.info.history), count
  if #s > 0 then spectrum.advise(s, ("The history is %d more coordinates: a point is x, then those."):format(count)) end
end

---Says that an answer is not converged. If no smaller system has checked it, all its rates are marked.
---@param s skoop.Spectrum
---@param count integer of the added coordinates
---@param is_checked boolean
---@return skoop.Spectrum
---@return string reason
local function give_up(s, count, is_checked)
  local reason = ("the rates have not settled with %d coordinates for the history"):format(count)
  for _, entry in ipairs(is_checked and {} or s) do
    local evidence = s._source.trust[entry._position]
    evidence.fault = evidence.fault or "too short a history"
    verdict.mark(entry, evidence)
  end
  verdict.conclude(s.info, reason)
  spectrum.advise(s, ("Not converged: %s."):format(reason))
  return s, reason
end

---What the front door lends.
---@class skoop.SpectrumFront
---@field solve fun(system: skoop.System, o: table, caller: string): skoop.Spectrum, string?
---@field no_answer fun(o: table, reason: string): skoop.Spectrum
---@private

---The spectrum of one larger system. A linear one that grows needs no search for a stationary state.
---@param front skoop.SpectrumFront
---@param larger skoop.System
---@param linear? skoop.LinearSystem
---@param o table
---@param caller string
---@return skoop.Spectrum
---@return string? reason
local function answer(front, larger, linear, o, caller)
  local growth = linear and core.eig(linear.matrix).re:max() or 0
  if growth <= 0 then return front.solve(larger, o, caller) end
  local reason = ("a mode grows at the rate %.4g, so there is no stationary state"):format(growth)
  return front.no_answer(o, reason), reason
end

---As front.solve, for a system with delays and an x0 from engine/starts.lua.
---@param front skoop.SpectrumFront
---@param system skoop.System
---@param o table
---@param caller string
---@return skoop.Spectrum
---@return string? reason why it is not converged
local function delayed(front, system, o, caller)
  local model = Model.new(system, o.x0.point, o.t0, o.x0)
  local stretches, attempts = embedding.stretches(model), {}
  local path, dt = first_path(system, o, caller, model)
  local note, order = history.note(attempts, "delays"), least_order(path, stretches, model)
  local is_exact = model.traits.is_discrete or not stretches[1]
  local count, most = give_orders(stretches, order, model, dt), MOST_EXACT
  local before, earlier_reason
  while true do
    local larger, own, linear
    if count <= MOST_EXACT then
      larger, own = embedding.system(system, model, stretches), options_for(o, system, model, stretches, path, dt)
      linear = linear_system(Model.new(larger, own.x0, o.t0), own)
      most = (linear or is_exact) and MOST_EXACT or MOST_SAMPLED
    end
    if not before and count > most // GROWTH then
      check.fail("%s: the delays are so long beside the system's own motion that its history needs %d coordinates, "
        .. "and the most is %d. Simulate a long path and use sk.data.spectrum", caller, GROWTH * count, most)
    end
    local s, reason = answer(front, larger, linear, own, caller)
    note(nil, "with %d coordinates for the history: %s", count, reason or "answered")
    describe(s, count, attempts)
    if is_exact or #s == 0 and before and #before == 0 then return s, reason end
    local is_checked = #s > 0 and before ~= nil and #before > 0
    if is_checked and not widen(s, before, o) then return s, reason end
    local used = count
    order = order * GROWTH
    count = give_orders(stretches, order, model, dt)
    -- A longer history does not help a method that has twice fallen short for reasons of its own.
    if count > most or is_checked and reason and earlier_reason then
      if #s == 0 then return s, reason end
      return give_up(s, used, is_checked)
    end
    before, earlier_reason = s, reason
  end
end

return delayed
