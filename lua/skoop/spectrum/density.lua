-- s:density: the stationary density of the state, or of one or two of its coordinates.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local starts = require "skoop.engine.starts"
local radius = require "skoop.numerics.radius"
local verdict = require "skoop.verdict"

local column, operations = dense.column, core.operations

-- A whole density in more dimensions is nothing that samples could show, or a user look at.
local MOST_DIMENSIONS = 3

-- Gauss-Legendre nodes along a coordinate that is integrated out, when one is and when two are. They resolve a peak of
-- a fiftieth, and of a fifteenth, of the domain to about 1e-6.
local NODES = { 256, 80 }

-- The width of a kernel is Silverman's for one normal peak, times whichever power of SHRINK from 0 to TRIALS - 1 best
-- predicts one half of the samples from the other. HALF of each are enough to tell.
local SHRINK, TRIALS, HALF = 0.7, 7, 1000

-- The error of a density from samples comes from so many stretches of them.
local BATCHES = 8

---@param values skoop.Array
---@return boolean
local function is_whole(values) return (values - operations.floor(values)):max() == 0 end

---The probability of each count: the sum of the weights of the states that have it.
---@param states skoop.Array
---@param weights skoop.Array
---@return fun(points: skoop.Array): skoop.Array
local function tally(states, weights)
  local sums = core.scatter(core.find_states(states, states) + 1, weights, #states + 1)
  -- A point that is no state has the place -1, and so gets the first sum, which is 0.
  return function(points) return dense.take(sums, core.find_states(states, points) + 1) end
end

---A density at some points; and, if that costs little or is asked for, its error.
---@alias skoop.DensityFunction fun(points: skoop.Array, wants_errors: boolean?): skoop.Array, skoop.Array?

---A rule over the coordinates that are not chosen: Gauss's, or the sum over those that count.
---@param states skoop.Array that span the domain
---@param is_chosen number[]
---@param count integer nodes of each
---@return skoop.Array nodes
---@return skoop.Array weights
local function rule_over(states, is_chosen, count)
  local nodes, weights = {}, {}
  for axis = 1, states.shape[2] do
    local least, greatest = core.extremes(states:slice(nil, axis))
    if is_chosen[axis] > 0 then
      nodes[axis], weights[axis] = core.zeros { 1 }, core.zeros { 1 } + 1
    elseif is_whole(states:slice(nil, axis)) then
      nodes[axis] = least + core.range(math.tointeger(greatest - least) + 1)
      weights[axis] = 0 * nodes[axis] + 1
    else
      local x, w = core.gauss_rule("legendre", count)
      nodes[axis], weights[axis] = least + (x + 1) * ((greatest - least) / 2), w * (greatest - least)
    end
  end
  return dense.combinations(nodes), dense.products(weights)
end

---The density integrated over the coordinates that are not chosen. A rule of half the nodes shows what that adds to
---the error.
---@param whole skoop.DensityFunction
---@param states skoop.Array that span the domain
---@param components integer[]
---@return skoop.DensityFunction
local function marginal(whole, states, components)
  local dim = states.shape[2]
  local unit = dense.chosen_columns(dense.identity(dim), components):t()
  local is_chosen, count = unit:sum(1):totable(), NODES[dim - #components] or 2
  local nodes, weights = rule_over(states, is_chosen, count)
  return function(points, wants_errors)
    points = dense.multiply(points, unit)
    local sums, errors = core.zeros { #points }, core.zeros { #points }
    local fewer, their_weights
    if wants_errors then fewer, their_weights = rule_over(states, is_chosen, count // 2) end
    for j = 1, #points do
      local values, own = whole(nodes + points[j])
      if wants_errors and not own then return sums end
      sums[j] = (values * weights):sum()
      if wants_errors then
        errors[j] = (own * weights):sum() + math.abs(sums[j] - (whole(fewer + points[j]) * their_weights):sum())
      end
    end
    return sums, wants_errors and errors or nil
  end
end

---The radius of an estimate from weighted samples, by its scatter over stretches of them.
---@param samples skoop.Array
---@param weights skoop.Array
---@param estimate fun(samples: skoop.Array, weights: skoop.Array): skoop.Array
---@return skoop.Array
local function scatter(samples, weights, estimate)
  local count = math.min(BATCHES, #samples)
  local batches = core.concat(lists.of(count, function(k)
    local range = { (k - 1) * #samples // count + 1, k * #samples // count }
    local own = weights:slice(range)
    return column(estimate(samples:slice(range), own / math.max(own:sum(), 1e-300)))
  end), 2)
  local variances = ((batches - column(batches:mean(2))) ^ 2):sum(2) / (count * math.max(count - 1, 1))
  return radius.student(math.max(count - 1, 1)) * operations.sqrt(variances)
end

---@param states skoop.Array
---@param law skoop.Measure
---@param basis skoop.Basis
---@return skoop.DensityFunction
local function probabilities(states, law, basis)
  local of_points = tally(states, law.weights)
  return function(points, wants_errors)
    if not wants_errors then return of_points(points) end
    if basis.density then
      local _, errors = basis:density(law.points, "density: the points")
      return of_points(points), errors and tally(states, errors)(points)
    end
    local errors = scatter(states, law.weights, function(some, weights) return tally(some, weights)(points) end)
    -- A count that no sample has may still have a probability of 3 in as many.
    return of_points(points), errors + 3 / #states
  end
end

---@param samples skoop.Array in the order of time or of paths, so that the two halves are nearly independent
---@param weights skoop.Array
---@return skoop.DensityFunction
local function kernel_estimate(samples, weights)
  local m, dim = table.unpack(samples.shape)
  local spreads = operations.sqrt(((samples - (samples * column(weights)):sum(1)) ^ 2 * column(weights)):sum(1))
  if m < 2 or spreads:min() == 0 then check.fail "density: a coordinate does not vary, so it has no density" end
  local count = math.min(m // 2, HALF)
  local places = operations.floor(core.range(count) * (m // 2 / count))
  local first, second = core.take_rows(samples, places), core.take_rows(samples, places + m // 2)
  local even = core.zeros({ count }, false) + 1 / count
  local best, least = nil, math.huge
  for trial = 0, TRIALS - 1 do
    -- The integrated square error, but for a constant: the kernels' products with one another are wider kernels.
    local widths = spreads * (count ^ (-1 / (dim + 4)) * SHRINK ^ trial)
    local cost = measure.kernel_sum(first, even, widths * math.sqrt(2), first):mean()
      - 2 * measure.kernel_sum(first, even, widths, second):mean()
    if cost < least then best, least = widths, cost end
  end
  best = best * (count / m) ^ (1 / (dim + 4))
  return function(points, wants_errors)
    local values = measure.kernel_sum(samples, weights, best, points)
    if not wants_errors then return values end
    -- The bias goes as the square of the width, and at a wall not even so: twice the width shows at least all of it.
    local bias = (measure.kernel_sum(samples, weights, 2 * best, points) - values):abs()
    return values, bias + scatter(samples, weights, function(some, own)
      return measure.kernel_sum(some, own, best, points)
    end)
  end
end

---@param value any
---@param dim integer
---@return integer[]
local function check_components(value, dim)
  local name = "density: components"
  if value == nil and dim <= MOST_DIMENSIONS then return lists.range(1, dim) end
  if value == nil then check.fail("%s must say which one or two of the %d coordinates are wanted", name, dim) end
  local list = type(value) == "table" and value or { value }
  check.that(#list == 1 or #list == 2 and list[1] ~= list[2], value, name, "one coordinate or two different ones")
  return lists.of(#list, function(c) return check.whole(1, dim)(list[c], name) end)
end

---@param s skoop.Spectrum
---@param options any
---@return fun(points: any): skoop.Array
local function density(s, options)
  options = check.options(options, "density", { components = check.any, errors = check.boolean })
  local law, basis = measure.of(s, "density"), s._source.basis
  if law.points.is_complex then check.fail "density: the samples are complex; give their parts as two channels" end
  local dim = law.points.shape[2]
  local components = check_components(options.components, dim)
  local states = dense.chosen_columns(law.points, components)
  ---@type skoop.DensityFunction
  local function whole(points) return basis:density(points, "density: the points") end
  local is_counted = is_whole(states) and basis.delays == nil
  -- Far in the tails a density has no digits, and needs none.
  local least_notable = 1e-3
  for c = 1, #components do
    local least, greatest = core.extremes(states:slice(nil, c))
    least_notable = least_notable / math.max(greatest - least, 1e-300)
  end
  local evaluate
  if is_counted then
    evaluate = probabilities(states, law, basis)
  elseif basis.density and dim <= MOST_DIMENSIONS then
    evaluate = options.components and marginal(whole, law.points, components) or whole
  else
    evaluate = kernel_estimate(states, law.weights)
  end
  ---@param points any
  ---@return skoop.Array
  ---@return skoop.Array? errors
  local function result(points)
    local values, errors = evaluate(check.points(points, "density: the points", #components), options.errors)
    if options.errors then
      return values, errors or check.fail "density: this result was saved without errors"
    end
    if errors and verdict.is_wide { error = errors:max(), scale = values:max(), goal = least_notable } then
      check.warn("density: it may be off by %.2g here; the option errors gives a radius at each point", errors:max())
    end
    return values
  end
  measure.origins[result] = { s = s, components = components, is_counted = is_counted }
  starts.densities[result] = { points = states, weights = law.weights,
    is_smooth = not is_counted and basis.density ~= nil and dim <= MOST_DIMENSIONS }
  return result
end

return density
