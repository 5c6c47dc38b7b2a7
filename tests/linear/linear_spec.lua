local process = require "tests.support.process"
local sk = require "skoop"

local expm, matmul, noise, exp = sk.linalg.expm, sk.linalg.matmul, sk.noise, math.exp

local function close(expected, actual, tolerance)
  expected = sk.array(type(expected) == "number" and { { expected } } or expected)
  local gap = (actual - expected):norm() / expected:norm()
  assert.is_true(gap <= (tolerance or 1e-11), "off by " .. gap)
end

local function Phi(system, options) return (sk.linear.mean(system, options)) end

local function times(a, x) return { a[1][1] * x[1] + a[1][2] * x[2], a[2][1] * x[1] + a[2][2] * x[2] } end

-- dx/dt = (the sum of the noises) x
local function growth(...)
  return sk.rde { dim = 1, noise = { ... }, rhs = function(x, w) return (w[1] + (w[2] or 0)) * x[1] end }
end

-- The exact mean from (1, -1) must be within five standard errors of a simulation.
local function agrees_with_paths(system, dt, steps, t0)
  local mean, se = system:expect { x0 = { 1, -1 }, dt = dt, steps = steps, t0 = t0, paths = 20000, seed = 1 }
  local phi, c = sk.linear.mean(system, { t = t0 + dt * steps, t0 = t0, dt = system.kind == "map" and dt or nil })
  local exact = matmul(phi, { 1, -1 }) + c
  for j = 1, 2 do assert.near(mean[steps + 1][j], exact[j], 5 * se[steps + 1][j]) end
end

local A = { sk.array { { -0.5, 1 }, { -2, 0.1 } }, sk.array { { 0.2, -1 }, { 0.3, -1 } } } -- they do not commute

