-- The front door for questions to a system: passages, transitions, averages, responses and evolutions.
local behind = require "skoop.spectrum.behind"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"
local settings = require "skoop.values.settings"

local methods = {}

-- The modules that answer are loaded at their first use.

---@param ... any
---@return skoop.Estimates
behind.sensitivity = function(...) return require("skoop.system.behind").sensitivity(...) end

---@param ... any
---@return function?
behind.curve = function(...) return require("skoop.system.behind").curve(...) end

---@class skoop.QuestionOptions
---@field x0 number[]|table|function the start: a state, a list of numbers and distributions, or a density of skoop's.
---For
---the stationary state it is only where the search begins
---@field tolerance? number the radius that the mean time, the rate or each mean is to have. By default 1e-6 of it on a
---grid (1e-4 with sets in two dimensions, 3e-3 in three) and 1% by sampling
---@field method? string "grid", "paths" or "splitting"; by default the first that suits
---@field starts? skoop.Array|table further states to explore from, one a row
---@field sweep? { param: string, values: number[] } ask for each of these values of a parameter
---@field seed? integer by default, the next of the seeds that `--seed` starts
---@field t0? number the time at the start (default 0)
---@field dt? number the time that a step of a map takes (default 1)

---@type skoop.Checker
local function check_set(value, name)
  return check.that(type(value) == "function", value, name,
    "a function of the state that is true inside the set, such as function(x) return x[1] >= 1 end")
end

