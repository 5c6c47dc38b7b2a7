-- Sets of points, one a row.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local linspace = require("skoop.values.array").linspace
local settings = require "skoop.values.settings"

local points = {}

---@class skoop.BoxOptions
---@field lower number|number[] the lower corner; its length is the dimension
---@field upper number|number[] the upper corner
---@field count integer how many points
local box_rules = {
  lower = { check.vector, required = true },
  upper = { check.vector, required = true },
  count = { check.count, required = true },
}

---@param given any
---@param caller string
---@param more table further rules
---@return table
local function read_box(given, caller, more)
  local o = check.options(given, caller, box_rules, more)
  if #o.lower ~= #o.upper then
    check.fail("%s: lower has %d entries and upper has %d; they must be as long", caller, #o.lower, #o.upper)
  end
  for i = 1, #o.lower do
    if o.lower[i] > o.upper[i] then
      check.fail("%s: lower[%d] = %g is above upper[%d] = %g", caller, i, o.lower[i], i, o.upper[i])
    end
  end
  return o
end

---@param unit skoop.Array points of the unit cube
---@param box skoop.BoxOptions
---@return skoop.Array
local function stretch(unit, box)
  return box.lower * (1 - unit) + box.upper * unit
end

---@class skoop.UniformOptions: skoop.BoxOptions
---@field seed? integer

---Independent uniform points of a box, as a count x dim array.
---```lua
---print(sk.points.uniform { lower = { 0, 0 }, upper = { 1, 2 }, count = 3, seed = 1 })
---```
---@param options skoop.UniformOptions
---@return skoop.Array
function points.uniform(options)
  local o = read_box(options, "sk.points.uniform", { seed = settings.check_seed })
  return stretch(core.unit_points(o.count, #o.lower, o.seed or settings.next_seed()), o)
end

---Sobol points of a box, which cover it more evenly than random ones, in up to 40 dimensions. With a `seed`, the whole
---set is shifted at random, wrapping round the box. In many dimensions some pairs of coordinates need thousands of
---points to become even; a warning says when a pair is worse than with random points.
---```lua
---print(sk.points.sobol { lower = { 0, 0 }, upper = { 1, 1 }, count = 3 })
---```
---@param options skoop.UniformOptions
---@return skoop.Array
function points.sobol(options)
  local o = read_box(options, "sk.points.sobol", { seed = settings.check_seed })
  local unit = core.unit_points(o.count, #o.lower)
  local first, second = core.lumpy_pair(unit)
  if first then
    check.warn("sk.points.sobol: with %d points, coordinates %d and %d are tied together, and cover their square worse "
      .. "than random points would; take more points, or sk.points.uniform", o.count, first, second)
  end
  return stretch(o.seed and (unit + core.unit_points(1, #o.lower, o.seed)) % 1 or unit, o)
end

---@class skoop.GridOptions
---@field lower number|number[] the lower corner
---@field upper number|number[] the upper corner
---@field count integer|integer[] points along each axis

---@param ... any
---@return any[] the values along each axis
local function grid_axes(...)
  local first = ...
  if select("#", ...) > 1 or type(first) ~= "table" then return table.pack(...) end
  if #first > 0 then return type(first[1]) == "number" and { first } or first end
  local o, axes = read_box(first, "sk.grid", { count = { check.vector, required = true } }), {}
  check.that(#o.count == 1 or #o.count == #o.lower, o.count, "sk.grid: count", "one number, or one for each axis")
  for i = 1, #o.lower do
    axes[i] = linspace(o.lower[i], o.upper[i], check.count(o.count[math.min(i, #o.count)], "sk.grid: count"))
  end
  return axes
end

---All points of a rectangular grid, one a row, the last coordinate changing fastest. Give the values along each axis,
---or a box as `{ lower, upper, count }`.
---```lua
---print(sk.grid(sk.linspace(0, 1, 3), { 10, 20 }))
---print(sk.grid { lower = { 0, 0 }, upper = { 1, 1 }, count = 2 })
---```
---@param ... skoop.Array|number[]|skoop.GridOptions
---@return skoop.Array
function points.grid(...)
  local given, axes, total = grid_axes(...), {}, 1.0
  for i = 1, math.max(given.n or #given, 1) do
    axes[i] = check.vector(given[i], ("sk.grid: axis %d"):format(i))
    total = total * #axes[i]
  end
  core.check_bytes(16 * total * #axes, "this grid")
  return dense.combinations(axes)
end

return points
