-- The true rates of the noisy systems once more, without simulation: Galerkin projection of their generators.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report, truth = require "skoop", require "report", require "truth"

report.start "Generators, without simulation"

local function hermite(degree, sd) return sk.dict.hermite { degree = degree, scale = sd } end

local points, weights = sk.points.gauss { count = 20, sd = 0.001 }
local s = sk.models.ou():generator_spectrum { observables = hermite(10, 0.001), points = points, weights = weights }
report.worst("Ornstein-Uhlenbeck, n <= 10", s, "rate", report.list(0, 10, function(n) return -n / 2 end), 1e-10)

points, weights = sk.points.gauss { count = 80, sd = 0.2 }
s = sk.models.pitchfork({ sigma = 0.5 }):generator_spectrum {
  observables = hermite(50, 0.2), compare = hermite(44, 0.2), points = points, weights = weights,
}
report.worst("pitchfork, sigma = 0.5, first four", s, "rate", truth.pitchfork, 1e-6)

-- The angle enters the generator only through derivatives, so each angular mode exp(i k theta) stands alone.
points, weights = sk.points.gauss { count = { 30, 1 }, mean = { math.sqrt(0.5), 0 }, sd = 0.035 }
local radial = sk.dict.hermite { degree = 12, center = math.sqrt(0.5), scale = 0.035 }
for k, rate in ipairs(truth.stuart_landau) do
  local function mode(x)
    local f = radial { x[1] }
    return report.list(1, #f, function(n) return f[n] * sk.exp(k * x[2] * sk.i) end)
  end
  s = sk.models.stuart_landau():generator_spectrum { observables = mode, points = points, weights = weights }
  report.worst("Stuart-Landau, k = " .. k, s, "rate", { rate }, 1e-6)
end

-- Waves in the angle, times polynomials of the distance from the cycle, whose radius is near `cycle(angle)`.
local function cycle(angle) return 2 + 0.3 * (0.5 * sk.sin(2 * angle) - 0.25 * sk.sin(4 * angle)) end
local waves, bands = sk.dict.fourier { order = 30 }, hermite(10, 0.13)
local function polar(x)
  local angle, f = math.atan(x[2], x[1]), {}
  local across = bands { math.sqrt(x[1] ^ 2 + x[2] ^ 2) - cycle(angle) }
  for _, wave in ipairs(waves { angle }) do
    for _, band in ipairs(across) do f[#f + 1] = wave * band end
  end
  return f
end
local offsets, shares = sk.points.gauss { count = 14, sd = 0.13 }
local angles = sk.linspace(0, 2 * math.pi, 101):slice { 2 }
local radii = cycle(angles) + offsets
s = sk.models.van_der_pol():generator_spectrum {
  observables = polar, weights = (shares:reshape(14, 1) + 0 * angles):reshape(1400),
  points = sk.concat({ (radii * sk.cos(angles)):reshape(1400, 1), (radii * sk.sin(angles)):reshape(1400, 1) }, 2),
}
report.worst("Van der Pol, four waves", s, "rate", truth.van_der_pol, 1e-6, 4)
report.worst("Van der Pol, with the real rate", s, "rate", truth.van_der_pol, 1e-6)

local center, scale = { 1.1, 0.65 }, { 0.25, 0.2 }
points, weights = sk.points.gauss { count = 40, mean = center, sd = scale }
s = sk.models.lotka_volterra():generator_spectrum {
  observables = sk.dict.hermite { degree = 24, center = center, scale = scale,
    of = function(x) return { math.log(x[1]), math.log(x[2]) } end },
  points = sk.exp(points), weights = weights,
}
report.worst("Lotka-Volterra, first three", s, "rate", truth.lotka_volterra, 1e-6)
report.finish()
