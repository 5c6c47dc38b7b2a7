-- A record as damped exponentials at its true times, over a mean or a trend. What they leave may be driven by noise.
local clusters = require "skoop.methods.exponentials.clusters"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local judge = require "skoop.methods.exponentials.terms"
local lists = require "skoop.engine.lists"
local periodic = require "skoop.methods.exponentials.periodic"
local pieces = require "skoop.methods.exponentials.pieces"
local rivals = require "skoop.methods.exponentials.rivals"
local search = require "skoop.methods.exponentials.search"
local series = require "skoop.records.series"
local source_of = require "skoop.records.source"
local starts = require "skoop.methods.exponentials.starts"
local weights_of = require "skoop.methods.exponentials.weights"

local exponentials = {}

-- Weights and filled holes follow from a fit, and the fit from them. This many searches, with this many new weightings
-- before each, settle both.
local ROUNDS, WEIGHTINGS = 2, 3

-- Each filling brings the holes nearer to their end by the share that is not missing; this much may be left.
local UNSETTLED, MOST_FILLINGS = 1e-4, 40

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

---@param record skoop.Record which may be given weights, and better values in its holes
---@param start skoop.ExponentialFit
---@return skoop.ExponentialFit
---@return skoop.SampleWeights?
local function best_fit(record, start)
  if search.is_needless(record, start) then return start end
  local f, weighting = record.is_known == start and start or search.run(record, start, true), nil
  if not (record.is_searched or record.fixed[1]) then f = rivals.with_clean_terms(record, f) end
  for round = 1, ROUNDS do
    if #f.rates == 0 or record.fixed[1] then break end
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

---The record with a new trajectory after each long gap.
---@param record skoop.Record
---@return skoop.Record? # absent if it has none
local function split_at_gaps(record)
  local t = record.t
  if record.trajectories > 1 or record.span < #t / (1 - LONG_GAP) and record.is_even then return nil end
  local ends = core.places(core.operations.lt(LONG_GAP * record.span, series.moves(t)))
  if #ends == 0 then return nil end
  local parts, first = {}, 1
  for k = 1, #ends + 1 do
    local last = k <= #ends and math.tointeger(ends[k]) + 1 or #t
    parts[k], first = t:slice { first, last } - t[first], last + 1
  end
  t = core.concat(parts, 1)
  return setmetatable({ t = t, span = math.max(t:max(), 1), trajectories = #parts }, { __index = record })
end

---Across a long gap, frequencies that differ by whole turns fit almost alike. The parts on their own tell which is
---right, or else how far off it may be.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param inflation number
---@return skoop.ExponentialFit
---@return skoop.Term[]
local function judged(record, f, inflation)
  local parts = #f.rates > 0 and split_at_gaps(record)
  if not parts or fit.freedom(parts, f) < fit.freedom(record, f) / 2 then
    return f, judge.terms(record, f, inflation)
  end
  local apart, rates = search.polish(parts, f), {}
  for k, rate in ipairs(f.rates) do
    local turns = math.floor((apart.rates[k].im - rate.im) * record.span / (2 * math.pi) + 0.5)
    rates[k] = turns == 0 and rate or core.complex(rate.re, apart.rates[k].im)
  end
  local joined = search.polish(record, f, rates)
  if joined.cost < f.cost then f = joined end
  local terms = judge.terms(record, f, inflation)
  for k, alone in ipairs(judge.terms(parts, apart, inflation)) do
    if terms[k].rate.im ~= 0 and alone.radius > math.pi / record.span then
      terms[k].radius = math.max(terms[k].radius, alone.radius + math.abs(alone.rate.im - terms[k].rate.im))
    end
  end
  return f, terms
end

---@param problem skoop.Problem
---@return string?
function exponentials.objection(problem)
  return problem.record.inputs and "it has no place for inputs" or nil
end

---@param whole skoop.Record
---@param is_forced boolean
---@return skoop.RecordModel? model absent if the record holds no such term, and the method is not forced
---@return skoop.Record? record the part of it that the model is of
local function model_of(whole, is_forced)
  local given, list, start_note, quick = starts.segmented(whole, is_forced)
  local notes = { start_note }
  local record, f = starts.route(given, quick, is_forced)
  if not f then return nil end
  if record.part then
    given, list = record.part, {}
    notes[#notes + 1] = "fitted the many lines to the longest stretch alone"
  end
  local weighting
  f, weighting = best_fit(record, f)
  if list[2] and #f.rates > 0 then
    local fewer, joined = pieces.rejoin(whole, list, f)
    if #fewer < #list then
      list, given = fewer, pieces.record_of(whole, fewer)
      record = starts.working(given)
      f, weighting = best_fit(record, joined)
    end
  end
  local wave = periodic.suits(given) and periodic.model(given, f)
  if wave then return wave, given end
  if not is_forced and #record.fixed + #f.rates + f.degree == 0 then return nil end
  local inflation = (weighting and weighting.inflation or 1) / (1 - (record.holes and record.holes.share or 0)) ^ 2
  local terms
  f, terms = judged(record, f, inflation)
  local driven = rivals.driven_in(record, f)
  if driven and not is_forced then
    local rates = rivals.undriven(record, f, terms, driven)
    if #record.fixed + #rates + f.degree == 0 then return nil end
    if #rates < #terms then
      f, terms = judged(record, search.polish(record, f, rates), inflation)
      driven = rivals.driven_in(record, f)
    end
  end
  local residual, coefficients = fit.residual(record, f), fit.coefficients(f)
  terms = clusters.merge(given, lists.joined(record.fixed, terms), residual)
  judge.together(given, f, terms)
  return {
    lines = terms, polynomial = dense.rows(coefficients[#coefficients], 1, f.degree + 1), driven = driven,
    notes = lists.joined(notes, pieces.notes(whole, list), { weighting and weighting.note }),
    residual = residual, is_white = not f.is_coloured, is_full = #f.rates >= search.most_terms(record),
  }, given
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function exponentials.solve(problem)
  local model, record = model_of(problem.record, problem.options.method ~= nil)
  if not model then return nil, { reason = "no term stands out of the noise" } end
  return source_of(record, model)
end

return exponentials
