-- From a question to its answer: what each kind needs before a route is asked, and the estimates that it gives back.
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fields = require "skoop.questions.fields"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"
local questions = require "skoop.questions"
local result = require "skoop.questions.result"
local verdict = require "skoop.verdict"

local answers = {}

---@param finding? skoop.Reading
---@return skoop.Estimate
local function estimate_of(finding)
  finding = finding or { value = 0, fault = "the method does not give it" }
  local evidence = lists.copy(finding)
  evidence.scale = finding.scale or core.operations.abs(finding.value)
  return verdict.estimate(finding.value, evidence)
end

---@param question skoop.Question
---@param answer table its fields
---@param findings skoop.Findings
---@param reason? string
---@return table
local function finish(question, answer, findings, reason)
  local basis = findings.tables and findings.tables.basis
  findings.kind, findings.sets, findings.own_dim = question.kind, question.sets, question.given.dim
  findings.dim = basis and fields.nodes(basis).shape[2] or question.model.dim
  findings.step = question.model.traits.is_discrete and question.unit or nil
  ---@type fun(points: skoop.Array): skoop.Array, skoop.Array
  findings.from_points = function(points)
    return require("skoop.questions.paths.passage").from_points(question, findings.stepper, points)
  end
  answer._parts, answer.info = findings, findings.info
  result.adopt(answer)
  for _, number in ipairs(answer.mean and answer.times and {} or result.numbers(answer)) do
    reason = reason or number.doubt
  end
  answer.info.reason, answer.info.names = reason, question.given.names
  verdict.conclude(answer.info, reason)
  return answer
end

