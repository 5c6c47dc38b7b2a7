-- sk.read and sk.write.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dataset = require "skoop.files.dataset"
local entries = require "skoop.files.entries"
local keys = require "skoop.values.keys"
local labels = require "skoop.values.labels"

local files = {}

---The formats that can be read, or written.
---@param is_written boolean
---@return { names: string[], extensions: string[], by_extension: table<string, string> }
local function formats_for(is_written)
  local names = keys.sorted(core.file_formats, function(name) return core.is_format_written[name] or not is_written end)
  local by_extension = {}
  for _, name in ipairs(names) do
    for extension in core.file_formats[name]:gmatch "%S+" do by_extension[extension] = name end
  end
  return { names = names, extensions = keys.sorted(by_extension), by_extension = by_extension }
end

---@param path string
---@return string
local function extension_of(path)
  return (path:sub(-16):match "%.(%w+)$" or ""):lower()
end

---Checks the path and the options.
---@param caller string
---@param path any
---@param given any
---@param known table the formats
---@param groups table[] each with the `rules` of some options, and the `formats` that have them unless all do
---@return table options
local function prepare(caller, path, given, known, groups)
  check.string(path, caller .. ": path")
  local rules = {}
  for i, group in ipairs(groups) do rules[i] = group.rules end
  return check.options(given, caller, { format = check.one_of(table.unpack(known.names)) }, table.unpack(rules))
end

---Refuses the options of other formats.
---@param caller string
---@param path string
---@param options table
---@param groups table[]
local function check_suited(caller, path, options, groups)
  for _, group in ipairs(groups) do
    for key in pairs(group.formats and not group.formats:find(options.format, 1, true) and group.rules or {}) do
      if options[key] ~= nil then
        check.fail("%s: the option '%s' is for %s, and %s is %s", caller, key, group.formats, path, options.format)
      end
    end
  end
end

---A checker for a string that matches a pattern.
---@param pattern string
---@param expected string
---@return skoop.Checker
local function matching(pattern, expected)
  return function(value, name)
    return check.that(type(value) == "string" and value:find(pattern), value, name, expected)
  end
end

local delimiter = matching("^[\t !#$%%&*,/:;<>?@\\^_|~]$", 'one character that separates cells, such as "," or "\\t"')

---A list for C, which an empty string would end.
---@param value any
---@param name string
---@return string
local function string_list(value, name)
  if type(value) == "table" and next(value) == nil then return "" end
  return (entries.strings(value, name):gsub("\0+", "\0"):gsub("^\0", ""))
end

---@class skoop.ReadOptions
---@field format? "csv"|"hdf5"|"mat"|"netcdf"|"npy"|"npz"|"xlsx" if neither the extension nor the content tells
---@field max_bytes? number the most that the file may unpack to; 1 GiB or 200 times its size, whichever is more
---@field na? (string|number)[] further marks of a missing value, such as -999
---@field sheet? string|integer workbook: the sheet's name or position; by default the first visible one with numbers
---@field delimiter? string text: what separates cells; " " is any run of blanks
---@field encoding? string text: a name that iconv knows, such as "CP1251"; a byte-order mark overrides it
---@field comment? string text: the characters that start a comment line; "#%" by default
---@field decimal? "."|"," tables: the decimal mark; the other may group thousands
---@field header? boolean tables: whether a row holds the names
---@field skip? integer tables: lines to pass over at the top
---@field rows? integer tables: the most rows of data to read
---@field text? (string|integer)[] tables: the names of columns to keep as text (positions, if there is no header)
---@field empty_rows? "skip"|"missing" tables: whether an empty row within the data is left out or is a row of NaN

---@param value any
---@param name string
---@return string
local function sheet(value, name)
  if type(value) == "number" then return tostring(check.count(value, name)) end
  return matching("^[^\0]+$", "the name or the position of a sheet")(value, name)
end

local read_groups = {
  { rules = { max_bytes = check.positive, na = string_list } },
  { formats = "xlsx files", rules = { sheet = sheet } },
  {
    formats = "csv files",
    rules = {
      delimiter = delimiter,
      encoding = matching("^[%w_.:-]+$", 'the name of an encoding, such as "CP1252"'),
      comment = matching("^[!#$%%&*/:;<>?@\\^_|~']*$", 'the marks that start a comment, such as "#", or "" for none'),
    },
  },
  {
    formats = "csv files and xlsx files",
    rules = {
      decimal = check.one_of(".", ","),
      header = check.boolean,
      skip = check.whole(0),
      rows = check.count,
      text = string_list,
      empty_rows = check.one_of("skip", "missing"),
    },
  },
}

---Sets the format, from the extension or else from the content.
---@param path string
---@param options table
---@return string? head the first lines of a text whose layout is left to us, if it may be a simulation code's
---@return string extension
local function find_format(path, options)
  local is_packed = extension_of(path) == "gz"
  local extension = extension_of(is_packed and path:sub(1, -4) or path)
  if options.format then return nil, extension end
  -- Programs end all kinds of file in .dat.
  options.format = extension ~= "dat" and formats_for(false).by_extension[extension] or nil
  if options.format and options.format ~= "csv" then
    if is_packed then check.fail("sk.read: %s: only text is read through gzip; unpack it first", path) end
    return nil, extension
  end
  local found = {}
  core.read_file(path, found, "sk.read", "head", options)
  options.format = options.format or found.names[1]
  local head = found[1].text or ""
  for _, key in ipairs { "delimiter", "comment", "decimal", "header", "skip", "empty_rows" } do
    if options[key] ~= nil then return nil, extension end
  end
  return (head:find "^[%s\0]*[#@]" or extension == "xvg") and options.format == "csv" and head or nil, extension
