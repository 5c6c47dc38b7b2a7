-- Questions to a system other than its rates: the routes that can answer them, and the choice among those.
local Model = require "skoop.engine.model"
local Process = require "skoop.survey.process"
local Set = require "skoop.questions.set"
local Start = require "skoop.questions.start"
local Survey = require "skoop.survey"
local check = require "skoop.values.check"
local checks = require "skoop.checks"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local history = require "skoop.numerics.history"
local joint = require "skoop.engine.joint"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"
local verdict = require "skoop.verdict"

local questions = {}

-- The radius that sampling aims at, as a share of each number.
local SAMPLED = 0.01

---What a route is asked.
---@class skoop.Question: skoop.Problem
---@field kind "passage"|"transition"|"average"|"response"|"evolve"|"correlation"|"power" the route's function
---@field given skoop.System the user's, before its noise joined the state
---@field start skoop.StartingLaw
---@field unit number the time of a map's step, and else 1
---@field sets skoop.Set[] of a passage, `to`; of a transition, `from` and `to`
---@field observer? skoop.Observer
---@field count? integer of the observables, with two for a complex one
---@field varies? boolean[] whether each is more than a constant
---@field values? fun(points: skoop.Array, alive: skoop.Array?): skoop.Array of the observables, a row for each point
---@field shifted fun(offset: number): skoop.Question the same about another value of the option `param`
---@field goal fun(scale: number): number the radius that is wanted of a main number of that size
---@field is_hasty? boolean whether another route waits, so that this one should give up if it cannot meet the goal
---@private

---A number, and what is known of it.
---@class skoop.Reading: skoop.Evidence
---@field value number
---@private

---What a route finds. A passage has `mean` and a transition `rate`; the other questions have a list.
---@class skoop.Findings
---@field [integer] skoop.Reading
---@field mean? skoop.Reading
---@field sd? skoop.Reading
---@field probabilities? skoop.Reading[]
---@field rate? skoop.Reading
---@field duration? skoop.Reading
---@field path? skoop.Array
---@field stepper? skoop.Stepper of its paths
---@field survival? fun(times: skoop.Array): skoop.Array
---@field tables? skoop.Tables
---@field covered? skoop.Array states that its paths have visited
---@field operator? skoop.Operator that it was solved on
---@field survey? skoop.SystemSurvey to check it against, if that is not the question's
---@field missed? skoop.Finding what a check of the route's own has found
---@field info? table
---@private

---A route's module has a function for each kind of question that it answers, from a skoop.Question to its findings and
---a shortfall, either of which may be nil. It may have `objection(question)` and `share`, a number or a function of the
---question.
---@type { name: string, module: string, is_hasty: boolean? }[]
local ROUTES = {
  { name = "grid", module = "skoop.questions.operator" },
  { name = "paths", module = "skoop.questions.paths", is_hasty = true },
  { name = "splitting", module = "skoop.splitting.route" },
  { name = "paths", module = "skoop.questions.paths" },
}

-- The methods of sys:spectrum that sample.
local ALIASES = { learned = "paths", hankel = "paths" }

