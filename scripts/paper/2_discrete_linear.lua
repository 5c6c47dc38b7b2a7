-- Experiment 2: a product of random matrices. One DMD a path; the error falls as 1 / sqrt(m).
package.path = arg[0]:gsub("[^/]*$", "?.lua;", 1) .. package.path
local sk, report = require "skoop", require "report"

local p1 = 0.75
local product = sk.map {
  dim = 2,
  noise = { sk.noise.choice({ 1, 2 }, { p1, 1 - p1 }) },
  step = function(x, w) return { w[1] * x[2], -w[1] * x[1] } end,
}
local truth = (p1 + 2 * (1 - p1)) * sk.i

-- The error of each path's eigenvalue, from m snapshots. The paths come in groups, to keep memory small.
local function errors(m, count, scale)
  local list, starts = {}, sk.points.uniform { lower = { 0, 0 }, upper = { 1, 1 }, count = count // 100 }
  for group = 1, #starts do
    local paths = product:simulate { x0 = starts[group], steps = m, paths = 100 }
    for j = 1, #paths do
      local s = sk.dmd(sk.data.series(paths[j], { dt = 1 }), { scale = scale, refine = false })
      list[#list + 1] = (s:nearest({ value = truth }).value - truth):abs()
    end
  end
  return sk.array(list)
end

report.start "2. Discrete linear system"
report.worst("Proposition 1", sk.linear.spectrum(product), "value", { truth, -truth }, 1e-14)
local sizes, norms = { 10, 100, 1000, 3000 }, {}
for k, m in ipairs(sizes) do
  local e = errors(m, 10000, true)
  norms[k] = { e:mean(), math.sqrt((e ^ 2):mean()), e:max() }
  local scaled = norms[k][2] * math.sqrt(m)
  -- Accepted: from 0.41 to 0.46.
  report.row(("RMS error x sqrt(m), m = %d"):format(m), scaled, math.sqrt(p1 * (1 - p1)),
    scaled < 0.433 and 0.023 or 0.027)
end
report.row("without scaling it stalls: RMS error, m = 100", math.sqrt((errors(100, 1000, false) ^ 2):mean()), 0.2, 0.1)

report.figure("2_discrete_linear", {}, function()
  return { { "lines", norms, { x = sizes, labels = { "L1", "L2", "maximum" }, style = "both", logx = true, logy = true,
    xlabel = "snapshots m", ylabel = "error of the eigenvalue" } } }
end)
report.finish()
