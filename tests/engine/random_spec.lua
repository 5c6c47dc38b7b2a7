local sk = require "skoop"
local support = require "tests.engine.support"

local N = 2000000

---Asserts that each mean is within five standard errors of the truth.
local function assert_means(mean, se, truth)
  for k, wanted in ipairs(truth) do assert.near(wanted, mean[k], 5 * se[k] + 1e-12, "observable " .. k) end
end

local function above(x, level) return sk.where(sk.lt(level, x), 1, 0) end

local function moments(noise, observables)
  local draw = sk.map { dim = 1, noise = { noise }, step = function(_, w) return w[1] end }
  local mean, se = draw:expect { observables = function(x) return observables(x[1]) end, x0 = 0, steps = 2, paths = N,
    seed = 1 }
  return mean, se
end

describe("draws", function()
  it("of a normal have its moments and tails, first and second of a pair alike", function()
    local mean, se = moments(sk.noise.normal(), function(z)
      return { z, z ^ 2, z ^ 3, z ^ 4, z ^ 6, above(z, 1), above(-z, 2), above(z, 3), above(math.abs(z), 4) }
    end)
    for step = 2, 3 do
      assert_means(mean[step], se[step], { 0, 1, 0, 3, 15, 0.15865525393, 0.02275013195, 0.00134989803, 6.334248e-5 })
    end
  end)

  for name, case in pairs {
    normal = { sk.noise.normal(1, 2), { 1, 5 } },
    uniform = { sk.noise.uniform(1, 3), { 2, 13 / 3 } },
    choice = { sk.noise.choice({ -1, 7, 2, 5 }, { 0.5, 0, 0.3, 0.2 }), { 1.1, 6.7 } },
    exponential = { sk.noise.exponential(2), { 0.5, 0.5 } },
    quantile = { sk.noise.quantile(math.sqrt), { 2 / 3, 1 / 2 } },
  } do
    it("of " .. name .. " have its mean and mean square", function()
      local mean, se = moments(case[1], function(z) return { z, z ^ 2 } end)
      assert_means(mean[3], se[3], case[2])
    end)
  end

  it("are uncorrelated along a path", function()
    local window = sk.map { dim = 3, noise = { sk.noise.normal() },
      step = function(x, w) return { w[1], x[1], x[2] } end }
    local mean, se = window:expect { x0 = { 0, 0, 0 }, steps = 4, paths = N, seed = 2, observables = function(z)
      return { z[1] * z[2], z[2] * z[3], z[1] * z[3], (z[1] * z[2]) ^ 2, (z[2] * z[3]) ^ 2 }
    end }
    assert_means(mean[5], se[5], { 0, 0, 0, 1, 1 })
  end)

  it("are uncorrelated between paths and between seeds", function()
    local noise = sk.map { dim = 1, noise = { sk.noise.normal() }, step = function(_, w) return w[1] end }
    local function draws(seed) return noise:simulate { x0 = 0, steps = 400, paths = 500, seed = seed }:slice(nil, { 2 },
      1) end
    local z = draws(1)
    for _, lag in ipairs { 1, 8, 16, 64 } do
      assert.near(0, (z:slice { 1, 400 } * z:slice { 1 + lag, 400 + lag }):mean(), 5 / 400)
    end
    assert.near(0, (z * draws(2)):mean(), 5 / 447)
  end)

  it("give 1000 different paths, and none in common with the next seed", function()
    local seen, count = {}, 0
    for seed = 1, 2 do
      for _, path in ipairs(support.brownian(1):simulate { x0 = 0, dt = 1, steps = 1, paths = 1000, seed = seed }) do
        count, seen[path[2][1]] = count + (seen[path[2][1]] and 0 or 1), true
      end
    end
    assert.equal(2000, count)
  end)

  it("repeat after sk.seed, and differ from call to call", function()
    local function draw() return support.brownian(1):simulate { x0 = 0, dt = 1, steps = 1 }[2][1] end
    sk.seed(4)
    local first, second = draw(), draw()
    sk.seed(5)
    assert.is_true(first ~= second and draw() ~= second)
    sk.seed(4)
    assert.same({ first, second }, { draw(), draw() })
  end)
end)

