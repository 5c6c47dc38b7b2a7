-- Experiment 6: the Stuart-Landau oscillator, x = (r, theta), by the stochastic Hankel matrix.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local delta, beta, gamma, K = 0.5, 1, 1, 5
local noisy = sk.sde {
  dim = 2,
  params = { eps = 0.05 },
  drift = function(x, p)
    local r = x[1]
    return { delta * r - r ^ 3 + p.eps ^ 2 / (2 * r), gamma - beta * r ^ 2 }
  end,
  diffusion = function(x, p) return { p.eps, p.eps / x[1] } end,
}
local quiet, x0 = noisy:with { eps = 0 }, { math.sqrt(delta), 0 }

-- The sum of exp(+-i k angle) for k up to K, by cos(k a) = 2 cos(a) cos((k - 1) a) - cos((k - 2) a).
local function harmonics(angle)
  local c = math.cos(angle)
  local sum, before, now = 0, 1, c
  for _ = 1, K do sum, before, now = sum + 2 * now, now, 2 * c * now - before end
  return sum
end

report.start "6. Stuart-Landau oscillator"
local still = sk.dmd(quiet:hankel {
  observables = function(x) return harmonics(x[2]) end,
  x0 = x0, dt = 0.1, rows = 750, cols = 250,
}, { tol = 1e-10 })
local multiples = report.list(1, K, function(k) return k * (gamma - beta * delta) * sk.i end)
report.worst("no noise, k <= 5", still, "rate", multiples, 1e-8)

local s = sk.dmd(noisy:hankel {
  observables = function(x) return harmonics(x[2] - beta * math.log(x[1] / delta)) end,
  x0 = x0, dt = 0.1, rows = 750, cols = 250, paths = 1000,
})
local truth = require("truth").stuart_landau
report.worst("eps = 0.05, first", s, "rate", truth, 1e-3, 1)
report.worst("eps = 0.05, first five", s, "rate", truth, 4e-3)

report.figure("6_stuart_landau", { columns = 2 }, function()
  local function portrait(system, title)
    local path = system:simulate { x0 = { 0.2, 0 }, dt = 0.05, steps = 2000 }
    local r, theta = path:slice(nil, { 1, 1 }), path:slice(nil, { 2, 2 })
    local plane = sk.concat({ r * sk.cos(theta), r * sk.sin(theta) }, 2)
    return { "trajectory", plane, { phase = true, dt = 0.05, equal = true, title = title } }
  end
  local function rates(spectrum, known)
    return { "spectrum", spectrum, { plane = "rates", reference = report.with_conjugates(known),
      xrange = { -0.2, 0.02 } } }
  end
  return { portrait(quiet, "no noise"), rates(still, multiples), portrait(noisy, "eps = 0.05"), rates(s, truth) }
end)
report.finish()
