-- Judges a step without noise: the error that each sample adds must be near rounding level. Errors are not left to
-- grow, since in a chaotic system no step would then do.
local core = require "skoop.core"
local joined = require("skoop.engine.lists").joined
local quantile = require("skoop.engine.pilot.probe").quantile

-- The relative error allowed to a sample, so that 500 keep ten digits; and what each step adds by rounding alone.
local SAMPLE_ERROR, STEP_ROUNDING = 2e-13, 5e-16
-- Times within this many rounding units are the same.
local SAME_TIME = 64
-- A component that stays near 0 is measured against this share of the largest, whose rounding it inherits.
local LEAST_SIZE = 1e-3
-- A scheme with a tolerance of its own may add it up over this many of its attempts in a sample.
local ADAPTIVE_STEPS = 1000
-- Below the first error, it falls as h^order; above the second, the step may be unstable.
local ASYMPTOTIC, UNSTABLE = 1e-4, 1e-2
-- An error below this is not worth a warning: it is under any radius that a spectrum reports for a nonlinear system.
local HARMLESS = 1e-9
-- Samples enough to go round an attractor many times.
local MOST_SAMPLES = 2000

local COMPLAINT = "each sample has a relative error near %.1g; the system may be stiff or not smooth"

---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@param substeps integer
---@return number? error the relative error that a sample adds, in the worst component; nil if a path diverged
local function sample_error(run, points, steps, substeps)
  local dim = run.model.dim
  local values, kept = core.record(run:job(core.concat({ points, points * 0 }, 2), {
    mode = "local_error", steps = steps, substeps = substeps, purpose = "pilot", on_divergence = "drop",
    observe = function(_, x, errors) return joined(x, errors) end,
  }))
  if not values or kept:min() == 0 then return nil end
  values = values:reshape(#points, steps + 1, 2 * dim):abs()
  local largest, worst = values:slice(nil, nil, { 1, dim }):max(), 0
  for i = 1, dim do
    local size = math.max(values:slice(nil, nil, i):max(), LEAST_SIZE * largest, 1e-300)
    worst = math.max(worst, values:slice(nil, -1, dim + i):max() / size / steps)
  end
  return worst
end

---The relative error of a sample that comes of the stops: t itself is rounded, which blurs a short pulse at a late
---time, and the steps between them add their own rounding.
---@param run skoop.Run
---@param steps integer
---@param substeps integer
---@return number
local function rounding_of_pulses(run, steps, substeps)
  local stops = run:timetable(run.t0, run.t0 + steps * run.dt, run.dt / substeps).stops
  if not stops or #stops < 2 then return 0 end
  -- A fast variable follows a pulse to heights that no sample shows, and forgets the errors that it made there. The
  -- stiff scheme's own tolerance holds meanwhile.
  if run.scheme.tolerance then return UNSTABLE end
  local gaps, blur = stops:slice { 2, -1 } - stops:slice { 1, -2 }, STEP_ROUNDING * stops:abs():max()
  -- Two stops that only rounding parts are one.
  gaps = gaps + core.operations.lt(gaps, SAME_TIME * blur) * run.dt
  return blur / quantile(gaps, 1 / 4) + STEP_ROUNDING * run.cuts * #stops / run.steps
end

---@type skoop.Judge
return {
  points = 16, most_substeps = math.maxinteger, hopeless_substeps = 1 << 10,
  new = function(run, points, steps, least)
    steps = math.min(steps, math.max(MOST_SAMPLES, least or 0))
    local allowed = run.scheme.tolerance and run.scheme.tolerance * ADAPTIVE_STEPS or SAMPLE_ERROR
    return function(substeps)
      local error = sample_error(run, points, steps, substeps)
      if not error then return { is_good = false, is_finite = false, has_diverged = true, is_unstable = true } end
      local excess = error / (allowed + STEP_ROUNDING * substeps + rounding_of_pulses(run, steps, substeps))
      return {
        is_good = excess <= 1, is_finite = true, has_diverged = false, is_unstable = error > UNSTABLE,
        halvings = excess > 1 and error < ASYMPTOTIC and math.floor(math.log(excess, 2) / run.scheme.order) or 1,
        complaint = error > HARMLESS and COMPLAINT:format(error) or nil,
      }
    end, steps
  end,
}
