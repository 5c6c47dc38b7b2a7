-- The methods that find a spectrum, of a system or of a record: their one protocol, and the list that they enter.
local check = require "skoop.values.check"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local history = require "skoop.numerics.history"
local lists = require "skoop.engine.lists"

local methods = {}

---What a method is asked.
---@class skoop.Problem
---@field options table those of the call, checked; `x0` is an array of one row
---@field system? skoop.System if the subject is one
---@field samples? skoop.Array if the subject is a record: a row for each sample, as it was given
---@field goal fun(rate: skoop.Complex, sharpness?: number): number the radius that is wanted around a rate, if that of
---its real part alone is smaller by this factor
---@field note skoop.Note adds a line to `info.history`
---@field caller string for messages
---@field share number that of the method
---@field private survey skoop.SystemSurvey
---@field private within fun(state: skoop.Array, count: integer): skoop.Spectrum? the rates of paths that start at a
---state and stay in its well
---@field private model skoop.Model the system, traced at x0
---@field private record skoop.Record the record, prepared
---@field private hint? table what the same method left in `source.hint` for a neighbouring problem

---What a method finds. The built-in ones give a whole skoop.SpectrumSource, with eigenfunctions.
---@class skoop.Rates
---@field rates (number|skoop.Complex)[]|skoop.Array eigenvalues of the generator, with the constant's 0 and conjugates
---@field errors number[]|skoop.Array a 95% radius around each
---@field doubts? table<integer, string> why some should not be trusted

---@class skoop.Shortfall
---@field reason string why the method's answer is not converged, or why it has none
---@field is_final? boolean whether no other method can do better
---@private

---@class skoop.Method
---@field name string for the option `method`
---@field subject "system"|"record" whether it serves `sys:spectrum` or `sk.data.spectrum`
---@field solve fun(problem: skoop.Problem): skoop.Rates?, string? the rates, or nil; and why they fall short, if so
---@field objection? fun(problem: skoop.Problem): string? why it does not suit a problem, found at little cost
---@field share? number the radius that it aims at, as a share of each rate, if no tolerance is given (default 0.01)
---@field before? string a method that it is tried before; by default it comes last
local rules = {
  name = { check.string, required = true },
  subject = { check.one_of("system", "record"), required = true },
  solve = { check.func, required = true },
  objection = check.func,
  share = { check.positive, default = 0.01 },
  before = check.string,
}

---@type table<string, skoop.Method[]> by subject, in the order in which they are tried
local registered = { system = {}, record = {} }

---The functions whose errors already speak for themselves.
local is_built_in = {}

---@param subject "system"|"record"
---@return skoop.Method[]
function methods.of(subject)
  return lists.copy(registered[subject])
end

