-- The main job, for an installed skoop. With the argument "native", its callbacks come from the example plug-in.
local sk = require "skoop"

local model = arg[1] == "native" and require "oscillator" or {
  drift = function(x, p) return { x[2], p.mu * (1 - x[1]^2) * x[2] - x[1] } end,
  diffusion = function(_, p) return { 0, math.sqrt(2 * p.eps) } end,
  observable = function(x) return x[1] + x[2] + math.sqrt(x[1]^2 + x[2]^2) end,
}
local vdp = sk.sde { dim = 2, params = { mu = 0.3, eps = 0.005 }, drift = model.drift, diffusion = model.diffusion }
local data = vdp:hankel {
  observables = model.observable, x0 = { 2, 0 }, dt = 0.1, rows = 750, cols = 250, paths = 1000, seed = 1,
}

local truth = sk.complex(-0.000643, 0.994109)
local found = sk.dmd(data):nearest { rate = truth }.rate
print(found)
assert(data.info.engine == "tape" and (found - truth):abs() < 4e-4)

-- These load their libraries on first use.
for _, extension in ipairs { "npz", "mat" } do
  sk.write("result." .. extension, { rate = sk.array { found } })
  assert(sk.read("result." .. extension):get("rate"):sum() == found)
end
