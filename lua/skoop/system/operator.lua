-- sys:operator: the generator as a matrix, for questions of the user's own.
local Model = require "skoop.engine.model"
local Survey = require "skoop.survey"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local history = require "skoop.numerics.history"
local joint = require "skoop.engine.joint"
local verdict = require "skoop.verdict"

local CALLER = "operator"

-- The radius of the leading rates, as a share of each, if no tolerance is given: that of a spectrum on a grid.
local SHARE = 1e-6

local methods = {}

---@class skoop.OperatorOptions
---@field x0 number[] a state of the system, from which the others are explored
---@field count? integer how many leading rates the operator must get right; 1 if left out
---@field tolerance? number the radius that they are to have; by default 1e-6 of each
---@field dt? number the time that a step of a map takes; 1 if left out
---@field t0? number the time at which a period begins; 0 if left out

---The generator as a sparse matrix: on a grid, for up to three dimensions, or on the states of a reaction network. It
---is refined until its leading rates meet the tolerance, and warns if they cannot.
---```lua
---local op = sk.models.ou():operator { x0 = { 0 } }
---print(op, #op.points, op.info.converged)
---```
---@param self skoop.System
---@param options skoop.OperatorOptions
---@return skoop.Operator
function methods.operator(self, options)
  local o = check.options(options, CALLER, {
    x0 = { class.state(class.self(self, CALLER)), required = true }, count = { check.whole(1, 500), default = 1 },
    tolerance = check.positive, dt = check.positive, t0 = { check.number, default = 0 },
  })
  local whole, start = joint(self, o.x0, o.t0)
  local system = whole or self
  o.x0, o.seed = start or o.x0, 0
  local problem = { system = system, model = Model.new(system, o.x0, o.t0), caller = CALLER, options = o, history = {} }
  problem.survey, problem.note = Survey.new(problem), history.note(problem.history, CALLER)
  ---@param rate skoop.Complex
  ---@return number
  problem.goal = function(rate) return o.tolerance or SHARE * rate:abs() end
  local objection = require("skoop.operator.mesh").objection(problem)
  if objection then check.fail("%s: this system has none, because %s", CALLER, objection) end
  local outcome, shortfall = require("skoop.operator.rates").converge(problem)
  if not (outcome and outcome.best) then check.fail("%s: %s", CALLER, (outcome or shortfall).reason) end
  local operator = outcome.best.operator
  operator.info.history = problem.history
  verdict.conclude(operator.info, outcome.reason)
  if outcome.reason then check.warn("%s: its leading rates miss the tolerance: %s", CALLER, outcome.reason) end
  return operator
end

return methods
