-- The time to an RMS error of 1e-4 in the first Van der Pol eigenvalue, with and without antithetic pairs.
local measure = require "scripts.bench.measure"
local sk = require "skoop"
local systems = require "scripts.bench.systems"

local TRUTH, SEEDS = sk.complex(-0.000642648, 0.994108832), 20

local function rms_error(paths, antithetic)
  local squares = 0
  for seed = 1, SEEDS do
    local data = systems.job { paths = paths, antithetic = antithetic, seed = seed }
    squares = squares + (sk.dmd(data, { refine = false }):nearest { rate = TRUTH }.rate - TRUTH):abs() ^ 2
  end
  return math.sqrt(squares / SEEDS)
end

for _, antithetic in ipairs { false, true } do
  for doublings = 0, 8 do
    local paths, error = 8 << doublings, nil
    local seconds = measure.wall(function() error = rms_error(paths, antithetic) end) / SEEDS
    print(("antithetic = %-5s  %4d paths  %.2f s  RMS error %.1e"):format(antithetic, paths, seconds, error))
    if error <= 1e-4 then break end
  end
end
