-- Follows a stiff drift over a part of a step. Each path takes linearly implicit steps of its own lengths, in a loop
-- that is one node of the graph.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local factor = require "skoop.engine.schemes.elimination"
local lists = require "skoop.engine.lists"
local vectors = require "skoop.engine.schemes.vectors"

local operations, choose, lt, le = core.operations, core.select, conditions.lt, conditions.le
local along, combine = vectors.along, vectors.combine

-- Hairer and Wanner's RODAS: order 4, L-stable and stiffly accurate. Stage i solves
--   (1 / (gamma d) - J) u_i = f(s + times_i d, x + sum A_ij u_j) + sum C_ij u_j / d + D_i d df/ds.
-- The result is the last stage's point plus u_6, and that point itself has order 3.
local GAMMA, TIMES, D = 0.25, { 0, 0.386, 0.21, 0.63, 1, 1 }, { 0.25, -0.1043, 0.1035, -0.0362, 0, 0 }
local A = {
  {}, { 1.544 }, { 0.9466785280815826, 0.2557011698983284 },
  { 3.314825187068521, 2.896124015972201, 0.9986419139977817 },
  { 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950 },
  { 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1 },
}
local C = {
  {}, { -5.6688 }, { -2.430093356833875, -0.2063599157091915 },
  { -0.1073529058151375, -9.594562251023355, -20.47028614809616 },
  { 7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160 },
  { 8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054 },
}

-- The next step aims at this share of the length that the tolerance allows, and grows by at most this factor.
local SAFETY, MOST_GROWTH = 0.85, 6
-- After a failure it shrinks by this much, whatever the error: over a fast transient, that does not fall with d.
local SHRINKAGE = 0.3
-- A path has diverged when it needs more attempts than some 20 cycles of a relaxation oscillator, or a shorter step
-- than this share of the whole.
local MOST_ATTEMPTS, LEAST_STEP = 1 << 18, 1e-40
-- A component near 0 is measured against this share of the largest, and never beyond the rounding of that.
local LEAST_SIZE, ROUNDING = 1e-6, 1e-14
-- The drift's change in time is a difference over this share of a step, which stays within the step.
local TIME_NUDGE = 0.01
-- That difference and the stages magnify the rounding of t to this share of it. Below the second, numbers lose digits.
local TIME_ROUNDING, LEAST_NUMBER = 1e-13, 1e-290

---The equation dx/ds = h (to - from) drift(x) + push + (1 - 2 s) bend, for s from 0 to 1.
---@class skoop.Flow
---@field h any
---@field from any the fraction of the step at which it starts
---@field to any
---@field push? any[]
---@field bend? any[]
---@field tolerance any the relative error of one attempt
---@field least? any a size below which a component counts as 0
---@field blur? any the time by which rounding moves the forcing, where that has pulses
---@field sizes? number[] by component, a size that the error is relative to beside its own
---@private

