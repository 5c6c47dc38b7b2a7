-- What an answer holds beyond its numbers: functions, tables, files, plots, sweeps and derivatives.
local estimate = require "skoop.questions.paths.estimate"
local files = require "tests.files.support"
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails = support.close, support.fails

local function above(level) return function(x) return x[1] >= level end end
local function below(level) return function(x) return x[1] <= level end end

local box = sk.sde { dim = 1, params = { sigma = 1 }, drift = function() return 0 end,
  diffusion = function(_, p) return p.sigma end, bounds = { { lower = 0, upper = 1, rule = "reflect" } } }
local ou = sk.sde { dim = 1, params = { pull = 2 }, diffusion = 1, drift = function(x, p) return -p.pull * x[1] end }
local queue = sk.reactions { dim = 1, names = { "n" }, params = { death = 1 }, reactions = {
  { change = { 1 }, rate = 3 }, { change = { -1 }, rate = function(n, p) return p.death * n[1] end },
} }

-- Of Brownian motion from the middle of an interval of length 1/2.
local function survival(time)
  local sum = 0
  for k = 1, 199, 2 do
    sum = sum + 4 / (k * math.pi) * math.sin(k * math.pi / 2) * math.exp(-2 * (k * math.pi) ^ 2 * time)
  end
  return sum
end

local function passage(more)
  more.x0, more.to, more.seed = { 0.45 }, { below(0.2), above(0.7) }, 1
  return box:passage(more)
end

local function transition(more)
  more.x0, more.from, more.to, more.seed = { 0.45 }, below(0.2), above(0.7), 1
  return box:transition(more)
end

