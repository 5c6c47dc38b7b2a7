-- Experiment 3: a linear equation whose damping switches at random. No semigroup, so each time has its own spectrum.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local a1, a2, b, ds = -0.1, 0.1, 2, math.pi / 30
local dt, steps = ds / 2, 1200

local function switching(p1)
  return sk.rde {
    dim = 2,
    noise = { sk.noise.switching(sk.noise.choice({ a1, a2 }, { p1, 1 - p1 }), ds) },
    rhs = function(x, w) return { w[1] * x[1] + x[2], -b ^ 2 * x[1] + w[1] * x[2] } end,
  }
end

-- The eigenvalue at t = k dt, which is k // 2 whole intervals and perhaps a half.
local function eigenvalue(p1, k)
  local function M(h) return p1 * math.exp(a1 * h) + (1 - p1) * math.exp(a2 * h) end
  return M(ds) ^ (k // 2) * M(k % 2 * dt) * sk.exp(b * k * dt * sk.i)
end

report.start "3. Switching linear equation, t <= 20 pi (relative errors)"
local solutions, histories = {}, {}
for _, p1 in ipairs { 0.75, 0.5, 0.25 } do
  local system, title = switching(p1), "p1 = " .. p1
  local points = sk.points.uniform { lower = { -1, -1 }, upper = { 1, 1 }, count = 100 }
  local family = system:family { points = points, dt = dt, steps = steps, paths = 100 }
  local found, errors, worst = {}, {}, 1
  for k = 1, steps do
    local truth = eigenvalue(p1, k)
    found[k] = sk.dmd(family[k], { scale = true }):nearest({ value = truth }).value
    errors[k] = (found[k] / truth - 1):abs()
    if errors[k] > errors[worst] then worst = k end
  end
  report.row(title .. ", DMD at the worst time", found[worst], eigenvalue(p1, worst), 1.5e-2, errors[worst])

  local truth = eigenvalue(p1, steps - 1)
  local exact = sk.linear.spectrum(system, { t = (steps - 1) * dt }):nearest({ value = truth }).value
  report.row(title .. ", Proposition 2", exact, truth, 1e-10, (exact / truth - 1):abs())

  local mean = system:expect { x0 = { 1, 0 }, dt = dt, steps = steps, paths = 100 }
  table.insert(solutions, { "trajectory", mean, { phase = true, dt = dt, title = title } })
  table.insert(histories, { "lines", errors, { x = sk.linspace(dt, steps * dt, steps), xlabel = "t",
    ylabel = "relative error of the eigenvalue" } })
end

report.figure("3_switching", { columns = 3 }, function() return table.move(histories, 1, 3, 4, solutions) end)
report.finish()
