-- Jumps, reactions and periods, against closed forms.
local Model = require "skoop.engine.model"
local joint = require "skoop.engine.joint"
local sk = require "skoop"
local support = require "tests.engine.support"

local error_of = support.error_of

local function constant(value) return function() return value end end

---The last mean, with the default step, is within four standard errors.
local function agrees(truth, system, options)
  options.paths, options.seed = options.paths or 20000, 1
  local warnings, mean, se = support.warnings_of(function() return system:expect(options) end)
  assert.equal("", warnings)
  assert.near(truth, mean[#mean][1], 4 * se[#se][1])
end

local function network(...)
  local reactions = {}
  for k, pair in ipairs { ... } do reactions[k] = { change = pair[1], rate = pair[2] } end
  return sk.reactions { dim = #reactions[1].change, reactions = reactions }
end

local births = network({ { 1 }, 10 }, { { -1 }, function(n) return n[1] end })

describe("jumps", function()
  it("give shot noise Campbell's mean and variance", function()
    local mean = 1.5 * (1 - math.exp(-2))
    agrees(mean, sk.models.shot_noise(), { x0 = 0, dt = 1, steps = 2 })
    agrees(0.75 * (1 - math.exp(-4)), sk.models.shot_noise(),
      { x0 = 0, dt = 1, steps = 2, observables = function(x) return (x[1] - mean) ^ 2 end })
  end)

  it("take a rate that depends on the state", function()
    local hawkes = sk.ode { dim = 1, rhs = function(x) return 1 - x[1] end,
      jumps = { { rate = function(x) return x[1] end, to = function(x) return x[1] + 0.5 end } } }
    agrees(2 * (1 - math.exp(-1)), hawkes, { x0 = 0, dt = 1, steps = 2 })
    assert.matches("thinning", hawkes:explain())
  end)

  it("take a rate that noise moves by large factors", function()
    local cox = sk.sde { dim = 2, drift = constant { 0, 0 }, diffusion = { 0, 1 },
      jumps = { { rate = function(x) return 3 * math.exp(2 * x[2]) end,
        to = function(x) return { x[1] + 1, x[2] } end } } }
    agrees(1.5 * (math.exp(1) - 1), cox, { x0 = { 0, 0 }, dt = 0.5, steps = 1, paths = 100000 })
  end)

  it("give Merton's prices their mean, and leave a scheme its order", function()
    local merton = sk.sde { dim = 1, drift = function(x) return -x[1] end,
      diffusion = function(x) return 0.1 * x[1] end,
      jumps = { { rate = 0.5, noise = { sk.noise.normal(0, 0.1) },
        to = function(x, w) return x[1] * math.exp(w[1]) end } } }
    local truth = math.exp(-1 + 0.5 * (math.exp(0.005) - 1))
    agrees(truth, merton, { x0 = 1, dt = 1, steps = 1 })
    local function bias(scheme, h)
      return merton:expect { x0 = 1, dt = 1, steps = 1, h = h, scheme = scheme, paths = 100000, seed = 1 }[2][1] - truth
    end
    assert.near(1, math.log(bias("euler", 0.125) / bias("euler", 0.0625), 2), 0.1)
    assert.near(2, math.log(bias("sriw1", 0.5) / bias("sriw1", 0.25), 2), 0.3)
  end)

  it("meet the rule of a wall that they land beyond", function()
    local counter = sk.ode { dim = 1, rhs = constant(0), bounds = { { upper = 2.5, rule = "absorb" } },
      jumps = { { rate = 1, to = function(x) return x[1] + 1 end } } }
    agrees(5 * math.exp(-2), counter, { x0 = 0, dt = 1, steps = 2, observables = constant(1) })
  end)

  it("are in the generator", function()
    -- L x^2 = -2 x^2 + 3 (2 x E w + E w^2), for exponential w of mean 1/2.
    local values = sk.models.shot_noise():generator(function(x) return x[1] ^ 2 end) { 0, 2 }
    assert.is_true(support.distance({ 1.5, -0.5 }, values) < 1e-10)
    assert.is_true(support.distance({ 10, -3 }, births:generator(function(n) return math.min(n[1], 3) end) { 0,
      3 }) == 0)
    local s = births:generator_spectrum { observables = sk.dict.monomials { degree = 3 },
      points = sk.linspace(0, 20, 21) }
    for k = 1, 4 do assert.near(1 - k, s[k].rate.re, 1e-8) end
  end)

  it("carry a Markov noise in the joint state", function()
    local growth = sk.rde { dim = 1, rhs = function(x, w) return (w[1] + w[2]) * x[1] end, noise = {
      sk.noise.markov { values = { -1, 0.5 }, rates = { { -2, 2 }, { 1, -1 } } }, sk.noise.ou { rate = 1, sd = 0.3 },
    } }
    local whole, start = joint(growth, sk.array { { 1 } })
    assert.same({ { 1, 2, 0 } }, start:totable())
    local chain = sk.linalg.expm { { -3, 2 }, { 1, -0.5 } }[2]:sum()
    local variance = 2 * 0.09 * (1 - 2 * (1 - math.exp(-1)) + (1 - math.exp(-2)) / 2)
    agrees(chain * math.exp(variance / 2), whole, { x0 = start[1], dt = 1, steps = 1 })
  end)

  it("keep restarts and events in the joint process, where they leave the noise as it is", function()
    local back, noise = constant(0), sk.noise.markov { values = { 0, 1 }, rates = { { 0, 0 }, { 1, -1 } } }
    for _, options in ipairs {
      { bounds = { { upper = 1, rule = back } } },
      { events = { { when = function(x) return x[1] > 1 end, to = back } } },
      { events = { { when = function(x) return sk.lt(1, x[1]) end, to = back } } },
    } do
      options.dim, options.rhs, options.noise = 1, constant(1), noise
      local whole, start = joint(sk.rde(options), sk.zeros(1, 1))
      local last = whole:simulate { x0 = start[1], dt = 1.3, h = 0.13, steps = 1 }[2]
      assert.near(0.3, last[1], 1e-12)
      assert.equal(1, last[2])
    end
  end)

  it("leave the joint process of a plain callback as timed as the callback is", function()
    local function is_timed(rhs)
      local system = sk.rde { dim = 1, rhs = rhs, noise = sk.noise.ou { rate = 1, sd = 1 } }
      local whole, start = joint(system, sk.zeros(1, 1))
      return Model.new(whole, start, 0):is_timed()
    end
    assert.is_false(is_timed(function(x, w) return x[1] == 77 and 0 or w[1] - x[1] end))
    assert.is_true(is_timed(function(x, w, _, t) return x[1] == 77 and t or w[1] - x[1] end))
  end)
end)

describe("reactions", function()
  it("give births and deaths their Poisson law", function()
    local mean = 10 * (1 - math.exp(-2))
    agrees(mean, births, { x0 = 0, dt = 1, steps = 2 })
    agrees(math.exp(-mean) * mean ^ 5 / 120, births,
      { x0 = 0, dt = 2, steps = 1, observables = function(n) return sk.where(sk.eq(n[1], 5), 1, 0) end })
    assert.equal("exact", births:series { x0 = 0, dt = 1, steps = 2 }.info.scheme)
  end)

  it("keep a total, and stop when nothing can happen", function()
    local decay = network({ { -2, 1 }, function(n) return n[1] * (n[1] - 1) end })
    local paths = decay:simulate { x0 = { 9, 0 }, dt = 0.01, steps = 1000, paths = 70, seed = 1 }
    assert.equal(0, (paths:slice(nil, nil, 1) + 2 * paths:slice(nil, nil, 2) - 9):abs():max())
    assert.equal(1, paths:slice(nil, -1, 1):max())
  end)

  it("follow rates that change many times between two samples", function()
    agrees(10 - math.sin(20) / 2, network { { 1 }, function(_, _, t) return 20 * math.sin(10 * t) ^ 2 end },
      { x0 = 0, dt = 1, steps = 1 })
  end)

  it("give a path the same draws beside any others, and off the tape", function()
    local function run(paths, engine)
      return sk.models.gene_switch():simulate { x0 = { 5, 5 }, dt = 1, steps = 5, paths = paths, seed = 2,
        engine = engine }
    end
    assert.equal(0, support.distance(run(100)[3], run(3)[3]))
    assert.equal(0, support.distance(run(3), run(3, "lua")))
  end)

  it("give the same paths where some have far more events than others", function()
    local branching = network({ { 1 }, function(n) return 3 * n[1] end }, { { -1 }, function(n) return 2 * n[1] end })
    local function run(paths, engine)
      return branching:simulate { x0 = 2, dt = 1, steps = 3, paths = paths, seed = 1, engine = engine }
    end
    local all = run(64)
    assert.is_true(all:slice(nil, -1):min() == 0 and all:max() > 50)
    assert.equal(0, support.distance(all, run(64, "lua")))
    assert.equal(0, support.distance(all:slice { 1, 27 }, run(27)))
  end)

  it("have their rates found from pairs", function()
    local s = sk.dmd(births:pairs { observables = sk.dict.monomials { degree = 1 }, points = sk.linspace(0, 20, 21),
      dt = 0.5, seed = 1 })
    assert.near(-1, s[2].rate.re, 2 * s[2].error)
  end)
end)

describe("a clear error", function()
  local function failure(system, options)
    options = options or {}
    options.x0, options.dt, options.steps = options.x0 or 1, 1, 20
    return error_of(system.simulate, system, options)
  end

  it("names the line of a rate that is negative or NaN, even if paths may be dropped", function()
    local place = debug.getinfo(1, "l").currentline + 1
    local negative = network { { 1 }, function(n) return 2.5 - n[1] end }
    local text = ("jumps_spec.lua:%d: reactions%%[1%%].rate is negative or NaN.*x = %%(3%%)"):format(place)
    assert.matches(text, failure(negative))
    assert.matches(text, failure(negative, { on_divergence = "drop" }))
    local undefined = sk.ode { dim = 1, rhs = constant(1),
      jumps = { { rate = function(x) return math.sqrt(2 - x[1]) end, to = function(x) return x end } } }
    assert.matches("jumps%[1%].rate is negative or NaN", failure(undefined))
  end)

  it("comes before a count goes below 0", function()
    assert.matches("would take n%[1%] below 0.*x = %(0%)", failure(network { { -1 }, 5 }))
    assert.matches("x0 must hold counts", failure(births, { x0 = 0.5 }))
  end)

  it("ends an explosion", function()
    assert.matches("accumulate without end", failure(network { { 1 }, function(n) return n[1] ^ 3 end }))
  end)

  it("tells a period that the coefficients do not have", function()
    local function rocked(period)
      return sk.sde { dim = 1, period = period, diffusion = 1, drift = function(x, _, t) return x[1] * math.cos(t) end }
    end
    assert.matches("jumps_spec.lua:%d+: drift does not have the period 6.28:", failure(rocked(6.28), { x0 = 0 }))
    local function warnings(dt)
      return support.warnings_of(function() rocked(2 * math.pi):series { x0 = 1, dt = dt, steps = 2, paths = 10 } end)
    end
    assert.equal("", warnings(4 * math.pi))
    assert.matches("no multiple of its period", warnings(1))
  end)

  it("says what to do for delays and complex states", function()
    assert.matches("List the delays as delays = ",
      error_of(sk.ode, { dim = 1, rhs = print, delay = 1 }))
    assert.matches("complex = true", failure(births, { x0 = { sk.i } }))
    assert.matches("complex = true", failure(sk.ode { dim = 1, rhs = function(x) return sk.i * x[1] end }))
  end)

  it("refuses malformed lists, and the linear solver", function()
    assert.matches("change must be a list of 1 whole numbers", error_of(network, { { 0.5 }, 1 }))
    assert.matches("rate must be a number that is not negative", error_of(network, { { 1 }, -1 }))
    assert.matches("jumps must be a list", error_of(sk.ode, { dim = 1, rhs = print, jumps = { rate = 1, to = print } }))
    assert.matches("no scheme", failure(births, { scheme = "euler" }))
    assert.matches("with jumps", error_of(sk.linear.mean, sk.models.shot_noise(), { t = 1 }))
    assert.matches("with reactions", error_of(sk.linear.spectrum, births))
  end)
end)
