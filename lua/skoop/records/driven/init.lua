-- The modes of a record that noise, and perhaps known inputs, drive. Every method for records may ask for them.
local bands = require "skoop.records.driven.bands"
local core = require "skoop.core"
local likelihood = require "skoop.records.driven.likelihood"
local pencil = require "skoop.records.driven.pencil"
local series = require "skoop.records.series"

local modes = {}

-- For a first model, lines bridge the gaps of up to this many mean intervals.
local BRIDGED = 4

-- Oscillations that bands have checked go without the likelihood if a pass of it takes more than this many products,
-- which makes about a second in all.
local LIKELIHOOD_WORK = 2e5

---Modes that noise drives. The eigenfunctions are `(window - centre) weights`, for the latest `depth` samples of
---`series`, and have the variance 1.
---@class skoop.DrivenModes
---@field terms skoop.Term[] with conjugates
---@field series? skoop.Series
---@field depth? integer
---@field weights? skoop.Array
---@field centre? skoop.Array
---@field is_markov? boolean whether the samples are the state itself
---@field is_latest? boolean whether the eigenfunctions take only the latest sample
---@field is_closed? boolean whether the inputs answer the outputs
---@field rows? skoop.Array for each row of an interpolated `series`, the nearest row of the record, from 0
---@field errors? skoop.Array of the likelihood's predictions
---@field is_crowded? boolean whether it has more states, or a longer memory, than its windows can tell
---@field is_too_short? boolean whether the record has no room for a window
---@private

---@param analysis? skoop.Analysis
---@return skoop.DrivenModes
local function model_of(analysis)
  if not analysis then return { terms = {}, is_too_short = true } end
  return pencil.model(analysis, analysis.states)
end

---@param s skoop.Series
---@param analysis skoop.Analysis of the interpolated series
---@return skoop.DrivenModes
local function most_likely(s, analysis)
  local best, least = { terms = {} }, likelihood.of_noise(s)
  for states = 1, analysis.states do
    if states > #best.terms + series.PATIENCE or not likelihood.is_affordable(s, states) then break end
    local driven = pencil.model(analysis, states)
    local criterion = driven.terms[1] and likelihood.refine(s, driven) or math.huge
    if criterion < least then best, least = driven, criterion end
  end
  return best
end

---Interpolation smooths, and so biases a rate by up to its square, a step.
---@param driven skoop.DrivenModes
---@return skoop.DrivenModes
local function widened(driven)
  for _, term in ipairs(driven.terms) do
    term.radius = term.radius + math.abs(term.rate.re) * math.min(term.rate:abs(), 1)
  end
  return driven
end

---@param record skoop.Record
---@param s skoop.Series with gaps, or at uneven times
---@param outputs integer
---@return skoop.DrivenModes
local function of_broken(record, s, outputs)
  local reach = BRIDGED * (record.is_even and math.min(#s.y / math.max(series.count(s, 2), 1), BRIDGED) or 1)
  local smooth = series.resampled(s, reach)
  local analysis = pencil.analyse(smooth, outputs)
  local rough = model_of(analysis)
  local driven = rough
  local is_banded = not record.inputs and bands.are_needed(rough)
  if is_banded then driven = bands.refine(record, smooth, widened(rough)) end
  local is_dear = is_banded and #s.y * outputs * #rough.terms * #rough.terms > LIKELIHOOD_WORK
  if driven == rough and not is_dear then
    local is_exact = analysis and not record.inputs and not rough.is_crowded
      and likelihood.is_affordable(s, math.min(analysis.states, 4))
    local span = analysis and 2 * analysis.depth or 1
    if record.is_even and (not is_exact or series.count(s, span) >= series.MOSTLY * series.count(smooth, span)) then
      return model_of(pencil.analyse(s, outputs))
    end
    driven = is_exact and most_likely(series.with(s, series.centred(s.y)), analysis) or widened(model_of(analysis))
  end
  local rows = series.resampled(series.with(s, core.range(#s.y):reshape(#s.y, 1)), reach).y
  driven.rows = core.operations.floor(rows:reshape(#rows) + 0.5)
  return driven
end

---@param record skoop.Record
---@param y skoop.Array at the record's times
---@return skoop.DrivenModes
function modes.of(record, y)
  local outputs = y.shape[2]
  local s = series.with(record, record.inputs and core.concat({ y, record.inputs }, 2) or y)
  if not series.is_unbroken(record) then return of_broken(record, s, outputs) end
  local driven = model_of(pencil.analyse(s, outputs))
  if record.inputs or not bands.are_needed(driven) then return driven end
  return bands.refine(record, s, driven)
end

---The model of the whole range of frequencies at once, from the windows that cross no gap.
---@param record skoop.Record without inputs
---@return skoop.DrivenModes
function modes.unbanded(record) return model_of(pencil.analyse(series.with(record, record.y), record.y.shape[2])) end

---@param record skoop.Record which keeps the result, since several methods hold their own against it
---@return skoop.DrivenModes
function modes.of_record(record)
  record.linear = record.linear or modes.of(record, record.y)
  return record.linear
end

return modes
