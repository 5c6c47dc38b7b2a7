-- sk.save and sk.load: results as a versioned .npz. docs/files.md describes the format.
local check = require "skoop.values.check"
local core = require "skoop.core"
local errors = require "skoop.values.errors"

local saved = {}

-- The newest version of the format, which only the answers to questions need. A method's own basis needs version 2, and
-- other results are written in version 1.
local VERSION = 3

-- The settings are parsed in Lua, so a damaged file must not be able to make them endless.
local MAX_SETTINGS = 1 << 24

-- The modules that take a result apart and put it together again.
local kinds = { spectrum = "skoop.spectrum.packing", snapshots = "skoop.snapshots", answer = "skoop.questions.packing" }

---Saves a spectrum, snapshots or the answer to a question, with the settings and the seed that made them, as a .npz
---file that NumPy opens too. The file is replaced atomically: after any failure, it is as it was.
---```lua
---local s = sk.dmd(sk.data.series({ 8, 4, 2, 1 }, { dt = 1 }))
---sk.save("decay.npz", s)
---```
---@param path string
---@param result skoop.Spectrum|skoop.Snapshots|table
function saved.save(path, result)
  local extension = check.string(path, "sk.save: path"):sub(-5):lower():match "%.(%a+)$"
  for format, extensions in pairs(core.file_formats) do
    check.that(format == "npz" or not (" " .. extensions .. " "):find((" %s "):format(extension), 1, true), path,
      "sk.save: path", "that of a .npz file (sk.write makes the other formats)")
  end
  local kind
  for name, module in pairs(kinds) do kind = require(module).is(result) and name or kind end
  check.that(kind, result, "sk.save: result",
    "a spectrum or snapshots, or the answer to a question (sk.write takes arrays)")
  local arrays, settings = require(kinds[kind]).pack(result)
  settings.result, settings.written_by = kind, "skoop " .. core.version
  local text = require("skoop.files.json").encode(settings)
  if #text > MAX_SETTINGS then
    check.fail("sk.save: the settings take %d bytes, over the limit of %d; remove some from .info", #text, MAX_SETTINGS)
  end
  local version = kind == "answer" and VERSION or settings.basis and 2 or 1
  local entries = {
    { name = "format_version", array = check.array({ version }, "the version"), scalar = true },
    { name = "settings", text = text .. "\0", scalar = true },
  }
  for name, array in pairs(arrays) do entries[#entries + 1] = { name = name, array = array } end
  table.sort(entries, function(a, b) return a.name < b.name end)
  core.write_file(path, entries, "sk.save", "npz", {})
end

---The module that restores each kind of basis, by the name that a file gives it.
local BASES = {
  grid = "skoop.operator.lattice.basis", master = "skoop.operator.counts.basis", learned = "skoop.methods.learned",
  linear = "skoop.methods.linear", records = "skoop.records", rates = "skoop.spectrum.rates_alone",
  splitting = "skoop.methods.splitting",
}

---@param name any
---@return function?
local function restorer(name)
  return BASES[name] and require(BASES[name]).restore
end

---@param members table<string, any>
---@param given skoop.LoadOptions
---@return skoop.Spectrum|skoop.Snapshots
local function restore(members, given)
  local version, text = members.format_version, members.settings
  if not check.is_array(version) then check.fail "it was not written by sk.save; sk.read reads any .npz file" end
  version = #version.shape == 1 and #version == 1 and not version.is_complex and math.tointeger(version[1])
  if version and version > VERSION then
    check.fail("it is in version %d of the saved format, and skoop %s reads up to version %d; upgrade skoop", version,
      core.version, VERSION)
  end
  local stored = require "skoop.snapshots.stored"
  stored.require(version and version >= 1, "format_version")
  stored.require(type(text) == "table" and text.count == 1 and text.text and #text.text <= MAX_SETTINGS + 1, "settings")
  local settings, arrays = require("skoop.files.json").decode(text.text:sub(1, -2)), {}
  stored.require(type(settings) == "table" and kinds[settings.result], "result")
  for name, member in pairs(members) do arrays[name] = check.is_array(member) and member or nil end
  return require(kinds[settings.result]).unpack(arrays, settings, given, restorer)
end

---A file holds no functions. These give back what eigenfunctions and forecasts from new states need.
---@class skoop.LoadOptions
---@field observables? function|skoop.Dictionary the observables that made the result
---@field params? table the parameters that they are called with; by default those of `system`
---@field system? skoop.System for the result of a system's `hankel`, whose eigenfunctions need a fresh ensemble
---@field max_bytes? number as for sk.read

local load_rules = {
  observables = check.any, params = check.table, max_bytes = check.positive,
  system = function(value, name)
    return check.that(type(value) == "table" and value.hankel, value, name, "a system")
  end,
}

---Loads what sk.save wrote. Loading never runs code from the file.
---```lua
---local observables = sk.dict.monomials { degree = 1 }
---sk.save("decay.npz", sk.dmd(sk.data.series({ 8, 4, 2, 1 }, { dt = 1, observables = observables })))
---local s = sk.load("decay.npz", { observables = observables })
---print(s, s:eigenfunction(2) { 1, 2 })
---```
---@param path string
---@param options? skoop.LoadOptions
---@return skoop.Spectrum|skoop.Snapshots|table
function saved.load(path, options)
  check.string(path, "sk.load: path")
  options = check.options(options, "sk.load", load_rules)
  local found, members = {}, {}
  core.read_file(path, found, "sk.load", "npz", options)
  for i, name in ipairs(found.names) do members[name] = found[i] end
  local ok, result, code = errors.try(restore, members, options)
  if ok then return result end
  -- What is wrong with the file is said of the file; what is wrong with the options passes as it is.
  local where = core.where()
  if code == "other observables" or type(result) ~= "string" or result:sub(1, #where) ~= where then error(result, 0) end
  check.fail("sk.load: %s: %s", path, result:sub(#where + 1))
end

return saved
