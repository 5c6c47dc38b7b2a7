-- Exponentials against their rival, modes that noise drives: which terms are only a stretch of such a mode, and which
-- such modes are in truth terms.
local chaos_in = require "skoop.records.chaos"
local core = require "skoop.core"
local fit = require "skoop.methods.exponentials.fit"
local lists = require "skoop.engine.lists"
local modes = require "skoop.records.driven"
local search = require "skoop.methods.exponentials.search"
local series = require "skoop.records.series"
local windows = require "skoop.records.driven.windows"

local rivals = {}

-- A term is steady if it changes by less than this exponent over the record. One that is, and gains this many times its
-- penalty, is a tone even on top of a resonance.
local STEADY, SURE = 1.5, 2

-- Red noise can pass for a term that makes fewer turns than this.
local FEW_TURNS = 12

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.DrivenModes?
function rivals.driven_in(record, f)
  if not f.is_coloured or fit.is_exact(record, f) then return nil end
  if #f.rates + f.degree == 0 then f.driven = modes.of_record(series.with_clipped(record.given)) end
  f.driven = f.driven or modes.of(record, fit.residual(record, f))
  return f.driven.terms[1] and f.driven or nil
end

---@param record skoop.Record
---@param driven skoop.Term[]
---@return skoop.Complex[] # their rates, as those of exponentials
function rivals.rates_of(record, driven)
  local rates = {}
  for _, term in ipairs(driven) do
    local rate = core.complex(math.max(term.rate.re, -fit.FASTEST), term.rate.im)
    if record.y.is_complex or rate.im >= 0 then rates[#rates + 1] = rate end
  end
  return rates
end

---The modes in a fit's residual that never forget, or are known better than noise would allow. Those that do not even
---turn twice are the unit roots of a random walk.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.Complex[]
function rivals.clean_rates(record, f)
  local driven, clean = rivals.driven_in(record, f), {}
  for _, term in ipairs(driven and driven.terms or {}) do
    local decay, size = math.abs(term.rate.re), term.rate:abs()
    local is_steady = decay * #record.y < STEADY and not series.is_slight(size, #record.y)
    if term.radius < size and (is_steady or term.radius ^ 2 < decay / #record.y) then clean[#clean + 1] = term end
  end
  return rivals.rates_of(record, clean)
end

---An autoregression predicts a sum of clean terms so well that it beats any model with only some of them. If the rest
---show in the residual, the search starts again with all of them.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.ExponentialFit
function rivals.with_clean_terms(record, f)
  local clean = rivals.clean_rates(record, f)
  local seeded = { rates = lists.joined(f.rates, clean), degree = f.degree }
  local has_room = #seeded.rates <= search.most_terms(record) and fit.freedom(record, seeded) > #record.y / 2
  if #clean == 0 or not has_room or chaos_in(record.given) then return f end
  local other = search.run(record, search.start(record, seeded), true)
  return (fit.is_exact(record, other) or fit.advantage(record, other, f) > 0) and other or f
end

---Whether a term is only one stretch of the life of a mode that noise drives: it is no more than such modes could give
---by chance, or it is a transient with the rate of one.
---@param record skoop.Record
---@param term skoop.Term
---@param driven skoop.DrivenModes
---@return boolean
local function belongs_to(record, term, driven)
  local direction, power = term.largest:conj() / term.largest:norm(), 0
  for _, mode in ipairs(driven.terms) do
    local width = math.abs(mode.rate.re) + math.abs(term.rate.re) + 1 / record.span
    power = power + (mode.mode * direction):sum():abs() ^ 2 * 2 * width / (width ^ 2 + (mode.rate - term.rate).im ^ 2)
  end
  local energy = (term.largest:norm() / (record.y.is_complex and 1 or 2)) ^ 2 * series.duration(record, term.rate)
  if term.rate.im ~= 0 and 2 * energy < SURE * fit.penalty(record, term.rate) * power then return true end
  if math.abs(term.rate.re) * record.span < STEADY and term.significance > SURE then return false end
  for _, mode in ipairs(driven.terms) do
    local width = math.min(math.abs(mode.rate.re), math.abs(term.rate.re)) + 2 * math.pi / record.span
    if (mode.rate - term.rate):abs() < width + math.min(mode.radius, math.abs(mode.rate.re)) + term.radius then
      return true
    end
  end
  return false
end

---Slow terms can follow a random walk, whose first samples a stationary autoregression finds unlikely. So they are held
---against one that takes those samples as given. Beside a unit root, chance gains are about twice the usual.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param terms skoop.Term[]
---@return table<skoop.Term, boolean> # those that lose
local function lost_to_red_noise(record, f, terms)
  local slow, rest, price = {}, {}, 0
  for _, term in ipairs(terms) do
    if math.abs(term.rate.im) * record.span < 2 * math.pi * FEW_TURNS then
      slow[term], price = true, price + fit.penalty(record, term.rate)
    else
      rest[#rest + 1] = term.rate
    end
  end
  if price == 0 then return slow end
  local with = windows.foresight(series.with(record, fit.residual(record, f)))
  local without = windows.foresight(series.with(record, fit.residual(record, search.polish(record, f, rest))))
  return (without - with) * #record.y < SURE * price and slow or {}
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param terms skoop.Term[]
---@param driven skoop.DrivenModes
---@return skoop.Complex[] # the rates of the terms that are more than a stretch of a driven mode
function rivals.undriven(record, f, terms, driven)
  local rates, is_red = {}, lost_to_red_noise(record, f, terms)
  for _, term in ipairs(terms) do
    if not (is_red[term] or term.fault == "below the noise" or belongs_to(record, term, driven)) then
      rates[#rates + 1] = term.rate
    end
  end
  return rates
end

return rivals
