-- The spectrum of a noisy Van der Pol oscillator, from one observable.
local sk = require "skoop"

local vdp = sk.sde {
  dim = 2,
  params = { mu = 0.3, eps = 0.005 },
  drift = function(x, p) return { x[2], p.mu * (1 - x[1]^2) * x[2] - x[1] } end,
  diffusion = function(_, p) return { 0, math.sqrt(2 * p.eps) } end,
}
local data = vdp:hankel {
  observables = function(x) return x[1] + x[2] + math.sqrt(x[1]^2 + x[2]^2) end,
  x0 = { 2, 0 }, dt = 0.1, rows = 750, cols = 250, paths = 1000, seed = 1,
}
print(sk.dmd(data):filter { residual = 1e-3 })
