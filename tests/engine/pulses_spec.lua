-- No pulse in t is stepped over. The truths are closed forms for dx/dt = pulse(t) - k x.
local sk = require "skoop"
local support = require "tests.engine.support"

local DECAY = 0.1

-- Each has the area 1, and `kept` is the integral of the pulse times exp(DECAY (t - start)).
local SHAPES = {
  square = {
    at = function(u) return u >= 0 and u < 1 and 1 or 0 end,
    kept = function(width) return 2 * math.exp(DECAY * width / 2) * sk.sinh(DECAY * width / 2) / (DECAY * width) end,
  },
  bell = {
    at = function(u) return math.exp(-u * u) / math.sqrt(math.pi) end,
    kept = function(width) return math.exp((DECAY * width) ^ 2 / 4) end,
  },
  tent = {
    at = function(u) return math.max(1 - math.abs(u), 0) end,
    kept = function(width) return (2 * sk.sinh(DECAY * width / 2) / (DECAY * width)) ^ 2 end,
  },
}

local function systems_with(source)
  local function drift(x, _, t) return source(t) - DECAY * x[1] end
  return {
    sk.sde { dim = 1, drift = drift, diffusion = 0.5 },
    sk.sde { dim = 1, drift = drift, diffusion = function(x) return 0.1 * x[1] end },
    sk.ode { dim = 1, rhs = function(x) return -DECAY * x[1] end,
      jumps = { { rate = function(_, _, t) return source(t) end, to = function(x) return x[1] + 1 end } } },
    sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = function(_, _, t) return source(t) end },
      { change = { -1 }, rate = function(n) return DECAY * n[1] end } } },
  }, sk.ode { dim = 1, rhs = drift }
end

