-- Canonical variate analysis of an evenly sampled series. The state z is what a window of the past says about a window
-- of the future, and u is the part of the future that it foretells. With M(k) the covariance of z with u some k samples
-- later, M(k) = A^k M(0). Past and future share no sample, so a sensor's noise biases neither.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local eigenproblem = require "skoop.numerics.pencil"
local feedback = require "skoop.records.driven.feedback"
local least_squares = require "skoop.numerics.least_squares"
local match = require "skoop.numerics.match"
local radius = require "skoop.numerics.radius"
local series = require "skoop.records.series"
local whiten = require "skoop.numerics.whiten"
local windows = require "skoop.records.driven.windows"

local multiply, operations, pick, places = dense.multiply, core.operations, windows.pick, windows.places

local pencil = {}

-- With more states than this, neighbours blur each other, and narrower bands do better.
local CROWD = 16

-- With this many batches, a radius is itself known to about a tenth.
local BATCHES = 32

-- A conjugate pair gives two canonical correlations of about one size, so the next within this share counts as well.
local CONJUGATE = 0.7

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
  local rho, of_past, of_future = whiten.correlations(pick(covariance, past, past), pick(covariance, past, future),
    pick(covariance, future, future))
  -- The largest singular value of a matrix of chance correlations, with room for its Hankel structure and its tail.
  local chance, states = ((math.sqrt(#past) + math.sqrt(#future)) ^ 2 + 5 * depth + 10) / w.count, 0
  while states < #rho and 1 - rho[states + 1] ^ 2 < math.exp(-chance) do states = states + 1 end
  local is_split = states > 0 and states < #rho and rho[states + 1] ^ 2 > CONJUGATE * rho[states] ^ 2
  if is_split and not covariance.is_complex then states = states + 1 end
  return { past = of_past, future = of_future, chance = chance, states = states }
end

---A series' windows and their canonical variates, from which models of any size can be had.
---@class skoop.Analysis: skoop.Variates
---@field windows skoop.Windows
---@field depth integer
---@field order integer of the strict autoregression
---@field is_closed boolean whether the inputs answer the outputs
---@field is_crowded boolean whether it has more states, or a longer memory, than its windows can tell
---@field clean fun(weights: skoop.Array): skoop.Array takes the future's inputs out of a combination
---@private

---@param s skoop.Series
---@param outputs integer
---@param room? integer the states that the windows should have room for, whatever the series needs
---@return skoop.Analysis? # absent if the series is too short for any window
function pencil.analyse(s, outputs, room)
  local deepest = windows.deepest(s)
  if deepest == 0 then return nil end
  local generous, strict = windows.orders(s, outputs, deepest)
  local depth = math.min(math.max(math.ceil(windows.DEEPER * generous), (room or 0) // outputs) + 1, deepest)
  local w = windows.new(s, windows.span_for(depth), outputs, BATCHES)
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
  analysis.is_crowded = analysis.states > CROWD or analysis.states > 0 and generous >= deepest
  return analysis
end

---@param value skoop.Complex
---@return skoop.Complex
local function rate_of(value)
  -- A value of 0, which is a pure delay, has no logarithm.
  return eigenproblem.logarithm(value:abs() > 1e-12 and value - 1 or core.complex(1e-12 - 1, 0))
end

---@param moves skoop.Array of an estimate, when each batch is left out
---@return number
local function jackknife(moves) return series.ALLOWANCE * radius.jackknife(moves) end

---@param moves skoop.Array
---@return number[] # as series.radius gives them
local function shares_of(moves)
  local re, im = moves.re - moves.re:mean(), moves.im - moves.im:mean()
  local _, own = series.radius((re * re):sum(), (re * im):sum(), (im * im):sum(), math.huge)
  if im:norm() <= 1e-8 * re:norm() then return { 1, 0 } end
  -- The error of an oscillation is round in the long run, and a few batches easily make it look flat.
  local _, round = series.radius(1, 0, 1, math.huge)
  return { math.max(own[1], round[1]), math.max(own[2], round[2]) }
end

---The eigenvalues of one pencil, and how the logarithm of each moves when a batch is left out.
---@class skoop.PencilEstimate
---@field values skoop.Array
---@field vectors skoop.Array of the states, a column each
---@field moves skoop.Array a row for each value, and a column for each batch
---@private

---@param w skoop.Windows
---@param z skoop.Array
---@param before skoop.Array
---@param after skoop.Array
---@return skoop.PencilEstimate? # absent if the pencil is singular
local function estimate(w, z, before, after)
  local with_state = multiply(z, w.covariance, "C")
  local first = multiply(with_state, before)
  local whole = eigenproblem.solve(first, multiply(with_state, after), 0)
  if not whole then return nil end
  -- To first order a value stays the quotient of the two covariances between its own left and right vectors.
  local batches, n, rest = #w.sums, #first, w.mean * w.count - w.sums
  local images = multiply(w.grams, z):reshape(batches, #z, n):permute(1, 3, 2):reshape(batches * n, #z):conj()
  local means = multiply(multiply(rest, z):conj(), whole.left, "N", "T") / (w.count - w.counts)
  ---@param u skoop.Array
  ---@return skoop.Array # that covariance with z for each value, times the count: a row without each batch
  local function without_batches(u)
    local parts = (multiply(multiply(images, u), whole.right):reshape(batches, n, n) * whole.left:t()):sum(2)
    return parts:sum(1) - parts - means * multiply(multiply(rest, u), whole.right)
  end
  local old = without_batches(before) * whole.values
  local moves = (without_batches(after) - old) / (old + 1e-300)
  local vectors = multiply(first, whole.right)
  return { values = whole.values, vectors = vectors / operations.sqrt(dense.squares(vectors)), moves = moves:t() }
end

---How far another estimate of a rate lies from this one, and the radius that chance allows that distance.
---@param own skoop.PencilEstimate
---@param k integer
---@param other skoop.PencilEstimate
---@return number distance
---@return number allowed
---@return integer place in the other estimate
local function compare(own, k, other)
  local place = match.nearest(other.values, own.values[k])
  local distance = rate_of(other.values[place] / (own.values[k] + 1e-300)):abs()
  return distance, jackknife(other.moves[place] - own.moves[k]), place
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
---@return skoop.PencilEstimate?
local function regression(analysis, weights)
  local first = analysis.depth - #weights // analysis.windows.channels
  local state = variate(analysis, weights, first, "all")
  return estimate(analysis.windows, state, state, variate(analysis, weights, first + 1, "all"))
end

---The rates of the pencil. One that moves with the offset by more than chance has a bias, which joins its radius.
---@param analysis skoop.Analysis
---@param z skoop.Array
---@param states integer
---@return skoop.Term[]? terms without their modes; absent if the pencil is singular
---@return skoop.Array vectors
---@return boolean is_markov
local function open_loop(analysis, z, states)
  local w, depth, future = analysis.windows, analysis.depth, dense.columns(analysis.future, 1, states)
  ---@param k integer
  ---@return skoop.Array
  local function u(k) return variate(analysis, future, depth + k, "outputs") end
  local offset = windows.offset_for(depth)
  local own = estimate(w, z, u(0), u(1))
  if not own then return nil end
  local later = estimate(w, z, u(offset), u(offset + 1)) or own
  -- Where a few samples are the whole state, and free of noise, a plain regression is more accurate. Noise whose size
  -- depends on the state can add chance states to those.
  local known = w.channels == w.outputs and analysis.order <= depth and analysis.order * w.outputs or 0
  local plain = known > 0 and known <= states and regression(analysis, dense.identity(known))
  -- The share of the whitened future that each mode foretells, as a squared canonical correlation is.
  local foretold = dense.least_squares(own.vectors, multiply(multiply(z, w.covariance, "C"), u(0)))
  local strengths, terms = dense.squares(foretold:t()), {}
  for k = 1, states do
    local rate, spread = rate_of(own.values[k]), jackknife(own.moves[k])
    local distance, allowed = compare(own, k, later)
    local bias = math.max(distance - allowed, 0)
    if plain then
      local shift, chance, place = compare(own, k, plain)
      local value, plain_spread = plain.values[place], jackknife(plain.moves[place])
      -- Two real rates must not both become the upper one of a pair, nor a pair one real rate.
      if shift < chance and (value.im == 0) == (own.values[k].im == 0) then
        rate = rate_of(value)
        spread = math.min(plain_spread + shift, math.max(spread, plain_spread))
      end
    end
    terms[k] = { rate = rate, radius = spread + bias + dense.epsilon }
    if bias == 0 then terms[k].shares = shares_of(own.moves[k]) end
    if bias > math.max(spread, math.abs(rate.re) / 4) then
      terms[k].fault = "poor fit"
    elseif strengths[k] < analysis.chance / 2 and -rate.re * depth < 2 then
      terms[k].fault = "below the noise"
    end
  end
  return terms, own.vectors, known == states
end

---Under feedback the future's inputs hold its noise, and only the step from one state to the next is free of that.
---@param analysis skoop.Analysis
---@param past skoop.Array
---@return skoop.Term[]? terms without their modes; absent if the pencil is singular
---@return skoop.Array vectors
local function closed_loop(analysis, past)
  local own, terms = regression(analysis, past), {}
  if not own then return nil end
  for k = 1, #own.values do
    local spread = FEEDBACK_ALLOWANCE * jackknife(own.moves[k])
    terms[k] = { rate = rate_of(own.values[k]), radius = spread + dense.epsilon }
  end
  return terms, own.vectors
end

---The model with some states.
---@param analysis skoop.Analysis
---@param states integer
---@return skoop.DrivenModes
function pencil.model(analysis, states)
  if states == 0 then return { terms = {} } end
  local w, depth, past = analysis.windows, analysis.depth, dense.columns(analysis.past, 1, states)
  local z = variate(analysis, past, 0, "all")
  local terms, vectors, is_markov
  if analysis.is_closed then
    terms, vectors = closed_loop(analysis, past)
  else
    terms, vectors, is_markov = open_loop(analysis, z, states)
  end
  if not terms then return pencil.model(analysis, states - 1) end
  local weights, width = multiply(past, vectors), depth * w.channels
  local variances = core.column_dots(weights, multiply(dense.part(w.covariance, 1, width, 1, width), weights)).re
  -- Where the samples take few values, a state may never vary, and its variance is rounding of either sign.
  local sizes = operations.sqrt(operations.max(variances, dense.epsilon))
  local with_state = multiply(z, w.covariance, "C")
  local next_sample = least_squares.regress(multiply(with_state, z), dense.columns(with_state, width + 1, w.outputs))
  local modes = dense.least_squares(vectors, next_sample) * dense.column(sizes)
  for k, term in ipairs(terms) do term.mode = modes[k] / operations.exp(term.rate) end
  return {
    terms = terms, series = w.series, depth = depth, weights = weights / sizes,
    centre = dense.columns(w.mean, 1, width), is_markov = is_markov, is_closed = analysis.is_closed,
    is_crowded = analysis.is_crowded,
  }
end

---Gives one term of a model the rate, radius and fault of a better estimate, and its conjugate too.
---@param model skoop.DrivenModes
---@param term skoop.Term
---@param better { rate: skoop.Complex, radius: number, fault: string? }
function pencil.revise(model, term, better)
  local conjugate = not model.series.y.is_complex and term.rate:conj()
  for _, same in ipairs(model.terms) do
    if same == term or same.rate == conjugate then
      same.rate = same == term and better.rate or better.rate:conj()
      same.radius, same.fault = better.radius, better.fault
    end
  end
end

return pencil
