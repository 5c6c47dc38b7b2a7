-- sys:spectrum: tries the methods that suit a system, in order, and says how far the answer can be trusted.
local Model = require "skoop.engine.model"
local Survey = require "skoop.survey"
local check = require "skoop.values.check"
local checks = require "skoop.checks"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local joint = require "skoop.engine.joint"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"
local registry = require "skoop.methods"
local sampling = require "skoop.snapshots.sampling"
local settings = require "skoop.values.settings"
local spectrum = require "skoop.spectrum"
local starts = require "skoop.engine.starts"
local verdict = require "skoop.verdict"

-- A user who gives dt has named the unit of time, so a tolerance need not be relative.
local TOLERANCE_WITH_DT = 1e-3

-- These say how to sample, and so ask for the Hankel matrix unless a method is named.
local SAMPLING_OPTIONS = { "observables", "paths", "budget", "scheme", "h", "antithetic" }

-- The most dimensions of a small system.
local SMALL = 2

local methods = {}

---@class skoop.SpectrumOptions: skoop.SamplingOptions
---@field x0 number[] a state of the system, from which the others are explored; with delays, a history
---@field starts? skoop.Array|table further states to explore from, one a row, such as wells that are known
---@field count? integer how many leading rates, apart from conjugates and the constant's; 1 if left out
---@field tolerance? number|{ real: number } the radius that they are to have, or that their real parts alone are. By
---default 1e-6 of each rate on a grid and 1% by sampling; with `dt`, 1e-3
---@field features? function|skoop.Dictionary functions of the state that hold the slow motion, for the sampling methods
---@field method? string "linear", "grid", "splitting", "learned", "hankel" or one of `sk.register`; by default the
---first that suits. Without it, `observables`, `paths`, `budget`, `scheme`, `h` or `antithetic` ask for "hankel", as
---does a system without noise
---@field dt? number turns rates into values; by default one at which no listed frequency aliases
---@field budget? integer hankel: the most paths from each row; by default, what 2e9 steps of the integrator allow.
---learned: the most paths. splitting: the most steps
---@field paths? integer hankel: the paths from each row to begin with; 128 if left out

---@param value any
---@param name string
---@return number|{ real: number }
local function check_tolerance(value, name)
  if type(value) ~= "table" then return check.positive(value, name) end
  return check.options(value, name, { real = { check.positive, required = true } })
end

---@param system skoop.System
---@param given any
---@param caller string
---@param more? table rules for further options
---@return table
function methods.options(system, given, caller, more)
  local rules = lists.copy(more or {})
  rules.x0, rules.count = { class.state(system), required = true }, { check.whole(1, 500), default = 1 }
  if system.delays then rules.x0 = { starts.check(system), required = true } end
  rules.features = observe.check
  rules.tolerance, rules.budget, rules.paths = check_tolerance, check.whole(2), check.whole(2)
  rules.starts = class.states(system)
  rules.method = registry.checker "system"
  local o = sampling.options(given, caller, rules)
  check.that(not (o.antithetic and o.budget) or o.budget % 2 == 0, o.budget, caller .. ": budget",
    "even for antithetic pairs")
  if type(o.tolerance) == "table" then
    o.tolerance, o.real_tolerance = nil, o.tolerance.real
  elseif o.dt then
    o.tolerance = o.tolerance or TOLERANCE_WITH_DT
  end
  o.seed = o.seed or settings.next_seed()
  return o
end

---The name of the only method that may answer; nil if any may.
---@param problem skoop.Problem
---@return string?
local function demanded(problem)
  local o, is_expert = problem.options, not problem.model:is_random()
  for _, key in ipairs(SAMPLING_OPTIONS) do is_expert = is_expert or o[key] ~= nil end
  return o.method or is_expert and "hankel" or nil
end

---The greatest of 1, 2 and 5 times a power of ten at which no rate turns or decays by more than a radian a sample.
---@param rates skoop.Array
---@return number
local function round_interval(rates)
  local fastest = #rates > 0 and rates:abs():max() or 0
  local most = fastest > 1e-300 and 1 / fastest or 1
  local unit = 10 ^ math.floor(math.log(most, 10))
  return unit * (most >= 5 * unit and 5 or most >= 2 * unit and 2 or 1)
end

---@param result skoop.SpectrumSource|skoop.Spectrum of a method
---@param o table
---@return skoop.Spectrum
local function as_spectrum(result, o)
  if spectrum.is(result) then return result end
  result.is_stepped = result.dt and true
  if not result.dt then
    result.dt, result.is_continuous, result.is_dt_chosen = o.dt or round_interval(result.rates), true, not o.dt
  end
  return spectrum.new(result)
