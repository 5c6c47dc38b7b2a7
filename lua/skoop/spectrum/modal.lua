-- The engineer's view of a spectrum: a table of modes, and the criterion by which two sets of shapes are compared.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local functions = require "skoop.spectrum.functions"
local text = require "skoop.spectrum.text"

local modal = {}

---One mode. The fields but the last three are those of its skoop.Entry, and each error is a 95% radius.
---@class skoop.Mode
---@field index integer that of its entry
---@field rate skoop.Complex
---@field frequency number
---@field frequency_error? number
---@field damping number
---@field damping_error? number
---@field decay_error? number
---@field amplitude? number
---@field phase? number
---@field phase_error? number
---@field kind? string
---@field trusted boolean
---@field doubt? string
---@field decay number -Re(rate)
---@field shape? skoop.Array complex, over the channels or the field, and 1 where it is largest
local FIELDS = {
  "index", "rate", "frequency", "frequency_error", "damping", "damping_error", "decay_error", "amplitude", "phase",
  "phase_error", "kind", "trusted", "doubt",
}

---Modes by rising frequency: `table[i]` is a skoop.Mode. It prints, and `sk.write` and `sk.mac` take it.
---@class skoop.ModalTable
local metatable = { __name = "skoop.ModalTable" }

-- A shape is printed if it has at most this many channels.
local PRINTED_CHANNELS = 8

---@param shape? skoop.Array
---@return string? # its real parts
local function shape_text(shape)
  if not shape or #shape.shape > 1 or #shape < 2 or #shape > PRINTED_CHANNELS then return nil end
  local cells = {}
  for j = 1, #shape do cells[j] = ("%5.2f"):format(shape[j].re) end
  return table.concat(cells, " ")
end

---@param self skoop.ModalTable
---@return string
function metatable.__tostring(self)
  local column = text.column
  local rows = text.rows(self, {
    { "#", function(_, i) return tostring(i) end },
    column("frequency", "%.7g"), column("frequency_error", "%.1e", "+-"),
    column("damping", "%.5f"), column("damping_error", "%.1e", "+-"), column("amplitude", "%.4g"),
    column("phase", "%.3f"), column("phase_error", "%.1e", "+-"), column("kind", "%s"),
    { "shape", function(mode) return shape_text(mode.shape) end },
  })
  return text.layout(("modal table: %d mode%s"):format(#self, #self == 1 and "" or "s"), self[1] and rows or {}, {})
end

---@param entry skoop.Entry
---@return skoop.Array? # its mode, in the shape of a sample, and 1 where it is largest
function modal.shape_of(entry)
  local source = entry._source
  if not functions.expansion(source).modes then return nil end
  local mode = functions.modes({ entry })[1]
  local largest = mode[core.place_of_largest(mode:abs())]
  if largest:abs() > 0 then mode = mode / largest end
  return functions.as_field(source, mode:reshape(1, #mode))[1]
end

---@param s skoop.Spectrum
---@param entry skoop.Entry
---@return boolean # whether it only mirrors another entry
local function is_conjugate(s, entry)
  if entry.frequency >= 0 or s._source.is_real == false then return false end
  for _, other in ipairs(s) do
    if (other.rate - entry.rate:conj()):abs() <= 1e-8 * entry.rate:abs() then return true end
  end
  return false
end

---@param s skoop.Spectrum
---@return skoop.ModalTable
function modal.of(s)
  local modes = {}
  for _, entry in ipairs(s) do
    local is_constant = not entry.damping or not entry.kind and entry.rate:abs() <= (entry.error or 0)
    if not (is_constant or is_conjugate(s, entry)) then
      local mode = { decay = -entry.rate.re, shape = modal.shape_of(entry) }
      for _, key in ipairs(FIELDS) do mode[key] = entry[key] end
      modes[#modes + 1] = mode
    end
  end
  table.sort(modes, function(a, b)
    if a.frequency ~= b.frequency then return a.frequency < b.frequency end
    return a.index < b.index
  end)
  return setmetatable(modes, metatable)
end

---@param value any
---@return boolean
function modal.is(value)
  return getmetatable(value) == metatable
end

---@param value any
---@param name string
---@return skoop.Array # a shape a row, of norm 1
---@return string # the size of one, in words
local function shapes_of(value, name)
  if modal.is(value) then
    local rows = {}
    for i, mode in ipairs(value) do rows[i] = mode.shape end
    check.that(rows[1] ~= nil, value, name, "a table with modes that have shapes")
    value = rows
  elseif type(value) == "table" and getmetatable(value) and value._source and value.modes then
    value = value:modes()
  end
  local a = check.finite_array(value, name)
  local sizes = #a.shape == 1 and a.shape or { table.unpack(a.shape, 2) }
  local length = 1
  for _, size in ipairs(sizes) do length = length * size end
  check.that(#a > 0 and length > 0, a, name, "one shape, or an array with a shape in each row")
  a = a:reshape(#a.shape == 1 and 1 or #a, length):copy()
  for i = 1, #a do
    local largest = a[i]:abs():max()
    if largest == 0 then check.fail("%s: shape %d is 0 everywhere, and has no direction", name, i) end
    a[i] = a[i] / largest
    a[i] = a[i] / a[i]:norm()
  end
  return a, table.concat(sizes, " x ")
end

---The modal assurance criterion: the squared cosine between each shape of `a` and each of `b`. It is 1 for shapes that
---differ only by a factor, and 0 for orthogonal ones.
---```lua
---print(sk.mac({ { 1, 1 }, { 1, -1 } }, { 2, 2 }))
---```
---@param a skoop.ModalTable|skoop.Spectrum|skoop.Array|table one shape, or one in each row
---@param b? skoop.ModalTable|skoop.Spectrum|skoop.Array|table `a` again if left out
---@return skoop.Array # a row for each shape of `a`, and a column for each of `b`
function modal.mac(a, b)
  local first, size = shapes_of(a, "sk.mac: a")
  local second, other = shapes_of(b == nil and a or b, "sk.mac: b")
  if size ~= other then
    check.fail("sk.mac: the shapes of a have %s entries, and those of b have %s; they must match", size, other)
  end
  return core.operations.min(dense.multiply(first, second, "N", "C"):abs() ^ 2, 1)
end

return modal
