-- What a delay adds to a step: each equation beside the same one with the present state in place of the past.
local measure = require "scripts.bench.measure"
local sk = require "skoop"

local STEPS, H = 4000, 0.01

local CASES = {
  { "linear, with noise", paths = 4096, noise = 1, drift = function(x, late) return -0.5 * x - 0.8 * late end },
  { "Mackey-Glass, with noise", paths = 1024, noise = 0.01,
    drift = function(x, late) return 2 * late / (1 + late ^ 10) - x end },
  { "Mackey-Glass, without", paths = 1024, drift = function(x, late) return 2 * late / (1 + late ^ 10) - x end },
  { "Mackey-Glass, one noisy path", paths = 1, noise = 0.01, samples = 200,
    drift = function(x, late) return 2 * late / (1 + late ^ 10) - x end },
}

local function timer(case, delays)
  local function drift(x, _, _, past) return case.drift(x[1], past and past[1][1] or x[1]) end
  local system = case.noise and sk.sde { dim = 1, delays = delays, drift = drift, diffusion = case.noise }
    or sk.ode { dim = 1, delays = delays, rhs = drift }
  local options = { x0 = sk.noise.uniform(0.5, 1), dt = H * STEPS, h = H, steps = case.samples or 1,
    paths = case.paths, seed = 1 }
  return function() return measure.processor(system.expect, system, options) end
end

for _, case in ipairs(CASES) do
  local without, with = measure.least(9, timer(case), timer(case, { 1.234 }))
  local steps = case.paths * STEPS * (case.samples or 1)
  print(("%-30s %6.2f ns a step, %6.2f with a delay; ratio %s"):format(case[1], without * 1e9 / steps,
    with * 1e9 / steps, measure.verdict(with / without, 2, true)))
end
