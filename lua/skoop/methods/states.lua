-- A record of the labels of a chain's states. Any function of a label is a sum of indicators, so the slowest of their
-- combinations stand in for the record. The labels may hide states, since the driven modes look further back than a
-- step.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local modes = require "skoop.records.driven"
local radial = require "skoop.records.radial"
local series = require "skoop.records.series"
local source_of = require "skoop.records.source"
local whiten = require "skoop.numerics.whiten"
local windows = require "skoop.records.driven.windows"

local multiply = dense.multiply

local states = {}

-- The combinations that are kept.
local MOST_FUNCTIONS = 12

---@param problem skoop.Problem
---@return string?
function states.objection(problem)
  if problem.record.levels then return nil end
  return "the record is no series of labels; set states = true if it is"
end

---The combinations of the indicators, all but the last, that foretell most about the next label.
---@param record skoop.Record
---@param count integer of the labels
---@return skoop.Array?
local function slow_combinations(record, count)
  local index, counts = {}, {}
  for k, level in ipairs(record.levels) do
    index[level] = k
    counts[k] = core.zeros({ count }, false):totable()
  end
  local starts = core.record_windows(record, 2)
  if #starts == 0 then return nil end
  local labels = record.samples(core.range(#record.y)):reshape(#record.y):totable()
  for _, start in ipairs(starts:totable()) do
    local row, next_one = counts[index[labels[start + 1]]], index[labels[start + 2]]
    row[next_one] = row[next_one] + 1
  end
  local joint = core.to_array(counts, "the counts") / #starts
  local shares = dense.head((joint:sum(1) + joint:sum(2)) / 2, count - 1)
  local chance = dense.column(shares) * shares
  local covariance = dense.identity(count - 1) * (shares + dense.epsilon) - chance
  local correlations, combinations = whiten.correlations(covariance,
    dense.part(joint, 1, count - 1, 1, count - 1) - chance, covariance)
  return dense.columns(combinations, 1, math.min(#correlations, MOST_FUNCTIONS))
end

---The same modes as functions of the latest label alone, and with their shares of the label's value.
---@param driven skoop.DrivenModes of the combinations
---@param s skoop.Series the labels, and beside them the combinations
---@return skoop.DrivenModes
local function of_latest(driven, s)
  local starts = series.thinned(core.record_windows(driven.series, driven.depth), 1 << 16)
  local latest = windows.regression(driven.series, 1, starts + (driven.depth - 1), windows.values(driven, starts))
  local w, count = windows.new(s, 1), s.y.shape[2] - 1
  local own, with_label = dense.part(w.covariance, 2, count, 2, count), dense.part(w.covariance, 2, count, 1, 1)
  local value = least_squares.regress(own, with_label)
  for _, term in ipairs(driven.terms) do
    term.pattern = term.mode
    term.mode = multiply(term.pattern:reshape(1, count), value)[1]
  end
  return { terms = driven.terms, series = s, depth = 1, centre = w.mean, is_latest = true,
    weights = core.concat({ dense.rows(latest.weights, 1, 1) * 0, latest.weights }, 1) }
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function states.solve(problem)
  local record = problem.record
  local levels = core.to_array(record.levels, "the labels")
  local functions = radial.indicators((levels - record.mean[1]) * record.project[1][1])
  functions.combinations = slow_combinations(record, #levels)
  if not functions.combinations then return nil, { reason = "no label has a successor" } end
  local extended = radial.extended(functions, record.y)
  local driven = modes.of(record, dense.columns(extended, 2, extended.shape[2] - 1))
  if not driven.terms[1] then return source_of(record, { lines = {}, driven = driven }) end
  return source_of(record, { lines = {}, driven = of_latest(driven, series.with(record, extended)),
    functions = functions })
end

return states
