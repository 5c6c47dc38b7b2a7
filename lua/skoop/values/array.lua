-- Real and complex arrays: constructors and methods.
local check = require "skoop.values.check"
local core = require "skoop.core"

local operations = core.operations
local length, stride = check.whole(0), check.whole(-(1 << 53), 1 << 52)

---A real or complex array of one to four axes. `a[i]` is an entry, or a row that shares the array's data; both can
---be assigned to. `#a` is the length of the first axis. The operators + - * / ^ % work entry by entry; shapes are
---aligned at their last axes, and an axis of length 1 stretches.
---@class skoop.Array
---@field shape integer[] the length of each axis
---@field is_complex boolean whether the entries are complex
---@field re skoop.Array a copy of the real parts
---@field im skoop.Array a copy of the imaginary parts
local Array = core.array_methods

---@param a any
---@param method string
---@return skoop.Array
local function self_of(a, method)
  if check.is_array(a) then return a end
  return check.that(false, a, ("self (write a:%s, with a colon)"):format(method), "an array")
end

---Whether a value is an integer in a range. The library's own calls are many, and this spares them the wording of a
---check's message.
---@param value any
---@param least integer
---@param most integer
---@return boolean
local function is_within(value, least, most)
  return math.type(value) == "integer" and value >= least and value <= most
end

---@param name string
---@param ... any lengths, or one list of them
---@return integer[]
local function lengths(name, ...)
  local given = type((...)) == "table" and ... or { ... }
  local count = given == ... and #given or select("#", ...)
  check.that(count >= 1 and count <= 4, count, name .. ": the number of axes", "from 1 to 4")
  local shape = {}
  for k = 1, count do
    shape[k] = is_within(given[k], 0, 1 << 53) and given[k] or length(given[k], ("%s: argument %d"):format(name, k))
  end
  return shape
end

---The entry at the given indices; with fewer indices than axes, the part below them.
---```lua
---print(sk.array({ { 1, 2 }, { 3, 4 } }):get(2, 1))
---```
---@param ... integer
---@return number|skoop.Complex|skoop.Array
function Array:get(...)
  return core.array_get(self_of(self, "get"), ...)
end

---The place, from 1, that an argument of `slice` names.
---@param i any
---@param n integer the length of the axis
---@param axis integer
---@return integer
local function index(i, n, axis)
  if i == 0 or not is_within(i, -n, n) then
    local name = ("slice: an index on axis %d"):format(axis)
    i = check.whole(-n, n)(i, name)
    check.that(i ~= 0, i, name, "counted from 1, or from -1 at the end")
  end
  return i < 0 and n + 1 + i or i
end

