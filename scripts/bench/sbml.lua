-- A ring of genes that repress each other, read from SBML, beside the same model typed in Lua. One thread.
local measure = dofile "scripts/bench/measure.lua"
local models = require "scripts.bench.models"
local sk = require "skoop"

local function typed_ring(genes, form)
  local function made(x, i) return 200 / (1 + (x[(i - 2) % genes + 1] / 20) ^ 3) end
  if form == "ode" then
    return sk.ode { dim = genes, rhs = function(x)
      local speeds = {}
      for i = 1, genes do speeds[i] = made(x, i) - x[i] end
      return speeds
    end }
  end
  local reactions = {}
  for i = 1, genes do
    local up = sk.zeros(genes)
    up[i] = 1
    reactions[2 * i - 1] = { change = up, rate = function(n) return made(n, i) end }
    reactions[2 * i] = { change = -up, rate = function(n) return n[i] end }
  end
  return sk.reactions { dim = genes, reactions = reactions }
end

sk.threads(1)
print(("%-10s %6s %8s %8s %8s  %s"):format("seconds", "genes", "to read", "typed", "SBML", "ratio"))
for _, case in ipairs {
  { form = "reactions", genes = 3, run = { dt = 2, paths = 4096 } },
  { form = "reactions", genes = 51, run = { dt = 0.1, paths = 1024 } },
  { form = "ode", genes = 3, run = { dt = 100, h = 1e-3 } },
  { form = "ode", genes = 201, run = { dt = 2, h = 1e-3 } },
} do
  local path = models.write_ring(case.genes)
  local read, typed, run = nil, typed_ring(case.genes, case.form), case.run
  local reading = measure.wall(function() read, run.x0 = sk.sbml(path, { as = case.form }) end)
  run.steps, run.seed = 10, 1
  local by_hand, from_file = measure.least(3,
    function() return measure.processor(typed.expect, typed, run) end,
    function() return measure.processor(read.expect, read, run) end)
  print(("%-10s %6d %8.2f %8.2f %8.2f  %s"):format(case.form, case.genes, reading, by_hand, from_file,
    measure.verdict(from_file / by_hand, 1.25, true)))
end
