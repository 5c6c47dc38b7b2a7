-- What speaks for and against each term of a record's model, and what to tell the user about the whole.
local chaos_in = require "skoop.records.chaos"
local lists = require "skoop.engine.lists"
local series = require "skoop.records.series"
local verdict = require "skoop.verdict"

local evidence = {}

-- A wide radius is blamed on the record's length if a driven mode forgets itself fewer times than this. Below the
-- second number, no radius of such a mode can be had.
local FEW_DECAYS, FEWEST_DECAYS = 200, 4

local LONGER = "a longer record"
local REMEDIES = {
  ["wide radius"] = LONGER, ["not isolated"] = LONGER, ["record too short"] = LONGER, ["below the noise"] = LONGER,
  ["too brief"] = "faster sampling", ["rounding"] = "data with more digits",
  ["not reproduced"] = LONGER, ["alias"] = "more samples, at other times of day",
  ["harmonic"] = "a weaker blow", ["distortion"] = "a weaker blow, or a wider range of the instrument",
  ["wrapped angle"] = "the cosine and the sine of the angle as observables",
  ["poor fit"] = "more channels, or observables that hold the state",
  ["drifting frequency"] = "shorter stretches of the record, one at a time",
}

local EXPLANATIONS = {
  ["chaos"] = "The record looks chaotic: it is deterministic, and like stretches part quickly. Its spectrum is "
    .. "continuous, and these rates only mark its peaks.",
  ["drifting frequency"] = "A frequency drifts along the record, which no sum of modes describes.",
}

---A rate is in doubt when its radius reaches half way to 0 or to the next rate: the discs of the two could then meet.
---@param distance number
---@return number # the scale at which the verdict finds that so
local function scale_of(distance) return distance / 2 / verdict.WIDE end

---The distance to the nearest rate that a term might be confused with.
---@param record skoop.Record
---@param term skoop.Term
---@param all skoop.Term[]
---@return number
local function gap_of(record, term, all)
  -- A real record's lines are listed without their conjugates, so the upper term of a pair answers for both.
  local conjugate = not record.y.is_complex and term.rate.im < 0 and term.rate:conj()
  for _, other in ipairs(all) do
    if other.rate == conjugate then term = other end
  end
  local gap = math.huge
  -- A pair may as well be two real rates.
  if not record.y.is_complex and term.rate.im ~= 0 then gap = math.abs(term.rate.im) end
  for _, other in ipairs(all) do
    -- Modes of unlike shapes are told apart by those.
    local distance = (other.rate - term.rate):abs()
    if other ~= term and distance < math.min(gap, 4 * term.radius) and 2 * other.radius < other.rate:abs()
      and series.likeness(term.pattern or term.mode, other.pattern or other.mode) > 0.5 then
      gap = distance
    end
  end
  return gap
end

