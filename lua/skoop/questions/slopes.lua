-- The derivatives of any answer by a parameter, from the answers at neighbouring values. Each of those has its radius
-- and its checks, so the derivative has them too.
local check = require "skoop.values.check"
local core = require "skoop.core"
local differences = require "skoop.questions.differences"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local result = require "skoop.questions.result"
local verdict = require "skoop.verdict"

local operations, abs = core.operations, core.operations.abs

local slopes = {}

-- Numbers that come from an operator are asked for again to this many times less, which costs it little. Sampled ones
-- are asked for as they were.
local SHARPER = 1e-3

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

---Rates and times go as exponentials or powers of a parameter, so their logarithms are differenced where they can be.
---@param own skoop.Estimate
---@param near (skoop.Estimate|false)[] at the offsets
---@param step number
---@param is_sampled boolean
---@return number|skoop.Complex slope
---@return number radius
---@return string? fault
local function slope_of(own, near, step, is_sampled)
  local fault, is_relative, size = own.doubt, true, abs(own.value)
  for _, number in ipairs(near) do
    if not (number and number.error and own.error) or abs(number.value) == math.huge then
      return 0, math.huge, "it is lost at a neighbouring value"
    end
    fault = fault or number.doubt
    is_relative = is_relative and size > 0 and operations.re(number.value / own.value) > 0.1
  end
  local values, radii = {}, {}
  for k, number in ipairs(near) do
    values[k] = is_relative and own.value * operations.log(number.value / own.value) or number.value - own.value
    radii[k] = is_relative and number.error * size / abs(number.value) or number.error
  end
  local slope, correction = differences.slope(values, step)
  -- The fourth difference shows a corner or a crossing, which the odd ones do not.
  local fourth = abs(4 * (values[2] + values[3]) - values[1] - values[4])
    - 4 * (radii[2] + radii[3]) - radii[1] - radii[4] - 6 * own.error
  local noise = differences.noise(radii, step, is_sampled)
  return slope, (is_sampled and math.sqrt(noise ^ 2 + abs(correction) ^ 2 / 4) or noise + abs(correction) / 2)
    + math.max(fourth, 0) / (4 * step) + (is_relative and abs(slope) * own.error / size or 0), fault
end

---@class skoop.SlopeProblem
---@field system skoop.System
---@field param any
---@field numbers skoop.Estimate[] at the system's own value
---@field labels string[]
---@field method string that found them
---@field leading integer the place of the number that sets the step
---@field at fun(system: skoop.System, share: number?): skoop.Estimate[] the same numbers of another system, to that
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
  local share = main.error / abs(main.value)
  local is_sampled = problem.method ~= "grid" and problem.method ~= "linear"
  share = is_sampled and math.max(share, 1e-3) or SHARPER * math.max(share, 1e-6)
  -- The error is about the effect squared, plus the share over the effect.
  local effect = math.min(1.5 * share ^ (1 / 3), 0.25)
  local step = differences.step(value, effect, function(trial)
    local ok, near = errors.try(problem.at, system:with { [param] = value + trial },
      math.max(share, ROUGHLY * effect / 2))
    near = ok and near[problem.leading]
    if not (near and near.error) then return nil end
    return math.abs(core.operations.log(core.complex(0, 0) + near.value / main.value):abs())
  end)
  local all = lists.of(4, function(k)
    return problem.at(system:with { [param] = value + differences.OFFSETS[k] * step },
      not is_sampled and share or nil)
  end)
  local answer, reason = { labels = problem.labels }, nil
  for j, own in ipairs(numbers) do
    local slope, radius, fault = slope_of(own, lists.of(4, function(k) return all[k][j] or false end), step, is_sampled)
    -- A number that hardly moves is held against what the step does to the main one.
    local size = abs(own.value) > (own.error or 0) and 0.1 * effect * abs(own.value) / step or 4 * radius
    answer[j] = verdict.estimate(slope, { error = radius, fault = fault, scale = math.max(abs(slope), size) })
    if j == problem.leading then reason = answer[j].doubt end
  end
  answer._parts, answer.info = { kind = "sensitivity" },
    { method = "differences", param = param, step = step, reason = reason }
  verdict.conclude(answer.info, reason)
  if reason then check.warn("sensitivity: %s", reason) end
  return result.adopt(answer)
end

return slopes
