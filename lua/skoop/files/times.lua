-- A column of dates, or of numbers in some unit, as the time since its first row.
local calendars = require "skoop.files.calendars"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dates = require "skoop.files.dates"

local times = {}

-- Seconds in each unit; or, for those that depend on the calendar, its name.
local DAY = dates.DAY
local units = {}
for names, seconds in pairs {
  ["fs femtosecond"] = 1e-15, ["ps picosecond"] = 1e-12, ["ns nanosecond"] = 1e-9,
  ["us \u{B5}s \u{3BC}s microsecond"] = 1e-6, ["ms msec millisecond"] = 1e-3, ["s sec second"] = 1,
  ["min minute"] = 60, ["h hr hour"] = 3600, ["d day"] = DAY, week = 7 * DAY, month = "month", ["yr year"] = "year",
  common_year = 365 * DAY, leap_year = 366 * DAY, julian_year = 365.25 * DAY,
} do
  for name in names:gmatch "[^ ]+" do units[name], units[#name > 1 and name .. "s" or name] = seconds, seconds end
end

---@param value any
---@param name string
---@return number|string unit
local function unit(value, name)
  check.that(units[value], value, name, 'a unit of time: "seconds", "minutes", "hours", "days", "weeks", "months", '
    .. '"years", "ms", "us", "ns", "ps" or "fs"')
  return units[value]
end

local CALENDARS = '"standard", "proleptic_gregorian", "julian", "noleap", "all_leap" or "360_day"'

---@type skoop.Checker
local function calendar_name(value, name)
  return check.that(type(value) == "string" and calendars.named(value), value, name, CALENDARS)
end

times.rules = { unit = unit, from = unit, order = check.one_of("dmy", "mdy", "ymd"), calendar = calendar_name }

---@class skoop.TimeColumn
---@field name string
---@field label string for messages
---@field units? string as the file gives them
---@field calendar? string
---@private

---@param column skoop.TimeColumn
---@param needs "year"|"day_number"
---@return skoop.Calendar
local function calendar_of(column, needs)
  local calendar = not column.calendar and calendars.default or calendars.named(column.calendar)
  if not (calendar and calendar[needs]) then
    check.fail('times: %s has the calendar "%s", whose %s are not known; pass calendar = %s', column.label,
      column.calendar, needs == "year" and "years" or "dates", CALENDARS)
  end
  return calendar
end

---A month is a twelfth of the calendar's year.
---@param given number|string|nil a unit; by default the second
---@param column skoop.TimeColumn
---@return number
local function seconds_in(given, column)
  if type(given) ~= "string" then return given or 1 end
  return calendar_of(column, "year").year * DAY / (given == "month" and 12 or 1)
end

-- Only within these years is a whole number taken for a date, such as 19580329, or 195803291200 with its time.
local FIRST_YEAR, LAST_YEAR = 1700, 2200

---@param a skoop.Array
---@param column skoop.TimeColumn
---@return string[]? texts if the numbers spell dates. Eight digits are taken for a date even if later ones are wrong
local function spelled_dates(a, column)
  local texts, digits = {}, #("%.0f"):format(a[1])
  for i, x in ipairs(digits >= 6 and digits % 2 == 0 and a or {}) do
    local year = x // 10 ^ (digits - 4)
    if x % 1 ~= 0 or year < FIRST_YEAR or year > LAST_YEAR then return nil end
    texts[i] = ("%.0f"):format(x)
  end
  return texts[1] and dates.since_first(digits == 8 and { texts[1] } or texts, nil, calendar_of(column, "day_number"))
    and texts
end

---@param texts string[]
---@param column skoop.TimeColumn
---@param options table
---@return skoop.Array
local function of_texts(texts, column, options)
  local seconds, row, problem = dates.since_first(texts, options.order, calendar_of(column, "day_number"))
  if not seconds then
    check.fail('times: %s has "%s" in row %d, %s', column.label, texts[row]:sub(1, dates.LONGEST), row, problem)
  end
  return core.to_array(seconds, "times") / seconds_in(options.unit, column)
end

-- Counts from an epoch, known by a word in the name and by their size: a spreadsheet's days from 1927 to 2119, and
-- Unix time from 1973 to 2096.
local epochs = {
  { words = { "date" }, least = 1e4, most = 8e4, unit = DAY },
  { words = { "date", "stamp", "epoch", "unix" }, least = 1e8, most = 4e9, unit = 1 },
  { words = { "date", "stamp", "epoch", "unix" }, least = 1e11, most = 4e12, unit = 1e-3 },
}

---The unit that a name shows: "Time (ps)", "t [s]", "time_ms", "year", or "date" above a spreadsheet's numbers.
---@param name string
---@param a skoop.Array
---@return number|string|nil unit
local function unit_of_name(name, a)
  name = name:sub(-dates.LONGEST):lower()
  local shown = units[name:match "[(%[]%s*([^%s()%[%]]+)[^()%[%]]*[)%]]$" or name:match "[^%s_/]*$"]
  if shown and #name > 1 then return shown end
  for _, epoch in ipairs(epochs) do
    for _, word in ipairs(epoch.words) do
      if name:find(word, 1, true) and a:min() >= epoch.least and a:max() <= epoch.most then return epoch.unit end
    end
  end
end

-- Numbers that spell a date and a fraction of its last part, by their units: each gives a count in the first word.
local ABSOLUTE = {
  ["day as %y%m%d.%f"] = function(whole, column)
    return calendars.day_of(calendar_of(column, "day_number"), whole // 10000, whole // 100 % 100, whole % 100)
  end,
  ["month as %y%m.%f"] = function(whole)
    local month = whole % 100
    return month >= 1 and month <= 12 and 12 * (whole // 100) + month or nil
  end,
  ["year as %y.%f"] = function(whole) return whole end,
}

---Numbers in the units that their file gives, such as "3 hours since 2001-01-01" or "day as %Y%m%d.%f".
---@param a skoop.Array
---@param column skoop.TimeColumn
---@return skoop.Array counts
---@return number|string|nil unit
local function in_file_units(a, column)
  local text = (column.units or ""):lower():match "^%s*(.-)%s*$"
  local factor, word = text:match "^([%d.][%d.e+-]*)%s+(%S+)"
  local found = units[tonumber(factor) and word or text:match "%S+"]
  if text:find " since " and not found or text:find " as %%" and not ABSOLUTE[text] then
    check.fail('times: %s has the units "%s", which are not known; name its unit, as in from = "days"', column.label,
      column.units)
  end
  if not ABSOLUTE[text] then return found and a * (tonumber(factor) or 1) or a, found end
  local counts = a:copy()
  for i, x in ipairs(a) do
    local count = ABSOLUTE[text](x // 1, column)
    if not count then check.fail("times: %s has %.17g in row %d, which is no date", column.label, x, i) end
    counts[i] = count + x % 1
  end
  return counts, found
end

---@param a skoop.Array
---@param column skoop.TimeColumn
---@param options table
---@return skoop.Array
local function of_numbers(a, column, options)
  local gap = core.find_nonfinite(a)
  if gap then check.fail("times: %s has no time in row %d", column.label, gap) end
  local from = options.from
  if not from then a, from = in_file_units(a, column) end
  local texts = not from and spelled_dates(a, column)
  if texts then return of_texts(texts, column, options) end
  from = from or unit_of_name(column.name, a)
  if not from then
    (options.unit and check.fail or check.warn)('times: %s holds numbers of no known unit%s; name it, as in '
      .. 'from = "seconds", or from = "days" for the dates of a spreadsheet', column.label,
      options.unit and "" or ", which were taken for seconds")
  end
  if (from or 1) == (options.unit or 1) then return a - a[1] end
  return (a - a[1]) * seconds_in(from, column) / seconds_in(options.unit, column)
end

---The first row that is not later than the one before it.
---@param t skoop.Array
---@return integer?
function times.first_step_back(t)
  local backs = #t >= 2 and core.places(core.operations.le(t:slice { 2, -1 }, t:slice { 1, -2 })) or {}
  return #backs > 0 and math.tointeger(backs[1]) + 2 or nil
end

---@param values skoop.Array|string[] a list that is not empty
---@param column skoop.TimeColumn
---@param options table checked by times.rules
---@return skoop.Array
function times.of(values, column, options)
  local t = check.is_array(values) and of_numbers(values, column, options) or of_texts(values, column, options)
  local row = times.first_step_back(t)
  if row then
    check.warn("times: row %d of %s is not later than the row before it; the rows may be out of order or repeated, "
      .. "or the clock was put back", row, column.label)
  end
  return t
end

return times
