-- Turns what a user hands to sk.write into the entries of a file.
local check = require "skoop.values.check"
local dataset = require "skoop.files.dataset"
local keys = require "skoop.values.keys"

---@alias skoop.FileEntry { name: string, array?: skoop.Array, text?: string, scalar?: boolean }

local entries = {}

---A string, a number or a list of them, as strings end to end, each ended by a zero byte.
---@param value any
---@param name string
---@return string
function entries.strings(value, name)
  local list, parts = type(value) == "table" and value or { value }, {}
  for i = 1, math.max(rawlen(list), 1) do
    local text = rawget(list, i)
    -- %.17g gives the number back; its decimal mark is the locale's.
    if type(text) == "number" then text = ("%.17g"):format(text):gsub("[^%w+-]+", ".") end
    check.that(type(text) == "string" and not text:find "\0" and utf8.len(text), text,
      list == value and ("%s[%d]"):format(name, i) or name, "text in UTF-8")
    parts[i] = text
  end
  return table.concat(parts, "\0") .. "\0"
end

---@param name string
---@param value any
---@param label string for messages
---@return skoop.FileEntry
local function entry_of(name, value, label)
  local scalar = type(value) == "string" or type(value) == "number" or check.is_complex(value)
  if type(value) == "string" or type(value) == "table" and type(rawget(value, 1)) == "string" then
    return { name = name, text = entries.strings(value, label), scalar = scalar }
  end
  return { name = name, array = check.array(scalar and { value } or value, label), scalar = scalar }
end

---@param names any
---@param name string
---@return string[]
function entries.check_names(names, name)
  check.that(type(names) == "table" and rawlen(names) > 0, names, name, "a list of strings")
  local list, seen = {}, {}
  for i = 1, rawlen(names) do
    local text = rawget(names, i)
    check.that(type(text) == "string" and text ~= "" and not seen[text], text, ("%s[%d]"):format(name, i),
      "a name that is not empty and not repeated")
    entries.strings(text, ("%s[%d]"):format(name, i))
    list[i], seen[text] = text, true
  end
  return list
end

