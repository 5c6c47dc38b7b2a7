-- s:metastable, by PCCA+ (Deuflhard and Weber, 2005). The memberships are chi = phi A, where phi is 1 and the slow
-- eigenfunctions, made real and orthonormal. Since L phi = phi G, the sets' rate matrix is inverse(A) G A.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local functions = require "skoop.spectrum.functions"
local leading = require "skoop.spectrum.leading"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"

local multiply, column, operations = dense.multiply, dense.column, core.operations

-- Memberships lie in [0, 1] on this many draws from the law. Far out in its tails an eigenfunction may grow without
-- bound, and must not set the corners of the simplex.
local DRAWS = 1000

-- Where the draws happen to end would tilt a symmetric answer. So the least value of each membership is then taken as a
-- mean over the whole law, weighted by this power of the depth; depths count up to this multiple of the draws'
-- greatest.
local SOFTNESS, DEEPEST = 32, 1.1

-- A set is metastable if it mixes at least this many times faster than it is left. A single harmonic well has 2.
local LEAST_GAP = 2.5

-- The search for crisper sets moves A in one direction after another, by steps that halve from the first to the last
-- size. Crispness has many local peaks, so it begins from so many simplices.
local FIRST_STEP, LAST_STEP, MOST_ROUNDS, STARTS = 0.1, 1e-4, 100, 6

---Sets of states that last, in the order of their centres' first coordinate.
---@class skoop.MetastableSets
---@field membership fun(points: skoop.Array|table): skoop.Array m x n: the share of each point in each set, with sum 1
---@field weights skoop.Array the stationary probability of each set
---@field rates skoop.Array n x n: [i][j] is the rate from set i to set j, and each row has the sum 0
---@field weight_errors skoop.Array a radius around each weight
---@field rate_errors skoop.Array n x n: a radius around each rate

---The slow entries, without second conjugates, and what the generator does to their real and imaginary parts.
---@param s skoop.Spectrum
---@param n integer
---@return skoop.Entry[] entries one for each part: an oscillation is there twice
---@return skoop.Array turns the factor that makes each part a real part
---@return skoop.Array generator (n - 1) x (n - 1)
local function slow_parts(s, n)
  local all, entries, turns, generator = leading.entries(s), {}, {}, core.zeros({ n - 1, n - 1 }, false)
  local used = 0
  while #entries < n - 1 do
    used = used + 1
    local entry, k = all[used], #entries + 1
    if not entry then check.fail("metastable: n = %d sets need a spectrum with count = %d or more", n, n - 1) end
    entries[k], turns[k], generator[k][k] = entry, core.complex(1, 0), entry.rate.re
    if entry.frequency ~= 0 then
      if k == n - 1 or not s._source.is_continuous and entry.value.im == 0 then
        check.fail("metastable: n = %d would split the oscillation of entry %d, which no lasting sets describe", n,
          entry.index)
      end
      entries[k + 1], turns[k + 1], generator[k + 1][k + 1] = entry, core.complex(0, -1), entry.rate.re
      generator[k][k + 1], generator[k + 1][k] = entry.rate.im, -entry.rate.im
    end
  end
  local last, following = all[used], all[used + 1]
  if not following then
    check.warn("metastable: the next rate is not listed, so the gap after these %d is unknown; count = %d shows it", n,
      used + 1)
  elseif -following.rate.re < LEAST_GAP * last.rate:abs() then
    check.warn("metastable: there is no gap after %d rates (%.3g, then %.3g), so the sets do not mix much faster than "
      .. "they are left", n, last.rate.re, following.rate.re)
  end
  return entries, core.to_array(turns, "turns"), generator
end

---The states that span the largest simplex, found one at a time: each is the farthest from the span of those before.
---@param phi skoop.Array m x (n - 1)
---@return skoop.Array n x (n - 1)
local function corners(phi)
  local rest, found = phi, {}
  for k = 1, phi.shape[2] + 1 do
    local distances = dense.squares(rest:t())
    local far = core.place_of_largest(distances)
    local direction = rest[far]
    found[k] = dense.rows(phi, far, 1)
    rest = rest - (k == 1 and direction or multiply(rest, column(direction)) * (direction / distances[far]))
  end
  return core.concat(found, 1)
