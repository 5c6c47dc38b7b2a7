-- Independent checks of an answer. A method judges itself by what it has seen; these look at what it may have missed,
-- with the survey and with fresh paths, and share no code with any method.
local errors = require "skoop.values.errors"
local history = require "skoop.numerics.history"
local lists = require "skoop.engine.lists"

local checks = {}

---@class skoop.Finding
---@field fault string a few words, which become the doubt
---@field reason string the same as a sentence
---@field remedy string
---@field entries? skoop.Entry[] those that it concerns; if left out, all that were asked for
---@private

---How an answer saw the states.
---@class skoop.Sight
---@field covers? fun(points: skoop.Array): skoop.Array 1 inside its domain, else 0
---@field spacing? fun(points: skoop.Array): skoop.Array the widths of its cells there
---@field h? number the step of its paths
---@private

---What the survey has found and an answer cannot have seen: a place outside its domain, or a feature or an oscillation
---that is finer than its cells or its step. It serves any question, once the survey's landscape is known.
---@param survey skoop.SystemSurvey
---@param sight skoop.Sight
---@param slowest? number the rate of decay up to which an oscillation matters
---@return skoop.Finding?
function checks.unseen(survey, sight, slowest)
  local unseen = require "skoop.checks.unseen"
  return sight.covers and unseen.place(survey, sight.covers) or unseen.feature(survey, sight)
    or sight.h and slowest and unseen.oscillation(survey, sight.h, slowest) or nil
end

---Checks a spectrum of a system.
---@param call { system: skoop.System, survey: skoop.SystemSurvey, options: table, history: skoop.Attempt[] }
---@param s skoop.Spectrum
---@param entries skoop.Entry[] those that were asked for
---@return skoop.Finding[]
function checks.spectrum(call, s, entries)
  local survey, basis, findings = call.survey, s._source.basis, {}
  local note = history.note(call.history, "check")
  if #entries == 0 then return findings end
  ---@param name string
  ---@param finding? skoop.Finding
  local function report(name, finding)
    note(nil, "%s: %s", name, finding and finding.reason or "passed")
    findings[#findings + 1] = finding
  end
  local model = survey.model
  if s.info.h and not (model:is_random() or model.traits.is_discrete or model:is_timed()) then
    local ok, finding = errors.try(require "skoop.checks.aliases", call, s)
    if ok then report("aliases", finding) end
  end
  if not survey:has_landscape() then return findings end
  local sight = { h = s.info.h }
  for _, key in ipairs { "covers", "spacing" } do
    sight[key] = basis[key] and function(points) return basis[key](basis, points) end
  end
  report("places and features", checks.unseen(survey, sight, -entries[#entries].rate.re))
  if s.info.time and survey:has "mixing" then
    local fresh = require "skoop.checks.fresh"
    report("conditioning", require "skoop.checks.conditioning"(survey, s))
    report("fresh paths between attractors", fresh.mixing(survey, s, entries))
    report("fresh paths at other lags", fresh.prediction(survey, s, lists.copy(entries)))
  end
  return findings
end

return checks
