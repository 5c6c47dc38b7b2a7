-- The one place that decides what can be trusted. Methods and checks report evidence; this turns it into `trusted`,
-- `doubt`, `remedy` and `converged`.
local core = require "skoop.core"

local verdict = {}

---A radius beyond this share of a number's scale leaves less than one digit, and the linearisation that gave the radius
---is then in doubt too.
verdict.WIDE = 0.25

---What is known of one number.
---@class skoop.Evidence
---@field error? number its 95% radius
---@field reason? string why there is none
---@field scale? number what the radius is held against, mostly the number's modulus. Without it, no radius is too wide
---@field goal? number a radius that the user accepts, whatever the scale
---@field fault? string something that the radius does not cover, in a few words. It becomes the doubt
---@field cause? string the doubt if the radius is too wide; "wide radius" if left out
---@field remedy? string what would help, if there is a doubt
---@field decay_error? number see skoop.Entry, for this and the next three
---@field step_error? number
---@field l2_residual? number
---@field variance? number
---@field decay_error? number see skoop.Entry, for this and the next four
---@field frequency_error? number
---@field phase? number
---@field phase_error? number
---@field kind? string
---@private

---@param evidence skoop.Evidence
---@return boolean
function verdict.is_wide(evidence)
  if not evidence.scale then return false end
  return (evidence.error or math.huge) > math.max(verdict.WIDE * evidence.scale, evidence.goal or 0)
end

---Gives a result its radius and its marks.
---@generic T: table
---@param result T an entry of a spectrum, or an estimate
---@param evidence skoop.Evidence
---@return T
function verdict.mark(result, evidence)
  local doubt = evidence.fault
  if not doubt and verdict.is_wide(evidence) then doubt = evidence.cause or "wide radius" end
  result.error = evidence.error and evidence.error < math.huge and evidence.error or nil
  result.trusted = doubt == nil
  result.doubt = doubt
  result.remedy = doubt and evidence.remedy
  return result
end

---Records whether a call gave all that was asked for.
---@param info table
---@param shortfall? string why it did not
function verdict.conclude(info, shortfall)
  info.converged = shortfall == nil
end

---A number with its error. It prints as `1.234 +- 0.005`, followed by `?` and the doubt if there is one.
---@class skoop.Estimate
---@field value number|skoop.Complex
---@field error? number a 95% radius around `value`
---@field trusted boolean whether every check is passed
---@field doubt? string why it should not be trusted
---@field remedy? string what would help
local Estimate = { __name = "skoop.Estimate" }

---A number down to the first digit of its radius.
---@param x number
---@param radius number
---@return string
local function digits_of(x, radius)
  if x - x ~= 0 or x == 0 or radius == 0 then return ("%.15g"):format(x) end
  local exponent = math.floor(math.log(math.abs(x), 10))
  local last = math.max(math.floor(math.log(radius, 10)), exponent - 14)
  if exponent >= 6 or last > 0 or exponent < -4 then
    return ("%%.%de"):format(math.max(exponent - last, 0)):format(x)
  end
  return ("%%.%df"):format(-last):format(x)
end

---@param estimate skoop.Estimate
---@return string
function Estimate.__tostring(estimate)
  local value, radius = estimate.value, estimate.error and tonumber(("%.1g"):format(estimate.error))
  local shown = radius or 1e-5 * core.operations.abs(value)
  local text
  if type(value) == "number" then
    text = digits_of(value, shown)
  else
    text = ("%s %s %si"):format(digits_of(value.re, shown), value.im < 0 and "-" or "+",
      digits_of(math.abs(value.im), shown))
  end
  if radius then text = ("%s +- %g"):format(text, radius) end
  return estimate.doubt and text .. " ? " .. estimate.doubt or text
end

---@param value number|skoop.Complex
---@param evidence skoop.Evidence
---@return skoop.Estimate
function verdict.estimate(value, evidence)
  return setmetatable(verdict.mark({ value = value }, evidence), Estimate)
end

return verdict
