-- Experiment 8: prey and predator around a stable point, by the stochastic Hankel matrix.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local a1, b1, c1, a2, b2, c2 = 1, 0.5, 0.01, 0.75, 0.25, 0.01
local noisy = sk.sde {
  dim = 2,
  params = { sigma = 0.05 },
  drift = function(x) return { (a1 - b1 * x[2] - c1 * x[1]) * x[1], (-a2 + b2 * x[1] - c2 * x[2]) * x[2] } end,
  diffusion = function(x, p) return { p.sigma * x[1], p.sigma * x[2] } end,
}
local quiet = noisy:with { sigma = 0 }
local function f(x) return x[1] + x[2] end

report.start "8. Lotka-Volterra system"
local still = sk.dmd(quiet:hankel { observables = f, x0 = { 3.5, 2 }, dt = 0.2, rows = 250, cols = 100 },
  { tol = 1e-12 })
local jacobian = { sk.complex(-0.0250799361, 0.8635241482), sk.complex(-0.0250799361, -0.8635241482) }
report.worst("no noise, principal pair", still, "rate", jacobian, 1e-6)

local data = noisy:hankel { observables = f, x0 = { 6, 2 }, dt = 0.2, rows = 750, cols = 250, paths = 1000 }
local s = sk.dmd(data, { noise_factor = 0.5 })
local truth = require("truth").lotka_volterra
report.worst("sigma = 0.05, first, residual < 3e-3", s:filter { residual = 3e-3 }, "rate", truth, 4e-3, 1)

report.figure("8_lotka_volterra", { columns = 2 }, function()
  local function portrait(system, title)
    local path = system:simulate { x0 = { 6, 2 }, dt = 0.05, steps = 3000 }
    return { "trajectory", path, { phase = true, dt = 0.05, labels = { "prey", "predator" }, title = title } }
  end
  local function rates(spectrum, known)
    return { "spectrum", spectrum, { plane = "rates", reference = known, xrange = { -0.16, 0.01 },
      yrange = { -4, 4 } } }
  end
  return {
    portrait(quiet, "no noise"), rates(still:filter { residual = 1e-3 }, jacobian),
    portrait(noisy, "sigma = 0.05"), rates(s, report.with_conjugates(truth)),
  }
end)
report.finish()
