-- The method "linear": the rates of a linear system are all the sums of its matrix's eigenvalues.
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local linear_system = require "skoop.methods.linear.system"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local measure = require "skoop.spectrum.measure"
local polynomials = require "skoop.methods.linear.polynomials"
local starts = require "skoop.engine.starts"
local whiten = require "skoop.numerics.whiten"

local multiply, operations, ZERO = dense.multiply, core.operations, core.complex(0, 0)

-- An entry of the matrix is a sum of rounded products, and so is taken to be wrong by this share. The eigenvalues are
-- found again under so many such changes. Near a Jordan block they move as a root of the change, which no condition
-- number would tell.
local ROUNDING, RESAMPLINGS = 256 * dense.epsilon, 3

-- Eigenvectors with a smaller reciprocal condition number leave fewer than six digits.
local SPANNING = 1e-10

-- So many rates are listed beyond those asked for; and so many states stand for the stationary law.
local SPARE, STATES = 4, 4096

-- A network's paths are sampled at so many of its slowest times, after as many, if that takes no more events than this.
local LAGS, MOST_EVENTS = 8, 2e7

-- Smith's iteration doubles the time that it covers at each round.
local DOUBLINGS = 64

local linear = { restore = polynomials.restore }

---The eigenvalues by falling real part, the upper of two conjugates first, with their radii and eigenvectors.
---@param matrix skoop.Array
---@return { values: skoop.Array, radii: number[], right: skoop.Array }
local function decompose(matrix)
  local values, right = core.eig(matrix)
  local order, n = lists.range(1, #matrix), #matrix
  table.sort(order, function(i, j) return values[i].re > values[j].re or values[i].re == values[j].re and i < j end)
  order = core.to_array(order, "order") - 1
  values, right = dense.take(values, order), core.take_rows(right:t(), order):t()
  local radii = (values:abs() * ROUNDING):totable()
  for trial = 1, RESAMPLINGS do
    local pattern = operations.sin((core.range(n * n) + trial * n * n) ^ 2):reshape(n, n)
    local moved = core.eig(matrix * (1 + ROUNDING * pattern))
    for k = 1, n do radii[k] = math.max(radii[k], 2 * (moved[match.nearest(moved, values[k])] - values[k]):abs()) end
  end
  return { values = values, radii = radii, right = right }
end

---The monomials whose rates lead, with their conjugates, from the constant on.
---@param values skoop.Array from decompose
---@param count integer without the constant and conjugates
---@return skoop.Monomial[]
local function leading_monomials(values, count)
  local found, open = { {} }, { { factors = { 1 }, rate = values[1] } }
  while count > 0 do
    local best = 1
    for k, node in ipairs(open) do
      if node.rate.re > open[best].rate.re then best = k end
    end
    local node = table.remove(open, best)
    local last = node.factors[#node.factors]
    -- Every monomial comes from just one other: by a further last factor, or by the next in place of the last.
    table.insert(open, { factors = lists.joined(node.factors, { last }), rate = node.rate + values[last] })
    if last < #values then
      local factors = lists.copy(node.factors)
      factors[#factors] = last + 1
      table.insert(open, { factors = factors, rate = node.rate - values[last] + values[last + 1] })
    end
    local slack = ROUNDING * node.rate:abs()
    if node.rate.im >= -slack then found[#found + 1], count = node.factors, count - 1 end
    if node.rate.im > slack then
      found[#found + 1] = lists.of(#node.factors, function(k)
        local j = node.factors[k]
        return values[j].im > 0 and j + 1 or values[j].im < 0 and j - 1 or j
      end)
    end
  end
  return found
end

---The stationary covariance by Smith's iteration for Lyapunov's equation.
---@param system skoop.LinearSystem
---@param values skoop.Array
---@return skoop.Array
local function covariance_of(system, values)
  local shift = dense.identity(#values) * math.sqrt(values:abs():min() * values:abs():max())
  local step = core.solve(system.matrix - shift, system.matrix + shift)
  local root = core.solve(system.matrix - shift, system.fields:t())
  local sum = 2 * shift[1][1] * multiply(root, root, "N", "T")
  for _ = 1, DOUBLINGS do
    if step:norm() < dense.epsilon then break end
    sum = sum + multiply(multiply(step, sum), step, "N", "T")
    step = multiply(step, step)
  end
  return sum
end

---States of the stationary law. Those of an SDE, and of a network whose paths would take too long, are normal, with
---exactly its mean and covariance.
---@param problem skoop.Problem
---@param system skoop.LinearSystem
---@param values skoop.Array
---@return skoop.Array
---@return boolean? are_paths_dear
local function stationary_states(problem, system, values)
  local dim = #values
  local lag = -1 / values[1].re
  if system.changes and 2 * STATES * lag * system.rates:slice(nil, 1):sum() < MOST_EVENTS then
    local start = operations.floor(system.mean + 0.5):reshape(1, dim)
    return cloud.flat(problem.survey:sampler():record(start,
      { dt = lag, steps = 2 * LAGS, first_sample = LAGS + 1, paths = STATES // LAGS }))
  end
  local normal = { point = core.zeros { 1, dim }, draw = function(source)
    return lists.of(dim, function() return source:normal() end)
  end }
  local draws = starts.sample(normal, math.max(STATES // 2, 4 * dim), problem.options.seed)
  draws = multiply(draws, (whiten.triangle(multiply(draws, draws, "T") / #draws)))
  local covariance = covariance_of(system, values)
  local deviations = operations.sqrt(covariance:reshape(dim * dim):slice { 1, -1, dim + 1 }) + 1e-300
  local variances, axes = core.svd(covariance / deviations / dense.column(deviations), true)
  draws = multiply(draws * operations.sqrt(variances), axes, "N", "T") * deviations
  return core.concat({ draws, -draws }, 1) + system.mean, system.changes ~= nil
end

---Gives a source its eigenfunctions, of mean square 1, and what goes with them.
---@param source skoop.SpectrumSource with its `points`
---@param system skoop.LinearSystem
---@param found table from decompose
---@param leads skoop.Monomial[]
local function add_functions(source, system, found, leads)
  local points, dim = source.points, #system.mean
  local sizes = operations.sqrt(dense.squares(points - system.mean) / #points)
  sizes = sizes + operations.eq(sizes, 0)
  local right = found.right / dense.column(sizes)
  right = right / operations.sqrt(dense.squares(right))
  local left = core.solve(right, dense.identity(dim) + ZERO)
  local condition = 1 / left:norm()
  left, right = left / sizes, right * dense.column(sizes)
  local factors, coefficients
  if condition > SPANNING then factors, coefficients = polynomials.solve(system, found.values, left, right, leads) end
  source.basis = polynomials.basis { matrix = system.matrix, mean = system.mean,
    factors = factors or core.zeros { 1, 1 }, left = factors and left or core.zeros({ dim, dim }, true) }
  local weights = core.zeros { #points } + 1 / #points
  if not factors then
    source.defective, source.coefficients = true, core.zeros({ #leads, 1 }, true)
    source.trust.advice = { "A rate is defective (it has a Jordan block), so there are no eigenfunctions." }
    source.measure = { points = points, weights = weights, values = core.zeros({ #leads, #points }, true) }
    return
  end
  local values = source.basis:combine(points, coefficients, "the states"):t()
  local norms = dense.column(operations.sqrt((values:abs() ^ 2):mean(2)))
  norms = norms + operations.lt(norms, ROUNDING)
  source.coefficients, source.modes = coefficients / norms, core.zeros({ #leads, dim }, true)
  source.modes[1] = system.mean + ZERO
  local is_listed = core.zeros { dim }
  for k, lead in ipairs(leads) do
    if #lead == 1 then source.modes[k], is_listed[lead[1]] = right:slice(nil, lead[1]) * norms[k][1], 1 end
  end
  ---@return skoop.Measure
  source.measure = function()
    -- The linear eigenfunctions that are not listed still take their part of an observable.
    local others = multiply(dense.where(left, 1 - is_listed), points - system.mean + ZERO, "N", "T")
    local duals = measure.duals(core.concat({ values / norms, others }, 1), weights)
    return { points = points, weights = weights, values = values / norms, duals = dense.rows(duals, 1, #leads) }
  end
end

---@param problem skoop.Problem gains the `linear` system and its `decomposition`
---@return string?
function linear.objection(problem)
  if problem.options.observables then return "it needs no observables" end
  local system, objection = linear_system(problem.model, problem.options)
  if not system then return objection end
  local found = decompose(system.matrix)
  if found.values[1].re + found.radii[1] >= 0 then return "a mode does not decay, so it has no stationary state" end
  problem.linear, problem.decomposition = system, found
  return nil
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource
function linear.solve(problem)
  local system, found = problem.linear, problem.decomposition
  local leads = leading_monomials(found.values, problem.options.count + SPARE)
  local points, are_paths_dear = stationary_states(problem, system, found.values)
  local source = { rates = core.zeros({ #leads }, true), trust = {}, dim = #system.mean, is_real = true,
    origin = "exact, for a linear system", points = points, are_paths_dear = are_paths_dear }
  for k, lead in ipairs(leads) do
    local rate, radius = ZERO, 0
    for _, j in ipairs(lead) do rate, radius = rate + found.values[j], radius + found.radii[j] end
    if math.abs(rate.im) <= ROUNDING * rate:abs() then rate = core.complex(rate.re, 0) end
    source.rates[k] = rate
    source.trust[k] = { error = radius, scale = k > 1 and rate:abs() or nil, cause = "rounding" }
  end
  add_functions(source, system, found, leads)
  return source
end

return linear
