-- Tells a channel that is an angle, recorded within one turn. No linear model of it can follow its jumps.
local core = require "skoop.core"

local lt = core.operations.lt

-- A wrap is a step across most of the range, and an angle has next to no steps between those and the small ones.
local SMALL_STEP, WRAP, MOST_BETWEEN = 0.3, 0.7, 0.01

-- A square wave jumps too. An angle also passes through the middle half of its range, unless it is locked near the cut;
-- then its range is a full turn.
local LEAST_IN_MIDDLE, TURNS = 0.1, { 2 * math.pi, 360 }

-- A record of more channels is a field, and is not searched.
local MOST_CHANNELS = 64

---@param x skoop.Array one channel
---@return boolean
local function is_wrapped(x)
  local least, greatest = core.extremes(x)
  local range = greatest - least
  if not (range > 0 and range < math.huge) then return false end
  local steps = x:slice { 2 } - x:slice { 1, -2 }
  local fall, rise = core.extremes(steps)
  if math.max(-fall, rise) <= WRAP * range then return false end -- most records, which so need no further copies
  steps = steps:abs() / range
  local wraps = lt(WRAP, steps):sum()
  if wraps < 2 or wraps > #x / 3 or lt(SMALL_STEP, steps):sum() - wraps > MOST_BETWEEN * #x then return false end
  for _, turn in ipairs(TURNS) do
    if range <= turn and range > 0.98 * turn then return true end
  end
  return lt((x - (least + range / 2)):abs(), range / 4):mean() > LEAST_IN_MIDDLE
end

---Advice about the first channel that looks like a wrapped angle; nil if none does.
---@param samples skoop.Array one a row
---@return string?
local function advice(samples)
  local channels = samples.shape[2]
  if samples.is_complex or #samples <= 2 or channels > MOST_CHANNELS or core.find_nonfinite(samples) then return nil end
  for j = 1, channels do
    if is_wrapped(samples:slice(nil, j)) then
      return ("%s looks like an angle that wraps round: observe its cosine and sine instead.")
        :format(channels == 1 and "The record" or "Channel " .. j)
    end
  end
  return nil
end

return advice
