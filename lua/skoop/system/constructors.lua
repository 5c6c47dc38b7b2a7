-- The constructors of systems.
local bounds = require "skoop.engine.bounds"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local complex_states = require "skoop.engine.complex_states"
local core = require "skoop.core"
local delays = require "skoop.engine.delays"
local events = require "skoop.engine.events"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local Noise = require("skoop.engine.noise").metatable
local roles = require "skoop.engine.roles"

-- Beyond these, the graph of one step would be too large in any case.
local MOST_DIMENSIONS, MOST_NOISES, MOST_JUMPS = 100000, 4096, 10000

-- The options by which other tools take a delay equation.
local DELAY_OPTIONS = { "delay", "lag", "lags", "history", "tau" }

---@param value any
---@param name string
---@return any
local function callback(value, name)
  return check.that(type(value) == "function" or core.native(value), value, name, "a function")
end

---@class skoop.SystemOptions
---@field dim integer the dimension of the state
---@field params? table passed to the callbacks as p; it is copied
---@field name? string for printing
---@field names? string[] of the coordinates, for messages, tables, plots and files
---@field complex? boolean whether the coordinates are complex numbers; a Wiener process then has E |dW|^2 = dt
---@field delays? (number|fun(p: table): number)[] callbacks then get a last argument `past`, where past[k][i] is
---coordinate i, delays[k] ago
---@field bounds? skoop.Bound[] one for each coordinate; {} for a free one
---@field period? number after which the callbacks repeat in t
---@field events? skoop.EventOptions[] set the state anew, at given times or when a condition turns true