describe("processes", function()
  local function integral(noise) return sk.rde { dim = 1, noise = { noise }, rhs = function(_, w) return w[1] end } end
  local function powers(x) return { x[1], x[1] ^ 2 } end

  it("frozen gives the moment generating function", function()
    local growth = sk.rde { dim = 1, noise = { sk.noise.frozen(sk.noise.normal(-1, 0.5)) },
      rhs = function(x, w) return w[1] * x[1] end }
    local mean, se = growth:expect { x0 = 1, dt = 1, steps = 2, paths = 100000, seed = 1 }
    assert_means(mean[3], se[3], { math.exp(-2 + 0.5) })
  end)

  it("switching ends steps on its switches, whatever h and t0", function()
    local system = integral(sk.noise.switching(sk.noise.choice { -1, 1 }, 0.3))
    local function paths(h) return system:simulate { x0 = 0, t0 = 0.1, dt = 1, h = h, steps = 1, paths = 50,
      seed = 1 } end
    assert.near(0, support.distance(paths(1), paths(0.07)), 1e-14)
    local mean, se = system:expect { observables = powers, x0 = 0, t0 = 0.1, dt = 1, h = 0.7, steps = 1, paths = 100000,
      seed = 1 }
    assert_means(mean[2], se[2], { 0, 0.2 ^ 2 + 2 * 0.3 ^ 2 + 0.2 ^ 2 })
  end)

  it("markov is stationary, and steps end on each path's jumps", function()
    local system = integral(sk.noise.markov { values = { 0, 1 }, rates = { { -2, 2 }, { 1, -1 } } })
    local mean, se = system:expect { observables = powers, x0 = 0, dt = 2, h = 2, steps = 1, paths = 200000, seed = 1 }
    assert_means(mean[2], se[2], { 4 / 3, 16 / 9 + 2 * (2 / 9) * (2 / 3 - (1 - math.exp(-6)) / 9) })
  end)

  it("markov picks among several targets by their rates", function()
    local rates = { { -3, 1, 2 }, { 0, -1, 1 }, { 4, 0.5, -4.5 } }
    local chain = sk.noise.markov { values = { -1, 0, 2 }, rates = rates }
    assert.near(0, sk.linalg.matmul({ chain.probabilities }, rates):norm(), 1e-14)
    -- By Feynman and Kac, E exp(integral of w) = pi exp(t (Q + diag(values))) 1.
    local flow = sk.linalg.expm(sk.array(rates) + { { -1, 0, 0 }, { 0, 0, 0 }, { 0, 0, 2 } })
    local growth = sk.rde { dim = 1, noise = { chain }, rhs = function(x, w) return w[1] * x[1] end }
    local mean, se = growth:expect { x0 = 1, dt = 1, steps = 1, paths = 200000, seed = 1 }
    assert_means(mean[2], se[2], { sk.linalg.matmul({ chain.probabilities }, flow):sum() })
  end)

  it("markov paths do not depend on their neighbours", function()
    local system = sk.rde { dim = 1, rhs = function(_, w) return w[1] + w[2] end, noise = {
      sk.noise.markov { values = { 0, 1 }, rates = { { -5, 5 }, { 5, -5 } } }, sk.noise.ou { rate = 1, sd = 1 } } }
    local function first_path(paths) return system:simulate { x0 = 0, dt = 1, h = 1, steps = 5, paths = paths,
      seed = 1 }[1] end
    assert.same(first_path(1):totable(), first_path(60):totable())
  end)

  it("ou has its stationary covariance", function()
    local mean, se = integral(sk.noise.ou { rate = 2, sd = 3 }):expect { observables = powers, x0 = 0, dt = 1,
      steps = 1, paths = 200000, seed = 1 }
    assert_means(mean[2], se[2], { 0, 2 * 9 * (1 / 2 - (1 - math.exp(-2)) / 4) })
  end)

  it("are refused when they make no sense", function()
    local error_of = support.error_of
    assert.matches("sum of the probabilities must be 1, got 0.9", error_of(sk.noise.choice, { 1, 2 }, { 0.5, 0.4 }))
    assert.matches("sum of row 1", error_of(sk.noise.markov,
      { values = { 1, 2 }, rates = { { 0.5, 0.5 }, { 1, -1 } } }))
    assert.matches("no single stationary", error_of(sk.noise.markov, { values = { 1, 2 }, rates = sk.zeros(2, 2) }))
    assert.matches("sk.noise.frozen or sk.noise.switching", error_of(integral, sk.noise.normal()))
  end)
end)
