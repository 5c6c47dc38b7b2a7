-- The Van der Pol job beside NumPy and parallel Numba, start-up beside importing NumPy, and the cost of the radii.
local measure = require "scripts.bench.measure"

local function process(command, times)
  local loop = ("for _ in $(seq %d); do %s || exit 1; done >/dev/null"):format(times, command)
  return function() return measure.wall(function() assert(os.execute(loop)) end) / times end
end

local function baseline(tool)
  return function()
    local seconds, frequency = measure.numbers(measure.python .. " scripts/bench/baselines.py job " .. tool)
    assert(math.abs(frequency - 0.994109) < 1e-3, tool .. " gives another eigenvalue")
    return seconds
  end
end

local job = process("build/skoop scripts/examples/van_der_pol.lua", 1)
local ours, numba = measure.least(8, job, baseline "numba")
local numpy = measure.least(2, baseline "numpy")
print(("Van der Pol job: skoop %.2f s, NumPy %.1f s, Numba %.2f s"):format(ours, numpy, numba))
print("  NumPy / skoop " .. measure.verdict(numpy / ours, 10) .. ", Numba / skoop " .. measure.verdict(numba / ours, 5))

local start, import = measure.least(3, process('build/skoop -e ""', 20),
  process(measure.python .. ' -c "import numpy"', 5))
print(("start-up: %.1f ms, import numpy %.0f ms, ratio %s"):format(start * 1e3, import * 1e3,
  measure.verdict(start / import, 0.25, true)))

-- What the radii add to the job: the run that estimates the step's bias, and the analysis of the decomposition.
local Ensemble, sk = require "skoop.engine.ensemble", require "skoop"
local systems, step_shift = require "scripts.bench.systems", Ensemble.step_shift
local function experiment(with_radii)
  Ensemble.step_shift = with_radii and step_shift or function() return nil end
  local s = sk.dmd(systems.job { paths = 1000, seed = 1 })
  return with_radii and s[2].error
end
local with, without = measure.least(5, function() return measure.wall(experiment, true) end,
  function() return measure.wall(experiment, false) end)
print("the job with radii over without: " .. measure.verdict(with / without, 2, true))
