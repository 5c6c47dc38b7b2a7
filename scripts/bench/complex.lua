-- Stuart and Landau's oscillator in one complex coordinate, beside its real form: the time of a step and of a spectrum.
local measure = require "scripts.bench.measure"
local sk = require "skoop"

local one = sk.sde { dim = 1, complex = true, diffusion = 0.3 * math.sqrt(2),
  drift = function(z) return (0.5 + sk.i - (1 + sk.i) * z[1]:abs() ^ 2) * z[1] end }
local two = sk.sde { dim = 2, diffusion = 0.3, drift = function(x)
  local square = x[1] ^ 2 + x[2] ^ 2
  local growth, turn = 0.5 - square, 1 - square
  return { growth * x[1] - turn * x[2], turn * x[1] + growth * x[2] }
end }

local OPTIONS = {
  expect = { x0 = { 1, 0 }, dt = 20, h = 0.01, steps = 1, paths = 4096, seed = 1 },
  spectrum = { x0 = { 1, 0 }, seed = 1 },
}

for _, method in ipairs { "expect", "spectrum" } do
  local function timer(system)
    return function() return measure.processor(system[method], system, OPTIONS[method]) end
  end
  local complex, real = measure.least(7, timer(one), timer(two))
  print(("%-8s %.1f ms complex, %.1f ms real; ratio %s"):format(method, 1e3 * complex, 1e3 * real,
    measure.verdict(complex / real, 1.1, true)))
end
