-- sk.linear: the principal eigenvalues, eigenfunctions and modes of linear systems, without simulation.
local affine = require "skoop.linear.affine"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local kinds = require "skoop.engine.kinds"
local mean = require "skoop.linear.mean"
local spectrum = require "skoop.spectrum"

local linear = {}

-- Above this norm of the inverse of the eigenvectors, modes would keep fewer than half their digits.
local WORST_CONDITION = 1e7
-- The share of a value that its radius may be, unmarked.
local LARGEST_SHARE = 0.1

---@class skoop.LinearOptions
---@field t? number the end of the time span; for a map, one step after `t0` if left out
---@field t0? number its start; 0 if left out
---@field dt? number the time that one step of a map takes; 1 if left out
local RULES = { t = check.number, t0 = { check.number, default = 0 }, dt = check.positive }

---@param system any
---@param given any
---@param caller string
---@return table
local function read_options(system, given, caller)
  check.that(getmetatable(system) == class.metatable, system, caller .. ": the first argument", "a system")
  local has_walls = false
  for _, bound in ipairs(system.bounds or {}) do has_walls = has_walls or bound.rule ~= nil end
  if has_walls or #(system.jumps or system.reactions or {}) > 0 then
    check.fail("%s: it reads the mean off the drift alone, so it cannot take a system with %s; use sys:spectrum or "
      .. "sys:expect", caller, has_walls and "bounds" or system.jumps and "jumps" or "reactions")
  end
  if system.events and system.events[1] then
    check.fail("%s: it reads the mean off the drift alone, so it cannot take a system with events; use sys:expect",
      caller)
  end
  local o = check.options(given, caller, RULES)
  if kinds[system.kind].is_discrete then
    o.dt = o.dt or 1
    o.t = o.t or o.t0 + o.dt
    local steps = (o.t - o.t0) / o.dt
    check.that(steps > 0.5 and steps < 1e15 and math.abs((steps + 0.5) % 1 - 0.5) < 1e-6, o.t, caller .. ": t",
      ("a whole number of steps (at least 1, below 1e15) of dt = %g after t0 = %g"):format(o.dt, o.t0))
  elseif o.dt then
    check.fail("%s: dt is for maps; in continuous time give the end of the span as t", caller)
  end
  check.that(not o.t or o.t > o.t0 and o.t - o.t0 < math.huge, o.t, caller .. ": t", ("after t0 = %g"):format(o.t0))
  return o
end

---Phi and c of E X_t = Phi x + c.
---@param problem skoop.LinearProblem
---@param with_constant fun(): skoop.LinearProblem?, number
---@param o table
---@return skoop.Array
---@return skoop.Array
---@return number uncertainty relative to the norm
local function mean_map(problem, with_constant, o)
  if not o.t then
    check.fail("%s: the option 't' is required, the end of the time span", problem.caller)
  end
  local dim, phi, uncertainty = problem.size, mean.matrix(problem, o.t0, o.t)
  -- Phi is taken from its own problem, since beside the constant 1 a Phi that has decayed would lose its digits.
  local extended, size = with_constant()
  local constant = extended and mean.matrix(extended, o.t0, o.t):slice({ 1, dim }, dim + 1)
  if not constant or constant:norm() < dense.ROUNDING / 10 * size * (o.dt and 1 or o.t - o.t0) then
    constant = core.zeros({ dim }, false)
  end
  return phi, constant, uncertainty + dense.ROUNDING
end

---The mean fundamental matrix of a linear system: E X_t = Phi x + c, for a start at x at time t0.
---```lua
---print((sk.linear.mean(sk.models.switching_linear(), { t = 1 })))
---```
---@param system skoop.System a map, ODE, RDE or SDE that is linear in x
---@param options? skoop.LinearOptions
---@return skoop.Array Phi dim x dim
---@return skoop.Array c zeros, unless the system has a constant term
function linear.mean(system, options)
  local caller = "sk.linear.mean"
  local o = read_options(system, options, caller)
  local problem, with_constant = affine.read(system, o.t0, o.t or o.t0 + 1, o.dt, caller)
  local phi, constant = mean_map(problem, with_constant, o)
  return phi, constant
end

