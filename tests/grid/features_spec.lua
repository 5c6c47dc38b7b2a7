-- Grids where the coefficients jump or have narrow features, and densities with their errors.
local files = require "tests.files.support"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close = support.close

local function line(drift, diffusion, bounds)
  return sk.sde { dim = 1, drift = function(x) return drift(x[1]) end, bounds = bounds,
    diffusion = type(diffusion) == "number" and diffusion or function(x) return diffusion(x[1]) end }
end

local function has_rate(rate, s, known_to)
  assert.is_true(s.info.converged and s[2].trusted)
  close(rate, s[2].rate, s[2].error + (known_to or 0))
end

-- The slowest rate of dX = -V'(X) dt + dW on [-6, 6], by inverse iteration with nested sums over cells of 1e-4. Its
-- error is about 1e-8 where V is smooth on that scale.
local function slowest_rate(potential)
  local x = sk.linspace(-6, 6, 120001)
  local density, f, rate = sk.exp(-2 * potential(x)), x, nil
  local resistance = (2e-8 * sk.exp(2 * potential(x + 5e-5))):totable()
  for _ = 1, 12 do
    f = f - (density * f):sum() / density:sum()
    local sources, flux, solution = (density * f):totable(), 0, { 0 }
    for i = 1, #sources - 1 do
      flux = flux + sources[i]
      solution[i + 1] = solution[i] - flux * resistance[i]
    end
    -- Rounding in the flux is magnified where the density is low, which a cut-off keeps out of the next round.
    solution = sk.array(solution)
    solution = solution - solution[60001]
    rate = -(density * f * f):sum() / (density * f * solution):sum()
    f = solution * -rate
    f = f / (1 + (f / 100) ^ 8)
  end
  return rate
end

describe("the grid", function()
  local function pit(x) return 2.5 * sk.exp(-((x - 0.7) / 0.003) ^ 2 / 2) end
  local function force(x) return -x - pit(x) * (x - 0.7) / 0.003 ^ 2 end

  it("resolves a pit that is far narrower than the bulk, also in the plane #nosanitize", function()
    local rate = slowest_rate(function(x) return x * x / 2 - pit(x) end)
    assert.is_true(rate > -0.9)
    has_rate(rate, line(force, 1):spectrum { x0 = 0 }, 1e-6)
    local plane = sk.sde { dim = 2, diffusion = 1, drift = function(x) return { force(x[1]), -3 * x[2] } end }
    has_rate(rate, plane:spectrum { x0 = { 0, 0 }, tolerance = 0.03, method = "grid" })
  end)

  it("keeps its order where the drift or the noise jumps", function()
    -- Between mirrors at -1 and 1, the odd modes under the drift -sign(x) are exp(x) sin(k x), with tan k = -k.
    local mirrors, k = { { lower = -1, upper = 1, rule = "reflect" } }, 2.028757838110434
    local s = line(function(x) return x < 0 and 1 or -1 end, 1, mirrors):spectrum { x0 = 0.5, tolerance = 1e-10 }
    has_rate(-(1 + k * k) / 2, s)
    local x = sk.array { -0.5, -1e-3, 0, 0.01, 0.99 }
    local values, errors = s:density { errors = true }(x)
    local misses = (values - sk.exp(-2 * x:abs()) / (1 - math.exp(-2))):abs()
    assert.is_true((errors - misses):min() >= 0 and misses:max() < 1e-3)
    -- With noises 1 and 2 on lengths 1 and 2, the modes are cosines that have a quarter of a wave on each side.
    has_rate(-math.pi ^ 2 / 8, line(function() return 0 end, function(y) return y < 0 and 1 or 2 end,
      { { lower = -1, upper = 2, rule = "reflect" } }):spectrum { x0 = 0.5, tolerance = 1e-10 })
  end)

  it("marks its rates where a narrow ridge lies across the axes #nosanitize", function()
    local ridge = sk.sde { dim = 2, diffusion = 1, drift = function(x)
      local push = force(0.6 * x[1] + 0.8 * x[2]) + 0.6 * x[1] + 0.8 * x[2]
      return { 0.6e-2 * push - x[1], 0.8e-2 * push - 2 * x[2] }
    end }
    local said, s = support.warnings(ridge.spectrum, ridge, { x0 = { 0, 0 }, method = "grid", tolerance = 0.1 })
    assert.matches("narrow", said)
    assert.is_false(s[2].trusted)
  end)

  it("takes a map that jumps", function()
    -- Only the sign matters, and it stays with the probability of a normal variable below 1.
    local map = sk.map { dim = 1, noise = { sk.noise.normal(0, 1) },
      step = function(x, w) return (x[1] < 0 and -1 or 1) + w[1] end }
    local s = map:spectrum { x0 = 1, method = "grid" }
    close(math.log(0.6826894921370859), s[2].rate, s[2].error + 1e-12)
    assert.is_true(s[2].error < 1e-6)
  end)

  it("has thirty rates of a square-root process inside their radii", function()
    local s = line(function(x) return 0.4 - x end, function(x) return math.sqrt(2 * x) end)
      :spectrum { x0 = 1, count = 30 }
    assert.is_true(s.info.converged)
    for j = 1, 30 do close(-j, s[j + 1].rate, s[j + 1].error) end
  end)

  it("has the slow rate of a cold particle with mass #nosanitize", function()
    -- By Hermite functions in the velocity.
    local particle = sk.sde { dim = 2, diffusion = { 0, 0.125 },
      drift = function(x) return { x[2], x[1] - x[1] ^ 3 - 0.5 * x[2] } end }
    has_rate(-3.903025e-8, particle:spectrum { x0 = { 1, 0 }, tolerance = 1e-8, method = "grid" })
  end)
end)

describe("a density", function()
  local path = files.scratch()

  it("is right where it is infinite at a wall, within its errors, also after a trip through a file", function()
    local made = line(function(x) return 0.5 - x end, function(x) return math.sqrt(2 * x) end):spectrum { x0 = 1 }
    sk.save(path "gamma.npz", made)
    local x = sk.array { 1e-9, 1e-3, 0.05, 1, 6 }
    local truth = sk.exp(-x) / sk.sqrt(math.pi * x)
    for _, s in ipairs { made, sk.load(path "gamma.npz") } do
      local values, errors = s:density { errors = true }(x)
      assert.is_true((errors - (values - truth):abs()):min() >= 0 and (errors / truth):max() < 1e-2)
      close(1, values / truth, 1e-3)
      assert.equal(1, select("#", s:density()(x)))
    end
  end)

  it("has errors that cover a marginal, counts and samples", function()
    local plane = sk.sde { dim = 2, diffusion = 1, drift = function(x) return { -x[1], x[1] - 2 * x[2] } end }
    local x = sk.linspace(-1.5, 1.5, 13)
    for method, most in pairs { grid = 0.01, learned = 0.3 } do
      local s = plane:spectrum { x0 = { 0, 0 }, method = method, seed = 1 }
      local values, errors = s:density { components = 1, errors = true }(x)
      local misses = (values - sk.exp(-x * x) / math.sqrt(math.pi)):abs() / errors
      assert.is_true(misses:max() < 1.5 and errors:max() < most, method)
    end
    local births = sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 10 },
      { change = { -1 }, rate = function(n) return n[1] end } } }
    local values, errors = births:spectrum({ x0 = 3 }):density { errors = true } { 5 }
    close(math.exp(-10) * 1e5 / 120, values[1], errors[1])
    assert.is_true(errors[1] < 1e-6)
  end)
end)
