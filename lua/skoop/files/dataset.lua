-- The data set that sk.read gives: named columns or variables.
local check = require "skoop.values.check"
local core = require "skoop.core"

---The columns of a table, or the variables of a file. `#data` is their number.
---@class skoop.DataSet
---@field names string[] the names, in the file's order; a column without one is named by its position
---@field sheets? string[] the names of a workbook's sheets
local DataSet = {}
local metatable = { __index = DataSet, __name = "data set" }

---What is not an array in memory: `count` strings (`text` has them end to end, each ended by a zero byte, unless they
---were too long to keep), a variable of some `shape` that is still in its file, or what cannot be read.
---@class skoop.FileItem
---@field text? string
---@field count integer
---@field note? string why there are no numbers
---@field damaged boolean it was meant to hold numbers
---@field looks_numeric boolean
---@field shape? integer[]
---@field is_text? boolean
---@field is_complex? boolean
---@field is_sliceable? boolean
---@field units? string
---@field calendar? string

---What a data set holds, out of its user's reach.
---@class skoop.FileContents
---@field path string
---@field names string[]
---@field keys string[] what core.read_file calls each
---@field items (skoop.Array|skoop.FileItem)[]
---@field positions table<string, integer>
---@field unnamed boolean
---@field reread fun(options: table, caller: string): table reads the unchanged file again, with further options
---@field na? string
---@field warned table<number, boolean>
---@field sheet_note string which sheet it is, if there are several

---@type table<skoop.DataSet, skoop.FileContents>
local contents = setmetatable({}, { __mode = "k" })

local MOST_LISTED = 30 -- names in a message or a listing: about a screen

---@param data any
---@param method string
---@return skoop.FileContents
local function self_of(data, method)
  check.that(contents[data], data, ("self (write data:%s, with a colon)"):format(method), "a data set")
  return contents[data]
end