---One step of RODAS from s to s + d.
---@param eq skoop.Equation
---@param flow skoop.Flow
---@param x any[]
---@param s any
---@param d any
---@return any[] result
---@return any[] error
---@return any determinant negative if the step would damp a mode that in truth grows
local function attempt(eq, flow, x, s, d)
  local share = flow.to - flow.from
  local length, start = flow.h * share, flow.from + share * s
  ---@type fun(y: any[], part: number): any[]
  local drift = function(y, part) return eq.given_drift(y, start + share * d * part) end
  local first, change = drift(x, 0), vectors.scaled(-2 * d, flow.bend)
  if eq.is_timed then
    change = combine(change, length / TIME_NUDGE, { 2, -0.5 },
      { along(drift(x, TIME_NUDGE), -1, first), along(drift(x, 2 * TIME_NUDGE), -1, first) })
  end
  local inverse = 1 / d
  local solve, determinant = factor(eq.jacobian(x, start), inverse * (1 / GAMMA), length)
  local u, point = {}, x
  for i, part in ipairs(TIMES) do
    point = i == #TIMES and along(point, 1, u[i - 1]) or combine(x, 1, A[i], u)
    local forcing = along(along(flow.push, 1 - 2 * (s + d * part), flow.bend), D[i], change)
    u[i] = solve(combine(along(forcing, length, drift(point, part)), inverse, C[i], u))
  end
  local error = u[#TIMES]
  if flow.blur then
    -- What the rounding of t explains is no error that a shorter attempt would mend.
    local moved = solve(change)
    error = lists.of(#x, function(i)
      return operations.max(operations.abs(error[i]) - operations.abs(moved[i]) * (flow.blur / (length * d)), 0)
    end)
  end
  return along(point, 1, u[#TIMES]), error, determinant
end

---@param flow skoop.Flow
---@param x any[]
---@param y any[]
---@param error any[]
---@return any # the error of a step from x to y over what is allowed; NaN if anything is
local function excess_of(flow, x, y, error)
  local own, largest, squares = {}, 0, 0
  for i = 1, #x do
    own[i] = operations.max(operations.abs(x[i]), operations.abs(y[i]))
    largest = i > 1 and operations.max(largest, own[i]) or own[i]
  end
  local floor = largest * operations.max(LEAST_SIZE, ROUNDING / flow.tolerance) + flow.least
  for i = 1, #x do squares = squares + (error[i] / (own[i] + (flow.sizes and flow.sizes[i] or 0) + floor)) ^ 2 end
  return operations.sqrt(squares) / flow.tolerance
end

---One turn of the loop. It carries the attempts that are left, which turn negative when it arrives; s; the length of
---the next step; and the state.
---@param eq skoop.Equation
---@param flow skoop.Flow
---@param n integer
---@return any[]
local function turn(eq, flow, n)
  local left, s, step = table.unpack(lists.inputs(eq.graph, 1, 3))
  local x, d = lists.inputs(eq.graph, 4, n), operations.min(step, 1 - s)
  local y, error, determinant = attempt(eq, flow, x, s, d)
  local excess = excess_of(flow, x, y, error)
  local is_good = conditions.both(conditions.both(lt(0, left), le(excess, 1)), lt(0, determinant))
  local growth = operations.min(SAFETY / operations.sqrt(operations.sqrt(excess)), MOST_GROWTH)
  local after = choose(is_good, choose(le(1 - s, step), -left, left - 1), choose(lt(d, LEAST_STEP), 0, left - 1))
  return lists.joined({
    choose(lt(0, left), after, left), choose(is_good, s + d, s), d * choose(is_good, growth, SHRINKAGE),
  }, conditions.choose_list(is_good, y, x))
end

---@param eq skoop.Equation
---@param x any[]
---@param flow skoop.Flow
---@return any[] state at the end; NaN where it cannot be reached
---@return any attempts
local function follow(eq, x, flow)
  local body, known, sum = core.graph(), {}, 0
  for _, value in ipairs(x) do sum = sum + value end
  local arguments = lists.joined({ choose(lt(operations.abs(sum), math.huge), MOST_ATTEMPTS, 0), 0, 1 }, x)
  ---@type fun(value: any): any
  local import = function(value)
    if type(value) == "number" then return value end
    if not known[value] then arguments[#arguments + 1], known[value] = value, body:input(#arguments + 1) end
    return known[value]
  end
  local inner = { sizes = flow.sizes }
  inner.least = LEAST_NUMBER
  if eq.pulse_time and eq.is_timed then
    -- A pulse that rises on a state of 0 has no relative error worth following through its far tail.
    local least = LEAST_NUMBER
    for _, speed in ipairs(eq.given_drift(x, flow.to)) do
      least = operations.max(operations.abs(speed * flow.h) * ROUNDING, least)
    end
    inner.least, inner.blur = import(least), import(operations.abs(eq.pulse_time) * TIME_ROUNDING)
  end
  for _, key in ipairs { "h", "from", "to", "tolerance" } do inner[key] = import(flow[key]) end
  for _, key in ipairs { "push", "bend" } do
    inner[key] = lists.of(#x, function(i) return import(flow[key] and flow[key][i] or 0) end)
  end
  local values = turn(eq.moved(body, import), inner, #x)
  local results = eq.graph:call(body:loop(values, #arguments), arguments)
  return lists.of(#x, function(i) return choose(lt(results[1], 0), results[3 + i], 0 / 0) end),
    MOST_ATTEMPTS + 1 - operations.abs(results[1])
end

return follow
