-- Where a record stops following its own past: at a blow, or a jump of the zero. A linear prediction misses there by
-- far more than elsewhere. Run forwards it shows where the break begins, and run backwards where it ends.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local series = require "skoop.records.series"
local windows = require "skoop.records.driven.windows"

local multiply, operations = dense.multiply, core.operations

local breaks = {}

-- A prediction takes this many numbers, enough for a dozen modes, from at most this many channels.
local WIDTH, MOST_CHANNELS = 24, 3

-- A slow mode hides a blow from one sample to the next, so the means of 2, 4, ... samples are searched too: all series
-- of means whose lengths lie between these.
local FEWEST_ROWS, MOST_ROWS = 6 * WIDTH, 1 << 13

-- A break misses by this many deviations, which no normal noise does. Misses beside it of the second size are part of
-- it.
local BREAK, PART = 7, 4

-- More breaks than this are the way in which the record is driven, and no accident.
local MOST_BREAKS = 8

-- A record starts quietly if it stays below the first share of its height for the last share of the time that it takes
-- to reach the second. A sine that starts from 0 does so for a sixth of that time.
local QUIET, LOUD, DELAY = 0.15, 0.8, 0.3

-- An amplitude that grows to a limit is within 1e-3 of it this many rise times after it has become loud.
local SETTLING = 1.5

---The times, in steps, between which the samples belong to neither side.
---@alias skoop.Break { from: number, to: number }

---The squared errors of the best linear prediction of each sample, from those before it and from those after it.
---@param y skoop.Array
---@param order integer
---@return skoop.Array forward for the rows from `order` on
---@return skoop.Array backward for the rows from 0 on
local function prediction_errors(y, order)
  local channels = y.shape[2]
  local products, width = windows.new({ y = y, t = core.range(#y), reach = 1 }, order + 1).covariance, order * channels
  ---@param known integer
  ---@param target integer
  ---@return skoop.Array
  local function weights(known, target)
    return least_squares.regress(dense.part(products, known, width, known, width),
      dense.part(products, known, width, target, channels))
  end
  local own = -dense.identity(channels)
  local filters = core.concat({ core.concat({ weights(1, width + 1), own }, 1),
    core.concat({ own, weights(channels + 1, 1) }, 1) }, 2)
  local misses = series.centred(series.filter(y, filters)):t()
  return dense.squares(dense.rows(misses, 1, channels)), dense.squares(dense.rows(misses, channels + 1, channels))
end

---The variance of the errors about a place, on the side where it is larger.
---@param errors skoop.Array
---@param place integer
---@return number
local function level_at(errors, place)
  local level = 0
  for _, side in ipairs { { place - 3 * WIDTH, place - 1 }, { place + 1, place + 3 * WIDTH } } do
    local first, last = math.max(side[1], 1), math.min(side[2], #errors)
    -- The median of a squared normal number is 0.455.
    if last >= first then level = math.max(level, core.quantile(errors:slice { first, last }, 0.5) / 0.455) end
  end
  return level
end

---The farthest place from a break, in one direction, at which the errors are still large.
---@param errors skoop.Array
---@param place integer
---@param reach integer negative to look back
---@return integer
local function extent(errors, place, reach)
  place = math.max(math.min(place, #errors), 1)
  local least = PART ^ 2 * level_at(errors, place)
  for k = math.max(math.min(place + reach, #errors), 1), place, reach < 0 and 1 or -1 do
    if errors[k] > least then return k end
  end
  return place
end

---Adds the breaks that one series of means shows.
---@param found skoop.Break[]
---@param y skoop.Array
---@param stride integer
---@param least number a squared miss that rounding may cause
local function search(found, y, stride, least)
  local order = WIDTH // y.shape[2]
  local forward, backward = prediction_errors(y, order)
  local left = forward:copy()
  while #found <= MOST_BREAKS do
    local place = core.place_of_largest(left)
    if left[place] <= math.max(BREAK ^ 2 * level_at(forward, place), least) then break end
    local first = extent(forward, place, -order) + order
    local last = math.max(extent(backward, first - 1, place + 4 * order - first), first - 1)
    local new, is_known = { from = (first - 2) * stride, to = (last + 1) * stride }, false
    for _, old in ipairs(found) do
      is_known = is_known or old.from < new.to + order * stride and new.from - order * stride < old.to
    end
    if not is_known then found[#found + 1] = new end
    for k = math.max(place - order, 1), math.min(math.max(place, last) + 2 * order, #left) do left[k] = 0 end
  end
end

---@param found skoop.Break[] in order
---@return boolean # whether they come at equal intervals, as the edges of a periodic wave do
local function are_periodic(found)
  if #found < 3 then return false end
  local period = (found[#found].from - found[1].from) / (#found - 1)
  for k, one in ipairs(found) do
    if math.abs(one.from - found[1].from - (k - 1) * period) > one.to - one.from then return false end
  end
  return true
end

---@param record skoop.Record of one trajectory
---@return skoop.Break[] # in order
function breaks.find(record)
  if not record.is_even or record.span > 2 * #record.y then return {} end
  local y, found, stride = dense.columns(record.y, 1, math.min(record.y.shape[2], MOST_CHANNELS)), {}, 1
  if not series.is_unbroken(record) then y = series.bridged(series.with(record, y)) end
  local least = (multiply(record.quantum:reshape(1, #record.quantum), record.project:abs()):norm() * PART) ^ 2 + 1e-12
  while #y >= FEWEST_ROWS and #found <= MOST_BREAKS do
    if #y <= MOST_ROWS then search(found, y, stride, least / stride) end
    y = (y:slice { 1, -2, 2 } + y:slice { 2, -1, 2 }) / 2
    stride = 2 * stride
    series.tidy({ y = y })
  end
  table.sort(found, function(a, b) return a.from < b.from end)
  if #found > MOST_BREAKS or are_periodic(found) then return {} end
  -- A line across a gap misses too. But a gap that clipping has left may well hold a blow.
  local sure = {}
  for _, one in ipairs(found) do
    local width = one.to - one.from
    local seen = (operations.le(one.from - width, record.t) * operations.lt(record.t, one.to + width)):sum()
    if record.info.clipped > 0 or seen >= 2.5 * width then sure[#sure + 1] = one end
  end
  return sure
end

---Where a record that starts quietly has become loud and has settled.
---@param record skoop.Record of one trajectory
---@return number? time in steps
---@return boolean? is_sudden whether it rose within about a swing
function breaks.onset(record)
  local y, t = dense.columns(record.y, 1, 1), record.t
  local sizes = (y - (y.is_complex and y:mean() or core.quantile(y, 0.5))):abs():reshape(#y)
  local height = sizes:max()
  if height == 0 then return nil end
  local quiet = math.tointeger(core.places(operations.lt(QUIET * height, sizes))[1]) + 1
  local loud = math.tointeger(core.places(operations.lt(LOUD * height, sizes))[1]) + 1
  local settled = t[loud] + SETTLING * (t[loud] - t[quiet]) + PART
  if quiet <= 2 * PART or t[quiet] < DELAY * t[loud] or settled > LOUD * t[#t] then return nil end
  local is_loud = operations.lt(QUIET * height, sizes:slice { quiet, loud + 1 })
  return settled, series.moves(is_loud):abs():sum() <= PART
end

return breaks
