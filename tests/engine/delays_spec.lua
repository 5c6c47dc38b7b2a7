-- Paths of delay equations, against the method of steps and other closed forms.
local sk = require "skoop"
local support = require "tests.engine.support"

local error_of = support.error_of

---The solution of x' = -b x(t - tau) that is 0 before t = 0 and 1 at it.
local function fundamental(t, b, tau)
  local sum, factorial = 0, 1
  for k = 0, t // tau do
    sum, factorial = sum + (-b * (t - k * tau)) ^ k / factorial, factorial * (k + 1)
  end
  return sum
end

---From the constant history 1, it is the same solution one delay later.
local function from_one(t, b, tau) return fundamental(t + tau, b, tau) end

local function lagged(b) return function(_, _, _, past) return -b * past[1][1] end end

local function quietly(f)
  local warnings, result = support.warnings_of(f)
  assert.equal("", warnings)
  return result
end

local function assert_mean(truth, system, options)
  options.paths, options.seed = options.paths or 20000, 1
  local mean, se = system:expect(options)
  assert.near(truth, mean[#mean][1], 4 * se[#se][1])
end

describe("a delay equation without noise", function()
  it("follows the method of steps to ten digits, whatever the delay is beside dt", function()
    for _, case in ipairs { { 1, 0.5 }, { math.sqrt(0.5), 0.3 }, { 0.37, 2 }, { 2.5, 0.01 } } do
      local tau, dt = case[1], case[2]
      local system = sk.ode { dim = 1, delays = { tau }, rhs = lagged(1.2) }
      local path = quietly(function() return system:simulate { x0 = 1, dt = dt, steps = 6 // dt, t0 = 3 } end)
      for k = 0, #path - 1 do assert.near(from_one(k * dt, 1.2, tau), path[k + 1][1], 1e-10) end
    end
  end)

  it("takes a history that is a function, smooth or with a jump, and several delays", function()
    local circle = sk.ode { dim = 2, params = { lag = math.pi / 2 },
      delays = { function(p) return p.lag end, math.pi, 0 },
      rhs = function(_, _, _, past) return { -past[1][1], past[2][1] + past[3][1] + past[1][2] * 0 - past[1][1] } end }
    local path = quietly(function()
      return circle:simulate { x0 = function(t) return { math.cos(t), math.cos(t) } end, dt = 1, steps = 10 }
    end)
    assert.is_true(support.distance({ math.cos(10), math.cos(10) }, path[11]) < 1e-10)
    local system = sk.ode { dim = 1, delays = 0.7, rhs = lagged(1) }
    path = quietly(function() return system:simulate { x0 = function(t) return t < 0 and 0 or 1 end, dt = 1,
      steps = 4 } end)
    assert.near(fundamental(4, 1, 0.7), path[5][1], 1e-10)
  end)

  it("carries an event or a pulse into its echoes", function()
    local kicked = sk.ode { dim = 1, delays = { 0.7 }, rhs = lagged(1),
      events = { { at = 0.33, to = function(x) return x[1] + 1 end } } }
    local path = quietly(function() return kicked:simulate { x0 = 0, dt = 1, steps = 4 } end)
    assert.near(fundamental(3.67, 1, 0.7), path[5][1], 1e-10)
    local pulsed = sk.ode { dim = 1, delays = { 0.7 }, rhs = function(_, _, t, past)
      return 1e4 / math.sqrt(math.pi) * math.exp(-(1e4 * (t - 0.33)) ^ 2) - past[1][1]
    end }
    assert.near(fundamental(3.67, 1, 0.7), pulsed:simulate({ x0 = 0, dt = 1, steps = 4 })[5][1], 1e-7)
  end)

  it("is the same in plain Lua, for a complex state and for an angle that wraps", function()
    local system = sk.ode { dim = 1, delays = { 0.7 }, rhs = lagged(1) }
    assert.near(from_one(3, 1, 0.7), system:simulate({ x0 = 1, dt = 1, steps = 3, engine = "lua" })[4][1], 1e-10)
    local turning = sk.ode { dim = 1, complex = true, delays = { math.pi }, rhs = lagged(sk.i) }
    local z = turning:simulate({ x0 = function(t) return sk.exp(sk.i * t) end, dt = 1, steps = 5 })[6][1]
    assert.is_true((z - sk.exp(5 * sk.i)):abs() < 1e-9)
    local function phase(bounds)
      return sk.ode { dim = 1, delays = { 0.7 }, bounds = bounds,
        rhs = function(x, _, _, past) return 5 + math.sin(past[1][1] - x[1]) end }:simulate { x0 = 1, dt = 1,
          steps = 9 }
    end
    local wrapped = quietly(function() return phase { { lower = 0, upper = 2 * math.pi, rule = "wrap" } } end)
    assert.near(phase()[10][1] % (2 * math.pi), wrapped[10][1], 1e-9)
  end)

  it("may be a map", function()
    local fibonacci = sk.map { dim = 1, delays = { 1 }, step = function(x, _, _, _, past) return x[1] + past[1][1] end }
    assert.same({ 1, 2, 3, 5, 8, 13 }, fibonacci:simulate({ x0 = 1, steps = 5 }):slice(nil, 1):totable())
    local shift = sk.map { dim = 1, delays = { 0.3 }, step = function(_, _, _, _, past) return past[1][1] end }
    local path = shift:simulate { x0 = function(t) return 10 * t end, dt = 0.1, steps = 6 }
    assert.is_true(support.distance({ 0, -3, -2, -1, 0, -3, -2 }, path:slice(nil, 1)) < 1e-12)
  end)
end)

describe("a delay equation with noise", function()
  it("has the stationary variance of Kuechler and Mensch", function()
    local b, tau = 1.1, 0.9
    assert_mean((1 + math.sin(b * tau)) / (2 * b * math.cos(b * tau)),
      sk.sde { dim = 1, delays = { tau }, drift = lagged(b), diffusion = 1 },
      { x0 = 0, dt = 20, steps = 1, observables = function(x) return x[1] ^ 2 end })
  end)

  it("is right where a callback is not linear in the past", function()
    -- The first coordinate is a Wiener process, so the second has the mean (t - tau)^2 / 2 and the third that variance.
    local system = sk.sde { dim = 3, delays = { 0.77 },
      drift = function(_, _, _, past) return { 0, past[1][1] ^ 2, 0 } end,
      diffusion = function(_, _, _, past) return { 1, 0, past[1][1] } end }
    for _, observe in ipairs { function(x) return x[2] end, function(x) return x[3] ^ 2 end } do
      assert_mean(1.23 ^ 2 / 2, system, { x0 = { 0, 0, 0 }, dt = 2, steps = 1, observables = observe })
    end
  end)

  it("has the mean of its linear equation with jumps, reactions, coloured noise and random starts", function()
    local births = function(_, _, _, past) return 0.5 * past[1][1] end
    local truth, options = 4 * from_one(3, -0.5, 0.8), { x0 = 4, dt = 1.5, steps = 2 }
    assert_mean(truth, sk.reactions { dim = 1, delays = { 0.8 }, reactions = { { change = { 1 }, rate = births } } },
      options)
    assert_mean(truth, sk.ode { dim = 1, delays = { 0.8 }, rhs = function() return 0 end,
      jumps = { { rate = 2, to = function(x, _, _, _, past) return x[1] + past[1][1] / 4 end } } }, options)
    assert_mean(truth, sk.rde { dim = 1, delays = { 0.8 }, noise = { sk.noise.ou { rate = 1, sd = 1 } },
      rhs = function(_, w, _, _, past) return w[1] + 0.5 * past[1][1] end }, options)
    options.x0, options.paths = sk.noise.uniform(3, 5), 1000
    assert_mean(truth, sk.ode { dim = 1, delays = { 0.8 }, rhs = births }, options)
  end)

  it("gives each path the same bits, however many run beside it", function()
    local system = sk.sde { dim = 1, delays = { 0.9 }, drift = lagged(1), diffusion = 1 }
    local function run(paths) return system:simulate { x0 = 1, dt = 1, steps = 9, h = 0.1, seed = 5, paths = paths } end
    assert.same(run(3)[3]:totable(), run(200)[3]:totable())
  end)
end)

describe("bad delays", function()
  local system = sk.sde { dim = 1, delays = { 1 }, drift = lagged(1), diffusion = 1 }

  it("get an error that names the cause", function()
    assert.matches("delays%[2%] must be a time that is not negative",
      error_of(sk.ode, { dim = 1, delays = { 1, -1 }, rhs = lagged(1) }))
    assert.matches("no option 'tau'. List the delays", error_of(sk.ode, { dim = 1, tau = 1, rhs = lagged(1) }))
    local map = sk.map { dim = 1, delays = { 1.5 }, step = function(x) return x end }
    assert.matches("a whole number of steps", error_of(map.simulate, map, { x0 = 0, steps = 1 }))
    local function from(x0) return error_of(system.simulate, system, { x0 = x0, dt = 1, steps = 1 }) end
    assert.matches("x0 must return one real number", from(function(t) return { t, t } end))
    assert.matches("the history is not finite at t = %-", from(math.sqrt))
    assert.matches("has delays, so its state is a whole history",
      error_of(system.pairs, system, { points = { 1 }, dt = 1 }))
    assert.matches("cannot follow delays",
      error_of(system.simulate, system, { x0 = 0, dt = 1, steps = 1, scheme = "rosenbrock" }))
  end)
end)

describe("the spectrum of a delay equation", function()
  ---The root of a characteristic function that Newton's method finds from a guess.
  local function root(f, z)
    for _ = 1, 40 do z = z - f(z) * 2e-6 / (f(z + 1e-6) - f(z - 1e-6)) end
    return z
  end

  local function assert_rate(s, truth, share)
    local entry = s:nearest { rate = truth }
    assert.is_true(entry.trusted and entry.error <= share * truth:abs(), tostring(s))
    assert.is_true((entry.rate - truth):abs() <= 2 * entry.error + 1e-12, ("%s in\n%s"):format(truth, s))
  end

  it("has the roots of a linear equation, with one delay or two", function()
    local one = sk.sde { dim = 1, delays = { 1 }, drift = lagged(1), diffusion = 1 }:spectrum { x0 = 0, count = 8 }
    assert.is_true(one.info.converged)
    -- Lambert's W(-1).
    assert_rate(one, sk.complex(-0.3181315052047641, 1.3372357014306895), 1e-6)
    local two = sk.sde { dim = 1, delays = { 0.4, 1.5 }, diffusion = 1,
      drift = function(_, _, _, past) return -past[1][1] - 0.5 * past[2][1] end }:spectrum { x0 = 0 }
    assert_rate(two, root(function(z) return z + sk.exp(-0.4 * z) + 0.5 * sk.exp(-1.5 * z) end, two[2].rate), 1e-6)
  end)

  it("sees feedback that comes many turns later, which two short histories would both miss", function()
    local s = sk.sde { dim = 2, delays = { 6 }, diffusion = { 0, 1 }, drift = function(x, _, _, past)
      return { x[2], -100 * x[1] - 0.5 * x[2] + 2 * past[1][1] }
    end }:spectrum { x0 = { 0, 0 } }
    assert.is_true(s.info.converged)
    assert_rate(s, root(function(z) return z * z + 0.5 * z + 100 - 2 * sk.exp(-6 * z) end, s[2].rate), 1e-6)
  end)

  it("is that of the linear equation in a curved coordinate", function()
    -- y = sinh x, by Stratonovich's chain rule.
    local function asinh(y) return math.log(y + math.sqrt(1 + y * y)) end
    local s = sk.sde { dim = 1, delays = { 1 }, calculus = "stratonovich",
      drift = function(y, _, _, past) return -math.sqrt(1 + y[1] ^ 2) * asinh(past[1][1]) end,
      diffusion = function(y) return 0.3 * math.sqrt(1 + y[1] ^ 2) end }:spectrum { x0 = 0, seed = 1 }
    assert_rate(s, sk.complex(-0.3181315052047641, 1.3372357014306895), 0.01)
  end)

  it("says so if a mode grows, and takes a delay of 0", function()
    local function spectrum(tau)
      return sk.sde({ dim = 1, delays = { tau }, drift = lagged(1), diffusion = 1 }):spectrum { x0 = 0 }
    end
    local warnings, s = support.warnings_of(function() return spectrum(2) end)
    assert.matches("a mode grows at the rate 0.086", warnings)
    assert.equal(0, #s)
    assert_rate(spectrum(0), sk.complex(-1, 0), 1e-6)
  end)

  it("is exact for a map, and follows a delay through a sweep", function()
    local s = sk.map { dim = 1, delays = { 1 }, noise = { sk.noise.normal() },
      step = function(x, w, _, _, past) return 0.5 * x[1] + 0.3 * past[1][1] + w[1] end }:spectrum { x0 = 0, seed = 1 }
    assert_rate(s, sk.complex(math.log(0.25 + math.sqrt(0.3625)), 0), 0.01)
    local sweep = sk.sde { dim = 1, params = { tau = 1 }, delays = { function(p) return p.tau end }, drift = lagged(1),
      diffusion = 1 }:sweep { x0 = 0, param = "tau", values = { 0.9, 1 } }
    assert.near(-0.3181315052, sweep.rates[2][1].re, 1e-6)
  end)
end)
