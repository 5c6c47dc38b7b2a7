-- The method "splitting", against the grid, quadrature and closed forms.
local cases = require "scripts.bench.rare_cases"
local files = require "tests.files.support"
local mpirun = require "tests.support.mpirun"
local paths = require "tests.paths"
local process = require "tests.support.process"
local sk = require "skoop"
local start = require "tests.support.session"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

-- Chance exceeds 1.5 radii less than once in 200.
local function holds(truth, value, result)
  assert.is_true(result.trusted, result.doubt)
  close(truth, value, 1.5 * result.error)
end

local function double_well(barrier)
  return sk.sde { dim = 1, diffusion = math.sqrt(0.5 / barrier), drift = function(x) return x[1] - x[1] ^ 3 end }
end

local COLD = [[sk.sde { dim = 1, diffusion = 0.2, drift = function(x) return x[1] - x[1] ^ 3 - 0.1 end }]]

describe("splitting", function()
  local path = files.scratch()

  it("is chosen for a cold well in many dimensions, and its result serves as any other #nosanitize", function()
    local system, x0, rates = cases.double_well(4, 14, 0.1)
    local s = system:spectrum { x0 = x0, seed = 1 }
    assert.equal("splitting", s.info.method)
    assert.is_true(s.info.converged)
    holds(rates[1], s[2].rate, s[2])
    -- x0 is in the upper well, where nearly no weight is, and where the slow eigenfunction lives.
    assert.is_true(s:eigenfunction(2)({ x0 })[1]:abs() > 100)
    sk.save(path "rare.npz", s)
    local loaded = sk.load(path "rare.npz")
    assert.equal(0, (loaded:eigenfunction(2)(s.points) - s:eigenfunction(2)(s.points)):norm())
  end)

  it("leaves wells that plain paths connect to the learned method", function()
    local system, x0 = cases.double_well(4, 3)
    assert.equal("learned", system:spectrum { x0 = x0, seed = 1, tolerance = 0.01 }.info.method)
  end)

  it("joins the slow rate with those within the wells, and names one that lives between them #nosanitize", function()
    local system, x0, rates = cases.double_well(4, 22, 0.06)
    local small = cases.double_well(1, 22, 0.06)
    local truth = small:spectrum { x0 = 1, count = 3 }
    local warning, s = warnings(system.spectrum, system, { x0 = x0, count = 2, seed = 2 })
    holds(rates[1], s[2].rate, s[2])
    -- The third rate of the whole belongs to the top of the barrier, and the fourth to the upper well.
    assert.matches("on a barrier, near %-0.9", warning)
    assert.is_false(s.info.converged)
    close(truth[4].rate, s[3].rate, 1.5 * s[3].error)
  end)

  it("takes the fast rates of a small system from its grid #nosanitize", function()
    local system = load("local sk = ... return " .. COLD)(sk)
    local truth = system:spectrum { x0 = 1, count = 3 }
    local s = system:spectrum { x0 = 1, count = 3, method = "splitting", seed = 1 }
    assert.is_true(s.info.converged)
    for k = 2, 4 do holds(truth[k].rate, s[k].rate, s[k]) end
  end)

  it("finds the switching of a reaction network #nosanitize", function()
    local system, x0, rates = cases.toggle(2, 70)
    local s = system:spectrum { x0 = x0, method = "splitting", seed = 1 }
    holds(rates[1], s[2].rate, s[2])
  end)

  it("gives the time to a level that is no well, with the crossings within a step #nosanitize", function()
    -- For dX = -X dt + sqrt(2) dW it is the integral from 0 to the level of sqrt(2 pi) exp(y^2 / 2) Phi(y).
    local level, cells, inner, truth = 5.5, 5500, math.sqrt(math.pi / 2), 0
    for k = 1, cells do
      local y = (k - 0.5) * level / cells
      local part = math.exp(-y * y / 2) * level / cells
      truth, inner = truth + math.exp(y * y / 2) * (inner + part / 2) * level / cells, inner + part
    end
    local system = sk.sde { dim = 1, diffusion = math.sqrt(2), drift = function(x) return -x[1] end }
    local r = system:passage { x0 = 0, to = function(x) return x[1] >= level end, method = "splitting", seed = 1 }
    holds(truth, r.mean.value, r.mean)
    holds(truth, r.sd.value, r.sd)
  end)

  it("gives the rate of transitions between two sets #nosanitize", function()
    local options = { x0 = -1, from = function(x) return x[1] <= -0.7 end, to = function(x) return x[1] >= 0.7 end }
    local truth = double_well(12):transition(options).rate.value
    options.method, options.seed = "splitting", 1
    local r
    warnings(function() r = double_well(12):transition(options) end)
    holds(truth, r.rate.value, r.rate)
  end)

  it("marks what it has when its budget ends", function()
    local s
    warnings(function() s = double_well(12):spectrum { x0 = 1, method = "splitting", budget = 3e6, seed = 1 } end)
    assert.is_false(s.info.converged)
    assert.equal("not settled", s[2].doubt)
    assert.matches("the budget ended", table.concat(s.advice))
  end)

  it("says why it does not suit", function()
    local one = sk.sde { dim = 1, diffusion = 1, drift = function(x) return -x[1] ^ 3 end }
    fails("only one attractor was found", one.spectrum, one, { x0 = 1, method = "splitting" })
    local timed = sk.sde { dim = 1, diffusion = 1, drift = function(x, _, t) return math.sin(t) - x[1] end }
    fails("the system depends on time", timed.spectrum, timed, { x0 = 1, method = "splitting" })
  end)

  it("gives the same bits on any threads and ranks #nosanitize", function()
    local code = ("local e = %s:spectrum { x0 = 1, method = 'splitting', seed = 1, budget = 4e6 }[2] "):format(COLD)
      .. "print(('%a %a'):format(e.rate.re, e.error))"
    local function run(launcher, threads)
      local result = process.run(("%s %s --threads %d -e %s"):format(launcher, process.skoop, threads,
        process.quote(code)))
      assert.equal(0, result.status, result.err)
      return result.out
    end
    local alone = run("", 1)
    assert.equal(alone, run("", 3))
    if process.read_file(paths.build .. "/skoop-mpi.so") then assert.equal(alone, run(mpirun(2), 1)) end
  end)

  it("shows its progress, and stops on Ctrl-C", function()
    local running <close> = start("-e " .. process.quote(COLD
      .. ":spectrum { x0 = 1, method = 'splitting', tolerance = 1e-12 }"))
    running:expect "%d%%, "
    running:type "\3"
    local status, output = running:finish()
    assert.equal(130, status)
    assert.matches("interrupted", output)
  end)
end)
