-- Ridge functions F(z), where z is a polynomial of the state and F a Chebyshev series in z / sqrt(1 + z^2), and so flat
-- at both ends. Across a barrier an eigenfunction has nearly this form.
local Process = require "skoop.survey.process"
local chart = require "skoop.methods.learned.chart"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

local combine, joined, multiply_add = require("skoop.survey.view").combine, lists.joined, core.multiply_add

---@class skoop.Ridges
---@field chart skoop.Chart
---@field variables skoop.Array combinations of its coordinates, whose monomials they have beside its linear terms
---@field degree integer
---@field polynomials skoop.Array the coefficients of each z, a column each
---@field profiles skoop.Array those of each F
---@private
local Ridges = {}
Ridges.__index = Ridges

---Terms of a profile. With z in units of a barrier's width, they give F and its two derivatives to four digits.
Ridges.TERMS = 32

---How many monomials of degree 2 to `degree` so many variables have.
---@param count integer
---@param degree integer
---@return number
function Ridges.count_monomials(count, degree)
  local all = 1
  for k = 1, degree do all = all * (count + k) / k end
  return all - 1 - count
end

---No functions yet. Their variables are the coordinates if those have few enough products, else the slowest directions.
---@param dictionary skoop.LearnedDictionary
---@param most_terms integer
---@return skoop.Ridges
function Ridges.new(dictionary, most_terms)
  local size = #dictionary.chart.centre
  local is_small = Ridges.count_monomials(size, 2) <= most_terms
  return setmetatable({ chart = dictionary.chart, degree = 1, polynomials = core.zeros { size + 1, 0 },
    variables = is_small and dense.identity(size) or dense.rows(dictionary.directions, 2, size),
    profiles = core.zeros { Ridges.TERMS, 0 } }, Ridges)
end

---@param degree integer
---@return skoop.Ridges # whose monomials go up to this degree
function Ridges:with_degree(degree)
  local other = setmetatable(lists.copy(self), Ridges)
  other.degree = degree
  return other
end

---@param degree integer of the polynomial
---@param polynomial skoop.Array a column
---@param profile skoop.Array a column
---@return skoop.Ridges # with one more function
function Ridges:with(degree, polynomial, profile)
  local more, length = self:with_degree(math.max(degree, self.degree)), math.max(#polynomial, #self.polynomials)
  ---@param a skoop.Array
  ---@return skoop.Array
  local function padded(a) return core.concat({ a, core.zeros { length - #a, a.shape[2] } }, 1) end
  more.polynomials = core.concat({ padded(self.polynomials), padded(polynomial) }, 2)
  more.profiles = core.concat({ self.profiles, profile }, 2)
  return more
end

---1, the coordinates, and the variables' monomials of degree 2 and more. A higher degree only lengthens the list.
---@param x any[]
---@return any[]
function Ridges:monomials(x)
  local s = chart.apply(self.chart, x)
  local y, list = combine(s, self.variables), joined({ 1 }, s)
  local previous = lists.of(#y, function(i) return { value = y[i], last = i } end)
  for _ = 2, self.degree do
    local current = {}
    for _, monomial in ipairs(previous) do
      for i = monomial.last, #y do
        current[#current + 1] = { value = monomial.value * y[i], last = i }
        list[#list + 1] = current[#current].value
      end
    end
    previous = current
  end
  return list
end

---The terms of a profile, from the constant on.
---@param z any
---@return any[]
function Ridges.terms(z)
  local w = z / core.operations.sqrt(multiply_add(z, z, 1))
  local values, twice = { 1, w }, w + w
  for k = 3, Ridges.TERMS do values[k] = multiply_add(twice, values[k - 1], -values[k - 2]) end
  return values
end

---@param x any[]
---@return any[]
function Ridges:values(x)
  local z = combine(self:monomials(x), self.polynomials)
  return lists.of(#z, function(k) return combine(Ridges.terms(z[k]), dense.columns(self.profiles, k, 1))[1] end)
end

---@return integer # the functions, with the constant
function Ridges:size()
  return self.profiles.shape[2] + 1
end

---The constant 1 and the functions, at a state in a graph.
---@param _ userdata
---@param x any[]
---@return any[]
function Ridges:apply(_, x)
  return joined({ 1 }, self:values(x))
end

---@param points skoop.Array
---@return skoop.Array
function Ridges:at(points)
  return Process.tabulator(points.shape[2], function(graph, x) return self:apply(graph, x) end)(points)
end

---@param arrays table<string, skoop.Array> gains those of the ridges
function Ridges:pack(arrays)
  chart.pack(self.chart, arrays, "ridge_")
  arrays.ridge_variables, arrays.ridge_degree = self.variables, core.to_array({ self.degree }, "degree")
  arrays.ridge_polynomials, arrays.ridge_profiles = self.polynomials, self.profiles
end

---@param arrays table<string, skoop.Array>
---@param dim integer
---@return skoop.Ridges
function Ridges.restore(arrays, dim)
  local own = chart.restore(arrays, "ridge_", dim)
  local variables = stored.array(arrays, "ridge_variables", { #own.centre, false }, "real")
  local degree = math.tointeger(stored.array(arrays, "ridge_degree", { 1 }, "real")[1])
  stored.require(degree and degree >= 1 and degree <= 8, "ridge_degree")
  local size = 1 + #own.centre + Ridges.count_monomials(variables.shape[2], degree)
  local polynomials = stored.array(arrays, "ridge_polynomials", { math.tointeger(size), false }, "real")
  local profiles = stored.array(arrays, "ridge_profiles", { Ridges.TERMS, polynomials.shape[2] }, "real")
  return setmetatable({ chart = own, variables = variables, degree = degree, polynomials = polynomials,
    profiles = profiles }, Ridges)
end

return Ridges
