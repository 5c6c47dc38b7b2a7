-- How a spectrum prints: a heading, a table, and advice.
local lists = require "skoop.engine.lists"

local text = {}

-- A table that would not fit a screen is cut well short of one, so that the cut is worth its line.
local most_rows, rows_when_long = 40, 24

-- An angle beyond this share of pi is near the sampling limit, where a faster rotation could hide.
local near_limit = 0.8

---A format for numbers of about this size, which gives them six digits or more.
---@param size number
---@return string
local function format_for(size)
  if not (size >= 1e-5 and size < 1e7) then return "%.5e" end
  local exponent = math.floor(math.log(size, 10))
  return ("%%.%df"):format(exponent < -1 and 5 - exponent or exponent > 2 and 8 - exponent or 6)
end

---A number that its radius shows to be known to three digits, and that the column's format would give fewer, such as
---the slow rate of a cold well, gets a format of its own. So does one that is told from 0, and would get no digit.
---@param x number
---@param format string
---@param radius? number
---@return string
local function number_text(x, format, radius)
  local digits = format:format(x):gsub("%p", "")
  local is_lost = radius and (math.abs(x) > 1e3 * radius and not digits:find "[1-9]%d%d%d"
    or math.abs(x) > radius and radius > 0 and not digits:find "[1-9]")
  if math.abs(x) >= 1e9 or is_lost then format = "%.5e" end
  return (format:format(x):gsub("^%-([0.]*)$", "%1"))
end

---@param z skoop.Complex
---@param format string
---@param radius? number
---@return string
local function complex_text(z, format, radius)
  local im = number_text(z.im, format, radius)
  return number_text(z.re, format, radius) .. (im:sub(1, 1) == "-" and " - " .. im:sub(2) or " + " .. im) .. "i"
end

