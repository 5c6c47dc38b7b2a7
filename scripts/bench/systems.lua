-- The systems of the benchmarks, written as a user would. baselines.c and baselines.py hold the same ones.
local sk = require "skoop"

local function entry(name, start, definition)
  local dim = definition.dim
  return { name = name, system = sk.sde(definition), x0 = sk.linspace(start, start + 0.05 * (dim - 1), dim) }
end

local systems = {
  entry("ou", 1, { dim = 1, drift = function(x) return -0.5 * x[1] end, diffusion = 0.3 }),
  entry("van_der_pol", 2, {
    dim = 2, drift = function(x) return { x[2], 0.3 * (1 - x[1] ^ 2) * x[2] - x[1] } end, diffusion = { 0, 0.1 },
  }),
  entry("lotka_volterra", 3, {
    dim = 2,
    drift = function(x) return { (1 - 0.5 * x[2] - 0.01 * x[1]) * x[1],
      (-0.75 + 0.25 * x[1] - 0.01 * x[2]) * x[2] } end,
    diffusion = function(x) return { 0.05 * x[1], 0.05 * x[2] } end,
  }),
  entry("pendulum", 1, {
    dim = 2, drift = function(x) return { x[2], -math.sin(x[1]) - 0.1 * x[2] } end, diffusion = { 0, 0.3 },
  }),
  entry("lorenz96", 7, {
    dim = 40, diffusion = 0.1,
    drift = function(x)
      local f = {}
      for i = 1, 40 do f[i] = (x[i % 40 + 1] - x[(i - 3) % 40 + 1]) * x[(i - 2) % 40 + 1] - x[i] + 8 end
      return f
    end,
  }),
}
for _, item in ipairs(systems) do systems[item.name] = item end

---Takes Euler steps of 0.001. Returns the mean of the first component at the end, and its standard error.
function systems.euler(name, paths, steps)
  local mean, se = systems[name].system:expect {
    x0 = systems[name].x0, dt = 0.001 * steps, h = 0.001, steps = 1, scheme = "euler", paths = paths, seed = 1,
  }
  return mean[2][1], se[2][1]
end

---The snapshots of the Van der Pol job. `options` has `paths` and `seed`, and may have `h` and `antithetic`.
function systems.job(options)
  return systems.van_der_pol.system:hankel {
    observables = function(x) return x[1] + x[2] + math.sqrt(x[1] ^ 2 + x[2] ^ 2) end,
    x0 = { 2, 0 }, dt = 0.1, rows = 750, cols = 250,
    paths = options.paths, seed = options.seed, h = options.h, antithetic = options.antithetic,
  }
end

return systems
