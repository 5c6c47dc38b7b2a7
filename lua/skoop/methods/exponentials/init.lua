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
local JOINT_WORK = 4e5

-- A record of at most this many numbers, with at most this many terms, is fitted whole sooner than in windows.
local SMALL, FEW_TERMS = 8192, 6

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
  local driven, clean = driven_in(record, f), {}
  for _, term in ipairs(driven and driven.terms or {}) do
    local decay = math.abs(term.rate.re)
    if term.radius < term.rate:abs() and (decay * #record.y < STEADY or term.radius ^ 2 < decay / #record.y)
      and (record.y.is_complex or term.rate.im >= 0) then
      clean[#clean + 1] = core.complex(math.max(term.rate.re, -fit.FASTEST), term.rate.im)
    end
  end
  if #clean == 0 or chaos_in(record.given) then return f end
  local dull = setmetatable({ floor = COLOUR_FLOOR }, { __index = record })
  local other = fit.assess(record, search.run(dull, search.start(dull, f), true))
  local seeded = { rates = lists.joined(f.rates, clean), degree = f.degree }
  if other.is_coloured and #seeded.rates <= search.most_terms(record) and fit.freedom(record, seeded) > #record.y
    / 2 then
    seeded = fit.assess(record, search.run(dull, search.start(dull, seeded), true))
    if fit.advantage(record, seeded, other) > 0 then other = seeded end
  end
  local rounding, noise = fit.rounding(record, other)
  return ((noise - rounding):max() <= 0 or fit.advantage(record, other, f) > 0) and other or f
end

---@param record skoop.Record which may be given weights, and better values in its holes
---@param start skoop.ExponentialFit
---@return skoop.ExponentialFit
---@return skoop.SampleWeights?
local function best_fit(record, start)
  if search.is_needless(record, start) then return start end
  local f, weighting = record.is_known == start and start or search.run(record, start, true), nil
  if not (record.is_searched or record.fixed[1]) then f = with_clean_terms(record, f) end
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

---@param record skoop.Record
---@param linear skoop.DrivenModes
---@return skoop.Complex[] # its rates, as those of exponentials
local function rates_of(record, linear)
  local rates = {}
  for _, term in ipairs(linear.terms) do
    local rate = core.complex(math.max(term.rate.re, -fit.FASTEST), term.rate.im)
    if record.y.is_complex or rate.im >= 0 then rates[#rates + 1] = rate end
  end
  return rates
end

---Short trajectories start from the rates of a linear model, which then need leave no more than its predictions do.
---@param record skoop.Record
---@param linear skoop.DrivenModes
---@return skoop.ExponentialFit? # absent if noise drives them
local function start_of_trajectories(record, linear)
  local model = { rates = rates_of(record, linear), degree = 0 }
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
---@param seeds skoop.Complex[]
---@param is_forced boolean
---@return skoop.ExponentialFit? # absent if noise drives the record
local function first_fit(record, seeds, is_forced)
  if record.info.trajectories > 1 and #record.y < SHORT_TRAJECTORY * record.trajectories then
    local linear = modes.unbanded(record.given)
    local start = linear.terms[1] and start_of_trajectories(record, linear)
    if start or linear.terms[1] and not is_forced then return start end
  end
  return search.start(record, { rates = seeds, degree = 0 })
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
  if #given.y * given.y.shape[2] > SMALL or fixed[1] then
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

---@param given skoop.Record
---@param seeds skoop.Complex[]
---@param is_forced boolean
---@return skoop.ExponentialFit? # with at most one more than a few terms; absent if noise drives the record
local function quick_fit(given, seeds, is_forced)
  local record = working(given)
  record.most_terms = FEW_TERMS + 1
  local f = first_fit(record, seeds, is_forced)
  return f and search.run(record, f, true)
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return number # its cost, with the penalties of its terms
local function score_of(record, f)
  local sum = f.cost * #record.y * (record.y.is_complex and 2 or 1)
  for _, rate in ipairs(f.rates) do sum = sum + fit.penalty(record, rate) end
  return sum + (f.degree + record.trajectories) * fit.penalty(record)
end

---Cuts a record at its breaks. If it is small and has few peaks, a quick fit then looks for breaks that were too small
---to show.
---@param whole skoop.Record
---@param is_forced boolean
---@return skoop.Record given its pieces
---@return skoop.Piece[]? list absent if it is one piece
---@return string? note on what was left out at its start
---@return skoop.ExponentialFit? quick
local function segmented(whole, is_forced)
  local list, note = pieces.of(whole)
  local given = list and pieces.record_of(whole, list) or whole
  if whole.trajectories > 1 or not whole.is_whole or #given.y * given.y.shape[2] > SMALL
    or lines.count_peaks(longest_of(given)) > FEW_TERMS then
    return given, list, note
  end
  local f = quick_fit(given, {}, is_forced)
  while not whole.holes do
    local more, rates = pieces.with_hidden_break(whole, list or { { rows = core.range(#whole.y) } }, f)
    local other = more and pieces.record_of(whole, more)
    local trial = other and quick_fit(other, rates, true)
    -- The samples that the break takes out are credited at the cost of the others.
    local credit = trial and (#given.y - #other.y) * trial.cost * (given.y.is_complex and 2 or 1)
    if not trial or #trial.rates > #f.rates or trial.is_coloured and #trial.rates == #f.rates
      or clusters.count(other, judge.terms(other, trial, 1)) < #trial.rates
      or score_of(other, trial) + credit >= score_of(given, f) then
      break
    end
    given, list, f = other, more, trial
  end
  return given, list, note, f
end

---Chooses between one fit of all terms, which is the most accurate in white noise, and lines that windows of the
---transform have fitted, which are quick however many they are, and need no model of the noise.
---@param given skoop.Record
---@param quick? skoop.ExponentialFit
---@param is_forced boolean
---@return skoop.Record record as `working` gives it
---@return skoop.ExponentialFit? start absent if noise drives the record
local function route(given, quick, is_forced)
  local record, own = working(given), longest_of(given)
  if quick and not quick.is_coloured and #quick.rates <= FEW_TERMS then
    record.is_known = quick
    return record, quick
  end
  if not lines.suit(own) then return record, quick or first_fit(record, {}, is_forced) end
  local found = lines.find(own)
  local rates = lists.of(#found, function(k) return found[k].rate end)
  if own ~= given and #found <= search.most_terms(given) then
    record.is_searched = working(own, {}).is_searched
    return record, first_fit(record, rates, is_forced)
  end
  if own == given and found[1] and #given.y * #found * #found <= JOINT_WORK then
    local f = first_fit(record, rates, is_forced)
    if not f.is_coloured then return record, f end
  end
  -- Many broad lines overlap, so that windows miss some.
  if own == given and 1.5 * #found < search.most_terms(given) and clusters.count(given, found) > FEW_TERMS then
    local linear = rates_of(record, modes.unbanded(given))
    local is_fuller = #linear >= #rates and #linear <= search.most_terms(given)
    local f = search.run(record, first_fit(record, is_fuller and linear or rates, is_forced), true)
    if not f.is_coloured then
      record.is_known = f
      return record, f
    end
  end
  record = working(own, found)
  record.part = own ~= given and own
  if quick and not found[1] and own == given then
    record.is_known = #quick.rates <= FEW_TERMS and quick
    return record, quick
  end
  return record, first_fit(record, {}, is_forced)
end

---@param whole skoop.Record
---@param is_forced boolean
---@return skoop.RecordModel? model absent if the record holds no such term, and the method is not forced
---@return skoop.Record? record the part of it that the model is of
local function model_of(whole, is_forced)
  local given, list, start_note, quick = segmented(whole, is_forced)
  local notes = { start_note }
  local record, f = route(given, quick, is_forced)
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
