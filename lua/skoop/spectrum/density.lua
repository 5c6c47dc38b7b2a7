-- s:density: the stationary density of the state, or of one or two of its coordinates.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local measure = require "skoop.spectrum.measure"
local starts = require "skoop.engine.starts"

local column, operations = dense.column, core.operations

-- A whole density in more dimensions is nothing that samples could show, or a user look at.
local MOST_DIMENSIONS = 3

-- Gauss-Legendre nodes along a coordinate that is integrated out, when one is and when two are. They resolve a peak of
-- a fiftieth, and of a fifteenth, of the domain to about 1e-6.
local NODES = { 256, 80 }

-- The width of a kernel is Silverman's for one normal peak, times whichever power of SHRINK from 0 to TRIALS - 1 best
-- predicts one half of the samples from the other. HALF of each are enough to tell.
local SHRINK, TRIALS, HALF = 0.7, 7, 1000

-- Kernels are summed over this many pairs of a point and a sample at a time, 2 MB.
local PAIRS_AT_A_TIME = 1 << 18

---@param points skoop.Array
---@param components integer[]
---@return skoop.Array
local function coordinates(points, components)
  return core.concat(lists.of(#components, function(c) return dense.columns(points, components[c], 1) end), 2)
end

---@param values skoop.Array
---@return boolean
local function is_whole(values) return (values - operations.floor(values)):max() == 0 end

---The probability of each count: the sum of the weights of the states that have it.
---@param states skoop.Array
---@param weights skoop.Array
---@return fun(points: skoop.Array): skoop.Array
local function tally(states, weights)
  ---@param point skoop.Array
  ---@return string
  local function key(point) return table.concat((point + 0.0):totable(), " ") end
  local sums = {}
  for j = 1, #states do
    local at = key(states[j])
    sums[at] = (sums[at] or 0) + weights[j]
  end
  return function(points)
    return core.to_array(lists.of(#points, function(j) return sums[key(points[j])] or 0 end), "probabilities")
  end
end

---The density integrated over the coordinates that are not chosen; summed, over those that count.
---@param whole fun(points: skoop.Array): skoop.Array
---@param states skoop.Array that span the domain
---@param components integer[]
---@return fun(points: skoop.Array): skoop.Array
local function marginal(whole, states, components)
  local dim = states.shape[2]
  local axes, unit = dense.identity(dim), core.zeros({ #components, dim }, false)
  for c, axis in ipairs(components) do unit[c] = axes[axis] end
  local nodes, weights = core.zeros({ 1, dim }, false), core.zeros({ 1 }, false) + 1
  for axis, is_chosen in ipairs(unit:sum(1):totable()) do
    if is_chosen == 0 then
      local least, greatest = core.extremes(states:slice(nil, axis))
      local x, w = core.gauss_rule("legendre", NODES[dim - #components])
      x, w = least + (x + 1) * ((greatest - least) / 2), w * (greatest - least)
      if is_whole(states:slice(nil, axis)) then
        x = least + core.range(math.tointeger(greatest - least) + 1)
        w = x * 0 + 1
      end
      nodes = (nodes:reshape(#nodes, 1, dim) + column(x) * axes[axis]):reshape(#nodes * #x, dim)
      weights = (column(weights) * w):reshape(#nodes)
    end
  end
  return function(points)
    points = dense.multiply(points, unit)
    local sums = lists.of(#points, function(j) return (whole(nodes + points[j]) * weights):sum() end)
    return core.to_array(sums, "density")
  end
end

---The sum of Gaussian kernels around weighted samples, at the points.
---@param samples skoop.Array
---@param weights skoop.Array
---@param widths skoop.Array for each coordinate
---@param points skoop.Array
---@return skoop.Array
local function kernel_sum(samples, weights, widths, points)
  local pieces, piece = {}, math.max(PAIRS_AT_A_TIME // #samples, 1)
  for first = 1, #points, piece do
    local part, exponent = dense.rows(points, first, math.min(piece, #points - first + 1)), 0
    for c, width in ipairs(widths) do
      local distance = (dense.columns(part, c, 1) - samples:slice(nil, c)) / width
      exponent = exponent - distance * distance / 2 - math.log(math.sqrt(2 * math.pi) * width)
    end
    pieces[#pieces + 1] = dense.multiply(operations.exp(exponent), column(weights))
  end
  return core.concat(pieces, 1):reshape(#points)
end

---@param samples skoop.Array in the order of time or of paths, so that the two halves are nearly independent
---@param weights skoop.Array
---@return fun(points: skoop.Array): skoop.Array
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
    local cost = kernel_sum(first, even, widths * math.sqrt(2), first):mean()
      - 2 * kernel_sum(first, even, widths, second):mean()
    if cost < least then best, least = widths, cost end
  end
  best = best * (count / m) ^ (1 / (dim + 4))
  return function(points) return kernel_sum(samples, weights, best, points) end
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
  options = check.options(options, "density", { components = check.any })
  local law, basis = measure.of(s, "density"), s._source.basis
  if law.points.is_complex then check.fail "density: the samples are complex; give their parts as two channels" end
  local dim = law.points.shape[2]
  local components = check_components(options.components, dim)
  local states = coordinates(law.points, components)
  ---@param points skoop.Array
  ---@return skoop.Array
  local function whole(points)
    local values = measure.within(basis, points, function(x) return basis:density(x, "density: the points") end, 0)
    return operations.max(values:reshape(#points), 0)
  end
  local is_counted = is_whole(states) and s._source.basis.delays == nil
  local evaluate = is_counted and tally(states, law.weights)
    or basis.density and dim <= MOST_DIMENSIONS
      and (options.components and marginal(whole, law.points, components) or whole)
    or kernel_estimate(states, law.weights)
  ---@param points any
  ---@return skoop.Array
  local function result(points) return evaluate(check.points(points, "density: the points", #components)) end
  measure.origins[result] = { s = s, components = components, is_counted = is_counted }
  starts.densities[result] = { points = states, weights = law.weights,
    is_smooth = not is_counted and basis.density ~= nil and dim <= MOST_DIMENSIONS }
  return result
end

return density