end

---Completes the lower rows of A, but for their first column, so that the memberships have the sum 1 and each the least
---value 0. The first row of A is then the sets' weights.
---@param phi skoop.Array
---@param inner skoop.Array (n - 1) x (n - 1)
---@return skoop.Array A
---@return number crispness the sum over the sets of E chi^2 / E chi, which is n for sharp sets
local function feasible(phi, inner)
  local lower = core.concat({ column(-inner:sum(2)), inner }, 2)
  local values = multiply(lower, phi, "T", "T")
  local top = core.to_array({ lists.of(#values, function(j) return -values[j]:min() end) }, "memberships")
  local a = core.concat({ top, lower }, 1) / top:sum()
  return a, top:min() > 0 and (dense.squares(a) / a[1]):sum() or 0
end

---Climbs to a peak of the crispness. No single entry can move along its ridges, so the directions keep turning.
---@param phi skoop.Array
---@param inner skoop.Array to begin with
---@return skoop.Array A
---@return number crispness
local function climb(phi, inner)
  local size, step, turn = #inner, FIRST_STEP, 0
  local best, most = feasible(phi, inner)
  for _ = 1, MOST_ROUNDS do
    local before = most
    for _ = 1, 4 * size * size do
      turn = turn + 1
      local direction = operations.sin((core.range(size * size) + turn * size * size) ^ 2):reshape(size, size)
      inner = dense.part(best, 2, size, 2, size)
      local a, crispness = feasible(phi, inner + direction * (step * inner:norm() / direction:norm()))
      if crispness > most * (1 + 1e-9) then best, most = a, crispness end
    end
    if most == before then step = step / 2 end
    if step < LAST_STEP then break end
  end
  return best, most
end

---@param phi skoop.Array
---@return skoop.Array A
local function crispest(phi)
  local n = phi.shape[2] + 1
  local start, rcond = core.solve(core.concat({ core.zeros({ n, 1 }, false) + 1, corners(phi) }, 2), dense.identity(n))
  if rcond <= dense.epsilon then check.fail("metastable: the eigenfunctions do not tell n = %d sets apart", n) end
  local inner = dense.part(start, 2, n - 1, 2, n - 1)
  if n == 2 then return (feasible(phi, inner)) end
  local best, most = climb(phi, inner)
  -- Sets that are nearly sharp leave no doubt. Otherwise a regular simplex is tried, turned in several ways.
  local _, regular = core.svd(dense.identity(n) - 1 / n, true)
  for k = 1, STARTS - 1 do
    if most > n - 0.5 or n > STARTS then break end
    local pattern = operations.sin((core.range((n - 1) * (n - 1)) + k * n * n) ^ 2)
    local _, turn = core.svd(pattern:reshape(n - 1, n - 1), true)
    local a, crispness = climb(phi, multiply(turn, dense.part(regular, 2, n - 1, 1, n - 1), "N", "T"))
    if crispness > most then best, most = a, crispness end
  end
  return best
end

---A with its first row set by the soft least value of each membership.
---@param a skoop.Array
---@param phi skoop.Array at all states of the law
---@param weights skoop.Array a column
---@return skoop.Array
local function softened(a, phi, weights)
  local lower = dense.rows(a, 2, #a - 1)
  local depths = operations.min(operations.max(-multiply(phi, lower) / a[1], 0), DEEPEST)
  local emphasis = depths ^ SOFTNESS * weights
  local top = dense.rows(a, 1, 1) * (emphasis * depths):sum(1) / emphasis:sum(1)
  return core.concat({ top, lower }, 1) / top:sum()
end

---The rates between sets, from the generator's action on the functions whose combinations their memberships are.
---@param a skoop.Array
---@param whiten skoop.Array from the parts to phi
---@param generator skoop.Array on the parts
---@return skoop.Array
local function rates_between(a, whiten, generator)
  local mixing = multiply(whiten, dense.rows(a, 2, #a - 1))
  return (core.solve(core.concat({ dense.rows(a, 1, 1), mixing }, 1),
    core.concat({ core.zeros({ 1, #a }, false), multiply(generator, mixing) }, 1)))
end

---A in which each set's corner is the mean of phi over the states that belong to it most. The corners of PCCA+ are the
---extremes, which a rough eigenfunction's ripples push outwards; the truth lies between the two.
---@param a skoop.Array
---@param phi skoop.Array
---@param weights skoop.Array a column
---@return skoop.Array?
local function with_mean_corners(a, phi, weights)
  local chi, greatest = multiply(phi, dense.rows(a, 2, #a - 1)) + a[1], -math.huge
  for j = 1, #a do greatest = operations.max(greatest, dense.columns(chi, j, 1)) end
  local members = operations.eq(chi, greatest) * weights
  local centres = multiply(members, phi, "T") / column(members:sum(1))
  if core.find_nonfinite(centres) then return nil end
  local other, rcond = core.solve(core.concat({ core.zeros { #a, 1 } + 1, centres }, 2), dense.identity(#a))
  return rcond > dense.epsilon and other or nil
end

---@param s skoop.Spectrum
---@param n any
---@return skoop.MetastableSets
local function metastable(s, n)
  n = check.whole(2, 32)(n, "metastable: n")
  measure.of(s, "metastable", true)
  local entries, turns, generator = slow_parts(s, n)
  local law = measure.find(entries)
  -- A real eigenfunction may come with any phase.
  for k, entry in ipairs(entries) do
    local square = (law.values[k] * law.values[k] * law.weights):sum() + core.complex(0, 0)
    if entry.frequency == 0 then turns[k] = operations.exp(core.complex(0, -operations.arg(square) / 2)) end
  end
  local parts, weights = (law.values:t() * turns).re, column(operations.max(law.weights, 0))
  local means = (parts * weights):sum(1)
  local sizes = operations.sqrt(((parts - means) ^ 2 * weights):sum(1))
  local values, _, vh = core.svd((parts - means) / sizes * operations.sqrt(weights), true)
  local whiten = vh:t() / values / column(sizes)
  local phi = check.finite_array(multiply(parts - means, whiten), "metastable: the eigenfunctions, made orthonormal,")
  local a = softened(crispest(core.take_rows(phi, (measure.representatives(law, phi:t(), DRAWS)))), phi, weights)

  local lower = dense.rows(a, 2, n - 1)
  local centres = multiply(dense.columns(law.points, 1, 1).re * weights, multiply(phi, lower) + a[1], "T")[1] / a[1]
  local order = lists.range(0, n)
  table.sort(order, function(i, j) return centres[i + 1] < centres[j + 1] end)
  a = core.take_rows(a:t(), core.to_array(order, "order")):t()
  local mixing = multiply(whiten, dense.rows(a, 2, n - 1))
  local rates, other, share = rates_between(a, whiten, generator), with_mean_corners(a, phi, weights), 0
  for _, entry in ipairs(entries) do
    share = math.max(share, (entry.error or math.huge) / entry.rate:abs())
    if entry.doubt then check.warn("metastable: the sets rest on entry %d, marked (%s)", entry.index, entry.doubt) end
  end
  -- A sampled eigenfunction is about as uncertain as its rate, and sampled weights have a binomial error besides.
  local weight_errors = a[1] * (1 - a[1]) * (2 * share) + (other and (other[1] - a[1]):abs() or 1)
  if not s._source.basis.covers then
    weight_errors = weight_errors + 2 * operations.sqrt(a[1] * (1 - a[1])) * weights:norm()
  end
  local shares = weight_errors / a[1]
  local rate_errors = rates:abs() * (share + column(shares) + shares * a[1])
    + (other and (rates_between(other, whiten, generator) - rates):abs() or rates:abs():max())
  local evaluate = functions.evaluator(entries, "membership")
  ---@param at skoop.Array the eigenfunctions at some states, a row for each state
  ---@return skoop.Array
  local function memberships(at)
    local chi = operations.max(multiply((at * turns).re - means, mixing) + a[1], 0)
    return check.finite_array(chi / column(chi:sum(2)), "membership: the result")
  end
  local sets = {
    weights = a[1]:copy(), rates = rates, weight_errors = weight_errors, rate_errors = rate_errors,
    membership = function(points) return memberships(evaluate(points)) end,
  }
  measure.origins[sets] = { s = s, entries = entries, memberships = memberships }
  return sets
end

return metastable
