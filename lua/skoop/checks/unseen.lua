-- What the survey has found, held against the domain, the cells and the step of an answer.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local unseen = {}

-- A feature is resolved by this many cells or steps across it, which is two for each standard deviation of a bell. An
-- oscillation is by so many steps a radian.
local ACROSS, STEPS_A_RADIAN = 16, 1

-- Noise moves the rates of a well from those of its linearisation, but seldom by more than this factor.
local NONLINEARITY = 2

---@param state skoop.Array
---@return string
local function text_of(state)
  local shown = lists.of(math.min(#state, 4), function(i) return ("%.3g"):format(state[i]) end)
  return ("(%s%s)"):format(table.concat(shown, ", "), #state > #shown and ", ..." or "")
end

---@param attractor skoop.Attractor
---@param dim integer of the system
---@return string
function unseen.name(attractor, dim)
  local state = dense.head(attractor.states[1], dim)
  return (attractor.kind == "cycle" and "the cycle through " or "the well at ") .. text_of(state)
end

---An attractor that lies outside a domain.
---@param survey skoop.SystemSurvey
---@param covers fun(points: skoop.Array): skoop.Array
---@return skoop.Finding?
function unseen.place(survey, covers)
  local dim = survey.model.dim
  for _, attractor in ipairs(survey:landscape().attractors) do
    local states = dense.columns(core.concat({ attractor.states, attractor.warm }, 1), 1, dim)
    if covers(states):max() == 0 then
      local name = unseen.name(attractor, dim)
      return { fault = "misses " .. name, remedy = "more noise, or bounds that shut it out",
        reason = name .. " lies outside the domain, and the passage to it is a slower rate than any listed" }
    end
  end
  return nil
end

---The longest step that resolves a feature: in it, neither the noise nor the drift may cross more than a share.
---@param survey skoop.SystemSurvey
---@param feature skoop.NarrowFeature
---@return number
function unseen.step_for(survey, feature)
  local landscape = survey:landscape()
  local dim, direction = landscape.process.dim, feature.direction / landscape.scale
  local normal = direction / direction:norm() ^ 2 / landscape.scale
  local values = landscape.process:coefficients((feature.point + (feature.from - feature.at) * feature.direction)
    :reshape(1, dim))[1]
  local speed = math.abs((dense.head(values, dim) * normal):sum())
  local diffusion = (values:slice { dim + 1 }:reshape(dim, dim) * normal * dense.column(normal)):sum()
  local length = (feature.to - feature.from) / ACROSS
  return math.min(length / speed, length ^ 2 / (2 * diffusion))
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
      is_missed = sight.covers(point)[1] == 1 and sight.spacing(point)[1][feature.axis] > 4 * (feature.to - feature.from) / ACROSS
    elseif feature.is_hidden and sight.h and not survey.model.traits.is_discrete then
      is_missed = sight.h > unseen.step_for(survey, feature)
    end
    if is_missed then
      local place = text_of(point[1])
      return { fault = "misses a narrow feature at " .. place, remedy = "a smoother model, or a much smaller step h",
        reason = ("the coefficients have a feature at %s that is narrower than %s"):format(place,
          sight.spacing and "the cells of the grid" or "a step") }
    end
  end
  return nil
end

---The fastest oscillation of the linearised drift that decays no faster than some rate may.
---@param survey skoop.SystemSurvey
---@param decay number
---@return skoop.Complex?
function unseen.fastest_mode(survey, decay)
  local fastest
  for _, attractor in ipairs(survey:landscape().attractors) do
    for _, rate in ipairs(attractor.rates and attractor.rates:totable() or {}) do
      if -rate.re < NONLINEARITY * decay and rate.im > (fastest and fastest.im or 0) then fastest = rate end
    end
  end
  return fastest
end

---A lasting oscillation that the step damps away, or folds.
---@param survey skoop.SystemSurvey
---@param h number
---@param decay number
---@return skoop.Finding?
function unseen.oscillation(survey, h, decay)
  local mode = unseen.fastest_mode(survey, decay)
  if not mode or STEPS_A_RADIAN * mode.im * h <= 1 then return nil end
  return { fault = "misses a fast oscillation", remedy = ("a step h below %.2g"):format(0.25 / mode.im),
    reason = ("the linearised drift has the rate %.3g%+.3gi, which turns too fast for the step"):format(mode.re, mode.im) }
end

return unseen
