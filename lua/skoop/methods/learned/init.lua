-- The method "learned" of sys:spectrum: rates in any dimension, from the correlations of slow functions that it learns.
local errors = require "skoop.values.errors"
local result = require "skoop.methods.learned.result"
local spend = require "skoop.methods.learned.effort"
local training = require "skoop.methods.learned.training"

-- The features hold few more slow modes than this, and the regressions' cost grows as the cube of the dimension.
local MOST_COUNT, MOST_DIM = 20, 1000

-- The step is cut by at most this factor for the sake of a narrow feature or a fast oscillation, which it is to turn by
-- this angle. Beyond that the budget would buy no digit, and the check marks the answer.
local MOST_CUT, ANGLE = 64, 0.25

local learned = { restore = result.restore }

---@param problem skoop.Problem
---@return string?
---@return boolean? is_past_limit
function learned.objection(problem)
  local model, options = problem.model, problem.options
  if not model:is_random() then return "the system has no noise" end
  for _, source in ipairs(model.sources) do
    if source.noise.is_process then return ("its noise %s has memory"):format(source.noise) end
  end
  local obstacle = model:why_no_semigroup(options.t0, model.period or 1)
  if obstacle then return obstacle end
  if options.count > MOST_COUNT then return ("it learns no more than %d rates"):format(MOST_COUNT), true end
  if model.dim > MOST_DIM then return ("the state has more than %d coordinates"):format(MOST_DIM), true end
  return nil
end

---Shortens the sampler's step to what the survey has found, if that can be afforded.
---@param problem skoop.Problem
---@param lag number at which paths mix
local function resolve_survey(problem, lag)
  local survey, sampler = problem.survey, problem.survey:sampler()
  if not sampler.run.scheme or problem.options.h then return end
  local mode, h = survey:fastest_mode(1 / lag), math.min(sampler.h, lag)
  local needs = { mode and ANGLE / mode.im }
  for _, feature in ipairs(survey:features()) do
    if feature.is_hidden then needs[#needs + 1] = feature.step end
  end
  for _, need in ipairs(needs) do
    if need > h / MOST_CUT then sampler.longest_step = math.min(sampler.longest_step, need) end
  end
  sampler.h = math.min(sampler.h, sampler.longest_step)
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
local function solve(problem)
  local survey = problem.survey
  if survey:do_counts_grow() then
    return nil, { is_final = true, reason = "the counts grow without end, so there is no stationary state and nothing "
      .. "decays towards one; sys:expect gives the growth of their means" }
  end
  local mixing = survey:mixing()
  if not mixing then
    local reason = "paths from x0 come to rest, or never settle into a stationary law"
    if problem.model.jumps then reason = reason .. ", or take too many jumps to settle (then use an SDE for them)" end
    return nil, { reason = reason }
  end
  local points = survey:starts()
  resolve_survey(problem, mixing.lag)
  local found = training.first(survey:sampler(), points, mixing.lag, problem.options.count)
  if not found then return nil, { reason = "the state does not vary on paths from x0" } end
  local stage, review = spend(problem, points, found)
  return result.source(stage, review, found)
end

---Paths that grow without bound have no stationary law to learn from, but the Hankel matrix may still do.
---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function learned.solve(problem)
  if problem.options.method then return solve(problem) end
  local ok, source, shortfall = errors.try(solve, problem)
  if ok then return source, shortfall end
  if shortfall ~= "diverged" then error(source, 0) end
  return nil, { reason = "its paths diverged" }
end

return learned
