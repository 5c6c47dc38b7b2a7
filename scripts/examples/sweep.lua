-- A parameter sweep: how noise makes an oscillator forget its phase.
--   scripts/run.sh scripts/examples/sweep.lua [FOLDER]      with a folder, it leaves a table and a figure there
local sk = require "skoop"

-- A limit cycle of radius 1 and angular frequency 2, with noise of size eps in the plane.
local oscillator = sk.sde {
  dim = 2,
  params = { eps = 0 },
  drift = function(x)
    local pull = 2 * (1 - x[1] ^ 2 - x[2] ^ 2)
    return { pull * x[1] - 2 * x[2], pull * x[2] + 2 * x[1] }
  end,
  diffusion = function(_, p) return { p.eps, p.eps } end,
}

-- The real part of the eigenvalue near 2i is the rate at which the mean oscillation dies, as the phases of the paths
-- drift apart. For weak noise the phase is a Brownian motion of variance eps^2 t, which gives -eps^2 / 2.
local results = { eps = { 0.05, 0.1, 0.15, 0.2, 0.25 }, decay = {}, error = {}, theory = {} }
print(" eps    decay rate   95% radius   weak noise")
for i, eps in ipairs(results.eps) do
  local data = oscillator:with({ eps = eps }):hankel {
    observables = function(x) return x[1] end,
    x0 = { 1, 0 }, dt = 0.25, rows = 100, cols = 40, paths = 400,
  }
  local entry = sk.dmd(data):nearest { rate = 2 * sk.i }
  results.decay[i], results.error[i], results.theory[i] = -entry.rate.re, entry.error or 0 / 0, eps ^ 2 / 2
  print(("%5.2f %12.5f %12.5f %12.5f"):format(eps, results.decay[i], results.error[i], results.theory[i]))
end

if arg[1] then sk.write(arg[1] .. "/sweep.csv", results, { names = { "eps", "decay", "error", "theory" } }) end
sk.plot.lines({
  { y = results.decay, label = "computed", style = "points" },
  { y = results.theory, label = "eps^2 / 2" },
}, { x = results.eps, xlabel = "eps", ylabel = "decay rate", file = arg[1] and arg[1] .. "/sweep.svg" })
