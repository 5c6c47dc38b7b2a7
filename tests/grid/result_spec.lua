-- What a grid's spectrum offers, and what it says where it has no answer.
local files = require "tests.files.support"
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

local function line(drift, diffusion)
  return sk.sde { dim = 1, drift = function(x) return drift(x[1]) end,
    diffusion = type(diffusion) == "number" and diffusion or function(x) return diffusion(x[1]) end }
end

local function well(x) return x - x ^ 3 end

describe("a grid's spectrum", function()
  local path, ou = files.scratch(), sk.models.ou { mu = -1, sigma = math.sqrt(2) }

  it("has Hermite's eigenfunctions between the nodes, and none outside its domain", function()
    local made, x = ou:spectrum { x0 = 0, count = 3 }, sk.array { -2.345, -0.1, 0.777, 3.01 }
    assert.matches("grid of %d+ nodes on %[%-%d", tostring(made))
    sk.save(path "s.npz", made)
    for _, s in ipairs { made, sk.load(path "s.npz") } do
      close((x * x - 1) / math.sqrt(2), s:eigenfunction(3)(x), 1e-5)
      close(sk.exp(sk.linspace(0, -1, 3)) * 1.5, s:forecast({ x0 = 1.5, steps = 2, dt = 0.5 }):reshape(3), 1e-6)
      fails("(1000) is outside the grid's domain", s:eigenfunction(2), { 0, 1000 })
    end
  end)

  it("is the same to the bit on any number of threads", function()
    local spring = sk.sde { dim = 2, diffusion = { 0, 1 }, drift = function(x) return { x[2], well(x[1]) - x[2] } end }
    local threads, results = sk.threads(), {}
    for k, count in ipairs { 1, 3 } do
      sk.threads(count)
      local s = spring:spectrum { x0 = { 1, 0 }, tolerance = 1e-4 }
      results[k] = ("%a %a %a"):format(s[2].rate.re, s[2].error, s:eigenfunction(2) { { 0.5, 0.5 } }[1].re)
    end
    sk.threads(threads)
    assert.equal(results[1], results[2])
  end)

  for _, case in ipairs {
    { "no stationary state", line(function(x) return x end, 1), {} },
    { "continuous", line(function(x) return -sk.tanh(x) end, 1), { count = 2 } },
    { "below rounding", line(well, 0.7), { tolerance = 1e-18 } },
    { "too slow to tell from 0", line(well, 0.05), {} },
    { "discontinuous", sk.sde { dim = 2, diffusion = 1,
      drift = function(x) return { (x[1] + x[2] < 0.3 and 0.05 or 0) - x[1], -2 * x[2] } end },
      { x0 = { 0, 0 }, tolerance = 1e-10 } },
  } do
    it("is not converged, and says: " .. case[1], function()
      case[3].x0, case[3].method = case[3].x0 or 1, "grid"
      local said, s = warnings(case[2].spectrum, case[2], case[3])
      assert.matches(case[1], said)
      assert.is_false(s.info.converged)
      sk.save(path "s.npz", s)
      assert.equal(tostring(s), tostring(sk.load(path "s.npz")))
    end)
  end

  it("gives way to sampling where paths come to rest", function()
    local s = line(function(x) return -x end, function(x) return 0.3 * x end):spectrum { x0 = 1, seed = 1 }
    assert.same({ "hankel", true }, { s.info.method, s.info.converged })
    close(-1, s[1].rate, 2 * s[1].error)
    assert.matches("Tried first, grid: x%[1%] comes to rest", tostring(s))
  end)

  it("does not ask a map for a smaller dt", function()
    local flip = sk.map { dim = 1, noise = { sk.noise.normal(0, 1) }, step = function(x, w) return w[1] - x[1] / 2 end }
    local s = flip:spectrum { x0 = 0 }
    close(-0.5, s[2].value, 1e-6)
    assert.not_matches("alias", tostring(s))
  end)

  it("stops below the memory limit, with the rates that fit #nosanitize", function()
    local result = process.run(("ulimit -v 330000 && %s --threads 1 -e %s"):format(process.skoop, process.quote [[
      local cube = require("skoop").sde { dim = 3, diffusion = 1,
        drift = function(x) return { -x[1], -2 * x[2], -3 * x[3] } end }
      local s = cube:spectrum { x0 = { 0, 0, 0 }, method = "grid", tolerance = 1e-11 }
      print(s.info.converged, math.abs(s[2].rate.re + 1) < s[2].error)]]))
    assert.same({ 0, "false\ttrue\n" }, { result.status, result.out }, result.err)
    assert.matches("beyond the memory limit", result.err)
  end)
end)