---@param subject "system"|"record"
---@return skoop.Checker # of the name of a method
function methods.checker(subject)
  return function(value, name)
    local list = registered[subject]
    return check.one_of(table.unpack(lists.of(#list, function(k) return list[k].name end)))(value, name)
  end
end

---@param list skoop.Method[]
---@param name string
---@return integer?
local function place_of(list, name)
  for k, method in ipairs(list) do
    if method.name == name then return k end
  end
  return nil
end

---Adds a method to `sys:spectrum` or `sk.data.spectrum`. Its answers are checked and marked as those of the built-in
---ones are. Registering a name again replaces that method, unless it is built in.
---```lua
---sk.register { name = "decay", subject = "record", solve = function(problem)
---  local x = problem.samples
---  return { rates = { math.log(x[2][1] / x[1][1]) / problem.options.dt }, errors = { 1e-12 } }
---end }
---print(sk.data.spectrum(sk.exp(-sk.linspace(0, 9.9, 100)), { dt = 0.1, method = "decay" }))
---```
---@param method skoop.Method
function methods.register(method)
  local name = type(method) == "table" and method.name
  local caller = type(name) == "string" and ("sk.register: the method '%s'"):format(name) or "sk.register"
  method = check.options(method, caller, rules)
  local list = registered[method.subject]
  local old = place_of(list, method.name)
  if old and is_built_in[list[old].solve] then check.fail("%s is built in; choose another name", caller) end
  if method.before then methods.checker(method.subject)(method.before, caller .. ": before") end
  if old then table.remove(list, old) end
  table.insert(list, method.before and place_of(list, method.before) or #list + 1, method)
end

---Calls one of a method's functions. An error in a user's method is given the method's name.
---@param method skoop.Method
---@param key "objection"|"solve"
---@param problem skoop.Problem
---@return any ...
local function call(method, key, problem)
  if is_built_in[method.solve] then return method[key](problem) end
  local ok, first, second = errors.try(method[key], problem)
  if not ok then check.fail("%s: the method '%s' raised an error: %s", problem.caller, method.name, tostring(first)) end
  return first, second
end

---@param found any what a method gave as skoop.Rates
---@param name string how messages begin
---@return skoop.SpectrumSource
local function source_of(found, name)
  check.that(type(found) == "table", found, name .. "result", "a table with rates and errors")
  local rates = check.finite_array(found.rates, name .. "rates")
  check.that(#rates.shape == 1, rates, name .. "rates", "a list of numbers")
  local radii = check.array(found.errors, name .. "errors")
  check.that(#radii.shape == 1 and #radii == #rates and not radii.is_complex, radii, name .. "errors",
    ("a list of %d radii, one for each rate"):format(#rates))
  local doubts, trust = check.table(found.doubts or {}, name .. "doubts"), {}
  rates = rates + core.complex(0, 0)
  for k = 1, #rates do
    check.that(radii[k] >= 0, radii[k], ("%serrors[%d]"):format(name, k), "a radius, 0 or more")
    trust[k] = { error = radii[k], scale = rates[k]:abs() > 0 and rates[k]:abs() or nil,
      fault = doubts[k] and check.string(doubts[k], ("%sdoubts[%d]"):format(name, k)) or nil }
  end
  return { rates = rates, trust = trust, coefficients = core.zeros({ #rates, 1 }, true),
    basis = require("skoop.spectrum.rates_alone").basis }
end

---What came of one method.
---@class skoop.Outcome
---@field method skoop.Method
---@field problem skoop.Problem as the method saw it
---@field objection? string why it was not run
---@field is_past_limit? boolean whether that is a stated limit of size, which a second result of `objection` says
---@field source? skoop.SpectrumSource|skoop.Spectrum
---@field shortfall? skoop.Shortfall
---@private

---Asks one method, and checks what it gives.
---@param method skoop.Method
---@param base table the fields of a problem that all methods share, and the call's `history`
---@return skoop.Outcome
function methods.ask(method, base)
  local problem, name = lists.copy(base), ("%s: the method '%s': its "):format(base.caller, method.name)
  problem.share, problem.note = method.share, history.note(base.history, method.name)
  ---@type fun(rate: skoop.Complex, sharpness?: number): number
  problem.goal = function(rate, sharpness)
    local whole = base.options.tolerance or method.share * core.operations.abs(rate)
    return math.min(whole, (base.options.real_tolerance or math.huge) * (sharpness or 1))
  end
  local outcome = { method = method, problem = problem }
  local objection
  if method.objection then objection, outcome.is_past_limit = call(method, "objection", problem) end
  if objection then
    outcome.objection = check.string(objection, name .. "objection")
    problem.note(nil, "does not suit: %s", objection)
    return outcome
  end
  local found, shortfall = call(method, "solve", problem)
  if is_built_in[method.solve] then
    outcome.source, outcome.shortfall = found, shortfall
  else
    outcome.source = found ~= nil and source_of(found, name) or nil
    outcome.shortfall = shortfall ~= nil and { reason = check.string(shortfall, name .. "second result") } or nil
  end
  if not (outcome.source or outcome.shortfall) then outcome.shortfall = { reason = "it found no rates" } end
  problem.note(nil, outcome.shortfall and outcome.shortfall.reason or "answered")
  return outcome
end

-- Each is a module that is loaded when it is first tried.
local BUILT_IN = {
  { name = "linear", subject = "system", module = "skoop.methods.linear", share = 1e-6 },
  { name = "grid", subject = "system", module = "skoop.methods.grid", share = 1e-6 },
  { name = "splitting", subject = "system", module = "skoop.methods.splitting", share = 0.2 },
  { name = "learned", subject = "system", module = "skoop.methods.learned" },
  { name = "hankel", subject = "system", module = "skoop.methods.hankel" },
  { name = "states", subject = "record", module = "skoop.methods.states" },
  { name = "exponentials", subject = "record", module = "skoop.methods.exponentials" },
  { name = "learned", subject = "record", module = "skoop.methods.nonlinear" },
  { name = "subspace", subject = "record", module = "skoop.methods.subspace" },
}

for _, entry in ipairs(BUILT_IN) do
  ---@param problem skoop.Problem
  ---@return skoop.SpectrumSource?, skoop.Shortfall?
  local function solve(problem) return require(entry.module).solve(problem) end
  methods.register { name = entry.name, subject = entry.subject, share = entry.share, solve = solve,
    objection = function(problem) return require(entry.module).objection(problem) end }
  is_built_in[solve] = true
end

return methods
