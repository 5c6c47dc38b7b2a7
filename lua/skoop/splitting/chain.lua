-- A Markov chain on a few states, from a matrix of rates whose diagonal is not read. The rates may span many orders of
-- magnitude, so equations are solved by elimination without subtraction (Grassmann, Taksar and Heyman, 1985).
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local multiply = dense.multiply

local chain = {}

---The mean time that is spent in each state before the chain is lost.
---@param rates skoop.Array n x n
---@param losses skoop.Array the rate at which it is lost from each state
---@return skoop.Array? # [i][j] is the time in j, from i; nil if it may never be lost
function chain.times(rates, losses)
  local n, a, lost, times, totals = #rates, rates:totable(), losses:totable(), dense.identity(#rates), {}
  for k = n, 1, -1 do
    totals[k] = lost[k]
    for j = 1, k - 1 do totals[k] = totals[k] + a[k][j] end
    if totals[k] == 0 then return nil end
    for i = 1, k - 1 do
      local share = a[i][k] / totals[k]
      for j = 1, k - 1 do a[i][j] = a[i][j] + share * a[k][j] end
      lost[i], times[i] = lost[i] + share * lost[k], times[i] + share * times[k]
    end
  end
  for k = 1, n do
    for j = 1, k - 1 do times[k] = times[k] + a[k][j] * times[j] end
    times[k] = times[k] / totals[k]
  end
  return times
end

---The times until the chain is in one state.
---@param rates skoop.Array
---@param last integer
---@return skoop.Array? # with zeros in its row and column
local function times_before(rates, last)
  local others = 1 - dense.identity(#rates)[last]
  local among = dense.column(others) * others
  local times = chain.times(rates * among, rates:slice(nil, last) * others + (1 - others))
  return times and times * among
end

---The stationary law, and the times until the chain is in its likeliest state.
---@param rates skoop.Array
---@return skoop.Array? law nil if there are several
---@return skoop.Array? times
function chain.law(rates)
  for last = 1, #rates do
    local times = times_before(rates, last)
    if times then
      -- Each state's weight is the time spent in it between two visits to the last.
      local law = multiply(dense.rows(rates, last, 1), times)[1] + dense.identity(#rates)[last]
      return law / law:sum(), times_before(rates, core.place_of_largest(law))
    end
  end
  return nil
end

---An eigenvalue of the generator, and its right eigenvector.
---@class skoop.ChainMode
---@field rate skoop.Complex
---@field vector skoop.Array
---@field rounding number its error
---@private

---@param matrix skoop.Array
---@return { value: skoop.Complex, vector: skoop.Array }[] # by falling modulus, without the 0
local function nonzero_pairs(matrix)
  local values, vectors = core.eig(matrix)
  local found = lists.of(#values, function(k) return { value = values[k], vector = vectors:slice(nil, k) } end)
  table.sort(found, function(a, b) return a.value:abs() > b.value:abs() end)
  found[#found] = nil
  return found
end

---The modes but the constant, from the slowest. Rounding spoils the slow ones of the generator, and the fast ones of
---its group inverse, so each is taken from the better of the two.
---@param rates skoop.Array
---@return skoop.ChainMode[]? # nil if the chain falls apart
function chain.modes(rates)
  local law, times = chain.law(rates)
  if not law then return nil end
  local n, identity = #rates, dense.identity(#rates)
  local generator, centring = rates * (1 - identity), identity - law
  local fast = nonzero_pairs(generator - identity * generator:sum(2))
  local slow = nonzero_pairs(multiply(centring, multiply(times, centring)))
  local modes = lists.of(n - 1, function(k)
    local direct, inverse = fast[n - k], slow[k]
    local of_direct, of_inverse = fast[1].value:abs() / direct.value:abs(), slow[1].value:abs() / inverse.value:abs()
    local mode = { rate = direct.value, vector = direct.vector }
    if of_inverse < of_direct then mode = { rate = -1 / inverse.value, vector = inverse.vector } end
    mode.rounding = n * dense.epsilon * math.min(of_direct, of_inverse) * mode.rate:abs()
    return mode
  end)
  table.sort(modes, function(a, b)
    if a.rate.re ~= b.rate.re then return a.rate.re > b.rate.re end
    return a.rate.im > b.rate.im
  end)
  return modes
end

return chain
