-- The modes of a record that noise, and perhaps known inputs, drive. Every method for records may ask for them.
local core = require "skoop.core"
local likelihood = require "skoop.records.driven.likelihood"
local pencil = require "skoop.records.driven.pencil"
local series = require "skoop.records.series"

local modes = {}

-- For a first model, lines bridge the gaps of up to this many mean intervals.
local BRIDGED = 4

-- Gaps cost little if the windows that miss them are this share of all.
local CLEAR_SHARE = 0.8

-- The likelihood tries this many sizes beyond the best so far.
local PATIENCE = 2

---Modes that noise drives. The eigenfunctions are `(window - centre) weights`, for the latest `depth` samples of
---`series`, and have the variance 1.
---@class skoop.DrivenModes
---@field terms skoop.Term[] with conjugates
---@field series? skoop.Series
---@field depth? integer
---@field weights? skoop.Array
---@field centre? skoop.Array
---@field is_markov? boolean whether the samples are the state itself
---@field is_closed? boolean whether the inputs answer the outputs
---@field rows? skoop.Array for each row of an interpolated `series`, the nearest row of the record, from 0
---@field errors? skoop.Array of the likelihood's predictions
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
    if states > #best.terms + PATIENCE or not likelihood.is_affordable(s, states) then break end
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
---@param y skoop.Array at the record's times
---@return skoop.DrivenModes
function modes.of(record, y)
  local outputs = y.shape[2]
  local s = series.with(record, record.inputs and core.concat({ y, record.inputs }, 2) or y)
  if series.is_unbroken(record) then return model_of(pencil.analyse(s, outputs)) end
  local reach = BRIDGED * (record.is_even and math.min(#y / math.max(series.count(s, 2), 1), BRIDGED) or 1)
  local smooth = series.resampled(s, reach)
  local analysis = pencil.analyse(smooth, outputs)
  local is_exact = analysis and not record.inputs and likelihood.is_affordable(s, math.min(analysis.states, 4))
  if record.is_even then
    local span = analysis and 2 * analysis.depth or 1
    if not is_exact or series.count(s, span) >= CLEAR_SHARE * series.count(smooth, span) then
      return model_of(pencil.analyse(s, outputs))
    end
  end
  local driven = is_exact and most_likely(series.with(s, series.centred(y)), analysis) or widened(model_of(analysis))
  local rows = series.resampled(series.with(s, core.range(#y):reshape(#y, 1)), reach).y
  driven.rows = core.operations.floor(rows:reshape(#rows) + 0.5)
  return driven
end

---@param record skoop.Record which keeps the result, since several methods hold their own against it
---@return skoop.DrivenModes
function modes.of_record(record)
  record.linear = record.linear or modes.of(record, record.y)
  return record.linear
end

return modes
