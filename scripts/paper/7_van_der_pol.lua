-- Experiment 7: the Van der Pol oscillator, by the stochastic Hankel matrix.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local mu = 0.3
local noisy = sk.sde {
  dim = 2,
  params = { eps = 0.005 },
  drift = function(x) return { x[2], mu * (1 - x[1] ^ 2) * x[2] - x[1] } end,
  diffusion = function(_, p) return { 0, math.sqrt(2 * p.eps) } end,
}
local quiet = noisy:with { eps = 0 }
local function f(x) return x[1] + x[2] + math.sqrt(x[1] ^ 2 + x[2] ^ 2) end

-- Without noise the rates form a lattice, from the cycle's frequency and its Floquet exponent.
local omega, floquet = 0.994419844392, -0.301681502396
local function lattice(l, first, last)
  return report.list(first, last, function(k) return sk.complex(l * floquet, k * omega) end)
end
local function is_off_lattice(pair)
  local l, k = math.floor(pair.rate.re / floquet + 0.5), math.floor(pair.rate.im / omega + 0.5)
  return (pair.rate - sk.complex(l * floquet, k * omega)):abs() > 1e-2
end

report.start "7. Van der Pol oscillator"
local transient = quiet:hankel { observables = f, x0 = { 3, 0 }, dt = 0.1, rows = 750, cols = 250 }
local still = sk.dmd(transient, { tol = 1e-12 })
report.worst("no noise, l = 0, k <= 4", still, "rate", lattice(0, 0, 4), 1e-7)
report.worst("no noise, l = 1, k <= 1", still, "rate", lattice(1, 0, 1), 1e-5)
local strays = still:filter({ residual = 1e-6 }):filter(is_off_lattice)
report.row("pairs off the lattice with residual < 1e-6", #strays, 0, 0)

local s = sk.dmd(noisy:hankel { observables = f, x0 = { 2, 0 }, dt = 0.1, rows = 750, cols = 250, paths = 1000 })
local truth = require("truth").van_der_pol
report.worst("eps = 0.005, first", s, "rate", truth, 4e-4, 1)
report.worst("eps = 0.005, first four", s, "rate", truth, 1.2e-2, 4)

report.figure("7_van_der_pol_residuals", { columns = 3 }, function()
  local function passing(threshold)
    return { "spectrum", still:filter { residual = threshold }, { plane = "rates", xrange = { -1.3, 0.1 },
      yrange = { -32, 32 }, radii = false, title = ("residual below %g"):format(threshold) } }
  end
  return { passing(1), passing(1e-3), passing(1e-6) }
end)
report.figure("7_van_der_pol", { columns = 3 }, function()
  local function row(system, title, spectrum, known)
    local waves = report.list(1, 3, function(k)
      local phi = spectrum:vector(spectrum:nearest { rate = k * omega * sk.i }):slice { 1, 200 }
      return { y = (phi / phi[1]).re, label = "k = " .. k }
    end)
    return {
      { "trajectory", system:simulate { x0 = { 3, 0 }, dt = 0.05, steps = 3000 },
        { phase = true, dt = 0.05, title = title } },
      { "spectrum", spectrum, { plane = "rates", reference = known, xrange = { -0.45, 0.03 },
        yrange = { -4.5, 4.5 } } },
      { "lines", waves, { x = sk.linspace(0, 19.9, 200), xlabel = "t", ylabel = "Re eigenfunction along the path" } },
    }
  end
  local panels = row(quiet, "no noise", still:filter { residual = 1e-6 },
    sk.concat { lattice(0, -4, 4), lattice(1, -4, 4) })
  return table.move(row(noisy, "eps = 0.005", s, report.with_conjugates(truth)), 1, 3, 4, panels)
end)
report.finish()
