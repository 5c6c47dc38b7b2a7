-- The derivatives of any answer by a parameter, from the answers at neighbouring values. Each of those has its radius
-- and its checks, so the derivative has them too.
local check = require "skoop.values.check"
local core = require "skoop.core"
local differences = require "skoop.questions.differences"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local result = require "skoop.questions.result"
local verdict = require "skoop.verdict"

local abs = core.operations.abs

local slopes = {}

-- Numbers that are known to this share or better come from an operator, and are asked for again to this many times
-- less, which costs it little.
local EXACT, SHARPER = 2e-4, 1e-3

-- The search for a step needs no more than this share of the effect that it looks for.
local ROUGHLY = 0.25

---@param system skoop.System
---@param param any
---@param name string
---@return string
function slopes.check_param(system, param, name)
  if type(system.params[check.string(param, name)]) ~= "number" then
    check.fail("%s must name a number among the system's params, got '%s'; %s", name, param,
      check.suggest(param, system.params))
  end
  return param
end

---@class skoop.SlopeProblem
---@field system skoop.System
---@field param any
---@field numbers skoop.Estimate[] at the system's own value
---@field labels string[]
---@field leading integer the place of the number that sets the step
---@field at fun(system: skoop.System, share: number): skoop.Estimate[] the same numbers of another system, to that
---share
---@private

---@param problem skoop.SlopeProblem
---@return skoop.Estimates
function slopes.find(problem)
  local system, numbers = problem.system, problem.numbers
  local param = slopes.check_param(system, problem.param, "sensitivity: param")
  local value, main = system.params[param], numbers[problem.leading]
  if not (main and main.error and abs(main.value) > 0 and abs(main.value) < math.huge) then
    check.fail "sensitivity: the answer has no finite number with a radius, of which a derivative could be taken"
  end
  local share = math.min(math.max(main.error / abs(main.value), 1e-6), 0.01)
  share = share > EXACT and 0.01 or SHARPER * math.max(share, 1e-6)
  -- The error is about the effect squared, plus the share over the effect.
  local effect = math.min(1.5 * share ^ (1 / 3), 0.3)
  local step = differences.step(value, effect, function(trial)
    local ok, near = errors.try(problem.at, system:with { [param] = value + trial },
      math.max(share, ROUGHLY * effect / 2))
    near = ok and near[problem.leading]
    if not (near and near.error) then return nil end
    return math.abs(core.operations.log(core.complex(0, 0) + near.value / main.value):abs())
  end)
  local all = lists.of(4, function(k)
    return problem.at(system:with { [param] = value + differences.OFFSETS[k] * step }, share)
  end)
  local answer, reason = { labels = problem.labels }, nil
  for j, own in ipairs(numbers) do
    local values, radii, fault = {}, {}, own.doubt
    for k, near in ipairs(all) do
      local number = near[j] or { value = own.value, doubt = "it is lost at a neighbouring value" }
      values[k], radii[k], fault = number.value, number.error or math.huge, fault or number.doubt
    end
    local slope, correction = differences.slope(values, step)
    -- Differences that are even in the step show a corner or a crossing, which the odd ones do not.
    local uneven = abs(4 * (values[2] + values[3]) - values[1] - values[4] - 6 * own.value)
    local allowed = 4 * (radii[2] + radii[3]) + radii[1] + radii[4] + 6 * (own.error or math.huge)
    local radius = differences.noise(radii, step, share > EXACT) + abs(correction) / 2
      + math.max(uneven - allowed, 0) / (4 * step)
    answer[j] = verdict.estimate(slope, { error = radius, fault = fault,
      scale = math.max(abs(slope), 0.1 * effect * abs(own.value) / step,
        abs(own.value) <= (own.error or 0) and 4 * radius or 0) })
    if j == problem.leading then reason = answer[j].doubt end
  end
  answer._parts, answer.info = { kind = "sensitivity" },
    { method = "differences", param = param, step = step, reason = reason }
  verdict.conclude(answer.info, reason)
  if reason then check.warn("sensitivity: %s", reason) end
  return result.adopt(answer)
end

return slopes