---What the arguments of `slice` select from an array of this shape.
---@param shape integer[]
---@param ... integer|integer[]|nil
---@return integer[] firsts
---@return integer[] counts
---@return integer[] steps
---@return integer[] kept the counts of the axes that are not dropped
local function selection(shape, ...)
  if select("#", ...) > #shape then
    check.fail("slice: got %d selections for an array of %d axes", select("#", ...), #shape)
  end
  local firsts, counts, steps, kept = {}, {}, {}, {}
  for k, n in ipairs(shape) do
    local pick = select(k, ...)
    if pick == nil or type(pick) == "table" then
      pick = pick or {}
      local step = stride(pick[3] or 1, "slice: the step")
      check.that(step ~= 0, step, "slice: the step", "other than 0")
      local first = pick[1] and index(pick[1], n, k) or step > 0 and 1 or n
      local last = pick[2] and index(pick[2], n, k) or step > 0 and n or 1
      firsts[k], counts[k], steps[k] = first, math.max(0, (last - first) // step + 1), step
      kept[#kept + 1] = counts[k]
    else
      firsts[k], counts[k], steps[k] = index(pick, n, k), 1, 1
    end
  end
  return firsts, counts, steps, kept
end

---A copy of a part. Each argument selects along one axis: an index (which drops the axis), `{ first, last, step }`
---(each optional; a negative index counts from the end), or nil for everything.
---```lua
---local a = sk.array { { 1, 2, 3 }, { 4, 5, 6 } }
---print(a:slice(nil, 2), a:slice({ 1, 2 }, { 2, -1 }))
---```
---@param ... integer|integer[]|nil
---@return skoop.Array|number|skoop.Complex
function Array:slice(...)
  local shape = self_of(self, "slice").shape
  local firsts, counts, steps, kept = selection(shape, ...)
  local part = core.slice(self, firsts, counts, steps)
  if #kept == 0 then return core.reshape(part, { 1 })[1] end
  return #kept == #shape and part or core.reshape(part, kept)
end

---A copy that shares nothing with the array.
---```lua
---local b = sk.zeros(2):copy()
---b[1] = 1
---```
---@return skoop.Array
function Array:copy()
  return core.concat({ self_of(self, "copy") }, 1)
end

---The same data under another shape with as many entries.
---```lua
---print(sk.linspace(1, 6, 6):reshape(2, 3))
---```
---@param ... integer the lengths of the axes
---@return skoop.Array
function Array:reshape(...)
  return core.reshape(self_of(self, "reshape"), lengths("reshape", ...))
end

---A copy whose k-th axis is the array's axis named by the k-th argument.
---```lua
---print(sk.zeros(2, 3, 4):permute(3, 1, 2).shape[1])
---```
---@param ... integer
---@return skoop.Array
function Array:permute(...)
  local axes, order = #self_of(self, "permute").shape, lengths("permute", ...)
  check.that(#order == axes, #order, "permute: the number of axes", tostring(axes))
  return core.permute(self, order)
end

---The transpose, as a copy: the axes in reverse order, with no conjugation.
---```lua
---print(sk.array({ { 1, 2 }, { 3, 4 } }):t())
---```
---@return skoop.Array
function Array:t()
  local order = {}
  for k = #self_of(self, "t").shape, 1, -1 do order[#order + 1] = k end
  return core.permute(self, order)
end

---The entries as nested Lua tables.
---```lua
---print(table.concat(sk.linspace(0, 1, 3):totable(), " "))
---```
---@return table
function Array:totable()
  if #self_of(self, "totable").shape == 1 then return core.entries(self, {}) end
  local list = {}
  for i = 1, #self do list[i] = self[i]:totable() end
  return list
end

---The sum of all entries, or along one axis.
---```lua
---print(sk.array({ { 1, 2 }, { 3, 4 } }):sum(1))
---```
---@param axis? integer
---@return number|skoop.Complex|skoop.Array
function Array:sum(axis)
  local axes = #self_of(self, "sum").shape
  if axis ~= nil and not is_within(axis, 1, axes) then axis = check.whole(1, axes)(axis, "axis") end
  return core.sum(self, axis)
end

---The mean of all entries, or along one axis.
---```lua
---print(sk.array({ { 1, 2 }, { 3, 4 } }):mean())
---```
---@param axis? integer
---@return number|skoop.Complex|skoop.Array
function Array:mean(axis)
  local total, count = self_of(self, "mean"):sum(axis), 1
  for k, n in ipairs(self.shape) do
    if k == (axis or k) then count = count * n end
  end
  check.that(count > 0, self, "mean: the array", "one with entries")
  return total / count
end

---The Euclidean (Frobenius) norm, safe from overflow.
---```lua
---print(sk.array({ 3e200, 4e200 }):norm())
---```
---@return number
function Array:norm()
  return core.norm(self_of(self, "norm"))
end

---The least entry of a real array.
---```lua
---print(sk.array({ 3, 1, 2 }):min())
---```
---@return number
function Array:min()
  return (core.extremes(self_of(self, "min")))
end

---The greatest entry of a real array.
---```lua
---print(sk.array({ 3, 1, 2 }):max())
---```
---@return number
function Array:max()
  return (select(2, core.extremes(self_of(self, "max"))))
end

---The modulus of each entry.
---```lua
---print(sk.array({ -1, sk.i }):abs())
---```
---@return skoop.Array
function Array:abs()
  return operations.abs(self_of(self, "abs"))
end

---The angle of each entry.
---```lua
---print(sk.array({ -1, sk.i }):arg())
---```
---@return skoop.Array
function Array:arg()
  return operations.arg(self_of(self, "arg"))
end

---The conjugate of each entry.
---```lua
---print(sk.array({ 1, sk.i }):conj())
---```
---@return skoop.Array
function Array:conj()
  return operations.conj(self_of(self, "conj"))
end

core.array_metatable.__tostring = require "skoop.values.array_text"

local array = { selection = selection }

---Makes an array from nested lists of numbers, complex numbers or arrays; an array is copied.
---```lua
---local a = sk.array { { 1, 2 }, { 3, 4 } }
---a[2][1] = 5
---print(a * 2, a.shape[1])
---```
---@param values table|skoop.Array
---@return skoop.Array
function array.new(values)
  return check.is_array(values) and values:copy() or check.array(values, "sk.array: values")
end

---Makes a real array of zeros. `sk.complex(sk.zeros(n))` is a complex one.
---```lua
---print(sk.zeros(2, 3))
---```
---@param ... integer the lengths of the axes
---@return skoop.Array
function array.zeros(...)
  return core.zeros(lengths("sk.zeros", ...), false)
end

---Makes `n` evenly spaced numbers from `a` to `b`, both included.
---```lua
---print(sk.linspace(0, 1, 5))
---```
---@param a number
---@param b number
---@param n integer
---@return skoop.Array
function array.linspace(a, b, n)
  a, b = check.number(a, "sk.linspace: a"), check.number(b, "sk.linspace: b")
  n = check.count(n, "sk.linspace: n")
  -- Whole steps give whole numbers exactly. Working in halves keeps b - a from overflowing.
  local grid = 2 * (a / 2 + core.range(n) * ((b / 2 - a / 2) / math.max(n - 1, 1)))
  grid[n] = b
  grid[1] = a
  return grid
end

---Joins arrays along an axis.
---```lua
---print(sk.concat({ { 1, 2 }, { 3 } }))
---```
---@param arrays (skoop.Array|table)[]
---@param axis? integer 1 if left out
---@return skoop.Array
function array.concat(arrays, axis)
  check.that(type(arrays) == "table" and #arrays > 0, arrays, "sk.concat: arrays", "a list of arrays")
  local parts = {}
  for i = 1, #arrays do parts[i] = check.array(arrays[i], ("sk.concat: arrays[%d]"):format(i)) end
  return core.concat(parts, check.count(axis or 1, "sk.concat: axis"))
end

return array
