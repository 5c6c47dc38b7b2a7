-- The leading rates of a sparse generator, with their right and left eigenvectors. It knows nothing of lattices.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local pencil = require "skoop.numerics.pencil"

local multiply = dense.multiply

-- Rates below this share of the others are computed again among themselves, clear of the others' rounding.
local SLOW = 1e-4
-- Room for values that are tied with the last one wanted.
local TIES = 8
-- Rounding moves a rate by up to this share of those that it is computed with, and of the shift.
local ROUNDING, DEEPEST = 1e-13, 1e-21

---(L v)[i] = the sum over the entries (i, j, a) of a (v[j] - v[i]), less loss[i] v[i].
---@class skoop.SparseGenerator
---@field entries skoop.Array count x 3, in any order, repeats allowed; i and j count from 0
---@field loss skoop.Array for each state, the rate at which paths vanish
---@field source skoop.Array not negative, and positive at typical states
---@field core? skoop.Array 0 in tails where no mode lives, and 1 elsewhere; all 1 if left out
---@field mass skoop.Array 0 where the row is a condition (L v)[i] = 0, and 1 elsewhere
---@field sharper? fun(): skoop.SparseGenerator one of a higher order on the same nodes, which need not be stable
---@private

---@class skoop.SparseRequest
---@field wanted integer how many rates, with conjugates and the constant's
---@field shift number about the modulus of the last one, and no less than that of an oscillation which might lead. With
---0, I + L is a map: the leading rates are those of largest |1 + rate|
---@field tolerance? number of the eigenvectors; 1e-11 if left out
---@field band? number rates of a larger imaginary part are passed over
---@field crowd? integer about how many rates outside the band are nearer to the shift than the last one
---@field source? skoop.Array in place of the generator's, as is the next
---@field core? skoop.Array
---@field guesses? skoop.Array two rows, that lie near the right and the left subspace
---@field is_hasty? boolean do not look for further copies of multiple rates
---@private

---@class skoop.SparseModes
---@field rates skoop.Complex[] from the right; conjugates are exact, and the upper comes first
---@field corrections table<integer, skoop.Complex> the part of each that comes from the sharper generator
---@field errors number[] what rounding and the iteration leave in each
---@field right skoop.Array one eigenvector a row
---@field left skoop.Array likewise, with left[j] . right[k] = 1 if j = k, else 0, without conjugation
---@field sums skoop.Array two rows with a part of every right and every left eigenvector
---@field is_settled boolean
---@private

local sparse = {}

local batched = setmetatable({}, { __mode = "k" })

