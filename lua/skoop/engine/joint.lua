-- An RDE and its noise as one Markov process. Each noise adds a coordinate: the value of an Ornstein-Uhlenbeck
-- process, or the number of a chain's state, since two states may have one value.
local bounds = require "skoop.engine.bounds"
local class = require "skoop.engine.class"
local complex_states = require "skoop.engine.complex_states"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local logic = require "skoop.values.logic"
local roles = require "skoop.engine.roles"

---The entry of a list at a place that may be traced.
---@param list number[]
---@param place any
---@return any
local function entry_at(list, place)
  local value = list[1]
  for k = 2, #list do value = logic.where(logic.lt(place, k - 0.5), value, list[k]) end
  return value
end

-- For each noise that can join the state: its coordinate's start, drift and diffusion, and the value that rhs reads.
local COORDINATES = {
  ou = function(noise)
    return { start = 0, decay = noise.rate, diffusion = noise.sd * math.sqrt(2 * noise.rate) }
  end,
  markov = function(noise)
    local likeliest = core.place_of_largest(core.to_array(noise.probabilities, "probabilities"))
    return { start = likeliest, decay = 0, diffusion = 0, values = noise.values, rates = noise.rates }
  end,
}

---One jump into each state of the chain at this coordinate.
---@param rates number[][]
---@param axis integer
---@return skoop.JumpOptions[]
local function jumps_of(rates, axis)
  return lists.of(#rates, function(target)
    local column = lists.of(#rates, function(from) return from == target and 0 or rates[from][target] end)
    return {
      rate = function(x) return entry_at(column, x[axis]) end,
      to = function(x) return lists.of(#x, function(i) return i == axis and target or x[i] end) end,
    }
  end)
end

---@param system skoop.System
---@param role skoop.Role
---@return skoop.Role
local function role_of(system, role)
  return system.complex and complex_states.role(role) or role
end

---The events, which see the state alone and leave the noise as it is.
---@param system skoop.System
---@param dim integer
---@return skoop.EventOptions[]
local function events_of(system, dim)
  return lists.of(#system.events, function(k)
    local given = system.events[k]
    local event, role = lists.copy(given), role_of(system, roles.state(("events[%d].to"):format(k), system.dim))
    local test = role_of(system, roles.condition("when", system.dim))
    event.when = given.when and function(x, p, t) return test.call(given.when, table.move(x, 1, system.dim, 1, {}), {},
      p, t) end
    ---@type fun(x: any[], p: table, t: any): any[]
    event.to = function(x, p, t)
      local own = roles.read(role, given.to, role.call(given.to, table.move(x, 1, system.dim, 1, {}), {}, p, t))
      return lists.joined(own, table.move(x, system.dim + 1, dim, 1, {}))
    end
    return event
  end)
end

---The joint process as an SDE or ODE with jumps, and its start; nil unless every noise is `ou` or `markov`. Its
---`levels` give the number of states of each chain, by coordinate.
---@param system skoop.System
---@param x0 skoop.Array 1 x dim
---@return skoop.System?
---@return skoop.Array?
local function joint(system, x0)
  local own, added, rhs = system.dim, {}, system.rhs
  for j, noise in ipairs(system.noise or {}) do
    if not COORDINATES[noise.kind] then return nil end
    added[j] = COORDINATES[noise.kind](noise)
  end
  if #added == 0 then return nil end
  local role, dim = role_of(system, roles.state("rhs", own, system.noise)), own + #added

  ---@param x any[]
  ---@param p table
  ---@param t any
  ---@return any[]
  local function drift(x, p, t)
    local w = lists.of(#added, function(j)
      return added[j].values and entry_at(added[j].values, x[own + j]) or x[own + j]
    end)
    local speeds = roles.read(role, rhs, role.call(rhs, table.move(x, 1, own, 1, {}), w, p, t))
    return lists.joined(speeds, lists.of(#added, function(j) return -added[j].decay * x[own + j] end))
  end

  local result = {
    kind = "sde", dim = dim, params = system.params, name = system.name, period = system.period, calculus = "ito",
    drift = drift, diffusion = core.zeros({ dim }):totable(), jumps = {},
    bounds = system.bounds and bounds.extended(system, dim), events = system.events and events_of(system, dim),
  }
  local start, names = x0[1]:totable(), complex_states.names(system)
  result.names = names and lists.joined(names, lists.of(#added, function(j) return ("w[%d]"):format(j) end))
  for j, coordinate in ipairs(added) do
    start[own + j], result.diffusion[own + j] = coordinate.start, coordinate.diffusion
    if coordinate.rates then
      result.jumps, result.levels = lists.joined(result.jumps, jumps_of(coordinate.rates, own + j)), result.levels or {}
      result.levels[own + j] = #coordinate.rates
    end
  end
  return setmetatable(result, class.metatable), core.to_array({ start }, "x0")
end

return joint
