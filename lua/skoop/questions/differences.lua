-- Derivatives by a parameter, from the values at four offsets. Differences see all that a parameter does: to the drift,
-- to a jump's aim, to a set's edge.
local differences = {}

---The offsets, in steps.
differences.OFFSETS = { -2, -1, 1, 2 }

---@param values any[] numbers or arrays, at the offsets
---@param step number
---@return any slope of fourth order
---@return any correction that it makes to the slope of second order. Half of it bounds its own error, if the step is
---small enough for the correction to be small
function differences.slope(values, step)
  local near, far = (values[3] - values[2]) / (2 * step), (values[4] - values[1]) / (4 * step)
  return near + (near - far) / 3, (near - far) / 3
end

---What errors of the values can add to the slope.
---@param radii number[]
---@param step number
---@param are_random boolean whether they are sampled, and so add up as squares, or less if they share their noise
---@return number
function differences.noise(radii, step, are_random)
  if are_random then
    return math.sqrt(64 * (radii[2] ^ 2 + radii[3] ^ 2) + radii[1] ^ 2 + radii[4] ^ 2) / (12 * step)
  end
  return (8 * (radii[2] + radii[3]) + radii[1] + radii[4]) / (12 * step)
end

-- A step is rescaled at most so many times, each by at most this factor.
local MOST_TRIES, MOST_FACTOR = 10, 100

---A step that has about a given effect. It keeps the sign of the parameter, unless that leaves no effect to speak of.
---@param value number of the parameter
---@param wanted number
---@param effect_of fun(step: number): number? a relative change; nil if the system fails there
---@return number
function differences.step(value, wanted, effect_of)
  local step, most = wanted * (value ~= 0 and math.abs(value) or 0.1), value ~= 0 and math.abs(value) / 5 or math.huge
  step = math.min(step, most)
  for _ = 1, MOST_TRIES do
    local effect, tried = effect_of(step), step
    if not effect then most = step / 4 end
    if step == most and effect < wanted / 10 then most = math.huge end
    step = math.min(step * math.min(math.max(wanted / (effect or wanted), 1 / MOST_FACTOR), MOST_FACTOR), most)
    if effect and step <= 2 * tried and tried <= 2 * step then break end
  end
  return step
end

return differences