---What spectrum.new needs of a matrix M that acts on the mean: eigenfunctions from its left eigenvectors, and modes
---from the right ones. `radii` bounds the error of each eigenvalue.
---@param matrix skoop.Array
---@param uncertainty number of the matrix, relative to its norm
---@return table source
---@return skoop.Array eigenvalues
---@return number[] radii
local function decompose(matrix, uncertainty)
  local n = #matrix
  local values, left = core.eig(matrix:t())
  local modes, rcond = core.solve(left, dense.identity(n))
  local spans, radii = rcond > 0 and modes:norm() < WORST_CONDITION, {}
  for j = 1, n do
    -- To first order the condition number of the eigenvalue; at a Jordan block, a root of the perturbation.
    radii[j] = matrix:norm() * math.min(spans and modes[j]:norm() * uncertainty or math.huge, uncertainty ^ (1 / n))
  end
  local residuals = core.operations.sqrt(dense.squares(dense.multiply(matrix, left, "T") - left * values))
  local advice = {}
  if not spans then advice[1] = "The matrix is not diagonalisable: eigenfunctions repeat, and there are no modes." end
  return {
    residuals = residuals, coefficients = left:t(), modes = spans and modes or nil, is_real = true,
    trust = { advice = advice },
  }, values, radii
end

---With constant coefficients and no noise but Wiener's, K^t = exp(t A), and the rates are those of A itself.
---@param problem skoop.LinearProblem
---@param with_constant fun(): skoop.LinearProblem?, number
---@param o table
---@return table
local function from_generator(problem, with_constant, o)
  local matrix = problem.matrix({}, o.t0)
  local extended = with_constant()
  local source, rates, radii = decompose(extended and extended.matrix({}, o.t0) or matrix, 1e-15 * problem.size)
  if o.t and rates.re:max() * (o.t - o.t0) > 709 then check.fail("%s: the expectation overflows", problem.caller) end
  source.rates = rates
  for j, radius in ipairs(radii) do source.trust[j] = { error = radius } end
  return source
end

---@param problem skoop.LinearProblem
---@param with_constant fun(): skoop.LinearProblem?, number
---@param o table
---@return table
local function from_mean(problem, with_constant, o)
  local phi, constant, uncertainty = mean_map(problem, with_constant, o)
  local source, values, radii = decompose(constant:norm() > 0 and affine.extend(phi, constant, 1) or phi, uncertainty)
  local trust, has_memory = source.trust, not problem.autonomous
  for j, radius in ipairs(radii) do
    local share = radius / values[j]:abs()
    trust[j] = { fault = share > LARGEST_SHARE and "rounding" or nil, remedy = "a shorter time span" }
    if problem.is_rough then
      trust[j].reason = "the system may not be smooth in its noise"
    elseif share < 1 then
      trust[j].error = -math.log(1 - share) / (o.t - o.t0)
    else
      trust[j].reason = "the value is lost in rounding"
    end
  end
  for _, noise in ipairs(problem.noise) do has_memory = has_memory or noise.is_process end
  if has_memory then
    table.insert(trust.advice, "These hold for this time span only; their powers need not hold for longer ones.")
  end
  source.values = values
  return source
end

---@param points skoop.Array
---@return skoop.Array
local function append_one(points)
  return core.concat({ points, core.zeros({ #points, 1 }, false) + 1 }, 2)
end

---The principal eigenvalues, eigenfunctions and modes of a linear system, for the operator from `t0` to `t`. For an
---ODE or SDE with constant coefficients `t` may be left out. If the mean has a constant term, the observables are the
---state and then 1.
---```lua
---local s = sk.linear.spectrum(sk.models.switching_linear { p1 = 0.25 }, { t = 1 })
---print(s, s:modes(), s:eigenfunction(1) { { 1, 0 }, { 0, 1 } })
---```
---@param system skoop.System a map, ODE, RDE or SDE that is linear in x
---@param options? skoop.LinearOptions
---@return skoop.Spectrum
function linear.spectrum(system, options)
  local caller = "sk.linear.spectrum"
  local o = read_options(system, options, caller)
  local problem, with_constant = affine.read(system, o.t0, o.t or o.t0 + 1, o.dt, caller)
  local has_generator = problem.autonomous and not o.dt and #problem.noise == 0
  local source = (has_generator and from_generator or from_mean)(problem, with_constant, o)
  source.dt, source.dim, source.info = o.t and o.t - o.t0, system.dim, { method = "linear", t0 = o.t0, t = o.t }
  if #source.residuals > system.dim then source.observed, source.observe = true, append_one end
  return spectrum.new(source)
end

return linear
