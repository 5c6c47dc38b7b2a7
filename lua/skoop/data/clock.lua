-- The times of a record, as steps from the start of each trajectory.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- Times this near to whole steps are whole, and were only rounded. Within the second share, as the months of a calendar
-- are, they still serve as even for a model of the noise.
local ROUNDED, NEARLY_EVEN = 1e-7, 0.1

-- More steps than this between two samples make a gap: among even times, and among uneven ones.
local EVEN_REACH, UNEVEN_REACH = 1.5, 3

-- Intervals beyond this many medians are pauses, and do not count towards the typical step.
local PAUSE = 8

-- Beyond this, a float no longer holds a time to a hundredth of a step.
local MOST_STEPS = 1e14

---@class skoop.Clock
---@field steps skoop.Array[] for each trajectory, from 0
---@field origin number the time of the last trajectory's first sample
---@field step number in the user's unit
---@field reach number
---@field is_even boolean whether the times are near whole steps
---@field is_whole boolean whether they are whole steps
---@private

---@param value any
---@param name string
---@param count integer
---@return skoop.Array times
---@return skoop.Array? intervals
local function rising(value, name, count)
  local times = check.array(value, name)
  if #times.shape == 2 and times.shape[2] == 1 then times = times:reshape(#times) end
  check.that(#times.shape == 1 and not times.is_complex, times, name, "a list of real numbers")
  if #times ~= count then check.fail("%s has %d entries, and the record has %d rows", name, #times, count) end
  local gap = core.find_nonfinite(times)
  if gap then check.fail("%s has %s at row %d; every sample needs its time", name, core.describe(times[gap]), gap) end
  if count == 1 then return times, nil end
  local intervals = times:slice { 2 } - times:slice { 1, -2 }
  check.that(times[count] - times[1] < math.huge, times, name, "times whose range does not overflow")
  if intervals:min() <= 0 then
    local row = math.tointeger(core.places(operations.le(intervals, 0))[1]) + 2
    check.fail("%s must rise, but %s at row %d: %.15g follows %.15g", name,
      times[row] == times[row - 1] and "a time repeats" or "they run backwards", row, times[row], times[row - 1])
  end
  return times, intervals
end

---@param a skoop.Array
---@return skoop.Array
local function rounded(a) return operations.floor(a + 0.5) end

---The step of which the intervals are nearly multiples, if there is one; else a typical interval.
---@param intervals skoop.Array
---@return number step
---@return boolean is_even
local function step_of(intervals)
  local median, shortest = core.quantile(intervals, 0.5), intervals:min()
  if median < 2.5 * shortest then
    local single = operations.lt(intervals, EVEN_REACH * shortest)
    local guess = (intervals * single):sum() / single:sum()
    local step = intervals:sum() / rounded(intervals / guess):sum()
    if (intervals / step - rounded(intervals / step)):abs():max() < NEARLY_EVEN then return step, true end
  end
  local usual = operations.lt(intervals, PAUSE * median)
  return (intervals * usual):sum() / usual:sum(), false
end

---@param given any
---@param records skoop.Array[]
---@param is_list boolean
---@param caller string
---@return skoop.Clock
local function from_times(given, records, is_list, caller)
  local is_each = is_list and (type(given) == "table" or check.is_array(given)) and #given > 0
    and type(given[1]) ~= "number"
  if is_each and #given ~= #records then
    check.fail("%s: times has %d lists, and there are %d trajectories", caller, #given, #records)
  end
  local all, intervals, largest = {}, {}, 0
  for i, record in ipairs(records) do
    local name = is_each and ("%s: times[%d]"):format(caller, i) or caller .. ": times"
    all[i], intervals[#intervals + 1] = rising(is_each and given[i] or given, name, #record)
    largest = math.max(largest, math.abs(all[i][1]), math.abs(all[i][#record]))
  end
  local step, is_even = 1, true
  if intervals[1] then step, is_even = step_of(core.concat(intervals, 1)) end
  local steps, is_whole = {}, is_even
  for i, times in ipairs(all) do
    steps[i] = (times - times[1]) / step
    check.that(steps[i][#times] < MOST_STEPS, times, caller .. ": times", "times that span fewer than 1e14 steps")
    is_whole = is_whole and (steps[i] - rounded(steps[i])):abs():max() <= ROUNDED + 4 * dense.epsilon * largest / step
  end
  if is_whole then steps = lists.of(#steps, function(i) return rounded(steps[i]) end) end
  return {
    steps = steps, origin = all[#all][1], step = step, is_even = is_even, is_whole = is_whole,
    reach = is_even and EVEN_REACH or UNEVEN_REACH,
  }
end

---@param records skoop.Array[]
---@param options skoop.RecordOptions
---@param caller string
---@return skoop.Clock
return function(records, options, caller)
  if options.dt and options.times ~= nil then check.fail("%s: give either 'dt' or 'times', not both", caller) end
  if options.times ~= nil then return from_times(options.times, records, options.trajectories == true, caller) end
  if not options.dt then check.fail("%s: one of the options 'dt' and 'times' is required", caller) end
  local steps = {}
  for i, record in ipairs(records) do steps[i] = core.range(#record) end
  return { steps = steps, origin = 0, step = options.dt, is_even = true, is_whole = true, reach = EVEN_REACH }
end
