-- Judges a step with noise: no observable may show a bias above the sampling error that the run will have.
local compare = require "skoop.engine.pilot.compare"
local core = require "skoop.core"
local samples = require "skoop.engine.samples"

local operations = core.operations

-- Start points average their noise but not their bias, so only this many count.
local MOST_POINTS = 16
-- One long path is averaged over time, in samples of which about one in ten is independent.
local INDEPENDENT_EVERY, MOST_INDEPENDENT = 10, 1e5
-- A small run gets the step of the default number of paths.
local LEAST_EFFECTIVE = 1000
-- Beside a run of fewer paths than this, a pilot of 64 over its whole length would cost more than the run.
local FEW_PATHS, FEW_PATHS_SAMPLES = 512, 1000
-- A trial may take this share of the run's paths. It starts two rounds below that, and grows while it cannot tell.
local SHARE, GROWTH = 1 / 4, 4
-- Steps that are next to no work, and the most paths that they may buy as a multiple of the run's: in general, and
-- where paths have parted, as on a circle, whose means drift by six standard errors unseen by a smaller trial.
local SPARE, SPARE_IF_PARTED = { steps = 2e4, paths = 2 }, { steps = 4e5, paths = 8 }
-- An adaptive step costs some ten attempts, each of five explicit steps.
local ADAPTIVE_WORK = 50
-- Two versions of a path have parted when they lie this share of the spread apart.
local PARTED = 0.4
-- Standard errors by which a bias is certain: chance gives 4.5 once in 150 trials of 1000 means.
local CERTAIN = 4.5
-- A step passes early if its bias is, at two standard errors, within twice the sampling error.
local LIKELY, LENIENCE = 2, 2
-- With no paths left to add, the evidence asked for rises from this, and is CERTAIN at a distance of 0.6 of the spread.
local LEAST_EVIDENCE, EVIDENCE_BY_DISTANCE = 1.5, 5
-- Samples over which single steps are checked.
local MOTION_SAMPLES = 256
-- Paths diverge in truth if, with this many steps a sample, halving leaves this share of them diverging.
local SETTLED_SUBSTEPS, SETTLED_SHARE = 16, 0.7

---Whether single steps are roughly right. Near an explicit scheme's edge of stability they are not, and the errors
---then have tails so heavy that a test of the means sees nothing.
---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@param substeps integer
---@return boolean
local function resolves_motion(run, points, steps, substeps)
  steps = math.min(steps, MOTION_SAMPLES)
  local excess = core.average(run:job(core.concat({ points, points * 0 }, 2), {
    mode = "excess_error", steps = steps, first_sample = steps, substeps = substeps, purpose = "pilot",
    on_divergence = "drop", paths = core.lanes // #points, observe = function(_, _, errors) return errors end,
  }))
  return excess ~= nil and excess:sum() <= 0
end

---@param run skoop.Run
---@param points skoop.Array
---@param steps integer
---@param substeps integer
---@param effective number the paths that the run's sampling error stands for
---@return number? excess how many times too large the bias is; infinite if the step is unstable
---@return number dropped the fraction of paths that diverged
local function excess_bias(run, points, steps, substeps, effective)
  local work = steps * substeps * #points * (run.scheme.tolerance and ADAPTIVE_WORK or 1)
  local most = math.max(math.min(run.paths * run.point_count / #points, effective) * SHARE, core.lanes,
    math.min(SPARE.steps / work, SPARE.paths * effective))
  local most_if_parted = math.max(most, math.min(SPARE_IF_PARTED.steps / work, SPARE_IF_PARTED.paths * effective))
  local least = samples.in_blocks(most / GROWTH ^ 2)
  local paths = least
  while true do
    local c, dropped = compare(run, points, steps, substeps, paths, effective)
    if not c or c.unstable then return c and math.huge, dropped end
    if paths == least and dropped == 0 and not run.scheme.tolerance
      and not resolves_motion(run, points, steps, substeps) then
      return math.huge, 0
    end
    local certain = ((c.bias - CERTAIN * c.noise) / c.allowed):max()
    if certain > 1 or ((c.bias + LIKELY * c.noise) / c.allowed):max() <= LENIENCE then return certain, dropped end
    -- Where chaos has parted the two versions, no step brings them together, and only clear evidence counts. That
    -- takes more paths.
    if c.apart:max() > PARTED then most = most_if_parted end
    if 2 * paths > most then
      -- The stiff scheme is never exact in the modes near its step, so single steps count only where means cannot tell.
      if run.scheme.tolerance and not resolves_motion(run, points, steps, substeps) then return math.huge, dropped end
      local evidence = operations.min(LEAST_EVIDENCE + EVIDENCE_BY_DISTANCE * c.apart, CERTAIN)
      return ((c.bias - evidence * c.noise) / c.allowed):max(), dropped
    end
    paths = math.min(GROWTH * paths, math.ceil(most))
  end
end

---@type skoop.Judge
return {
  points = 8, most_substeps = 1 << 14, hopeless_substeps = 1 << 8,
  new = function(run, points, steps, least)
    local effective = math.max(LEAST_EFFECTIVE, run.paths == 1 and math.min(steps / INDEPENDENT_EVERY, MOST_INDEPENDENT)
      or run.paths * math.min(run.point_count, MOST_POINTS))
    if run.paths * run.point_count < FEW_PATHS then steps = math.min(steps, math.max(FEW_PATHS_SAMPLES, least or 0)) end
    local dropped_before = 0
    return function(substeps)
      local excess, dropped = excess_bias(run, points, steps, substeps, effective)
      -- Where halving saves no paths, the others decide.
      local is_settled = dropped == 0
        or substeps >= SETTLED_SUBSTEPS and dropped < 1 and dropped > SETTLED_SHARE * dropped_before
      dropped_before = dropped
      return {
        is_good = is_settled and (excess or 0) <= 1 and (excess ~= nil or dropped > 0), is_finite = excess ~= nil,
        has_diverged = dropped > 0, is_unstable = dropped > 0 or (excess or math.huge) == math.huge,
        complaint = excess and "the step's bias is above the sampling error; the system may be stiff or not smooth",
      }
    end, steps
  end,
}