---Runs tasks as coroutines, so that the matrices that they have to solve are shared out among threads and ranks.
---@param tasks function[]
---@return table[] results of each, packed
function sparse.together(tasks)
  local results, routines = {}, lists.of(#tasks, function(k) return coroutine.create(tasks[k]) end)
  repeat
    local jobs = {}
    for k, routine in ipairs(routines) do
      if not results[k] then
        batched[routine] = true
        local outcome = table.pack(coroutine.resume(routine))
        if not outcome[1] then error(outcome[2], 0) end
        if coroutine.status(routine) == "dead" then
          results[k] = table.pack(table.unpack(outcome, 2, outcome.n))
        else
          jobs[#jobs + 1] = outcome[2]
        end
      end
    end
    if #jobs > 0 then core.sparse_solve(jobs) end
  until #jobs == 0
  return results
end

---Real rows that span what the vectors of some modes do.
---@param modes table[] closed under conjugation
---@param side "right"|"left"
---@return skoop.Array
local function real_rows(modes, side)
  return core.concat(lists.of(#modes, function(k)
    local vector = modes[k][side]
    return (modes[k].rate.im < 0 and vector.im or vector.re):reshape(1, #vector)
  end), 1)
end

---The eigenpairs in two matching subspaces. Projecting on both squares the error of each.
---@param generator table
---@param right skoop.Array real rows
---@param left skoop.Array
---@return { rate: skoop.Complex, right: skoop.Array, left: skoop.Array, scale: number }[]? modes nil if they do not
---match
local function project(generator, right, left)
  local found = pencil.solve(multiply(left, right, "N", "T"),
    multiply(left, core.sparse_apply(generator, right), "N", "T"), 0)
  if not found then return nil end
  local rights, lefts = multiply(found.right, right, "T"), multiply(found.left, left)
  local scale, modes, slow = found.values:abs():max(), {}, {}
  for k, rate in ipairs(found.values:totable()) do
    local mode = { rate = rate, right = rights[k], left = lefts[k], scale = scale }
    table.insert(rate:abs() < SLOW * scale and slow or modes, mode)
  end
  if #slow > 0 then slow = project(generator, real_rows(slow, "right"), real_rows(slow, "left")) or slow end
  return lists.joined(modes, slow)
end

---Corrects the rates by projecting a sharper generator on the same subspaces. What is left is its own error, and the
---square of the subspaces'. A mode that would change by much is not resolved, and keeps the damping that it has.
---@param modes table[]
---@param sharper table[] its modes
local function correct(modes, sharper)
  local partners = match.pairs(#modes, #sharper, function(i, j)
    local rate, other = modes[i].rate, sharper[j].rate
    local change = (other - rate):abs()
    return (rate.im == 0) == (other.im == 0) and change < rate:abs() / 4 and change or nil
  end)
  for i, j in pairs(partners) do
    modes[i].correction = sharper[j].rate - modes[i].rate
    modes[i].rate = sharper[j].rate
  end
end

---@param modes table[]
---@param is_map boolean
local function sort(modes, is_map)
  for k, mode in ipairs(modes) do
    local rate = mode.rate
    -- |1 + rate|^2 - 1 is written so that it keeps a small rate's digits.
    mode.merit, mode.place = is_map and rate.re * (2 + rate.re) + rate.im ^ 2 or rate.re, k
  end
  table.sort(modes, function(a, b) return a.merit > b.merit or a.merit == b.merit and a.place < b.place end)
end

---One search.
---@param generator skoop.SparseGenerator
---@param request skoop.SparseRequest
---@return skoop.SparseModes? modes nil if the matrix is singular at the shift, or the two sides found different rates
---@return number fill the entries of the factors
---@return integer steps solves, or products
function sparse.solve(generator, request)
  local size, mass, tolerance = #generator.loss, generator.mass, request.tolerance or 1e-11
  local free = math.tointeger(mass:sum())
  local job = {
    entries = generator.entries, loss = generator.loss, mass = mass, shift = request.shift,
    source = request.source or generator.source, core = request.core or generator.core or core.zeros { size } + 1,
    guesses = request.guesses, band = request.band or math.huge, tolerance = tolerance,
    wanted = math.min(request.wanted, free),
    most = math.min(request.wanted + TIES + (request.crowd or 0), free), is_thorough = not request.is_hasty,
  }
  if batched[coroutine.running()] and coroutine.isyieldable() then
    coroutine.yield(job)
  else
    core.sparse_solve { job }
  end
  local is_sound = #job.right > 0 and #job.right == #job.left
    and not (core.find_nonfinite(job.right) or core.find_nonfinite(job.left))
  local modes = is_sound and project(generator, job.right, job.left)
  if not modes then return nil, job.fill, job.steps end
  if generator.sharper then correct(modes, project(generator.sharper(), job.right, job.left) or {}) end
  sort(modes, request.shift == 0)
  local result = { rates = {}, errors = {}, corrections = {}, is_settled = job.is_settled }
  result.sums = core.concat({ job.right:sum(1), job.left:sum(1) }, 1):reshape(2, size)
  local unit = request.shift > 0 and request.shift or 1
  for k, mode in ipairs(modes) do
    local condition = (mode.left * mode.right):abs():sum()
    result.rates[k], result.corrections[k] = mode.rate, mode.correction
    -- The search's own rounding is small in its weighted norm, so the condition number in that norm multiplies it.
    local weighted = (mode.left / job.scales):norm() * (mode.right * job.scales):norm()
    result.errors[k] = condition * (ROUNDING * mode.scale + (DEEPEST + tolerance ^ 2) * unit)
      + weighted * dense.epsilon * mode.scale
  end
  for _, side in ipairs { "right", "left" } do
    result[side] = core.concat(lists.of(#modes, function(k) return modes[k][side]:reshape(1, size) end), 1)
  end
  return result, job.fill, job.steps
end

return sparse
