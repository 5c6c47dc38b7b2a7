-- What a spectrum asks of its system: the derivatives of its rates, and whole correlations and power spectra.
local Start = require "skoop.questions.start"
local answers = require "skoop.questions.answers"
local branches = require "skoop.spectrum.branches"
local check = require "skoop.values.check"
local core = require "skoop.core"
local front = require "skoop.system.spectrum"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local questions = require "skoop.questions"
local slopes = require "skoop.questions.slopes"
local verdict = require "skoop.verdict"

local behind = {}

---@param entry skoop.Entry
---@return skoop.Estimate
local function estimate_of(entry)
  return verdict.estimate(entry.rate, { error = entry.error, fault = entry.doubt })
end

---@param s skoop.Spectrum
---@param param any
---@return skoop.Estimates
function behind.sensitivity(s, param)
  if #s == 0 then check.fail "sensitivity: the spectrum is empty" end
  if not s._source.call then
    check.fail "sensitivity: it needs the system, so the spectrum must come from sys:spectrum, not data or a file"
  end
  local call, constant = s._source.call, leading.constant(s)
  local first = leading.entries(s)[1]
  local uppers, places = {}, {}
  for _, entry in ipairs(s) do
    if entry ~= constant and entry.rate.im >= 0 then uppers[#uppers + 1], places[entry] = entry, #uppers + 1 end
  end
  local answer = slopes.find {
    system = call.system, param = param, method = s.info.method, leading = first and first.index,
    numbers = lists.of(#s, function(i) return estimate_of(s[i]) end),
    labels = lists.of(#s, function(i) return "rate_" .. i end),
    at = function(system, share)
      local o = lists.copy(call.options)
      o.method, o.tolerance = s.info.method, share and share * first.rate:abs() or o.tolerance
      local near = front.solve(system, o, "sensitivity", s)
      local matches = branches.match(uppers, near)
      return lists.of(#s, function(i)
        if s[i] == constant then return verdict.estimate(core.complex(0, 0), { error = 0 }) end
        local twin = s[i].rate.im < 0 and s:nearest { rate = s[i].rate:conj() }
        local match = places[twin or s[i]] and matches[places[twin or s[i]]]
        local estimate = match and estimate_of(match)
        if estimate and twin then estimate.value = estimate.value:conj() end
        return estimate
      end)
    end,
  }
  -- The derivative of a real rate is a plain number.
  for i, entry in ipairs(s) do
    if entry.rate.im == 0 then answer[i].value = core.operations.re(answer[i].value) end
  end
  return answer
end

---@param s skoop.Spectrum
---@param kind "correlation"|"power"
---@param f any
---@return function?
function behind.curve(s, kind, f)
  if s._source.are_paths_dear then return nil end
  local call = s._source.call
  local given = call.options
  local o = { x0 = Start.check(call.system)(given.x0[1], kind .. ": x0"), observables = f, seed = given.seed,
    t0 = given.t0, starts = given.starts, dt = call.system.kind == "map" and given.dt or nil,
    method = s.info.method ~= "grid" and "paths" or nil }
  local question = questions.pose(call.system, kind, o)
  local model = question.model
  -- A forced system's spectrum is that of one period, and the parts of a complex f have a cross spectrum too.
  if model:is_timed() or question.observer.is_complex or not model:is_random() then return nil end
  question.survey = call.survey or question.survey
  return function(places, share)
    question.options.share = share
    if kind == "correlation" then places = core.concat({ core.zeros { 1 }, places }, 1) end
    local values, radii, _, reason = answers.curve(question, kind == "power" and "frequencies" or "times", places)
    if reason then check.warn("%s: %s", kind, reason) end
    if kind == "power" then return values, radii end
    return values:slice { 2 }, radii:slice { 2 }
  end
end

return behind
