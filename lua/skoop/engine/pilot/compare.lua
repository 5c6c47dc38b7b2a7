-- Runs noisy paths under steps of h and h / 2 with the same noise, and says what that does to the observables.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local joined = require("skoop.engine.lists").joined

local operations = core.operations

-- The times at which the two are compared. Each is one more chance of a false alarm.
local MOST_TIMES = 128
-- A step that changes the variance of the state by more than a factor of about sqrt(2) is near instability.
local LEAST_RATIO, MOST_RATIO = 0.7, 1.4
-- Early on, paths have not yet spread; an error is still small if it is so beside this share of the mean variance.
local EARLY_SHARE = 1 / 4
-- The relative bias allowed to an observable that the noise does not reach.
local LEAST_ERROR = 1e-7
-- The variance of paths that have decayed below this underflows, so no bias can be judged there.
local LEAST_SPREAD = 1e-140

---What halving the step does to the observables, from paths under both steps. Arrays are points x times x observables.
---@class skoop.Comparison
---@field bias skoop.Array the size of the estimated bias
---@field noise skoop.Array its standard error
---@field allowed skoop.Array the sampling error that the run will have
---@field apart skoop.Array how far the two versions of a path lie apart, as a fraction of the spread over paths
---@field unstable boolean whether the step changes the spread of the state itself
---@private

---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@param substeps integer
---@param paths integer from each point
---@param effective number the paths that the run's sampling error stands for
---@return skoop.Comparison? comparison nil if too few paths stay finite
---@return number dropped the fraction of paths that diverged
local function compare(run, points, steps, substeps, paths, effective)
  local dim, stride, count = run.model.dim, (steps + MOST_TIMES - 1) // MOST_TIMES, 0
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

  local unstable = false
  for i = 2 * count + 1, 2 * count + dim do
    -- The variance of a component without noise is rounding.
    local floor = dense.ROUNDING * mean:slice(nil, nil, i + dim):norm() ^ 2 + 1e-300
    local ratio = (variance:slice(nil, nil, i):sum() + floor) / (variance:slice(nil, nil, i + dim):sum() + floor)
    unstable = unstable or not (ratio > LEAST_RATIO and ratio < MOST_RATIO)
  end
  local change, value, gain = { 1, count }, { count + 1, 2 * count }, 1 / (1 - 2 ^ -run:weak_order())
  local size = mean:slice(nil, nil, value):abs():mean(2):reshape(#points, 1, count)
  local spread = variance:slice(nil, nil, value)
  spread = operations.sqrt(operations.max(spread, spread:mean(2):reshape(#points, 1, count) * EARLY_SHARE))
    + LEAST_SPREAD
  local distance = operations.sqrt(variance:slice(nil, nil, change))
  return {
    bias = mean:slice(nil, nil, change):abs() * gain, noise = distance * (gain / math.sqrt(paths)),
    allowed = spread / math.sqrt(effective) + LEAST_ERROR * size, apart = distance / spread, unstable = unstable,
  }, dropped
end

return compare
