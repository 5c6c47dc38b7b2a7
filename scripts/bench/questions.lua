-- The processor time of each question, on grids of one and two axes and on paths in ten dimensions. Then how many radii
-- of the tests' cases hold their truths, on paths.
--   scripts/bench/run.sh questions            skoop scripts/bench/questions.lua SEEDS     scores that many seeds
local measure = require "scripts.bench.measure"
local models = require "scripts.bench.models"
local sk = require "skoop"

local function left(x) return x[1] <= -0.7 end
local function right(x) return x[1] >= 0.7 end
local function near(centre) return function(x) return (x[1] - centre) ^ 2 + x[2] ^ 2 <= 0.09 end end
local function first(x) return x[1] end
local function square(x) return x[1] ^ 2 end

for _, case in ipairs { { 1, 0.15, left, right, 0.05 }, { 2, 0.35, near(-1), near(1), 2 },
  { 10, 0.45, left, right, 10 } } do
  local dim, sigma, from, to, target = table.unpack(case)
  local system, x0 = models.driving_well(dim, sigma)
  for _, question in ipairs {
    { "passage", { to = to } }, { "transition", { from = from, to = to } }, { "average", { observables = square } },
    { "response", { param = "push", observables = first } }, { "evolve", { times = { 1, 10 }, observables = first } },
  } do
    local kind, options, answer = question[1], question[2], nil
    options.x0, options.seed = x0, 1
    local seconds = measure.least(dim == 1 and 3 or 1, function()
      return measure.processor(function() answer = system[kind](system, options) end)
    end)
    print(("%2d dimensions, %-10s %-5s %s seconds %s"):format(dim, kind, answer.info.method,
      answer.info.converged and "converged" or "NOT CONVERGED", measure.verdict(seconds, target, true)))
  end
end
print("peak memory in MB " .. measure.verdict(measure.peak(), 200, true))

local held, count, worst = 0, 0, 0
for seed = 1, tonumber(arg[1] or 0) do
  for _, case in ipairs(require "tests.questions.cases") do
    case.options.seed, case.options.method = 1000 + seed, "paths"
    local answer = case.system[case.kind](case.system, case.options)
    for _, truth in ipairs(case.truths) do
      local estimate = truth[1](answer)
      local miss = sk.abs(estimate.value - truth[2]) / estimate.error
      held, count, worst = held + (miss <= 1 and 1 or 0), count + 1, math.max(worst, miss)
    end
  end
end
if count > 0 then print(("%d of %d radii hold the truth; the worst miss is %.2f radii"):format(held, count, worst)) end