---@param held skoop.FileContents
---@param names string[]
---@return skoop.FileEntry[]
local function of_file(held, names)
  local list, numeric = {}, {}
  for _, name in ipairs(names) do
    numeric[#numeric + 1] = dataset.is_numeric(held.items[held.positions[name]]) and held.positions[name] or nil
  end
  local arrays = dataset.items_at(held, numeric, "sk.write")
  for k, name in ipairs(names) do
    local i = held.positions[name]
    list[k] = { name = name, array = arrays[i], text = not arrays[i] and dataset.text_at(held, i, "sk.write") or nil }
  end
  return list
end

---@param value table
---@return string[]
local function sorted_keys(value)
  local list = keys.sorted(value)
  for _, key in ipairs(list) do check.that(type(key) == "string", key, "sk.write: a key of value", "a name") end
  return entries.check_names(list, "sk.write: the keys of value")
end

---An array as one entry or, given names, as one entry a column.
---@param value any
---@param names? string[]
---@return skoop.FileEntry[]
local function of_array(value, names)
  check.that(check.is_array(value) or type(value) == "table" and not getmetatable(value), value, "sk.write: value",
    "an array, a table of named arrays, a data set, a spectrum, a modal table or a sweep (sk.save takes snapshots)")
  local whole = entry_of(names and names[1] or "data", value, "sk.write: value")
  if not names or #names == 1 then return { whole } end
  local shape, list = whole.array and whole.array.shape or {}, {}
  check.that(#shape == 2 and shape[2] == #names, whole.array or value, "sk.write: value",
    ("an array of %d columns, one for each of names"):format(#names))
  for j, name in ipairs(names) do list[j] = { name = name, array = whole.array:slice(nil, j) } end
  return list
end

-- The columns of a spectrum's table: fields of its entries, the complex ones in two parts.
local spectrum_columns = {
  "value_re", "value_im", "rate_re", "rate_im", "frequency", "period", "residual", "l2_residual", "variance", "error",
}

-- Those of a record's spectrum follow, and those of a modal table are these.
local record_columns = { "amplitude", "damping", "phase", "frequency_error", "decay_error", "damping_error",
  "phase_error" }
local mode_columns = {
  "frequency", "frequency_error", "damping", "damping_error", "decay", "decay_error", "amplitude", "phase",
  "phase_error",
}

---A column for each field of some rows, and then their marks.
---@param rows (skoop.Entry|skoop.Mode)[]
---@param names string[] which gains those of the marks
---@return table<string, number[]|string[]> columns with NaN or an empty text for what is absent
---@return string[] names
local function table_of_rows(rows, names)
  local columns = { trusted = {}, doubt = {}, kind = {} }
  for _, name in ipairs(names) do
    local field, part = name:match "^(%a+)_(..)$"
    columns[name] = {}
    for i, row in ipairs(rows) do columns[name][i] = field and row[field][part] or row[name] or 0 / 0 end
  end
  local has_kinds = false
  for i, row in ipairs(rows) do
    columns.trusted[i], columns.doubt[i], columns.kind[i] = row.trusted and 1 or 0, row.doubt or "", row.kind or ""
    has_kinds = has_kinds or row.kind ~= nil
  end
  names[#names + 1] = "trusted"
  names[#names + 1] = "doubt"
  if has_kinds then names[#names + 1] = "kind" end
  return columns, names
end

---@param s skoop.Spectrum
---@return table<string, number[]|string[]> columns
---@return string[] names
local function spectrum_table(s)
  local more = 0
  for _, entry in ipairs(s) do more = math.max(more, entry.kind and #record_columns or entry.amplitude and 1 or 0) end
  return table_of_rows(s, table.move(record_columns, 1, more, #spectrum_columns + 1,
    { table.unpack(spectrum_columns) }))
end

---The shapes follow as two columns for each channel. Those of a field are too many, and are left to `s:modes()`.
---@param modes skoop.ModalTable
---@return table<string, number[]|string[]> columns
---@return string[] names
local function modal_table(modes)
  local columns, names = table_of_rows(modes, { table.unpack(mode_columns) })
  local first = modes[1] and modes[1].shape
  if not first or #first.shape > 1 then return columns, names end
  for j = 1, #first do
    for _, part in ipairs { "re", "im" } do
      local name = ("shape_%d_%s"):format(j, part)
      names[#names + 1], columns[name] = name, {}
      for i, mode in ipairs(modes) do columns[name][i] = mode.shape[j][part] end
    end
  end
  return columns, names
end

---One row for each value of the parameter, and three columns for each branch.
---@param sweep skoop.Sweep
---@return table<string, skoop.Array> columns
---@return string[] names
local function sweep_table(sweep)
  local columns, names = { [sweep.param] = sweep.values }, { sweep.param }
  for k = 1, sweep.rates.shape[2] do
    local rates = sweep.rates:slice(nil, k)
    local parts = { rate_re = rates.re, rate_im = rates.im, error = sweep.errors:slice(nil, k) }
    for _, part in ipairs { "rate_re", "rate_im", "error" } do
      names[#names + 1] = part .. "_" .. k
      columns[names[#names]] = parts[part]
    end
  end
  return columns, names
end

local result_tables = {
  ["skoop.spectrum"] = spectrum_table, ["skoop.spectrum.sweep"] = sweep_table, ["skoop.spectrum.modal"] = modal_table,
  ["skoop.questions.result"] = function(answer) return require("skoop.questions.packing").columns(answer) end,
}

---The entries for a value, and whether their names are the user's own.
---@param value any
---@param names? string[] which to write, in which order; for an array, the names of its columns
---@return skoop.FileEntry[]
---@return boolean named
function entries.of(value, names)
  local held, list = dataset.contents(value), {}
  for module, table_of in pairs(not held and type(value) == "table" and getmetatable(value) and result_tables or {}) do
    if require(module).is(value) then
      local columns, all = table_of(value)
      return entries.of(columns, names or all)
    end
  end
  if not held and (type(value) ~= "table" or getmetatable(value) or value[1] ~= nil and #value > 0) then
    for key in pairs(type(value) == "table" and not getmetatable(value) and value or {}) do
      check.that(math.type(key) == "integer", key, "sk.write: a key of value, which is a list,", "a position")
    end
    return of_array(value, names), names ~= nil
  end
  check.that(next(held and held.names or value), value, "sk.write: value", "something to write, not empty")
  local known = held and held.positions or value
  names = names or held and held.names or sorted_keys(value)
  for i, name in ipairs(names) do
    if known[name] == nil then
      check.fail("sk.write: names: value has no '%s'; %s", name, check.suggest(name, known))
    end
    list[i] = not held and entry_of(name, value[name], "sk.write: value." .. name) or nil
  end
  return held and of_file(held, names) or list, not (held and held.unnamed)
end

return entries