local function assert_means(source, truth, options)
  local random, exact = systems_with(source)
  for k, system in ipairs(random) do
    local mean, se = system:expect { x0 = 0, dt = options.dt, steps = options.steps, h = options.h, seed = k }
    assert.near(truth, mean[#mean][1], 4.5 * se[#se][1], k)
  end
  local path = exact:simulate { x0 = 0, dt = options.dt, steps = options.steps, h = options.h }
  assert.near(truth, path[#path][1], (options.h and 1e-3 or 1e-7) * truth)
end

describe("a pulse in t", function()
  it("reaches the mean of every kind of system, whatever its shape and width", function()
    local random = support.generator(3)
    assert.equal("", (support.warnings_of(function()
      for _, name in ipairs { "square", "bell", "tent" } do
        for _, width in ipairs { 1e-5, 0.003, 0.1 } do
          local start, shape = 1 + 7 * random(), SHAPES[name]
          assert_means(function(t) return 20 / width * shape.at((t - start) / width) end,
            20 * shape.kept(width) * math.exp(-DECAY * (10 - start)), { dt = 10, steps = 1 })
        end
      end
    end)))
  end)

  it("is followed in a train, and when the step is given", function()
    for _, name in ipairs { "square", "bell" } do
      local truth = 0
      for k = 0, 19 do truth = truth + SHAPES[name].kept(1e-3) * math.exp(-DECAY * (14 - 0.3 - 0.7 * k)) end
      local function source(t) return 1e3 * SHAPES[name].at((t % 0.7 - 0.3) / 1e-3) end
      assert_means(source, truth, { dt = 7, steps = 2 })
      assert_means(source, truth, { dt = 7, steps = 2, h = 0.5 })
    end
  end)

  it("is found in one period and met in all", function()
    local kicked = sk.ode { dim = 1, period = 1, rhs = function(_, _, t) return t % 1 < 1e-4 and 1e4 or 0 end }
    assert.near(500, kicked:simulate({ x0 = 0, dt = 50, steps = 10 })[11][1], 1e-4)
  end)

  it("is met in every period of a long run, also where none is declared", function()
    -- Each has the mean 1/4, and the last has one pulse of area 1 more.
    for k, source in ipairs {
      function(t) return t % 0.7 < 0.175 and 1 or 0 end,
      function(t) return math.cos(2 * math.pi * t / 0.7) > math.sqrt(0.5) and 1 or 0 end,
      function(t) return math.floor(t / 0.35) % 2 / 2 end,
      function(t) return (t % 0.7 < 0.175 and 1 or 0) + 100 * SHAPES.square.at((t - 6000.3) * 100) end,
    } do
      local sum = sk.ode { dim = 1, rhs = function(_, _, t) return source(t) end }
      assert.near(k < 4 and 1750 or 1751, sum:simulate({ x0 = 0, dt = 7000, steps = 1, h = 0.125 })[2][1], 1e-5)
    end
  end)

  it("has a period only where its form proves one", function()
    local graph = require("skoop.core").graph()
    local t = graph:input(1)
    assert.equal(2, graph:period { t % 2, math.floor(t) % 2, math.sin(2 * math.pi * t) })
    assert.equal(3, graph:period { t - 3 * math.floor(t / 3) })
    for _, value in ipairs { t, t * (t % 1), math.sin(t * t), math.sin(t) + t % 1, math.fmod(t - 1, 2),
      math.floor(math.floor(t) / 49) % 2, math.sin(t + 1e9), math.max(t, 5) % 1 } do
      assert.equal(math.huge, graph:period { value })
    end
  end)

  it("is seen beside a larger smooth forcing, and where it acts only far from the start", function()
    local mixed = sk.sde { dim = 1, diffusion = 1e-3,
      drift = function(_, _, t) return math.cos(t) + 100 * SHAPES.bell.at((t - 4.321) / 1e-4) end }
    assert.near(math.sin(6) + 0.01, mixed:expect({ x0 = 0, dt = 6, steps = 1, seed = 1 })[2][1], 5e-4)
    local gated = sk.ode { dim = 2, rhs = function(x, _, t)
      return { 1, x[1] > 3 and 1e4 * SHAPES.bell.at((t - 4.321) / 1e-4) or 0 }
    end }
    assert.near(1, gated:simulate({ x0 = { 0, 0 }, dt = 6, steps = 1 })[2][2], 1e-9)
  end)

  it("acts through the diffusion, also under a scheme with Levy areas", function()
    local function burst(t) return 100 * SHAPES.square.at((t - 0.37) / 1e-4) end
    local shaken = sk.sde { dim = 2, drift = function() return { 0, 0 } end,
      diffusion = function(x, _, t) return { { burst(t), 0 }, { 0, x[1] } } end }
    for _, scheme in ipairs { "ri1", "milstein" } do
      local mean, se = shaken:expect { x0 = { 0, 0 }, dt = 1, steps = 1, paths = 4000, seed = 1, scheme = scheme,
        observables = function(x) return { x[1] ^ 2, x[2] ^ 2 } end }
      assert.near(1, mean[2][1], 4 * se[2][1])
      assert.near(0.63, mean[2][2], 4 * se[2][2])
    end
  end)

  it("gets short steps of its own if it is strong, even late in a long run, and leaves the rest long", function()
    local quenched = sk.ode { dim = 1,
      rhs = function(x, _, t) return -8e3 * SHAPES.square.at((t - 2500.5) / 1e-3) * x[1] end }
    local data = quenched:family { points = { 1 }, dt = 1, steps = 3000 }
    assert.is_true(data[1].info.h > 0.1)
    assert.near(math.exp(-8), quenched:simulate({ x0 = 1, dt = 1, steps = 3000 })[3001][1], 1e-8)
  end)

  it("reaches a stiff system that rests at 0", function()
    local stiff = sk.ode { dim = 2, rhs = function(x, _, t)
      return { x[2], 1e7 * (1e3 * SHAPES.bell.at(1e3 * (t - 3.3)) - x[2]) }
    end }
    assert.near(1, stiff:simulate({ x0 = { 0, 0 }, dt = 10, steps = 1, scheme = "rosenbrock" })[2][1], 1e-8)
  end)

  it("is found by samples in a callback that runs as plain Lua", function()
    local plain = sk.ode { dim = 1, rhs = function(_, _, t)
      return 500 * SHAPES.square.at((tonumber(("%a"):format(t)) - 3.3) / 2e-3)
    end }
    local _, path = support.warnings_of(function() return plain:simulate { x0 = 0, dt = 10, steps = 1 } end)
    assert.near(1, path[2][1], 1e-9)
  end)
end)

describe("a narrow pit in x", function()
  local function potential(x, width) return x * x / 2 - 1.5 * math.exp(-((x - 0.7) / width) ^ 2 / 2) end

  local function pitted(width)
    return sk.sde { dim = 1, diffusion = 1, drift = function(x)
      local u = (x[1] - 0.7) / width
      return -x[1] - 1.5 * u / width * math.exp(-u * u / 2)
    end }
  end

  it("is resolved where that is affordable", function()
    local mass, moment = 0, 0
    for x = -5, 5, 1e-3 do
      local density = math.exp(-2 * potential(x, 0.02))
      mass, moment = mass + density, moment + x * density
    end
    local warnings, mean, se = support.warnings_of(function()
      return pitted(0.02):expect { x0 = 0, dt = 8, steps = 1, paths = 1024, seed = 1 }
    end)
    assert.equal("", warnings)
    assert.near(moment / mass, mean[2][1], 3 * se[2][1])
  end)

  it("gets a warning with its place where it is not", function()
    assert.matches("near x = %(0%.7%) the drift has a feature only .* Set h = ", (support.warnings_of(function()
      pitted(1e-4):expect { x0 = 0, dt = 8, steps = 1, seed = 1 }
    end)))
  end)

  it("slows a path without noise by the time that it should", function()
    -- Its speed is 1 / (1 + a bell of area 1), so it needs one unit of time more.
    local sticky = sk.ode { dim = 1,
      rhs = function(x) return 1 / (1 + 1e3 * SHAPES.bell.at(1e3 * (x[1] - 1.2345))) end }
    assert.near(4, sticky:simulate({ x0 = 0, dt = 5, steps = 1 })[2][1], 1e-6)
  end)

  it("is not seen in a steep step, a kink or a pole", function()
    for _, drift in ipairs {
      function(x) return -sk.tanh(1e4 * (x[1] - 1)) end, function(x) return 1 - math.abs(x[1]) * x[1] end,
      function(x) return 2 / x[1] - x[1] end,
    } do
      assert.equal("", (support.warnings_of(function()
        sk.sde({ dim = 1, drift = drift, diffusion = 1 }):expect { x0 = 1, dt = 1, steps = 2, h = 0.01, seed = 1 }
      end)))
    end
  end)
end)
