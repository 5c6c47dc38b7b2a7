-- The spectrum of the generator without simulation, by Galerkin projection on a dictionary.
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local generator = require "skoop.engine.generator"
local observe = require "skoop.engine.observe"
local spectrum = require "skoop.spectrum"

local multiply, sqrt = dense.multiply, core.operations.sqrt

local CALLER = "generator_spectrum"

-- Without a comparison, a pair is doubted when its residual or its move is more than this share of its rate.
local TOLERATED_RESIDUAL, TOLERATED_MOVE = 0.1, 0.01

---@class skoop.GeneratorSpectrumOptions
---@field observables? function|table twice differentiable functions to project on; the state if left out
---@field points skoop.Array|table where the inner product is sampled, one point a row, as from `sk.points.gauss`
---@field weights? skoop.Array|number[] one for each point, in any units; equal if left out
---@field compare? function|table a second dictionary, of another degree. Only rates that both give are kept
---@field tolerance? number how far a rate may move between the two; 1e-6 if left out
---@field tol? number combinations of observables smaller than this times the largest count as zero; 1e-12 if left out
---@field t0? number the time at which the coefficients are taken; 0 if left out

---@param system skoop.System
---@param given any
---@return table
local function read_options(system, given)
  local o = check.options(given, CALLER, {
    observables = observe.check, points = { class.states(system), required = true }, weights = check.vector,
    compare = observe.check, tolerance = check.positive, tol = { check.positive, default = 1e-12 },
    t0 = { check.number, default = 0 },
  })
  check.that(o.tol < 1, o.tol, CALLER .. ": tol", "below 1")
  if o.tolerance and not o.compare then
    check.fail("%s: tolerance needs compare, a dictionary of another degree to compare the rates with", CALLER)
  end
  local weights = o.weights or core.zeros({ #o.points }, false) + 1
  check.that(#weights == #o.points, weights, CALLER .. ": weights",
    ("%d numbers, one for each point"):format(#o.points))
  check.nonnegative(weights:min(), CALLER .. ": the least of the weights")
  weights = weights / check.positive(weights:max(), CALLER .. ": the greatest of the weights")
  o.weights = weights / weights:sum()
  return o
end

---With Psi = U S V* the weighted values of the dictionary, the generator takes the orthonormal U to B = (L Psi) V / S.
---The rates are the eigenvalues of U* B, and the residual of one with the eigenvector z is |B z - rate U z|.
---@param psi skoop.Array
---@param images skoop.Array L Psi
---@param o table
---@return skoop.SpectrumSource? # nil if the observables are all zero
local function project(psi, images, o)
  local sizes = core.zeros({ psi.shape[2] }, false)
  for k = 1, #sizes do
    local size = psi:slice(nil, k):norm()
    sizes[k] = size > 0 and size or 1
  end
  local s, u, vh = core.svd(psi / sizes, true)
  local rank = dense.count_above(s, s[1] * o.tol)
  if rank == 0 then return nil end
  u = dense.columns(u, 1, rank)
  local basis = dense.rows(vh, 1, rank):t():conj() / dense.head(s, rank) / dense.column(sizes)
  local b = check.finite_array(multiply(images, basis), CALLER .. ": the generator of the observables")
  local rates, z = core.eig(multiply(u, b, "C"))
  local inverse, rcond = core.solve(z, dense.identity(rank))
  return {
    rates = rates, residuals = sqrt(dense.squares(multiply(b, z) - multiply(u, z) * rates)),
    coefficients = multiply(basis, z):t(),
    modes = rcond > dense.epsilon and multiply(inverse, multiply(u, psi, "C")) or nil,
    rank = rank, singular_values = s, cut = s[1] * o.tol, exact_fit = rank >= core.operations.lt(0, o.weights):sum(),
  }
end

---At a kink the second derivative is a spike that no point samples.
---@param observer skoop.Observer
local function warn_of_kinks(observer)
  for _, kernel in ipairs(observer.kernels) do
    if next(kernel.graph:inputs_of(kernel.values, true)) then
      check.warn("%s: the observables are defined in pieces; the rates are right only if the pieces join with "
        .. "the same value and slope", CALLER)
      break
    end
  end
end

---@param system skoop.System
---@param observables any
---@param o table
---@return skoop.SpectrumSource
---@return fun(): skoop.SpectrumSource? # the projection without the last quarter of the observables
---@return skoop.Model
local function solve(system, observables, o)
  local images, observer, model = generator.apply(system, observables, o.points, o.t0, CALLER)
  if model.diffusion then warn_of_kinks(observer) end
  local roots = dense.column(sqrt(o.weights))
  local psi = observer:at(o.points) * roots
  images = images * roots
  local source = project(psi, images, o) or check.fail("%s: the observables are zero at every point", CALLER)
  ---@param points skoop.Array
  ---@return skoop.Array
  source.observe = function(points) return observer:at(points) end
  source.observed, source.dim, source.is_real = true, system.dim, not observer.is_complex
  return source, function()
    local kept = math.min(3 * source.rank // 4, source.rank - 2)
    return kept > 0 and project(dense.columns(psi, 1, kept), dense.columns(images, 1, kept), o) or nil
  end, model
end

---@param rate skoop.Complex
---@param other skoop.SpectrumSource
---@return number
local function move(rate, other) return (other.rates - rate):abs():min() end

---A small residual does not prove a rate: on a bounded set of points L phi = rate phi has a solution for any rate.
---So unless the residual is at rounding level, the rate must also stay when the dictionary shrinks.
---@param source skoop.SpectrumSource
---@param smaller? skoop.SpectrumSource
---@return skoop.Trust
local function by_residual(source, smaller)
  local trust = {}
  local rounding, moved, sizes = 1e-12 * source.rates:abs():max(), {}, {}
  for i, rate in ipairs(smaller and source.rates:totable() or {}) do
    moved[i] = source.residuals[i] > rounding and move(rate, smaller) > TOLERATED_MOVE * rate:abs()
    if moved[i] then sizes[#sizes + 1] = rate:abs() end
  end
  -- Where many rates move, one that stays does so by chance.
  table.sort(sizes)
  local resolved = sizes[4] or math.huge
  for i = 1, #source.rates do
    local size, residual = source.rates[i]:abs(), source.residuals[i]
    trust[i] = { reason = "there is no second dictionary (compare)", remedy = "a richer dictionary" }
    if source.exact_fit then
      trust[i].fault, trust[i].remedy = "unchecked", "more points than observables"
    elseif residual > math.max(rounding, TOLERATED_RESIDUAL * size) then
      trust[i].fault = "residual"
    elseif residual > rounding and (moved[i] or size > resolved) then
      trust[i].fault = "not converged"
    end
  end
  return trust
end

---Takes as the error of each rate its distance from the nearest one of another projection.
---@param source skoop.SpectrumSource
---@param other skoop.SpectrumSource
---@return skoop.Trust
local function by_comparison(source, other)
  if source.exact_fit or other.exact_fit then
    check.fail("%s: to compare dictionaries there must be more points than observables", CALLER)
  elseif other.rank == source.rank then
    check.fail("%s: compare must be a dictionary of another size, but both have rank %d at these points", CALLER,
      other.rank)
  end
  local trust = {}
  for i = 1, #source.rates do trust[i] = { error = move(source.rates[i], other) } end
  return trust
end

local galerkin = {}

---The spectrum of the generator, by Galerkin projection with exact derivatives: no paths, no time step. A residual is
---the weighted norm of L phi - rate phi, for phi of norm 1. With `compare`, `error` is how far a rate moves.
---```lua
---local points, weights = sk.points.gauss { count = 60, sd = 0.2 }
---print(sk.models.pitchfork({ sigma = 0.5 }):generator_spectrum {
---  observables = sk.dict.hermite { degree = 40, scale = 0.2 }, compare = sk.dict.hermite { degree = 34, scale = 0.2 },
---  points = points, weights = weights,
---})
---```
---@param self skoop.System
---@param options skoop.GeneratorSpectrumOptions
---@return skoop.Spectrum
function galerkin.generator_spectrum(self, options)
  local o = read_options(generator.check(self, CALLER), options)
  local source, shrunk, model = solve(self, o.observables, o)
  if model:is_timed() or #model.sources > 0 then
    check.warn("%s: %s, so there is no semigroup and these rates hold only for an instant; use family", CALLER,
      model:is_timed() and "the system depends on time" or "the noise of an RDE has memory")
  end
  local tolerance = o.compare and (o.tolerance or 1e-6)
  source.trust = o.compare and by_comparison(source, (solve(self, o.compare, o))) or by_residual(source, shrunk())
  source.info = { method = "generator", t0 = o.t0, tol = o.tol, tolerance = tolerance }
  -- A Gauss rule reaches far beyond where the eigenfunctions mean anything, so a plot should not.
  source.points = dense.where(o.points, core.operations.le(1e-3 * o.weights:max(), o.weights))
  local s = spectrum.new(source)
  return tolerance and s:filter { error = tolerance } or s
end

return galerkin
