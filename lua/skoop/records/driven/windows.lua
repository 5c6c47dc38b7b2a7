-- The covariances of an evenly sampled series' windows, and the autoregressions that follow from them.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local series = require "skoop.records.series"
local whiten = require "skoop.numerics.whiten"

local multiply = dense.multiply

local windows = {}

-- The past holds at most this many numbers, whose factorisations then take milliseconds; and the record at least this
-- many windows for each of them, which keeps chance correlations below 0.6.
local MOST_WIDTH, WINDOWS_A_NUMBER = 128, 12

-- The numbers of the past among which an autoregression's order is first sought, since most need no more.
local FIRST_WIDTH = 16

-- A past is this many times as deep as that order, which leaves room for what the criterion passes over.
windows.DEEPER = 1.5

---The covariances of a series' windows. Its first `outputs` channels are measured, and the rest are known inputs.
---@class skoop.Windows
---@field series skoop.Series
---@field outputs integer
---@field channels integer
---@field count integer
---@field mean skoop.Array one row
---@field covariance skoop.Array
---@field grams skoop.Array of each batch, one below another
---@field sums skoop.Array a row for each batch
---@field counts skoop.Array the same
---@private

---Cuts the windows into batches of about equal weight, half by their number and half by their energy, so that a loud
---stretch does not leave the jackknife with one batch that matters.
---@param s skoop.Series
---@param span integer
---@param batches integer
---@return skoop.Array # the rows, from 0, at which all batches but the first begin
local function batch_edges(s, span, batches)
  local starts = core.record_windows(s, span)
  local energies = series.energies(core.take_rows(s.y, starts))
  local weights = core.running_sums(dense.column(energies + energies:mean() + 1e-300))
  local numbers = core.operations.ceil(weights / weights[#weights] * batches)
  return series.take(starts, core.places(series.moves(numbers)) + 1)
end

---@param s skoop.Series
---@param span integer
---@param outputs? integer all channels if left out
---@param batches? integer
---@return skoop.Windows
function windows.new(s, span, outputs, batches)
  local w = { series = s, outputs = outputs or s.y.shape[2], channels = s.y.shape[2] }
  local inner = batches and batch_edges(s, span, batches) or core.range(0)
  w.grams, w.sums, w.counts = core.record_gram(s, span, core.concat({ core.range(1), inner, core.range(1) + #s.y }, 1))
  local width = span * w.channels
  w.count = w.counts:sum()
  w.mean = w.sums:sum(1):reshape(1, width) / w.count
  local gram = multiply(w.counts * 0 + 1 / w.count, w.grams:reshape(#w.sums, width * width), "T")
  w.covariance = gram:reshape(width, width) - multiply(w.mean, w.mean, "C")
  return w
end

---The eigenfunctions of some driven modes.
---@param driven skoop.DrivenModes
---@param starts skoop.Array of their windows, from 0
---@param y? skoop.Array in place of their own series
---@return skoop.Array # a row for each window
function windows.values(driven, starts, y)
  return series.filter(y or driven.series.y, driven.weights, starts) - multiply(driven.centre, driven.weights)
end

---By how much some driven modes miss the samples that lie some steps after their windows.
---@param driven skoop.DrivenModes
---@param starts skoop.Array of the windows
---@param ahead integer
---@return skoop.Array
function windows.misses(driven, starts, ahead)
  local modes, y = {}, driven.series.y
  for k, term in ipairs(driven.terms) do
    modes[k] = term.mode * core.operations.exp(core.complex(math.min(term.rate.re, 0), term.rate.im) * ahead)
  end
  local foretold = multiply(windows.values(driven, starts), core.to_array(modes, "the modes"))
  local later = dense.columns(core.take_rows(y, starts + (driven.depth - 1 + ahead)), 1, #modes[1])
  return later - dense.columns(driven.centre, 1, #modes[1]) - (y.is_complex and foretold or foretold.re)
end

---The functions of a series' windows that come nearest to some values.
---@param s skoop.Series
---@param depth integer
---@param lasts skoop.Array the rows, from 0, at which the windows end
---@param values skoop.Array a row for each
---@return skoop.DrivenModes # without `terms`
function windows.regression(s, depth, lasts, values)
  local known = series.windows(s.y, depth, lasts - (depth - 1))
  local centre = known:mean(1):reshape(1, known.shape[2])
  known = known - centre
  local weights = least_squares.regress(multiply(known, known, "C"), multiply(known, values, "C"))
  return { series = s, depth = depth, weights = weights, centre = centre }
end

---The places in a window, from 0, of some channels of the samples `first` to `last`, which count from 0.
---@param w skoop.Windows
---@param first integer
---@param last integer may be below `first`
---@param which "outputs"|"inputs"|"all"
---@return skoop.Array
local function places(w, first, last, which)
  local samples = core.range(math.abs(last - first) + 1) * (last < first and -1 or 1) + first
  local channels = which == "inputs" and core.range(w.channels - w.outputs) + w.outputs
    or core.range(which == "all" and w.channels or w.outputs)
  return (dense.column(samples) * w.channels + channels):reshape(#samples * #channels)
end

---@param a skoop.Array
---@param rows skoop.Array
---@param columns skoop.Array
---@return skoop.Array
local function pick(a, rows, columns) return core.take_rows(core.take_rows(a, rows):t(), columns):t() end

windows.places, windows.pick = places, pick

---A combination of some places as one of the whole window.
---@param w skoop.Windows
---@param weights skoop.Array
---@param at skoop.Array
---@return skoop.Array
function windows.placed(w, weights, at)
  return multiply(core.operations.eq(dense.column(core.range(#w.covariance)), at), weights)
end

---The covariance after the inputs of some samples have been regressed out.
---@param w skoop.Windows
---@param first integer
---@param last integer
---@return skoop.Array covariance
---@return fun(weights: skoop.Array): skoop.Array # from a combination of a window to the same of what is left
function windows.without_inputs(w, first, last)
  if w.channels == w.outputs then return w.covariance, function(weights) return weights end end
  local inputs = places(w, first, last, "inputs")
  local root = windows.placed(w, whiten.triangle(pick(w.covariance, inputs, inputs)), inputs)
  local explained = multiply(root, w.covariance, "C")
  return w.covariance - multiply(explained, explained, "C"),
    function(weights) return weights - multiply(root, multiply(explained, weights)) end
end

---The orders of the autoregressions with the best criteria of Akaike and of Schwarz, up to a depth.
---@param w skoop.Windows of depth + 1 samples
---@param depth integer
---@return integer generous
---@return integer strict
---@return number cost of the strict one, as twice a negative log-likelihood a sample
local function autoregression(w, depth)
  local past, now = places(w, depth - 1, 0, "all"), places(w, depth, depth, "outputs")
  local covariance = windows.without_inputs(w, depth, depth)
  local gains = multiply(whiten.triangle(pick(covariance, past, past)), pick(covariance, past, now), "C")
  local left, orders, least = pick(covariance, now, now), { 0, 0 }, {}
  for order = 0, depth do
    if order > 0 then
      local gain = dense.rows(gains, (order - 1) * w.channels + 1, w.channels)
      left = left - multiply(gain, gain, "C")
    end
    local cost = w.count * select(2, whiten.triangle(left))
    for k, price in ipairs { 2, math.log(w.count) } do
      local total = cost + price * order * w.channels * w.outputs
      if total < (least[k] or math.huge) then orders[k], least[k] = order, total end
    end
    if order > 2 * orders[1] + FIRST_WIDTH then break end
  end
  return orders[1], orders[2], least[2] / w.count
end

---@param depth integer
---@return integer # the offset at which the rates are checked
function windows.offset_for(depth) return (depth + 1) // 2 end

---@param depth integer
---@return integer
function windows.span_for(depth) return 2 * depth + windows.offset_for(depth) + 1 end

---The deepest window that a series supports; 0 if there is none.
---@param s skoop.Series
---@return integer
function windows.deepest(s)
  local channels = s.y.shape[2]
  local low, high = 0, math.max(MOST_WIDTH // channels, 2)
  while low < high do
    local depth = (low + high + 1) // 2
    local count = series.count(s, windows.span_for(depth))
    local fewest = math.max(series.USED_SHARE * #s.y, WINDOWS_A_NUMBER * depth * channels)
    if count >= (depth > 1 and fewest or 4 * channels + 4) then
      low = depth
    else
      high = depth - 1
    end
  end
  return low
end

---The same orders, sought in ever deeper windows.
---@param s skoop.Series
---@param outputs integer
---@param deepest integer
---@return integer generous
---@return integer strict
---@return number cost
function windows.orders(s, outputs, deepest)
  local tried = math.max(FIRST_WIDTH // outputs, 2)
  while true do
    tried = math.min(tried, deepest)
    local generous, strict, cost = autoregression(windows.new(s, tried + 1, outputs), tried)
    if tried == deepest or windows.DEEPER * generous < tried then return generous, strict, cost end
    tried = 2 * tried
  end
end

---What an autoregression on all channels leaves of a sample, as twice a negative log-likelihood with the price of its
---coefficients.
---@param s skoop.Series
---@return number cost infinite if the series is too short
function windows.foresight(s)
  local deepest = windows.deepest(s)
  if deepest == 0 then return math.huge end
  return (select(3, windows.orders(s, s.y.shape[2], deepest)))
end

return windows
