-- The method "learned" on one thread: its time to a given radius beside Python and the Hankel matrix, beside its own
-- steps, without antithetic pairs, and as the dimension grows.
local hidden = require "scripts.bench.hidden"
local leading = require "skoop.spectrum.leading"
local measure = require "scripts.bench.measure"
local sk = require "skoop"

local WELL, SEEDS, LARGEST = -0.1819899348, 3, 200

-- The Hankel matrix is told a good dt, and is stopped when it has had this many times as long.
local HANKEL_DT, PATIENCE = 0.5, 12

local function well(x) return { x[1] - x[1] ^ 3 } end
local function van_der_pol(x) return { x[2], 0.3 * (1 - x[1] ^ 2) * x[2] - x[1] } end
local function kramers(x) return { x[2], x[1] - x[1] ^ 3 - 0.5 * x[2] } end

require("skoop.values.check").warn = function() end
sk.threads(1)

---The mean seconds of a call over some seeds, and its last spectrum.
local function timed(system, options, seeds)
  local seconds, s = 0, nil
  for seed = 1, seeds do
    options.seed = seed
    seconds = seconds + measure.processor(function() s = system:spectrum(options) end) / seeds
  end
  return seconds, s
end

local CASES = {
  { "a well in 10", 2e-3, hidden(10, well, { 0.7 }, 0.5) },
  { "Van der Pol in 6", 2e-4, hidden(6, van_der_pol, { 0, 0.1 }, 0.3) },
  { "Kramers in 20", 1e-3, hidden(20, kramers, { 0, math.sqrt(0.1) }, 0.3) },
}

-- The Hankel matrix has a process of its own, which can be stopped.
if arg[1] == "hankel" then
  local _, tolerance, system, x0 = table.unpack(CASES[math.tointeger(arg[2])])
  local slow, s = timed(system, { x0 = x0, dt = HANKEL_DT, tolerance = tolerance, method = "hankel" }, 1)
  local entry = leading.entries(s, tolerance)[1]
  return print(s.info.converged and "  the Hankel matrix, over skoop " .. measure.verdict(slow / arg[3], 10)
    or ("  the Hankel matrix gives up after %.0f s, at a radius of %.1g"):format(slow, entry and entry.error or 1 / 0))
end

-- Memory is that of a whole process, so each dimension has its own.
if arg[1] then
  local dim = math.tointeger(arg[1])
  local noise = sk.zeros(dim) + 1
  noise[1] = 0.7
  local seconds, s = timed(sk.sde { dim = dim, diffusion = noise, drift = function(x)
    local b = well(x)
    for i = 2, dim do b[i] = x[i - 1] - (3 + i / dim) * x[i] end
    return b
  end }, { x0 = sk.zeros(dim), tolerance = 2e-3 }, 1)
  assert(s.info.converged and (s[2].rate - WELL):abs() < 2 * s[2].error, "the rate is wrong")
  if dim < LARGEST then return print(("  %3d dimensions: %5.1f s, %3.0f MB"):format(dim, seconds, measure.peak())) end
  return print(("  %3d dimensions: seconds %s, MB %s"):format(dim, measure.verdict(seconds, 8, true),
    measure.verdict(measure.peak(), 250, true)))
end

local own = {}
for k, case in ipairs(CASES) do
  local name, tolerance, system, x0 = table.unpack(case)
  local seconds, s = timed(system, { x0 = x0, tolerance = tolerance }, SEEDS)
  local last = measure.processor(system.spectrum, system, { x0 = x0, tolerance = tolerance, seed = SEEDS })
  local steps = measure.processor(system.expect, system,
    { x0 = x0, dt = 1000 * s.info.h, h = s.info.h, steps = 1, paths = 4096 }) / 4096e3 * s.info.steps
  own[name] = seconds
  print(("%s, to %g: %.1f s; over its steps alone %s"):format(name, tolerance, seconds,
    measure.verdict(last / steps, 3, true)))
  print(("  without antithetic pairs: %.1f times as long")
    :format(timed(system, { x0 = x0, tolerance = tolerance, method = "learned", antithetic = false }, SEEDS) / seconds))
  io.stdout:flush()
  local _, _, code = os.execute(("timeout %.0f build/skoop scripts/bench/learned.lua hankel %d %f")
    :format(PATIENCE * seconds, k, seconds))
  assert(code == 0 or code == 124, "the Hankel matrix failed")
  if code == 124 then print(("  the Hankel matrix has not ended after %d times as long"):format(PATIENCE)) end
end

local learning, sampling, rate, radius = measure.one_thread "learned.py"
local python = learning + sampling * (radius / 2e-3) ^ 2
assert(math.abs(rate - WELL) < 2 * radius, "Python gives another rate")
print(("a well in 10, to 0.002: Numba and NumPy %.1f s (scaled from %.1f s for %.2g), over skoop %s"):format(python,
  sampling, radius, measure.verdict(python / own["a well in 10"], 8)))

local _, _, system, x0 = table.unpack(CASES[1])
local refusal, empty = timed(system, { x0 = x0, method = "hankel" }, 1)
print(("the Hankel matrix with no dt, on a well in 10: %s in seconds %s")
  :format(#empty == 0 and "declined" or "answered", measure.verdict(refusal, 20, true)))

print "a well that drives a chain, to 0.002:"
for _, dim in ipairs { 20, 50, 100, LARGEST } do
  io.stdout:flush()
  assert(os.execute("build/skoop scripts/bench/learned.lua " .. dim))
end
