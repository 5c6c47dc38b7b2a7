-- How sys:spectrum chooses a method, and what it promises whichever answers.
local files = require "tests.files.support"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

describe("sys:spectrum", function()
  local path, ou = files.scratch(), sk.models.ou { mu = -1, sigma = 1 }

  it("chooses exact rates, a grid, learned functions or the Hankel matrix", function()
    local wide = sk.sde { dim = 5, diffusion = 1, drift = function(x)
      return { -x[1], -3 * x[2], -4 * x[3], -5 * x[4], -6 * x[5] }
    end }
    local bent = sk.sde { dim = 4, diffusion = 1, drift = function(x)
      return { -x[1], math.sin(x[1]) - 3 * x[2], -4 * x[3], -5 * x[4] }
    end }
    local spring = sk.ode { dim = 2, rhs = function(x) return { 1e6 * x[2], -1e6 * x[1] - 2e5 * x[2] } end }
    for _, case in ipairs {
      { "grid", -1, ou, { x0 = 0 } },
      { "linear", -1, wide, { x0 = sk.zeros(5) } },
      { "learned", -1, bent, { x0 = sk.zeros(4), tolerance = 0.05 } },
      { "learned", -1, ou, { x0 = 0, method = "learned", paths = 256, tolerance = 0.05 } },
      { "hankel", -1, ou, { x0 = 0, dt = 0.5, paths = 256, tolerance = 0.05 } },
      { "hankel", sk.complex(-1e5, 1e6 * math.sqrt(0.99)), spring, { x0 = { 1, 0 } } },
    } do
      case[4].seed = 1
      local s = case[3]:spectrum(case[4])
      local entry = s:nearest { rate = case[2] }
      assert.same({ case[1], true }, { s.info.method, s.info.converged })
      assert.matches(case[1], tostring(s):match "[^\n]*")
      close(case[2], entry.rate, 2 * entry.error)
    end
    fails('"grid" does not suit', wide.spectrum, wide, { x0 = sk.zeros(5), method = "grid" })
  end)

  it("reports the sizes that it used", function()
    local grid = ou:spectrum { x0 = 0 }
    assert.matches(("grid of %d nodes"):format(grid.info.rows), tostring(grid))
    assert.same({ #grid, 0, 0 }, { grid.info.cols, grid.info.paths, grid.info.budget })

    local learned = ou:spectrum { x0 = 0, method = "learned", tolerance = 0.05, budget = 1e5, seed = 1 }
    assert.matches(("%d learned functions"):format(learned.info.cols), tostring(learned))
    assert.same({ #learned.points, 1e5 }, { learned.info.rows, learned.info.budget })
    assert.is_true(learned.info.paths >= 2048 and learned.info.paths <= 1e5)

    -- The same matrix comes back from the sizes alone.
    local _, hankel = warnings(ou.spectrum, ou, { x0 = 0, dt = 0.5, paths = 128, budget = 128, seed = 1 })
    local info = hankel.info
    assert.same({ 128, 128 }, { info.paths, info.budget })
    local again = sk.dmd(ou:hankel { x0 = 0, dt = 0.5, rows = info.rows, cols = info.cols, stride = info.stride,
      paths = info.paths, seed = 1 })
    close(again[1].rate, hankel[1].rate, 1e-12)
  end)

  for _, method in ipairs { "linear", "grid", "learned", "hankel" } do
    it("gives all that a Hankel spectrum has, by the method " .. method, function()
      local made = ou:spectrum { x0 = 0, dt = 0.5, tolerance = 0.03, method = method, seed = 1 }
      sk.save(path "s.npz", made)
      for _, s in ipairs { made, sk.load(path "s.npz", { system = ou }) } do
        for _, key in ipairs { "rows", "cols", "stride", "paths", "budget" } do
          assert.equal(assert(made.info[key]), s.info[key])
        end
        local entry = s:filter({ residual = 0.1 }):nearest { rate = -1 }
        close(math.exp(-0.5), entry.value, 0.03)
        close(1, s:vector(entry):norm(), 1e-12)
        assert.equal(#s.points, #s:vector(entry))
        local phi = s:eigenfunction(entry) { -1, 1 }
        close(-1, phi[1] / phi[2], 0.2)
        assert.same({ #s, 1 }, s:modes().shape)
        close(math.exp(-1), s:forecast({ x0 = 1, steps = 2 })[3][1], 0.06)
        assert.equal(tostring(made), tostring(s))
      end
    end)
  end

  it("takes a dt at which no listed frequency aliases, and keeps rates that a given one would fold", function()
    local spring = sk.sde { dim = 2, diffusion = 1,
      drift = function(x) return { 40 * x[2] - x[1], -40 * x[1] - x[2] } end }
    local s = spring:spectrum { x0 = { 0, 0 }, tolerance = 1e-3 }
    for _, entry in ipairs(s) do close(entry.rate, sk.log(entry.value) / s.dt, 1e-9) end
    close(sk.complex(-1, 40), spring:spectrum({ x0 = { 0, 0 }, dt = 1 })[2].rate, 1e-3)
  end)

  it("says why there is no answer", function()
    local walk = sk.sde { dim = 1, drift = function() return 0 end, diffusion = 1 }
    local said, s = warnings(walk.spectrum, walk, { x0 = 0 })
    assert.matches("stationary", said)
    assert.same({ 0, false }, { #s, s.info.converged })
    assert.matches("Not converged.*stationary", tostring(s))
  end)

  it("does not call a marked eigenvalue converged", function()
    local well = sk.models.double_well { sigma = 0.3 }
    local said, s = warnings(well.spectrum, well, { x0 = 1, dt = 2, tolerance = 1e-2, seed = 1, budget = 64 })
    assert.is_true(s[1].error < 1e-2 and not s[1].trusted)
    assert.is_false(s.info.converged)
    assert.matches("is marked", said)
  end)

  it("halves a step that is in the way of the tolerance, and pairs the paths of weak noise", function()
    local s = sk.models.van_der_pol():spectrum { x0 = { 2, 0 }, dt = 0.5, tolerance = 5e-5, seed = 1, budget = 4096 }
    assert.same({ true, true }, { s.info.converged, s.info.antithetic })
    assert.is_true(s[1].step_error < 5e-5 / 3)
    close(sk.complex(-0.000642648, 0.994108832), s[1].rate, 5e-5)
  end)
end)
