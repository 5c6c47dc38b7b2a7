-- A record as damped exponentials at its true times, over a mean or a trend. What they leave may be driven by noise.
local chaos_in = require "skoop.records.chaos"
local core = require "skoop.core"
local fit = require "skoop.methods.exponentials.fit"
local modes = require "skoop.records.driven"
local search = require "skoop.methods.exponentials.search"
local source_of = require "skoop.records.source"
local terms_of = require "skoop.methods.exponentials.terms"
local weights_of = require "skoop.methods.exponentials.weights"
local windows = require "skoop.records.driven.windows"

local exponentials = {}

-- Weights and filled holes follow from a fit, and the fit from them. This many searches, with this many new weightings
-- before each, settle both.
local ROUNDS, WEIGHTINGS = 2, 3

-- Each filling brings the holes nearer to their end by the share that is not missing; this much may be left.
local UNSETTLED, MOST_FILLINGS = 1e-4, 40

-- A term is steady if it changes by less than this exponent over the record. One that is, and gains this many times its
-- penalty, is a tone even on top of a resonance.
local STEADY, SURE = 1.5, 2

-- In trajectories shorter than this, terms with amplitudes of their own in each can mimic any driven mode.
local SHORT_TRAJECTORY = 300

-- The white noise, as a share of the residual, that keeps an autoregression from predicting clean terms.
local COLOUR_FLOOR = 3e-3

-- A gap of this share of the span may hide a whole number of turns.
local LONG_GAP = 0.25

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.ExponentialFit
local function with_holes_filled(record, f)
  local share = record.holes.share
  for _ = 1, math.min(math.ceil(math.log(UNSETTLED, share)), MOST_FILLINGS) do
    record.y = record.holes.refill(record.y - fit.residual(record, f))
    f = search.polish(record, f)
  end
  return f
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.DrivenModes?
local function driven_in(record, f)
  local rounding, noise = fit.rounding(record, f)
  if not f.is_coloured or (noise - rounding):max() <= 0 then return nil end
  if #f.rates + f.degree == 0 then f.driven = modes.of_record(record.given) end
  f.driven = f.driven or modes.of(record, fit.residual(record, f))
  return f.driven.terms[1] and f.driven or nil
end

