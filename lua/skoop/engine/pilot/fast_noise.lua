-- A long step of the stiff scheme passes over the fluctuation of the fast modes. That is wrong where it acts through a
-- curved drift or through the diffusion, as in dX = Y^2 dt for a fast and noisy Y, and no halving would show it.
local bias = require "skoop.engine.pilot.bias"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local factor = require "skoop.engine.schemes.elimination"
local lists = require "skoop.engine.lists"
local probe = require "skoop.engine.pilot.probe"
local rosenbrock = require "skoop.engine.schemes.rosenbrock"
local vectors = require "skoop.engine.schemes.vectors"

local along, quantile = vectors.along, probe.quantile

-- Draws of the fast modes at each state.
local DRAWS = 64
-- The quantile over the states that is judged. The worst are those at the start, or in the middle of a fast jump.
local TYPICAL = 3 / 4
-- What their neglect may do is the sampling error, as of between 1e6 and 1000 paths.
local LEAST_NEGLECT, MOST_NEGLECT = 1e-3, 0.03
-- A spread below this share of the state is rounding.
local LEAST_SPREAD = 1e-9

---@param eq skoop.Equation
---@param x any[]
---@return any[] # the variance that the noise adds to each component in unit time
local function noise_power(eq, x)
  local power = vectors.scaled(0, x)
  for k = 1, eq.fields do
    for i, value in ipairs(eq.field(k, x, 0)) do power[i] = power[i] + value * value end
  end
  return power
end

---What the fluctuation of the fast modes does beyond the first order, and what each of its effects is measured against.
---@param eq skoop.Equation
---@param x any[]
---@param draws skoop.Draws
---@param lengths number[] of the closing pieces that reach them
---@param h number
---@param processes integer
---@return any[] # six lists in a row
local function neglected(eq, x, draws, lengths, h, processes)
  ---@type fun(draw: fun(): any): any[]
  local closed = function(draw)
    return rosenbrock.close(eq, x, lengths, h, lists.of(#lengths, function() return lists.of(processes, draw) end))
  end
  local centre = closed(function() return 0 end)
  local jacobian, f = eq.jacobian(centre, 0), eq.given_drift(centre, 0)
  -- (1 - T J)^-1 keeps what is slower than T, which lies between the fast modes and the step.
  local longest = lengths[#lengths]
  local slow = factor(jacobian, 1, math.sqrt(h * longest))
  local shake = along(closed(function() return draws:normal() end), -1, centre)
  shake = along(shake, -1, slow(shake))
  local up, down = along(centre, 1, shake), along(centre, -1, shake)
  local rest = along(eq.given_drift(up, 0), -1, f)
  local even = vectors.scaled(0.5, along(rest, 1, along(eq.given_drift(down, 0), -1, f)))
  for i, row in ipairs(jacobian) do
    for j = 1, #x do rest[i] = row[j] and rest[i] - row[j] * shake[j] or rest[i] end
  end
  local power = noise_power(eq, centre)
  return lists.joined(slow(slow(even)), slow(slow(f)), factor(jacobian, 2 / longest, 1)(rest), up,
    along(noise_power(eq, up), -1, power), power)
end

---@param run skoop.Run
---@param survey skoop.Survey
---@param lengths number[] of the closing pieces whose modes steps of h pass over
---@param h number
---@return number # the largest effect of their fluctuation, relative to the motion
local function effect_of(run, survey, lengths, h)
  local dim, worst = run.model.dim, survey.left_over ^ 2
  local values = probe.evaluate(run, survey.rows, h, DRAWS, function(eq, x, draws)
    local list = neglected(eq, x, draws, lengths, h, run.model.layout.processes)
    for k, value in ipairs(list) do list[k] = core.select(conditions.eq(value, value), value, 0) end
    return list
  end)
  for i = 1, dim do
    local pull, speed, shift, state, added, power = table.unpack(lists.of(6, function(k)
      return values:slice(nil, nil, (k - 1) * dim + i)
    end))
    local middle = quantile(state:slice(nil, 1), 1 / 2)
    local spread = quantile((state:slice(nil, 1) - middle):abs(), TYPICAL) + LEAST_SPREAD * math.abs(middle) + 1e-300
    speed = math.max(quantile(speed:mean(2):abs(), TYPICAL), spread / (run.dt * run.steps))
    worst = math.max(worst, quantile(shift:abs():mean(2), TYPICAL) / spread,
      quantile(pull:mean(2):abs(), TYPICAL) / speed,
      quantile(((added / (quantile(power:mean(2), TYPICAL) + 1e-300)) ^ 2):mean(2), TYPICAL))
  end
  return worst
end

---Shortens the step until the modes that it passes over have no effect beyond the sampling error.
---@param run skoop.Run
---@param survey skoop.Survey
---@return integer substeps the fewest a sample that will do
---@return number? effect that of the fastest modes, if no step will
local function fast_noise(run, survey)
  local allowed = math.min(math.max(1 / math.sqrt(run.paths * run.point_count), LEAST_NEGLECT), MOST_NEGLECT)
  local substeps, effect, tried = run.options.h and run.substeps or 1, nil, nil
  repeat
    local h, lengths = run.dt / substeps, {}
    for _, piece in ipairs(survey.fit.pieces) do lengths[#lengths + 1] = piece * probe.FAST < 2 * h and piece or nil end
    if #lengths == 0 then break end
    if #lengths ~= tried then effect, tried = effect_of(run, survey, lengths, h), #lengths end
    if effect <= allowed then return substeps end
    substeps = 2 * substeps
  until run.options.h or substeps > bias.most_substeps
  return 1, effect
end

return fast_noise
