-- Experiment 5: the pitchfork dX = (mu X - X^3) dt + sigma dW.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local mu = -0.5
local pitchfork = sk.sde {
  dim = 1,
  params = { sigma = 0.001 },
  drift = function(x) return mu * x[1] - x[1] ^ 3 end,
  diffusion = function(_, p) return p.sigma end,
}

local function u(x) return x / math.sqrt(x ^ 2 - mu) end

-- To first order in the variance of the noise.
local function rate(n, sigma) return n * mu - 3 * n ^ 2 * sigma ^ 2 end

report.start "5. Pitchfork"
require "scalar"("5_pitchfork", pitchfork, u, rate)
report.finish()