describe("sk.linear", function()
  describe("on random matrix products (Proposition 1)", function()
    it("gives the power of the mean matrix, also where the callback looks the matrix up", function()
      local matrices = { A[1]:totable(), A[2]:totable() }
      local system = sk.map { dim = 2, noise = { noise.choice({ 1, 2 }, { 0.3, 0.7 }) },
        step = function(x, w) return times(matrices[w[1]], x) end }
      local mean = 0.3 * A[1] + 0.7 * A[2]
      close(matmul(mean, matmul(mean, mean)), Phi(system, { t = 3 }))
    end)

    it("gives eigenfunctions and modes that expand the mean", function()
      local system = sk.models.discrete_linear()
      local s, x0 = sk.linear.spectrum(system), { 0.3, 2 }
      assert.near(0, (s[1].value - 1.25 * sk.i):abs() + (s[2].value + 1.25 * sk.i):abs(), 1e-15)
      local next_mean, phi = { 1.25 * 2, -1.25 * 0.3 }, s:eigenfunction(1)
      close(phi { x0 } * s[1].value, phi { next_mean })
      close({ x0, next_mean }, s:forecast { x0 = x0, steps = 1 })
    end)

    it("follows time, also where a trace would miss it", function()
      local system = sk.map { dim = 1, step = function(x, _, _, t) return t == 2 and 5 * x[1] or 2 * x[1] end }
      close(2 * 5 * 2, Phi(system, { t0 = 1, t = 4 }))
    end)

    it("keeps the rates under additive noise, and adds the constant when it has a mean", function()
      local function system(mean)
        return sk.map { dim = 1, noise = { noise.normal(mean, 3) }, step = function(x, w) return 0.5 * x[1] + w[1] end }
      end
      assert.equal(1, #sk.linear.spectrum(system(0)))
      local s = sk.linear.spectrum(system(2))
      close({ 1, 0.5 }, sk.array { s[1].value, s[2].value })
      assert.near(0, s:eigenfunction(2)({ 4 })[1]:abs(), 1e-12)
    end)

    it("agrees with simulation when some noises are frozen and others drawn each step", function()
      agrees_with_paths(sk.map {
        dim = 2,
        noise = { noise.frozen(noise.choice { -1, 1.5 }), noise.frozen(noise.normal(0.5, 0.2)), noise.uniform(0, 1) },
        step = function(x, w) return { w[1] * x[2] + w[2] * x[1], w[3] * x[1] - w[2] * x[2] } end,
      }, 0.5, 5, 0.5)
    end)
  end)

  describe("on random differential equations (Proposition 2)", function()
    it("gives the moment generating function of every frozen law (Example 1)", function()
      local t = 1.5
      for law, truth in pairs {
        [noise.normal(-1, 2)] = exp(-t + 2 * t ^ 2),
        [noise.uniform(-1, 3)] = (exp(3 * t) - exp(-t)) / (4 * t),
        [noise.exponential(2)] = 2 / (2 - t),
        [noise.choice({ -1, 2 }, { 0.25, 0.75 })] = 0.25 * exp(-t) + 0.75 * exp(2 * t),
        [noise.quantile(function(u) return math.log(u / (1 - u)) / 10 end)] = 0.15 * math.pi / math.sin(0.15 * math.pi),
      } do
        close(truth, Phi(growth(noise.frozen(law)), { t = t }))
      end
    end)

    it("refuses a mean that is infinite", function()
      for _, t in ipairs { 2, 3, 100 } do
        assert.error_matches(function() Phi(growth(noise.frozen(noise.exponential(2))), { t = t }) end, "infinite")
      end
    end)

    it("switches at whole multiples of the interval", function()
      local system = sk.rde { dim = 2, noise = { noise.switching(noise.choice { 0, 1 }, 0.4) },
        rhs = function(x, w) return { -0.5 * w[1] * x[1] + x[2], 0.3 * w[1] * x[1] - x[2] } end }
      local function piece(h)
        return (expm(sk.array { { 0, 1 }, { 0, -1 } } * h) + expm(sk.array { { -0.5, 1 }, { 0.3, -1 } } * h)) / 2
      end
      close(matmul(piece(0.1), matmul(piece(0.4), matmul(piece(0.4), piece(0.3)))), Phi(system, { t0 = 0.5, t = 1.7 }))
    end)

    it("takes a million intervals at once", function()
      local system = growth(noise.switching(noise.normal(0, 100), 1e-6))
      close(exp(100 ^ 2 * 1e-6 * 3 / 2), Phi(system, { t = 3 }), 1e-8)
    end)

    it("joins noises that switch at different times", function()
      local system = growth(noise.switching(noise.choice { -1, 1 }, 0.5), noise.switching(noise.choice { -2, 2 }, 0.3))
      close(sk.cosh(0.5) ^ 2 * sk.cosh(0.1) * sk.cosh(0.6) ^ 3 * sk.cosh(0.4), Phi(system, { t = 1.1 }))
    end)

    it("gives the closed forms for telegraph and Ornstein-Uhlenbeck noise", function()
      local a, k, t = 0.7, 1.5, 2
      local root = math.sqrt(a ^ 2 + k ^ 2)
      close(exp(-k * t) * (sk.cosh(root * t) + k / root * sk.sinh(root * t)),
        Phi(growth(noise.markov { values = { -a, a }, rates = { { -k, k }, { k, -k } } }), { t = t }))
      close(exp(a ^ 2 / k ^ 2 * (k * t - 1 + exp(-k * t))), Phi(growth(noise.ou { rate = k, sd = a }), { t = t }))
    end)

    it("agrees with simulation for a cyclic chain, time dependence and matrices that do not commute", function()
      agrees_with_paths(sk.rde {
        dim = 2,
        noise = { noise.markov { values = { -1, 0, 2 }, rates = { { -2, 2, 0 }, { 0, -1, 1 }, { 3, 0, -3 } } } },
        rhs = function(x, w, _, t) return { w[1] * x[2] + math.sin(t), (t - w[1] ^ 2) * x[1] - x[2] } end,
      }, 0.25, 6, 0.5)
    end)
  end)

  describe("on stochastic differential equations (Propositions 3 and 4)", function()
    it("gives the rates of the drift, unaliased and however stiff", function()
      local s = sk.linear.spectrum(sk.sde { dim = 3, diffusion = { 1, 1, 1 },
        drift = function(x) return { 50 * x[2], -50 * x[1], -1000 * x[3] } end }, { t = 2 })
      close({ 50 * sk.i, -50 * sk.i, -1000 }, sk.array { s[1].rate, s[2].rate, s[3].rate })
      assert.near(0, (s[1].value - sk.exp(100 * sk.i)):abs(), 1e-12)
    end)

    it("solves the matrix equation when the coefficients depend on time", function()
      -- In a frame that turns at speed 1, the matrix is A[1].
      local function turn(t) return { { math.cos(t), -math.sin(t) }, { math.sin(t), math.cos(t) } } end
      local a = A[1]:totable()
      local system = sk.sde {
        dim = 2, diffusion = function(x, _, t) return { t * x[2], 1 } end,
        drift = function(x, _, t)
          local v = times(turn(t), times(a, times(turn(-t), x)))
          return { v[1] - x[2], v[2] + x[1] }
        end,
      }
      close(matmul(turn(3), matmul(expm(A[1] * 2), turn(-1))), Phi(system, { t0 = 1, t = 3 }))
    end)

    it("adds half of B^2 in the Stratonovich sense", function()
      local b = A[2]:totable()
      local function system(calculus)
        return sk.sde { dim = 2, calculus = calculus, drift = function(x) return { x[2], -x[1] } end,
          diffusion = function(x)
            local v = times(b, x)
            return { { v[1] }, { v[2] } }
          end }
      end
      local drift = sk.array { { 0, 1 }, { -1, 0 } }
      close(expm(drift), Phi(system "ito", { t = 1 }))
      close(expm(drift + matmul(b, b) / 2), Phi(system "stratonovich", { t = 1 }))
    end)
  end)

  it("marks a value that is lost in rounding, and a matrix without modes", function()
    local stiff = sk.ode { dim = 2, rhs = function(x, _, t) return { -t * x[1] + x[2], x[1] - 60 * x[2] } end }
    local s = sk.linear.spectrum(stiff, { t = 1 })
    assert.same({ true, false }, { s[1].trusted, s[2].trusted })
    local jordan = sk.linear.spectrum(sk.ode { dim = 2, rhs = function(x) return { -x[1] + x[2], -x[2] } end })
    assert.near(-1, jordan[2].rate.re, 1e-7)
    assert.error_matches(function() jordan:modes() end, "no modes")
  end)

  it("warns, and claims no radius, when a rare branch could slip between the nodes", function()
    local result = process.run(process.skoop .. " -", [[
      local sk = require "skoop"
      local s = sk.linear.spectrum(sk.map { dim = 1, noise = { sk.noise.choice { 1, 2 }, sk.noise.uniform() },
        step = function(x, w) return math.abs(w[1]) * (w[2] < 1e-6 and 1e5 or 1) * x[1] end })
      print(s[1].error)]])
    assert.equal("nil\n", result.out)
    assert.matches("may not be smooth in w%[2%]", result.err)
  end)

  it("refuses what is not linear", function()
    for _, f in ipairs { math.sin, math.abs, math.sqrt, math.exp, function(x) return x + 1e-6 * x ^ 3 end } do
      assert.error_matches(function() sk.linear.spectrum(sk.ode { dim = 1, rhs = function(x) return f(x[1]) end }) end,
        "must be linear")
    end
    assert.error_matches(function() sk.linear.spectrum(sk.sde { dim = 1, drift = function(x) return -x[1] end,
      diffusion = function(x) return x[1] ^ 2 end }) end, "its diffusion is not")
  end)

  it("names what is wrong with its arguments", function()
    local switched, product = sk.models.switching_linear(), sk.models.discrete_linear()
    assert.error_matches(function() sk.linear.spectrum {} end, "must be a system")
    assert.error_matches(function() sk.linear.spectrum(switched) end, "'t' is required")
    assert.error_matches(function() sk.linear.spectrum(switched, { t = -1 }) end, "t must be after t0")
    assert.error_matches(function() sk.linear.spectrum(switched, { t = 1e300 }) end, "t must be within")
    assert.error_matches(function() sk.linear.spectrum(product, { t = 1.5 }) end, "whole number of steps")
    assert.error_matches(function() sk.linear.spectrum(product, { t = 1e6 }) end, "overflows")
  end)
end)
