-- The parts of each eigenvalue's error, and the 95% radius that they add up to. docs/dmd.md explains them.
local Fit = require "skoop.dmd.fit"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local influence = require "skoop.dmd.influence"
local match = require "skoop.numerics.match"
local snapshots = require "skoop.snapshots"
local student = require("skoop.numerics.radius").student

local operations = core.operations

local radii = {}

-- The blocks of a jackknife: enough that Student's t is near 2, and few enough to be long beside the data's memory.
-- A system's rows lie along one slow path, so they get fewer.
local column_blocks, row_blocks = 24, 10

-- With fewer blocks, or fewer samples beyond the rank, a spread is too uncertain to give a radius.
local fewest_blocks, fewest_spare = 5, 3

-- The parts are estimates themselves. scripts/bench/calibration.lua shows what this margin achieves.
local margin = 1.2

---@param spread skoop.Spread
---@return skoop.Array
local function radius_of(spread)
  return operations.sqrt(spread.variance) * student(spread.freedom)
end

---For each of `values`, the nearest of `others`.
---@param values skoop.Array
---@param others skoop.Array
---@return skoop.Array
local function nearest(values, others)
  local found = values:copy()
  for i = 1, #values do found[i] = others[match.nearest(others, values[i])] end
  return found
end

---How far the eigenvalues move when the cut is halved or doubled.
---@param fit skoop.Fit
---@return skoop.Array|number
local function truncation(fit)
  local s, r, values = fit.s, fit.rank, fit.values
  local held = dense.count_above(s, fit.rounding)
  if held <= r then return 0 end
  local higher = math.min(math.max(dense.count_above(s, fit.cut / 2), r + 2), 2 * r + 8, held)
  local shift = (nearest(values, fit:values_at(higher)) - values):abs()
  local lower = dense.count_above(s, fit.cut * 2)
  if lower > 0 and lower < r then
    local fewer = nearest(values, fit:values_at(lower))
    -- An eigenvalue that the lower rank lacks altogether has not moved.
    local persists = operations.eq(nearest(fewer, values), values)
    shift = operations.max(shift, (fewer - values):abs() * persists)
  end
  return shift
end

---The bias that noise in X causes, which is of second order: the mean shift under one more draw of it and under
---its negative, which are the two half-ensembles.
---@param fit skoop.Fit
---@return skoop.Array
local function noise_bias(fit)
  local data, noise, sum = fit.data, snapshots.noise(fit.data), 0
  for _, mean in ipairs { data.mean + noise, data.mean - noise } do
    local half = Fit.new(data, snapshots.columns_with(data, mean), fit.weights)
    sum = sum + nearest(fit.values, half:values_at(math.min(fit.rank, dense.count_above(half.s, 0))))
  end
  return (sum / 2 - fit.values):abs()
end

---@class skoop.ErrorParts
---@field sampling? skoop.Array from the batches of paths
---@field samples? skoop.Array from the choice of rows, points or record
---@field bias? skoop.Array from noise in X
---@field residual? skoop.Array
---@field scale skoop.Array
---@field gap skoop.Array the distance to the nearest other eigenvalue
---@field truncation skoop.Array|number
---@field step? skoop.Array
---@field rounding skoop.Array
---@field total? skoop.Array absent with `reason`
---@field reason? string
---@field misfit? skoop.Misfit
---@field noise? skoop.Array see influence.of_batches
---@private

---Sets `samples` and `misfit`, or `reason` if the fit leaves too little over to judge it by.
---@param fit skoop.Fit
---@param parts skoop.ErrorParts
local function add_samples(fit, parts)
  local data, m = fit.data, fit.columns.count
  if data.layout.rows_are_states then
    local rows = fit.columns.length // data.blocks
    if fit.columns.length < fit.rank + fewest_spare or rows < fewest_blocks then
      parts.reason = "the rank leaves too few rows over to estimate it from"
    else
      parts.samples = radius_of(influence.of_rows(fit, math.min(rows, row_blocks)))
    end
  elseif data.layout.is_sequence and data.batches then
    return -- the columns are not samples: all their noise is in the batches
  elseif m < math.max(fit.rank + fewest_spare, fewest_blocks) then
    parts.reason = "the rank leaves too few snapshots over to estimate it from"
  else
    -- How many columns share a sample; absent for pairs that were drawn one by one.
    local span = data.layout.is_sequence and (data.delays or data.lag or 1)
      or data.measured and core.record_lag(fit.columns) or nil
    local blocks = span and math.min(math.max(m // span, fewest_blocks), column_blocks, m) or 1
    local misfit = influence.of_columns(fit, blocks, span)
    parts.misfit, parts.bias, parts.samples = misfit, misfit.bias, radius_of(span and misfit.blocks or misfit.single)
  end
end

---What an error of each eigenvalue is compared with, in units of the value: the greater of its distances from 1 (in
---the logarithm) and from the nearest other eigenvalue.
---@param fit skoop.Fit
---@return { scale: skoop.Array, gap: skoop.Array }
local function scales(fit)
  local values, list, least = fit.values, core.zeros({ fit.rank }, false), core.zeros({ fit.rank }, false)
  for i = 1, #values do
    local value, gaps = values[i], (values - values[i]):abs()
    gaps[i] = math.huge
    least[i] = gaps:min()
    local size = value:abs()
    local gap = #values > 1 and math.min(least[i], size) or size / fit.columns.count
    list[i] = size > 0 and math.max(size * operations.log(value):abs(), gap) or 0
  end
  return { scale = list, gap = least }
end

---@param fit skoop.Fit
---@param residuals skoop.Array of the Ritz pairs
---@return skoop.ErrorParts # in units of the value
function radii.estimate(fit, residuals)
  local data, parts = fit.data, scales(fit)
  fit:left()
  if fit.defective then parts.reason = "the operator is defective" else add_samples(fit, parts) end
  if parts.reason then return parts end
  parts.truncation, parts.rounding = truncation(fit), influence.of_rounding(fit)
  local move = (data.batches or data.step_shift) and influence.linearise(fit)
  if data.step_shift then parts.step = move(data.step_shift):abs() end
  if data.batches then
    local spread
    spread, parts.noise = influence.of_batches(fit, move)
    parts.sampling = radius_of(spread)
    if data.layout.is_sequence then parts.bias = noise_bias(fit) end
  end
  -- Modes that no rank resolves still show in the residual, and shift the value by about its square over their
  -- distance (the bound of Kato and Temple). They are taken to lie at a third of the scale.
  local noise = data.layout.rows_are_states and parts.noise or 0
  local unexplained = operations.max(residuals * residuals - noise, 0)
  parts.residual = unexplained / operations.max(parts.scale / 3, operations.sqrt(unexplained) + 1e-300)
  -- Each row or point has paths of its own, so `samples` holds the sampling error too: they are not added.
  local random = operations.max(parts.sampling or parts.samples, parts.samples or 0)
  local systematic = operations.max(parts.truncation + (parts.bias or 0), parts.residual)
  parts.total = core.join_parts(random, systematic):abs() * margin + (parts.step or 0) + parts.rounding
  return parts
end

return radii
