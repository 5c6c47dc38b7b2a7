-- How the eigenvalues of a fit move with its data, to first order. With p the left vector of an eigenvalue and q the
-- combination of columns that gives its right vector, p X q = 1, and a change of the data moves the eigenvalue by
-- p (dY - value dX) q. All results are in units of the value, with one entry an eigenvalue.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local snapshots = require "skoop.snapshots"

local multiply, dots, squares, column = dense.multiply, core.column_dots, dense.squares, dense.column
local operations = core.operations

local influence = {}

-- Samples that alone decide a direction have leverage 1; this keeps their influence finite.
local least_remainder = 1e-3

-- An eigenfunction must be correlated this much with its past for the past to say anything about it.
local least_correlation = 0.3

---@class skoop.Spread
---@field variance skoop.Array of each eigenvalue
---@field freedom skoop.Array|number the degrees of freedom of that estimate
---@private

---@param z skoop.Array
---@return skoop.Array
local function square(z)
  local size = z:abs()
  return size * size
end

---Makes the function from a change of the ensemble's `mean` to the change of the eigenvalues. It also gives
---the change of each eigenfunction's residual at the states (the points of pairs, the rows of a Hankel matrix).
---@param fit skoop.Fit
---@return fun(change: skoop.Array): skoop.Array, skoop.Array
function influence.linearise(fit)
  local p, q, layout = fit:duals(), fit:combinations(), fit.data.layout
  if layout.is_sequence then
    -- X and Y are one sequence, so q for Y and -value q for X join into one combination.
    local none = core.zeros({ 1, fit.rank }, true)
    q = core.concat({ none, q }, 1) - core.concat({ q * fit.values, none }, 1)
  end
  if layout.rows_are_states then p, q = q, p end
  q = q:conj()
  return function(change)
    local image = multiply(change, p)
    return dots(q, image), image
  end
end

---The sampling error, from the spread of the batches of paths.
---@param fit skoop.Fit
---@param move fun(change: skoop.Array): skoop.Array, skoop.Array
---@return skoop.Spread
---@return skoop.Array? noise what sampling alone adds to the squared norm of each residual; absent for a series
function influence.of_batches(fit, move)
  local data, variance, noise = fit.data, 0, 0
  local freedom, weights = #data.counts - 1, data.layout.is_sequence and 1 or column(fit.weights)
  local center, center_image = move(data.mean)
  for b, share in ipairs(snapshots.shares(data)) do
    local moved, image = move(data.batches[b])
    variance = variance + square(moved - center) * (share / freedom)
    noise = noise + squares((image - center_image) * weights) * (share / freedom)
  end
  local has_states = data.layout.rows_are_states or not data.layout.is_sequence
  return { variance = variance, freedom = freedom }, has_states and noise or nil
end

---The spread that independent terms give their sum, with Satterthwaite's degrees of freedom: where a few terms
---dominate, there are few.
---@param second skoop.Array the sum of their squared moduli
---@param fourth skoop.Array the sum of the squares of those
---@param most number
---@return skoop.Spread
local function spread_of(second, fourth, most)
  -- For normal terms, the fourth moment is at least twice the square of the second.
  local freedom = (second * second * 2 + 1e-300) / (fourth + 1e-300)
  return { variance = second, freedom = operations.max(operations.min(freedom, most), 2) }
end

---@param terms skoop.Array one a row
---@param most number
---@return skoop.Spread
local function spread_of_terms(terms, most)
  local sizes = square(terms)
  return spread_of(sizes:sum(1), squares(sizes), most)
end

---Leaving a sample out moves the fit by its residual over 1 - h, where h is its leverage.
---@param basis skoop.Array rows of V
---@return skoop.Array # a column
local function leverage_factors(basis)
  return column(1 / operations.max(1 - squares(basis:t()), least_remainder))
end

