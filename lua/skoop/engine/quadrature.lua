-- Expectations over noise without sampling: a rule for each law, refined until the answer settles.
local check = require "skoop.values.check"
local core = require "skoop.core"
local keys = require "skoop.values.keys"

local quadrature = {}

---@alias skoop.Rule { values: number[], weights: number[] }

---@param kind string
---@param n integer
---@param shift number
---@param scale number
---@return skoop.Rule
local function gauss(kind, n, shift, scale)
  local nodes, weights = core.gauss_rule(kind, n)
  return { values = (shift + scale * nodes):totable(), weights = weights:totable() }
end

---The tanh-sinh rule, since a quantile function is often singular at 0 and 1. Each finer rule also reaches further
---into the tails, so that a tail that matters keeps the answer from settling.
---@param f fun(u: number): number
---@param n integer
---@return skoop.Rule
local function tanh_sinh(f, n)
  local reach = math.log(10) * math.min(15.3, n, 9 + n / 20) / math.pi
  local last = math.log(reach + math.sqrt(reach ^ 2 + 1))
  local values, weights, total = {}, {}, 0
  for i = 1, n do
    local e = math.exp(last * (2 * i - 1 - n) / n)
    local u = 1 / (1 + math.exp(-math.pi * (e - 1 / e) / 2))
    values[i] = check.number(f(u), ("the quantile function at %.17g"):format(u))
    weights[i] = (e + 1 / e) * u * (1 - u)
    total = total + weights[i]
  end
  for i = 1, n do weights[i] = weights[i] / total end
  return { values = values, weights = weights }
end

---@param law table
---@return skoop.Rule
local function discrete(law) return { values = law.values, weights = law.probabilities } end

-- For each kind of noise, the rule of about n nodes for its value at one time.
local RULES = {
  normal = function(law, n) return gauss("hermite", n, law.mean, law.sd) end,
  uniform = function(law, n) return gauss("legendre", n, (law.a + law.b) / 2, (law.b - law.a) / 2) end,
  exponential = function(law, n) return gauss("laguerre", n, 0, 1 / law.rate) end,
  quantile = function(law, n) return tanh_sinh(law.f, n) end,
  choice = discrete,
  ou = function(law, n) return gauss("hermite", n, 0, law.sd) end,
  markov = discrete,
}

---The rule for the value of a noise at one time. A discrete law ignores `n`.
---@param noise table
---@param n integer
---@return skoop.Rule
function quadrature.rule(noise, n)
  local law = noise.dist or noise
  return RULES[law.kind](law, n)
end

---The weighted sum of `f(w)` over every combination of nodes. An entry that cancels to rounding level becomes 0.
---@param rules table<integer, skoop.Rule> by position in `w`
---@param w number[] receives each combination; its other entries stay
---@param f fun(w: number[]): skoop.Array
---@return skoop.Array
function quadrature.average(rules, w, f)
  local slots = keys.sorted(rules)
  if #slots == 0 then return f(w) end
  local sum, gross = 0, 0
  ---@param depth integer
  ---@param weight number
  local function visit(depth, weight)
    if weight == 0 then return end
    local j = slots[depth]
    if j then
      for k, value in ipairs(rules[j].values) do
        w[j] = value
        visit(depth + 1, weight * rules[j].weights[k])
      end
    else
      local term = weight * f(w)
      sum, gross = sum + term, gross + term:abs()
    end
  end
  visit(1, 1)
  return sum * core.operations.le(2e-14 * gross, sum:abs())
end

-- Odd and even sizes alternate, so that two rules do not agree merely because both are symmetric.
local SIZES = { 1, 2, 3, 4, 5, 8, 13, 18, 25, 34, 47, 64, 89, 128 }

-- Each node is a call from Lua, so these take seconds.
local MOST_NODES = 1e5

-- A change between two rules that is near rounding; one that is worth a warning; and one that leaves no answer.
local SETTLED, NOTABLE, USABLE = 1e-11, 1e-8, 0.05

---The sizes of rule that can be afforded, from one that already sees the shape of the integrand.
---@param noises table[]
---@param most integer the greatest size
---@param caller string
---@return integer[]
local function sizes_for(noises, most, caller)
  local continuous, fixed = 0, 1.0
  for _, noise in ipairs(noises) do
    local values = (noise.dist or noise).values
    if values then fixed = fixed * #values else continuous = continuous + 1 end
  end
  local sizes = {}
  for _, n in ipairs(SIZES) do
    if n <= most and fixed * n ^ continuous <= MOST_NODES then sizes[#sizes + 1] = n end
  end
  if #sizes < 2 then
    check.fail("%s: these %d noises need more than %d quadrature nodes; estimate the expectation with sys:family",
      caller, #noises, MOST_NODES)
  end
  if continuous == 0 then return { 1 } end
  while #sizes > 2 and sizes[1] ^ continuous < 13 do table.remove(sizes, 1) end
  return sizes
end

---Whether the system may jump or bend as a continuous noise varies, with a warning if so. Two rules can then agree
---because both miss a rare branch.
---@param model skoop.Model
---@param caller string
---@return boolean
function quadrature.is_rough(model, caller)
  local drift = model.drift
  local rough = drift.graph and drift.graph:inputs_of(drift.values, true)
  for j, source in ipairs(model.sources) do
    local own = source.kernel
    local is_rough = not rough or rough[model.dim + j]
      or own and (not own.graph or own.graph:inputs_of(own.values, true)[1])
    if is_rough and not (source.noise.dist or source.noise).values then
      check.warn("%s: the system may not be smooth in w[%d], so the mean over it is approximate and can miss a rare "
        .. "branch; a noise written as sk.noise.choice is summed exactly", caller, j)
      return true
    end
  end
  return false
end

---Calls `estimate(n)` with growing rules until two results agree. Warns if they only nearly do.
---@param noises table[]
---@param estimate fun(n: integer): skoop.Array
---@param caller string
---@param is_rough boolean go straight to the finest rules
---@param most? integer the greatest size of rule that `estimate` can take
---@return skoop.Array
---@return number change between the last two, relative to the norm
function quadrature.settle(noises, estimate, caller, is_rough, most)
  local sizes, last, change = sizes_for(noises, most or math.maxinteger, caller), nil, 0
  for k = is_rough and #sizes - 1 or 1, #sizes do
    local result = estimate(sizes[k])
    if core.find_nonfinite(result) then check.fail("%s: the expectation overflows, or is infinite", caller) end
    if last then
      local gap = (result - last):norm()
      change = gap > 0 and gap / math.max(result:norm(), last:norm()) or 0
      if change <= SETTLED then return result, change end
    end
    last = result
  end
  if change > USABLE then
    check.fail("%s: the expectation over the noise does not settle as the quadrature grows (it last changed by "
      .. "%.0f%%); it may be infinite, or far from smooth in the noise", caller, 100 * change)
  elseif change > NOTABLE then
    check.warn("%s: the expectation over the noise is uncertain by about %.0e of its size", caller, change)
  end
  return last, change
end

return quadrature
