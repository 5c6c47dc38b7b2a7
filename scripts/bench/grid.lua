-- The whole call of sys:spectrum on a grid, with its survey and its refinement, beside SciPy, which is told
-- the domain, the grid and the shifts. Both run on one thread, and both must reach the tolerance.
local leading = require "skoop.spectrum.leading"
local measure = require "scripts.bench.measure"
local mueller_brown = require "scripts.bench.mueller_brown"
local sk = require "skoop"

local function well(x) return x - x ^ 3 end

local function line(drift, diffusion)
  return sk.sde { dim = 1, drift = function(x) return drift(x[1]) end,
    diffusion = type(diffusion) == "number" and diffusion or function(x) return diffusion(x[1]) end }
end

-- The name, the system, x0, the number of rates and their tolerance.
local CASES = {
  { "ou", line(function(x) return -x end, 0.5), { 0 }, 3, 1e-6 },
  { "double_well", line(well, 0.7), { 1 }, 3, 1e-6 },
  { "cold_well", line(well, 0.2), { 1 }, 2, 1e-8 },
  { "wright_fisher", line(function(x) return 1 - 3 * x end, function(x) return math.sqrt(x * (1 - x)) end), { 0.3 }, 3,
    1e-6 },
  { "logistic_growth", line(function(x) return x * (1 - x) end, function(x) return 0.5 * x end), { 1 }, 2, 1e-4 },
  { "tanh_map", sk.map { dim = 1, noise = { sk.noise.normal(0, 0.4) },
    step = function(x, w) return sk.tanh(2 * x[1]) + 0.05 + w[1] end }, { 1 }, 2, 1e-6 },
  { "van_der_pol", sk.models.van_der_pol(), { 2, 0 }, 3, 1e-6 },
  { "kramers", sk.sde { dim = 2, drift = function(x) return { x[2], well(x[1]) - 0.5 * x[2] } end,
    diffusion = { 0, math.sqrt(0.1) } }, { 1, 0 }, 3, 1e-5 },
  { "mueller_brown", sk.sde { dim = 2, drift = mueller_brown(1), diffusion = math.sqrt(20) },
    { -0.55, 1.45 }, 2, 5e-4 },
}

local threads, all_ours, all_theirs, all_threaded = sk.threads(), 0, 0, 0
for _, case in ipairs(CASES) do
  local name, system, x0, count, tolerance = table.unpack(case)
  local s, gap
  local function call() s = system:spectrum { x0 = x0, count = count, tolerance = tolerance } end
  local threaded, ours, theirs = measure.least(5, function()
    sk.threads(threads)
    return measure.wall(call)
  end, function()
    sk.threads(1)
    return measure.processor(call)
  end, function()
    local numbers = { measure.one_thread("grid.py " .. name) }
    gap = 0
    for _, entry in ipairs(table.move(leading.entries(s), 1, count, 1, {})) do
      local nearest = math.huge
      for k = 2, #numbers, 2 do
        nearest = math.min(nearest, (entry.rate - sk.complex(numbers[k], numbers[k + 1])):abs())
      end
      gap = math.max(gap, nearest)
    end
    return numbers[1]
  end)
  print(("%-16s skoop %.3f s (%d nodes), SciPy %.3f s; they differ by %.0e"):format(name, ours, s.info.rows, theirs,
    gap))
  assert(s.info.converged and gap <= tolerance, "the tolerance is not met")
  if system.dim == 1 then
    print("  milliseconds " .. measure.verdict(1e3 * ours, 10, true))
  else
    all_ours, all_theirs, all_threaded = all_ours + ours, all_theirs + theirs, all_threaded + threaded
  end
end
print(("two dimensions: skoop %.2f s, SciPy %.2f s, ratio %s"):format(all_ours, all_theirs,
  measure.verdict(all_theirs / all_ours, 1.5)))
print(("skoop on %d threads: %.2f s"):format(threads, all_threaded))
