-- Canonical variate analysis of an evenly sampled series. The state z is what a window of the past says about a window
-- of the future, and u is the part of the future that it foretells. With M(k) the covariance of z with u some k samples
-- later, M(k) = A^k M(0). Past and future share no sample, so a sensor's noise biases neither.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local feedback = require "skoop.methods.subspace.feedback"
local series = require "skoop.records.series"
local windows = require "skoop.methods.subspace.windows"

local multiply, operations, pick, places = dense.multiply, core.operations, windows.pick, windows.places

local pencil = {}

-- More states than this are no longer modes that a record can tell apart. With this many batches, Student's factor adds
-- less than a tenth to a radius.
local MOST_STATES, BATCHES = 32, 20

-- A conjugate pair gives two canonical correlations of about one size, so the next within this share counts as well.
local TWIN = 0.7

-- Under feedback the states themselves are estimates, whose errors the jackknife does not see. This allows for them.
local FEEDBACK_ALLOWANCE = 1.5

---@class skoop.Variates
---@field past skoop.Array the combinations of the past, by falling correlation
---@field future skoop.Array
---@field chance number the squared correlation that noise alone stays below
---@field states integer how many are above chance
---@private

---@param w skoop.Windows
---@param covariance skoop.Array
---@param now integer the first sample of the future
---@param depth integer
---@return skoop.Variates
local function variates(w, covariance, now, depth)
  local past, future = places(w, now - depth, now - 1, "all"), places(w, now, now + depth - 1, "outputs")
  local left, right = series.whitening(pick(covariance, past, past)), series.whitening(pick(covariance, future, future))
  local rho, u, vh = core.svd(multiply(multiply(left, pick(covariance, past, future), "C"), right), true)
  -- The largest singular value of a matrix of chance correlations, with room for its Hankel structure and its tail.
  local chance, states = ((math.sqrt(#past) + math.sqrt(#future)) ^ 2 + 5 * depth + 10) / w.count, 0
  while states < math.min(#rho, MOST_STATES) and 1 - rho[states + 1] ^ 2 < math.exp(-chance) do states = states + 1 end
  if states > 0 and states < #rho and rho[states + 1] ^ 2 > TWIN * rho[states] ^ 2 then
    states = states + 1
  end
  return { past = multiply(left, u), future = multiply(right, vh, "N", "C"), chance = chance, states = states }
end

---A series' windows and their canonical variates, from which models of any size can be had.
---@class skoop.Analysis: skoop.Variates
---@field windows skoop.Windows
---@field depth integer
---@field order integer of the strict autoregression
---@field is_closed boolean whether the inputs answer the outputs
---@field clean fun(weights: skoop.Array): skoop.Array takes the future's inputs out of a combination
---@private

---@param s skoop.Series
---@param outputs integer
---@return skoop.Analysis? # absent if the series is too short for any window
function pencil.analyse(s, outputs)
  local deepest = windows.deepest(s)
  if deepest == 0 then return nil end
  local generous, strict = windows.orders(s, outputs, deepest)
  local depth = math.min(math.ceil(windows.DEEPER * generous) + 1, deepest)
  local w = windows.new(s, outputs, windows.span_for(depth), BATCHES)
  local is_closed = feedback.is_present(w, depth)
  local covariance, clean = windows.without_inputs(w, depth, is_closed and depth or windows.span_for(depth) - 1)
  if is_closed then covariance = feedback.opened(w, depth) end
  local analysis = variates(w, covariance, depth, depth)
  -- A mode with a short memory stands out better in short windows.
  local shallower = depth // 2
  while shallower > 0 do
    analysis.states = math.max(analysis.states, variates(w, covariance, depth, shallower).states)
    shallower = shallower // 2
  end
  analysis.windows, analysis.depth, analysis.order, analysis.clean = w, depth, strict, clean
  analysis.is_closed = is_closed
  return analysis
end

---The covariances of z with u, over all windows and then without each batch in turn.
---@param w skoop.Windows
---@param z skoop.Array
---@param u skoop.Array
---@return skoop.Array[]
local function covariances(w, z, u)
  local parts, total, z_sum, u_sum = {}, 0, multiply(w.mean, z) * w.count, multiply(w.mean, u) * w.count
  for b, batch in ipairs(w.batches) do
    parts[b] = multiply(multiply(z, batch.gram, "C"), u)
    total = total + parts[b]
  end
  local list = { total - multiply(z_sum, u_sum, "C") / w.count }
  for b, batch in ipairs(w.batches) do
    list[b + 1] = total - parts[b]
      - multiply(z_sum - multiply(batch.sums, z), u_sum - multiply(batch.sums, u), "C") / (w.count - batch.count)
  end
  return list
end

---@param before skoop.Array M(k)
---@param after skoop.Array M(k + 1)
---@return skoop.Array values
---@return skoop.Array vectors
local function solve(before, after)
  local transposed, rcond = core.solve(before:t(), after:t())
  if rcond < dense.epsilon then transposed = dense.least_squares(before:t(), after:t()) end
  return core.eig(transposed:t())
end

---@param value skoop.Complex
---@return skoop.Complex
local function rate_of(value)
  return core.complex(math.log(math.max(value:abs(), 1e-12)), value.im == 0 and (value.re < 0 and math.pi or 0)
    or value:arg())
end

---@param values skoop.Array
---@param value skoop.Complex
---@return skoop.Complex # the rate of the nearest of `values`, less that of `value`
local function move_to(values, value)
  local nearest = values[core.place_of_largest(-(values - value):abs())]
  return value:abs() > 0 and rate_of(nearest / value) or core.complex(1, 0)
end

---@param moves skoop.Complex[] of an estimate, when each batch is left out
---@return number
local function jackknife(moves)
  local count, mean, xx, xy, yy = #moves, 0, 0, 0, 0
  for _, move in ipairs(moves) do mean = mean + move / count end
  for _, move in ipairs(moves) do
    local d = move - mean
    xx, xy, yy = xx + d.re ^ 2, xy + d.re * d.im, yy + d.im ^ 2
  end
  local factor = (count - 1) / count
  return series.radius(xx * factor, xy * factor, yy * factor, count - 1)
end

---The eigenvalues of one pencil, and how each moves when a batch is left out.
---@param w skoop.Windows
---@param z skoop.Array
---@param before skoop.Array
---@param after skoop.Array
---@return { values: skoop.Array, vectors: skoop.Array, moves: skoop.Complex[][] }
local function estimate(w, z, before, after)
  local n, result = z.shape[2], { moves = {} }
  for b, both in ipairs(covariances(w, z, core.concat({ before, after }, 2))) do
    local values, vectors = solve(dense.columns(both, 1, n), dense.columns(both, n + 1, n))
    if b == 1 then result.values, result.vectors = values, vectors end
    for k = 1, n do
      result.moves[k] = result.moves[k] or {}
      result.moves[k][b - 1] = b > 1 and move_to(values, result.values[k]) or nil
    end
  end
  return result
end

---How far another estimate of a rate lies from this one, and the radius that chance allows that distance.
---@param own table from `estimate`
---@param k integer
---@param other table
---@return skoop.Complex distance
---@return number allowed
---@return number radius of the other estimate
local function compare(own, k, other)
  local j, differences = core.place_of_largest(-(other.values - own.values[k]):abs()), {}
  for b, move in ipairs(own.moves[k]) do differences[b] = other.moves[j][b] - move end
  return move_to(other.values, own.values[k]), jackknife(differences), jackknife(other.moves[j])
end

---@param analysis skoop.Analysis
---@param weights skoop.Array a combination of some samples
---@param first integer the first of them in a window
---@param which "outputs"|"all"
---@return skoop.Array # the combination of the whole window, without the future's inputs
local function variate(analysis, weights, first, which)
  local w = analysis.windows
  local last = first + #weights // (which == "all" and w.channels or w.outputs) - 1
  return analysis.clean(windows.placed(w, weights, places(w, first, last, which)))
end

---The regression of a state on the same one sample earlier.
---@param analysis skoop.Analysis
---@param weights skoop.Array the state, from the latest samples of the past
---@return table # from `estimate`
local function regression(analysis, weights)
  local first = analysis.depth - #weights // analysis.windows.channels
  local state = variate(analysis, weights, first, "all")
  return estimate(analysis.windows, state, state, variate(analysis, weights, first + 1, "all"))
end

---The rates of the pencil. One that moves with the offset by more than chance has a bias, which joins its radius.
---@param analysis skoop.Analysis
---@param z skoop.Array
---@param states integer
---@return skoop.Term[] terms without their modes
---@return skoop.Array vectors
---@return boolean is_markov
local function open_loop(analysis, z, states)
  local w, depth, future = analysis.windows, analysis.depth, dense.columns(analysis.future, 1, states)
  ---@param k integer
  ---@return skoop.Array
  local function u(k) return variate(analysis, future, depth + k, "outputs") end
  local offset = windows.offset_for(depth)
  local own, later = estimate(w, z, u(0), u(1)), estimate(w, z, u(offset), u(offset + 1))
  -- Where a few samples are the whole state, and free of noise, a plain regression is more accurate. Noise whose size
  -- depends on the state can add chance states to those.
  local known = w.channels == w.outputs and analysis.order <= depth and analysis.order * w.outputs or 0
  local plain = known > 0 and known <= states and regression(analysis, dense.identity(known))
  -- The share of the whitened future that each mode foretells, as a squared canonical correlation is.
  local foretold = dense.least_squares(own.vectors, multiply(multiply(z, w.covariance, "C"), u(0)))
  local shares, terms = dense.squares(foretold:t()), {}
  for k = 1, states do
    local rate, radius = rate_of(own.values[k]), jackknife(own.moves[k])
    local distance, allowed = compare(own, k, later)
    local bias = math.max(distance:abs() - allowed, 0)
    if plain then
      local shift, chance, plain_radius = compare(own, k, plain)
      if shift:abs() < chance then
        rate, radius = rate + shift, math.min(plain_radius + shift:abs(), math.max(radius, plain_radius))
      end
    end
    local is_faint = shares[k] < analysis.chance / 2 and -rate.re * depth < 2
    terms[k] = {
      rate = rate, radius = radius + bias + dense.epsilon,
      mark = bias > math.max(radius, math.abs(rate.re) / 4) and "poor fit" or is_faint and "below the noise" or nil,
    }
  end
  return terms, own.vectors, known == states
end

---Under feedback the future's inputs hold its noise, and only the step from one state to the next is free of that.
---@param analysis skoop.Analysis
---@param past skoop.Array
---@return skoop.Term[] terms without their modes
---@return skoop.Array vectors
local function closed_loop(analysis, past)
  local own, terms = regression(analysis, past), {}
  for k, moves in ipairs(own.moves) do
    terms[k] = { rate = rate_of(own.values[k]), radius = FEEDBACK_ALLOWANCE * jackknife(moves) + dense.epsilon }
  end
  return terms, own.vectors
end

---The model with some states.
---@param analysis skoop.Analysis
---@param states integer
---@return skoop.DrivenModes
function pencil.model(analysis, states)
  local w, depth, past = analysis.windows, analysis.depth, dense.columns(analysis.past, 1, states)
  local z = variate(analysis, past, 0, "all")
  local terms, vectors, is_markov
  if analysis.is_closed then
    terms, vectors = closed_loop(analysis, past)
  else
    terms, vectors, is_markov = open_loop(analysis, z, states)
  end
  local weights, width = multiply(past, vectors), depth * w.channels
  local variances = core.column_dots(weights, multiply(dense.part(w.covariance, 1, width, 1, width), weights)).re
  -- Where the samples take few values, a state may never vary, and its variance is rounding of either sign.
  local sizes = operations.sqrt(operations.max(variances, dense.epsilon))
  local with_state = multiply(z, w.covariance, "C")
  local next_sample = series.regress(multiply(with_state, z), dense.columns(with_state, width + 1, w.outputs))
  local modes = dense.least_squares(vectors, next_sample) * dense.column(sizes)
  for k, term in ipairs(terms) do term.mode = modes[k] / operations.exp(term.rate) end
  return {
    terms = terms, series = w.series, depth = depth, weights = weights / sizes,
    centre = dense.columns(w.mean, 1, width), is_markov = is_markov, is_closed = analysis.is_closed,
  }
end

return pencil
