-- Whether a survey is worth its cost, for a question that does not need the system to settle. Where jumps do not, the
-- survey follows them at ever longer lags, which can cost far more than the answer.
local rough = require "skoop.survey.rough"

---@param question skoop.Question
---@return boolean # false if the system is known not to settle
local function settles(question)
  local model, survey = question.model, question.survey
  if model:is_timed() and not model.period then return false end
  if not model.jumps or model.events or survey:has_landscape() then return true end
  if model.traits.is_counted then return survey:has "counts" end
  return rough.motion(survey:process()) ~= nil
end

return settles