end

---What came of one method, as a spectrum.
---@class skoop.Answer: skoop.Outcome
---@field s? skoop.Spectrum
---@field standing? skoop.Standing
---@field reason? string why it is not converged, or has no spectrum
---@private

---Gives the entries that a check has found fault with, and their conjugates, its doubt. The first such doubt stands.
---@param s skoop.Spectrum
---@param entries skoop.Entry[]
---@param finding skoop.Finding
local function mark(s, entries, finding)
  for _, faulty in ipairs(entries) do
    for _, entry in ipairs(s) do
      local evidence = s._source.trust[entry._position]
      if (entry == faulty or entry.rate == faulty.rate:conj()) and not evidence.is_refuted then
        evidence.fault, evidence.remedy, evidence.is_refuted = finding.fault, finding.remedy, true
        verdict.mark(entry, evidence)
      end
    end
  end
end

---@param method skoop.Method
---@param base table the fields of a problem that all methods share
---@param near? skoop.SpectrumSource of a neighbouring problem
---@return skoop.Answer
local function try(method, base, near)
  base.hint = near and near.method == method.name and near.hint or nil
  local answer = registry.ask(method, base)
  answer.reason = answer.shortfall and answer.shortfall.reason
  if not answer.source then return answer end
  local s = as_spectrum(answer.source, base.options)
  s.info.absorbs = s.info.absorbs or base.model:has_rule "absorb" or nil
  s._source.method = method.name
  local asked, found = leading.standing(s, answer.problem).entries, nil
  for _, finding in ipairs(checks.spectrum(base, s, asked)) do
    mark(s, finding.entries or asked, finding)
    if (finding.entries or asked)[1].index <= asked[#asked].index then found = found or finding.reason end
  end
  -- What a check has found is the cause of whatever the method has noticed.
  answer.reason = found or answer.reason
  answer.s, answer.standing = s, leading.standing(s, answer.problem)
  if not (answer.reason or answer.standing.is_converged) then
    answer.reason = leading.shortfall(answer.standing, answer.problem)
  end
  return answer
end

---Whether a later method is worth its time: only one that aims no higher than the answer's did, and only if the answer
---lacks even that. One that aims just as high is tried only for a rate that is marked or missing, since a second budget
---seldom buys what the first did not.
---@param method skoop.Method
---@param best skoop.Answer
---@param o table
---@return boolean
local function may_improve(method, best, o)
  if not best.reason or method.share < best.method.share then return false end
  local is_whole = best.standing.radius < math.huge and not best.standing.marked
  if is_whole and method.share == best.method.share then return false end
  local relative = { options = o, goal = function(rate) return method.share * rate:abs() end }
  return not leading.standing(best.s, relative).is_converged
end

---The methods in the order in which they are tried. A grid of a small linear system costs little, and gives a better
---density than samples of the exact law do; so there it comes first.
---@param model skoop.Model
---@return skoop.Method[]
local function in_order(model)
  local list = registry.of "system"
  for k, method in ipairs(list) do
    if method.name == "linear" and list[k + 1].name == "grid" and model.dim <= SMALL then
      list[k], list[k + 1] = list[k + 1], method
      break
    end
  end
  return list
end

---Runs the methods that suit until one converges, or says that none can.
---@param base table
---@param near? skoop.SpectrumSource
---@return skoop.Answer? best
---@return skoop.Answer[] # all that ran
local function try_methods(base, near)
  local o, only, answers = base.options, demanded(base), {}
  local best, objection, hankel, is_final
  for _, method in ipairs(in_order(base.model)) do
    if method.name == "hankel" then hankel = method end
    if not is_final and (only or method.name) == method.name and (not best or may_improve(method, best, o)) then
      local answer = try(method, base, near)
      -- The Hankel matrix takes the most kinds of system, so its objection says more than a later method's.
      if only or not hankel or method == hankel then objection = answer.objection end
      -- Past a stated limit, the Hankel matrix would spend minutes and gigabytes on a poorer answer.
      if answer.is_past_limit and #answers == 0 and not only then
        check.fail('%s: no method takes this problem, since for "%s" %s', base.caller, method.name, objection)
      end
      if not answer.objection then answers[#answers + 1] = answer end
      if answer.s and (not best or not answer.reason or answer.standing.radius < best.standing.radius) then
        best = answer
      end
      is_final = answer.is_past_limit or answer.shortfall and answer.shortfall.is_final
    end
  end
  if #answers == 0 then
    check.fail("%s: %s%s", base.caller, o.method and ('the method "%s" does not suit: '):format(only) or "", objection)
  elseif is_final and not objection and not (best or only) and (o.dt or base.model.traits.is_discrete) then
    -- For a given time between samples, the Hankel matrix still shows what the mean of the state does.
    local answer = try(hankel, base)
    answer.reason, best = answers[#answers].reason, answer.s and answer
  end
  return best, answers
end

---Completes `info`, whichever method answered, and says below the table why it is not converged.
---@param s skoop.Spectrum
---@param o table
---@param reason? string
---@return skoop.Spectrum
local function complete(s, o, reason)
  local info = s.info
  verdict.conclude(info, reason)
  info.tolerance, info.seed = o.real_tolerance and { real = o.real_tolerance } or o.tolerance, info.seed or o.seed
  info.rows, info.cols = info.rows or s.points and #s.points or 0, info.cols or #s
  info.stride, info.paths, info.budget = info.stride or 1, info.paths or 0, info.budget or info.paths or 0
  if reason then spectrum.advise(s, ("Not converged: %s."):format(reason)) end
  return s
end

---An empty spectrum that says why.
---@param o table
---@param reason string
---@param attempts? skoop.Attempt[]
---@return skoop.Spectrum
function methods.no_answer(o, reason, attempts)
  local source = { rates = core.zeros({ 0 }, true), residuals = core.zeros({ 0 }, false), dt = o.dt,
    origin = "no answer", coefficients = core.zeros({ 0, 1 }, true),
    info = { method = "none", history = attempts or {} } }
  return complete(spectrum.new(source), o, reason)
end

---The spectrum for checked options, with no warning.
---@param system skoop.System
---@param o table from methods.options
---@param caller string
---@param near? skoop.Spectrum of a neighbouring system, to start from
---@return skoop.Spectrum
---@return string? reason why it is not converged
function methods.solve(system, o, caller, near)
  if system.delays then return require "skoop.system.delayed"(methods, system, o, caller) end
  local whole, start = joint(system, o.x0, o.t0)
  if whole then
    system, o = whole, lists.copy(o)
    local noises = start:slice(nil, { o.x0.shape[2] + 1 })
    o.starts = o.starts and core.concat({ o.starts, core.zeros { #o.starts, 1 } + noises }, 2)
    o.x0 = start
  end
  local base = { system = system, model = Model.new(system, o.x0, o.t0), caller = caller, options = o, history = {} }
  base.survey = Survey.new(base)
  ---@type fun(state: skoop.Array, count: integer): skoop.Spectrum?
  base.within = function(state, count)
    local own = lists.copy(o)
    own.x0, own.count, own.method, own.is_confined = state:reshape(1, system.dim), count, nil, true
    local s = methods.solve(system, own, caller)
    return #s > 0 and s or nil
  end
  local best, answers = try_methods(base, near and near._source)
  local reasons = {}
  for _, answer in ipairs(answers) do
    reasons[#reasons + 1] = answer.reason and (answers[2] and answer.method.name .. ": " or "") .. answer.reason
  end
  local history = table.concat(reasons, "; ")
  if not best then return methods.no_answer(o, history, base.history), history end
  local s, reason = best.s, best.reason and history
  s.info.method, s.info.history = best.method.name, base.history
  s.info.reached = best.standing.radius < math.huge and best.standing.radius or nil
  s._source.params, s.info.names = system.params, base.model.names
  s._source.is_of_state = s._source.measure and s.points and not o.observables or nil
  s._source.call = { system = system, options = o, survey = base.survey }
  if whole then
    spectrum.advise(s, "The state and its noise are treated as one Markov process: a point is x, then each noise.")
  end
  if not reason and leading.is_order_open(s, o) then
    spectrum.advise(s, "Another rate decays as slowly within the radii; a smaller tolerance would rank them.")
  end
  if not reason and reasons[1] then spectrum.advise(s, ("Tried first, %s."):format(history)) end
  return complete(s, o, reason), reason
end

---The leading rates in one call, each with its error radius. It chooses the method and all of its sizes, and records
---them in `info`. `info.converged` says that the `count` leading rates are within the tolerance and unmarked, and that
---none is known to be missing; otherwise a warning says why. Where there is no answer, the spectrum is empty.
---```lua
---local s = sk.models.double_well():spectrum { x0 = { 1 } }
---print(s, s.info.converged)
---```
---@param self skoop.System
---@param options skoop.SpectrumOptions
---@return skoop.Spectrum
function methods.spectrum(self, options)
  local s, reason = methods.solve(self, methods.options(class.self(self, "spectrum"), options, "spectrum"), "spectrum")
  if reason then check.warn("spectrum: %s", reason) end
  return s
end

return methods