---@param kind string
---@param given any
---@param rules table
---@return skoop.System
local function make(kind, given, rules)
  for _, key in ipairs(type(given) == "table" and DELAY_OPTIONS or {}) do
    if given[key] ~= nil then
      check.fail("sk.%s: there is no option '%s'. List the delays as delays = { tau }, read past[1] as the callbacks' "
        .. "last argument, and give the history as x0", kind, key)
    end
  end
  local system = check.options(given, "sk." .. kind, {
    dim = { check.whole(1, MOST_DIMENSIONS), required = true }, params = check.table, name = check.string,
    bounds = bounds.check, period = check.positive, events = events.check, names = labels.check,
    complex = check.boolean, delays = delays.check,
  }, rules)
  if system.bounds and #system.bounds ~= system.dim then
    check.fail("sk.%s: bounds must have an entry for each of the %d coordinates, {} for a free one, got %d", kind,
      system.dim, #system.bounds)
  end
  if system.names and #system.names ~= system.dim then
    check.fail("sk.%s: names must have an entry for each of the %d coordinates, got %d", kind, system.dim,
      #system.names)
  end
  if system.complex and (system.bounds or kind == "reactions") then
    check.fail("sk.%s: complex coordinates %s", kind, system.bounds
      and "have no order, so they take no bounds; use events"
      or "cannot be counts")
  end
  system.dim = system.complex and 2 * system.dim or system.dim
  system.kind, system.params = kind, lists.copy(system.params or {})
  return setmetatable(system, class.metatable)
end

---A rule for a list of noises.
---@param allowed fun(noise: skoop.Noise): boolean
---@param expected string
---@return skoop.Checker
local function noises(allowed, expected)
  local list = check.list_of(function(noise, name)
    check.that(getmetatable(noise) == Noise, noise, name, "a noise (see sk.noise)")
    if not allowed(noise) then check.fail("%s must be %s, got %s", name, expected, noise) end
    return noise
  end, ("a list of at most %d noises (see sk.noise)"):format(MOST_NOISES), MOST_NOISES)
  return function(value, name) return list(getmetatable(value) == Noise and { value } or value, name) end
end

---@type skoop.Checker
local function rate(value, name)
  if type(value) == "number" then return check.nonnegative(value, name) end
  return check.that(type(value) == "function" or core.native(value), value, name, "a number or a function")
end

---@class skoop.JumpOptions
---@field rate number|function jumps in a unit of time; a function takes (x, p, t)
---@field to fun(x: number[], w: number[], p: table, t: number): number[] the state after a jump
---@field noise? skoop.Noise[] distributions, drawn anew for each jump
---@field name? string for messages
local jumps = check.tables_of({
  rate = { rate, required = true }, to = { callback, required = true }, name = check.string,
  noise = noises(function(n) return not n.is_process end, "a distribution"),
}, MOST_JUMPS, "{ rate = 1, to = function(x) return x[1] + 1 end }")

---@class skoop.Constructors
local constructors = {}

---@class skoop.MapOptions: skoop.SystemOptions
---@field step fun(x: number[], w: number[], p: table, t: number): number[] the next state
---@field noise? skoop.Noise[] distributions, drawn anew each step, or frozen ones; w[j] is the value of the j-th

---A map in discrete time, random if it has `noise`.
---```lua
---local rotation = sk.map {
---  dim = 1, params = { theta = 0.1 }, noise = { sk.noise.uniform(-0.01, 0.01) },
---  step = function(x, w, p) return (x[1] + p.theta + w[1]) % 1 end,
---}
---print(rotation:simulate { x0 = { 0 }, steps = 3 })
---```
---@param options skoop.MapOptions
---@return skoop.System
function constructors.map(options)
  return make("map", options, {
    step = { callback, required = true },
    noise = { noises(function(n) return not n.is_process or n.is_frozen end,
      "a distribution or sk.noise.frozen (processes in continuous time are for sk.rde)"), default = {} },
  })
end

---@class skoop.OdeOptions: skoop.SystemOptions
---@field rhs fun(x: number[], p: table, t: number): number[] dx/dt
---@field jumps? skoop.JumpOptions[]

---An ordinary differential equation.
---```lua
---local pendulum = sk.ode { dim = 2, rhs = function(x) return { x[2], -math.sin(x[1]) } end }
---print(pendulum:simulate { x0 = { 1, 0 }, dt = 0.1, steps = 3 })
---```
---@param options skoop.OdeOptions
---@return skoop.System
function constructors.ode(options)
  return make("ode", options, { rhs = { callback, required = true }, jumps = jumps })
end

---@class skoop.RdeOptions: skoop.SystemOptions
---@field rhs fun(x: number[], w: number[], p: table, t: number): number[] dx/dt
---@field noise skoop.Noise[] processes; w[j] is the value of the j-th

---A random differential equation: an ODE whose right-hand side reads random processes.
---```lua
---local growth = sk.rde {
---  dim = 1, noise = { sk.noise.switching(sk.noise.choice { -1, 1 }, 0.25) },
---  rhs = function(x, w) return w[1] * x[1] end,
---}
---print((growth:expect { x0 = { 1 }, dt = 0.5, steps = 2 }))
---```
---@param options skoop.RdeOptions
---@return skoop.System
function constructors.rde(options)
  return make("rde", options, {
    rhs = { callback, required = true },
    noise = { noises(function(n) return n.is_process end,
      "a process: put a distribution in sk.noise.frozen or sk.noise.switching"), required = true },
  })
end

---@class skoop.SdeOptions: skoop.SystemOptions
---@field drift fun(x: number[], p: table, t: number): number[]
---@field diffusion function|table|number a function of (x, p, t), or a constant
---@field calculus? string "ito" (the default) or "stratonovich"
---@field jumps? skoop.JumpOptions[]

---A stochastic differential equation dX = drift dt + diffusion dW. A diffusion that is a list of dim numbers gives each
---component its own Wiener process, and a list of dim rows is a dim x r matrix. One constant number stands for a list
---of dim copies.
---```lua
---local ou = sk.sde {
---  dim = 1, params = { mu = -0.5 },
---  drift = function(x, p) return p.mu * x[1] end, diffusion = { 0.1 },
---}
---print(ou:simulate { x0 = { 1 }, dt = 0.1, steps = 3 })
---```
---@param options skoop.SdeOptions
---@return skoop.System
function constructors.sde(options)
  local system = make("sde", options, {
    drift = { callback, required = true },
    diffusion = { check.any, required = true },
    calculus = { check.one_of("ito", "stratonovich"), default = "ito" },
    jumps = jumps,
  })
  local given = system.diffusion
  if type(given) == "function" or core.native(given) then return system end
  local dim = system.complex and system.dim // 2 or system.dim
  if type(given) == "number" or check.is_complex(given) then given = core.zeros { dim } + given end
  check.that(type(given) == "table" or check.is_array(given), given, "sk.sde: diffusion",
    "a function, a list or a number")
  system.diffusion = check.finite_array(given, "sk.sde: diffusion"):totable()
  local role = roles.diffusion("diffusion", dim)
  role.is_complex = system.complex
  local values, columns_or_complaint = role:read(system.diffusion)
  if not values then check.fail("sk.sde: diffusion must be %s", columns_or_complaint) end
  if system.complex then system.diffusion = complex_states.diffusion(values, columns_or_complaint) end
  return system
end

---@class skoop.Reaction
---@field change number[] the whole number that it adds to each count
---@field rate number|function how often it happens in a unit of time; a function takes (n, p, t)
---@field name? string for messages

---@class skoop.ReactionsOptions: skoop.SystemOptions
---@field reactions skoop.Reaction[]

---A network of reactions among whole counts n. Its paths are exact.
---```lua
---local births = sk.reactions { dim = 1, params = { decay = 0.5 }, reactions = {
---  { change = { 1 }, rate = 10 },
---  { change = { -1 }, rate = function(n, p) return p.decay * n[1] end },
---} }
---print(births:simulate { x0 = { 0 }, dt = 1, steps = 3 })
---```
---@param options skoop.ReactionsOptions
---@return skoop.System
function constructors.reactions(options)
  local system = make("reactions", options, {
    reactions = { check.tables_of({
      change = { check.vector, required = true }, rate = { rate, required = true }, name = check.string,
    }, MOST_JUMPS, "{ change = { 1 }, rate = 2 }"), required = true },
  })
  check.that(#system.reactions > 0, system.reactions, "sk.reactions: reactions", "a list of at least one reaction")
  for k, reaction in ipairs(system.reactions) do
    local change = reaction.change
    reaction.change = check.that(#change == system.dim and (change % 1):max() == 0, change,
      ("sk.reactions: reactions[%d]: change"):format(k), ("a list of %d whole numbers"):format(system.dim)):totable()
  end
  return system
end

return constructors
