-- A system with its callbacks traced and checked: what one run computes with.
local Kernel = require "skoop.engine.kernel"
local bounds = require "skoop.engine.bounds"
local check = require "skoop.values.check"
local complex_states = require "skoop.engine.complex_states"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local diffusion = require "skoop.engine.diffusion"
local events = require "skoop.engine.events"
local kinds = require "skoop.engine.kinds"
local lists = require "skoop.engine.lists"
local roles = require "skoop.engine.roles"
local samples = require "skoop.engine.samples"
local schemes = require "skoop.engine.schemes"
local sources = require "skoop.engine.sources"

-- Traces are compared with their callbacks at this many start points; a run adds states that its paths visit.
local CHECKED_STATES = 16
-- A period is tested at this many times, at states that are moved by up to this share, and must hold to this share of
-- a callback's largest value. A period typed with eight digits passes.
local PERIOD_PROBES, PERIOD_NUDGE, PERIOD_TOLERANCE = 32, 1e-3, 1e-6

-- Reactions whose rates depend on t need a step too: the time over which their clock bounds those rates.
local THINNING = { name = "thinning", weak = 2, strong = 1, order = 2 }
-- A line through the past lacks the variance between its nodes, which costs an order where a callback is not linear.
local DELAYED_THINNING = { name = "thinning", weak = 1, strong = 1, order = 2 }

---An entry of `jumps`, which has `to`, or of `reactions`, which has `change`.
---@class skoop.Jump
---@field name string
---@field rate skoop.Kernel of x and t
---@field to? skoop.Kernel of x, w and t
---@field change? number[]
---@field noise skoop.Noise[]
---@field sources skoop.Source[]
---@private

---@class skoop.Callback
---@field kernel skoop.Kernel
---@field sources? skoop.Source[] of its w
---@field wall? skoop.Wall on which it is called
---@private

---Makes a kernel of one of a model's callbacks, or of a constant in its place.
---@alias skoop.Tracer fun(given: any, role: skoop.Role, sources?: skoop.Source[], wall?: skoop.Wall): skoop.Kernel

---@class skoop.Model
---@field kind string
---@field traits skoop.Kind
---@field dim integer
---@field names? string[] of the real coordinates; see values/labels.lua
---@field params table
---@field drift skoop.Kernel also the right-hand side, or the step of a map; zeros for reactions
---@field diffusion? skoop.Kernel
---@field layout? skoop.NoiseLayout
---@field is_stratonovich boolean
---@field sources skoop.Source[]
---@field walls skoop.Wall[]
---@field bounds { lower: skoop.Wall?, upper: skoop.Wall? }[] for each coordinate
---@field jumps? skoop.Jump[] never empty
---@field events? skoop.Event[] never empty
---@field delays? number[] never empty
---@field period? number
---@field levels? table<integer, integer> by coordinate: it takes only the values 1 to this; see engine/joint.lua
---@field callbacks skoop.Callback[]
---@field kernels skoop.Kernel[] theirs, and those of quantile functions
---@private
local Model = {}
Model.__index = Model

