-- What the survey has found, held against the domain, the cells and the step of an answer.
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local unseen = {}

-- A grid sees a feature if this many cells span it; its own refinement then resolves it.
local CELLS_ACROSS = 4

---An attractor that lies outside a domain.
---@param survey skoop.SystemSurvey
---@param covers fun(points: skoop.Array): skoop.Array
---@return skoop.Finding?
function unseen.place(survey, covers)
  local dim = survey.model.dim
  for _, attractor in ipairs(survey:landscape().attractors) do
    local states = dense.columns(core.concat({ attractor.states, attractor.warm }, 1), 1, dim)
    if covers(states):max() == 0 then
      return { fault = "misses " .. attractor.name, remedy = "more noise, or bounds that shut it out",
        reason = attractor.name .. " lies outside the domain, and the passage to it is a slower rate than any listed" }
    end
  end
  return nil
end

---A pit or a spike that fits between two nodes, or within a step.
---@param survey skoop.SystemSurvey
---@param sight skoop.Sight
---@return skoop.Finding?
function unseen.feature(survey, sight)
  local dim = survey.model.dim
  for _, feature in ipairs(survey:features()) do
    local point, is_missed = dense.head(feature.point, dim):reshape(1, dim), false
    if feature.is_hidden and sight.spacing and feature.axis and feature.axis <= dim then
      is_missed = sight.covers(point)[1] == 1
        and CELLS_ACROSS * sight.spacing(point)[1][feature.axis] > feature.to - feature.from
    elseif feature.is_hidden and sight.h and not survey.model.traits.is_discrete then
      is_missed = sight.h > feature.step * (1 + 1e-9)
    end
    if is_missed then
      local place = cloud.text(point[1])
      return { fault = "misses a narrow feature at " .. place, remedy = "a smoother model, or a much smaller step h",
        reason = ("the coefficients have a feature at %s that is narrower than %s"):format(place,
          sight.spacing and "the cells of the grid" or "a step") }
    end
  end
  return nil
end

---A lasting oscillation that turns by more than a radian in a step, which damps it away or folds it.
---@param survey skoop.SystemSurvey
---@param h number
---@param decay number
---@return skoop.Finding?
function unseen.oscillation(survey, h, decay)
  local mode = survey:fastest_mode(decay)
  if not mode or mode.im * h <= 1 then return nil end
  return { fault = "misses a fast oscillation", remedy = ("a step h below %.2g"):format(0.25 / mode.im),
    reason = ("the linearised drift has the rate %.3g%+.3gi, which turns too fast for the step")
      :format(mode.re, mode.im) }
end

return unseen
