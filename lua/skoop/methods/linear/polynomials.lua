-- The eigenfunctions of a linear system. With y = W (x - mean) for the left eigenvectors W of its matrix, the generator
-- maps a monomial in y to the sum of its rates times itself, plus lower degrees. So each monomial leads one
-- eigenfunction, whose other terms follow by back substitution.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local linalg = require "skoop.values.linalg"
local lists = require "skoop.engine.lists"
local stored = require "skoop.snapshots.stored"

local multiply, ZERO = dense.multiply, core.complex(0, 0)

-- Sums of rates that agree to this share are one rate.
local RESONANCE = 1e-9

---A monomial is the rising list of its factors. A polynomial lists, for each degree, the terms of that degree in the
---order in which they arose, and finds them by a key.
---@alias skoop.Monomial integer[]

local polynomials = {}

---@param terms table of a polynomial
---@param factors skoop.Monomial in any order
---@param coefficient skoop.Complex
local function add(terms, factors, coefficient)
  table.sort(factors)
  local key, degree = table.concat(factors, " "), #factors
  if not terms[key] then
    terms[key], terms[degree] = { factors = factors, coefficient = ZERO }, terms[degree] or {}
    table.insert(terms[degree], terms[key])
  end
  terms[key].coefficient = terms[key].coefficient + coefficient
end

---Calls `visit` with each way to take two or more factors out of a monomial: those taken, and those left.
---@param factors skoop.Monomial
---@param most number that may be taken
---@param visit fun(taken: integer[], left: integer[], ways: number)
local function each_split(factors, most, visit)
  ---@type fun(first: integer, taken: integer[], left: integer[], ways: number)
  local function from(first, taken, left, ways)
    if first > #factors then return #taken >= 2 and visit(taken, left, ways) end
    local last = first
    while factors[last + 1] == factors[first] do last = last + 1 end
    for count = 0, math.min(last - first + 1, most - #taken) do
      from(last + 1, lists.joined(taken, table.move(factors, first, first + count - 1, 1, {})),
        lists.joined(left, table.move(factors, first + count, last, 1, {})), ways)
      ways = ways * (last - first + 1 - count) / (count + 1)
    end
  end
  from(1, {}, {}, 1)
end

---The terms of lower degree in the generator's image of a monomial. A jump by d at the rate r adds r (y + d)^n - r y^n;
---noise adds the same term of second order.
---@param system skoop.LinearSystem
---@param left skoop.Array W
---@param right skoop.Array its inverse
---@return fun(factors: skoop.Monomial, coefficient: skoop.Complex, terms: table)
local function lowering(system, left, right)
  local moves = multiply(left, (system.changes or system.fields) + ZERO, "N", "T")
  local rates = system.rates and core.concat({ dense.columns(system.rates, 1, 1) + ZERO,
    multiply(dense.columns(system.rates, 2, #left) + ZERO, right) }, 2) or core.zeros({ #system.fields, 1 }, true) + 1
  return function(factors, coefficient, terms)
    each_split(factors, system.rates and math.huge or 2, function(taken, rest, ways)
      local product = coefficient * ways
      for _, j in ipairs(taken) do product = product * dense.rows(moves, j, 1) end
      for j, weight in ipairs(multiply(product, rates)[1]:totable()) do
        if weight:abs() > 0 then add(terms, lists.joined(rest, { j > 1 and j - 1 or nil }), weight) end
      end
    end)
  end
end

---The eigenfunctions that some monomials lead.
---@param system skoop.LinearSystem
---@param values skoop.Array the eigenvalues of its matrix
---@param left skoop.Array
---@param right skoop.Array
---@param leads skoop.Monomial[]
---@return skoop.Array? factors a row for each monomial, filled up with zeros; nil if a rate is defective
---@return skoop.Array? coefficients a row for each eigenfunction
function polynomials.solve(system, values, left, right, leads)
  local lower, all, rows, highest = lowering(system, left, right), {}, {}, 1
  ---@param factors skoop.Monomial
  ---@return skoop.Complex
  local function rate_of(factors)
    local sum = ZERO
    for _, j in ipairs(factors) do sum = sum + values[j] end
    return sum
  end
  for k, lead in ipairs(leads) do
    local terms, rate = {}, rate_of(lead)
    rows[k], highest = {}, math.max(highest, #lead)
    add(terms, lists.copy(lead), ZERO + 1)
    for degree = #lead, 0, -1 do
      for _, term in ipairs(terms[degree] or {}) do
        local gap, key = rate - rate_of(term.factors), table.concat(term.factors, " ")
        if degree < #lead and gap:abs() <= RESONANCE * rate:abs() then return nil end
        if degree < #lead then term.coefficient = term.coefficient / gap end
        lower(term.factors, term.coefficient, terms)
        if not all[key] then all[#all + 1], all[key] = term.factors, #all + 1 end
        rows[k][all[key]] = term.coefficient
      end
    end
  end
  local factors, coefficients = core.zeros { #all, highest }, core.zeros({ #leads, #all }, true)
  for m, monomial in ipairs(all) do
    for place, j in ipairs(monomial) do factors[m][place] = j end
  end
  for k, row in ipairs(rows) do
    for m, coefficient in pairs(row) do coefficients[k][m] = coefficient end
  end
  return factors, coefficients
end

---@class skoop.PolynomialBasis: skoop.Basis
---@field matrix skoop.Array
---@field mean skoop.Array
---@field left skoop.Array
---@field factors skoop.Array
---@private
local Basis = { name = "linear" }
Basis.__index = Basis

---@param fields table
---@return skoop.PolynomialBasis
function polynomials.basis(fields)
  return setmetatable(fields, Basis)
end

---@param points any
---@param coefficients skoop.Array
---@param name string
---@return skoop.Array
function Basis:combine(points, coefficients, name)
  points = check.points(points, name, #self.mean)
  local y = multiply(self.left, points - self.mean + ZERO, "N", "T")
  y = core.concat({ core.zeros({ 1, #points }, true) + 1, y }, 1)
  local monomials = 1
  for place = 1, self.factors.shape[2] do monomials = monomials * core.take_rows(y, self.factors:slice(nil, place)) end
  return multiply(monomials, coefficients, "T", "T")
end

---The mean of the state, exactly: it needs no modes, so it holds for a defective matrix too.
---@param x0 skoop.Array one state
---@param dt number
---@param steps integer
---@return skoop.Array
function Basis:evolve(x0, dt, steps)
  local step, rows = linalg.expm(self.matrix * dt):t(), x0 - self.mean
  while #rows <= steps do
    rows = core.concat({ rows, multiply(rows, step) }, 1)
    step = multiply(step, step)
  end
  return dense.rows(rows, 1, steps + 1) + self.mean
end

---@return table<string, skoop.Array>
---@return table
function Basis:pack()
  return { matrix = self.matrix, mean = self.mean, left = self.left, factors = self.factors }, {}
end

---@param arrays table<string, skoop.Array>
---@param _ table
---@param source skoop.SpectrumSource
---@return skoop.PolynomialBasis
function polynomials.restore(arrays, _, source)
  local dim = source.dim or false
  local mean = stored.array(arrays, "mean", { dim }, "real")
  local factors = stored.array(arrays, "factors", { source.coefficients.shape[2], false }, "real")
  stored.require(factors.shape[2] > 0 and factors:min() >= 0 and factors:max() <= #mean, "factors")
  return polynomials.basis { mean = mean, factors = factors,
    left = stored.array(arrays, "left", { #mean, #mean }) + ZERO,
    matrix = stored.array(arrays, "matrix", { #mean, #mean }, "real") }
end

return polynomials
