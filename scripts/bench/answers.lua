-- Passage times, rare transitions and a model in SBML, each beside a baseline of answers.py, on one thread.
-- Both sides aim at the same radius, and their answers must agree.
local measure = require "scripts.bench.measure"
local models = require "scripts.bench.models"
local sk = require "skoop"

local function right(x) return x[1] >= 0.7 end

local function passage(dim, sigma, share, method)
  local system, x0 = models.driving_well(dim, sigma)
  -- Only two coordinates act on the first, so a grid knows the answer.
  local small, start = models.driving_well(math.min(dim, 2), sigma)
  local truth = small:passage({ x0 = start, to = right }).mean.value
  return function()
    local answer = system:passage { x0 = x0, to = right, tolerance = share * truth, method = method, seed = 1 }
    assert(answer.info.converged and math.abs(answer.mean.value - truth) <= 2 * share * truth, "the goal is not met")
    return answer.mean.value, share * truth
  end
end

local function ring(genes, time, paths)
  local path = models.write_ring(genes)
  return function()
    local system, x0 = sk.sbml(path)
    local mean, se = system:expect { x0 = x0, dt = time, steps = 1, paths = paths, seed = 1 }
    return mean[2][1], 1.96 * se[2][1]
  end
end

local CASES = {
  { "a passage in 1 dimension, to 1e-6", passage(1, 0.15, 1e-6), "by_quadrature 0.15" },
  { "in 2, to 1e-4", passage(2, 0.35, 1e-4), "by_collocation 0.35" },
  { "in 10, to 2%", passage(10, 0.45, 0.02), "by_paths 0.45 0.02" },
  { "a rare one in 10, to 10%", passage(10, 0.15, 0.1), "by_weighted_paths 0.15 0.1" },
  { "SBML: 3 genes", ring(3, 20, 4096), "by_reactions 3 20 4096" },
  { "SBML: 51 genes", ring(51, 1, 1024), "by_reactions 51 1 1024" },
}

sk.threads(1)
print(("%-34s %8s %8s %7s  %s"):format("seconds", "skoop", "Python", "ratio", "answers"))
for _, case in ipairs(CASES) do
  local name, call, baseline = table.unpack(case)
  local value, radius, other, other_radius
  local ours, theirs = measure.least(2, function()
    return measure.processor(function() value, radius = call() end)
  end, function()
    local seconds
    seconds, other, other_radius = measure.one_thread("answers.py " .. baseline)
    return seconds
  end)
  print(("%-34s %8.3g %8.3g %7.2g  %.8g, %.8g"):format(name, ours, theirs, theirs / ours, value, other))
  assert(math.abs(value - other) <= 2 * (radius + other_radius), "the answers differ")
end
