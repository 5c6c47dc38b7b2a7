-- The terms of a fit with their radii, and whether to doubt each.
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local least_squares = require "skoop.numerics.least_squares"
local radius = require "skoop.numerics.radius"
local series = require "skoop.records.series"

local pi = math.pi

-- A term that falls by this exponent in a step rests on a sample or two.
local BRIEF = 2

-- A term that gains less than this many times its penalty is doubted, though it stays in the model.
local MARGINAL = 1.1

-- A term is weak below this many times its penalty, and beside another within five resolved frequencies.
local WEAK, CLUSTER = 30, 10 * pi

-- In coloured noise, a term must be seen to turn this many times.
local FEWEST_TURNS = 2

-- Terms are neighbours within this many times their widths.
local NEIGHBOURLY = 3

---Exponentials follow a frequency that drifts as neighbours of which the earlier decay and the later grow.
---@param record skoop.Record
---@param terms skoop.Term[]
local function mark_drift(record, terms)
  ---@param a skoop.Complex
  ---@param b skoop.Complex
  ---@return boolean
  local function are_neighbours(a, b)
    return a.im * b.im > 0 and math.abs(a.im - b.im) < math.min(math.abs(a.im), math.abs(b.im),
      NEIGHBOURLY * (math.abs(a.re) + math.abs(b.re) + 2 * pi / record.span))
  end
  ---@param term skoop.Term
  ---@param first skoop.Term
  local function spread(term, first)
    if term.drift then return end
    term.drift, term.fault = first, "drifting frequency"
    for _, other in ipairs(terms) do
      if are_neighbours(term.rate, other.rate) then spread(other, first) end
    end
  end
  for _, a in ipairs(terms) do
    for _, b in ipairs(terms) do
      if a.rate.re > a.radius and b.rate.re < -b.radius and are_neighbours(a.rate, b.rate)
        and a.largest:norm() > b.largest:norm() / WEAK then spread(a, a) end
    end
  end
end

---Weak terms side by side in coloured noise may be a peak of that noise: each hides the noise beside the other.
---@param record skoop.Record
---@param terms skoop.Term[]
local function mark_clusters(record, terms)
  for _, a in ipairs(terms) do
    for _, b in ipairs(terms) do
      if a ~= b and a.significance < WEAK and (a.rate - b.rate):abs() * record.span < CLUSTER then
        a.fault = a.fault or "not isolated"
      end
    end
  end
end

local judge = {}

---Marks the terms that only mimic something else together.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param terms skoop.Term[]
function judge.together(record, f, terms)
  for _, term in ipairs(terms) do
    if fit.is_rounding(record, f, term.largest) then term.fault = "rounding" end
    if term.significance < MARGINAL then term.fault = term.fault or "below the noise" end
    -- Any drift looks like a part of a slow wave.
    if f.is_coloured and term.rate.im ~= 0 and math.abs(term.rate.im) * record.span < 2 * pi * FEWEST_TURNS then
      term.fault = term.fault or "record too short"
    end
  end
  mark_drift(record, terms)
  if f.is_coloured then mark_clusters(record, terms) end
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param inflation number of the variances, for what the fit does not know
---@return skoop.Term[] # one for each of its rates
function judge.terms(record, f, inflation)
  local terms, channels = {}, record.y.shape[2]
  if #f.rates == 0 then return terms end
  local freedom = math.max(fit.freedom(record, f), 1) * channels
  local unit = inflation * f.squares / freedom
  local covariance = least_squares.covariance(f.normal) * unit
  local coefficients = fit.coefficients(f)
  for k, rate in ipairs(f.rates) do
    local at, re, im = f.degree + 1 + k, 2 * k - 1, 2 * k
    local largest, level = fit.strongest(f, k), (f.is_coloured or channels > 1) and fit.standing(record, f, k) or 1
    local spread = radius.of_covariance(covariance[re][re], covariance[re][im], covariance[im][im], freedom)
    local term = {
      rate = rate, mode = coefficients[#coefficients][at], largest = largest,
      radius = series.ALLOWANCE * spread * math.sqrt(level) + dense.epsilon * (rate:abs() + 1 / record.span),
      first = coefficients[1][at], gain = f.losses[at] / (unit * level),
      shares = series.shares(covariance[re][re], covariance[re][im], covariance[im][im]),
    }
    term.significance = term.gain / fit.penalty(record, rate)
    if math.abs(rate.re) > BRIEF then
      term.fault = "too brief"
    elseif term.significance < MARGINAL then
      term.fault = "below the noise"
    end
    terms[k] = term
  end
  return terms
end

return judge
