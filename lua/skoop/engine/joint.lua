-- An RDE and its noise as one Markov process. Each noise adds a coordinate: the value of an Ornstein-Uhlenbeck
-- process, or the number of a chain's state, since two states may have one value.
local Model = require "skoop.engine.model"
local core = require "skoop.core"
local extended = require "skoop.engine.extended"
local lists = require "skoop.engine.lists"
local logic = require "skoop.values.logic"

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

---The joint process as an SDE or ODE with jumps, and its start; nil unless every noise is `ou` or `markov`. Its
---`levels` give the number of states of each chain, by coordinate.
---@param system skoop.System
---@param x0 skoop.Array 1 x dim
---@param t0? number the time at which the callbacks are checked; 0 if left out
---@return skoop.System?
---@return skoop.Array?
local function joint(system, x0, t0)
  local own, added = system.dim, {}
  for j, noise in ipairs(system.noise or {}) do
    if not COORDINATES[noise.kind] then return nil end
    added[j] = COORDINATES[noise.kind](noise)
  end
  if #added == 0 then return nil end
  local model = Model.new(system, x0, t0 or 0)
  local result = extended(system, model, {
    dim = own + #added, holds_noise = true,
    names = model.names and lists.joined(model.names, lists.of(#added, function(j) return ("w[%d]"):format(j) end)),
    supplies = function(x)
      return lists.of(#added, function(j)
        return added[j].values and entry_at(added[j].values, x[own + j]) or x[own + j]
      end)
    end,
    speeds = function(x) return lists.of(#added, function(j) return -added[j].decay * x[own + j] end) end,
  })
  result.kind, result.calculus, result.drift, result.rhs = "sde", "ito", result.rhs, nil
  result.diffusion, result.jumps = core.zeros({ result.dim }):totable(), {}
  local start = x0[1]:totable()
  for j, coordinate in ipairs(added) do
    start[own + j], result.diffusion[own + j] = coordinate.start, coordinate.diffusion
    if coordinate.rates then
      result.jumps, result.levels = lists.joined(result.jumps, jumps_of(coordinate.rates, own + j)), result.levels or {}
      result.levels[own + j] = #coordinate.rates
    end
  end
  return result, core.to_array({ start }, "x0")
end

return joint
