-- The method "splitting" on one thread. Name the parts to run, or none for all:
--   build/skoop scripts/bench/rare.lua [curve] [target] [systems] [radii]
local cases = require "scripts.bench.rare_cases"
local measure = require "scripts.bench.measure"
local sk = require "skoop"

local FIRST_SEED = tonumber(os.getenv "SKOOP_SEED") or 1

require("skoop.values.check").warn = function() end
sk.threads(1)
io.stdout:setvbuf "line"

---Prints a line for the slowest rate of a case, and returns the seconds that it took.
local function report(name, share, system, x0, rates)
  local options = { x0 = x0, seed = FIRST_SEED, method = "splitting", tolerance = share and share * rates[1]:abs() }
  local start = os.clock()
  local s = system:spectrum(options)
  local seconds, entry = os.clock() - start, s[2]
  print(("%-34s %10.3e %10.3e %5.0f%% %5.2f radii off %8.1e steps %6.1f s %s"):format(name, rates[1].re, entry.rate.re,
    100 * entry.error / entry.rate:abs(), (entry.rate - rates[1]):abs() / entry.error, s.info.weighted_steps, seconds,
    entry.doubt or ""))
  return seconds
end

local parts = {}

function parts.curve()
  local barriers, seconds = { 10, 14, 20, 28, 40 }, {}
  for k, barrier in ipairs(barriers) do
    seconds[k] = report("4 dimensions, barrier " .. barrier, nil, cases.double_well(4, barrier))
  end
  local design = sk.concat({ sk.zeros(#barriers, 1) + 1, sk.log(sk.array(barriers)):reshape(#barriers, 1) }, 2)
  local power = sk.linalg.lstsq(design, sk.log(sk.array(seconds)))[2]
  print(("the time grows as the barrier to the power %.1f"):format(power))
end

function parts.target()
  for _, share in ipairs { 0.25, 0.1 } do report("1e-11 in 16 dimensions", share, cases.double_well(16, 24.5)) end
  print(("%.0f MB at most"):format(measure.peak()))
end

function parts.systems()
  report("Maier-Stein in 8 dimensions", nil, cases.maier_stein(8, 10, 0.14))
  report("Mueller-Brown in 8 dimensions", nil, cases.mueller_brown(8, 0.06))
  report("Allen-Cahn, 32 sites", nil, cases.allen_cahn(32, 12))
  report("low friction in 6 dimensions", nil, cases.inertia(6, 12, 0.4))
  report("rest and cycle in 5 dimensions", nil, cases.rest_and_cycle(5, 0.004))
  report("a toggle switch of 4 species", nil, cases.toggle(4, 100))
end

function parts.radii()
  local cheap = {
    { "a tilted double well", 40, cases.double_well(1, 18, 0.1) },
    { "the same in 4 dimensions", 30, cases.double_well(4, 16, 0.1) },
    { "a particle with mass", 20, cases.inertia(2, 14, 1, 0.1) },
    { "three wells", 10, cases.three_wells(1, 0.008) },
  }
  for _, case in ipairs(cheap) do
    local name, count, system, x0, rates = table.unpack(case)
    local held, marked, worst, sum = 0, 0, 0, 0
    for seed = FIRST_SEED, FIRST_SEED + count - 1 do
      local entry = system:spectrum { x0 = x0, seed = seed, method = "splitting" }[2]
      local miss = (entry.rate - rates[1]):abs() / entry.error
      if miss <= 1 then held = held + 1 end
      if not entry.trusted then marked = marked + 1 end
      worst, sum = math.max(worst, miss), sum + entry.rate.re / rates[1].re
    end
    print(("%-26s %d of %d radii hold the truth, %d marked; at worst %.2f radii off; on average %.3f of the truth")
      :format(name, held, count, marked, worst, sum / count))
  end
end

for _, name in ipairs(#arg > 0 and arg or { "curve", "target", "systems", "radii" }) do
  assert(parts[name], "no such part")()
end