---An autoregression predicts a sum of clean terms so well that it beats any model with only some of them. They then
---show in the residual as modes that never forget, or are known better than noise would allow; and the search is made
---again, against an autoregression that is kept from predicting so well.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.ExponentialFit
local function with_clean_terms(record, f)
  local driven, is_clean = driven_in(record, f), false
  for _, term in ipairs(driven and driven.terms or {}) do
    local decay = math.abs(term.rate.re)
    is_clean = is_clean or term.radius < term.rate:abs()
      and (decay * #record.y < STEADY or term.radius ^ 2 < decay / #record.y)
  end
  if not is_clean or chaos_in(record.given) then return f end
  local dull = setmetatable({ floor = COLOUR_FLOOR }, { __index = record })
  local other = fit.assess(record, search.run(dull, search.start(dull, f), true))
  local rounding, noise = fit.rounding(record, other)
  return ((noise - rounding):max() <= 0 or fit.advantage(record, other, f) > 0) and other or f
end

---@param record skoop.Record which may be given weights, and better values in its holes
---@param start skoop.ExponentialFit
---@return skoop.ExponentialFit
---@return skoop.SampleWeights?
local function best_fit(record, start)
  local f, weighting = with_clean_terms(record, search.run(record, start, true)), nil
  for round = 1, ROUNDS do
    if #f.rates == 0 then break end
    if record.holes then f = with_holes_filled(record, f) end
    for _ = 1, WEIGHTINGS do
      local found = (weighting or f.is_uneven or not f.is_coloured) and weights_of(record, f)
      if not found then break end
      weighting, record.weights = found, found.weights
      f = search.polish(record, f)
    end
    if not (weighting or record.holes) then break end
    f = search.run(record, f, round < ROUNDS)
  end
  return #f.rates + f.degree > 0 and search.polish(record, f) or f, weighting
end

---Short trajectories start from the rates of a linear model, which then need leave no more than its predictions do.
---@param record skoop.Record
---@param linear skoop.DrivenModes
---@return skoop.ExponentialFit? # absent if noise drives them
local function start_of_trajectories(record, linear)
  local model = { rates = {}, degree = 0 }
  for _, term in ipairs(linear.terms) do
    local rate = core.complex(math.max(term.rate.re, -fit.FASTEST), term.rate.im)
    model.rates[#model.rates + 1] = (record.y.is_complex or rate.im >= 0) and rate or nil
  end
  local share = fit.freedom(record, model) / (#record.y * (record.y.is_complex and 2 or 1))
  local f = share > 0 and search.start(record, model)
  return f and f.white_cost - record.y.shape[2] * math.log(share) < windows.foresight(record) and f or nil
end

---The record with a new trajectory after each long gap.
---@param record skoop.Record
---@return skoop.Record? # absent if it has none
local function split_at_gaps(record)
  local t = record.t
  if record.trajectories > 1 or record.span < #t / (1 - LONG_GAP) and record.is_even then return nil end
  local ends = core.places(core.operations.lt(LONG_GAP * record.span, t:slice { 2 } - t:slice { 1, -2 }))
  if #ends == 0 then return nil end
  local parts, first = {}, 1
  for k = 1, #ends + 1 do
    local last = k <= #ends and math.tointeger(ends[k]) + 1 or #t
    parts[k], first = t:slice { first, last } - t[first], last + 1
  end
  t = core.concat(parts, 1)
  return setmetatable({ t = t, span = math.max(t:max(), 1), trajectories = #parts }, { __index = record })
end

---Across a long gap, frequencies that differ by whole turns fit almost alike. The pieces on their own tell which is
---right, or else how far off it may be.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param inflation number
---@return skoop.ExponentialFit
---@return skoop.Term[]
local function judged(record, f, inflation)
  local pieces = #f.rates > 0 and split_at_gaps(record)
  if not pieces or fit.freedom(pieces, f) < fit.freedom(record, f) / 2 then return f, terms_of(record, f, inflation) end
  local apart, rates = search.polish(pieces, f), {}
  for k, rate in ipairs(f.rates) do
    local turns = math.floor((apart.rates[k].im - rate.im) * record.span / (2 * math.pi) + 0.5)
    rates[k] = turns == 0 and rate or core.complex(rate.re, apart.rates[k].im)
  end
  local joined = search.polish(record, f, rates)
  if joined.cost < f.cost then f = joined end
  local terms = terms_of(record, f, inflation)
  for k, alone in ipairs(terms_of(pieces, apart, inflation)) do
    if terms[k].rate.im ~= 0 and alone.radius > math.pi / record.span then
      terms[k].radius = math.max(terms[k].radius, alone.radius + math.abs(alone.rate.im - terms[k].rate.im))
    end
  end
  return f, terms
end

---Whether a term is only one stretch of the life of a mode that noise drives.
---@param record skoop.Record
---@param term skoop.Term
---@param driven skoop.DrivenModes
---@return boolean
local function belongs_to(record, term, driven)
  if math.abs(term.rate.re) * record.span < STEADY and term.significance > SURE then return false end
  for _, mode in ipairs(driven.terms) do
    local width = math.min(math.abs(mode.rate.re), math.abs(term.rate.re)) + 2 * math.pi / record.span
    if (mode.rate - term.rate):abs() < width + math.min(mode.radius, math.abs(mode.rate.re)) + term.radius then
      return true
    end
  end
  return false
end

---@param problem skoop.Problem
---@return string?
function exponentials.objection(problem)
  return problem.record.inputs and "it has no place for inputs" or nil
end

---@param given skoop.Record
---@param is_forced boolean
---@return skoop.RecordModel? # absent if it holds no such term, and the method is not forced
local function model_of(given, is_forced)
  local record = setmetatable({ given = given }, { __index = given })
  local start
  if record.trajectories > 1 and #record.y < SHORT_TRAJECTORY * record.trajectories then
    local linear = modes.of_record(given)
    start = linear.terms[1] and start_of_trajectories(record, linear)
    if linear.terms[1] and not (start or is_forced) then return nil end
  end
  local f, weighting = best_fit(record, start or search.start(record, { rates = {}, degree = 0 }))
  if not is_forced and #f.rates + f.degree == 0 then return nil end
  local inflation = (weighting and weighting.inflation or 1) / (1 - (record.holes and record.holes.share or 0)) ^ 2
  local terms
  f, terms = judged(record, f, inflation)
  local driven = driven_in(record, f)
  if driven and not is_forced then
    local rates = {}
    for _, term in ipairs(terms) do
      if term.fault ~= "below the noise" and not belongs_to(record, term, driven) then rates[#rates + 1] = term.rate end
    end
    if #rates + f.degree == 0 then return nil end
    if #rates < #terms then
      f, terms = judged(record, search.polish(record, f, rates), inflation)
      driven = driven_in(record, f)
    end
  end
  local coefficients = fit.coefficients(f)
  local polynomial = core.slice(coefficients, { #coefficients, 1, 1 }, { 1, f.degree + 1, record.y.shape[2] },
    { 1, 1, 1 })
  return {
    lines = terms, polynomial = polynomial[1], driven = driven, note = weighting and weighting.note,
    residual = fit.residual(record, f), is_white = not f.is_coloured, is_full = #f.rates == search.MOST_TERMS,
  }
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function exponentials.solve(problem)
  local model = model_of(problem.record, problem.options.method ~= nil)
  if not model then return nil, { reason = "no term stands out of the noise" } end
  return source_of(problem.record, model)
end

return exponentials
