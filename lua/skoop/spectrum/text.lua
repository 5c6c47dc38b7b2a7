-- How a spectrum prints: a heading, a table, and advice.
local text = {}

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

---@param x number
---@param format string
---@return string
local function number_text(x, format)
  if math.abs(x) >= 1e9 then format = "%.5e" end
  return (format:format(x):gsub("^%-([0.]*)$", "%1"))
end

---@param z skoop.Complex
---@param format string
---@return string
local function complex_text(z, format)
  local im = number_text(z.im, format)
  return number_text(z.re, format) .. (im:sub(1, 1) == "-" and " - " .. im:sub(2) or " + " .. im) .. "i"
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
    complex_text(entry.value, format_of({ entry }, "value")), complex_text(entry.rate, format_of({ entry }, "rate")),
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
    local angle = s.dt and math.abs(entry.rate.im) * s.dt or 0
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

---Each column is its heading and then a cell for each entry.
---@param s skoop.Spectrum
---@param entries skoop.Entry[]
---@return string[][]
local function columns_of(s, entries)
  local columns = {}
  ---Adds a column, unless no entry has the field.
  ---@param key string
  ---@param cell string|fun(value: any): string a format or a function
  local function add(key, cell)
    local column, any = { key == "index" and "#" or key }, false
    for i, entry in ipairs(entries) do
      local value = entry[key]
      column[i + 1] = not value and "-" or type(cell) == "string" and cell:format(value) or cell(value)
      any = any or column[i + 1] ~= "-"
    end
    if any then columns[#columns + 1] = column end
  end
  local value_format, rate_format = format_of(entries, "value"), format_of(entries, "rate")
  add("index", "%d")
  if s.dt then add("value", function(z) return complex_text(z, value_format) end) end
  add("rate", function(z) return complex_text(z, rate_format) end)
  add("error", "%.1e")
  add("period", function(period) return period == math.huge and "-" or ("%.6g"):format(period) end)
  if not s.exact_fit then add("residual", "%.1e") end
  add("l2_residual", "%.1e")
  add("variance", "%.1e")
  return columns
end

---@param s skoop.Spectrum
---@return string
function text.table(s)
  local origin = s._source.origin or s.info.method
  local lines = { ("spectrum: %d eigenvalue%s, rank %d%s%s"):format(#s, #s == 1 and "" or "s", s.rank,
    s.dt and (", dt = %g"):format(s.dt) or "", origin and (" (%s)"):format(origin) or "") }
  if #s == 0 then return lines[1] end
  local entries = table.move(s, 1, #s > most_rows and rows_when_long or #s, 1, {})
  for _, column in ipairs(columns_of(s, entries)) do
    local width = 0
    for _, cell in ipairs(column) do width = math.max(width, #cell) end
    for i, cell in ipairs(column) do lines[i + 1] = (lines[i + 1] or "") .. (" "):rep(width + 2 - #cell) .. cell end
  end
  for i, entry in ipairs(entries) do
    if entry.doubt then lines[i + 2] = lines[i + 2] .. "  ? " .. entry.doubt end
  end
  if #entries < #s then lines[#lines + 1] = ("  ... and %d more (see s[i] and s:filter)"):format(#s - #entries) end
  for _, line in ipairs(text.advice(s)) do lines[#lines + 1] = line end
  return table.concat(lines, "\n")
end

return text
