-- One model of a record: a polynomial and exponentials, fitted by variable projection, and the noise that they leave.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local lists = require "skoop.engine.lists"
local scan = require "skoop.methods.exponentials.scan"
local series = require "skoop.records.series"
local whiten = require "skoop.numerics.whiten"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local fit = {}

-- A term that changes by more than this exponent in a step is one sample, and at half of that it rests on two.
fit.FASTEST = 4
local LIMITS = { decay = -fit.FASTEST, growth = fit.FASTEST, lowest = -math.huge, highest = math.huge }

-- Noise offers about this many independent oscillations a sample below the sampling limit, and this many real decays.
local OSCILLATIONS_A_SAMPLE, DECAYS = 4, 10

-- The noise's autoregression has at most this order. Each of its coefficients, and the correlations of each channel,
-- take this many samples.
local MOST_ORDER, SAMPLES_A_COEFFICIENT = 48, 8

-- Even where the noise looks white, a level this many times the mean beside a term is not chance.
fit.RAISED_LEVEL = 2

-- A record counts as unbroken if this share of its samples have a successor.
local UNBROKEN = 0.98

-- This share of a channel's spread may be the rounding of numbers that were written to a file. A quantiser makes terms
-- of up to 2 / pi of its quantum, unless noise of the last share of that has dithered it.
fit.WRITTEN_DIGITS = 4e-6
local SPURS, DITHERING = 2 / pi, 0.4

---How residuals are weighted: `y mix` has equal and independent noise in each channel.
---@class skoop.Weighting: skoop.Series
---@field mix? skoop.Array
---@field window? table as that of a skoop.Window
---@field reflections? skoop.Array the noise's colour
---@private

---@class skoop.ExponentialFit
---@field rates skoop.Complex[] a step; of a real record, one of each conjugate pair
---@field degree integer
---@field weighting skoop.Weighting under which it was fitted
---@field coefficients skoop.Array trajectories x functions x mixed channels
---@field unmixed? skoop.Array the same in the record's own channels
---@field losses skoop.Array
---@field normal skoop.Array
---@field gradient skoop.Array
---@field squares number
---@field is_settled? boolean whether its rates have converged
---@field mix skoop.Array from here on, of its own residual
---@field reflections skoop.Array
---@field white_cost number twice the negative log-likelihood a sample, if the noise is white
---@field cost number the same if it has a colour, or changes in size
---@field is_coloured boolean
---@field driven? skoop.DrivenModes of its residual, once they have been sought
---@field is_uneven boolean whether a changing size explains the residual best
---@private

---@param record skoop.Record
---@param rate skoop.Complex
---@return boolean # whether the term has one real coefficient, and not two
function fit.is_single(record, rate)
  return not record.y.is_complex and (rate.im == 0 or rate.im == pi)
end

