-- Which terms a record holds. They are added one at a time where the residual's periodogram peaks, and taken out again
-- unless they earn their place against a model in which coloured noise does their work.
local core = require "skoop.core"
local fit = require "skoop.methods.exponentials.fit"
local lists = require "skoop.engine.lists"
local scan = require "skoop.methods.exponentials.scan"
local series = require "skoop.records.series"

local pi = math.pi

local search = {}

-- A fit costs the samples times the square of its terms, and the search one fit and more for each term. It ends when a
-- fit reaches this cost, about a twentieth of a second, or at the terms that any record is allowed.
local MOST_WORK, ALLOWED_TERMS = 4e6, 8

-- A trend that bends more than a cubic is better told as coloured noise.
local MOST_DEGREE = 3

-- A model leaves at least this many numbers of each channel free, and this share of them.
local LEAST_FREEDOM, FREE_SHARE = 1, 0.25

-- The tolerance, in units of chi-square, while terms are compared; that of the last fit, and its most evaluations.
local ROUGH, FINE, FINE_STEPS = 0.3, 1e-3, 100

-- Terms that coloured noise explains as well may still lead to a better model, so some are tried in a row. One that
-- takes this share of the residual counts only in part.
local LARGE_SHARE, PROMISING = 0.15, 0.25

-- A peak with less than this share of the power that a term needs is not fitted.
local HOPELESS = 0.4

-- With fewer free numbers than this, the terms that are still missing can hide the gain of a true one.
local SMALL = 60

-- A term that gains this many times its penalty stays without a trial.
local SAFE = 10

---@param rates skoop.Complex[]
---@param without? integer
---@param ... skoop.Complex
---@return skoop.Complex[]
local function changed(rates, without, ...)
  local list = lists.joined(rates, { ... })
  if without then table.remove(list, without) end
  return list
end

