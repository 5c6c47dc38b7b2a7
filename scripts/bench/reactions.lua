-- Events a second of sk.reactions on one thread, beside a plain C loop of Gillespie's direct method (reactions.c).
local measure = dofile "scripts/bench/measure.lua"
local sk = require "skoop"

local BASELINE, PATHS, SAMPLES = "build/reactions-native", 1024, 10

local function network(list)
  local reactions = {}
  for k, pair in ipairs(list) do reactions[k] = { change = pair[1], rate = pair[2] } end
  return sk.reactions { dim = #list[1][1], reactions = reactions }
end

local function repressilator()
  local list = {}
  for species = 1, 6 do
    local up, down = sk.zeros(6), sk.zeros(6)
    up[species], down[species] = 1, -1
    list[#list + 1] = { up, function(n)
      return species % 2 == 0 and 5 * n[species - 1] or 50 / (1 + (n[(species + 4) % 6 + 1] * 0.1) ^ 2)
    end }
    list[#list + 1] = { down, function(n) return n[species] end }
  end
  return network(list)
end

local CASES = {
  -- The paths of a block wait for the busiest, and here one well has ten times the events of the other.
  { name = "schloegl", x0 = { 250 }, time = 2, system = network {
    { { 1 }, function(n) return 0.015 * n[1] * (n[1] - 1) + 200 end },
    { { -1 }, function(n) return 1e-4 / 6 * n[1] * (n[1] - 1) * (n[1] - 2) + 3.5 * n[1] end },
  } },
  { name = "gene", x0 = { 0, 0 }, time = 400, system = network {
    { { 1, 0 }, 3 }, { { -1, 0 }, function(n) return n[1] end },
    { { 0, 1 }, function(n) return 2 * n[1] end }, { { 0, -1 }, function(n) return 0.15 * n[2] end },
  } },
  { name = "repressilator", x0 = { 10, 0, 0, 0, 0, 0 }, time = 20, system = repressilator() },
}

assert(os.execute("cc -O3 -march=native scripts/bench/reactions.c -o " .. BASELINE .. " -lgsl -lm"))
sk.threads(1)
print(("%-14s %10s %10s  %-22s %s"):format("events/s", "plain C", "skoop", "ratio", "means"))
for _, case in ipairs(CASES) do
  local events, plain_mean, mean, se
  local plain, own = measure.least(3, function()
    local seconds
    seconds, events, plain_mean = measure.numbers(("%s %s %d %g"):format(BASELINE, case.name, PATHS, case.time))
    return seconds
  end, function()
    return measure.processor(function()
      mean, se = case.system:expect { x0 = case.x0, dt = case.time / SAMPLES, steps = SAMPLES, paths = PATHS, seed = 1 }
    end)
  end)
  print(("%-14s %10.3g %10.3g  %-22s %.1f, %.1f +- %.1f"):format(case.name, events / plain, events / own,
    measure.verdict(plain / own, 4), plain_mean, mean[SAMPLES + 1][#case.x0], se[SAMPLES + 1][#case.x0]))
end
