-- Experiment 1: the rotation of the circle, with and without noise, from one path.
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local pi, theta = math.pi, math.pi / 320
local rotation = sk.map {
  dim = 1,
  params = { delta = 0.01 },
  noise = { sk.noise.uniform(-0.5, 0.5) },
  step = function(x, w, p) return (x[1] + theta + p.delta * w[1]) % 1 end,
}

local function waves(x)
  local f = {}
  for j = 1, 150 do f[j], f[150 + j] = math.cos(2 * pi * j * x[1]), math.sin(2 * pi * j * x[1]) end
  return f
end

local function eigenvalues(delta)
  return report.list(1, 150, function(j)
    return sk.exp(2 * pi * j * theta * sk.i) * (delta == 0 and 1 or math.sin(j * pi * delta) / (j * pi * delta))
  end)
end

local function spectrum(delta)
  local data = rotation:with({ delta = delta }):series { observables = waves, x0 = 0, steps = 5000, paths = 1 }
  return sk.dmd(data, { scale = true })
end

report.start "1. Rotation of the circle"
local still, truth = spectrum(0), eigenvalues(0.01)
report.worst("no noise, j <= 150", still, "value", eigenvalues(0), 1e-10)

-- The mean of a path's noise turns eigenvalue j by 2 pi j delta / sqrt(12 * 5000) in standard deviation: 7.7e-4 for
-- j = 3. One path in twenty must therefore miss 1.5e-3, so the experiment is repeated and the median is judged.
local runs = report.list(1, 9, function() return spectrum(0.01) end)
report.median("delta = 0.01, j <= 3, median of 9 paths", runs, "value", truth, 1.5e-3, 3)
report.median("delta = 0.01, j <= 20, median of 9 paths", runs, "value", truth, 1.2e-2, 20)

local noisy = runs[1]
local x = sk.linspace(0, 0.999, 1000)
for j = 1, 3 do
  local phi, wave = noisy:eigenfunction(noisy:nearest { value = truth[j] })(x), sk.exp(2 * pi * j * sk.i * x)
  local overlap = (phi * wave:conj()):sum():abs() / (phi:norm() * wave:norm())
  report.row(("eigenfunction %d, normalised L2 distance"):format(j), math.sqrt(math.max(0, 2 - 2 * overlap)), 0, 0.1)
end

report.figure("1_rotation", { columns = 3 }, function()
  local panels = {}
  for _, case in ipairs { { still, 0 }, { noisy, 0.01 } } do
    local s, delta = table.unpack(case)
    local exact, title = eigenvalues(delta), "delta = " .. delta
    local first = report.list(1, 3, function(j) return s:nearest { value = exact[j] } end)
    local path = rotation:with({ delta = delta }):simulate { x0 = 0, steps = 300 }
    table.insert(panels, { "lines", path, { style = "dots", title = title, xlabel = "step", ylabel = "x" } })
    table.insert(panels, { "spectrum", s, { reference = report.with_conjugates(exact), radii = false } })
    table.insert(panels, { "eigenfunction", s, { index = first, lower = 0, upper = 1 } })
  end
  return panels
end)
report.finish()
