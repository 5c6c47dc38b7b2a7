-- A mode whose rate follows its amplitude, as that of a nonlinear oscillator does, is mimicked by a cluster of
-- overlapping exponentials, none of which is a rate of the system. Their sum z obeys the normal form
-- z' / z = rate + b |z|^2 + ..., whose first coefficient is one: the rate at small amplitudes.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local least_squares = require "skoop.numerics.least_squares"
local lists = require "skoop.engine.lists"
local scan = require "skoop.methods.exponentials.scan"
local series = require "skoop.records.series"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local clusters = {}

-- The sum is followed at this many times, until its slowest term has fallen by this exponent.
local POINTS, FALL = 300, 7

-- Shapes are alike above this squared cosine.
local ALIKE = 0.9

-- The law of three terms and more need not hold to the noise, only to this share of the energy. But then the terms must
-- be blurred: the radius of one is this share of the way to the next.
local MISFIT, BLURRED = 1e-3, 0.03

-- The terms that mimic a drifting frequency lie within this many times their widths of one another.
local NEIGHBOURLY = 3

-- The highest harmonic of such a mode that is looked for.
local HARMONICS = 9

---@param record skoop.Record
---@param a skoop.Term
---@param b skoop.Term
---@param widths number
---@return boolean
local function overlap(record, a, b, widths)
  return a.rate.im * b.rate.im > 0 and math.abs(a.rate.im - b.rate.im) < widths * series.width(record, a.rate, b.rate)
    and math.max(math.abs(a.rate.re), math.abs(b.rate.re)) < math.min(math.abs(a.rate.im), math.abs(b.rate.im))
    and series.likeness(a.largest, b.largest) > ALIKE
end

