-- Descriptions of distributions and random processes. engine/sources.lua draws from them.
local check = require "skoop.values.check"
local core = require "skoop.core"
local linalg = require "skoop.values.linalg"

-- A draw costs one selection for each value, and a chain's jump one for each pair of states.
local MOST_VALUES, MOST_STATES = 10000, 256
-- How far a sum of typed probabilities or rates may be from what it should be, relative to its terms.
local SUM_TOLERANCE = 1e-9

---A distribution or a process, for the `noise` of sk.map and sk.rde. Its arguments are its fields.
---@class skoop.Noise
---@field kind string the name of its constructor
---@field is_process boolean whether it is a process in time, and not a distribution
---@field is_frozen? boolean whether that process keeps its first value
local Noise = { __name = "noise", __tostring = function(self) return self._text end }

---@param kind string
---@param fields table
---@param text string its arguments, for printing
---@param is_process? boolean
---@return skoop.Noise
local function make(kind, fields, text, is_process)
  fields.kind, fields.is_process, fields._text = kind, is_process or false, ("%s(%s)"):format(kind, text)
  return setmetatable(fields, Noise)
end

local noise = {}

---The normal distribution.
---```lua
---print(sk.noise.normal(0, 0.1))
---```
---@param mean? number default 0
---@param sd? number the standard deviation; default 1
---@return skoop.Noise
function noise.normal(mean, sd)
  mean = mean == nil and 0 or check.number(mean, "sk.noise.normal: mean")
  sd = sd == nil and 1 or check.nonnegative(sd, "sk.noise.normal: sd")
  return make("normal", { mean = mean, sd = sd }, ("%g, %g"):format(mean, sd))
end

---The uniform distribution from a to b.
---```lua
---print(sk.noise.uniform(-0.005, 0.005))
---```
---@param a? number default 0
---@param b? number default 1
---@return skoop.Noise
function noise.uniform(a, b)
  a = a == nil and 0 or check.number(a, "sk.noise.uniform: a")
  b = b == nil and 1 or check.number(b, "sk.noise.uniform: b")
  check.that(b >= a, b, "sk.noise.uniform: b", "at least a = " .. a)
  return make("uniform", { a = a, b = b }, ("%g, %g"):format(a, b))
end

