-- Picks samples: rows of an array, whole blocks of paths, and the arguments at which traces are compared with their
-- functions.
local core = require "skoop.core"

local samples = {}

-- Each row costs a call in plain Lua; this many take well under a millisecond. Beyond it, not every state meets every
-- value.
local ENOUGH_ROWS = 256
-- The fractions of its multiples are the most evenly spread, so two intervals in this ratio share no alias.
local GOLDEN = 0.6180339887
samples.GOLDEN = GOLDEN
---A number of paths, rounded up to whole blocks of those that the tape runs at once.
---@param paths number
---@return integer
function samples.in_blocks(paths)
  return math.ceil(paths / core.lanes) * core.lanes
end

---At most `most` rows of an array, evenly spread, with the first among them.
---@param points skoop.Array
---@param most integer
---@return skoop.Array
function samples.spread(points, most)
  if #points <= most then return points end
  -- A fixed stride could fall in step with a grid, and meet only the zeros of a wave.
  local picked = core.zeros({ most }, false)
  for k = 1, most - 1 do picked[k + 1] = math.floor((k + k * k * GOLDEN % 1) * #points / most) end
  return core.take_rows(points, picked)
end

---Rows of x, w and t, in which every state and every listed value of every noise appears.
---@param states skoop.Array m x dim; rows that are not finite are left out
---@param noise_values number[][] for each noise, values that it takes
---@param time fun(i: integer): number the time of the i-th state
---@return number[][]
function samples.rows(states, noise_values, time)
  local rows, repeats = {}, 1
  for _, values in ipairs(noise_values) do repeats = math.max(repeats, #values) end
  local count = #states * repeats <= ENOUGH_ROWS and #states * repeats or math.max(#states, repeats, ENOUGH_ROWS)
  for n = 0, count - 1 do
    local i = n % #states + 1
    if not core.find_nonfinite(states[i]) then
      local row, turn = states[i]:totable(), count == #states * repeats and n // #states or n
      for j, values in ipairs(noise_values) do row[#row + 1] = values[(turn + (j - 1) * i) % #values + 1] + 0.0 end
      row[#row + 1] = time(i) + 0.0
      rows[#rows + 1] = row
    end
  end
  return rows
end

return samples