---@param record skoop.Record
---@param terms skoop.Term[]
---@param widths number
---@return skoop.Term[][] # the sets that overlaps join
local function sets_of(record, terms, widths)
  local sets, is_taken = {}, {}
  for _, term in ipairs(terms) do
    if not is_taken[term] then
      local set = { term }
      is_taken[term] = true
      for _, member in ipairs(set) do
        for _, other in ipairs(terms) do
          if not is_taken[other] and overlap(record, member, other, widths) then
            set[#set + 1], is_taken[other] = other, true
          end
        end
      end
      sets[#sets + 1] = set
    end
  end
  return sets
end

---@param record skoop.Record
---@param terms skoop.Term[]
---@return integer # how many clusters and single terms they make
function clusters.count(record, terms) return #sets_of(record, terms, 1) end

---@param record skoop.Record
---@param set skoop.Term[]
---@param key "mode"|"first"|"largest"
---@param times skoop.Array a column
---@param carrier number a frequency that is taken out
---@return skoop.Array # the sum of the terms, a row for each time
local function sum_of(record, set, key, times, carrier)
  local sum = 0
  for _, term in ipairs(set) do
    local exponent = times * (term.rate - core.complex(0, carrier)) - math.max(term.rate.re, 0) * record.span
    sum = sum + operations.exp(exponent) * term[key]
  end
  return sum
end

---One term in place of some: it starts as their sum does, and a forecast goes on from where that ends.
---@param record skoop.Record
---@param set skoop.Term[]
---@param rate skoop.Complex
---@return skoop.Term # without its radius
local function term_of(record, set, rate)
  local ending, zero = record.t[#record.t], core.zeros({ 1, 1 }, false)
  local scale = math.min(math.max(rate.re, 0) * record.span, 300)
  local back = core.complex(math.min(scale - rate.re * ending, 300), -rate.im * ending)
  return {
    rate = rate, mode = sum_of(record, set, "mode", zero + ending, 0)[1] * operations.exp(back),
    largest = sum_of(record, set, "largest", zero, 0)[1] * math.exp(scale),
    first = sum_of(record, set, "first", zero, 0)[1] * math.exp(scale),
  }
end

---@param values skoop.Array a column
---@return skoop.Array # the sums up to each, by the trapezoidal rule
local function integral(values) return core.running_sums(values) - values / 2 end

---Fits log z = c + rate t + the integrals of some powers of |z|.
---@param z skoop.Array a column
---@param times skoop.Array
---@param powers number[]
---@param base? skoop.Array whose powers they are, if not |z|
---@return { rate: skoop.Complex, misfit: number, variance: number } # the variance is for noise of the variance 1
local function normal_form(z, times, powers, base)
  local sizes = z:abs()
  base = base or sizes
  local steps = operations.log(core.concat({ dense.rows(z, 1, 1), z }, 1):slice { 1, -2 } ^ -1 * z)
  local logarithm = core.running_sums(steps) * sizes
  local columns = { sizes, times * sizes }
  for _, power in ipairs(powers) do columns[#columns + 1] = integral((base / base:max()) ^ power) * sizes end
  columns = core.concat(columns, 2)
  local covariance = least_squares.covariance(multiply(columns, columns, "C"))
  local coefficients = multiply(covariance, multiply(columns, logarithm, "C"))
  return { rate = coefficients[2][1], misfit = (logarithm - multiply(columns, coefficients)):norm() ^ 2,
    variance = math.abs(covariance[2][2]) }
end

---The sum of a cluster's terms, without the frequency of the strongest.
---@class skoop.ClusterSum
---@field set skoop.Term[]
---@field main skoop.Term
---@field z skoop.Array a column
---@field times skoop.Array
---@field step number
---@field noise number the misfit that counts as 1 in chi-square
---@field tolerance number the misfit that one more term would be allowed
---@private

---@param term skoop.Term
---@param set skoop.Term[]
---@return number # its radius, as a share of the way to the next
local function blur_of(term, set)
  local blur = 0
  for _, other in ipairs(set) do
    if other ~= term then blur = math.max(blur, term.radius / (term.rate - other.rate):abs()) end
  end
  return blur
end

---@param set skoop.Term[]
---@return boolean
local function is_blurred(set)
  for _, term in ipairs(set) do
    if blur_of(term, set) > BLURRED then return true end
  end
  return false
end

---@param record skoop.Record
---@param set skoop.Term[]
---@param residual skoop.Array
---@return skoop.ClusterSum? # absent if it passes through 0, or is larger than the record
local function cluster_sum(record, set, residual)
  local main, slowest = set[1], math.huge
  for _, term in ipairs(set) do
    if term.gain > main.gain then main = term end
    slowest = math.min(slowest, math.max(-term.rate.re, 0))
  end
  local step = math.min(record.span, FALL / slowest) / POINTS
  local times = dense.column(core.range(POINTS)) * step
  local direction = dense.column(main.largest:conj() / main.largest:norm())
  local z = multiply(sum_of(record, set, "largest", times, main.rate.im), direction)
  if not (z:abs():min() > 1e-100 and z:norm() ^ 2 * step < 4 * record.y:norm() ^ 2) then return nil end
  local level = scan.level(record, multiply(residual, direction), main.rate)
  local noise = level / step * (record.y.is_complex and 0.5 or 2)
  return { set = set, main = main, z = z, times = times, step = step, noise = noise,
    tolerance = noise * fit.penalty(record, main.rate) }
end

---Whether a law of the rate explains a sum: to the noise, or nearly, if its many terms are blurred.
---@param sum skoop.ClusterSum
---@param law { misfit: number }
---@return boolean
local function obeys(sum, law)
  return law.misfit < sum.tolerance or #sum.set > 2 and law.misfit < MISFIT * sum.z:norm() ^ 2 and is_blurred(sum.set)
end

---@param record skoop.Record
---@param sum skoop.ClusterSum
---@return skoop.Term? # the one nonlinear mode that the terms are, with the `sweep` of its frequency
local function nonlinear_mode(record, sum)
  local set, main, z, times, step, noise = sum.set, sum.main, sum.z, sum.times, sum.step, sum.noise
  local sizes, carrier = z:abs(), main.rate.im
  -- The rate at small amplitudes can be had only from a ring-down that gets there.
  if 3 * sizes[POINTS][1] > sizes[1][1] or sizes:max() > 1.2 * sizes[1][1] then return nil end
  local cubic, quadratic = normal_form(z, times, { 2 }), normal_form(z, times, { 1 })
  local quintic, both = normal_form(z, times, { 2, 4 }), normal_form(z, times, { 1, 2 })
  local best, rival = cubic, quintic
  if quadratic.misfit < cubic.misfit then best, rival = quadratic, both end
  if #set > 2 then
    best, rival = quintic.misfit < both.misfit and quintic or both, normal_form(z, times, { 1, 2, 4 })
  end
  if not obeys(sum, best) then return nil end
  local departure = math.min(normal_form(z, times, {}).misfit, MISFIT * z:norm() ^ 2) * step
  local rate, variance = best.rate + core.complex(0, carrier), rival.variance * noise
  if rate.re >= 0 then return nil end
  local term = term_of(record, set, rate)
  term.radius = series.radius(variance, 0, variance, POINTS) + 2 * (rival.rate - best.rate):abs()
  term.sweep = carrier + operations.log(z[2][1] / z[1][1]).im / step - rate.im
  term.distortion, term.gain, term.significance = departure, z:norm() ^ 2 / noise, main.significance
  return term
end

---The terms that mimic a drifting frequency as one, with the mean rate of their sum and a radius that covers its drift.
---@param record skoop.Record
---@param sum skoop.ClusterSum
---@return skoop.Term[]? # of one term; absent if their sum beats, and so is no single mode
local function drifting_mode(record, sum)
  local set, main, z, step, carrier = sum.set, sum.main, sum.z, sum.step, sum.main.rate.im
  if normal_form(z, sum.times, { 1, 2, 3 }, sum.times).misfit > BLURRED * z:norm() ^ 2 then return nil end
  local weights, rates = z:slice { 2 }:abs() ^ 2, operations.log(z:slice { 2 } / z:slice { 1, -2 }) / step
  weights = weights / weights:sum()
  local mean = (rates * weights):sum()
  local term = term_of(record, set, mean + core.complex(0, carrier))
  -- An even drift reaches sqrt(3) of its deviation to each side.
  term.radius = math.sqrt(3 * ((rates - mean):abs() ^ 2 * weights):sum())
  -- A line that moves by less than its own width only has another shape than an exponential's.
  term.fault = term.radius > -term.rate.re and "drifting frequency" or nil
  term.gain, term.significance = main.gain, main.significance
  return { term }
end

---Exponentials follow a frequency that drifts as neighbours of which the earlier decay and the later grow.
---@param set skoop.Term[]
---@return boolean # whether they are such, or one of them is known to drift
local function is_drift(set)
  local growing, decaying = 0, math.huge
  for _, term in ipairs(set) do
    if term.fault == "drifting frequency" then return true end
    if term.rate.re > term.radius then growing = math.max(growing, term.largest:norm() ^ 2) end
    if term.rate.re < -term.radius then decaying = math.min(decaying, term.largest:norm() ^ 2) end
  end
  return growing > MISFIT * decaying
end

---@param record skoop.Record
---@param terms skoop.Term[]
---@param residual skoop.Array
---@return skoop.Term[] # with one term for each drift, or else with its terms marked
local function merge_drifts(record, terms, residual)
  local result = {}
  for _, set in ipairs(sets_of(record, terms, NEIGHBOURLY)) do
    if is_drift(set) then
      for _, term in ipairs(set) do term.fault = "drifting frequency" end
      local sum = cluster_sum(record, set, residual)
      set = sum and drifting_mode(record, sum) or set
    end
    table.move(set, 1, #set, #result + 1, result)
  end
  return result
end

---Marks what lies where a harmonic of such a mode sweeps.
---@param record skoop.Record
---@param mode skoop.Term
---@param terms skoop.Term[]
local function mark_harmonics(record, mode, terms)
  for _, term in ipairs(terms) do
    local order = math.floor(term.rate.im / (mode.rate.im + mode.sweep / 2) + 0.5)
    local middle = order * (mode.rate.im + mode.sweep / 2)
    local reach = math.abs(order) * (math.abs(mode.sweep) / 2 - mode.rate.re) + math.abs(term.rate.re) + pi
      / record.span
    -- The share by which the frequency moves bounds the energy that goes into harmonics.
    local is_small = term.largest:norm() ^ 2 < HARMONICS * math.abs(mode.sweep / mode.rate.im) * mode.largest:norm() ^ 2
    if term ~= mode and is_small and order >= 1 and order <= HARMONICS
      and math.abs(term.rate.im - middle) < reach and term.rate.re < mode.rate.re * (order + 1) / 2 then
      term.fault = order > 1 and "harmonic" or "distortion"
    end
  end
end

---@param record skoop.Record
---@param terms skoop.Term[]
---@param residual skoop.Array
---@return skoop.Term[] # with one term for each such cluster
function clusters.merge(record, terms, residual)
  local result = {}
  for _, set in ipairs(sets_of(record, terms, 1)) do
    local sum = #set > 1 and cluster_sum(record, set, residual)
    local mode = sum and nonlinear_mode(record, sum)
    if sum and not mode and obeys(sum, normal_form(sum.z, sum.times, #set > 2 and { 1, 2 } or { 1 }, sum.times)) then
      for _, term in ipairs(set) do term.fault = "drifting frequency" end
    elseif #set > 2 and not mode then
      for _, term in ipairs(set) do
        if blur_of(term, set) > BLURRED then term.fault = term.fault or "not isolated" end
      end
    end
    result = lists.joined(result, mode and { mode } or set)
  end
  for _, term in ipairs(result) do
    if term.sweep and not record.y.is_complex then mark_harmonics(record, term, result) end
  end
  return merge_drifts(record, result, residual)
end

return clusters
