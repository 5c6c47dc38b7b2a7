local sk = require "skoop"

-- The distance between two functions on the same points, each of norm 1, at the best phase.
local function distance(a, b)
  return math.sqrt(math.max(0, 2 - 2 * sk.abs((a * b:conj()):sum()) / (a:norm() * b:norm())))
end

describe("the stochastic Hankel matrix (Proposition 8)", function()
  -- The observable lies in the invariant span of two Fourier modes and their conjugates.
  local theta, delta, pi = 0.13, 0.1, math.pi
  local rotation = sk.models.rotation { theta = theta, delta = delta }
  local truth = math.sin(pi * delta) / (pi * delta) * sk.exp(2 * pi * theta * sk.i)
  local function waves(x) return math.cos(2 * pi * x[1]) + math.sin(4 * pi * x[1]) end
  local function rms_error(rows, paths)
    local sum, seeds = 0, 12
    for seed = 1, seeds do
      local data = rotation:hankel { observables = waves, x0 = 0, rows = rows, cols = 4, paths = paths, seed = seed }
      sum = sum + (sk.dmd(data, { rank = 4 }):nearest({ value = truth }).value - truth):abs() ^ 2
    end
    return math.sqrt(sum / seeds)
  end

  -- Sixteen times as much should divide the error by four.
  local function falls(few, more, most)
    assert.is_true(more < few / 2 and most < more / 2, ("%g, %g, %g"):format(few, more, most))
  end

  it("gives an error that falls as the paths grow", function()
    falls(rms_error(20, 32), rms_error(20, 512), rms_error(20, 8192))
  end)

  it("gives an error that falls as the rows grow", function()
    falls(rms_error(5, 1000), rms_error(80, 1000), rms_error(1280, 1000))
  end)
end)

describe("computed eigenfunctions", function()
  it("are the Hermite polynomials for the Ornstein-Uhlenbeck process", function()
    local mu, sigma, x = -0.5, 0.8, sk.linspace(-2, 2, 41)
    local s = sk.dmd(sk.models.ou({ mu = mu, sigma = sigma }):pairs {
      observables = sk.dict.monomials { degree = 4 }, points = sk.linspace(-3, 3, 200), dt = 0.5, paths = 4000,
        seed = 1 })
    local u = x * (math.sqrt(-mu) / sigma)
    for n, hermite in ipairs { u, 2 * u ^ 2 - 1, 2 * u ^ 3 - 3 * u, 4 * u ^ 4 - 12 * u ^ 2 + 3 } do
      assert.near(0, distance(s:eigenfunction(n + 1)(x), hermite), 0.05)
    end
  end)

  it("are the Fourier modes for the noisy rotation, also from a Hankel matrix at new points", function()
    local theta, x = 0.13, sk.linspace(0.01, 0.99, 30)
    local s = sk.dmd(sk.models.rotation({ theta = theta, delta = 0.05 }):hankel {
      observables = function(v) return math.cos(2 * math.pi * v[1]) + math.sin(4 * math.pi * v[1]) end,
      x0 = 0, rows = 100, cols = 12, seed = 1 })
    for j = 1, 2 do
      local pair = s:nearest { value = sk.exp(2 * math.pi * j * theta * sk.i) }
      assert.near(0, distance(s:eigenfunction(pair)(x), sk.exp(2 * math.pi * j * sk.i * x)), 0.03)
    end
  end)

  it("are the powers of x / sqrt(x^2 - mu) for the pitchfork, from a dictionary that does not hold them", function()
    local x = sk.linspace(-0.9, 0.9, 37)
    local s = sk.dmd(sk.models.pitchfork():pairs {
      observables = sk.dict.chebyshev { degree = 18 }, points = sk.linspace(-1, 1, 200), dt = 0.5, seed = 1 })
    for n = 1, 3 do
      local phi = s:eigenfunction(s:nearest { rate = -0.5 * n })
      assert.near(0, distance(phi(x), (x / sk.sqrt(x ^ 2 + 0.5)) ^ n), 0.01)
    end
  end)
end)

describe("a forecast", function()
  local function matches_expect(system, s, observables, x0, dt, steps, slack)
    local mean, se = system:expect { observables = observables, x0 = x0, dt = dt, steps = steps, paths = 20000,
      seed = 2 }
    local forecast = s:forecast { x0 = x0, steps = steps, dt = dt }
    assert.same(mean.shape, forecast.shape)
    assert.near(0, math.max(0, ((forecast - mean):abs() - 4 * se):max()), slack)
  end

  it("matches expect, from pairs and from the generator", function()
    local well, dictionary = sk.models.double_well { sigma = 0.7 },
      sk.dict.chebyshev { degree = 14, lower = -2.5, upper = 2.5 }
    local points = sk.linspace(-2.2, 2.2, 300)
    local s = sk.dmd(well:pairs { observables = dictionary, points = points, dt = 0.25, paths = 4000, seed = 1 })
    matches_expect(well, s, dictionary, 0.6, 0.25, 12, 0.01)
    local density = sk.exp((points ^ 2 - points ^ 4 / 2) / 0.7 ^ 2)
    matches_expect(well, well:generator_spectrum { observables = dictionary, points = points, weights = density },
      dictionary, 0.6, 0.25, 12, 0.01)
  end)

  it("matches expect, from a Hankel matrix and beyond its columns", function()
    local vdp, first = sk.models.van_der_pol(), function(x) return x[1] end
    local s = sk.dmd(vdp:hankel { observables = first, x0 = { 2, 0 }, dt = 0.25, rows = 150, stride = 3, cols = 50,
      seed = 1 })
    matches_expect(vdp, s, first, { 0, 2 }, 0.25, 120, 0.05)
  end)
end)
