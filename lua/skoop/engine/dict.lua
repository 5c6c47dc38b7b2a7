-- The ready-made dictionaries. Each works in any dimension, and builds its functions by recurrences.
local check = require "skoop.values.check"
local dictionary = require "skoop.engine.dictionary"
local logic = require "skoop.values.logic"
local operations = require("skoop.core").operations

-- A fit of more would need a matrix of 80 GB.
local MOST_FUNCTIONS = 100000

---@class skoop.DictionaryOptions
---@field of? function a change of coordinates: the dictionary is applied to of(x, p) in place of x

---@param name string
---@param count number
local function check_size(name, count)
  if count > MOST_FUNCTIONS then
    check.fail("sk.dict.%s would hold %.4g functions, and the most is %d", name, count, MOST_FUNCTIONS)
  end
end

---@param name string
---@param options skoop.DictionaryOptions
---@param f fun(x: any[]): any[]
---@return skoop.Dictionary
local function make(name, options, f)
  local plain, of = dictionary.new(f, name, true), options.of
  if not of then return plain end
  return dictionary.new(function(x, p) return plain(of(x, p)) end, name .. " of a function", false)
end

---@param name string
---@param given any
---@param ... table rules
---@return table
local function read(name, given, ...)
  return check.options(given, "sk.dict." .. name, { of = check.func }, ...)
end

---@param value any
---@param name string
---@return number[]
local function numbers(value, name)
  return check.vector(value, name):totable()
end

---@param value any
---@param name string
---@return number[]
local function positives(value, name)
  local list = numbers(value, name)
  for _, entry in ipairs(list) do check.positive(entry, name) end
  return list
end

