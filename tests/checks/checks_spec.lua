-- What the survey finds, and what the independent checks make of answers that miss it.
local Model = require "skoop.engine.model"
local Survey = require "skoop.survey"
local checks = require "skoop.checks"
local families = require "scripts.bench.random.families"
local hidden = require "scripts.bench.hidden"
local judge = require "scripts.bench.random.judge"
local leading = require "skoop.spectrum.leading"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

local function well(x) return x - x ^ 3 end

local function survey_of(system, x0)
  local options = { x0 = sk.array { x0 }, t0 = 0, seed = 1, count = 1, on_divergence = "error", engine = "tape" }
  return Survey.new { system = system, model = Model.new(system, options.x0, 0), options = options, caller = "test",
    history = {} }
end

describe("random systems", function()
  for _, family in ipairs(families) do
    if family.is_quick then
      it("are right among " .. family.name .. " #nosanitize", function()
        for seed = 1, 3 do assert.same({ "right", "" }, { table.unpack({ judge(family, seed) }, 1, 2) }) end
      end)
    end
  end
end)

describe("the survey", function()
  it("finds a resting state and the cycle around it, from either", function()
    local system = sk.sde { dim = 2, diffusion = 0.02, drift = function(x)
      local square = x[1] ^ 2 + x[2] ^ 2
      local growth = -3 * (square - 0.4) * (square - 1)
      return { growth * x[1] - 2 * x[2], growth * x[2] + 2 * x[1] }
    end }
    for _, x0 in ipairs { { 0, 0 }, { 1, 0 } } do
      local survey, found = survey_of(system, x0), {}
      survey:motion()
      for _, attractor in ipairs(survey:landscape().attractors) do found[attractor.kind] = attractor end
      assert.equal(2, #survey:landscape().attractors)
      close(sk.complex(-1.2, 2), found.point.rates[1], 1e-6)
      close(1, (found.cycle.states ^ 2):sum(2):mean(), 0.02)
    end
  end)

  it("names the spiking of Hodgkin and Huxley's axon, which weak noise never starts #nosanitize #slow", function()
    local axon = sk.sde { dim = 4, diffusion = { 0.2, 0, 0, 0 }, drift = function(x)
      local v, m, h, n = x[1], x[2], x[3], x[4]
      return {
        8 + 120 * m ^ 3 * h * (50 - v) - 36 * n ^ 4 * (77 + v) - 0.3 * (54.4 + v),
        0.1 * (v + 40) / (1 - math.exp(-4 - v / 10)) * (1 - m) - 4 * math.exp((-65 - v) / 18) * m,
        0.07 * math.exp((-65 - v) / 20) * (1 - h) - h / (1 + math.exp(-3.5 - v / 10)),
        0.01 * (v + 55) / (1 - math.exp(-5.5 - v / 10)) * (1 - n) - 0.125 * math.exp((-65 - v) / 80) * n,
      }
    end }
    local said, s = warnings(axon.spectrum, axon, { x0 = { -60, 0.1, 0.4, 0.4 }, seed = 1 })
    assert.matches("the cycle through", said)
    assert.is_false(s.info.converged)
  end)

  it("takes a well that no noisy path reaches from `starts`", function()
    local system = sk.sde { dim = 1, diffusion = 1e-5, drift = function(x) return well(x[1]) end }
    assert.is_true(system:spectrum { x0 = 1, method = "grid" }.info.converged)
    local said, s = warnings(system.spectrum, system, { x0 = 1, starts = { { -0.9 } }, method = "grid" })
    assert.matches("too slow to tell from 0", said)
    assert.is_false(s.info.converged)
  end)
end)

describe("the checks", function()
  it("name a well outside the domain, and a pit between the nodes or within a step", function()
    local survey = survey_of(sk.sde { dim = 1, diffusion = 0.3, drift = function(x)
      return well(x[1]) - 100 * (x[1] - 0.8) / 1e-3 * math.exp(-((x[1] - 0.8) / 1e-3) ^ 2)
    end }, { 1 })
    survey:motion()
    local function sight(least, cell)
      return { covers = function(x) return require("skoop.core").operations.lt(least, x:slice(nil, 1)) end,
        spacing = function(x) return 0 * x + cell end }
    end
    assert.equal("misses the well at (-1)", checks.unseen(survey, sight(0, 1e-4)).fault)
    assert.matches("narrow feature at %(0.8", checks.unseen(survey, sight(-2, 0.02)).fault)
    assert.matches("narrower than a step", checks.unseen(survey, { h = 0.01 }).reason)
    assert.is_nil(checks.unseen(survey, sight(-2, 1e-4)))
    assert.is_nil(checks.unseen(survey, { h = 1e-7 }))
  end)

  it("name an oscillation that the step folds", function()
    local survey = survey_of(sk.sde { dim = 2, diffusion = 1,
      drift = function(x) return { -x[1] - 40 * x[2] - 0.01 * x[1] ^ 3, 40 * x[1] - x[2] } end }, { 0, 0 })
    survey:motion()
    assert.matches("%-1%+40i", checks.unseen(survey, { h = 0.1 }, 1).reason)
    assert.is_nil(checks.unseen(survey, { h = 0.01 }, 1))
  end)

  it("refute a false frequency and a missing slow rate on fresh paths #nosanitize", function()
    local system = sk.sde { dim = 3, diffusion = { 0.5, 1, 1 },
      drift = function(x) return { well(x[1]), -0.5 * x[2] - 3 * x[3], 3 * x[2] - 0.5 * x[3] } end }
    local s = system:spectrum { x0 = { 1, 0, 0 }, count = 2, method = "learned", tolerance = 0.02, seed = 1 }
    local call = { survey = s._source.call.survey, history = {} }
    assert.same({}, checks.spectrum(call, s, { s[2], s[3] }))

    local blind = s:filter(function(entry) return entry.index ~= 2 end)
    assert.matches("misses the well at", checks.spectrum(call, blind, { blind[2] })[1].fault)
    s[3].rate = s[3].rate + sk.complex(0, 2 * math.pi / s.info.lag)
    assert.equal("fails on fresh paths", checks.spectrum(call, s, { s[2], s[3] })[1].fault)
  end)

  it("mark the false rate that sampling gives a cascade #nosanitize", function()
    local cascade = sk.sde { dim = 10, diffusion = 1, drift = function(x)
      local b = {}
      for i = 1, 10 do b[i] = (x[i - 1] or 0) - x[i] end
      return b
    end }
    local said, s = warnings(cascade.spectrum, cascade,
      { x0 = sk.zeros(10), method = "learned", seed = 1, budget = 2e4 })
    assert.matches("cascade", said)
    for _, entry in ipairs(leading.entries(s)) do
      assert(not entry.trusted or math.abs((entry.rate.re + 0.5) % 1 - 0.5) <= 3 * entry.error, tostring(entry))
    end
  end)
end)

describe("sys:spectrum", function()
  local path = require("tests.files.support").scratch()

  it("refuses what is past the limits of every method", function()
    local system, x0 = hidden(5, function(u) return { well(u[1]) } end, { 0.7 }, 0.3)
    fails("no more than 20 rates", system.spectrum, system, { x0 = x0, count = 21 })
  end)

  it("says that a population grows without end", function()
    local births = sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = function(n) return n[1] end } } }
    assert.matches("the counts grow without end", (warnings(births.spectrum, births, { x0 = 1 })))
    local arrivals = sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 1 } } }
    assert.matches("the counts grow without end", (warnings(arrivals.spectrum, arrivals, { x0 = 0 })))
  end)

  it("gives a small decay beside a large frequency its own tolerance #nosanitize", function()
    -- The phase diffuses at the rate 0.01 / 2, and the radius is left alone.
    local circle = { lower = 0, upper = 2 * math.pi, rule = "wrap" }
    local rotor = sk.sde { dim = 1, diffusion = 0.1, bounds = { circle }, drift = function() return 20 end }
    local s = rotor:spectrum { x0 = 0, method = "learned", tolerance = { real = 1e-4 }, seed = 1 }
    assert.is_true(s.info.converged and s[2].decay_error <= 1e-4)
    close(-0.005, s[2].rate.re, 2 * s[2].decay_error)
    fails("tolerance: the option 'real' is required", rotor.spectrum, rotor, { x0 = 0, tolerance = {} })
  end)

  it("learns from the user's features, and from them alone where the state never settles #nosanitize", function()
    -- The gap between two particles is a double well, and their centre wanders freely.
    local pair = sk.sde { dim = 2, diffusion = 0.7 / math.sqrt(2),
      drift = function(x) return { well(x[1] - x[2]) / 2, -well(x[1] - x[2]) / 2 } end }
    local s = pair:spectrum { x0 = { 1, 0 }, features = function(x) return x[1] - x[2] end, method = "learned",
      tolerance = 0.01, seed = 1 }
    assert.is_true(s.info.converged)
    close(-0.1819899348, s[2].rate, 1.5 * s[2].error)
    assert.matches("the rates that the features show", tostring(s))
  end)

  it("finds a rate of a cold well in many dimensions from few passages #nosanitize", function()
    local exact = sk.sde { dim = 1, diffusion = 0.28, drift = function(x) return well(x[1]) end }:spectrum { x0 = 1 }
    local system, x0 = hidden(6, function(u) return { well(u[1]) } end, { 0.28 }, 0.4)
    local s = system:spectrum { x0 = x0, method = "learned", seed = 1 }
    assert.is_true(s.info.converged)
    close(exact[2].rate, s[2].rate, 1.5 * s[2].error)
    -- Counting them would take 40,000 for this radius.
    assert.is_true(s.info.time * -s[2].rate.re < 4000)
    sk.save(path "s.npz", s)
    close(s:eigenfunction(2) { x0 }, sk.load(path "s.npz"):eigenfunction(2) { x0 }, 0)
  end)
