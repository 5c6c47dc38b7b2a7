-- Example 1: for dx/dt = a x with a random constant a, the eigenvalue of K^t is the moment generating function of a.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local laws = {
  { "normal", sk.noise.normal(-0.5, 0.3), function(t) return sk.exp(-0.5 * t + 0.3 ^ 2 * t ^ 2 / 2) end },
  { "uniform", sk.noise.uniform(-1, 0.5), function(t) return (sk.exp(0.5 * t) - sk.exp(-t)) / (1.5 * t) end },
  { "exponential", sk.noise.exponential(10), function(t) return 10 / (10 - t) end },
}
local dt, steps, paths = 0.1, 20, 100000
local t, times, curves = dt * steps, sk.linspace(dt, dt * steps, steps), {}

report.start "Example 1. Growth at a random rate, at t = 2"
for k, law in ipairs(laws) do
  local name, a, M = table.unpack(law)
  local growth = sk.rde {
    dim = 1,
    noise = { sk.noise.frozen(a) },
    rhs = function(x, w) return w[1] * x[1] end,
  }
  report.row(name .. ", by quadrature", sk.linear.spectrum(growth, { t = t })[1].value.re, M(t), 1e-10)

  local family = growth:family { points = { 1 }, dt = dt, steps = steps, paths = paths }
  local values = report.list(1, steps, function(lag) return sk.dmd(family[lag])[1].value.re end)
  local standard_error = math.sqrt((M(2 * t) - M(t) ^ 2) / paths)
  report.row(name .. ", by DMD (5 standard errors)", values[steps], M(t), 5 * standard_error)

  table.insert(curves, { y = M(times), label = name, color = k })
  table.insert(curves, { y = values, style = "points", color = k })
end

report.figure("example1_moments", { title = "Moment generating functions (lines) and DMD (points)" }, function()
  return { { "lines", curves, { x = times, xlabel = "t", ylabel = "eigenvalue" } } }
end)
report.finish()