---Rows of a callback's arguments: these states, with typical values of its noises.
---@param callback skoop.Callback
---@param states skoop.Array
---@param time fun(i: integer): number
---@return number[][]
local function rows_of(callback, states, time)
  local drawn, wall = callback.sources or {}, callback.wall
  local rows = samples.rows(states, lists.of(#drawn, function(j) return drawn[j].typical(drawn[j].noise) end), time)
  for _, row in ipairs(wall and rows or {}) do row[wall.axis] = wall.at end
  return rows
end

---The same for the drift.
---@param states skoop.Array
---@param time fun(i: integer): number
---@return number[][]
function Model:sample_rows(states, time)
  return rows_of({ sources = self.sources }, states, time)
end

---Compares the traces with the callbacks at these states, and at every value of a discrete noise.
---@param states skoop.Array m x dim
---@param time fun(i: integer): number the time of each
---@return boolean kept whether all traces stand
function Model:verify(states, time)
  local kept = true
  for _, callback in ipairs(self.callbacks) do
    kept = callback.kernel:verify(rows_of(callback, states, time)) and kept
  end
  if self.diffusion then self.layout = diffusion.layout(self.diffusion) end
  return kept
end

---@param kernel skoop.Kernel
---@param rows number[][] of its arguments
---@param period number
local function check_repeats(kernel, rows, period)
  local now = kernel:at(core.to_array(rows, "samples"))
  for _, row in ipairs(rows) do row[#row] = row[#row] + period end
  local later = kernel:at(core.to_array(rows, "samples"))
  for k = 1, kernel.size do
    local size = core.operations.max(0, now:slice(nil, k):abs()):max()
    for i, row in ipairs(rows) do
      if math.abs(later[i][k] - now[i][k]) > PERIOD_TOLERANCE * size then
        error(("%s%s does not have the period %.15g: it gives %.9g at t = %.6g, and %.9g a period later")
          :format(roles.origin(kernel.f), kernel.role.name, period, now[i][k], row[#row] - period, later[i][k]), 0)
      end
    end
  end
end

---Refuses a period that a callback does not have.
---@param model skoop.Model
---@param states skoop.Array
---@param t0 number
local function check_period(model, states, t0)
  -- A forcing may be multiplied by a coordinate that starts at 0, so the states are also moved a little.
  states = core.take_rows(states, core.range(PERIOD_PROBES) % #states)
  local pattern = core.operations.sin(core.range(PERIOD_PROBES * model.dim) ^ 2):abs():reshape(states.shape)
  states = states + (model.traits.is_counted and 3 * pattern // 1 or pattern * (states:abs() + 1) * PERIOD_NUDGE)
  ---@param i integer
  ---@return number
  local function time(i)
    return t0 + (model.traits.is_discrete and i - 1 or i * math.sqrt(2) % 1 * model.period)
  end
  for _, callback in ipairs(model.callbacks) do
    local kernel = callback.kernel
    if kernel:is_timed() and not (kernel.obstacle and kernel.obstacle.has_effects) then
      check_repeats(kernel, rows_of(callback, states, time), model.period)
    end
  end
end

---The role of a callback of this model.
---@param make fun(name: string, dim: integer, noise?: skoop.Noise[]): skoop.Role
---@param name string
---@param noise? skoop.Noise[]
---@return skoop.Role
function Model:role(make, name, noise)
  local role = make(name, self.dim, noise)
  return self.delays and delays.role(role, #self.delays, roles.takes_complex(role, self.params)) or role
end

---@param model skoop.Model
---@param noises skoop.Noise[]
---@return skoop.Source[]
local function sources_of(model, noises)
  return lists.of(#noises, function(j)
    local source = sources.new(noises[j], model.params)
    model.kernels[#model.kernels + 1] = source.kernel
    return source
  end)
end

---@param model skoop.Model
---@param system skoop.System
---@param trace skoop.Tracer
---@return skoop.Jump[]? # never empty
local function trace_jumps(model, system, trace)
  local key = system.reactions and "reactions" or "jumps"
  local list = lists.of(#(system[key] or {}), function(k)
    local given = system[key][k]
    local name = given.name and ("the %s '%s': "):format(key:sub(1, -2), given.name) or ("%s[%d]."):format(key, k)
    local jump = { name = name:sub(1, -2), change = given.change, noise = given.noise or {} }
    jump.sources = sources_of(model, jump.noise)
    jump.rate = trace(given.rate, model:role(roles.rate, name .. "rate"))
    jump.to = given.to and trace(given.to, model:role(roles.state, name .. "to", jump.noise), jump.sources)
    return jump
  end)
  return list[1] and list
end

---@param event skoop.Event
---@param states skoop.Array
---@param t number
---@return boolean
local function holds_somewhere(event, states, t)
  return event.when:at(core.concat({ states, core.zeros { #states, 1 } + t }, 2)):max() > 0
end

---Traces a system as it is now, and checks it at the given states.
---@param system skoop.System
---@param states skoop.Array m x dim
---@param t0 number
---@param start? skoop.Start if the caller takes every kind of start
---@return skoop.Model
function Model.new(system, states, t0, start)
  if system.delays and not start then
    check.fail("this system has delays, so its state is a whole history and no point can start it anew; it takes "
      .. "simulate, expect, series, spectrum and sweep")
  end
  local dim, params = system.dim, check.table(system.params, "the system's params")
  params = roles.guard(params, system.complex and dim or nil)
  local model = setmetatable({
    kind = system.kind, traits = kinds[system.kind], dim = dim, params = params, callbacks = {}, kernels = {},
    is_stratonovich = system.calculus == "stratonovich", period = system.period, levels = system.levels,
    names = complex_states.names(system), delays = delays.of(system, params),
  }, Model)
  ---@return number
  local at_start = function() return t0 end
  ---@type skoop.Tracer
  local function trace(given, role, drawn, wall)
    local callback, is_constant = { sources = drawn, wall = wall }, type(given) == "table" or type(given) == "number"
    local sample = rows_of(callback, states:slice { 1, 1 }, at_start)[1]
    local f = is_constant and function() return given end or given
    callback.kernel = Kernel.new(f, role, params, sample, is_constant)
    table.insert(model.callbacks, callback)
    table.insert(model.kernels, callback.kernel)
    return callback.kernel
  end
  local name = model.traits.callback
  local role = model:role(roles.state, name or "drift", system.noise)
  role.levels = system.levels
  model.sources = sources_of(model, system.noise or {})
  model.drift = trace(name and system[name] or core.zeros({ dim }):totable(), role, model.sources)
  model.diffusion = system.diffusion and trace(system.diffusion, model:role(roles.diffusion, "diffusion"))
  model.jumps = trace_jumps(model, system, trace)
  model.events = events.trace(model, system.events, trace)
  bounds.trace(model, system.bounds, trace)
  local checked = samples.spread(states, CHECKED_STATES)
  model:verify(checked, at_start)
  for _, event in ipairs(model.events or {}) do
    -- Where it cannot matter, the start is a time like any other.
    event.at_start = event.at_start and (start and start.draw ~= nil or holds_somewhere(event, states, t0))
  end
  if model.period then check_period(model, checked, t0) end
  return model
end

---@return boolean
function Model:is_random()
  return #self.sources > 0 or self.jumps ~= nil or self.layout ~= nil and self.layout.structure ~= "none"
end

---@return boolean
function Model:has_timed_callbacks()
  for _, kernel in ipairs(self.kernels) do
    if kernel:is_timed() then return true end
  end
  return false
end

---Whether an event belongs to one time, so that no period holds.
---@return boolean
function Model:has_dated_events()
  for _, event in ipairs(self.events or {}) do
    if event.at_start or event.times and event.times[1] then return true end
  end
  return false
end

---Whether the callbacks or the events depend on t.
---@return boolean
function Model:is_timed()
  return self:has_dated_events() or self:has_timed_callbacks()
end

---The callbacks that act within a step.
---@return skoop.Kernel[]
function Model:steering_kernels()
  local kernels = { self.drift, self.diffusion }
  for _, jump in ipairs(self.jumps or {}) do table.insert(kernels, jump.rate) end
  for _, event in ipairs(self.events or {}) do kernels[#kernels + 1] = event.when end
  return kernels
end

---Whether a wall has this rule.
---@param rule string
---@return boolean
function Model:has_rule(rule)
  for _, wall in ipairs(self.walls) do
    if wall.rule == rule then return true end
  end
  return false
end

---Whether a time is a whole multiple of a unit, but for rounding.
---@param time number
---@param unit number
---@return boolean
local function is_multiple(time, unit)
  return math.abs((time / unit + 0.5) % 1 - 0.5) <= 1e-9 * math.abs(time / unit)
end

---Why the state, sampled every dt from t0, is not a Markov chain with constant rules; nil if it is.
---@param t0 number
---@param dt number
---@return string?
function Model:why_no_semigroup(t0, dt)
  if self.delays then return "it has delays, so the state alone is not Markov" end
  if self:has_dated_events() then return "it has events at given times" end
  if self:is_timed() and not (self.period and is_multiple(dt, self.period)) then
    return "it depends on time"
      .. (self.period and (", and dt is no multiple of its period %g"):format(self.period) or "")
  end
  for _, source in ipairs(self.sources) do
    local noise = source.noise
    if noise.is_process and not (noise.interval and is_multiple(dt, noise.interval)
      and is_multiple(t0, noise.interval)) then
      return ("its noise %s has memory, so the state alone is not Markov"):format(noise)
    end
  end
  return nil
end

---The scheme of a reaction network; nil if it is exact.
---@return skoop.Scheme?
function Model:thinning()
  if self.delays then return DELAYED_THINNING end
  return self:has_timed_callbacks() and THINNING or nil
end

---The scheme of that name if it is valid for this system, or without a name the best; nil for a map.
---@param name? string
---@return skoop.Scheme?
function Model:scheme(name)
  if self.traits.is_counted and name then check.fail("reactions are simulated exactly, so they have no scheme") end
  if self.traits.is_counted then return self:thinning() end
  if self.traits.is_discrete then return nil end
  local scheme = schemes.choose(self, name)
  if self.jumps and scheme.areas == "strong" and self.layout.structure == "general" then
    check.fail('the scheme "%s" draws Levy areas for a fixed step, but jumps end steps early; use "ri1"', name)
  end
  if self.delays and scheme.tolerance then
    check.fail('the scheme "%s" takes steps of its own, so it cannot follow delays', name)
  elseif self.delays and (self.jumps or self.layout and self.layout.processes > 0) then
    scheme = lists.copy(scheme)
    scheme.weak, scheme.strong = DELAYED_THINNING.weak, math.min(scheme.strong, DELAYED_THINNING.strong)
  end
  return require("skoop.engine.crossing").limit_orders(self, scheme)
end

return Model
