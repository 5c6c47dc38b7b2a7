-- The fuzz targets. Each takes an input and the path of a scratch file, and raises if skoop misbehaves: a refusal is
-- fine, but not an error from within the library, or a value that does not survive being written and read again.
local check = require "skoop.values.check"
local sk = require "skoop"

local targets = {}

---@param path string
---@param bytes string
local function put(path, bytes)
  local file <close> = assert(io.open(path, "wb"))
  assert(file:write(bytes))
end

---The result of a call, or nil if skoop refuses it in its own words.
---@param f function
---@param ... any
---@return any
local function try(f, ...)
  local ok, result = pcall(f, ...)
  if ok then return result end
  if result:find "^skoop/" or result:find "^[^\n]*bad argument" then error(result, 0) end
  return nil
end

---@param a skoop.Array
---@param b skoop.Array
local function assert_same(a, b)
  assert(table.concat(a.shape, " ") == table.concat(b.shape, " "), "another shape came back")
  local count = 1
  for _, length in ipairs(a.shape) do count = count * length end
  a, b = a:reshape(count), b:reshape(count)
  for i = 1, count do assert(a[i] == b[i] or a[i] ~= a[i] and b[i] ~= b[i], "other numbers came back") end
end

---The input is a .npy file.
---@param bytes string
---@param path string
function targets.npy(bytes, path)
  put(path, bytes)
  local a = try(sk.read, path, { format = "npy" })
  if not a then return end
  sk.write(path, a, { format = "npy" })
  assert_same(a, sk.read(path, { format = "npy" }))
end

local csv_options = {
  {}, {}, {}, { header = true }, { header = false }, { decimal = "," }, { delimiter = " " }, { skip = 1, rows = 3 },
  { encoding = "SHIFT_JIS" }, { empty_rows = "missing", na = { -9 } }, { comment = "", text = { 1 } },
}