---@param record skoop.Record
---@param term skoop.Term
---@param all skoop.Term[]
---@param is_driven boolean
---@return skoop.Evidence # in the user's unit of time
local function of_term(record, term, all, is_driven)
  local size, decays = term.rate:abs(), math.abs(term.rate.re) * #record.y
  local distance = record.is_even and math.min(size, 1) or size
  local is_short = series.is_slight(size, record.span)
  if is_driven then is_short = decays < FEW_DECAYS end
  local cause, fault = is_short and "record too short" or "wide radius", term.fault
  local spread = term.radius
  if is_driven and decays < FEWEST_DECAYS and not record.inputs and spread * #record.y > 0.01 then
    -- The record has hardly seen the mode forget, so its stretches are not independent. The rate of such a mode
    -- scatters as a unit root's estimate does, which still bounds a frequency of many turns.
    spread = math.max(spread, FEWEST_DECAYS / #record.y)
    if math.abs(term.rate.im) * #record.y < FEW_DECAYS / 2 then fault = fault or "record too short" end
  end
  -- A random walk, less its trend, swings a few times as such a mode does.
  if is_driven and not record.inputs and term.rate.im ~= 0 and size * #record.y < FEW_DECAYS / 4 then
    fault = fault or "record too short"
  end
  if 2 * spread <= distance then distance, cause = gap_of(record, term, all), "not isolated" end
  local shares, kind = spread == term.radius and term.shares or { 1, 1 }, "driven"
  if not is_driven then
    kind = term.rate.re > 0 and "growing" or "decaying"
    if term.rate.im ~= 0 and math.abs(term.rate.re) <= spread then kind = "tone" end
  end
  return {
    kind = kind, decay_error = spread * shares[1] / record.step,
    frequency_error = spread * shares[2] / record.step / (2 * math.pi),
    error = spread / record.step, reason = "the record does not bound it",
    scale = scale_of(distance) / record.step, cause = cause, fault = fault, remedy = REMEDIES[fault or cause],
  }
end

---@param record skoop.Record
---@param term skoop.Term
---@param is_driven boolean
---@return number # the sum of its squared envelope
local function energy_of(record, term, is_driven)
  if is_driven then return (term.mode:norm() * (record.y.is_complex and 1 or 2)) ^ 2 * #record.y end
  return term.largest:norm() ^ 2 * series.duration(record, term.rate)
end

---A nonlinear mode, or an instrument that clips, makes tones at sums and differences of the true frequencies.
---@param record skoop.Record
---@param model skoop.RecordModel
---@param all skoop.Term[]
---@return number # the energy that they may have
local function distortion_in(record, model, all)
  local energy = 0
  for k, term in ipairs(all) do
    -- A mode that does not dominate a real record has too little to distort.
    if term.distortion and not record.y.is_complex and energy_of(record, term, false) > record.y:norm() ^ 2 then
      energy = math.max(energy, term.distortion)
    end
    if k > #model.lines then
      energy = math.max(energy, energy_of(record, term, true) * record.info.clipped / record.info.samples / 4)
    end
  end
  return energy
end

---@param record skoop.Record
---@param model skoop.RecordModel
---@return boolean # whether nearly all of it is terms that die away, which chaos does not
local function is_ring_down(record, model)
  local energy = 0
  for _, term in ipairs(model.lines) do
    if -term.rate.re * record.span > 1 then energy = energy + energy_of(record, term, false) end
  end
  local whole = record.y:norm() ^ 2
  local late = record.y:slice { #record.y // 2 + 1 }:norm() ^ 2
  return energy > whole / 2 and model.residual:norm() ^ 2 < whole / 100 and late < whole / 4
end

---Harmonic m of an angle's wraps is 1 / m as high as the first. Sampling folds some of them nearer to a term than the
---record resolves. The lowest such one then moves its rate by up to the ratio of their heights, in half resolutions.
---@param record skoop.Record
---@param terms skoop.Term[] the exponentials, whose radii gain that
local function allow_for_folding(record, terms)
  local first, resolution = terms[1], 2 * math.pi / record.span
  for _, term in ipairs(terms) do
    if term.radius < resolution and term.largest:norm() > first.largest:norm() then first = term end
  end
  local speed, doubt = first.rate.im, first.radius
  for _, term in ipairs(terms) do
    for order = 1, #record.y do
      local folded = math.abs(series.folded(order * speed))
      if order * speed > math.pi and math.abs(folded - term.rate.im) < resolution + order * doubt then
        term.radius = term.radius + first.largest:norm() / (order * term.largest:norm()) * resolution / 2
        break
      end
    end
  end
end

---@param record skoop.Record
---@param model skoop.RecordModel
---@return table<skoop.Term, skoop.Evidence> of_terms
---@return skoop.Evidence of_constant
---@return string[] advice
function evidence.of(record, model)
  local driven = model.driven and model.driven.terms or {}
  local all = lists.joined(model.lines, driven)
  local dies_away = is_ring_down(record, model)
  if record.angle and model.lines[1] and not dies_away then allow_for_folding(record, model.lines) end
  local is_explained = dies_away or model.is_white and not model.is_full and #driven == 0 and #all > 0
  local angle = not is_explained and record.angle or nil
  local fault = not (is_explained or angle or record.inputs or record.levels) and chaos_in(record) or nil
  local of_terms, of_constant, explanation = {}, { error = 0 }, EXPLANATIONS[fault]
  local distortion = distortion_in(record, model, all)
  for k, term in ipairs(all) do
    term.fault = fault or term.fault
    if angle and energy_of(record, term, k > #model.lines) < series.FOLDED * record.y:norm() ^ 2
      or angle and k > #model.lines and model.lines[1] then
      term.fault = term.fault or "wrapped angle"
    end
    if not term.sweep and energy_of(record, term, k > #model.lines) < distortion then
      term.fault = term.fault or "distortion"
    end
    of_terms[term] = of_term(record, term, all, k > #model.lines)
    explanation = explanation or EXPLANATIONS[term.fault]
  end
  if #all == 0 and #(model.polynomial or {}) < 2 then
    local is_short = model.driven and model.driven.is_too_short or series.is_slight(1, #record.y)
    of_constant.fault = fault or is_short and "record too short" or "noise alone"
    explanation = explanation or "No rate stands out of the noise: the one entry is the mean."
  end
  local advice = lists.joined({ explanation }, { model.advice })
  if model.is_full then advice[#advice + 1] = "The search ended at its most terms, and the record may hold more." end
  advice[#advice + 1] = angle
  if record.inputs then advice[#advice + 1] = "A forecast holds the inputs at their means." end
  return of_terms, of_constant, advice
end

local TRENDS = { "a linear trend", "a quadratic trend", "a cubic trend" }

---@param model skoop.RecordModel
---@param record skoop.Record
---@return string # the model in words
function evidence.description(model, record)
  local parts, states = {}, model.driven and #model.driven.terms or 0
  if #model.lines > 0 then parts[1] = ("%d exponential term%s"):format(#model.lines, #model.lines > 1 and "s" or "") end
  parts[#parts + 1] = TRENDS[#(model.polynomial or {}) - 1]
  if states > 0 then
    parts[#parts + 1] = ("%d state%s%s driven by noise%s%s"):format(states, states > 1 and "s" or "",
      model.functions and " among learned functions," or "", record.inputs and " and the inputs" or "",
      model.driven.is_closed and ", in a closed loop" or "")
  else
    parts[#parts + 1] = model.is_white == false and "coloured noise" or "white noise"
  end
  if #parts == 1 then return parts[1] end
  return table.concat(parts, ", ", 1, #parts - 1) .. " and " .. parts[#parts]
end

return evidence
