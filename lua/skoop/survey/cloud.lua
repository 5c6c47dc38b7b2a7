-- Clouds of states, one a row: samples of them, and their extent.
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

local cloud = {}

-- The bulk of a coordinate leaves out this share at each end, as seen in this many states.
local TAIL, SORTED = 0.05, 512

---A state this many bulks away is not in a well, but on its way out.
cloud.STRAYED = 1e4

---@param states skoop.Array paths x samples x dim
---@return skoop.Array one a row
function cloud.flat(states)
  return states:reshape(#states * states.shape[2], states.shape[3])
end

---@param states skoop.Array
---@param count integer
---@return skoop.Array at most so many, spread over them
function cloud.some(states, count)
  if #states <= count then return states end
  return core.take_rows(states, core.range(count) * (#states / count + 0.618) // 1 % #states)
end

---@param states skoop.Array
---@return number[][] for each coordinate, the two ends of its bulk
function cloud.bulk(states)
  states = cloud.some(states, SORTED)
  return lists.of(states.shape[2], function(i)
    local values = states:slice(nil, i)
    return { core.quantile(values, TAIL), core.quantile(values, 1 - TAIL) }
  end)
end

---@param states skoop.Array
---@return skoop.Array lower the least value of each coordinate
---@return skoop.Array upper
function cloud.box(states)
  local coordinates = states:t()
  local lower, upper = core.zeros { #coordinates }, core.zeros { #coordinates }
  for i = 1, #coordinates do lower[i], upper[i] = core.extremes(coordinates[i]) end
  return lower, upper
end

---A state for a message.
---@param state skoop.Array
---@return string
function cloud.text(state)
  local shown = lists.of(math.min(#state, 4), function(i) return ("%.3g"):format(state[i]) end)
  return ("(%s%s)"):format(table.concat(shown, ", "), #state > #shown and ", ..." or "")
end

---Whether a bulk has grown out of all proportion to an earlier one.
---@param bulk number[][]
---@param earlier number[][]
---@return boolean
function cloud.has_strayed(bulk, earlier)
  for i, ends in ipairs(bulk) do
    if ends[2] - ends[1] > cloud.STRAYED * (earlier[i][2] - earlier[i][1]) then return true end
  end
  return false
end

return cloud
