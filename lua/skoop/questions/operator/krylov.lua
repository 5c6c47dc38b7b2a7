-- Weights of the nodes as time passes, and their transforms, from a small model of the generator A. Arnoldi's process
-- on R = (shift - A)^-1 gives a basis V and a matrix H, and A is then about shift - H^-1 on that basis. How many
-- vectors it takes does not depend on the mesh's fastest rates.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"

local multiply = dense.multiply

local krylov = {}

-- The model is tested each time that it has so many more vectors, up to the second number.
local STRIDE, MOST_VECTORS = 6, 72

-- One model serves times, or frequencies, within this factor; the shift is this multiple of 1 over the longest time.
local RANGE, SHIFT = 16, 24

-- So few frequencies cost less one by one.
local FEW = 2

-- A time is 2 to this power of steps. Their error, of third order, and their rounding are then both near 1e-11.
local SQUARINGS = 14

-- Less time than this is none in any units, and a model for it would underflow.
local INSTANT = 1e-100

-- The most models of one evolution, and the most steps of a map.
local MOST_MODELS, MOST_STEPS = 200, 1e5

---@class skoop.Flow
---@field operator skoop.Operator
---@field generator skoop.SparseGenerator
---@field is_map boolean
---@field tolerance number a share of what is seen
---@private

---Builds a model until what it says has settled.
---@param flow skoop.Flow
---@param shift number|skoop.Complex
---@param weights skoop.Array
---@param read fun(basis: skoop.Array, matrix: skoop.Array): skoop.Array, skoop.Array|number numbers and their scales.
---The first vector is R times the weights
---@return skoop.Array? basis one vector a row
---@return skoop.Array? matrix
local function model_of(flow, shift, weights, read)
  local resolvent <close> = flow.operator:resolvent(shift, nil, flow.generator)
  if not resolvent then return nil end
  local size, mass = #weights, flow.generator.mass
  local first = mass * resolvent:solve(weights, true)
  local length = first:norm()
  if length < INSTANT and weights:norm() > 0 then return nil end
  local basis, matrix, before = (first / (length + 1e-300)):reshape(1, size),
    core.zeros({ MOST_VECTORS + 1, MOST_VECTORS }, first.is_complex)
  for m = 1, MOST_VECTORS do
    local image = (mass * resolvent:solve(basis[m], true)):reshape(1, size)
    local whole = image:norm()
    for _ = 1, 2 do
      local parts = multiply(image, basis, "N", "C")
      image = image - multiply(parts, basis)
      for i = 1, m do matrix[i][m] = matrix[i][m] + parts[1][i] end
    end
    local rest = image:norm()
    matrix[m + 1][m] = rest
    local is_whole = rest <= 1e-13 * whole
    if is_whole or m % STRIDE == 0 then
      local small = dense.part(matrix, 1, m, 1, m)
      local ok, now, scales = errors.try(read, basis * length, small)
      ok = ok and not core.find_nonfinite(now)
      if is_whole or ok and before and ((now - before):abs() - flow.tolerance * scales):max() <= 0 then
        return ok and basis * length or nil, small
      end
      before = ok and now or nil
    end
    basis = core.concat({ basis, image / rest }, 1)
  end
  return nil
end

