-- The calendars of the CF conventions. Climate models often have years of equal length.
local calendars = {}

---@class skoop.Calendar
---@field year number its mean length in days
---@field day_number? fun(year: integer, month: integer, day: integer): integer the days up to a date; month may be 13
---@private

---The days of a year that starts in March, so that a leap day comes last.
---@param year integer
---@param month integer
---@param day integer
---@return integer year
---@return integer days since its start
local function from_march(year, month, day)
  return month < 3 and year - 1 or year, (153 * ((month + 9) % 12) + 2) // 5 + day
end

---@type fun(year: integer, month: integer, day: integer): integer
local function gregorian(year, month, day)
  local y, days = from_march(year, month, day)
  return 365 * y + y // 4 - y // 100 + y // 400 + days
end

---Julian days run on into Gregorian ones: 4 October 1582 in the first is the eve of 15 October in the second.
---@type fun(year: integer, month: integer, day: integer): integer
local function julian(year, month, day)
  local y, days = from_march(year, month, day)
  return 365 * y + y // 4 + days - 2
end

---@type fun(year: integer, month: integer, day: integer): integer
local function standard(year, month, day)
  local is_reformed = gregorian(year, month, day) >= gregorian(1582, 10, 15)
  return (is_reformed and gregorian or julian)(year, month, day)
end

---@param length integer 365 or 366
---@return skoop.Calendar
local function equal_years(length)
  return { year = length, day_number = function(year, month, day)
    local y, days = from_march(year, month, day)
    return length * y + days
  end }
end

-- Every calendar that follows the sun has the Julian year, the unit of astronomers. Leap seconds do not count.
local SOLAR = 365.25

local known = {
  proleptic_gregorian = { year = SOLAR, day_number = gregorian },
  standard = { year = SOLAR, day_number = standard },
  julian = { year = SOLAR, day_number = julian },
  ["365_day"] = equal_years(365),
  ["366_day"] = equal_years(366),
  ["360_day"] = { year = 360, day_number = function(year, month, day) return 360 * year + 30 * month + day end },
  none = { year = SOLAR },
}
for alias, name in pairs { gregorian = "standard", utc = "proleptic_gregorian", tai = "proleptic_gregorian",
  noleap = "365_day", no_leap = "365_day", all_leap = "366_day", ["365"] = "365_day", ["360"] = "360_day" } do
  known[alias] = known[name]
end

calendars.default = known.proleptic_gregorian

---A calendar by its name. One that a file defines by `month_lengths` comes as "687 days", or "365 days, leap".
---@param name string
---@return skoop.Calendar?
function calendars.named(name)
  name = name:lower():match "^%s*(.-)%s*$"
  local days, leap = name:match "^(%d+) days(.*)"
  if days then return { year = days + (leap == "" and 0 or 0.25) } end
  return known[name]
end

---The days up to a date; nil if the calendar has no such date.
---@param calendar skoop.Calendar
---@param year integer
---@param month integer
---@param day integer
---@return integer?
function calendars.day_of(calendar, year, month, day)
  if month < 1 or month > 12 or day < 1 or day > 31 then return nil end
  local number = calendar.day_number(year, month, day)
  return number < calendar.day_number(year, month + 1, 1) and number or nil
end

return calendars