---@type skoop.Checker
function questions.check_method(value, name)
  local names, is_listed = {}, {}
  for _, route in ipairs(ROUTES) do
    if not is_listed[route.name] then names[#names + 1], is_listed[route.name] = route.name, true end
  end
  return check.one_of(table.unpack(names))(ALIASES[value] or value, name)
end

---Gives a question its observables.
---@param question skoop.Question
---@param states skoop.Array at which they can be called
local function observe_in(question, states)
  local observer, dim = observe.observer(question.options.observables, question.model.params, states), states.shape[2]
  local tabulate = Process.tabulator(dim + 1, function(graph, x)
    x.alive = x[dim + 1]
    local values = observer:apply(graph, x)
    question.count, question.varies = #values, {}
    for k, value in ipairs(observer:apply(graph, table.move(x, 1, dim, 1, {}))) do
      question.varies[k] = type(value) ~= "number"
    end
    return values
  end)
  for _, kernel in ipairs(observer.kernels) do kernel:warn_if_slow() end
  question.observer = observer
  ---@param points skoop.Array
  ---@param alive? skoop.Array
  ---@return skoop.Array
  question.values = function(points, alive)
    local values = tabulate(core.concat({ dense.columns(points, 1, dim),
      dense.column(alive or core.zeros { #points } + 1) }, 2))
    local row = core.find_nonfinite(values)
    if row then
      errors.fail("observable", "%s: an observable is not finite at x = (%s)", question.caller,
        table.concat(lists.of(dim, function(i) return ("%g"):format(points[row][i]) end), ", "))
    end
    return values
  end
end

---Traces a system and what is asked of it.
---@param system skoop.System
---@param kind string
---@param o table checked options, with the list `sets` of { name, function } if there are any
---@return skoop.Question
function questions.pose(system, kind, o)
  local start, asked = Start.new(system, o.x0, o.seed, o.t0), o
  local own = asked.x0.point
  o = lists.copy(asked)
  local whole = joint(system, own, o.t0)
  if whole and o.starts then
    o.starts = core.concat({ o.starts, core.zeros { #o.starts, 1 } + start.centre:slice(nil, { system.dim + 1 }) }, 2)
  end
  o.x0 = start.centre
  local question = { kind = kind, caller = kind, given = system, system = whole or system, options = o, start = start,
    history = {}, unit = o.dt or 1 }
  question.model = Model.new(question.system, o.x0, o.t0)
  question.survey = Survey.new(question)
  question.sets = lists.of(#(o.sets or {}), function(k)
    return Set.new(o.sets[k][2], o.sets[k][1], question.model.params, own)
  end)
  if not o.sets then observe_in(question, own) end
  ---@param offset number
  ---@return skoop.Question
  question.shifted = function(offset)
    return questions.pose(system:with { [o.param] = system.params[o.param] + offset }, kind, asked)
  end
  return question
end

---@param question skoop.Question
---@param name string of a route
---@param share number that it aims at
local function aim(question, name, share)
  local o = question.options
  question.note, question.share = history.note(question.history, name), o.share or share
  ---@param scale number
  ---@return number
  question.goal = function(scale) return o.tolerance or question.share * math.abs(scale) end
end

---A copy of a question, for paths that are to add something to its answer.
---@param question skoop.Question
---@return skoop.Question
function questions.sampled(question)
  question = lists.copy(question)
  question.options, question.history = lists.copy(question.options), {}
  question.options.tolerance = nil
  aim(question, "paths", SAMPLED)
  return question
end

---The largest radius of the main numbers, as a share of each. A marked number has an infinite one.
---@param findings? skoop.Findings
---@return number
local function precision(findings)
  local worst = findings and 0 or math.huge
  for _, finding in ipairs(findings and (findings[1] and findings or { findings.mean or findings.rate }) or {}) do
    local radius = not finding.fault and finding.error or math.huge
    if radius > 0 then worst = math.max(worst, radius / (finding.scale or math.abs(finding.value))) end
  end
  return worst
end

---Whether a hasty route has another after it that can take over.
---@param place integer
---@param question skoop.Question
---@return boolean
local function has_relief(place, question)
  local route = ROUTES[place + 1]
  return not question.options.method and route.name ~= ROUTES[place].name
    and require(route.module)[question.kind] ~= nil
end

---Holds what a route has seen against the survey, and marks all its numbers if it has missed something.
---@param question skoop.Question
---@param findings skoop.Findings
---@return skoop.Shortfall?
local function review(question, findings)
  local survey, operator = findings.survey or question.survey, findings.operator
  if not survey:has_landscape() then return nil end
  local sight = { h = findings.info and findings.info.h }
  for _, key in ipairs(operator and { "covers", "spacing" } or {}) do
    ---@param points skoop.Array
    ---@return skoop.Array
    sight[key] = function(points)
      -- Periodic time is a further coordinate of the nodes.
      local time = core.zeros { #points, operator.points.shape[2] - points.shape[2] }
      return operator.basis[key](operator.basis, core.concat({ points, time }, 2))
    end
  end
  -- Paths that stop at a set, or at a time, need not reach every attractor.
  local is_transient = question.kind == "passage" or question.kind == "evolve"
  local inspect = is_transient and require("skoop.checks.unseen").feature or checks.unseen
  local missed = findings.missed or inspect(survey, sight)
  history.note(question.history, "check")(nil, missed and missed.reason or "passed")
  local numbers = lists.joined(findings, { findings.mean, findings.sd }, { findings.rate, findings.duration },
    findings.probabilities or {})
  for _, number in ipairs(missed and numbers or {}) do number.fault, number.remedy = missed.fault, missed.remedy end
  return missed and { reason = missed.reason } or nil
end

---@param route table
---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
---@return string? objection
local function ask(route, question)
  local module = require(route.module)
  aim(question, route.name, type(module.share) == "function" and module.share(question) or module.share or SAMPLED)
  question.is_hasty = route.is_hasty
  local objection = not module[question.kind] and "it does not answer this question"
    or module.objection and module.objection(question)
  if objection then
    question.note(nil, "does not suit: %s", objection)
    return nil, nil, objection
  end
  local ok, findings, outcome = errors.try(module[question.kind], question)
  -- A grid reads the observables at states that no path need visit.
  if not ok and outcome == "observable" and route.name == "grid" then return nil, { reason = findings } end
  if not ok then error(findings, 0) end
  return findings, findings and review(question, findings) or outcome
end

---Tries the routes in order, until one meets its goal or has all that the later ones aim at.
---@param question skoop.Question
---@return skoop.Findings # with its `info` complete
---@return string? reason why it is not converged
function questions.answer(question)
  local o, best, method, reason, reasons = question.options, nil, nil, nil, {}
  local is_done, is_provisional = false, false
  for place, route in ipairs(ROUTES) do
    if not is_done and (o.method or route.name) == route.name
      and (not route.is_hasty or has_relief(place, question)) then
      local findings, shortfall, objection = ask(route, question)
      if objection and o.method then
        check.fail('%s: the method "%s" does not suit: %s', question.caller, o.method, objection)
      end
      if shortfall then reasons[#reasons + 1] = ("%s: %s"):format(route.name, shortfall.reason) end
      local is_better = precision(findings) < precision(best) or is_provisional and precision(best) == math.huge
      if findings and (not best or not shortfall or is_better) then
        best, method, reason, is_provisional = findings, route.name, shortfall and shortfall.reason, route.is_hasty
      end
      is_done = best and not reason or precision(best) <= (route.name == "splitting" and verdict.WIDE or SAMPLED)
      if shortfall and shortfall.is_final then is_done = true end
    end
  end
  if not best then check.fail("%s: there is no answer; %s", question.caller, table.concat(reasons, "; ")) end
  best.info = best.info or {}
  best.info.method, best.info.history, best.info.seed, best.info.tolerance = method, question.history, o.seed,
    o.tolerance
  return best, reason
end

return questions
