local process = require "tests.support.process"
local sk = require "skoop"

local function close(expected, actual, tolerance)
  local gap = (actual - sk.array(expected)):abs():max()
  assert.is_true(gap <= (tolerance or 1e-12), "off by " .. gap)
end

local function misses(s, truths)
  local worst = 0
  for _, truth in ipairs(truths) do worst = math.max(worst, (s:nearest({ rate = truth }).rate - truth):abs()) end
  return worst
end

describe("sk.points.gauss", function()
  it("is exact for the moments of the normal and the uniform law", function()
    local points, weights = sk.points.gauss { count = { 3, 4 }, mean = { 1, 0 }, sd = { 2, 3 } }
    local x, y = points:slice(nil, 1), points:slice(nil, 2)
    assert.same({ 12, 2 }, points.shape)
    assert.near(3 * 2 ^ 4 * 15 * 3 ^ 6, (weights * (x - 1) ^ 4 * y ^ 6):sum(), 1e-8)
    points, weights = sk.points.gauss { count = 3, lower = 1, upper = 3 }
    assert.near((3 ^ 6 - 1) / 12, (weights * points:slice(nil, 1) ^ 5):sum(), 1e-12)
  end)

  it("refuses a bad rule", function()
    assert.error_matches(function() sk.points.gauss { count = 0 } end, "count must be a whole number")
    assert.error_matches(function() sk.points.gauss { count = 3, lower = 0 } end, "both lower and upper")
    assert.error_matches(function() sk.points.gauss { count = { 2, 2 }, sd = { 1, 1, 1 } } end, "one number, or 3")
    assert.error_matches(function() sk.points.gauss { count = { 2000, 2000, 2000, 2000 } } end, "bytes")
  end)
end)

describe("sys:generator", function()
  local points = { { 0.5, -1 }, { 2, 0.3 }, { -1, 0 } }
  local x, y = sk.array(points):slice(nil, 1), sk.array(points):slice(nil, 2)
  local function product(v) return v[1] ^ 2 * v[2] end
  local function swap(v) return { v[2], -v[1] } end
  local transport = 2 * x * y * y - x ^ 3

  it("is the derivative along an ODE, at the given time", function()
    close(transport, sk.ode({ dim = 2, rhs = swap }):generator(product)(points))
    local timed = sk.ode { dim = 1, rhs = function(v, _, t) return t * v[1] end }
    close({ 6, 24 }, timed:generator(function(v) return v[1] ^ 2 end, { t0 = 3 }) { 1, 2 })
  end)

  it("tells independent noises from a shared one", function()
    local function L(diffusion)
      return sk.sde({ dim = 2, drift = swap, diffusion = diffusion }):generator(product)(points)
    end
    close(transport + 4 * y, L { 2, 3 })
    close(transport + 4 * y + 12 * x, L { { 2 }, { 3 } })
    close(transport + (y ^ 2 + 1) * y + 2 * x * x * y, L(function(v) return { { v[2], 1 }, { v[1], 0 } } end))
  end)

  it("follows the calculus", function()
    local function L(calculus)
      return sk.sde({ dim = 1, calculus = calculus, drift = function() return 0 end,
        diffusion = function(v) return v[1] end })
        :generator(function(v) return v[1] ^ 3 end) { 2 }
    end
    close({ 3 * 8 }, L "ito")
    close({ 4.5 * 8 }, L "stratonovich")
  end)

  it("uses the mean right-hand side of an RDE (Proposition 5)", function()
    local system = sk.rde {
      dim = 1, noise = { sk.noise.ou { rate = 1, sd = 2 }, sk.noise.frozen(sk.noise.choice({ 1, 3 }, { 0.75, 0.25 })) },
      rhs = function(v, w) return math.cos(w[1] * v[1]) + w[2] ^ 2 end,
    }
    close({ math.exp(-0.5) + 3, 2 * (math.exp(-2) + 3) }, system:generator(function(v) return v[1] ^ 2 end) { 0.5, 1 })
  end)

  it("takes dictionaries, complex observables and parameters", function()
    local ou = sk.models.ou { mu = -1, sigma = 2 }
    close({ { 0, -3, -14 } }, ou:generator(sk.dict.monomials { degree = 2 }) { 3 })
    close({ (-3 * sk.i - 2) * sk.exp(3 * sk.i) }, ou:generator(function(v) return sk.exp(sk.i * v[1]) end) { 3 })
    close({ -6 }, ou:generator(function(v, p) return p.sigma * v[1] end) { 3 })
  end)

  it("refuses what has no exact derivatives", function()
    local ou = sk.models.ou()
    assert.error_matches(function() sk.models.rotation():generator(product) end, "a map has no generator")
    assert.error_matches(function() ou:generator(3) end, "f must be a function")
    assert.error_matches(function() ou:generator(sk.dict.indicators { lower = 0, upper = 1, bins = 4 }) { 0.1 } end,
      "step function")
    assert.error_matches(function() ou:generator(function(v) return ({ 5, 6 })[v[1]] * v[1] end) { 1 } end, "traced")
    assert.has_error(function() ou:generator(function(v) return math.sqrt(v[1]) end) { 0 } end)
  end)
end)