---Makes a function that takes successive pieces of rows, and returns for each the rows `distance` earlier, or zeros.
---@param distance integer
---@param width integer
---@return fun(rows: skoop.Array): skoop.Array
local function delay_line(distance, width)
  local waiting = core.zeros({ distance, width }, true)
  return function(rows)
    local both = core.concat({ waiting, rows }, 1)
    waiting = dense.rows(both, #rows + 1, distance)
    return dense.rows(both, 1, #rows)
  end
end

---@class skoop.Misfit
---@field blocks skoop.Spread from leaving out runs of columns
---@field single skoop.Spread from leaving out one column at a time
---@field signal skoop.Array the squared norm of each eigenfunction over the columns
---@field residual skoop.Array the squared norm of its residual p (Y - value X)
---@field condition skoop.Array of each eigenvalue, in the norm of the samples: 1 for a normal operator
---@field memory? skoop.Array of a record whose columns do not overlap: the correlation of successive residuals
---@field bias? skoop.Array of one record: see below
---@private

---One pass over the columns, where they are the samples. The terms p (y_j - value x_j) q_j sum to zero, and their
---sums over blocks show how far another record would move the eigenvalue.
---
---Noise of measurement is in both x_j and the residual, which biases the fit. A column `distance` earlier shares
---none of it, so the fit that takes that column as its instrument shows the bias.
---@param fit skoop.Fit
---@param blocks integer
---@param distance? integer given if the columns follow one another in a record
---@return skoop.Misfit
function influence.of_columns(fit, blocks, distance)
  local m, p, ritz_over_s = fit.columns.count, fit:duals(), fit:ritz_over_s()
  local sums, second, fourth, signal, residual = core.zeros({ blocks, fit.rank }, true), 0, 0, 0, 0
  local past_misfit, past_signal = delay_line(1, fit.rank), delay_line(distance or 0, fit.rank)
  local past_weights = delay_line(distance or 0, 1)
  local lagged, with_misfit, with_signal = 0, 0, 0
  for b = 1, blocks do
    for first, count in fit:pieces(m * (b - 1) // blocks + 1, m * b // blocks) do
      local now, v = multiply(fit:gather("X", first, count), p), fit:corange(first, count)
      local misfit = multiply(fit:gather("Y", first, count), p) - now * fit.values
      local terms = misfit * multiply(v * leverage_factors(v), ritz_over_s)
      local sizes = square(terms)
      sums[b], second, fourth = sums[b] + terms:sum(1), second + sizes:sum(1), fourth + squares(sizes)
      signal, residual = signal + squares(now), residual + squares(misfit)
      if distance then
        -- A column's own weight holds its noise too, so that of the instrument takes its place.
        local weights = dense.rows(column(fit.weights), first, count)
        local past = past_signal(now) * operations.min(past_weights(weights).re / (weights + 1e-308), 1e100)
        lagged = lagged + dots(past_misfit(misfit), misfit)
        with_misfit, with_signal = with_misfit + dots(past, misfit), with_signal + dots(past, now)
      end
    end
  end
  local spare = math.max(m - fit.rank, 1)
  return {
    blocks = spread_of_terms(sums * math.sqrt(blocks / math.max(blocks - 1, 1)), math.min(blocks - 1, spare)),
    single = spread_of(second, fourth, spare),
    signal = signal, residual = residual, memory = distance == 1 and lagged:abs() / (residual + 1e-300),
    condition = operations.sqrt(signal * squares(ritz_over_s)),
    bias = distance and with_misfit:abs() / (with_signal:abs() + 1e-300)
      * operations.lt(signal * least_correlation, with_signal:abs()),
  }
end

---The jackknife over runs of rows of a system's Hankel matrix, which are states along one path. Without the rows b,
---the operator moves by (I - Ub* Ub)^-1 Ub* times their residuals. The rows of one state leave together.
---@param fit skoop.Fit
---@param blocks integer
---@return skoop.Spread
function influence.of_rows(fit, blocks)
  local u, r, observables = fit:range(), fit.rank, fit.data.blocks
  local m, states = fit.columns.count, #u // observables
  local q = multiply(fit:whole_corange(), fit:ritz_over_s())
  local misfit = multiply(fit:gather("Y", 1, m), q, "T") - multiply(u, fit.ritz) * fit.values
  local left, identity = fit:left():t():conj(), dense.identity(r) * (1 + least_remainder)
  local shifts = core.zeros({ blocks, r }, true)
  for b = 1, blocks do
    local first = states * (b - 1) // blocks
    local count = states * b // blocks - first
    local rows = (column(core.range(observables) * states) + core.range(count) + first):reshape(observables * count)
    local part = core.take_rows(u, rows)
    local moved = core.solve(identity - multiply(part, part, "C"), multiply(part, core.take_rows(misfit, rows), "C"))
    shifts[b] = dots(left, moved)
  end
  return spread_of_terms(shifts * math.sqrt((blocks - 1) / blocks), blocks - 1)
end

---What rounding errors of the size of the data can do.
---@param fit skoop.Fit
---@return skoop.Array
function influence.of_rounding(fit)
  local condition = operations.sqrt(squares(fit:left():t()) * squares(fit:ritz_over_s()))
  return condition * (4 * dense.epsilon * (fit.inside:norm() + fit.values:abs() * fit.s:norm()))
end

return influence
