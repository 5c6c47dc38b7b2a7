-- The models and examples of each kind of system give answers that a closed form or their own paths confirm.
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

describe("the model", function()
  it("dosing has the mean of Bateman's function", function()
    local truth = 0
    for k = 0, 2 do truth = truth + 100 / 0.9 * (math.exp(-0.1 * (30 - 12 * k)) - math.exp(-(30 - 12 * k))) end
    local mean, se = sk.models.dosing():expect { x0 = { 0, 0 }, dt = 30, steps = 1, seed = 1 }
    assert.near(truth, mean[2][2], 4 * se[2][2])
  end)

  it("cell_division has the rate of a drifting Brownian motion on a circle", function()
    -- exp(2 pi i log V / log 2) is an eigenfunction, since a division leaves it as it is.
    local k, entry = 2 * math.pi / math.log(2), sk.models.cell_division():spectrum({ x0 = 1.5, seed = 1 })[2]
    local truth = sk.complex(-(0.15 * k) ^ 2 / 2, k * (1 - 0.15 ^ 2 / 2))
    assert.is_true(entry.trusted and (entry.rate - truth):abs() <= 2 * entry.error)
  end)

  it("laser has the mean intensity of its potential", function()
    local mass, moment = 0, 0
    for intensity = 0.0005, 5, 0.001 do
      local density = math.exp(-(intensity - 1) ^ 2 / 0.4 ^ 2)
      mass, moment = mass + density, moment + intensity * density
    end
    local mean, se = sk.models.laser():expect { x0 = 1, dt = 5, steps = 1, paths = 10000, seed = 1,
      observables = function(z) return z[1]:abs() ^ 2 end }
    assert.near(moment / mass, mean[2][1], 4 * se[2][1])
  end)

  it("mackey_glass has the leading rate of its own long path", function()
    local system = sk.models.mackey_glass { tau = 4 }
    local found = system:spectrum({ x0 = 1, seed = 1 })[2]
    local path = system:simulate { x0 = 1, dt = 1, steps = 200000, seed = 2 }
    local seen = sk.data.spectrum(path, { dt = 1, method = "subspace" }):nearest { rate = found.rate }
    assert.is_true(found.trusted and seen.trusted and seen.error < 0.02 * seen.rate:abs())
    assert.is_true((found.rate - seen.rate):abs() <= 1.5 * (found.error + seen.error))
  end)
end)

describe("the example", function()
  local path = support.scratch()

  local function run(name)
    local result = process.run(process.skoop .. " " .. process.quote("scripts/examples/" .. name .. ".lua", path ""))
    assert.equal(0, result.status, result.err)
    assert.matches("^\137PNG", process.read_file(path(name .. ".png")))
    return result.out
  end

  it("neuron forecasts the mean of its paths", function()
    local mean, se, forecast = run("neuron"):match "(%S+) %+%- (%S+) from paths, (%S+) from the spectrum"
    assert.near(tonumber(mean), tonumber(forecast), 4 * se)
  end)

  it("gene_switch predicts how often a path flips", function()
    local predicted, seen, flips = run("gene_switch"):match "(%S+) from the spectrum, (%S+) from (%d+) flips"
    assert.near(1, predicted / seen, 4 / math.sqrt(flips))
  end)
end)
