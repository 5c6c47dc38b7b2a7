-- Names of coordinates, random starts and complex states.
local sk = require "skoop"
local support = require "tests.engine.support"

local error_of, noise = support.error_of, sk.noise

local function assert_means(truths, system, options)
  options.paths, options.seed = options.paths or 40000, 1
  local mean, se = system:expect(options)
  for k, truth in ipairs(truths) do
    assert.is_true(sk.abs(mean[#mean][k] - truth) <= 4 * se[#se][k] + 1e-10, ("%d: %s"):format(k, mean[#mean][k]))
  end
  return se
end

describe("names", function()
  local function neuron(more)
    local options = { dim = 2, names = { "v", "gate" }, drift = function(x) return { -x[1], -2 * x[2] } end,
      diffusion = 1 }
    for key, value in pairs(more or {}) do options[key] = value end
    return sk.sde(options)
  end

  it("are in messages", function()
    assert.matches("dimension 2 %(v, gate%)", tostring(neuron()))
    local walled = neuron { bounds = { {}, { lower = 0, rule = "reflect" } } }
    assert.matches("gate = %-1 is below", error_of(walled.simulate, walled, { x0 = { 0, -1 }, dt = 1, steps = 1 }))
    local bursting = neuron { drift = function(x) return { x[1] ^ 3, 0 } end }
    assert.matches("%(v = .*, gate = ",
      error_of(bursting.simulate, bursting, { x0 = { 9, 0 }, dt = 1, steps = 9, h = 1, seed = 1 }))
  end)

  it("head the table and the file of a path, and are saved with a spectrum", function()
    local path, file = neuron():simulate { x0 = { 1, 2 }, dt = 1, steps = 2, seed = 1 }, os.tmpname()
    assert.matches("^array 3 x 2\n +v +gate\n +1 +2\n", tostring(path))
    sk.write(file, path, { format = "csv" })
    assert.equal("v,gate", io.lines(file)())
    sk.save(file, neuron():spectrum { x0 = { 0, 0 } })
    assert.same({ "v", "gate" }, sk.load(file).info.names)
    os.remove(file)
  end)

  it("label the axes of plots", function()
    local curves = require "skoop.plot.curves"
    local path = neuron():simulate { x0 = { 1, 2 }, dt = 1, steps = 2, seed = 1 }
    local panel = curves.trajectory.panel(path, { phase = true, t0 = 0, paths = 1 }, "test")
    assert.same({ "v", "gate" }, { panel.xlabel, panel.ylabel })
  end)

  it("must be one different string for each coordinate", function()
    assert.matches("an entry for each of the 2", error_of(neuron, { names = { "v" } }))
    assert.matches("has 'v' twice", error_of(neuron, { names = { "v", "v" } }))
    assert.matches("names%[2%] must be a string", error_of(neuron, { names = { "v", 2 } }))
  end)
end)

describe("a random start", function()
  local function moments(x) return { x[1], x[1] ^ 2, x[1] * x[#x] } end

  it("is drawn for each path from a list of numbers and distributions", function()
    local spread = sk.sde { dim = 3, drift = function(x) return { -x[1], 0, 0 } end, diffusion = { 1, 0, 0 } }
    local e = math.exp(-1)
    assert_means({ 2 * e, 13 * e * e + (1 - e * e) / 2, e }, spread,
      { x0 = { noise.normal(2, 3), 7, noise.uniform() }, dt = 1, steps = 1, observables = moments })
    local paths = spread:simulate { x0 = { noise.normal(), 7, 0 }, dt = 1, steps = 0, paths = 4, antithetic = true }
    assert.same({ -paths[1][1][1], 7, 0 }, paths[2][1]:totable())
  end)

  it("makes a system without noise random, and leaves its paths exact", function()
    local logistic = sk.ode { dim = 1, rhs = function(x) return x[1] * (1 - x[1]) end }
    local se = assert_means({ 2 * (1 - math.log(2)) }, logistic, { x0 = noise.uniform(), dt = math.log(2), steps = 1 })
    assert.near(math.sqrt(1 / 12 / 40000), se[1][1], 2e-5)
    local paths = logistic:simulate { x0 = noise.uniform(), dt = math.log(2), steps = 1, paths = 50, seed = 2 }
    local x = paths:slice(nil, 1)
    assert.is_true(support.distance(2 * x / (1 + x), paths:slice(nil, 2)) < 1e-11)
  end)

  it("is drawn from a stationary density, in its moments and between its nodes", function()
    local ou = sk.sde { dim = 1, drift = function(x) return 1 - x[1] end, diffusion = math.sqrt(2) }
    assert_means({ 1, 2, 0.3085375, 0.2877397 }, ou, { x0 = ou:spectrum({ x0 = 0 }):density(), dt = 1, steps = 0,
      paths = 1e6, observables = function(x) return { x[1], x[1] ^ 2, x[1] < 0.5 and 1 or 0, x[1] < 0.44 and 1
        or 0 } end })
    -- The covariance solves Lyapunov's equation: 1/2, 1/6 and 1/3.
    local pair = sk.sde { dim = 2, drift = function(x) return { -x[1], x[1] - 2 * x[2] } end, diffusion = 1 }
    assert_means({ 0, 0.5, 1 / 6 }, pair,
      { x0 = pair:spectrum({ x0 = { 0, 0 } }):density(), dt = 1, steps = 0, paths = 1e6, observables = moments })
    local births = sk.reactions { dim = 1, reactions = {
      { change = { 1 }, rate = 5 }, { change = { -1 }, rate = function(n) return n[1] end } } }
    assert_means({ 5, 30 }, births, { x0 = births:spectrum({ x0 = 0 }):density(), dt = 0.3, steps = 1,
      observables = moments })
  end)

  it("is refused if it has the wrong length or leaves the system's states", function()
    local held = sk.sde { dim = 1, drift = function() return 0 end, diffusion = 1,
      bounds = { { lower = 0, rule = "reflect" } } }
    local function from(x0, system) return error_of(held.expect, system or held,
      { x0 = x0, dt = 1, steps = 1, seed = 1 }) end
    assert.matches("a list of 1 numbers or distributions, the system's dim, got 2", from { noise.normal(), 1 })
    assert.matches("x0 gives [%d.]+%% of the paths a value of x%[1%] that is outside the bounds",
      from(noise.normal(2, 1)))
    assert.matches("not a process", from { noise.ou { rate = 1, sd = 1 } })
    assert.matches("no density of skoop's", from(math.exp))
    assert.matches("no count", from(noise.uniform(),
      sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 1 } } }))
    assert.matches("a density of 1 coordinates, but the system has 2",
      from(sk.models.ou():spectrum({ x0 = 0 }):density(), support.brownian(2)))
  end)
end)

describe("a complex state", function()
  local rate = sk.complex(-0.5, 2)

  it("follows its equation, by either engine, through events", function()
    local spiral = sk.ode { dim = 2, complex = true, rhs = function(z) return { rate * z[1], sk.i * z[1]:conj() } end,
      events = { { at = 1, to = function(z) return { z[1] * sk.i, 3 } end } } }
    for _, engine in ipairs { "tape", "lua" } do
      local path = spiral:simulate { x0 = { sk.i, 0 }, dt = 1, steps = 2, engine = engine }
      assert.is_true((path[3][1] + sk.exp(2 * rate)):abs() < 1e-11)
      assert.is_true((path[3][2] - 3 + sk.i * ((sk.exp(2 * rate) - sk.exp(rate)) / rate):conj()):abs() < 1e-11)
    end
    assert.matches("engine: tape", spiral:explain())
  end)

  it("has noise with E |dW|^2 = dt and E dW^2 = 0, also in a matrix and in a product", function()
    local g = sk.complex(0.6, 0.8)
    local function squares(z) return { z[1]:abs() ^ 2, z[1] ^ 2, z[1] * z[#z]:conj() } end
    local function still(z) return #z == 1 and 0 or { 0, 0 } end
    assert_means({ 2, 0 }, sk.sde { dim = 1, complex = true, drift = still, diffusion = g },
      { x0 = 0, dt = 2, steps = 1, observables = squares })
    assert_means({ 1, 0, -2 * sk.i * g }, sk.sde { dim = 2, complex = true, drift = still,
      diffusion = { { g }, { 2 * sk.i } } },
      { x0 = { 0, 0 }, dt = 1, steps = 1, observables = squares })
    local product = sk.sde { dim = 1, complex = true, drift = function(z) return rate * z[1] end,
      diffusion = function(z) return 0.5 * g * z[1] end }
    assert_means({ math.exp(-0.75), sk.exp(2 * rate) }, product, { x0 = 1, dt = 1, steps = 1, observables = squares })
    assert_means({ sk.exp(rate) }, product, { x0 = 1, dt = 1, steps = 1 })
  end)

  it("gives the rates of the real form", function()
    local one = sk.sde { dim = 1, complex = true, diffusion = 0.3 * math.sqrt(2),
      drift = function(z) return (sk.complex(0.5, 1) - sk.complex(1, 1) * z[1]:abs() ^ 2) * z[1] end }
    local two = sk.sde { dim = 2, diffusion = 0.3, drift = function(x)
      local r2 = x[1] ^ 2 + x[2] ^ 2
      return { (0.5 - r2) * x[1] - (1 - r2) * x[2], (1 - r2) * x[1] + (0.5 - r2) * x[2] }
    end }
    local found, truth = one:spectrum({ x0 = 1 })[2], two:spectrum({ x0 = { 1, 0 } })[2]
    assert.is_true(found.trusted and (found.rate - truth.rate):abs() <= found.error + truth.error)
  end)

  it("is refused where it has no meaning, and checks what callbacks return", function()
    local function rhs() return { 1, 2 } end
    assert.matches("take no bounds", error_of(sk.ode, { dim = 1, complex = true, rhs = rhs, bounds = { {} } }))
    local wrong = sk.ode { dim = 1, complex = true, rhs = rhs }
    assert.matches("rhs must return a list of 1 real or complex",
      error_of(wrong.simulate, wrong, { x0 = 0, dt = 1, steps = 1 }))
    assert.matches("a list of 1 complex numbers",
      error_of(wrong.simulate, wrong, { x0 = { sk.i, 1 }, dt = 1, steps = 1 }))
  end)
end)