---The system without its absorbing walls, and these as a set. Paths in continuous time keep a mirror in their place, so
---that the callbacks are never read beyond it.
---@param system skoop.System
---@return skoop.System
---@return function? walls
local function without_absorption(system)
  local free, walls = setmetatable(lists.copy(system), class.metatable), {}
  local stand_in = system.kind ~= "map" and not (system.jumps or system.reactions or system.events) and "reflect"
  free.bounds = system.bounds and lists.of(#system.bounds, function(i)
    local bound = lists.copy(system.bounds[i])
    bound.rule = bound.rule and lists.copy(bound.rule)
    for side, key in ipairs { "lower", "upper" } do
      if bound[key] and bound.rule[side] == "absorb" then
        walls[#walls + 1] = { axis = i, at = bound[key], sign = 2 * side - 3 }
        bound.rule[side], bound[key] = stand_in, stand_in and bound[key] or nil
      end
    end
    return (bound.lower or bound.upper) and bound or {}
  end)
  return free, walls[1] and function(x)
    for _, wall in ipairs(walls) do
      if (x[wall.axis] - wall.at) * wall.sign >= 0 then return true end
    end
    return false
  end
end

---@param question skoop.Question
---@return skoop.Findings? # if the start lies in a set
local function at_once(question)
  local first
  for k = #question.sets, 1, -1 do
    if not question.start.own.draw and question.sets[k]:at(question.options.x0)[1] == 1 then first = k end
  end
  return first and { mean = { value = 0.0, error = 0 }, sd = { value = 0.0, error = 0 },
    probabilities = lists.of(#question.sets, function(k) return { value = k == first and 1.0 or 0.0, error = 0 } end),
    tables = { curve = core.to_array({ { 0, 1 }, { 0, 0 } }, "the survival") },
    info = { method = "none", size = "x0 lies in the set", history = {} } }
end

---@param system skoop.System
---@param o table
---@return skoop.FirstPassage
function answers.passage(system, o)
  local free, walls = without_absorption(system)
  if not (o.to or walls) then check.fail "passage: the option 'to' is required, unless walls absorb the paths" end
  o = lists.copy(o)
  o.sets = lists.of(#(o.to or {}), function(k) return { o.to[2] and ("to[%d]"):format(k) or "to", o.to[k] } end)
  if walls then table.insert(o.sets, { "the walls", walls }) end
  local question = questions.pose(free, "passage", o)
  local findings, reason = at_once(question), nil
  if not findings then findings, reason = questions.answer(question) end
  local chances = findings.probabilities or #o.sets == 1 and { { value = 1.0, error = 0, fault = findings.mean.fault } }
    or {}
  local answer = { mean = estimate_of(findings.mean), sd = estimate_of(findings.sd),
    probabilities = lists.of(#o.sets, function(k) return estimate_of(chances[k]) end) }
  if walls and o.to then answer.absorbed = table.remove(answer.probabilities) end
  return finish(question, answer, findings, reason)
end

---Refuses a system that has no stationary state, for a reason that is plain to see.
---@param question skoop.Question
local function check_stationary(question)
  local model, caller = question.model, question.caller
  if model:has_rule "absorb" then
    check.fail("%s: walls absorb the paths, so there is no stationary state; sys:passage and sys:evolve follow them",
      caller)
  elseif model:is_timed() and not model.period then
    check.fail("%s: the system depends on time and has no period, so there is no stationary state; give it its period, "
      .. "or use sys:evolve", caller)
  end
end

---@param system skoop.System
---@param o table
---@return skoop.Transition
function answers.transition(system, o)
  o = lists.copy(o)
  o.sets = { { "from", o.from }, { "to", o.to } }
  local question = questions.pose(system, "transition", o)
  check_stationary(question)
  ---@param states skoop.Array
  ---@param needs_gap? any whether some must lie in neither set
  question.check_apart = function(states, needs_gap)
    local count = question.sets[1]:at(states) + question.sets[2]:at(states)
    if count:max() == 2 then
      local state = states[core.place_of_largest(count)]
      check.fail("transition: from and to overlap: both hold (%s)", table.concat(lists.of(system.dim, function(i)
        return ("%g"):format(state[i])
      end), ", "))
    elseif needs_gap and count:min() == 1 then
      check.fail "transition: from and to leave no room between them, so noise makes transitions without end"
    end
  end
  question.check_apart(question.options.x0)
  local findings, reason = questions.answer(question)
  local tables = findings.tables or {}
  if tables.current then
    ---@return skoop.Array
    tables.path = function() return fields.streamline(tables, question.sets) end
  elseif findings.pieces then
    ---@return skoop.Array?
    tables.path = function() return fields.central_way(fields.get(findings, "pieces")) end
    ---@return skoop.Array?
    tables.moves = function() return fields.moves(fields.get(findings, "pieces"), findings.frequency) end
  end
  findings.tables, tables.path = tables, findings.path or tables.path
  return finish(question, { rate = estimate_of(findings.rate), duration = estimate_of(findings.duration) }, findings,
    reason)
end

---The routes see a complex observable as its two parts.
---@param question skoop.Question
---@param findings skoop.Reading[]
---@return skoop.Reading[]
local function joined(question, findings)
  if not question.observer.is_complex then return findings end
  return lists.of(#findings // 2, function(k)
    local re, im = findings[2 * k - 1], findings[2 * k]
    return { value = core.complex(re.value, im.value), error = math.sqrt(re.error ^ 2 + im.error ^ 2),
      scale = math.max(re.scale or 0, im.scale or 0), fault = re.fault or im.fault, remedy = re.remedy or im.remedy }
  end)
end

---@param question skoop.Question
---@param count integer
---@return string[]
local function names_of(question, count)
  return lists.of(count, function(j)
    if not question.options.observables then return labels.of_axis(question.given.names, count, j) end
    return count == 1 and "f" or "f" .. j
  end)
end

---@param kind "average"|"response"
---@return fun(system: skoop.System, o: table): skoop.Estimates
local function stationary(kind)
  return function(system, o)
    local question = questions.pose(system, kind, o)
    check_stationary(question)
    local findings, reason = questions.answer(question)
    local found = joined(question, findings)
    local answer = lists.of(#found, function(k) return estimate_of(found[k]) end)
    answer.labels, findings.info.param = names_of(question, #found), o.param
    return finish(question, answer, findings, reason)
  end
end

answers.average, answers.response = stationary "average", stationary "response"

---Asks for a curve at some places, which the routes take in rising order and once each.
---@param question skoop.Question
---@param key "times"|"frequencies"
---@param places skoop.Array
---@return skoop.Array values a row for each place
---@return skoop.Array radii
---@return skoop.Findings findings with the `doubt` of the first number that has one, and the `order` of the places
---@return string? reason
function answers.curve(question, key, places)
  local findings, reason, count
  local rows = result.in_order(places, function(rising)
    question.options[key] = rising
    findings, reason = questions.answer(question)
    local found = joined(question, findings)
    count = #found // #rising
    local values = core.zeros({ #rising, 2 * count + 1 }, question.observer.is_complex)
    for k, finding in ipairs(found) do
      local row, column = values[(k - 1) // count + 1], (k - 1) % count + 1
      row[column], row[count + column], row[2 * count + 1] = finding.value, finding.error, (k - 1) // count + 1
      findings.doubt = findings.doubt or estimate_of(finding).doubt
    end
    return values
  end)
  findings.order = lists.of(#places, function(k) return math.tointeger(rows.re[k][2 * count + 1]) end)
  return dense.columns(rows, 1, count), dense.columns(rows, count + 1, count).re, findings, reason or findings.doubt
end

---@param system skoop.System
---@param o table
---@return skoop.Evolution
function answers.evolve(system, o)
  local question = questions.pose(system, "evolve", o)
  local mean, radii, findings, reason = answers.curve(question, "times", o.times)
  labels.of_arrays[mean] = names_of(question, mean.shape[2])
  findings.tables = findings.tables or { states = function()
    return require("skoop.questions.paths").evolve(questions.sampled(question)).tables.states
  end }
  local answer = verdict.mark({ times = o.times:copy(), mean = mean }, { fault = findings.doubt })
  answer.error = radii
  return finish(question, answer, findings, reason)
end

return answers
