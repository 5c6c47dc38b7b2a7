-- The law of the state at the start, as draws for paths and as a quadrature for an operator. A noise that has joined
-- the state starts in its stationary law.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local joint = require "skoop.engine.joint"
local lists = require "skoop.engine.lists"
local quadrature = require "skoop.engine.quadrature"
local samples = require "skoop.engine.samples"
local sources = require "skoop.engine.sources"
local starts = require "skoop.engine.starts"

-- Draws of a random start that are checked against the bounds.
local CHECKED = 1 << 16

---@class skoop.StartingLaw
---@field centre skoop.Array a state that may be drawn, as one row
---@field is_fixed boolean whether that is the only one
---@field private own skoop.Start of the system's own coordinates
---@field private laws table<integer, skoop.Noise> by coordinate
---@field private drawn integer states so far
---@private
local Start = {}
Start.__index = Start

---A rule for check.options.
---@param system skoop.System
---@return skoop.Checker
function Start.check(system)
  return function(value, name)
    local start = starts.check(system)(value, name)
    if start.draw then
      starts.check_draws(start, system, { caller = name:match "^[^:]*", paths = CHECKED, seed = 0 })
    end
    return start
  end
end

---@param noise skoop.Noise a process
---@return skoop.Noise # the stationary law of its coordinate
local function stationary_law(noise)
  if noise.kind == "ou" then return { kind = "normal", mean = 0, sd = noise.sd } end
  return { kind = "choice", values = lists.range(1, #noise.values), probabilities = noise.probabilities }
end

---@param system skoop.System
---@param own skoop.Start from Start.check
---@param seed integer
---@param t0? number
---@return skoop.StartingLaw
function Start.new(system, own, seed, t0)
  local whole, centre = joint(system, own.point, t0)
  local laws = lists.copy(own.laws or {})
  for j, noise in ipairs(whole and system.noise or {}) do laws[system.dim + j] = stationary_law(noise) end
  return setmetatable({ centre = centre or own.point, own = own, laws = laws, is_fixed = not (whole or own.draw),
    drawn = 0, seed = seed }, Start)
end

---Independent states; each call gives new ones.
---@param count integer
---@return skoop.Array
function Start:sample(count)
  ---@type fun(draws: skoop.Draws): any[]
  local function draw(draws)
    local values = self.own.draw and self.own.draw(draws) or self.own.point[1]:totable()
    for i = #values + 1, self.centre.shape[2] do values[i] = sources.new(self.laws[i], {}):draw(draws) end
    return values
  end
  local states = starts.sample({ point = self.centre, draw = not self.is_fixed and draw }, count, self.seed, self.drawn)
  self.drawn = self.drawn + samples.in_blocks(count)
  return states
end

---A quadrature rule for the law.
---@param nodes integer for each random coordinate
---@return skoop.Array states
---@return skoop.Array weights
function Start:rule(nodes)
  local states, weights, dim = self.centre, core.zeros { 1 } + 1, self.centre.shape[2]
  local weighted = self.own.weighted
  if weighted then
    states = core.concat({ weighted.points, core.zeros { #weighted.points, dim - weighted.points.shape[2] } }, 2)
    weights = weighted.weights / weighted.weights:sum()
  end
  for i = 1, dim do
    if self.laws[i] then
      local rule, axis = quadrature.rule(self.laws[i], nodes), core.operations.eq(core.range(dim), i - 1)
      local count = #rule.values
      local values = core.to_array(rule.values, "x0"):reshape(count, 1, 1)
      states = (states * (1 - axis) + values * axis):reshape(count * #states, dim)
      weights = (dense.column(core.to_array(rule.weights, "x0")) * weights):reshape(#states)
    end
  end
  return states, weights
end

return Start
