-- Chooses the integrator's step when the user gives none, by running steps of h beside steps of h / 2.
local check = require "skoop.check"
local core = require "skoop.core"
local joined = require("skoop.engine.lists").joined
local samples = require "skoop.engine.samples"

local operations = core.operations

-- A pilot's paths take no more steps than this, unless their first halvings do.
local MOST_STEPS, LEAST_HALVINGS = 1 << 20, 6

---Without noise, the error that each sample adds must be near rounding level. Errors are not left to grow, since in a
---chaotic system no step would then do.
---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@param substeps integer
---@return number? excess how many times too large the error is; nil if a path diverged
---@return number? error
local function judge_deterministic(run, points, steps, substeps)
  local dim = run.model.dim
  local job = run:job(core.concat({ points, points * 0 }, 2), {
    mode = "local_error", steps = steps, substeps = substeps, purpose = "pilot", on_divergence = "drop",
    observe = function(_, x, errors) return joined(x, errors) end,
  })
  local values, kept = core.record(job)
  if not values or kept:min() == 0 then return nil end
  values = values:reshape(#points, steps + 1, 2 * dim):abs()
  local largest, worst = values:slice(nil, nil, { 1, dim }):max(), 0
  for i = 1, dim do
    local size = math.max(values:slice(nil, nil, i):max(), 1e-3 * largest, 1e-300)
    worst = math.max(worst, values:slice(nil, -1, dim + i):max() / size / steps)
  end
  return worst / (2e-13 + 5e-16 * substeps), worst
end

---With noise, no observable may show a bias above the sampling error that the run will have.
---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@param substeps integer
---@return number? excess
---@return number dropped the fraction of paths that diverged
local function judge_noisy(run, points, steps, substeps)
  local dim, stride = run.model.dim, (steps + 127) // 128
  -- Start points average their noise but not their bias, so several count as more paths.
  -- One long path is averaged over time.
  local effective = math.max(run.paths == 1 and math.min(steps, 1e5) or run.paths * math.min(run.point_count, 16), 1000)
  local budget = math.min(run.paths * run.point_count / 32, effective / 4, 65536)
  local paths, count = math.max(math.ceil(budget / #points), #points == 1 and 64 or 32), 0
  local mean, _, counts, variance = core.average(run:job(core.concat({ points, points }, 2), {
    mode = "coupled", steps = steps // stride, dt = run.dt * stride, substeps = substeps * stride, first_sample = 1,
    purpose = "pilot", on_divergence = "drop", paths = paths, variance = true,
    observe = function(graph, coarse, fine)
      local before, after = run.observer:apply(graph, coarse), run.observer:apply(graph, fine)
      -- Whoever keeps single paths cares for their spread too.
      for i = 1, run.keeps_paths and dim or 0 do
        before[#before + 1], after[#after + 1] = coarse[i] * coarse[i], fine[i] * fine[i]
      end
      count = #after
      for k = 1, count do before[k] = after[k] - before[k] end
      return joined(before, after, coarse, fine)
    end,
  }))
  if not mean then return nil, 1 end
  local dropped = 1 - counts:sum() / (paths * #points)
  if counts:min() < 2 or core.find_nonfinite(variance) then return nil, dropped end

  -- An unstable step shows in the spread, which also drowns the test of the means.
  for i = 2 * count + 1, 2 * count + dim do
    local floor = 1e-12 * mean:slice(nil, nil, i + dim):norm() ^ 2 + 1e-300
    local ratio = (variance:slice(nil, nil, i):sum() + floor) / (variance:slice(nil, nil, i + dim):sum() + floor)
    if not (ratio > 0.7 and ratio < 1.4) then return 2, dropped end
  end
  local change, value = { 1, count }, { count + 1, 2 * count }
  local certain = mean:slice(nil, nil, change):abs() - 4 * operations.sqrt(variance:slice(nil, nil, change) / paths)
  local size = mean:slice(nil, nil, value):abs():mean(2):reshape(#points, 1, count)
  -- Early on, paths have not yet spread; an error that is small beside the later spread is still small.
  local spread = variance:slice(nil, nil, value)
  spread = operations.max(spread, spread:mean(2):reshape(#points, 1, count) / 4)
  local allowed = operations.sqrt(spread / effective) + 1e-7 * size + 1e-300
  return (certain / (1 - 2 ^ -run.scheme.weak) / allowed):max(), dropped
end

---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@return integer substeps
local function choose_deterministic(run, points, steps)
  steps = math.min(steps, 2000)
  local most, substeps = math.max(MOST_STEPS // steps, 1 << LEAST_HALVINGS), 1
  while true do
    local excess, error = judge_deterministic(run, points, steps, substeps)
    if excess and excess <= 1 then return substeps end
    if 2 * substeps > most then
      if error and error > 1e-9 then
        check.warn("even with h = %g, each sample has a relative error near %.1g; the system may be stiff "
          .. "or not smooth. Set h to choose the step yourself", run.dt / substeps, error)
      end
      -- A path that no step can save is left for the run to report, which need not take long over it.
      return excess and substeps or math.min(substeps, 1 << 10)
    end
    -- Far from the goal, the scheme's order says how many halvings can be skipped.
    local halvings = excess and error < 1e-4 and math.floor(math.log(excess, 2) / run.scheme.order) or 1
    for _ = 1, math.max(halvings, 1) do
      if 2 * substeps <= most then substeps = 2 * substeps end
    end
  end
end

---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@return integer substeps
local function choose_noisy(run, points, steps)
  if run.paths * run.point_count < 512 then steps = math.min(steps, 1000) end
  local most, substeps, dropped_before = math.min(math.max(MOST_STEPS // steps, 1 << LEAST_HALVINGS), 1 << 14), 1, 0
  while true do
    local excess, dropped = judge_noisy(run, points, steps, substeps)
    -- Where halving saves no paths, they diverge in truth, and the others decide.
    local settled = dropped == 0 or substeps >= 16 and dropped < 1 and dropped > 0.7 * dropped_before
    if settled and (excess or 0) <= 1 and (excess or dropped > 0) then return substeps end
    if 2 * substeps > most then
      if excess then
        check.warn("even with h = %g, the step's bias is %.2g times the sampling error; the system may be stiff or not "
          .. "smooth. Set h to choose the step yourself", run.dt / substeps, excess)
      end
      return excess and substeps or math.min(substeps, 1 << 8)
    end
    substeps, dropped_before = 2 * substeps, dropped
  end
end

---How many steps to take between two samples.
---@param run skoop.Run
---@param points skoop.Array the start points
---@param steps integer samples that the run will take
---@return integer
local function pilot(run, points, steps)
  if steps == 0 then return 1 end
  if run.model:is_random() then return choose_noisy(run, samples.spread(points, 8), steps) end
  return choose_deterministic(run, samples.spread(points, 16), steps)
end

return pilot