end)

describe("what follows from a spectrum", function()
  it("splits a ring of six like states into equal sets", function()
    local ring = sk.reactions { dim = 1, reactions = {
      { change = { 1 }, rate = function(n) return n[1] < 5 and 1 or 0 end },
      { change = { -1 }, rate = function(n) return n[1] > 0 and 1 or 0 end },
      { change = { -5 }, rate = function(n) return n[1] >= 5 and 1 or 0 end },
      { change = { 5 }, rate = function(n) return n[1] <= 0 and 1 or 0 end },
    } }
    local s = ring:spectrum { x0 = 0, count = 3 }
    close(sk.array { 1, 1, 1 } / 3, select(2, warnings(s.metastable, s, 3)).weights, 1e-3)
  end)

  it("gives the sets of a sampled spectrum errors that hold the grid's #nosanitize", function()
    local function tilted(u) return { well(u[1]) - 0.1 } end
    local exact = sk.sde { dim = 1, diffusion = 0.45, drift = tilted }:spectrum { x0 = 1, count = 2 }:metastable(2)
    local system, x0 = hidden(5, tilted, { 0.45 }, 0.4)
    local s = system:spectrum { x0 = x0, tolerance = 3e-3, seed = 1 }
    local _, sets = warnings(s.metastable, s, 2)
    local i = sets.weights[1] > 0.5 and 1 or 2
    close(exact.weights[1], sets.weights[i], sets.weight_errors[i])
    close(exact.rates[1][2], sets.rates[i][3 - i], sets.rate_errors[i][3 - i])
    assert.is_true(sets.weight_errors[i] < 0.15 and exact.weight_errors[1] < 0.005)
  end)

  it("warns of a forecast that drops a coordinate", function()
    local s = sk.sde { dim = 2, diffusion = 1, drift = function(x) return { -x[1], -20 * x[2] } end }
      :spectrum { x0 = { 0, 0 }, tolerance = 1e-3 }
    assert.matches("x%[2%] = .* at the start, not 0.3", (warnings(s.forecast, s, { x0 = { 1, 0.3 }, steps = 1 })))
    assert.equal("", (warnings(s.forecast, s, { x0 = { 1, 0 }, steps = 1 })))
  end)
end)

