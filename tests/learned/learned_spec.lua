-- The method "learned", against closed forms and the grid.
local calibration = require "scripts.bench.calibration_learned_cases"
local files = require "tests.files.support"
local hidden = require "scripts.bench.hidden"
local leading = require "skoop.spectrum.leading"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

local WELL = -0.1819899348

local function well(x) return x - x ^ 3 end

-- Exactly these rates lead, within 1.5 radii, which chance exceeds less than once in 300.
local function leads_with(rates, system, options)
  options.count, options.seed, options.method = #rates, options.seed or 1, "learned"
  local s = system:spectrum(options)
  assert.is_true(s.info.converged)
  for k, rate in ipairs(rates) do
    local entry = leading.entries(s)[k]
    close(rate, entry.rate, 1.5 * entry.error)
  end
  return s
end

describe("learned functions", function()
  local path = files.scratch()

  it("have radii of the right size, pooled over the quick calibration cases #nosanitize #slow", function()
    local runs, covered, by_half = 0, 0, 0
    for _, case in ipairs(calibration.cases) do
      for _, ratio in ipairs(case.is_quick and calibration.calibrate(case, 16).ratios or {}) do
        runs, covered, by_half = runs + 1, covered + (ratio <= 1 and 1 or 0), by_half + (ratio <= 0.5 and 1 or 0)
      end
    end
    -- Of 80 runs a true radius covers 76 +- 2, and one of half its size 54 +- 4; so the same test must refuse that.
    assert.equal(80, runs)
    assert.is_true(covered >= 70 and by_half < 70, ("%d covered, and %d by half a radius"):format(covered, by_half))
  end)

  it("find a well that is hidden in eight dimensions, and its odd eigenfunction #nosanitize", function()
    local system, x0 = hidden(8, function(u) return { well(u[1]) } end, { 0.7 }, 0.5)
    local made = leads_with({ WELL }, system, { x0 = x0, tolerance = 1e-2 })
    assert.is_true(made.info.steps > 1e5)
    sk.save(path "s.npz", made)
    local wells = sk.concat { sk.array { x0 }, -sk.array { x0 } }
    local phi = made:eigenfunction(2)(wells)
    close(-1, phi[1] / phi[2], 0.25)
    close(phi, sk.load(path "s.npz"):eigenfunction(2)(wells), 0)
  end)

  it("keep a rate that only the square of a coordinate shows #nosanitize", function()
    -- Noise turns the first two coordinates, so they forget fast, while the sum of their squares decays at 0.2.
    local system = sk.sde { dim = 5, calculus = "stratonovich", drift = function(x)
      return { -0.1 * x[1], -0.1 * x[2], -2 * x[3], -3 * x[4], -4 * x[5] }
    end, diffusion = function(x)
      return { { 1, 0, 0, 0, 0, -2 * x[2] }, { 0, 1, 0, 0, 0, 2 * x[1] }, { 0, 0, 1, 0, 0, 0 }, { 0, 0, 0, 1, 0, 0 },
        { 0, 0, 0, 0, 1, 0 } }
    end }
    leads_with({ -0.2 }, system, { x0 = { 1, 0, 0, 0, 0 }, tolerance = 2e-2 })
  end)

  it("give a double rate twice #nosanitize", function()
    leads_with({ WELL, WELL },
      sk.sde { dim = 2, diffusion = 0.7, drift = function(x) return { well(x[1]), well(x[2]) } end },
      { x0 = { 1, 1 }, tolerance = 2e-2 })
  end)

  it("hold their radii where the step cuts off the tails of steep wells #nosanitize", function()
    local triple = sk.sde { dim = 1, diffusion = 0.9,
      drift = function(x) return -x[1] * (x[1] ^ 2 - 1) * (x[1] ^ 2 - 3) + 0.2 end }
    local grid = triple:spectrum { x0 = 0, count = 2, method = "grid" }
    for seed = 1, 3 do leads_with({ grid[2].rate, grid[3].rate }, triple, { x0 = 0, tolerance = 3e-3, seed = seed }) end
  end)

  it("take no well from hot paths that end where the drift has no value", function()
    local gompertz = sk.sde { dim = 1, drift = function(x) return -0.5 * x[1] * math.log(x[1] / 100) end,
      diffusion = function(x) return 0.3 * x[1] end }
    for seed = 1, 3 do leads_with({ -0.5 }, gompertz, { x0 = 100, tolerance = 1e-2, seed = seed }) end
  end)

  it("take a map, and angles that start on their cut", function()
    local normal, circle = sk.noise.normal(0, 1), { lower = 0, upper = 2 * math.pi, rule = "wrap" }
    leads_with({ math.log(0.9) }, sk.map { dim = 2, noise = { normal, normal },
      step = function(x, w) return { 0.9 * x[1] + w[1], 0.3 * x[2] + math.sin(x[1]) + w[2] } end },
      { x0 = { 0, 0 }, tolerance = 5e-3 })
    leads_with({ sk.complex(-0.125, 1) }, sk.sde { dim = 2, diffusion = { 0.5, 1.5 }, bounds = { circle, circle },
      drift = function() return { 1, 0 } end }, { x0 = { 0, 0 }, tolerance = 5e-3 })
  end)

  it("are the same to the bit on any number of threads", function()
    local threads, results = sk.threads(), {}
    for k, count in ipairs { 1, 3 } do
      sk.threads(count)
      local s = leads_with({ WELL }, sk.models.double_well { sigma = 0.7 }, { x0 = 1, tolerance = 1e-2 })
      results[k] = ("%a %a"):format(s[2].rate.re, s[2].error)
    end
    sk.threads(threads)
    assert.equal(results[1], results[2])
  end)

  it("say when a rate rests on too few transitions", function()
    local cold = sk.models.double_well { sigma = 0.15 }
    local said, s = warnings(cold.spectrum, cold, { x0 = 1, method = "learned", seed = 1, budget = 1e4 })
    assert.matches("the passage to the well at %(%-1%).*too few transitions", said)
    assert.same({ false, "few transitions" }, { s.info.converged, s[2].doubt })
  end)

  it("say when the radii leave the order of the rates open", function()
    local cycle = sk.models.van_der_pol { eps = 1e-6 }
    local s = cycle:spectrum { x0 = { 2, 0 }, method = "learned", seed = 1 }
    assert.matches("a smaller tolerance would rank them", tostring(s))
  end)

  it("refuse what they cannot learn", function()
    local ou, still = sk.models.ou(), sk.ode { dim = 1, rhs = function(x) return -x[1] end }
    fails("no more than 20 rates", ou.spectrum, ou, { x0 = 0, method = "learned", count = 21 })
    fails("has no noise", still.spectrum, still, { x0 = 1, method = "learned" })
  end)
end)
