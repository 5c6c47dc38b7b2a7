-- Experiments 4 and 5 treat their scalar equations alike: powers of one observable, by pairs and by series.
local sk, report = require "skoop", require "report"

-- `system` has the parameter sigma; u(x) is the first eigenfunction without noise; rate(n, sigma) is the truth.
return function(name, system, u, rate)
  local function powers(count)
    return function(x) return report.list(1, count, function(n) return u(x[1]) ^ n end) end
  end
  local function rates(sigma) return report.list(1, 10, function(n) return rate(n, sigma) end) end
  local function series(sys, count, x0, dt, tol)
    local data = sys:series { observables = powers(count), x0 = x0, dt = dt, steps = 2000, paths = 1000 }
    return sk.dmd(data, { tol = tol, scale = true })
  end
  local quiet, truth = system:with { sigma = 0 }, rates(system.params.sigma)

  local still = series(quiet, 10, 1, 0.01, 1e-12)
  report.worst("no noise, series, n <= 10", still, "rate", rates(0), 1e-5)

  local data = system:pairs { observables = powers(10), points = sk.linspace(-1, 1, 100), dt = 0.01, steps = 100,
    paths = 1000 }
  local paired = sk.dmd(data, { scale = true })
  report.worst("pairs, n <= 5", paired, "rate", truth, 1e-2, 5)
  report.worst("pairs, n <= 10", paired, "rate", truth, 6e-2)

  local four = series(system, 4, 2, 0.005, 1e-12)
  report.worst("series of four observables, n <= 4", four, "rate", truth, 1e-2, 4)
  report.worst("series of ten observables, n <= 3", series(system, 10, 1, 0.005, 1e-4), "rate", truth, 5e-2, 3)

  report.figure(name, { columns = 3 }, function()
    local function spectrum(s, title)
      return { "spectrum", s, { plane = "rates", reference = truth, title = title, yrange = { -1, 1 } } }
    end
    local function eigenfunctions(s, title)
      return { "eigenfunction", s, { index = { 1, 2, 3, 4 }, lower = -1, upper = 1, title = title } }
    end
    return {
      { "trajectory", quiet:simulate { x0 = 1, dt = 0.05, steps = 400 }, { dt = 0.05, title = "no noise" } },
      spectrum(still, "no noise, series"), eigenfunctions(still, "no noise"),
      spectrum(paired, "noise, pairs"), spectrum(four, "noise, series"), eigenfunctions(four, "noise, series"),
    }
  end)
end