---The typical size of a complex field among the first entries, which are the ones that matter.
---@param entries skoop.Entry[]
---@param key string
---@return string
local function format_of(entries, key)
  local sizes, floor = {}, key == "rate" and 1e-7 / (entries[1]._source.dt or 1) or 0
  for i = 1, math.min(#entries, 4) do
    local size = entries[i][key]:abs()
    if size > floor and size < math.huge then sizes[#sizes + 1] = size end
  end
  table.sort(sizes)
  return format_for(sizes[#sizes // 2 + 1] or 1)
end

---@param entry skoop.Entry
---@return string
function text.entry(entry)
  return ("value %s, rate %s%s, period %.6g%s"):format(
    complex_text(entry.value, format_of({ entry }, "value")),
    complex_text(entry.rate, format_of({ entry }, "rate"), entry.error),
    entry.error and (" +- %.1e"):format(entry.error) or "", entry.period, entry.doubt and " ? " .. entry.doubt or "")
end

---The distinct values of a field, in order of appearance.
---@param s skoop.Spectrum
---@param key string
---@param most integer
---@return string[]
local function distinct(s, key, most)
  local list, seen = {}, {}
  for _, entry in ipairs(s) do
    local value = entry[key]
    if value and not seen[value] and #list < most then list[#list + 1], seen[value] = value, true end
  end
  return list
end

---@param s skoop.Spectrum
---@return string[]
function text.advice(s)
  local lines, remedies, reasons = {}, distinct(s, "remedy", 2), distinct(s, "error_reason", 2)
  if #distinct(s, "doubt", 1) > 0 then
    local advice = remedies[1] and " Try " .. table.concat(remedies, "; or ") .. "." or ""
    lines[1] = "? marks pairs not to be trusted." .. advice
  end
  if reasons[1] then lines[#lines + 1] = "No error radius where " .. table.concat(reasons, ", or ") .. "." end
  if s.exact_fit then
    lines[#lines + 1] = "Residuals are not shown: the rank spans all the rows, so they are zero by construction."
  end
  for _, entry in ipairs(s) do
    local angle = s.dt and not (s._source.is_continuous or s._source.is_stepped) and math.abs(entry.rate.im) * s.dt or 0
    if angle > near_limit * math.pi and entry.value:abs() > 1e-8 and (entry.trusted or entry.index <= 4) then
      lines[#lines + 1] = ("A frequency is near the sampling limit of %.6g and may be an alias: try a smaller dt.")
        :format(0.5 / s.dt)
      break
    end
  end
  local trust = s._source.trust
  for _, line in ipairs(type(trust) == "table" and trust.advice or {}) do lines[#lines + 1] = line end
  return lines
end

---A column of a table: its heading, and the cell of each item, if it has one.
---@alias skoop.Column { [1]: string, [2]: fun(item: table, place: integer): string? }

---A column of one field.
---@param key string
---@param format string
---@param heading? string the key if left out
---@return skoop.Column
function text.column(key, format, heading)
  return { heading or key, function(item) return item[key] and format:format(item[key]) end }
end

---The headings, and a row for each item, which ends with its doubt. A column without any cell is left out.
---@param items table[]
---@param columns (skoop.Column|false)[]
---@return string[][]
function text.rows(items, columns)
  local rows = lists.of(#items + 1, function() return {} end)
  for _, column in ipairs(columns) do
    local cells = column and lists.of(#items, function(i) return column[2](items[i], i) end) or {}
    if next(cells) then
      table.insert(rows[1], column[1])
      for i = 1, #items do table.insert(rows[i + 1], cells[i] or "-") end
    end
  end
  table.insert(rows[1], "")
  for i, item in ipairs(items) do table.insert(rows[i + 1], item.doubt and "? " .. item.doubt or "") end
  return rows
end

---@param s skoop.Spectrum
---@param entries skoop.Entry[]
---@return (skoop.Column|false)[]
local function columns_of(s, entries)
  local value_format, rate_format = format_of(entries, "value"), format_of(entries, "rate")
  local has_values = s.dt ~= nil and not s._source.is_dt_chosen
  local has_residuals = not (s.exact_fit or s._source.basis.name)
  return {
    text.column("index", "%d", "#"),
    has_values and { "value", function(entry) return complex_text(entry.value, value_format) end },
    { "rate", function(entry) return complex_text(entry.rate, rate_format, entry.error) end },
    text.column("error", "%.1e"),
    { "period", function(entry) return entry.period ~= math.huge and ("%.6g"):format(entry.period) or nil end },
    text.column("amplitude", "%.4g"),
    has_residuals and text.column("residual", "%.1e"),
    text.column("l2_residual", "%.1e"),
    text.column("variance", "%.1e"),
  }
end

---@param s skoop.Spectrum
---@return string
local function heading_of(s)
  local source = s._source
  local origin = source.origin or s.info.method
  return ("spectrum: %d eigenvalue%s%s%s%s"):format(#s, #s == 1 and "" or "s",
    (source.basis.name or s.rank == 0) and "" or ", rank " .. s.rank,
    s.dt and not source.is_dt_chosen and (", dt = %g"):format(s.dt) or "", origin and (" (%s)"):format(origin) or "")
end

---The parts of the table, for any layout. The first row names the columns, and the last column holds the marks.
---@param s skoop.Spectrum
---@return string heading
---@return string[][] rows
---@return string[] notes the lines below
function text.cells(s)
  local entries = table.move(s, 1, #s > most_rows and rows_when_long or #s, 1, {})
  local rows = #s > 0 and text.rows(entries, columns_of(s, entries)) or {}
  local notes = (#s > 0 or s.rank == 0) and text.advice(s) or {}
  if #entries < #s then table.insert(notes, 1, ("  ... and %d more (see s[i] and s:filter)"):format(#s - #entries)) end
  return heading_of(s), rows, notes
end

---Cells as lines, set to the right of their columns but for the last, which follows as it is.
---@param heading string
---@param rows string[][]
---@param notes string[]
---@return string
function text.layout(heading, rows, notes)
  local lines, widths = { heading }, {}
  for _, row in ipairs(rows) do
    for j, cell in ipairs(row) do widths[j] = math.max(widths[j] or 0, #cell) end
  end
  for i, row in ipairs(rows) do
    local line = ""
    for j = 1, #row - 1 do line = line .. (" "):rep(widths[j] + 2 - #row[j]) .. row[j] end
    lines[i + 1] = row[#row] == "" and line or line .. "  " .. row[#row]
  end
  return table.concat(table.move(notes, 1, #notes, #lines + 1, lines), "\n")
end

return text
