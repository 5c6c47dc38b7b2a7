-- An edge that ties several coordinates together, such as that of a simplex or a disc. A state beyond it is drawn
-- towards a point inside, by bisection, until the coefficients have values.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

local choose, lt = core.select, conditions.lt

-- The state ends one or two parts in 2^BITS inside. A probe of PROBE parts then stays inside if it runs along the edge
-- (PROBE^2 is less) or is a root's noise (PROBE 2^(-BITS / 2) is less), and leaves if 0.1% of it points out.
local BITS, PROBE = 26, 2e-5
-- A state that must be drawn in by more than this is no overshoot, or has a hole of the domain in its way.
local DEEPEST = 1 / 3

---@class skoop.CurvedEdge
---@field model skoop.Model
---@field anchor number[] the arguments of the drift at the point inside
---@field drift_probe number the time for which a probe follows the drift
---@field noise_probe number the increment by which it follows the noise
---@field bisection userdata
---@private
local Curved = {}
Curved.__index = Curved

---Whether the coefficients have values at a state.
---@param graph userdata
---@param x any[]
---@return any
function Curved:contains(graph, x)
  local arguments, model = table.move(x, 1, self.model.dim, 1, lists.joined(self.anchor)), self.model
  return conditions.are_finite(lists.joined(model.drift:apply(graph, arguments),
    model.diffusion and model.diffusion:apply(graph, arguments)))
end

---@param x any[]
---@param share any
---@return any[] # the state at this share of the way from the anchor to x
function Curved:towards(x, share)
  return lists.of(self.model.dim, function(i)
    return choose(lt(share, 1), self.anchor[i] + (x[i] - self.anchor[i]) * share, x[i])
  end)
end

---@param graph userdata
---@param x any[]
---@return any[] state x itself if it is inside
---@return any share of the way from the anchor to x
function Curved:project(graph, x)
  local share = graph:call(self.bisection, table.move(x, 1, self.model.dim, 4, { BITS + 1, 0, 2 }))[2]
  share = choose(lt(share, 1), share - 2 ^ -BITS, 1)
  return self:towards(x, share), share
end

---Whether a state is beyond the edge at a place where the true process would cross it.
---@param eq skoop.Equation
---@param x any[]
---@return any
function Curved:is_left(eq, x)
  local near, share = self:project(eq.graph, x)
  ---@type fun(v: any[], length: number): any
  local holds = function(v, length)
    return self:contains(eq.graph, lists.of(#near, function(i) return near[i] + v[i] * length end))
  end
  local stays = conditions.both(lt(1 - DEEPEST, share), holds(eq.drift(x, 0), self.drift_probe))
  for k = 1, eq.fields do
    for sign = -1, 1, 2 do stays = conditions.both(stays, holds(eq.field(k, x, 0), sign * self.noise_probe)) end
  end
  return conditions.both(lt(share, 1), conditions.negation(stays))
end

---@param model skoop.Model
---@param anchor number[]
---@param edge skoop.Edge where one axis through the anchor meets it
---@return skoop.CurvedEdge
function Curved.new(model, anchor, edge)
  local length, body = PROBE * math.abs(edge.at - anchor[edge.axis]), core.graph()
  local self = setmetatable({
    model = model, anchor = anchor, drift_probe = length / (edge.drift > 0 and edge.drift or 1),
    noise_probe = length / (edge.noise > 0 and edge.noise or 1),
  }, Curved)
  -- The loop carries the turns that are left, and the shares that are inside and outside. Its first turn tries 1.
  local left, inside, outside = table.unpack(lists.inputs(body, 1, 3))
  local middle = choose(lt(0, left), (inside + outside) / 2, inside)
  local is_inside = self:contains(body, self:towards(lists.inputs(body, 4, model.dim), middle))
  self.bisection = body:loop({
    choose(conditions.both(is_inside, conditions.le(1, middle)), 0, left - 1), choose(is_inside, middle, inside),
    choose(is_inside, outside, middle),
  }, 3 + model.dim)
  return self
end

return Curved
