-- The method "learned" of sys:spectrum: rates in any dimension, from the correlations of slow functions that it learns.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local result = require "skoop.methods.learned.result"
local spend = require "skoop.methods.learned.effort"
local training = require "skoop.methods.learned.training"

-- The features hold few more slow modes than this, and the regressions' cost grows as the cube of the dimension.
local MOST_COUNT, MOST_DIM = 20, 1000

---@type skoop.Method
local learned = {}

---@param problem skoop.Problem
---@return string?
function learned.objection(problem)
  local model, options = problem.model, problem.options
  if not model:is_random() then return "the system has no noise" end
  if options.count > MOST_COUNT then return ("it learns no more than %d rates"):format(MOST_COUNT) end
  if model.dim > MOST_DIM then return ("the state has more than %d coordinates"):format(MOST_DIM) end
  for _, source in ipairs(model.sources) do
    if source.noise.is_process then return ("its noise %s has memory"):format(source.noise) end
  end
  return model:why_no_semigroup(options.t0, model.period or 1)
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
local function solve(problem)
  local sampler = problem.survey:sampler()
  local mixing = problem.survey:mixing()
  local exploration = mixing and { lag = mixing.lag, cold = mixing.states, hot = mixing.states:slice { 1, 1 } }
  for _, attractor in ipairs(mixing and problem.survey:landscape().attractors or {}) do
    exploration.hot = core.concat({ exploration.hot, dense.columns(attractor.warm, 1, problem.model.dim) }, 1)
  end
  if mixing then exploration.points = core.concat({ exploration.cold, exploration.hot }, 1) end
  local found = exploration and training.first(sampler, exploration, problem.options.count)
  if not (exploration and found) then
    return nil, { reason = "paths from x0 come to rest, or never settle into a stationary law" }
  end
  local stage, review = spend(problem, exploration.points, found)
  local source, shortfall = result.source(stage, review, exploration, found)
  if review.excess > 1 and not shortfall and #review.rates >= problem.options.count then
    local worst = review.worst
    shortfall = { is_final = true, reason = ("after %.2g steps the radius around the rate %.3g is %.3g, not %.3g")
      :format(sampler.steps, worst.rate.re, worst.radius, worst.goal) }
  end
  return source, shortfall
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

---@param arrays table<string, skoop.Array>
---@param _ table
---@param source skoop.SpectrumSource
---@return skoop.Basis
function learned.restore(arrays, _, source)
  return result.restore(arrays, source)
end

return learned
