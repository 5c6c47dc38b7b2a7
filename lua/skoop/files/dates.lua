-- Dates and times of day in text, as seconds since the first of them.
local calendars = require "skoop.files.calendars"

local dates = {}

local DAY, HOUR = 86400, 3600

-- POSIX takes a year of two digits to lie from 1969 to 2068.
local PIVOT_YEAR = 2019

local months, fillers = { sept = 9 }, { t = true, st = true, nd = true, rd = true, th = true, of = true, at = true }
for k, name in ipairs { "january", "february", "march", "april", "may", "june", "july", "august", "september",
  "october", "november", "december" } do
  months[name], months[name:sub(1, 3)] = k, k
end
for name in ("monday tuesday wednesday thursday friday saturday sunday"):gmatch "%a+" do
  fillers[name], fillers[name:sub(1, 3)] = true, true
end

-- Hours east of Greenwich. Only differences matter, so any other name will do if every row has it.
local zones = {
  z = 0, utc = 0, gmt = 0, wet = 0, west = 1, bst = 1, cet = 1, cest = 2, eet = 2, eest = 3, aest = 10, aedt = 11,
  est = -5, edt = -4, cst = -6, cdt = -5, mst = -7, mdt = -6, pst = -8, pdt = -7,
}

---@param hour any
---@param minute any
---@param second any
---@return integer? seconds since midnight; 24:00 and a leap second are allowed
local function time_of_day(hour, minute, second)
  hour, minute, second = tonumber(hour) or 0, tonumber(minute) or 0, tonumber(second) or 0
  local seconds = hour * HOUR + minute * 60 + second
  return hour <= 24 and minute < 60 and second <= 60 and seconds <= DAY and seconds or nil
end

---Splits a zone off the front of a text.
---@param text string
---@return integer|string|nil zone seconds east, or a name that is not known
---@return string rest
local function split_zone(text)
  local name, rest = text:match "^%s*(%a*)(.*)"
  if months[name] or fillers[name] then return nil, text end
  local sign, hours, minutes, after = rest:match "^%s*([+-])(%d%d?):?(%d%d)%f[%D](.*)"
  if not sign then sign, hours, after = rest:match "^%s*([+-])(%d%d?)%f[%D](.*)" end
  if sign then return (sign == "-" and -1 or 1) * (hours * HOUR + (minutes or 0) * 60), after end
  return zones[name] and zones[name] * HOUR or name ~= "" and name or nil, rest
end

---Splits a text into its date and its time of day. Whole seconds are kept apart, so that no digit is lost.
---@param text string in lower case
---@return string? date "" if there is none
---@return integer? seconds
---@return number? fraction
---@return integer|string|nil zone
local function split(text)
  local day, clock, tail = text:match "^(%d%d%d%d%-?%d%d%-?%d%d)[t_ ]?(%d%d%d%d%d?%d?)%f[%D](.*)"
  if day then text = day .. " " .. (clock .. "00"):gsub("^(..)(..)(..).*", "%1:%2:%3") .. tail end
  local date, hour, minute, rest = "", text:match "^(%d%d?%d?%d?%d?%d?):(%d%d)%f[%D](.*)" -- a duration may be long
  if not hour then date, hour, minute, rest = text:match "^(.-)%f[%d](%d%d?):(%d%d)%f[%D](.*)" end
  if not date then return text, 0, 0 end
  local second, after = rest:match "^:(%d%d)%f[%D](.*)"
  local digits, beyond = (after or rest):match "^[.,](%d+)(.*)"
  if digits and not second then hour, minute, second = 0, hour, minute end -- 12:34.5 is minutes and seconds
  rest = beyond or after or rest
  local half, later = rest:match "^%s*([ap])%.?m%f[%A]%.?(.*)"
  if half and tonumber(hour) > 12 then return nil end
  if half then hour, rest = hour % 12 + (half == "p" and 12 or 0), later end
  local zone
  if rest ~= "" then zone, rest = split_zone(rest) end
  date = rest == "" and date or date .. " " .. rest
  local seconds = time_of_day(date ~= "" and hour, minute, second)
  if not seconds then return nil end
  return date, seconds + (date == "" and hour * HOUR or 0), digits and tonumber(digits) / 10 ^ #digits or 0, zone
end

---The year, month and day among the numbers of a date, as they are written. Any further numbers are its time.
---@param n string[]
---@param month? integer if it is spelled out
---@param order string
---@return string? year
---@return string|integer|nil month
---@return string|integer|nil day
local function arrange(n, month, order)
  local a, b, c = n[1], n[2], n[3]
  if month and #n == 1 and #a <= 2 and order == "mdy" then return "2001", month, a end -- Mar-05, with no year
  if month and #n == 1 then return a, month, 1 end
  if month and #n == 2 and (#a == 4 or #b ~= 4 and order == "ymd") then return a, month, b end
  if month then return #n == 2 and b or nil, month, a end
  if #a == 4 then return a, b or 1, c or 1 end
  if #n == 2 then return #b == 4 and b or nil, a, 1 end
  if order == "ymd" then return a, b, c end
  return c, order == "dmy" and b or a, order == "dmy" and a or b
end