---@param value any
---@param name string
---@param most integer
---@return number[]
local function values_of(value, name, most)
  local list = check.vector(value, name)
  return check.that(#list <= most, list, name, ("at most %d numbers"):format(most)):totable()
end

---One of a list of values.
---```lua
---print(sk.noise.choice({ 1, 2 }, { 0.75, 0.25 }))
---```
---@param values number[]
---@param probabilities? number[] which add up to 1; equal if left out
---@return skoop.Noise
function noise.choice(values, probabilities)
  values = values_of(values, "sk.noise.choice: values", MOST_VALUES)
  local name, weights, total = "sk.noise.choice: probabilities", {}, 0
  if probabilities ~= nil then weights = values_of(probabilities, name, MOST_VALUES) end
  check.that(probabilities == nil or #weights == #values, weights, name,
    ("%d numbers, one for each value"):format(#values))
  for k = 1, #values do
    weights[k] = check.nonnegative(weights[k] or 1 / #values, ("%s[%d]"):format(name, k))
    total = total + weights[k]
  end
  check.that(math.abs(total - 1) < SUM_TOLERANCE, total, "sk.noise.choice: the sum of the probabilities", "1")
  return make("choice", { values = values, probabilities = weights }, #values .. " values")
end

---The exponential distribution, whose mean is 1 / rate.
---```lua
---print(sk.noise.exponential(2))
---```
---@param rate? number default 1
---@return skoop.Noise
function noise.exponential(rate)
  rate = rate == nil and 1 or check.positive(rate, "sk.noise.exponential: rate")
  return make("exponential", { rate = rate }, ("%g"):format(rate))
end

---Any distribution, by its quantile function: the value is f(u) for a uniform u in (0, 1). f is traced like a callback.
---```lua
---local cauchy = sk.noise.quantile(function(u) return math.tan(math.pi * (u - 0.5)) end)
---```
---@param f fun(u: number): number
---@return skoop.Noise
function noise.quantile(f)
  return make("quantile", { f = check.func(f, "sk.noise.quantile: f") }, "function")
end

---@param value any
---@param name string
---@return skoop.Noise
local function distribution(value, name)
  return check.that(getmetatable(value) == Noise and not value.is_process, value, name,
    "a distribution such as sk.noise.normal(0, 1)")
end

---A value that is drawn once for each path, and then stays.
---```lua
---print(sk.noise.frozen(sk.noise.uniform(-1, 0)))
---```
---@param dist skoop.Noise a distribution
---@return skoop.Noise
function noise.frozen(dist)
  return make("frozen", { dist = distribution(dist, "sk.noise.frozen: dist"), is_frozen = true }, tostring(dist), true)
end

---A value that is drawn anew at every whole multiple of `interval`, counted from time 0.
---```lua
---print(sk.noise.switching(sk.noise.choice { -0.1, 0.1 }, math.pi / 30))
---```
---@param dist skoop.Noise a distribution
---@param interval number
---@return skoop.Noise
function noise.switching(dist, interval)
  local fields = {
    dist = distribution(dist, "sk.noise.switching: dist"),
    interval = check.positive(interval, "sk.noise.switching: interval"),
  }
  return make("switching", fields, ("%s, %g"):format(dist, interval), true)
end

---The distribution that a generator matrix leaves unchanged: pi Q = 0, with the last equation replaced by sum pi = 1.
---@param rates skoop.Array
---@return number[]
local function stationary(rates)
  local n = #rates
  local equations, sides = rates:t() / math.max(rates:abs():max(), 1e-300), core.zeros { n }
  equations[n] = sides + 1
  sides[n] = 1
  local _, singular_values = linalg.svd(equations)
  if singular_values[n] < 1e-14 then
    check.fail("sk.noise.markov: rates has no single stationary distribution; some states never reach each other")
  end
  return core.operations.max(linalg.solve(equations, sides), 0):totable()
end

---@class skoop.MarkovOptions
---@field values number[] the value in each state
---@field rates number[][] the generator matrix: rates[i][j] is the rate from state i to j, and each row adds up to 0

---A Markov chain in continuous time, which starts stationary. Each path's steps end on its own jumps.
---```lua
---print(sk.noise.markov { values = { -1, 1 }, rates = { { -2, 2 }, { 1, -1 } } })
---```
---@param options skoop.MarkovOptions
---@return skoop.Noise
function noise.markov(options)
  local o = check.options(options, "sk.noise.markov",
    { values = { check.any, required = true }, rates = { check.finite_array, required = true } })
  local values = values_of(o.values, "sk.noise.markov: values", MOST_STATES)
  local n, shape = #values, o.rates.shape
  check.that(#shape == 2 and shape[1] == n and shape[2] == n and not o.rates.is_complex, o.rates,
    "sk.noise.markov: rates", ("a real %d x %d matrix"):format(n, n))
  local rates = o.rates:totable()
  for i, row in ipairs(rates) do
    local leaving = 0
    for j, rate in ipairs(row) do
      if j ~= i then leaving = leaving + check.nonnegative(rate, ("sk.noise.markov: rates[%d][%d]"):format(i, j)) end
    end
    check.that(math.abs(leaving + row[i]) <= SUM_TOLERANCE * leaving, leaving + row[i],
      ("sk.noise.markov: the sum of row %d of rates"):format(i), "0, as in a generator matrix")
  end
  return make("markov", { values = values, rates = rates, probabilities = stationary(o.rates) }, n .. " states", true)
end

---@class skoop.OuOptions
---@field rate number the correlation falls as exp(-rate * time)
---@field sd number the stationary standard deviation

---An Ornstein-Uhlenbeck process of mean 0, which starts stationary and is sampled exactly.
---```lua
---print(sk.noise.ou { rate = 2, sd = 0.3 })
---```
---@param options skoop.OuOptions
---@return skoop.Noise
function noise.ou(options)
  local o = check.options(options, "sk.noise.ou",
    { rate = { check.positive, required = true }, sd = { check.nonnegative, required = true } })
  return make("ou", o, ("rate %g, sd %g"):format(o.rate, o.sd), true)
end

return { constructors = noise, metatable = Noise }
