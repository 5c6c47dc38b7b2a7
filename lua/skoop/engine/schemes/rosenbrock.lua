-- The scheme for stiff systems. The noise of a step is a smooth force on the drift's flow, so a fast variable that
-- follows a slow one is never thrown off its track. That leaves out what a fast variable does with noise of its own,
-- which only the last moments of a step decide; so the step ends in a few short pieces that put it back.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local explicit = require "skoop.engine.schemes.explicit"
local factor = require "skoop.engine.schemes.elimination"
local follow = require "skoop.engine.schemes.flow"
local lists = require "skoop.engine.lists"
local vectors = require "skoop.engine.schemes.vectors"
local wiener = require "skoop.engine.wiener"

local operations, choose, along = core.operations, core.select, vectors.along

-- The relative error of the flow's attempts when a step is a whole sample: without noise, and with it. It falls with
-- the step, so that halving shows this error too, until rounding is near.
local TOLERANCE, NOISY_TOLERANCE, LEAST_TOLERANCE = 1e-10, 0.02, 1e-12
-- The path s dW + s (1 - s) B has the Wiener process's mean of W^2, as weak order 2 needs, if B has the variance 5 h.
-- The mean H of the Brownian bridge has h / 12.
local BEND = math.sqrt(60)
-- The closing pieces have weak order 1, so they fill at most this share of a step.
local CLOSING_SHARE = 1 / 4
-- A piece is left out where the drift's curvature would add more than this share to it, as within a fast jump.
local MOST_REST = 0.5

---What the pilot has learned of a stiff system.
---@class skoop.StiffFit
---@field dt number
---@field is_random boolean
---@field pieces number[] the lengths of the closing pieces, from short to long
---@field is_frozen boolean whether the diffusion is held over a step, since the noise alone would change it fast
---@field sizes? number[] the typical size of each component
---@private

local rosenbrock = {}

---@param v any[]
---@param sizes number[]
---@return any
local function square(v, sizes)
  local sum = 0
  for i, size in ipairs(sizes) do sum = sum + (v[i] * (size > 0 and 1 / size or 0)) ^ 2 end
  return sum
end

---Steps of the trapezoidal rule with the Jacobian at x. For linear drift, each keeps the stationary covariance exactly,
---and one of the length 2 / k draws the mode with the rate k afresh.
---@param eq skoop.Equation
---@param x any[]
---@param lengths any[] from short to long; they end with the step
---@param h any
---@param units any[][] for each, a normal for each Wiener process
---@param sizes? number[] without them, no piece is left out
---@return any[]
function rosenbrock.close(eq, x, lengths, h, units, sizes)
  local jacobian, c = #lengths > 0 and eq.jacobian(x, 1), 1
  for _, length in ipairs(lengths) do c = c - length / h end
  for j = #lengths, 1, -1 do
    local length = lengths[j]
    local middle = c + length / (2 * h)
    if length ~= 0 then
      local solve, drift = factor(jacobian, 1, length / 2), eq.drift(x, middle)
      local push = vectors.add_noise(eq, vectors.scaled(length, drift), x, middle,
        { units = units[j], scale = operations.sqrt(length) })
      local move = solve(push)
      local y = along(x, 1, move)
      -- What a second round of Newton's method would add.
      local rest = sizes and solve(along(along(push, -1, move), length / 2, along(eq.drift(y, middle), -1, drift)))
      x = not sizes and y
        or conditions.choose_list(conditions.le(square(rest, sizes), square(move, sizes) * MOST_REST ^ 2), y, x)
    end
    c = c + length / h
  end
  return x
end

---The force that stands for the noise over the first part of a step. It is what a scheme of weak order 2 makes of the
---noise alone, halfway along the drift.
---@param eq skoop.Equation
---@param x any[]
---@param flow skoop.Flow
---@param w skoop.Increments
---@param is_frozen boolean
---@return any[] push
---@return any[] bend
local function force(eq, x, flow, w, is_frozen)
  local half, zeros, c = lists.copy(flow), vectors.scaled(0, x), flow.to / 2
  half.to = c
  local middle, length = eq.is_additive and x or follow(eq, x, half), flow.h * flow.to
  local bend = vectors.add_noise(eq, zeros, middle, c, { dW = lists.of(#w.dW, function(j)
    return (w.I10[j] / length - w.dW[j] / 2) * BEND
  end) })
  if eq.is_additive then return vectors.add_noise(eq, zeros, x, c, w), bend end
  local alone = {
    fields = eq.fields, process = eq.process, field = function(k, y) return eq.field(k, y, c) end,
    drift = function(y) return eq.correction(y, c) end,
  }
  return along(explicit[is_frozen and "euler" or "ri1"].step(alone, middle, length, w), -1, middle), bend
end

---@param fit skoop.StiffFit
---@param h any
---@return skoop.Flow # over the whole step, with no force
function rosenbrock.flow(fit, h)
  local tolerance = h * ((fit.is_random and NOISY_TOLERANCE or TOLERANCE) / fit.dt)
  return { h = h, from = 0, to = 1, tolerance = operations.max(tolerance, LEAST_TOLERANCE), sizes = fit.sizes }
end

---A copy of the scheme for one system.
---@param scheme skoop.Scheme
---@param fit skoop.StiffFit
---@return skoop.Scheme
function rosenbrock.fitted(scheme, fit)
  scheme = lists.copy(scheme)
  scheme.weak = fit.is_frozen and math.min(scheme.weak, 1) or scheme.weak
  ---@type fun(h: any): any[]
  scheme.closing = function(h)
    local total = 0
    return lists.of(#fit.pieces, function(j)
      total = total + fit.pieces[j]
      return choose(conditions.le(total, h * CLOSING_SHARE), fit.pieces[j], 0)
    end)
  end
  ---@type fun(eq: skoop.Equation, x: any[], h: any, w: skoop.Increments): any[]
  scheme.step = function(eq, x, h, w)
    local flow = rosenbrock.flow(fit, h)
    if eq.fields == 0 then
      flow.tolerance = eq.nominal and rosenbrock.flow(fit, eq.nominal).tolerance or flow.tolerance
      x, eq.attempts = follow(eq, x, flow)
      return x
    end
    local lengths = scheme.closing(h)
    for _, length in ipairs(lengths) do flow.to = flow.to - length / h end
    flow.push, flow.bend = force(eq, x, flow, wiener.before_closing(w, h, lengths, flow.to), fit.is_frozen)
    return rosenbrock.close(eq, follow(eq, x, flow), lengths, h, w.closing, fit.sizes)
  end
  return scheme
end

-- The entry in the list of schemes. It has no step until it is fitted.
rosenbrock.scheme = {
  name = "rosenbrock", strong = 0.5, weak = 2, order = 4, time_integral = true, areas = "weak", tolerance = TOLERANCE,
  noise = { ordinary = true, none = true, additive = true, scalar = true, diagonal = true, general = true },
}

return rosenbrock