---The position that a name or a number stands for. A name may differ in case, or lack its groups, if only one fits.
---@param held skoop.FileContents
---@param key any
---@param method string
---@return integer
local function locate(held, key, method)
  if type(key) == "number" then return check.whole(1, #held.names)(key, method .. ": a position in place of a name") end
  check.that(type(key) == "string", key, method .. ": a name", "a string or a position")
  if held.positions[key] then return held.positions[key] end
  local alike, known = {}, {}
  for i, name in ipairs(held.names) do
    if name:lower() == key:lower():gsub("^/", "") or name:sub(-#key - 1) == "/" .. key then alike[#alike + 1] = i end
    if i <= MOST_LISTED then known[name] = true end
  end
  if #alike == 1 then return alike[1] end
  if held.unnamed then
    check.fail("%s: %s has no '%s': no header was found, so its columns go by position, 1 to %d; the options "
      .. "header, skip and delimiter of sk.read can point to one", method, held.path, key, #held.names)
  end
  check.fail("%s: %s has no '%s'; %s%s%s", method, held.path, key, check.suggest(key, known),
    #held.names > MOST_LISTED and ", and more in .names" or "", held.sheet_note)
end

---The positions for a name, a position, or a list of them.
---@param held skoop.FileContents
---@param method string
---@param ... any
---@return integer[]
local function locate_all(held, method, ...)
  local keys, positions = table.pack(...), {}
  if keys.n == 1 and type(keys[1]) == "table" and rawlen(keys[1]) > 0 then
    keys = table.move(keys[1], 1, rawlen(keys[1]), 1, { n = rawlen(keys[1]) })
  end
  for k = 1, keys.n do positions[k] = locate(held, keys[k], method) end
  return positions
end

---@param item skoop.Array|skoop.FileItem
---@return boolean
local function is_numeric(item)
  return check.is_array(item) or item.shape ~= nil and not item.is_text
end

---@param item skoop.Array|skoop.FileItem
---@return boolean
local function is_stored(item)
  return not check.is_array(item) and item.shape ~= nil
end

---The items at some positions, with those that were still in the file read from it.
---@param held skoop.FileContents
---@param positions integer[]
---@param caller string
---@return table<integer, skoop.Array|skoop.FileItem> by position
local function items_at(held, positions, caller)
  local stored = {}
  for _, i in ipairs(positions) do stored[#stored + 1] = is_stored(held.items[i]) and i or nil end
  local items = stored[1] and require("skoop.files.variables").fetch(held, stored, caller) or {}
  for _, i in ipairs(positions) do items[i] = items[i] or held.items[i] end
  return items
end

---@param held skoop.FileContents
---@param i integer
---@param caller string
local function require_numbers(held, i, caller)
  local item = held.items[i]
  if is_numeric(item) then return end
  check.fail("%s: '%s' of %s %s%s", caller, held.names[i], held.path, item.note or "holds text",
    (item.text or item.is_text) and not item.damaged and "; :text gives its strings" or "")
end

---The positions of all that is numeric, with a warning for whatever else might have been.
---@param held skoop.FileContents
---@return integer[]
local function numeric_positions(held)
  local positions, doubtful = {}, {}
  for i, item in ipairs(held.items) do
    if is_numeric(item) or item.damaged then
      positions[#positions + 1] = i
    elseif item.looks_numeric or item.note and item.count == 0 then
      doubtful[#doubtful + 1] = i
    end
  end
  local names, first = {}, doubtful[1]
  for k = 1, math.min(#doubtful, MOST_LISTED) do names[k] = held.names[doubtful[k]] end
  local reason = first and ("'%s' %s"):format(names[1], held.items[first].note or "holds text")
  if #positions == 0 then check.fail("get: %s holds no numbers%s", held.path, reason and "; " .. reason or "") end
  if first then
    check.warn("get: left out '%s'%s of %s, which may be meant as numbers: %s",
      table.concat(names, "', '"), #doubtful > #names and " and more" or "", held.path, reason)
  end
  return positions
end

---A copy of the numbers under a name or at a position: a CSV column as a list, in which an empty cell is NaN, and a
---variable in its own shape. Several come side by side, as the columns of one array; with no argument, all that are
---numeric.
---```lua
---sk.write("pendulum.csv", { t = { 0, 0.1 }, angle = { 1, 0.9 }, speed = { 0, -1 } })
---local data = sk.read("pendulum.csv")
---print(data:get("t"), data:get("angle", "speed"))
---```
---@param ... string|integer names or positions, or one list of them
---@return skoop.Array
function DataSet:get(...)
  local held = self_of(self, "get")
  local positions = select("#", ...) == 0 and numeric_positions(held) or locate_all(held, "get", ...)
  for _, i in ipairs(positions) do require_numbers(held, i, "get") end
  local arrays, parts = items_at(held, positions, "get"), {}
  if #positions == 1 then
    return is_stored(held.items[positions[1]]) and arrays[positions[1]] or arrays[positions[1]]:copy()
  end
  for k, i in ipairs(positions) do
    local a = arrays[i]
    parts[k] = #a.shape == 1 and core.reshape(a, { #a, 1 }) or a
    if #a.shape > 2 or #a ~= #parts[1] then
      check.fail("get: '%s' is %s, which cannot stand beside '%s'; that takes one or two axes and %d rows",
        held.names[i], core.describe(a), held.names[positions[k == 1 and 2 or 1]], #parts[1])
    end
  end
  return core.concat(parts, 2)
end

---A part of a variable, selected as by an array's `slice`. Of an HDF5 or netCDF file, only that part is read.
---```lua
---sk.write("field.h5", { u = { { 1, 2 }, { 3, 4 }, { 5, 6 } } })
---print(sk.read("field.h5"):slice("u", nil, 2))
---```
---@param name string|integer a name or a position
---@param ... integer|integer[]|nil
---@return skoop.Array|number|skoop.Complex
function DataSet:slice(name, ...)
  local held = self_of(self, "slice")
  local i = locate(held, name, "slice")
  require_numbers(held, i, "slice")
  if is_stored(held.items[i]) and held.items[i].is_sliceable then
    return require("skoop.files.variables").slice(held, i, ...)
  end
  return items_at(held, { i }, "slice")[i]:slice(...)
end

---The text at a position, as strings end to end.
---@param held skoop.FileContents
---@param i integer
---@param caller string
---@return string
local function text_at(held, i, caller)
  local item, name = held.items[i], held.names[i]
  local is_array = is_numeric(item)
  if not is_array and (item.text or item.is_text) then return items_at(held, { i }, caller)[i].text end
  if is_array or item.count > 0 then
    check.fail('%s: \'%s\' of %s %s; in a CSV file, the option text = { "%s" } keeps a column as text', caller, name,
      held.path, is_array and "holds numbers" or "was too long to keep unasked", name)
  end
  check.fail("%s: '%s' of %s %s", caller, name, held.path, item.note)
end

---@param text string strings end to end
---@return string[]
local function split(text)
  local strings = {}
  for string in text:gmatch "([^\0]*)\0" do strings[#strings + 1] = string end
  return strings
end

---The strings of a column or variable of text, such as dates or labels.
---```lua
---sk.write("sites.csv", { site = { "north", "south" }, height = { 12, 7 } })
---print(sk.read("sites.csv"):text("site")[2])
---```
---@param name string|integer a name or a position
---@return string[]
function DataSet:text(name)
  local held = self_of(self, "text")
  return split(text_at(held, locate(held, name, "text"), "text"))
end

---The list of numbers or strings at a position. Dates that were too long to keep are read now.
---@param held skoop.FileContents
---@param i integer
---@return skoop.Array|string[]
local function time_column(held, i)
  local item = items_at(held, { i }, "times")[i]
  if check.is_array(item) then
    local is_list = #item.shape == 1 or #item.shape == 2 and math.min(item.shape[1], item.shape[2]) == 1
    check.that(is_list and #item > 0 and not item.is_complex, item, ("times: '%s' of %s"):format(held.names[i],
      held.path), "a list of real numbers or of dates")
    return core.reshape(item, { #item * (item.shape[2] or 1) })
  end
  if item.damaged or item.count == 0 then require_numbers(held, i, "times") end
  return split(item.text or held.reread({ text = held.keys[i] .. "\0" }, "times")[i].text)
end

---@class skoop.TimesOptions
---@field unit? string of the result: "seconds" (the default), "minutes", "hours", "days", "weeks", "years", "ms", ...
---@field order? "dmy"|"mdy"|"ymd" of day, month and year, where the dates themselves do not settle it
---@field from? string the unit of a column of plain numbers; "days" for the dates of a spreadsheet
---@field calendar? string "standard", "julian", "noleap", "all_leap" or "360_day", if the file does not say

---The time since the first row, from a column of dates, of times of day, or of numbers whose unit the file or the
---name shows. It suits the `times` of sk.data.spectrum, so that rows which are absent do no harm.
---```lua
---sk.write("levels.csv", { date = { "2024-02-28", "2024-03-01" }, level = { 1.5, 2.5 } })
---print(sk.read("levels.csv"):times("date", { unit = "days" }))
---```
---@param name string|integer|(string|integer)[] a name or a position; or a list, such as a date and a time of day
---@param options? skoop.TimesOptions
---@return skoop.Array
function DataSet:times(name, options)
  local held, times = self_of(self, "times"), require "skoop.files.times"
  local positions = locate_all(held, "times", name)
  options = check.options(options, "times", times.rules)
  local first = positions[1]
  local values = time_column(held, first)
  for k = 2, #positions do
    local more, joined = time_column(held, positions[k]), {}
    check.that(#more == #values, #more, ("times: the length of '%s'"):format(held.names[positions[k]]), "" .. #values)
    for i = 1, #values do
      joined[i] = (math.tointeger(values[i]) or values[i]) .. " " .. (math.tointeger(more[i]) or more[i])
    end
    values = joined
  end
  local stored = is_stored(held.items[first]) and held.items[first] or {}
  return times.of(values, {
    name = held.names[first],
    label = ("'%s' of %s"):format(held.names[first], held.path),
    units = stored.units,
    calendar = options.calendar or stored.calendar,
  }, options)
end

---@param item skoop.Array|skoop.FileItem
---@return string
local function describe(item)
  local shape = item.shape and table.concat(item.shape, " x ") or tostring(item.count)
  local kind = not is_numeric(item) and "string" or item.is_complex and "complex number" or "number"
  if not item.shape and item.note then return item.note end
  return ("%s %s%s%s"):format(shape == "" and 1 or shape, kind, (shape == "" or shape == "1") and "" or "s",
    is_stored(item) and item.units and ", " .. item.units or "")
end

---@param data skoop.DataSet
---@return integer
function metatable.__len(data)
  return #contents[data].names
end

---@param data skoop.DataSet
---@return string
function metatable.__tostring(data)
  local held, width = contents[data], 0
  local lines, shown = { "data set from " .. held.path .. held.sheet_note }, math.min(#held.names, MOST_LISTED)
  for i = 1, shown do width = math.max(width, utf8.len(held.names[i]) or 0) end
  for i = 1, shown do
    local name, what = held.names[i], describe(held.items[i])
    lines[i + 1] = ("  %s%s  %s"):format(name, (" "):rep(width - (utf8.len(name) or 0)), what):gsub("%c", "?")
  end
  if shown < #held.names then lines[#lines + 1] = ("  ... and %d more"):format(#held.names - shown) end
  return table.concat(lines, "\n")
end

local dataset = { text_at = text_at, items_at = items_at, is_numeric = is_numeric }

---The names of a workbook's sheets, and words on which was read if there are several.
---@param remarks table[]
---@return string[]
---@return string
local function sheets_of(remarks)
  local sheets, chosen = {}, nil
  for i, remark in ipairs(remarks) do sheets[i], chosen = remark.text, remark.rows > 0 and remark.text or chosen end
  return sheets, #sheets > 1 and ("; this is sheet '%s' of '%s'"):format(chosen, table.concat(sheets, "', '")) or ""
end

---Makes a data set of what core.read_file found. A repeated name gets a number: x, x_2.
---@param path string
---@param found table with `by_position` if its names were given afterwards
---@param options table those of the reading
---@param reread fun(options: table, caller: string): table
---@return skoop.DataSet
function dataset.new(path, found, options, reread)
  local names, keys, positions, last = {}, {}, {}, {}
  for i, name in ipairs(found.names) do
    if name ~= "" and not positions[name] then names[i], positions[name] = name, i end
  end
  for i, given in ipairs(found.names) do
    local stem = given == "" and tostring(i) or given
    keys[i] = found.by_position and tostring(i) or stem
    while not names[i] do
      last[stem] = (last[stem] or 0) + 1
      local name = last[stem] == 1 and stem or stem .. "_" .. last[stem]
      if not positions[name] then names[i], positions[name] = name, i end
    end
  end
  local sheets, sheet_note = sheets_of(options.format == "xlsx" and found.remarks or {})
  local data = setmetatable({ names = table.move(names, 1, #names, 1, {}), sheets = sheets[1] and sheets }, metatable)
  contents[data] = {
    path = path, names = names, keys = keys, items = table.move(found, 1, #names, 1, {}), positions = positions,
    unnamed = found.unnamed, reread = reread, na = options.na, warned = {}, sheet_note = sheet_note,
  }
  return data
end

---What a data set holds; nil for any other value.
---@param value any
---@return skoop.FileContents?
function dataset.contents(value)
  return contents[value]
end

return dataset
