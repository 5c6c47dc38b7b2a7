-- Awkward input to the questions gets the right answer, a mark, or a message that names the cause.
local sk = require "skoop"
local estimate = require "skoop.questions.paths.estimate"
local support = require "tests.support.spectral"

local fails, warnings = support.fails, support.warnings

local function above(level) return function(x) return x[1] >= level end end
local function below(level) return function(x) return x[1] <= level end end

describe("a question", function()
  local well, free = sk.models.double_well(), sk.sde { dim = 1, drift = function() return 0 end, diffusion = 1 }

  it("samples a committor and times from other points, though x0 lies in a set", function()
    local pulled = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 1 }
    local ask = { x0 = { -1 }, from = below(-0.5), to = above(0.5), seed = 1, tolerance = 0.05 }
    local exact = pulled:transition(ask):committor() { -1, -0.3, 0.2 }
    ask.method = "paths"
    assert.is_true((pulled:transition(ask):committor() { -1, -0.3, 0.2 } - exact):abs():max() < 0.06)
    -- Brownian motion leaves (-1, 1) after a mean time of 1 - x^2, with a deviation below 1.
    local times = free:passage({ x0 = { 1 }, to = { below(-1), above(1) }, seed = 1 }):times() { 0.5, 1 }
    assert.is_true((times - sk.array { 0.75, 0 }):abs():max() < 0.1)
  end)
  local budget = estimate.BUDGET

  -- What can never be answered is given up at a share of the budget.
  setup(function() estimate.BUDGET = budget / 100 end)
  teardown(function() estimate.BUDGET = budget end)

  it("takes no time from a start inside a set", function()
    local r = well:passage { x0 = { 1 }, to = { below(0), above(0.5), above(0.9) } }
    assert.same({ 0, 0, true }, { r.mean.value, r.mean.error, r.info.converged })
    assert.same({ 0, 1, 0 }, { r.probabilities[1].value, r.probabilities[2].value, r.probabilities[3].value })
    assert.equal(0, r:survival() { 1 }[1])
  end)

  it("counts no time for the part of a random start that lies in the set", function()
    local r = free:passage { x0 = sk.noise.uniform(0, 2), to = { below(-1), above(1) }, tolerance = 0.02, seed = 1 }
    assert.near(1 / 3, r.mean.value, 2 * r.mean.error)
  end)

  it("refuses what is no set", function()
    fails("to must be a function of the state that is true inside", well.passage, well, { x0 = { 0 }, to = 1 })
    fails("to[2] must be a function", well.passage, well, { x0 = { 0 }, to = { above(1), "left" } })
    fails("to must return true or false", well.passage, well, { x0 = { 0 }, to = function(x) return x[1] - 1 end })
    fails("the set is empty", well.passage, well, { x0 = { 0 }, to = function() return false end })
    fails("'to' is required", well.passage, well, { x0 = { 0 } })
  end)

  it("takes a set that cannot be traced", function()
    local marks = { [0] = true, [5] = true }
    local walk = sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 1 }, { change = { -1 }, rate = 1 } } }
    local said, r = warnings(walk.passage, walk, { x0 = { 2 }, to = function(n) return marks[n[1]] end })
    assert.matches("to runs as plain Lua", said)
    assert.near(3, r.mean.value, 1e-12)
  end)

  it("marks a set that cannot be reached, and a mean time that is infinite", function()
    local walled = sk.sde { dim = 1, drift = function() return 0 end, diffusion = 1,
      bounds = { { lower = -1, upper = 1, rule = "reflect" } } }
    for _, case in ipairs { { walled, 3 }, { free, 1 } } do
      local said, r = warnings(case[1].passage, case[1], { x0 = { 0 }, to = above(case[2]), seed = 1 })
      assert.matches("arrived", said)
      assert.same({ false, false, "at least this; it may be infinite" },
        { r.info.converged, r.mean.trusted, r.mean.doubt })
    end
  end)

  it("knows that a population which may die out has an infinite mean time to grow", function()
    local population = sk.reactions { dim = 1, reactions = {
      { change = { 1 }, rate = function(n) return n[1] end }, { change = { -1 }, rate = function(n) return n[1] end },
    } }
    local r = population:passage { x0 = { 2 }, to = above(10) }
    assert.same({ math.huge, true }, { r.mean.value, r.mean.trusted })
    assert.near(0.2, r.probabilities[1].value, 1e-12)
    assert.near(0.8, r:survival() { 1e4 }[1], 1e-6)
    assert.matches("mean +inf", tostring(r))
  end)

  it("marks a mean time on paths that a deep well beside the way would change", function()
    local cold = sk.models.double_well { sigma = 0.12 }
    local options = { x0 = { 0.5 }, to = above(0.7), method = "paths", tolerance = 0.05, seed = 1 }
    local said, r = warnings(cold.passage, cold, options)
    assert.matches("holds paths for so long", said)
    assert.is_false(r.mean.trusted)
    options.method, options.tolerance = nil, nil
    assert.is_true(select(2, warnings(cold.passage, cold, options)).mean.value > 1e6)
  end)

  it("marks a mean on paths that do not connect the wells", function()
    local cold = sk.models.double_well { sigma = 0.15 }
    local said, r = warnings(cold.average, cold, { x0 = { 1 }, method = "paths", seed = 1 })
    assert.matches("do not cross", said)
    assert.is_false(r[1].trusted)
  end)

  it("refuses sets of a transition that overlap or touch", function()
    for _, method in ipairs { "grid", "paths" } do
      fails("overlap", well.transition, well, { x0 = { 1 }, from = below(0.2), to = above(-0.2), method = method })
    end
    fails("no room between", well.transition, well, { x0 = { 1 }, from = function(x)
      return x[1] < 0
    end, to = above(0) })
  end)

  it("says when there is no stationary state", function()
    fails("no stationary state", free.average, free, { x0 = { 0 } })
    local ramp = sk.sde { dim = 1, drift = function(x, _, t) return t - x[1] end, diffusion = 1 }
    fails("has no period", ramp.average, ramp, { x0 = { 0 } })
    local leaky = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 1,
      bounds = { { upper = 1, rule = "absorb" } } }
    fails("walls absorb", leaky.transition, leaky, { x0 = { 0 }, from = below(-1), to = above(0.5) })
  end)

  it("names an unknown parameter, method or time", function()
    fails("did you mean 'sigma'", well.response, well, { x0 = { 1 }, param = "sgima" })
    local s = well:spectrum { x0 = { 1 } }
    fails("did you mean 'sigma'", s.sensitivity, s, "sgima")
    s = sk.dmd(sk.data.series({ 8, 4, 2, 1 }, { dt = 1 }))
    fails("needs the system", s.sensitivity, s, "sigma")
    fails('method must be one of "grid", "paths"', well.average, well, { x0 = { 1 }, method = "guess" })
    fails("at least 0", well.evolve, well, { x0 = { 1 }, times = { -1 } })
    fails("not finite", well.average, well, { x0 = { 1 }, observables = function(x) return math.log(x[1]) end })
  end)

  it("finds the chance of a far tail on a grid, and marks it on paths", function()
    local ou = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 2 ^ 0.5 }
    local options = { x0 = { 0 }, observables = function(x) return x[1] > 9 and 1 or 0 end }
    local tail = select(2, warnings(ou.average, ou, options))[1]
    assert.near(1.128588405953841e-19, tail.value, math.min(tail.error, 1e-24))
    options.method = "paths"
    assert.equal("it is 0 wherever paths go", select(2, warnings(ou.average, ou, options))[1].doubt)
  end)

  it("takes times that are very short or very long, and refuses those beyond rounding", function()
    local ou = sk.sde { dim = 1, drift = function(x) return 2 - x[1] end, diffusion = 1 }
    support.close(sk.array { { 1 }, { 2 } }, ou:evolve({ x0 = { 1 }, times = { 1e-300, 1e9 } }).mean, 1e-6)
    fails("the times are so long", ou.evolve, ou, { x0 = { 1 }, times = { 1e300 } })
  end)

  it("sees a peak of an observable that is narrower than a cell", function()
    local ou = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 2 ^ 0.5 }
    local r = ou:average { x0 = { 0 }, observables = function(x) return math.exp(-((x[1] - 0.3) / 1e-3) ^ 2 / 2) end }
    assert.near(1e-3 / math.sqrt(1 + 1e-6) * math.exp(-0.045 / (1 + 1e-6)), r[1].value, r[1].error)
    assert.is_true(r.info.converged)
  end)
end)