describe("sys:generator_spectrum", function()
  local ou = sk.models.ou { mu = -0.5, sigma = 1 }

  it("gives the rates and Hermite polynomials of the Ornstein-Uhlenbeck process", function()
    local s = ou:generator_spectrum { observables = sk.dict.monomials { degree = 10 }, points = sk.linspace(-4, 4, 50) }
    assert.equal(11, #s)
    for n = 0, 10 do
      assert.near(0, (s[n + 1].rate + n / 2):abs() + s[n + 1].residual, 1e-10)
      assert.is_true(s[n + 1].trusted)
    end
    local x = sk.linspace(-2, 5, 8)
    local phi = s:eigenfunction(4)(x)
    close(x ^ 3 - 3 * x, phi * 110 / phi[8], 1e-8)
    local mean = s:forecast { x0 = 2, dt = 1, steps = 1 }
    close({ 1, 2 * math.exp(-0.5), 1 + 3 * math.exp(-1) }, mean[2]:slice { 1, 3 }, 1e-8)
  end)

  it("keeps only true rates of the pitchfork as the degree grows", function()
    local points, weights = sk.points.gauss { count = 80, sd = 0.2 }
    local s = sk.models.pitchfork({ sigma = 0.5 }):generator_spectrum {
      observables = sk.dict.hermite { degree = 50, scale = 0.2 },
      compare = sk.dict.hermite { degree = 44, scale = 0.2 },
      points = points, weights = weights,
    }
    for i, truth in ipairs { 0, -0.84325026, -2.18590833, -3.81547678, -5.68742350 } do
      assert.near(0, (s[i].rate - truth):abs(), 1e-6)
    end
    assert.is_true(#s < 25)
  end)

  it("gives the rates of the noisy Lotka-Volterra system", function()
    local center, scale = { 1.1, 0.65 }, { 0.25, 0.2 }
    local logs, weights = sk.points.gauss { count = 40, mean = center, sd = scale }
    local s = sk.models.lotka_volterra():generator_spectrum {
      observables = sk.dict.hermite { degree = 24, center = center, scale = scale,
        of = function(x) return { math.log(x[1]), math.log(x[2]) } end },
      points = sk.exp(logs), weights = weights,
    }
    assert.near(0, misses(s, { sk.complex(-0.02728848, 0.84953361), -0.04933802, sk.complex(-0.0611016, 1.6882080) }),
      1e-6)
  end)

  it("gives the residual that the generator of the eigenfunction has", function()
    local pitchfork, points = sk.models.pitchfork { sigma = 0.5 }, sk.linspace(-1, 1, 9)
    local s = pitchfork:generator_spectrum { observables = function(x) return x[1] end, points = points }
    local image = -0.5 * points - points ^ 3
    local rate = (image * points):sum() / (points ^ 2):sum()
    assert.near(rate, s[1].rate.re, 1e-14)
    assert.near((image - rate * points):norm() / points:norm(), s[1].residual, 1e-14)
    assert.equal("residual", s[1].doubt)
  end)

  it("doubts wrong rates although their residuals are small", function()
    local s = sk.models.pitchfork({ sigma = 0.5 }):generator_spectrum {
      observables = sk.dict.monomials { degree = 20 }, points = sk.linspace(-2, 2, 200) }
    assert.is_true(s[2].trusted and s[3].trusted)
    for i = 8, #s do assert.is_false(s[i].trusted) end
    assert.is_true(s[10].residual < 0.01)
  end)

  it("takes complex and repeated observables", function()
    local circle = sk.sde { dim = 1, drift = function() return 3 end, diffusion = { 1 } }
    local function waves(x) return { sk.exp(sk.i * x[1]), sk.exp(2 * sk.i * x[1]), 5 * sk.exp(sk.i * x[1]) } end
    local s = circle:generator_spectrum { observables = waves, points = sk.linspace(0, 5, 7) }
    assert.equal(2, #s)
    assert.near(0, misses(s, { sk.complex(-0.5, 3), sk.complex(-2, 6) }), 1e-13)
  end)

  it("warns of a kink in the observables", function()
    local result = process.run(process.skoop .. " -", [[
      require("skoop").models.ou():generator_spectrum { observables = function(x) return math.abs(x[1]) end,
        points = { -1, 1, 2 } }]])
    assert.matches("defined in pieces", result.err)
  end)

  it("does not take an interpolation for evidence", function()
    local s = ou:generator_spectrum { observables = sk.dict.monomials { degree = 4 }, points = { -1, 0, 1 } }
    assert.is_true(s.exact_fit)
    assert.is_false(s[1].trusted)
  end)

  it("names what is wrong with its options", function()
    local function fails(options, message)
      assert.error_matches(function() ou:generator_spectrum(options) end, message)
    end
    fails({}, "'points' is required")
    fails({ points = { 1, 2 }, weights = { 1 } }, "one for each point")
    fails({ points = { 1, 2 }, weights = { 1, -1 } }, "not negative")
    fails({ points = { 1, 2 }, tolerance = 1 }, "needs compare")
    fails({ points = { 1, 2 }, compare = sk.dict.state() }, "another size")
    fails({ points = { 0, 0 } }, "zero at every point")
  end)
end)
