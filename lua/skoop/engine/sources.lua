-- How each kind of noise is drawn, written as expressions of uniform and normal draws.
local Kernel = require "skoop.engine.kernel"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local range = require("skoop.engine.lists").range
local roles = require "skoop.engine.roles"

local operations, choose = core.operations, core.select

---The draws of one tape. In an antithetic run, `sign` mirrors them for the second path of each pair.
---@class skoop.Draws
---@field graph userdata
---@field sign? any
---@field heat number the factor of every normal draw
---@private
local Draws = {}
Draws.__index = Draws

---@return any
function Draws:normal()
  return self.graph:draw "normal" * ((self.sign or 1) * self.heat)
end

---@return any
function Draws:uniform()
  local u = self.graph:draw "uniform"
  return self.sign and 0.5 + (u - 0.5) * self.sign or u
end

---An exponential variate of mean 1. Half the squared length of a pair of normals costs less than a logarithm, but is
---the same for both paths of an antithetic pair.
---@return any
function Draws:exponential()
  if self.sign then return -operations.log(self:uniform()) end
  return (self.graph:draw "normal" ^ 2 + self.graph:draw "normal" ^ 2) * 0.5
end

---The value whose share of (0, 1) holds u.
---@param u any
---@param values any[]
---@param weights number[] which add up to 1
---@return any
local function pick(u, values, weights)
  local value, below = nil, 0
  for k, weight in ipairs(weights) do
    if weight > 0 then value = value and choose(operations.lt(u, below), value, values[k]) or values[k] end
    below = below + weight
  end
  return value
end

---A kind of noise. A distribution has `draw`. A process has a list as its state, whose first entry is its value.
---@class skoop.SourceKind
---@field typical fun(n: skoop.Noise): number[] values at which callbacks are checked: all, if there are few
---@field draw? fun(source: skoop.Source, draws: skoop.Draws): any
---@field size? integer the length of the state
---@field start? fun(source: skoop.Source, draws: skoop.Draws): any[]
---@field flow? fun(source: skoop.Source, draws: skoop.Draws, state: any[], h: any): any[] the state after h
---@field jump? fun(source: skoop.Source, draws: skoop.Draws, state: any[], h: any): any[] the same, if it is
---constant until then; the state's second entry is the time to its next jump
---@private

---@type table<string, skoop.SourceKind>
local kinds = {}

kinds.normal = {
  typical = function(n) return { n.mean, n.mean - 2 * n.sd, n.mean + 0.7 * n.sd } end,
  draw = function(source, draws) return source.noise.mean + source.noise.sd * draws:normal() end,
}

kinds.uniform = {
  typical = function(n) return { 0.9 * n.a + 0.1 * n.b, 0.5 * (n.a + n.b), 0.05 * n.a + 0.95 * n.b } end,
  draw = function(source, draws) return source.noise.a + (source.noise.b - source.noise.a) * draws:uniform() end,
}

kinds.choice = {
  typical = function(n) return n.values end,
  draw = function(source, draws) return pick(draws:uniform(), source.noise.values, source.noise.probabilities) end,
}

kinds.exponential = {
  typical = function(n) return { 0.1 / n.rate, 1 / n.rate, 3 / n.rate } end,
  draw = function(source, draws) return operations.log(draws:uniform()) * (-1 / source.noise.rate) end,
}

local QUANTILES = { { 0.03, 0.0 }, { 0.25, 0.0 }, { 0.5, 0.0 }, { 0.8, 0.0 }, { 0.99, 0.0 } }

kinds.quantile = {
  typical = function(n)
    local values = {}
    for k, row in ipairs(QUANTILES) do
      local ok, value = errors.try(n.f, row[1])
      values[k] = ok and type(value) == "number" and value or row[1]
    end
    return values
  end,
  draw = function(source, draws) return source.kernel:apply(draws.graph, { draws:uniform(), 0 })[1] end,
}

kinds.frozen = {
  typical = function(n) return kinds[n.dist.kind].typical(n.dist) end,
  size = 1,
  start = function(source, draws) return { source.inner:draw(draws) } end,
}

-- The driver starts it again at every multiple of the interval.
kinds.switching = kinds.frozen

kinds.ou = {
  typical = function(n) return { 0, -2 * n.sd, 0.7 * n.sd } end,
  size = 1,
  start = function(source, draws) return { source.noise.sd * draws:normal() } end,
  flow = function(source, draws, state, h)
    local decay = operations.exp(-source.noise.rate * h)
    return { decay * state[1] + source.noise.sd * operations.sqrt(1 - decay * decay) * draws:normal() }
  end,
}

---The state of a chain that has just entered the state of the given number: value, waiting time, number.
---@param chain skoop.Noise
---@param draws skoop.Draws
---@param number any
---@return any[]
local function enter(chain, draws, number)
  local value, mean_wait
  for k, row in ipairs(chain.rates) do
    local here, wait = k == 1 or operations.le(k, number), math.min(1 / math.abs(row[k]), 1e300)
    if type(here) == "number" then here = here == 1 end
    value, mean_wait = choose(here, chain.values[k], value or 0), choose(here, wait, mean_wait or 0)
  end
  return { value, -operations.log(draws:uniform()) * mean_wait, number }
end

kinds.markov = {
  typical = function(n) return n.values end,
  size = 3,
  start = function(source, draws)
    local chain = source.noise
    return enter(chain, draws, pick(draws:uniform(), range(1, #chain.values), chain.probabilities))
  end,
  jump = function(source, draws, state, h)
    local chain, u, target = source.noise, draws:uniform(), state[3]
    local numbers = range(1, #chain.values)
    for i, row in ipairs(chain.rates) do
      local weights = {}
      for j, rate in ipairs(row) do weights[j] = j ~= i and rate > 0 and rate / -row[i] or 0 end
      target = choose(operations.eq(state[3], i), pick(u, numbers, weights) or i, target)
    end
    local due, entered = operations.le(state[2], h), enter(chain, draws, target)
    return { choose(due, entered[1], state[1]), choose(due, entered[2], state[2] - h), choose(due, target, state[3]) }
  end,
}

---A noise as one run uses it.
---@class skoop.Source: skoop.SourceKind
---@field noise skoop.Noise
---@field kernel? skoop.Kernel of its quantile function
---@field inner? skoop.Source of the distribution that it holds
---@private

-- Where the sign of an antithetic path lies among the inputs that follow the state.
local sources = { SIGN = 3 }

---@param noise skoop.Noise
---@param params table
---@return skoop.Source
function sources.new(noise, params)
  local source = setmetatable({ noise = noise }, { __index = kinds[noise.kind] })
  if noise.dist then
    source.inner = sources.new(noise.dist, params)
    source.kernel = source.inner.kernel
  elseif noise.f then
    source.kernel = Kernel.new(noise.f, roles.quantile(), params, QUANTILES[3])
    source.kernel:verify(QUANTILES)
  end
  return source
end

---@param graph userdata
---@param sign? any
---@param heat? number
---@return skoop.Draws
function sources.draws(graph, sign, heat)
  return setmetatable({ graph = graph, sign = sign, heat = heat or 1 }, Draws)
end

return sources