---@param model { rates: skoop.Complex[], degree: integer }
---@param reflections? skoop.Array
---@return table # as src/bind/records.c reads it
local function described(model, reflections)
  local rates = core.zeros({ #model.rates }, true)
  for k, rate in ipairs(model.rates) do rates[k] = rate end
  return { rates = rates, degree = model.degree, reflections = reflections }
end

---@param terms { rate: skoop.Complex }[]
---@return skoop.Complex[]
function fit.rates(terms) return lists.of(#terms, function(k) return terms[k].rate end) end

---The real numbers of one channel that a model leaves free.
---@param record skoop.Record
---@param model { rates: skoop.Complex[], degree: integer }
---@return number
function fit.freedom(record, model)
  local parts, channels = record.y.is_complex and 2 or 1, record.y.shape[2]
  local columns = 0
  for _, rate in ipairs(model.rates) do columns = columns + (fit.is_single(record, rate) and 1 or 2) end
  local rows = (record.cells or #record.y) - (model.degree + 1) * record.trajectories
  return math.max(parts * rows - columns * (record.trajectories + 1 / channels), 0)
end

---What a term must gain, as twice a log-likelihood, to be more than the best of its kind that noise offers.
---@param record skoop.Record
---@param rate? skoop.Complex absent for a power of the polynomial
---@return number
function fit.penalty(record, rate)
  local columns = (record.y.is_complex or rate and not fit.is_single(record, rate)) and 2 or 1
  local offers = 1
  if rate and columns == 1 then
    offers = DECAYS
  elseif rate then
    offers = OSCILLATIONS_A_SAMPLE * #record.y / record.trajectories * scan.highest(record) / pi
  end
  return series.threshold(columns * record.y.shape[2] * record.trajectories, offers)
end

---@param record skoop.Record
---@param model { rates: skoop.Complex[], degree: integer }
---@return number # the penalties of all its terms
function fit.price(record, model)
  local sum = model.degree * fit.penalty(record)
  for _, rate in ipairs(model.rates) do sum = sum + fit.penalty(record, rate) end
  return sum
end

---How much better the first fit is than the second, after the penalties of their terms.
---@param record skoop.Record
---@param a skoop.ExponentialFit
---@param b skoop.ExponentialFit
---@param cost? "white_cost"
---@return number
function fit.advantage(record, a, b, cost)
  local freedom = math.min(fit.freedom(record, a), fit.freedom(record, b)) - (record.y.shape[2] - 1) / 2
  return fit.price(record, b) - fit.price(record, a) + math.max(freedom, 0) * (b[cost or "cost"] - a[cost or "cost"])
end

---@param record skoop.Record
---@param mix? skoop.Array none if left out
---@param reflections? skoop.Array
---@return skoop.Weighting
function fit.weighting(record, mix, reflections)
  local is_mixed = mix and #mix > 1
  local weighting = series.with(record, is_mixed and multiply(record.y, mix) or record.y, record.weights)
  weighting.mix = is_mixed and mix or nil
  weighting.reflections, weighting.window = reflections, record.window
  return weighting
end

---The best coefficients at given rates.
---@param weighting skoop.Weighting
---@param rates skoop.Complex[]
---@param degree integer
---@return skoop.ExponentialFit # without its noise
function fit.project(weighting, rates, degree)
  local f = { rates = rates, degree = degree, weighting = weighting }
  f.coefficients, f.losses, f.normal, f.gradient, f.squares =
    core.record_project(weighting, described(f, weighting.reflections))
  return f
end

---The rates after a step. At whole times a frequency is folded below the sampling limit, and a window holds its own.
---@param record skoop.Record
---@param rates skoop.Complex[]
---@param step skoop.Array
---@return skoop.Complex[]
local function moved(record, rates, step)
  local result, limits = {}, record.limits or LIMITS
  for k, rate in ipairs(rates) do
    local re = math.max(math.min(rate.re + step[2 * k - 1], limits.growth), limits.decay)
    local im = math.max(math.min(rate.im + step[2 * k], limits.highest), limits.lowest)
    if record.is_whole then im = series.folded(im) end
    result[k] = core.complex(re, record.y.is_complex and im or math.abs(im))
  end
  return result
end

---Moves the rates downhill until the next step promises less than `tolerance`, in units of chi-square.
---@param record skoop.Record
---@param weighting skoop.Weighting
---@param model { rates: skoop.Complex[], degree: integer }
---@param tolerance number
---@param most? integer evaluations
---@return skoop.ExponentialFit # without its noise
function fit.refine(record, weighting, model, tolerance, most)
  local start = fit.project(weighting, model.rates, model.degree)
  if #model.rates == 0 then return start end
  local count = math.max(fit.freedom(record, model), 1) * record.y.shape[2]
  local best, is_settled = least_squares.minimise({
    cost = function(f) return f.squares end,
    linearise = function(f) return f.normal, f.gradient end,
    move = function(f, step) return fit.project(weighting, moved(record, f.rates, step), f.degree) end,
    tolerance = function(f) return tolerance * f.squares / count end,
  }, start, most or series.MOST_STEPS)
  best.is_settled = is_settled
  return best
end

---@param f skoop.ExponentialFit
---@return skoop.Array # trajectories x functions x the record's own channels
function fit.coefficients(f)
  local shape, mix = f.coefficients.shape, f.weighting.mix
  if not mix then return f.coefficients end
  if not f.unmixed then
    local rows = core.reshape(f.coefficients, { shape[1] * shape[2], shape[3] })
    f.unmixed = core.reshape(multiply(rows, (core.solve(mix, dense.identity(#mix)))), shape)
  end
  return f.unmixed
end

---@param f skoop.ExponentialFit
---@param k integer of a rate
---@return skoop.Array # its coefficients in the trajectory where they are largest
function fit.strongest(f, k)
  local all = fit.coefficients(f)
  if #all == 1 then return all[1][f.degree + 1 + k] end
  all = all:slice(nil, f.degree + 1 + k)
  return all[core.place_of_largest(series.energies(all))]
end

---@param record skoop.Record
---@param terms { rate: skoop.Complex, mode: skoop.Array }[]
---@return skoop.Array # a record of one trajectory, without them
function fit.without(record, terms)
  if #terms == 0 then return record.y end
  local model = { rates = core.zeros({ #terms }, true), degree = 0 }
  model.coefficients = core.zeros({ #terms + 1, record.y.shape[2] }, true)
  for k, term in ipairs(terms) do model.rates[k], model.coefficients[k + 1] = term.rate, term.mode end
  return core.record_subtract(record, model)
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.Array
function fit.residual(record, f)
  series.tidy(record)
  local model = described(f)
  model.coefficients = fit.coefficients(f)
  return core.record_subtract(record, model)
end

---What a size of its own for each stretch of the noise gains, a sample, less the price of those sizes. Without this
---rival, terms would be fitted to the noise wherever it is loudest.
---@param residual skoop.Array mixed
---@return number
local function unevenness(residual)
  local stretches = series.stretches(residual)
  if not stretches then return 0 end
  local variances = series.energies(stretches) + 1e-300
  return residual.shape[2] * (math.log(variances:mean()) - operations.log(variances):mean())
    - #stretches * math.log(#residual) / #residual
end

---Gives a fit the model of the noise that it leaves, and its costs.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.ExponentialFit
function fit.assess(record, f)
  local residual = fit.residual(record, f)
  local n, channels = #residual, residual.shape[2]
  if record.weights then residual = residual * dense.column(record.weights) end
  local covariance = multiply(residual, residual, "C") / n
  if core.find_nonfinite(covariance) then covariance = dense.identity(channels) * 1e300 end
  if n < SAMPLES_A_COEFFICIENT * channels then covariance = covariance * dense.identity(channels) end
  f.mix, f.white_cost = whiten.triangle(covariance)
  local parts, freedom = residual.is_complex and 2 or 1, fit.freedom(record, f)
  local mixed = series.with(record, channels > 1 and multiply(residual, f.mix) or residual)
  local most = math.min(MOST_ORDER, math.floor(freedom / (parts * record.trajectories * SAMPLES_A_COEFFICIENT)))
  local reflections, gain = core.record_colour(mixed, most)
  -- Taking a share of the dimensions out of white noise correlates it by up to that share, at each lag.
  gain = gain / (n * parts) - channels * math.max(#reflections, 1) * (1 - freedom / (n * parts)) ^ 2
  local uneven = unevenness(mixed.y)
  f.cost = f.white_cost - math.max(gain, uneven, 0)
  f.is_coloured = gain > 0
  f.is_uneven = uneven > math.max(gain, 0)
  f.reflections = f.is_coloured and reflections or core.range(0)
  return f
end

---The residual as the fit's own model of the noise makes it white.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param is_coloured boolean whether to use the colour, or only the mix
---@return skoop.Array
function fit.innovations(record, f, is_coloured)
  local residual = fit.residual(record, f)
  if #f.mix > 1 then residual = multiply(residual, f.mix) end
  if not (record.weights or is_coloured and #f.reflections > 0) then return residual end
  return core.record_whiten(series.with(record, residual, record.weights),
    { reflections = is_coloured and f.reflections or nil })
end

---The power of a residual beside a term, in the direction of its mode.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param k integer of the rate
---@param residual skoop.Array mixed
---@return number
local function power_beside(record, f, k, residual)
  if #f.mix > 1 then
    local mode = multiply(fit.strongest(f, k):reshape(1, #f.mix), f.mix)
    residual = multiply(residual, mode / math.max(mode:norm(), 1e-300), "N", "C")
  end
  return scan.level(record, residual, f.rates[k])
end

---Holds a term against the noise at the frequencies beside it, where an autoregression may be wrong.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param k integer of the rate
---@return number level how much more noise there is than the fit assumes; at least 1
---@return number significance the term's gain at that level, over its penalty
function fit.standing(record, f, k)
  ---@param reflections? skoop.Array
  ---@return number
  local function loss(reflections)
    return fit.project(fit.weighting(record, f.mix, reflections), f.rates, f.degree).losses[f.degree + 1 + k]
  end
  local innovations = fit.innovations(record, f, true)
  local variance, gain = innovations:norm() ^ 2 / (#innovations * #f.mix), loss(f.reflections)
  local level = power_beside(record, f, k, innovations) / variance
  if f.is_coloured and (not record.is_even or series.count(record, 2) < UNBROKEN * #record.y) then
    -- An autoregression forgets at each gap what a term does not, so the term is also judged without one.
    local plain = power_beside(record, f, k, fit.innovations(record, f, false))
    level = math.max(level, gain / variance * plain / math.max(loss(), 1e-300))
  end
  level = level > (f.is_coloured and 1 or fit.RAISED_LEVEL) and level or 1
  return level, gain * (record.y.is_complex and 2 or 1) / (variance * level) / fit.penalty(record, f.rates[k])
end

---The terms of a fit, with their radii.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param inflation fun(k: integer): number of a term's variances, for what the fit does not know
---@return skoop.Term[] # one for each of its rates
function fit.terms(record, f, inflation)
  local freedom = math.max(fit.freedom(record, f), 1) * record.y.shape[2]
  local covariance = f.rates[1] and least_squares.covariance(f.normal)
  local coefficients, terms = fit.coefficients(f), {}
  for k, rate in ipairs(f.rates) do
    local at, re, im = f.degree + 1 + k, 2 * k - 1, 2 * k
    local unit = inflation(k) * f.squares / freedom
    local spread, shares = series.radius(covariance[re][re] * unit, covariance[re][im] * unit,
      covariance[im][im] * unit, freedom)
    terms[k] = {
      rate = rate, radius = spread + dense.epsilon * (rate:abs() + 1 / record.span), shares = shares,
      mode = coefficients[#coefficients][at], first = coefficients[1][at], largest = fit.strongest(f, k),
      gain = f.losses[at] / unit,
    }
  end
  return terms
end

---For each of the user's channels, the size of what may be only the rounding of its values, and of the fit's residual.
---@param record skoop.Record
---@param f { mix: skoop.Array }
---@return skoop.Array rounding
---@return skoop.Array noise
function fit.rounding(record, f)
  local units = record.spread + operations.eq(record.spread, 0)
  local shares = multiply(core.solve(f.mix, dense.identity(#f.mix)), record.lift / units)
  local noise = operations.sqrt(dense.squares(shares)) * units
  local quantum = record.quantum * operations.lt(noise, record.quantum * DITHERING)
  return operations.max(record.spread * fit.WRITTEN_DIGITS, quantum * SPURS), noise
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return boolean # whether it leaves no more than that in any channel
function fit.is_exact(record, f)
  local rounding, noise = fit.rounding(record, f)
  return (noise - rounding):max() <= 0
end

---@param record skoop.Record
---@param f { mix: skoop.Array }
---@param mode skoop.Array
---@return boolean # whether a term of that height is no larger than that in any channel
function fit.is_rounding(record, f, mode)
  local sizes = multiply(mode:reshape(1, #mode), record.lift)[1]:abs()
  return (sizes - fit.rounding(record, f)):max() <= 0
end

return fit