end

---A function that reads the file with further options. What its first call adds holds for later ones, and these refuse
---a file that has changed since.
---@param path string
---@param options table
---@return fun(more: table, caller?: string): table
local function reader(path, options)
  return function(more, caller)
    local all, found = {}, {}
    for key, value in pairs(options) do all[key] = value end
    for key, value in pairs(more) do all[key] = key == "na" and value .. (options.na or "") or value end
    all.stamp = core.read_file(path, found, caller or "sk.read", all.format, all)
    if not options.stamp then options = all end
    return found
  end
end

---Reads a file: an array from .npy, and a data set from any other. It takes tables of text (CSV, GROMACS, PLUMED,
---OpenFOAM, LAMMPS; also with gzip), .xlsx, HDF5, netCDF, .npz and .mat. Format and layout are found out from the file;
---where that cannot be done, the message names the option to give.
---```lua
---sk.write("wave.csv", { t = { 0, 1, 2 }, height = { 0.5, 0.25, -0.5 } })
---local data = sk.read("wave.csv")
---print(data, data:get("height"))
---```
---@param path string
---@param options? skoop.ReadOptions
---@return skoop.Array|skoop.DataSet
function files.read(path, options)
  options = prepare("sk.read", path, options, formats_for(false), read_groups)
  options.empty_is_row = options.empty_rows and options.empty_rows == "missing"
  local head, extension = find_format(path, options)
  check_suited("sk.read", path, options, read_groups)
  local read, fill = reader(path, options), require "skoop.files.fill"
  local found = head and require("skoop.files.dialects").read(path, head, extension, read) or read {}
  for _, warning in ipairs(found.warnings) do check.warn("%s: %s", path, warning) end
  if options.format == "npy" then
    fill.settle(found[1], options.na, path, {})
    return found[1]
  end
  local data = dataset.new(path, found, options, read)
  local held = dataset.contents(data)
  for name in (options.text or ""):gmatch "[^\0]+" do
    local i = held.positions[name] or found.by_position and tonumber(name)
    if not held.items[i] then
      check.fail("sk.read: text: %s has no '%s'; %s", path, name, check.suggest(name, held.positions))
    end
    check.that(not found.by_position or tonumber(name), name, "sk.read: text", "a position, for " .. path)
  end
  for i, item in ipairs(held.items) do
    if check.is_array(item) then
      fill.settle(item, options.na, ("%s: '%s'"):format(path, held.names[i]), held.warned)
    end
  end
  return data
end

---@class skoop.WriteOptions
---@field format? "csv"|"hdf5"|"mat"|"npy"|"npz" if the extension does not tell
---@field names? string[] for an array, the names of its columns; otherwise which entries to write, and in which order
---@field delimiter? string CSV: a tab for .tsv and .tab, and otherwise a comma
---@field header? boolean CSV: whether to write the names; by default, if there are any
---@field version? "5"|"7.3" MAT: "5" by default, and "7.3" if a variable has 2 GiB or more

---@param value any
---@param name string
---@return string
local function mat_version(value, name)
  return check.one_of("5", "7.3")(({ [5] = "5", [7.3] = "7.3" })[value] or value, name)
end

local write_groups = {
  { rules = { names = entries.check_names } },
  { formats = "csv files", rules = { delimiter = check.one_of(",", ";", "\t", "|", " "), header = check.boolean } },
  { formats = "mat files", rules = { version = mat_version } },
}

---Writes an array, a table of named arrays, numbers and text, a data set, or the table of a spectrum or a sweep, in
---the format of the path's extension. The file is replaced atomically: after any failure, it is as it was.
---```lua
---sk.write("matrix.npy", { { 1, 2 }, { 3, 4 } })
---sk.write("run.mat", { x = sk.linspace(0, 1, 5), mu = 0.3, label = "first run" })
---sk.write("path.csv", { { 0, 1 }, { 0.1, 0.9 } }, { names = { "t", "x" } })
---```
---@param path string
---@param value skoop.Array|table|skoop.DataSet|skoop.Spectrum|skoop.Sweep|skoop.ModalTable
---@param options? skoop.WriteOptions
function files.write(path, value, options)
  local known = formats_for(true)
  options = prepare("sk.write", path, options, known, write_groups)
  local extension = extension_of(path)
  options.format = options.format or known.by_extension[extension]
  if not options.format then
    check.fail('sk.write: path must end in one of .%s, got %s; for another ending, pass format = "%s"',
      table.concat(known.extensions, ", ."), core.describe(path), table.concat(known.names, '", "'))
  end
  check_suited("sk.write", path, options, write_groups)
  local own_names = options.format == "csv" and labels.of_arrays[value] or nil
  local list, named = entries.of(value, options.names or own_names)
  core.write_file(path, list, "sk.write", options.format, {
    delimiter = options.delimiter or (extension == "tsv" or extension == "tab") and "\t" or ",",
    header = options.header == nil and named or options.header,
    hdf5 = options.version == "7.3",
  })
end

return files
