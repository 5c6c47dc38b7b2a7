-- A record as damped exponentials at its true times, over a mean or a trend. What they leave may be driven by noise.
local chaos_in = require "skoop.records.chaos"
local clusters = require "skoop.methods.exponentials.clusters"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local judge = require "skoop.methods.exponentials.terms"
local lines = require "skoop.methods.exponentials.lines"
local lists = require "skoop.engine.lists"
local modes = require "skoop.records.driven"
local periodic = require "skoop.methods.exponentials.periodic"
local pieces = require "skoop.methods.exponentials.pieces"
local search = require "skoop.methods.exponentials.search"
local series = require "skoop.records.series"
local source_of = require "skoop.records.source"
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

-- Lines keep the fits of their windows if one fit of all at once would cost more than this many samples times squared
-- terms. It would be a little more accurate.
local JOINT_WORK = 3e5

-- A record of at most this many numbers, with at most this many terms, is fitted whole sooner than in windows.
local SMALL, FEW_TERMS = 20000, 6

-- Red noise can pass for a term that makes fewer turns than this.
local FEW_TURNS = 12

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
  if #f.rates + f.degree == 0 then f.driven = modes.of_record(series.with_clipped(record.given)) end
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
  if search.is_needless(record, start) then return start end
  local f, weighting = search.run(record, start, true), nil
  if not record.is_searched then f = with_clean_terms(record, f) end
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
  local energy = (term.largest:norm() / (record.y.is_complex and 1 or 2)) ^ 2
    * math.min(record.span, 0.5 / math.abs(term.rate.re))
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

---@param problem skoop.Problem
---@return string?
function exponentials.objection(problem)
  return problem.record.inputs and "it has no place for inputs" or nil
end

---A first fit, from the lines that windows of the transform show, or from the rates of a linear model.
---@param record skoop.Record
---@param seeds skoop.Term[]
---@param is_forced boolean
---@return skoop.ExponentialFit? # absent if noise drives the record
local function first_fit(record, seeds, is_forced)
  if record.info.trajectories > 1 and #record.y < SHORT_TRAJECTORY * record.trajectories then
    local linear = modes.unbanded(record.given)
    local start = linear.terms[1] and start_of_trajectories(record, linear)
    if start or linear.terms[1] and not is_forced then return start end
  end
  return search.start(record, { rates = lists.of(#seeds, function(k) return seeds[k].rate end), degree = 0 })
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
local function undriven(record, f, terms, driven)
  local rates, is_red = {}, lost_to_red_noise(record, f, terms)
  for _, term in ipairs(terms) do
    if not (is_red[term] or term.fault == "below the noise" or belongs_to(record, term, driven)) then
      rates[#rates + 1] = term.rate
    end
  end
  return rates
end

---@param record skoop.Record
---@return skoop.Record # its longest trajectory
local function longest_of(record)
  if record.trajectories == 1 or record.holes then return record end
  local starts, longest = lists.joined(core.places(core.operations.eq(record.t, 0)):totable(), { #record.t }), 1
  for k = 2, #starts - 1 do
    if starts[k + 1] - starts[k] > starts[longest + 1] - starts[longest] then longest = k end
  end
  return pieces.record_of(record, { { rows = core.range(starts[longest + 1] - starts[longest]) + starts[longest] } })
end

---What the search works on: a record, less some lines, that may be given weights.
---@param given skoop.Record
---@param fixed? skoop.Term[] all its narrow lines, if they are known
---@return skoop.Record
local function working(given, fixed)
  local record = setmetatable({ given = given, fixed = fixed or {} }, { __index = given })
  if not fixed then return record end
  if #given.y * given.y.shape[2] > SMALL or #fixed > FEW_TERMS then
    ---@param rate skoop.Complex
    ---@return boolean # whether a term there would be among them
    function record.is_searched(rate) return lines.is_clear(given, rate) end
  end
  if fixed[1] then
    record.y, record.holes = lines.residual(given, fixed), false
    record.given = lists.copy(given)
    record.given.y, record.given.linear = record.y, nil
    record.given.with_clipped = nil
  end
  return record
end

---Chooses between one fit of all terms, which is the most accurate in white noise, and lines that windows of the
---transform have fitted, which are quick however many they are, and need no model of the noise.
---@param given skoop.Record
---@param is_forced boolean
---@return skoop.Record record as `working` gives it
---@return skoop.ExponentialFit? start absent if noise drives the record
local function route(given, is_forced)
  local record, own = working(given), longest_of(given)
  if not lines.suit(own) then return record, first_fit(record, {}, is_forced) end
  if #given.y * given.y.shape[2] <= SMALL and lines.count_peaks(own) <= FEW_TERMS then
    record.most_terms = FEW_TERMS + 1
    local f = first_fit(record, {}, is_forced)
    f = f and search.run(record, f, true)
    record.most_terms = nil
    if not f or not f.is_coloured and #f.rates <= FEW_TERMS then return record, f end
  end
  local found = lines.find(own)
  if own ~= given and #found <= search.most_terms(given) then
    record.is_searched = working(own, {}).is_searched
    return record, first_fit(record, found, is_forced)
  end
  if own == given and found[1] and #given.y * #found * #found <= JOINT_WORK then
    local f = first_fit(record, found, is_forced)
    if not f.is_coloured then return record, f end
  end
  record = working(own, found)
  record.part = own ~= given and own
  return record, first_fit(record, {}, is_forced)
end

---@param whole skoop.Record
---@param is_forced boolean
---@return skoop.RecordModel? model absent if the record holds no such term, and the method is not forced
---@return skoop.Record? record the part of it that the model is of
local function model_of(whole, is_forced)
  local list, start_note = pieces.of(whole)
  local given, notes = list and pieces.record_of(whole, list) or whole, { start_note }
  local record, f = route(given, is_forced)
  if not f then return nil end
  if record.part then
    given, list = record.part, nil
    notes[#notes + 1] = "fitted the many lines to the longest stretch alone"
  end
  local weighting
  f, weighting = best_fit(record, f)
  if list and list[2] and #f.rates > 0 then
    local fewer, joined = pieces.rejoin(whole, list, f)
    if #fewer < #list then
      list, given = fewer, pieces.record_of(whole, fewer)
      record = working(given)
      f, weighting = best_fit(record, joined)
    end
  end
  local wave = periodic.suits(given) and periodic.model(given, f)
  if wave then return wave, given end
  if not is_forced and #record.fixed + #f.rates + f.degree == 0 then return nil end
  local inflation = (weighting and weighting.inflation or 1) / (1 - (record.holes and record.holes.share or 0)) ^ 2
  local terms
  f, terms = judged(record, f, inflation)
  local driven = driven_in(record, f)
  if driven and not is_forced then
    local rates = undriven(record, f, terms, driven)
    if #record.fixed + #rates + f.degree == 0 then return nil end
    if #rates < #terms then
      f, terms = judged(record, search.polish(record, f, rates), inflation)
      driven = driven_in(record, f)
    end
  end
  local residual, coefficients = fit.residual(record, f), fit.coefficients(f)
  terms = clusters.merge(given, lists.joined(record.fixed, terms), residual)
  judge.together(given, f, terms)
  terms = clusters.merge_drifts(given, terms)
  return {
    lines = terms, polynomial = dense.rows(coefficients[#coefficients], 1, f.degree + 1), driven = driven,
    notes = lists.joined(notes, pieces.notes(whole, list or {}), { weighting and weighting.note }),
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