---exp(t A) H^-1 e_1, by many steps of Pade's r(z) = (1 + z / 3) / (1 - 2 z / 3 + z^2 / 6), which damps the fastest
---rates. Scaling by those would lose the slow ones, so z = U G^-1 with G = shift H, and H is never inverted.
---@param matrix skoop.Array
---@param shift number
---@param times number[]
---@return skoop.Array # the coefficients of the basis, a row for each time
local function coefficients_at(matrix, shift, times)
  local g, unit = shift * matrix, dense.identity(#matrix)
  return core.concat(lists.of(#times, function(k)
    local u = (g - unit) * (shift * times[k] / (2 ^ SQUARINGS + 1))
    local first = core.solve(multiply(g, g - u * (2 / 3)) + multiply(u, u) / 6, g + u / 3)
    local rest = multiply(g, first)
    for _ = 1, SQUARINGS do rest = multiply(rest, rest) end
    return shift * multiply(rest, dense.columns(first, 1, 1)):t()
  end), 1)
end

---@param flow skoop.Flow
---@param weights skoop.Array
---@param times number[]
---@param visit fun(k: integer, weights: skoop.Array)
---@return boolean
local function iterate(flow, weights, times, visit)
  if times[#times] > MOST_STEPS then return false end
  local steps = 0
  weights = weights:reshape(1, #weights)
  for k, time in ipairs(times) do
    while steps < time - 0.5 do
      weights, steps = weights + core.sparse_apply(flow.generator, weights, true), steps + 1
    end
    visit(k, weights[1])
  end
  return true
end

---Takes weights through some times.
---@param flow skoop.Flow
---@param weights skoop.Array at the time 0
---@param times number[] rising; of a map, in steps
---@param seen skoop.Array functions whose means must settle, one a column
---@param visit fun(k: integer, weights: skoop.Array)
---@return boolean is_done
function krylov.evolve(flow, weights, times, seen, visit)
  if flow.is_map then return iterate(flow, weights, times, visit) end
  local now, k, longest = 0, 1, math.huge
  for _ = 1, MOST_MODELS do
    while times[k] and times[k] <= now + INSTANT do
      visit(k, weights)
      k = k + 1
    end
    if not times[k] then return true end
    local spans = {}
    longest = math.min(longest, RANGE * math.max(times[k] - now, now))
    while times[k + #spans] and times[k + #spans] - now <= longest do spans[#spans + 1] = times[k + #spans] - now end
    local count = #spans
    if count == 0 then spans[1] = longest end
    local shift, probes = SHIFT / spans[#spans], { spans[1], spans[(#spans + 1) // 2], spans[#spans] }
    local basis, matrix = model_of(flow, shift, weights, function(vectors, small)
      local states = multiply(coefficients_at(small, shift, probes), vectors)
      return multiply(states, seen), multiply(states:abs(),
        seen:abs()) + 1e-3 * multiply(weights:abs():reshape(1, #weights), seen:abs())
    end)
    if basis then
      local coefficients = coefficients_at(matrix, shift, spans)
      for j = 1, #spans do
        weights = multiply(dense.rows(coefficients, j, 1), basis)[1]
        if count > 0 then visit(k + j - 1, weights) end
      end
      now, k, longest = count > 0 and times[k + count - 1] or now + longest, k + count, 4 * longest
    else
      longest = spans[#spans] / 4
    end
  end
  return false
end

---The means of a function under (s - A)^-1 times the weights, for each of some complex s.
---@param flow skoop.Flow
---@param weights skoop.Array
---@param places skoop.Complex[] by rising modulus, and none 0
---@param f skoop.Array
---@param part fun(mean: skoop.Complex, s: skoop.Complex): number what is wanted of each
---@return number[]?
function krylov.transform(flow, weights, places, f, part)
  local results = {}
  ---One model about the middle place serves a band, or else one for each half of it: sharp peaks need narrow bands.
  ---@type fun(first: integer, last: integer): boolean
  local function fill(first, last)
    local middle, values = (first + last) // 2, nil
    local shift = places[middle]
    if first == last then
      local resolvent <close> = flow.operator:resolvent(shift, nil, flow.generator)
      results[first] = resolvent and part((weights * resolvent:solve(f * flow.generator.mass)):sum(), shift)
      return resolvent ~= nil
    end
    local is_settled = last - first >= FEW and model_of(flow, shift, weights, function(vectors, small)
      local means, unit = multiply(vectors, dense.column(f)), dense.identity(#small)
      values = core.to_array(lists.of(last - first + 1, function(j)
        local s = places[first + j - 1]
        return part((core.solve(small * (s - shift) + unit, dense.columns(unit, 1, 1)) * means):sum(), s)
      end), "the power")
      return values, values:abs() + 1e-3 * values:abs():max()
    end)
    if not is_settled then return fill(first, middle) and fill(middle + 1, last) end
    table.move(values:totable(), 1, #values, first, results)
    return true
  end
  while #results < #places do
    local first, last = #results + 1, #results + 1
    while places[last + 1] and places[last + 1]:abs() <= RANGE * places[first]:abs() do last = last + 1 end
    if not fill(first, last) then return nil end
  end
  return results
end

return krylov
