-- Experiment 4: the linear scalar equation dX = mu X dt + sigma dW, whose rates are n mu.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local mu = -0.5
local ou = sk.sde {
  dim = 1,
  params = { sigma = 0.001 },
  drift = function(x) return mu * x[1] end,
  diffusion = function(_, p) return p.sigma end,
}

report.start "4. Ornstein-Uhlenbeck process"
require "scalar"("4_ornstein_uhlenbeck", ou, function(x) return x end, function(n) return n * mu end)
report.finish()
