-- Functions of whole counts, as their values at the states of a truncation.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local stored = require "skoop.snapshots.stored"

local operations = core.operations

---A point stands for the nearest whole counts, so that a plot can ask anywhere.
---@class skoop.StateBasis: skoop.Basis
---@field states skoop.Array n x dim
---@field law? skoop.Array the probability of each
---@field errors? skoop.Array of those
---@private
local Basis = { name = "master" }
Basis.__index = Basis

---@param basis skoop.StateBasis
---@param points any
---@param name string
---@return skoop.Array places among the states, from 0; or -1
local function places_of(basis, points, name)
  return core.find_states(basis.states, operations.floor(check.points(points, name, basis.states.shape[2]) + 0.5))
end

---@param points any
---@param coefficients skoop.Array
---@param name string
---@return skoop.Array
function Basis:combine(points, coefficients, name)
  local places = places_of(self, points, name)
  local missing = core.places(operations.lt(places, 0))
  if #missing > 0 then
    check.fail("%s: point %d is not among the states of the master equation; it cannot be reached from x0, or lies "
      .. "far beyond where paths go", name, missing[1] + 1)
  end
  return core.take_rows(coefficients:t(), places)
end

---@param points skoop.Array
---@return skoop.Array
function Basis:covers(points)
  return operations.le(0, places_of(self, points, "the points"))
end

---@param points any
---@param name string
---@return skoop.Array
---@return skoop.Array? errors
function Basis:density(points, name)
  local rows = places_of(self, points, name) + 1
  ---@param values skoop.Array
  ---@return skoop.Array
  local function at_points(values)
    return dense.take(core.concat({ core.zeros { 1 }, values }, 1), rows)
  end
  return at_points(self.law), self.errors and at_points(self.errors)
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  return { states = self.states, law = self.law, law_errors = self.errors }, {}
end

---@param states skoop.Array
---@param law? skoop.Array
---@param errors? skoop.Array
---@return skoop.StateBasis
function Basis.new(states, law, errors)
  return setmetatable({ states = states, law = law, errors = errors }, Basis)
end

---@return string
function Basis:describe()
  return ("the master equation on %d states"):format(#self.states)
end

---@param points skoop.Array
---@return skoop.Array # the widths of the cell at each
function Basis.spacing(_, points)
  return 0 * points + 1
end

---@param arrays table<string, skoop.Array>
---@param _ table
---@param source skoop.SpectrumSource
---@return skoop.StateBasis
function Basis.restore(arrays, _, source)
  local count = source.coefficients.shape[2]
  return Basis.new(stored.array(arrays, "states", { count, source.dim or false }, "real"),
    stored.array(arrays, "law", { count }, "real"),
    arrays.law_errors and stored.array(arrays, "law_errors", { count }, "real"))
end

return Basis
