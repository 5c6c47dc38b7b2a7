-- Turns the modes of a truncated master equation into the source of a spectrum.
local Basis = require "skoop.methods.master.basis"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- Plots show the states where a left eigenvector has this share of its largest entry, and about so many at most.
local VISIBLE, MOST_POINTS = 1e-5, 4000
-- The edge bends the eigenfunctions at states from which more than this share of paths leave, so those are left out.
local MOST_LOSS = 1e-3

local result = {}

---Makes each mode of rate 0 the probability of ending in one of the absorbing states.
---@param right skoop.Array changed in place, as is `left`
---@param left skoop.Array
---@param absorbing skoop.Array their places, from 0
local function by_fate(right, left, absorbing)
  local own = dense.rows(right, 1, #absorbing)
  local there = core.take_rows(own:t(), absorbing)
  local fates, duals = core.solve(there:t(), own), dense.multiply(there, dense.rows(left, 1, #absorbing))
  for k = 1, #absorbing do right[k], left[k] = fates[k], duals[k] end
end

---Makes the first of the modes of rate 0 the constant function. There is one for each class that paths never leave.
---@param right skoop.Array changed in place, as is `left`
---@param left skoop.Array
---@param zeros integer
local function put_constant_first(right, left, zeros)
  local shares, pivot = dense.rows(left, 1, zeros):sum(2), 1
  for k = 2, zeros do
    if shares[k]:abs() > shares[pivot]:abs() then pivot = k end
  end
  local law = left[pivot] / shares[pivot]
  for k = 1, zeros do left[k] = left[k] - law * shares[k] end
  right[pivot], left[pivot] = right[1]:copy(), left[1]:copy()
  right[1], left[1] = right[1] * 0 + 1, law
end

---For each state, the probability that a path from it settles before it leaves the set: what the modes of rate 0 make
---of the constant. It is taken as 1 where a wall absorbs all paths in the end.
---@param trial skoop.MasterTrial
---@return skoop.Array
local function survival(trial)
  local truncation, zeros = trial.truncation, trial.zeros
  if truncation.killed:max() > 0 or truncation.leak:max() == 0 then return core.zeros { #truncation.states } + 1 end
  local shares = dense.rows(trial.modes.left, 1, zeros):sum(2)
  return (dense.rows(trial.modes.right, 1, zeros) * dense.column(shares)):sum(1).re
end

---The share of the paths from a state that leave the set; 0 if it is not in the set.
---@param trial skoop.MasterTrial
---@param x skoop.Array 1 x dim
---@return number
function result.loss_from(trial, x)
  local place = math.tointeger(core.find_states(trial.truncation.states, x)[1]) + 1
  return place > 0 and 1 - survival(trial)[place] or 0
end

---@param trial skoop.MasterTrial
---@param radii number[] of the modes that are to be listed
---@param x0 skoop.Array
---@return skoop.SpectrumSource
function result.source(trial, radii, x0)
  local modes, zeros, kept = trial.modes, trial.zeros, core.grid_where(operations.lt(1 - MOST_LOSS, survival(trial)))
  if #kept == 0 then kept = core.range(#trial.truncation.states) end
  local points, size = core.take_rows(trial.truncation.states, kept), #trial.truncation.states
  local count, start, zero = #radii, math.tointeger(core.find_states(points, x0)[1]) + 1, core.complex(0, 0)
  local right, left = core.take_rows(dense.rows(modes.right, 1, count):t(), kept):t() + zero,
    core.take_rows(dense.rows(modes.left, 1, count):t(), kept):t() + zero
  local absorbing = core.grid_where(operations.eq(core.take_rows(dense.column(trial.truncation.total), kept), 0))
  if zeros > 1 and #absorbing == zeros then by_fate(right, left, absorbing) end
  if zeros > 0 and trial.truncation.killed:max() == 0 then put_constant_first(right, left, zeros) end
  -- Where the start's paths end up; or, if they are absorbed, those that survive.
  local lasting = math.max(zeros, 1)
  local shares = dense.part(right, 1, lasting, math.max(start, 1), 1)
  local law = operations.max((dense.rows(left, 1, lasting) * shares):sum(1).re, 0)
  law = law / math.max(law:sum(), 1e-300)
  local is_visible = 0
  for k = 1, count do
    -- An eigenfunction that is 0 wherever paths end up is measured by its left eigenvector.
    local sizes, squares = left[k]:abs(), right[k]:abs() ^ 2
    local own = (sizes * squares):sum() / sizes:sum()
    local square = (law * squares):sum()
    local scale = math.sqrt(square > dense.epsilon * own and square or own)
    right[k], left[k] = right[k] / scale, left[k] * scale
    is_visible = is_visible + operations.lt(VISIBLE * sizes:max(), sizes)
  end
  local visible = core.grid_where(is_visible)
  local trust = lists.of(count, function(k) return { error = radii[k] } end)
  if start == 0 then
    trust.advice = { "x0 lies far from where paths settle, and is left out of the states; so is any slow stretch of "
      .. "the way from it at which the rate equations do not linger." }
  end
  return {
    rates = core.to_array(lists.of(count, function(k) return k <= zeros and zero or modes.rates[k] end), "rates"),
    trust = trust,
    dim = points.shape[2], is_real = true,
    coefficients = right, modes = dense.multiply(left, points), basis = Basis.new(points, law),
    measure = { points = points, weights = law, values = right, duals = left },
    points = core.take_rows(points, visible:slice { 1, -1, (#visible + MOST_POINTS - 1) // MOST_POINTS }),
    origin = ("the master equation on %d states"):format(size), info = { states = size },
  }
end

return result