---The numbers of a date, with 19580329 taken apart; and its month, if that is a name or a quarter.
---@param date string
---@return string[]?
---@return integer?
local function tokens(date)
  local year, quarter = date:match "^(%d%d%d%d)[ -]?q([1-4])$"
  if year then return { year }, 3 * quarter - 2 end
  local numbers, month = {}, nil
  for word in date:gmatch "%a+" do
    if months[word] and not month then month = months[word] elseif not fillers[word] then return nil end
  end
  for digits in date:gmatch "%d+" do
    local is_compact = #numbers == 0 and #digits >= 6 and #digits <= 14 and #digits % 2 == 0
    if #digits > 4 and not is_compact then return nil end
    numbers[#numbers + 1] = digits:sub(1, 4)
    for pair in digits:sub(5):gmatch "%d%d" do numbers[#numbers + 1] = pair end
  end
  return #numbers > 0 and #numbers <= 6 and numbers or nil, month
end

---The seconds of each date, if all can be read in this order; otherwise the position of the first that cannot.
---@param list string[] the distinct dates
---@param order string
---@param calendar skoop.Calendar
---@return integer[]?
---@return integer?
local function read_in(list, order, calendar)
  local seconds, near = {}, PIVOT_YEAR
  for k, date in ipairs(list) do
    local n, named = tokens(date)
    if not n then return nil, k end
    local written, month, day = arrange(n, named, order)
    local year, time = tonumber(written), time_of_day(n[4], n[5], n[6])
    month, day = tonumber(month), tonumber(day)
    if not (year and month and day and time) or #written % 2 == 1 then return nil, k end
    if #written == 2 then year = near + (year - near + 50) % 100 - 50 end
    local number = calendars.day_of(calendar, year, month, day)
    if not number then return nil, k end
    seconds[k], near = number * DAY + time, year
  end
  return seconds
end

---@param a integer[]
---@param b integer[]
---@return integer? position of the first date that the two readings put at different distances from the start
local function difference(a, b)
  for k = 2, #a do
    if a[k] - a[1] ~= b[k] - b[1] then return k end
  end
end

---@param seconds integer[]
---@return boolean
local function is_sorted(seconds)
  for k = 3, #seconds do
    if (seconds[k] > seconds[k - 1]) ~= (seconds[2] > seconds[1]) then return false end
  end
  return true
end

---The seconds of each date, in the order that is given or else in the only one that makes sense of all.
---@param list string[]
---@param given? string
---@param calendar skoop.Calendar
---@return integer[]?
---@return integer? position of the date at fault
---@return string? problem
local function read_dates(list, given, calendar)
  local chosen, chosen_order, furthest = nil, nil, 1
  for _, order in ipairs(given and { given } or { "dmy", "mdy", "ymd" }) do
    local seconds, failed = read_in(list, order, calendar)
    furthest = math.max(furthest, failed or 1)
    -- A year of two digits seldom comes first, so that reading counts only if it puts the dates in order.
    local at = seconds and chosen and (order ~= "ymd" or is_sorted(seconds)) and difference(chosen, seconds)
    if at then
      return nil, at, ('in which day, month and year cannot be told apart; pass order = "%s" or "%s"'):format(
        chosen_order, order)
    end
    if seconds and not chosen then chosen, chosen_order = seconds, order end
    if seconds and list[1]:find "^%d%d%d%d" and list[#list]:find "^%d%d%d%d" then break end
  end
  if chosen then return chosen end
  return nil, furthest, "which is no date or time" .. (given and (' in the order "%s"'):format(given) or "")
end

-- The longest date in words has under 60 bytes; a limit keeps the patterns quick.
local LONGEST = 80

---Seconds since the first text. Times of day without dates run on past midnight.
---@param texts string[]
---@param order? string "dmy", "mdy" or "ymd"
---@param calendar? skoop.Calendar one that has dates
---@return number[]?
---@return integer? row the one at fault
---@return string? problem
function dates.since_first(texts, order, calendar)
  local list, first_row, position_of, positions, seconds, fractions = {}, {}, {}, {}, {}, {}
  local first_zone, is_dated
  for i, text in ipairs(texts) do
    local date, whole, fraction, zone = split(#text <= LONGEST and text:lower() or "")
    if not date or text == "" or #text > LONGEST then return nil, i, "which is no date or time" end
    if i == 1 then first_zone, is_dated = zone, date ~= "" end
    if zone ~= first_zone and (type(zone) ~= "number" or type(first_zone) ~= "number") then
      return nil, i, "whose time zone cannot be compared with that of row 1"
    end
    if is_dated ~= (date ~= "") then return nil, i, "while row 1 has " .. (is_dated and "a" or "no") .. " date" end
    if not position_of[date] then position_of[date], list[#list + 1], first_row[#list + 1] = #list + 1, date, i end
    positions[i], seconds[i], fractions[i] = position_of[date], whole - (type(zone) == "number" and zone or 0), fraction
  end
  local days, at, problem = { 0 }, nil, nil
  if is_dated then days, at, problem = read_dates(list, order, calendar or calendars.default) end
  if not days then return nil, first_row[at], problem end
  local since, midnights = {}, 0
  for i = 1, #texts do
    if not is_dated and i > 1 and seconds[i] < seconds[i - 1] - DAY / 2 then midnights = midnights + 1 end
    since[i] = days[positions[i]] - days[1] + midnights * DAY + seconds[i] - seconds[1] + (fractions[i] - fractions[1])
  end
  return since
end

dates.DAY, dates.LONGEST = DAY, LONGEST

return dates