---The input is a CSV file; its length chooses the options.
---@param bytes string
---@param path string
function targets.csv(bytes, path)
  put(path, bytes)
  local options = { format = "csv" }
  for key, value in pairs(csv_options[#bytes % #csv_options + 1]) do options[key] = value end
  local data = try(sk.read, path, options)
  if not data then return end
  assert(utf8.len(tostring(data)), "the names or notes are not UTF-8")
  for i = 1, math.min(#data, 4) do try(data.text, data, i) end
  local a = try(data.get, data)
  if not a then return end
  sk.write(path, a, { format = "csv" })
  assert_same(a, sk.read(path, { format = "csv", delimiter = ",", header = false }):get())
end

---Uses a data set in every way.
---@param data? skoop.DataSet
---@return skoop.DataSet? data
local function use(data)
  if not data then return nil end
  tostring(data)
  try(data.get, data)
  for i = 1, math.min(#data, 3) do try(data.times, data, i) end
  return data
end

---The input is a file that is known by its content: a simulation code's table, plain or with gzip.
---@param bytes string
---@param path string
---@return skoop.DataSet?
function targets.dialects(bytes, path)
  put(path, bytes)
  local data = try(sk.read, path, { max_bytes = 1e6 })
  return use(not check.is_array(data) and data or nil)
end

---The input is a column of dates, one a line.
---@param bytes string
---@return number[]?
function targets.dates(bytes)
  local texts = {}
  for line in (bytes .. "\n"):gmatch "([^\n]*)\n" do texts[#texts + 1] = line end
  local seconds, row = require("skoop.files.dates").since_first(texts)
  assert(seconds and #seconds == #texts and seconds[1] == 0 or texts[row], "neither times nor the row at fault")
  for _, t in ipairs(seconds or {}) do assert(t - t == 0, "a time is not finite") end
  return seconds
end

---The input is a classic netCDF file, whose header skoop walks itself.
---@param bytes string
---@param path string
---@return skoop.DataSet?
function targets.netcdf(bytes, path)
  put(path, "CDF" .. bytes)
  return try(sk.read, path, { format = "netcdf" })
end

local crc_steps = {}
for byte = 0, 255 do
  crc_steps[byte] = byte
  for _ = 1, 8 do crc_steps[byte] = crc_steps[byte] >> 1 ~ 0xEDB88320 * (crc_steps[byte] & 1) end
end

local workbook_members = {
  "sheet.xml", "strings.xml", "styles.xml", "book.xml", "_rels/book.xml.rels", "_rels/.rels",
}

---The input is the members of a workbook, each ended by a zero byte, since an archive would fail its checksums.
---@param bytes string
---@param path string
---@return skoop.DataSet?
function targets.xlsx(bytes, path)
  local body, directory, members = "", "", (bytes .. "\0"):gmatch "([^\0]*)\0"
  for _, name in ipairs(workbook_members) do
    local text, crc = members() or "", 0xFFFFFFFF
    for i = 1, #text do crc = crc >> 8 ~ crc_steps[(crc ~ text:byte(i)) & 255] end
    local about = ("<I2 I8 I4 I4 I4 I2 I2"):pack(10, 0, crc ~ 0xFFFFFFFF, #text, #text, #name, 0)
    directory = directory .. "PK\1\2\0\0" .. about .. ("<I10 I4"):pack(0, #body) .. name
    body = body .. "PK\3\4" .. about .. name .. text
  end
  local count = #workbook_members
  put(path, body .. directory .. "PK\5\6" .. ("<I4 I2 I2 I4 I4 I2"):pack(0, count, count, #directory, #body, 0))
  return use(try(sk.read, path, { format = "xlsx", max_bytes = 1e5 }))
end

---The input is the inside of a saved result, since hardly any change to the archive would pass its checksums: the
---settings, a zero byte, and for each array its name, a zero byte, a byte each for complex and the number of axes, a
---byte an axis, and its entries as floats.
---@param bytes string
---@param path string
function targets.saved(bytes, path)
  local settings, at = bytes:match "^([^\0]*)\0?()"
  local members = { format_version = 1, settings = settings }
  while true do
    local name, complex, axes, after = bytes:match("^([%w_]+)\0(.)(.)()", at)
    local shape, count = { bytes:byte(after or 1, (after or 1) + (axes or "\0"):byte() % 4 - 1) }, 1
    for _, length in ipairs(shape) do count = count * length end
    if #shape == 0 or count > 2000 then break end
    at = after + #shape
    local parts = { sk.zeros(count), complex ~= "\0" and sk.zeros(count) or nil }
    for _, part in ipairs(parts) do
      for i = 1, count do
        part[i] = at + 3 <= #bytes and ("<f"):unpack(bytes, at) or i
        at = at + 4
      end
    end
    members[name] = (parts[2] and sk.complex(parts[1], parts[2]) or parts[1]):reshape(shape)
  end
  try(sk.write, path, members, { format = "npz" })
  local result = try(sk.load, path, #bytes % 2 == 0 and { observables = sk.dict.state() } or nil)
  if not result then return end
  try(tostring, result)
  if require("skoop.snapshots").is(result) then
    try(function() return result.X, result.Y, result.H end)
    result = try(sk.dmd, result)
    if not result then return end
    try(tostring, result)
  end
  try(result.filter, result, { residual = 0.1 })
  try(result.nearest, result, { value = 1 })
  try(result.modes, result)
  try(result.vector, result, 1)
  try(result.forecast, result, { steps = 2 })
  try(result.forecast, result, { x0 = { 1 }, steps = 2 })
  try(function() return result:eigenfunction(1) { 1, 2 } end)
  try(sk.save, path, result)
end

---@param bytes string
---@param path string
---@return skoop.System?
function targets.sbml(bytes, path)
  put(path, bytes)
  return try(sk.sbml, path, { as = ({ "reactions", "langevin", "ode" })[#bytes % 3 + 1] })
end

return targets