describe("a cycle without noise", function()
  it("has no trusted frequency that is not a harmonic", function()
    local cycle = sk.ode { dim = 2, rhs = function(x) return { x[2], (1 - x[1] ^ 2) * x[2] - x[1] } end }
    local _, s = warnings(cycle.spectrum, cycle, { x0 = { 2.00861986087484, 0 }, dt = 0.6 })
    local aliases, fundamental = 0, 2 * math.pi / 6.6632868593
    for _, entry in ipairs(s) do
      if entry.doubt == "an alias" then aliases = aliases + 1 end
      if math.abs(entry.rate.re) < 1e-4 then
        local miss = math.abs((entry.rate.im / fundamental + 0.5) % 1 - 0.5)
        assert(entry.doubt == "an alias" and miss > 1e-3 or not entry.trusted or miss < 1e-3, tostring(entry))
      end
    end
    assert.is_true(aliases > 0 and s:nearest { rate = fundamental * sk.i }.trusted)
  end)
end)

describe("a network whose events are many", function()
  -- Five species that rest near `size`, and relax at the rate 1.
  local function network(size)
    local reactions = {}
    for i = 1, 5 do
      local up = sk.zeros(5)
      up[i] = 1
      table.insert(reactions, { change = up, rate = size / 2 })
      table.insert(reactions, { change = -up, rate = function(n) return n[i] ^ 2 / (2 * size) end })
    end
    return sk.reactions { dim = 5, reactions = reactions }, (sk.zeros(5) + size):totable()
  end

  it("is seen to settle, though a lag in which it mixes is dear", function()
    local lag = survey_of(network(2000)):mixing().lag
    assert.is_true(lag > 0.1 and lag < 10, lag)
  end)

  it("is declined with a reason if no method can afford it #nosanitize", function()
    local system, x0 = network(40000)
    local s
    warnings(function() s = system:spectrum { x0 = x0, seed = 1 } end)
    assert.equal(0, #s)
    assert.matches("would take minutes", tostring(s))
    assert.matches("too many jumps", tostring(s))
  end)
end)