---@type skoop.Checker
local function check_sets(value, name)
  if type(value) ~= "table" or type(value[1]) ~= "function" then return { check_set(value, name) } end
  return lists.of(#value, function(k) return check_set(value[k], ("%s[%d]"):format(name, k)) end)
end

---@type skoop.Checker
local function check_times(value, name)
  local times = check.vector(value, name)
  return check.that(times:min() >= 0, times:min(), name .. ": each", "at least 0") and times
end

---@param system skoop.System
---@return skoop.Checker
local function param_of(system)
  return function(value, name) return require("skoop.questions.slopes").check_param(system, value, name) end
end

---@param system skoop.System
---@param kind string
---@param o table
---@return table
local function ask(system, kind, o)
  local answer = require("skoop.questions.answers")[kind](system, o)
  answer._parts.slopes = (kind == "passage" or kind == "transition") and function(param)
    local result = require "skoop.questions.result"
    local numbers, names = result.numbers(answer)
    return require("skoop.questions.slopes").find { system = system, param = param, numbers = numbers, labels = names,
      method = answer.info.method, leading = 1, at = function(near, share)
        local own = lists.copy(o)
        own.share, own.tolerance, own.method = share, not share and o.tolerance or nil, answer.info.method
        return (result.numbers(require("skoop.questions.answers")[kind](near, own)))
      end }
  end or nil
  return answer
end

---An error at one value is kept, and does not end the sweep.
---@param system skoop.System
---@param kind string
---@param o table
---@return skoop.AnswerSweep
local function sweep(system, kind, o)
  local param, values, answers, failure, reason = o.sweep.param, o.sweep.values, {}, nil, nil
  for i, value in ipairs(values:totable()) do
    local ok, answer = errors.try(ask, system:with { [param] = value }, kind, o)
    answers[i], failure = ok and answer, failure or not ok and answer
    local why = not ok and tostring(answer) or answer.info.reason
    reason = reason or why and ("not converged at %s = %g: %s"):format(param, value, why)
  end
  local swept = require("skoop.questions.packing").sweep(answers, param, values:copy())
  if not swept then error(failure, 0) end
  if reason then check.warn("%s: %s", kind, reason) end
  return swept
end

---@param system any
---@param kind string
---@param given any
---@param rules table
---@return any
local function front(system, kind, given, rules)
  local o = check.options(given, kind, {
    x0 = { require("skoop.questions.start").check(class.self(system, kind)), required = true },
    tolerance = check.positive, method = require("skoop.questions").check_method, starts = class.states(system),
    seed = settings.check_seed, t0 = { check.number, default = 0 }, dt = check.positive,
    sweep = function(value, name)
      return check.options(value, name, { param = { param_of(system), required = true },
        values = { check.vector, required = true } })
    end,
  }, rules)
  if o.dt and system.kind ~= "map" then
    check.fail("%s: dt is the time of a map's step; this system needs none", kind)
  end
  for _, time in ipairs(system.kind == "map" and o.times or {}) do
    check.that(math.abs((time / (o.dt or 1) + 0.5) % 1 - 0.5) < 1e-6, time, kind .. ": each of the times",
      ("a whole multiple of %g, the time of one step"):format(o.dt or 1))
  end
  o.seed = o.seed or settings.next_seed()
  -- Parameters may be changed in place, and an answer's functions ask the system later.
  system = system:with {}
  if o.sweep then return (core.with_progress(function() return sweep(system, kind, o) end)) end
  local answer = core.with_progress(function() return ask(system, kind, o) end)
  if answer.info.reason then check.warn("%s: %s", kind, answer.info.reason) end
  return answer
end

---@class skoop.PassageOptions: skoop.QuestionOptions
---@field to? function|function[] a set, as a function (x, p) that is true inside; or a list of them. It may be left out
---if walls absorb

---How long a path takes to meet a set, and which of several it meets first. Each number has its error radius.
---```lua
---local r = sk.models.double_well():passage { x0 = { -1 }, to = function(x) return x[1] >= 1 end }
---print(r.mean, r.sd)
---```
---@param self skoop.System
---@param options skoop.PassageOptions
---@return skoop.FirstPassage
function methods.passage(self, options)
  return front(self, "passage", options, { to = check_sets })
end

---@class skoop.TransitionOptions: skoop.QuestionOptions
---@field from function a set, as a function (x, p) that is true inside
---@field to function another, apart from it

---How often, how fast and by which way paths go from one set to another, in the stationary state.
---```lua
---print(sk.models.double_well():transition { x0 = { -1 },
---  from = function(x) return x[1] <= -0.8 end, to = function(x) return x[1] >= 0.8 end })
---```
---@param self skoop.System
---@param options skoop.TransitionOptions
---@return skoop.Transition
function methods.transition(self, options)
  return front(self, "transition", options, { from = { check_set, required = true },
    to = { check_set, required = true } })
end

---@class skoop.AverageOptions: skoop.QuestionOptions
---@field observables? function|skoop.Dictionary by default, the state

---The stationary means of the observables; under a periodic forcing, their means over a period.
---```lua
---print(sk.models.double_well():average { x0 = { 1 }, observables = function(x) return { x[1] ^ 2, x[1] ^ 4 } end })
---```
---@param self skoop.System
---@param options skoop.AverageOptions
---@return skoop.Estimates
function methods.average(self, options)
  return front(self, "average", options, { observables = observe.check })
end

---@class skoop.ResponseOptions: skoop.AverageOptions
---@field param string the name of one of the system's `params`

---The derivatives of the stationary means by a parameter. By sampling, the radius is 4% unless 1% comes cheaply.
---```lua
---local square = function(x) return x[1] ^ 2 end
---print(sk.models.double_well():response { x0 = { 1 }, param = "sigma", observables = square })
---```
---@param self skoop.System
---@param options skoop.ResponseOptions
---@return skoop.Estimates
function methods.response(self, options)
  return front(self, "response", options, { observables = observe.check,
    param = { param_of(class.self(self, "response")), required = true } })
end

---@class skoop.EvolveOptions: skoop.AverageOptions
---@field times number[]|skoop.Array since the start

---The means of the observables at some times, with their radii, and the density at each. On a path that a wall has
---absorbed, the observables count as 0.
---```lua
---local r = sk.models.double_well():evolve { x0 = { 1 }, times = { 0.5, 1, 2 } }
---print(r.mean[2][1], r.error[2][1])
---```
---@param self skoop.System
---@param options skoop.EvolveOptions
---@return skoop.Evolution
function methods.evolve(self, options)
  return front(self, "evolve", options, { observables = observe.check, times = { check_times, required = true } })
end

return methods