for method, slack in pairs { grid = 1e-6, paths = 0.05 } do
  describe("an answer by the method " .. method, function()
    local path, is_sampled = files.scratch(), method == "paths"

    it("has the committor, the times and the survival of a passage", function()
      local r = passage { method = method, tolerance = is_sampled and 0.002 or nil }
      local points, times = { 0.1, 0.3, 0.69, 0.9 }, { 0.1, 0.02, 0.3 }
      close(sk.array { 0, 0.2, 0.98, 1 }, r:committor(2)(points), slack)
      close(sk.array { 0, 0.04, 0.0049, 0 }, r:times()(points), slack / 10)
      close(sk.array { survival(0.1), survival(0.02), survival(0.3) }, r:survival()(times), slack)
      assert.matches("^passage .*\n +mean +0%.06.*probability_2", tostring(r))
      sk.save(path "r.npz", r)
      local loaded = sk.load(path "r.npz")
      assert.equal(tostring(r), tostring(loaded))
      close(r:survival()(times), loaded:survival()(times), 1e-4)
      if is_sampled then return fails("ask the system again", loaded.committor, loaded) end
      close(r:committor(1) { 0.19, 0.3, 0.71 }, loaded:committor(1) { 0.19, 0.3, 0.71 }, 1e-12)
    end)

    it("has the committor, the current and the way of a transition", function()
      local r = transition { method = method, tolerance = is_sampled and 0.05 or nil }
      close(sk.array { 0, 0.6 }, r:committor() { 0.1, 0.5 }, slack)
      -- A round trip takes 2 times the gap times the box.
      assert.near(1, r:current() { 0.45 }[1][1], is_sampled and 0.25 or 0.01)
      assert.is_true(r.path[1][1] <= 0.2 and r.path[#r.path][1] >= 0.7)
      sk.save(path "r.npz", r)
      local loaded = sk.load(path "r.npz")
      close(r.path, loaded.path, 0)
      close(r:current() { 0.4 }, loaded:current() { 0.4 }, 1e-12)
    end)

    it("has the densities of an evolution, from which another can start", function()
      local r = ou:evolve { x0 = { 1 }, times = { 0.5, 0.2 }, method = method, seed = 1, tolerance = slack / 6 }
      local mean, variance = math.exp(-0.4), (1 - math.exp(-0.8)) / 4
      assert.near(1, r:density(2) { mean }[1] * math.sqrt(2 * math.pi * variance), is_sampled and 0.08 or 1e-4)
      local later = ou:evolve { x0 = r:density(2), times = { 0.3 }, method = method, seed = 1, tolerance = slack / 4 }
      assert.near(math.exp(-1), later.mean[1][1], slack / 2)
      sk.save(path "r.npz", r)
      local loaded = sk.load(path "r.npz")
      assert.equal(tostring(r), tostring(loaded))
      close(r:density(1) { 0.3 }, loaded:density(1) { 0.3 }, 1e-12)
    end)

    it("has the derivatives of its numbers", function()
      local slope = passage({ method = method, tolerance = is_sampled and 0.0015 or nil }):sensitivity("sigma")[1]
      assert.is_true(slope.trusted and slope.error < 4 * slack * 0.125)
      assert.near(-0.125, slope.value, 2 * slope.error)
    end)

    it("is drawn", function()
      local r, crossing = passage { method = method, tolerance = 0.01 }, transition { method = method, tolerance = 0.2 }
      local evolution = ou:evolve { x0 = { 1 }, times = { 0, 0.2, 1 }, method = method, tolerance = 0.05 }
      sk.plot.panels({ { "committor", r }, { "survival", r }, { "current", crossing }, { "evolution", evolution },
        { "evolution", evolution, { part = "density" } }, { "density", evolution:density(2) } },
          { file = path "a.svg" })
      for _, words in ipairs { "committor", "not having arrived", "current", "t = 0.2" } do
        assert.matches(words, process.read_file(path "a.svg"), 1, true)
      end
    end)
  end)
end

describe("an answer", function()
  local path = files.scratch()

  it("keeps its digits at a mean time of 1e11 relaxation times", function()
    local sigma, behind, time, step = 0.14, 0, 0, 2e-5
    local function height(x) return 2 * (x ^ 4 / 4 - x ^ 2 / 2) / sigma ^ 2 end
    for k = 1, 150000 do
      local x = -2 + (k - 0.5) * step
      local more = math.exp(-height(x)) * step
      if x > -1 then time = time + math.exp(height(x)) * (behind + more / 2) * step * 2 / sigma ^ 2 end
      behind = behind + more
    end
    local well = sk.sde { dim = 1, drift = function(x) return x[1] - x[1] ^ 3 end, diffusion = sigma }
    local r = well:passage { x0 = { -1 }, to = above(1) }
    assert.is_true(r.info.converged and time > 1e11)
    assert.near(time, r.mean.value, r.mean.error + 1e-7 * time) -- the midpoint rule has that much
    assert.near(math.exp(-2), r:survival() { 2 * time }[1], 1e-5)
    assert.near(1, time * well:transition({ x0 = { 1 }, from = below(-1), to = above(1) }).rate.value, 1e-6)
  end)

  it("has a current that bends round a hole, and the same flux through each line", function()
    local plane = sk.sde { dim = 2, diffusion = 0.6, drift = function(x)
      return { x[1] - x[1] ^ 3, x[1] ^ 2 - 1 - x[2] }
    end }
    local r = plane:transition { x0 = { -1, 0 }, from = below(-0.7), to = above(0.7) }
    local line = sk.models.double_well({ sigma = 0.6 }):transition { x0 = { -1 }, from = below(-0.7), to = above(0.7) }
    assert.near(line.rate.value, r.rate.value, r.rate.error + line.rate.error)
    for _, x in ipairs { -0.3, 0.2 } do
      local points = sk.concat({ sk.zeros(401, 1) + x, sk.linspace(-3, 2, 401):reshape(401, 1) }, 2)
      assert.near(r.rate.value / 2, r:current()(points):slice(nil, 1):sum() / 80, 0.01 * r.rate.value)
    end
    assert.is_true(r.path[#r.path][2] < r.path[1][2])
  end)

  it("is swept, written and saved", function()
    local sweep = queue:average { x0 = { 0 }, sweep = { param = "death", values = { 1, 2, 4 } } }
    close(sk.array { { 3 }, { 1.5 }, { 0.75 } }, sweep.value, 1e-9)
    assert.matches("death +n\n +1 +3%.0", tostring(sweep))
    sk.write(path "sweep.csv", sweep)
    assert.matches("^death,n,n_error,n_trusted\n", process.read_file(path "sweep.csv"))
    sk.write(path "one.csv", passage {})
    assert.matches("^name,value,error,trusted\nmean,0%.062", process.read_file(path "one.csv"))
    sk.write(path "evolve.csv", queue:evolve { x0 = { 0 }, times = { 1, 2 } })
    assert.near(3 * (1 - math.exp(-2)), sk.read(path "evolve.csv"):get("n")[2], 1e-8)
    sk.save(path "sweep.npz", sweep)
    assert.equal(tostring(sweep), tostring(sk.load(path "sweep.npz")))
    sk.plot.sweep(sweep, { file = path "sweep.svg" })
    assert.matches("n, with radii", process.read_file(path "sweep.svg"))
  end)

  it("is kept for the values of a sweep that do not fail", function()
    local said, sweep = support.warnings(queue.average, queue,
      { x0 = { 1 }, sweep = { param = "death", values = { -1, 1 } } })
    assert.matches("not converged at death = -1", said, 1, true)
    assert.same({ false, 0, 1 }, { sweep[1], sweep.trusted[1][1], sweep.trusted[2][1] })
  end)

  it("has the same bits for any number of threads", function()
    local program = [[local r = sk.models.double_well { sigma = 1 }:passage { x0 = { 0 }, method = "paths", seed = 3,
      to = function(x) return x[1] >= 0.5 end, tolerance = 0.05 } print(("%a"):format(r.mean.value))]]
    local function run(threads) return process.run(process.skoop .. " " .. process.quote("--threads", threads, "-e",
      program)) end
    assert.matches("^0x", run("1").out)
    assert.equal(run("1").out, run("3").out)
  end)
end)

describe("a spectrum", function()
  local budget = estimate.BUDGET

  -- No digits beyond the goal then come cheaply.
  setup(function() estimate.BUDGET = budget / 50 end)
  teardown(function() estimate.BUDGET = budget end)

  local function bent(x) return x[1] + x[1] ^ 2 end

  it("has the derivatives of its rates", function()
    local slopes = ou:spectrum({ x0 = { 0 }, count = 2 }):sensitivity "pull"
    for k = 1, 3 do
      assert.is_true(slopes[k].trusted and slopes[k].error < 1e-5)
      assert.near(1 - k, slopes[k].value, slopes[k].error)
    end
    assert.near(-1, queue:spectrum({ x0 = { 0 } }):sensitivity("death")[2].value, 1e-7)
    local ring = sk.sde { dim = 1, params = { speed = 2 }, diffusion = 1, drift = function(_, p) return p.speed end,
      bounds = { { lower = 0, upper = 2 * math.pi, rule = "wrap" } } }
    slopes = ring:spectrum({ x0 = { 0 } }):sensitivity "speed"
    close(sk.i, slopes[2].value, slopes[2].error)
    close(-sk.i, slopes[3].value, slopes[3].error)
    assert.is_true(slopes[3].error < 1e-5)
  end)

  it("has the derivative of a sampled rate", function()
    local slope = ou:spectrum({ x0 = { 0 }, method = "learned", seed = 1 }):sensitivity("pull")[2]
    assert.is_true(slope.trusted and slope.error < 0.1)
    assert.near(-1, slope.value, 2 * slope.error)
  end)

  -- The modes of x + x^2 have the rates -2 and -4, and the variances 1/4 and 1/8. The spectra list only the first.
  for method, share in pairs { grid = 1e-6, learned = 0.04 } do
    it("has the whole correlation and power, by the method " .. method, function()
      local s = ou:spectrum { x0 = { 0 }, method = method, seed = 1 }
      local lags, frequencies = sk.array { 0.1, 0, -0.5 }, sk.array { 0, -3 }
      local values, radii = s:correlation(bent, { errors = true })(lags)
      local truths = sk.exp(-2 * lags:abs()) / 4 + sk.exp(-4 * lags:abs()) / 8
      assert.is_true(((values - truths):abs() - 2 * radii):max() <= 0 and radii:max() <= share * truths[2])
      if method == "grid" then frequencies = sk.concat { frequencies, sk.linspace(1, 500, 40) } end
      values, radii = s:power(bent, { errors = true })(frequencies)
      truths = 1 / (4 + frequencies ^ 2) + 1 / (16 + frequencies ^ 2)
      assert.is_true(((values - truths):abs() - 2 * radii):max() <= 0 and (radii / truths):max() <= 1.01 * share)
    end)
  end

  it("has the whole power across a sharp resonance", function()
    local spring = sk.sde { dim = 2, drift = function(x) return { x[2], -x[1] - 0.1 * x[2] } end, diffusion = { 0, 1 } }
    local w = sk.linspace(0.5, 1.5, 41)
    local values = spring:spectrum({ x0 = { 0, 0 } }):power(function(x) return x[1] end)(w)
    assert.is_true((values * ((1 - w ^ 2) ^ 2 + (0.1 * w) ^ 2) - 1):abs():max() < 1e-5)
  end)

  it("has the whole power of a map and of counts", function()
    local regression = sk.map { dim = 1, noise = { sk.noise.normal(0, 1) }, step = function(x, w)
      return x[1] / 2 + w[1]
    end }
    local frequencies = sk.array { 0, 1, 3, 5 }
    -- Its square is an autoregression of slope 1/4 and variance 32/9.
    close(10 / 3 / (17 / 16 - sk.cos(frequencies) / 2),
      regression:spectrum({ x0 = { 0 } }):power(function(x) return x[1] ^ 2 end)(frequencies), 1e-5)
    local s = queue:spectrum { x0 = { 0 } }
    close(6 / (1 + frequencies ^ 2), s:power()(frequencies), 1e-6)
    assert.equal(1, select("#", s:power()(frequencies)))
  end)

  it("has the modes' correlation where a linear network's paths would take hours", function()
    local flood = sk.reactions { dim = 1, reactions = {
      { change = { 1 }, rate = 1e9 }, { change = { -1 }, rate = function(n) return n[1] end },
    } }
    local s = flood:spectrum { x0 = { 0 }, method = "linear" }
    assert.near(math.exp(-1), s:correlation()({ 1 })[1] / 1e9, 1e-3)
    assert.error_matches(function() s:correlation(nil, { errors = true }) end, "has no errors")
  end)
end)
