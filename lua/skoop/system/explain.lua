-- Says how a system will run.
local Model = require "skoop.engine.model"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local jumps = require "skoop.engine.jumps"
local kinds = require "skoop.engine.kinds"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"

local STRUCTURES = {
  none = "none",
  additive = "additive",
  scalar = "scalar (multiplicative)",
  diagonal = "diagonal (multiplicative; each component depends only on itself)",
  general = "general (multiplicative)",
}

---@param model skoop.Model
---@return string
local function noise_text(model)
  if model.layout then
    local count = model.layout.processes
    return STRUCTURES[model.layout.structure]
      .. (count > 0 and (", %d Wiener process%s"):format(count, count > 1 and "es" or "") or "")
  end
  local texts = {}
  for j, source in ipairs(model.sources) do texts[j] = tostring(source.noise) end
  return #texts > 0 and table.concat(texts, ", ") or model.jumps and "that of its jumps alone" or "none"
end

---@param system skoop.System
---@return skoop.Array 1 x dim
local function any_state(system)
  local is_counted, x = kinds[system.kind].is_counted, {}
  for i = 1, system.dim do
    local bound = system.bounds and system.bounds[i] or {}
    local lower, upper = bound.lower or -math.huge, bound.upper or math.huge
    x[i] = lower < 0.5 and 0.5 < upper and 0.5 or upper - lower < math.huge and (lower + upper) / 2
      or bound.lower and lower + 0.5 or upper - 0.5
    if is_counted then x[i] = math.ceil(x[i]) end
  end
  return core.to_array({ x }, "x0")
end

local RULES = { wrap = "wraps", reflect = "reflects", absorb = "absorbs", restart = "restarts" }

---Adds the lines about walls, jumps and time.
---@param model skoop.Model
---@param notes string[]
local function add_events(model, notes)
  local walls = {}
  for k, wall in ipairs(model.walls) do
    walls[k] = ("%s = %g %s"):format(labels.of(model.names, wall.axis), wall.at, RULES[wall.rule])
  end
  if #walls > 0 then notes[#notes + 1] = "walls: " .. table.concat(walls, ", ") end
  if model.jumps then
    notes[#notes + 1] = "jumps: " .. (jumps.are_steady(model) and "at exact times, by Gillespie's direct method"
      or "by thinning, since their rates change between them")
  end
  for _, event in ipairs(model.events or {}) do
    notes[#notes + 1] = ("event: %s, %s"):format((event.to.role.name:gsub("[.:] ?to$", "")), event.when
      and "when its condition turns true" or ("at %d time%s"):format(#event.times, #event.times == 1 and "" or "s"))
  end
  if model.delays then
    notes[#notes + 1] = "delays: " .. table.concat(lists.of(#model.delays, function(k)
      return ("%g"):format(model.delays[k])
    end), ", ")
  end
  if model:is_timed() then
    notes[#notes + 1] = not model:has_dated_events() and model.period
      and ("it has the period %g, so its spectrum is that of the map over one period"):format(model.period)
      or "it depends on time, so its spectrum is that of a family"
  end
end

local methods = {}

---@class skoop.ExplainOptions
---@field x0? number[] a state at which the callbacks are checked (default: 0.5 in each component, if in bounds)
---@field observables? function|skoop.Dictionary to explain these too

---Text that says how the system will run: on the tape or by Lua calls and why, the structure of its noise, the
---scheme, and its walls and jumps.
---```lua
---print(sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = { 0.1 } }:explain())
---```
---@param self skoop.System
---@param options? skoop.ExplainOptions
---@return string
function methods.explain(self, options)
  local o = check.options(options, "explain", { x0 = class.state(class.self(self, "explain")),
    observables = observe.check })
  local x0 = o.x0 or any_state(self)
  local model = Model.new(self, x0, 0, { point = x0 })
  local observer = o.observables and observe.observer(o.observables, model.params, x0)
  local kernels = lists.joined(model.kernels, observer and observer.kernels)
  local notes, slow = {}, false
  for _, kernel in ipairs(kernels) do
    local obstacle = kernel.obstacle
    slow = slow or obstacle ~= nil
    if obstacle then
      notes[#notes + 1] = ("  %s is called as plain Lua at each step: %s%s"):format(kernel.role.name, obstacle.where,
        obstacle.text)
    elseif kernel.is_native then
      notes[#notes + 1] = ("  %s is a native function"):format(kernel.role.name)
    end
  end
  local threads, scheme = core.settings().threads, model:scheme()
  table.insert(notes, 1, slow and "engine: lua, on one thread"
    or ("engine: tape, with %s on %d thread%s"):format(core.isa(), threads, threads > 1 and "s" or ""))
  table.insert(notes, 1, tostring(self))
  notes[#notes + 1] = "noise: " .. noise_text(model)
  if scheme and model.traits.motion then
    notes[#notes + 1] = ("scheme: %s, of %s"):format(scheme.name, model.layout and model.layout.processes > 0
      and ("weak order %g and strong order %g"):format(scheme.weak, scheme.strong) or ("order %g"):format(scheme.order))
  end
  add_events(model, notes)
  return table.concat(notes, "\n")
end

return methods
