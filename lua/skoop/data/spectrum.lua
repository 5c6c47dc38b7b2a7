-- sk.data.spectrum: prepares a record, tries the methods in turn, and says how far their answer can be trusted.
local angle_in = require "skoop.numerics.angles"
local chaos_in = require "skoop.records.chaos"
local check = require "skoop.values.check"
local core = require "skoop.core"
local record_of = require "skoop.data.record"
local series = require "skoop.records.series"
local source_of = require "skoop.records.source"
local spectrum = require "skoop.spectrum"

---In the order in which they are tried. A method's `objection(record)` says why it does not suit, and its
---`solve(record, is_forced)` gives a skoop.RecordModel, or nothing if the record is not of its kind.
local METHODS = {
  { name = "exponentials", module = "skoop.methods.exponentials" },
  { name = "learned", module = "skoop.methods.subspace.nonlinear" },
  { name = "subspace", module = "skoop.methods.subspace" },
}

-- A rate is doubted when its radius reaches half way to 0 or to the next rate: the discs of the two could then meet.
local WIDE = 0.5

-- A wide radius is blamed on the record's length if an exponential changes by less than this exponent over it, or a
-- driven mode forgets itself fewer times than this. Below the third number, no radius of such a mode can be had.
local FEW_TURNS, FEW_DECAYS, FEWEST_DECAYS = 4 * math.pi, 200, 4

local LONGER = "a longer record"
local REMEDIES = {
  ["wide radius"] = LONGER, ["not isolated"] = LONGER, ["record too short"] = LONGER, ["below the noise"] = LONGER,
  ["too brief"] = "faster sampling", ["rounding"] = "data with more digits",
  ["poor fit"] = "more channels, or observables that hold the state",
  ["drifting frequency"] = "shorter stretches of the record, one at a time",
}

local EXPLANATIONS = {
  ["chaos"] = "The record looks chaotic: it is deterministic, and like stretches part quickly. Its spectrum is "
    .. "continuous, and these rates only mark its peaks.",
  ["drifting frequency"] = "A frequency drifts along the record, which no sum of modes describes.",
}

local TRENDS = { "a linear trend", "a quadratic trend", "a cubic trend" }

---@param record skoop.Record
---@param name? string
---@param caller string
---@return skoop.RecordModel model
---@return string name
local function solve(record, name, caller)
  for _, entry in ipairs(METHODS) do
    if entry.name == (name or entry.name) then
      local method = require(entry.module)
      local objection = method.objection(record)
      if objection and name then check.fail("%s: the method '%s' does not suit: %s", caller, name, objection) end
      local model = not objection and method.solve(record, name ~= nil)
      if model then return model, entry.name end
    end
  end
  error "the last method takes any record"
end

---@param record skoop.Record
---@param term skoop.Term
---@param all skoop.Term[]
---@param is_driven boolean
---@return string?
local function doubt_of(record, term, all, is_driven)
  -- A pair may as well be two real rates if the radius reaches half way to the real axis.
  local size = term.rate:abs()
  local gap = not record.y.is_complex and term.rate.im ~= 0 and math.abs(term.rate.im) or math.huge
  for _, other in ipairs(all) do
    if other ~= term and other.radius < WIDE * other.rate:abs() then
      gap = math.min(gap, (other.rate - term.rate):abs())
    end
  end
  local decays = math.abs(term.rate.re) * #record.y
  if term.radius > WIDE * math.min(size, record.is_even and 1 or size) then
    local is_short = is_driven and decays < FEW_DECAYS or not is_driven and size * record.span < FEW_TURNS
    return is_short and "record too short" or "wide radius"
  end
  if is_driven and decays < FEWEST_DECAYS and not record.inputs and term.radius * #record.y > 0.01 then
    return "record too short"
  end
  return term.radius > WIDE * gap and "not isolated" or nil
end

---Gives the terms their marks and remedies.
---@param record skoop.Record
---@param model skoop.RecordModel
---@return string[] advice
local function judge(record, model)
  local driven, advice = model.driven and model.driven.terms or {}, {}
  local all = table.move(driven, 1, #driven, #model.lines + 1, table.move(model.lines, 1, #model.lines, 1, {}))
  local is_explained = model.is_white and not model.is_full and #driven == 0 and #all > 0
  local fault = not is_explained and not record.inputs and chaos_in(record) or nil
  local explained = fault
  for k, term in ipairs(all) do
    term.mark = fault or term.mark or doubt_of(record, term, all, k > #model.lines)
    term.remedy, explained = REMEDIES[term.mark], explained or EXPLANATIONS[term.mark] and term.mark
  end
  advice[1] = EXPLANATIONS[explained]
  if #all == 0 and #(model.polynomial or {}) < 2 then
    local is_short = model.driven and model.driven.is_too_short or #record.y < FEW_TURNS
    model.level_mark = fault or is_short and "record too short" or "noise alone"
    advice[1] = advice[1] or "No rate stands out of the noise: the one entry is the mean."
  end
  if model.is_full then advice[#advice + 1] = "The search ended at its most terms, and the record may hold more." end
  local shown = record.shown.values
  advice[#advice + 1] = not (is_explained or record.observe or core.find_nonfinite(shown)) and angle_in(shown) or nil
  if record.inputs then advice[#advice + 1] = "A forecast holds the inputs at their means." end
  return advice
end

---@param record skoop.Record
---@param model skoop.RecordModel
---@return string
local function described(record, model)
  local parts, driven = {}, model.driven and #model.driven.terms or 0
  if #model.lines > 0 then parts[1] = ("%d exponential term%s"):format(#model.lines, #model.lines > 1 and "s" or "") end
  parts[#parts + 1] = TRENDS[#(model.polynomial or {}) - 1]
  if driven > 0 then
    parts[#parts + 1] = ("%d state%s%s driven by noise%s%s"):format(driven, driven > 1 and "s" or "",
      model.functions and " among learned functions," or "", record.inputs and " and the inputs" or "",
      model.driven.is_closed and ", in a closed loop" or "")
  end
  parts[#parts + 1] = driven == 0 and (model.is_white == false and "coloured noise" or "white noise") or nil
  return #parts > 1 and table.concat(parts, ", ", 1, #parts - 1) .. " and " .. parts[#parts] or parts[1]
end

---@param x any
---@param options skoop.RecordOptions checked
---@param caller string
---@return skoop.Spectrum
return function(x, options, caller)
  local record = record_of(x, options, caller)
  local model, name = solve(record, options.method, caller)
  series.tidy(record)
  local advice, notes, info = judge(record, model), record.notes, record.info
  series.tidy(record)
  local source = source_of(record, model)
  info.method, info.model, info.delays = name, described(record, model), source.basis.window
  info.trend = #(model.polynomial or { 0 }) - 1
  notes[#notes + 1] = model.note
  table.insert(advice, 1, ("Model: %s."):format(info.model))
  if notes[1] then table.insert(advice, 2, ("Data: %s."):format(table.concat(notes, "; "))) end
  source.info, source.trust.advice = info, advice
  source.origin = ("%s, %d samples%s"):format(name, info.samples,
    info.channels > 1 and (" of %d channels"):format(info.channels) or "")
  return spectrum.new(source)
end