---An option that has one number for all components, or one for each.
---@param list number[]
---@param i integer
---@param x any[]
---@param name string
---@return number
local function component(list, i, x, name)
  if #list ~= 1 and #list ~= #x then
    check.fail("a dictionary's %s has %d entries, but the state has dimension %d", name, #list, #x)
  end
  return list[#list == 1 and 1 or i]
end

---Calls visit(product) for every product of one factor a component, by rising total degree from 1; within a degree,
---the first component's falls.
---@param factors any[][][] by component and degree: a factor, and perhaps its conjugate, which never comes first
---@param degree integer
---@param visit fun(product: any)
local function each_product(factors, degree, visit)
  ---@param first integer the first component that is still free
  ---@param left integer
  ---@param product? any nil while there is no factor yet
  local function extend(first, left, product)
    if left == 0 then
      visit(product)
      return
    end
    for i = first, #factors do
      for n = left, i == #factors and left or 1, -1 do
        local pair = factors[i][n]
        extend(i + 1, left - n, product and product * pair[1] or pair[1])
        if product and pair[2] then extend(i + 1, left - n, product * pair[2]) end
      end
    end
  end
  for total = 1, degree do extend(1, total) end
end

---@class skoop.PolynomialOptions: skoop.DictionaryOptions
---@field degree integer the largest total degree
---@field constant? boolean whether the constant is included (default true)
local polynomial_rules = {
  degree = { check.whole(0, 1000), required = true },
  constant = { check.boolean, default = true },
}

---Products of polynomials with P(0) = 1 and P(n + 1) = next(n, u, P(n), P(n - 1)).
---@param name string
---@param options skoop.PolynomialOptions
---@param variable fun(x: any[], i: integer): any gives u
---@param next fun(n: integer, u: any, last: any, before: any): any
---@return skoop.Dictionary
local function polynomials(name, options, variable, next)
  local degree = options.degree
  check.that(degree > 0 or options.constant, degree, "sk.dict." .. name .. ": degree",
    "at least 1 without the constant")
  return make(("%s to degree %d"):format(name, degree), options, function(x)
    local count, factors, values = 1, {}, { options.constant and 1.0 or nil }
    for n = 1, degree do count = count * (#x + n) / n end
    check_size(name, count)
    for i = 1, #x do
      local u, before, last = variable(x, i), 0, 1.0
      factors[i] = {}
      for n = 1, degree do
        before, last = last, next(n - 1, u, last, before)
        factors[i][n] = { last }
      end
    end
    each_product(factors, degree, function(product) values[#values + 1] = product end)
    return values
  end)
end

local dict = {}

---The components of the state, which is also what a run observes by default.
---```lua
---print(sk.dict.state() .. function(x) return x[1] ^ 2 end)
---```
---@return skoop.Dictionary
function dict.state()
  return make("state", {}, function(x) return x end)
end

---The monomials by rising total degree: in two dimensions 1, x, y, x^2, xy, y^2, ...
---```lua
---print(table.unpack(sk.dict.monomials { degree = 2 } { 2, 3 }))
---```
---@param options skoop.PolynomialOptions
---@return skoop.Dictionary
function dict.monomials(options)
  return polynomials("monomials", read("monomials", options, polynomial_rules), function(x, i) return x[i] end,
    function(_, u, last) return u * last end)
end

---@class skoop.HermiteOptions: skoop.PolynomialOptions
---@field center? number|number[] the mean of the normal weight (default 0)
---@field scale? number|number[] its standard deviation (default 1)

---Products of Hermite polynomials He_n(u) / sqrt(n!), with u = (x - center) / scale, in the order of `monomials`.
---They are orthonormal under the normal distribution of that mean and deviation.
---```lua
---print(table.unpack(sk.dict.hermite { degree = 3, scale = 0.5 } { 1 }))
---```
---@param options skoop.HermiteOptions
---@return skoop.Dictionary
function dict.hermite(options)
  local o = read("hermite", options, polynomial_rules,
    { center = { numbers, default = { 0 } }, scale = { positives, default = { 1 } } })
  return polynomials("hermite", o,
    function(x, i) return (x[i] - component(o.center, i, x, "center")) / component(o.scale, i, x, "scale") end,
    function(n, u, last, before) return u * last * (1 / math.sqrt(n + 1)) - before * math.sqrt(n / (n + 1)) end)
end

---@class skoop.BoxPolynomialOptions: skoop.PolynomialOptions
---@field lower? number|number[] the lower corner of the box that is mapped to [-1, 1] (default -1)
---@field upper? number|number[] its upper corner (default 1)

---@param name string
---@param lower number[]
---@param upper number[]
local function check_box(name, lower, upper)
  for i = 1, math.max(#lower, #upper) do
    local low, high = lower[#lower == 1 and 1 or i], upper[#upper == 1 and 1 or i]
    if not (low and high and low < high) then
      check.fail("sk.dict.%s: lower must be below upper, and as long; in component %d they are %s and %s", name, i, low,
        high)
    end
  end
end

---@param name string
---@param options any
---@param next fun(n: integer, u: any, last: any, before: any): any
---@return skoop.Dictionary
local function box_polynomials(name, options, next)
  local o = read(name, options, polynomial_rules,
    { lower = { numbers, default = { -1 } }, upper = { numbers, default = { 1 } } })
  check_box(name, o.lower, o.upper)
  return polynomials(name, o, function(x, i)
    local low, high = component(o.lower, i, x, "lower"), component(o.upper, i, x, "upper")
    return (x[i] - (low + high) / 2) / ((high - low) / 2)
  end, next)
end

---Products of Legendre polynomials P_n on a box, in the order of `monomials`.
---```lua
---print(table.unpack(sk.dict.legendre { degree = 3, lower = 0, upper = 2 } { 1.5 }))
---```
---@param options skoop.BoxPolynomialOptions
---@return skoop.Dictionary
function dict.legendre(options)
  return box_polynomials("legendre", options,
    function(n, u, last, before) return u * last * ((2 * n + 1) / (n + 1)) - before * (n / (n + 1)) end)
end

---Products of Chebyshev polynomials T_n on a box, in the order of `monomials`.
---```lua
---print(table.unpack(sk.dict.chebyshev { degree = 3 } { 0.5 }))
---```
---@param options skoop.BoxPolynomialOptions
---@return skoop.Dictionary
function dict.chebyshev(options)
  return box_polynomials("chebyshev", options,
    function(n, u, last, before) return n == 0 and u or 2 * u * last - before end)
end

---@class skoop.FourierOptions: skoop.DictionaryOptions
---@field order integer the largest |k_1| + ... + |k_dim|
---@field period? number|number[] of each component (default 2 pi)
---@field constant? boolean whether the constant is included (default true)

---The constant, then cos(k . u) and sin(k . u) with u = 2 pi x / period, by rising order of the whole vector k;
---of k and -k, only one. In one dimension: 1, cos u, sin u, cos 2u, sin 2u, ...
---```lua
---print(table.unpack(sk.dict.fourier { order = 2, period = 1 } { 0.125 }))
---```
---@param options skoop.FourierOptions
---@return skoop.Dictionary
function dict.fourier(options)
  local o = read("fourier", options, {
    order = { check.whole(1, MOST_FUNCTIONS // 2 - 1), required = true },
    period = { positives, default = { 2 * math.pi } },
    constant = { check.boolean, default = true },
  })
  local i_unit = require("skoop.values.complex").i
  return make("fourier to order " .. o.order, o, function(x)
    -- The lattice points of norm at most n in d dimensions number the sum over j of 2^j C(d, j) C(n, j).
    local count, term = 1, 1
    for j = 1, math.min(#x, o.order) do
      term = term * 2 * (#x - j + 1) * (o.order - j + 1) / (j * j)
      count = count + term
    end
    check_size("fourier", count)
    local waves, values = {}, { o.constant and 1.0 or nil }
    for i = 1, #x do
      local first = operations.exp(i_unit * (x[i] * (2 * math.pi / component(o.period, i, x, "period"))))
      waves[i] = {}
      for n = 1, o.order do
        local wave = n == 1 and first or waves[i][n - 1][1] * first
        waves[i][n] = { wave, wave:conj() }
      end
    end
    each_product(waves, o.order, function(wave) table.move({ wave.re, wave.im }, 1, 2, #values + 1, values) end)
    return values
  end)
end

---@class skoop.RbfOptions: skoop.DictionaryOptions
---@field centers skoop.Array|table points, one a row
---@field width number

---A Gaussian exp(-|x - c|^2 / (2 width^2)) around each centre c.
---```lua
---print(table.unpack(sk.dict.rbf { centers = { -1, 0, 1 }, width = 0.5 } { 0.2 }))
---```
---@param options skoop.RbfOptions
---@return skoop.Dictionary
function dict.rbf(options)
  local o = read("rbf", options, { centers = { check.points, required = true },
    width = { check.positive, required = true } })
  check_size("rbf", #o.centers)
  local centers = o.centers:totable()
  return make(#centers .. " radial basis functions", o, function(x)
    if #centers[1] ~= #x then
      check.fail("sk.dict.rbf: the centers have dimension %d, but the state has dimension %d", #centers[1], #x)
    end
    local values = {}
    for k, center in ipairs(centers) do
      local squared = 0
      for i = 1, #x do squared = squared + (x[i] - center[i]) ^ 2 end
      values[k] = operations.exp(squared * (-0.5 / o.width ^ 2))
    end
    return values
  end)
end

---@class skoop.IndicatorsOptions: skoop.DictionaryOptions
---@field lower number|number[] the lower corner of the box
---@field upper number|number[] its upper corner
---@field bins integer|integer[] cells along each component

---The indicator of each cell of a box (Ulam's method), the last component counting fastest. A cell holds its lower
---edge, and the last also its upper one; outside the box all are 0.
---```lua
---print(table.unpack(sk.dict.indicators { lower = 0, upper = 1, bins = 4 } { 0.3 }))
---```
---@param options skoop.IndicatorsOptions
---@return skoop.Dictionary
function dict.indicators(options)
  local o = read("indicators", options, {
    lower = { numbers, required = true }, upper = { numbers, required = true }, bins = { numbers, required = true },
  })
  check_box("indicators", o.lower, o.upper)
  for k, bins in ipairs(o.bins) do o.bins[k] = check.whole(1, MOST_FUNCTIONS)(bins, "sk.dict.indicators: bins") end
  return make("indicators", o, function(x)
    local values = { 1.0 }
    for i = 1, #x do
      local low, high, bins = component(o.lower, i, x, "lower"), component(o.upper, i, x, "upper"),
        component(o.bins, i, x, "bins")
      check_size("indicators", #values * bins)
      local beyond, finer = { [bins] = logic.where(logic.lt(high, x[i]), 1.0, 0.0) }, {}
      for n = 0, bins - 1 do beyond[n] = logic.where(logic.le(low + (high - low) * n / bins, x[i]), 1.0, 0.0) end
      for _, cell in ipairs(values) do
        for n = 1, bins do finer[#finer + 1] = cell * (beyond[n - 1] - beyond[n]) end
      end
      values = finer
    end
    return values
  end)
end

return dict