---@param record skoop.Record
---@return integer # the terms that the search can afford
function search.most_terms(record)
  if record.most_terms then return record.most_terms end
  if record.angle then return ALLOWED_TERMS end
  return math.max(math.floor(math.sqrt(MOST_WORK / (#record.y * (record.y.is_complex and 2 or 1)))), ALLOWED_TERMS)
end

---Fits a model under the noise that another fit leaves.
---@param record skoop.Record
---@param from skoop.ExponentialFit
---@param is_coloured boolean
---@param model { rates: skoop.Complex[], degree: integer }
---@return skoop.ExponentialFit? # absent if the model is too large
local function attempt(record, from, is_coloured, model)
  local least = math.max(LEAST_FREEDOM, FREE_SHARE * fit.freedom(record, { rates = {}, degree = 0 }))
  local is_dear = #model.rates > math.max(search.most_terms(record), #from.rates)
  if model.degree > MOST_DEGREE or is_dear or fit.freedom(record, model) < least then return nil end
  record.progress()
  local weighting = fit.weighting(record, from.mix, is_coloured and from.reflections or nil)
  return fit.assess(record, fit.refine(record, weighting, model, ROUGH))
end

---The best fit of several models.
---@param record skoop.Record
---@param from skoop.ExponentialFit
---@param is_coloured boolean
---@param models table[]
---@return skoop.ExponentialFit?
local function best_of(record, from, is_coloured, models)
  local best
  for _, model in ipairs(models) do
    local f = attempt(record, from, is_coloured, model)
    if f and (not best or fit.advantage(record, f, best, not is_coloured and "white_cost" or nil) > 0) then best = f end
  end
  return best
end

---@param record skoop.Record
---@param rate skoop.Complex
---@return boolean # whether it turns less than about once while it lasts
local function is_slow(record, rate) return math.abs(rate.im) < 2 * math.abs(rate.re) + 2 * pi / record.span end
search.is_slow = is_slow

---The models with one more term that are promising.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param is_coloured boolean
---@return table[]
local function extensions(record, f, is_coloured)
  local residual = fit.innovations(record, f, is_coloured)
  local peak, decay = scan.peaks(record, residual, fit.FASTEST / 2)
  local energy, models, rate = core.norm(residual) ^ 2, {}, peak.rate
  local variance = energy / (#residual * residual.shape[2])
  if f.is_coloured and not is_coloured and 2 * peak.power < LARGE_SHARE / 2 * energy then return models end
  ---@param found skoop.Peak
  ---@return boolean
  local function has_hope(found)
    local gain = found.power / variance * (fit.is_single(record, found.rate) and 1 or 2)
    return gain > HOPELESS * fit.penalty(record, found.rate) or fit.freedom(record, f) < SMALL
  end
  ---@param added skoop.Complex
  local function add(added) models[#models + 1] = { rates = changed(f.rates, nil, added), degree = f.degree } end
  if has_hope(peak) and not (record.is_searched and record.is_searched(rate)) then
    -- A real term cannot start to turn, and the constant has the rate 0 already.
    local nudge = math.max(math.abs(rate.re) / 2, pi / record.span)
    add(rate.im == 0 and core.complex(rate.re, nudge) or rate)
    if rate.im == pi and not record.y.is_complex then add(core.complex(rate.re, pi - nudge)) end
  end
  -- Slow terms in the model hide most of another from the periodogram, so its power there says little.
  local is_hidden = f.degree > 0
  for _, own in ipairs(f.rates) do is_hidden = is_hidden or is_slow(record, own) end
  if (not models[1] or is_slow(record, rate)) and (is_hidden or has_hope(decay)) then
    add(decay.rate)
    models[#models + 1] = { rates = f.rates, degree = f.degree + 1 }
  end
  return models
end

---Whether a fit with more terms is better than another. An autoregression may miss a narrow peak of the noise, so the
---newest term must also stand out of the noise beside it.
---@param record skoop.Record
---@param larger skoop.ExponentialFit
---@param f skoop.ExponentialFit
---@return boolean
local function is_better(record, larger, f)
  local advantage, last = fit.advantage(record, larger, f), #larger.rates
  if advantage <= 0 or not larger.is_coloured or last == #f.rates then return advantage > 0 end
  local level, significance = fit.standing(record, larger, last)
  return significance > 1 and advantage > (level - 1) * fit.penalty(record, larger.rates[last])
end

---The best model with one more term, unless that term is only rounding.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param is_coloured boolean
---@return skoop.ExponentialFit?
local function extended(record, f, is_coloured)
  local larger = best_of(record, f, is_coloured, extensions(record, f, is_coloured))
  local has_term = larger and #larger.rates > #f.rates
  if has_term and fit.is_rounding(record, larger, fit.strongest(larger, #larger.rates)) then return nil end
  return larger
end

---Adds terms while white noise cannot explain them. Terms that only mimic a signal, as they do a chirp, slide along
---flat valleys, so fits that have not settled end it too.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param may_pause boolean whether to stop when the samples are seen to need weights
---@return skoop.ExponentialFit last
---@return skoop.ExponentialFit best on the way, if the noise may have a colour
local function grow_in_white(record, f, may_pause)
  local last, best, failures, unsettled = f, f, 0, 0
  while unsettled <= series.PATIENCE and not (may_pause and f == best and f.is_uneven and #f.rates > 0) do
    local larger = extended(record, f, false)
    if not larger then break end
    if fit.advantage(record, larger, last, "white_cost") <= 0 then
      failures = failures + 1
      if failures > series.PATIENCE or fit.freedom(record, f) >= SMALL then break end
    elseif is_better(record, larger, best) then
      last, best, failures = larger, larger, 0
    else
      local is_large = f.white_cost - larger.white_cost > LARGE_SHARE * record.y.shape[2]
      last, failures = larger, failures + (is_large and PROMISING or 1)
      if failures >= series.PATIENCE then return best, best end
    end
    f, unsettled = larger, larger.is_settled and 0 or unsettled + 1
  end
  return last, best
end

---Adds terms that stand out of the coloured noise.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.ExponentialFit
local function grow_in_colour(record, f)
  while true do
    local larger = extended(record, f, true)
    if not (larger and is_better(record, larger, f)) then return f end
    f = larger
  end
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param at integer a function
---@return number # what it gains, over its penalty
local function significance_of(record, f, at)
  local unit = f.squares / (math.max(fit.freedom(record, f), 1) * record.y.shape[2])
  return f.losses[at] / unit / fit.penalty(record, f.rates[at - f.degree - 1])
end

---The models that are simpler than a fit, and might do as well.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return table[]
local function reductions(record, f)
  local models, rates, degree = {}, f.rates, f.degree
  ---@param list skoop.Complex[]
  ---@param power integer
  ---@param order number those with the least are tried first, and of equal ones the earlier
  local function add(list, power, order)
    local place = #models + 1
    while place > 1 and order < models[place - 1].order do place = place - 1 end
    table.insert(models, place, { rates = list, degree = power, order = order })
  end
  for k, rate in ipairs(rates) do
    local significance, is_crowded = significance_of(record, f, degree + 1 + k), false
    for j, other in ipairs(rates) do
      is_crowded = is_crowded or j ~= k and (rate - other):abs() < math.abs(rate.re) / 2 + 1 / record.span
    end
    if significance < SAFE or is_crowded then add(changed(rates, k), degree, significance) end
    if not record.y.is_complex and rate.im ~= 0 and is_slow(record, rate) then
      add(changed(rates, k, core.complex(rate.re, 0)), degree, significance + SAFE)
      add(changed(rates, k, core.complex(rate.re / 2, 0), core.complex(rate.re * 2, 0)), degree, significance + SAFE)
    end
    if rate:abs() * record.span < pi then
      add(changed(rates, k), degree + 1, significance + SAFE)
      add(changed(rates, k), degree + 2, significance + SAFE)
    end
  end
  local significance = significance_of(record, f, degree + 1)
  if degree > 0 and (significance < SAFE or #rates > 0) then add(rates, degree - 1, significance) end
  return models
end

---Simplifies a fit while that improves it.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.ExponentialFit
local function prune(record, f)
  if #f.reflections > 0 and #f.rates + f.degree > 0 then f = attempt(record, f, true, f) or f end
  repeat
    local before = f
    for _, model in ipairs(reductions(record, f)) do
      local simpler = attempt(record, f, true, model)
      if simpler and fit.advantage(record, simpler, f) > 1e-6 then
        f = simpler
        break
      end
    end
  until f == before
  return f
end

---A model fitted to full precision, under the noise that it leaves.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param rates? skoop.Complex[] in place of its own
---@return skoop.ExponentialFit
function search.polish(record, f, rates)
  local weighting = fit.weighting(record, f.mix, f.reflections)
  return fit.assess(record,
    fit.refine(record, weighting, { rates = rates or f.rates, degree = f.degree }, FINE, FINE_STEPS))
end

---A first fit of a model, with no weights for its channels.
---@param record skoop.Record
---@param model { rates: skoop.Complex[], degree: integer }
---@return skoop.ExponentialFit
function search.start(record, model)
  return fit.assess(record, fit.refine(record, fit.weighting(record), model, ROUGH))
end

---Whether a search has nothing to gain: the narrow lines are known, and the noise that is left has no slow
---part and no transient at either end.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return boolean
function search.is_needless(record, f)
  local stretches = record.is_searched and (f.is_coloured or f.is_uneven) and #f.rates == 0
    and series.stretches(fit.residual(record, f))
  if not stretches then return false end
  local channels, energy = record.y.shape[2], stretches:norm() ^ 2
  local length = stretches.shape[2] // channels
  local slow = stretches:reshape(#stretches, length, channels):mean(2):norm() ^ 2 * length
  local ends = math.max(stretches[1]:norm(), stretches[#stretches]:norm()) ^ 2
  return slow < LARGE_SHARE ^ 2 * energy and (ends < LARGE_SHARE * energy or f.is_uneven and record.fixed[1] ~= nil)
end

---@param record skoop.Record
---@param start skoop.ExponentialFit
---@param may_pause boolean whether to stop when the samples are seen to need weights
---@return skoop.ExponentialFit
function search.run(record, start, may_pause)
  local last, best = grow_in_white(record, start, may_pause)
  local f = prune(record, best)
  if last.cost < best.cost then
    local other = prune(record, last)
    if fit.advantage(record, other, f) > 0 then f = other end
  end
  if f.is_coloured and not (may_pause and f.is_uneven) then
    local larger = grow_in_colour(record, f)
    if larger ~= f then f = prune(record, larger) end
  end
  return f
end

return search
