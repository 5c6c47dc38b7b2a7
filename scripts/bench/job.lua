-- Whole processes: the Van der Pol job beside NumPy and parallel Numba, and start-up beside importing NumPy.
local measure = require "scripts.bench.measure"

local function process(command, times)
  local loop = ("for _ in $(seq %d); do %s || exit 1; done >/dev/null"):format(times, command)
  return function() return measure.wall(function() assert(os.execute(loop)) end) / times end
end

local function baseline(tool)
  return function()
    local seconds, frequency = measure.numbers("/usr/bin/python3 scripts/bench/baselines.py job " .. tool)
    assert(math.abs(frequency - 0.994109) < 1e-3, tool .. " gives another eigenvalue")
    return seconds
  end
end

local job = process("build/skoop scripts/examples/van_der_pol.lua", 1)
local ours, numba = measure.least(4, job, baseline "numba")
local numpy = measure.least(2, baseline "numpy")
print(("Van der Pol job: skoop %.2f s, NumPy %.1f s, Numba %.2f s"):format(ours, numpy, numba))
print("  NumPy / skoop " .. measure.verdict(numpy / ours, 10) .. ", Numba / skoop " .. measure.verdict(numba / ours, 4))

local start, import = measure.least(3, process('build/skoop -e ""', 20),
  process('/usr/bin/python3 -c "import numpy"', 5))
print(("start-up: %.1f ms, import numpy %.0f ms, ratio %s"):format(start * 1e3, import * 1e3,
  measure.verdict(start / import, 0.25, true)))
