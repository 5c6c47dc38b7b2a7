-- The rows of a record's Fourier transform that lie near some frequency, as a record of their own. The transform of
-- exp(rate t) over n samples is (1 - z^n) / (1 - z), with z = exp(rate - iw), so nothing is lost at the record's ends.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local fourier = require "skoop.numerics.fourier"
local series = require "skoop.records.series"

local pi = math.pi

local window = {}

-- Over the record, a line grows by at most this exponent.
local MOST_GROWTH = 10

---It has what the functions of fit.lua read of a record. A real record's rows are doubled, so that a coefficient is
---that of a whole cosine.
---@class skoop.Window: skoop.Series
---@field window { first: integer, size: integer, length: integer } as src/records/exponentials.h describes it
---@field degree integer
---@field frequencies skoop.Array angular, a column
---@field cells number how many of the rows are independent
---@field limits { decay: number, growth: number, lowest: number, highest: number } of the rates' parts
---@private

---@class skoop.WindowFit: skoop.ExponentialFit
---@field residual skoop.Array
---@field cost number twice the negative log-likelihood
---@private

---@param record skoop.Record
---@param transform skoop.Array from core.fourier
---@param centre number
---@param reach number
---@return skoop.Window # of the angular frequencies within `reach` of `centre`
function window.new(record, transform, centre, reach)
  local length = record.span + 1
  local size = fourier.size_for(length)
  local spacing = 2 * pi / size
  local half = math.ceil(reach / spacing)
  local first, count = math.floor(centre / spacing + 0.5) - half, 2 * half + 1
  local lowest, highest = first * spacing, (first + 2 * half) * spacing
  return {
    y = fourier.bins(transform, size, first, count) * ((record.y.is_complex and 1 or 2) / math.sqrt(size)),
    t = core.range(count), reach = 1, span = record.span, trajectories = 1, cells = count * length / size,
    window = { first = first, size = size, length = length }, degree = math.abs(centre) < 2 * reach and 4 or 3,
    frequencies = (dense.column(core.range(count)) + first) * spacing,
    limits = { decay = (lowest - highest) / 2, growth = MOST_GROWTH / length, lowest = lowest, highest = highest },
  }
end

---The best lines near some rates, under the noise that these leave.
---@param w skoop.Window
---@param rates skoop.Complex[]
---@param trials? integer
---@return skoop.WindowFit
function window.fit(w, rates, trials)
  local channels, weighting = w.y.shape[2], fit.weighting(w)
  if channels > 1 then
    weighting = fit.weighting(w, (series.noise(fit.residual(w, fit.project(weighting, rates, w.degree)))))
  end
  local f = fit.refine(w, weighting, { rates = rates, degree = w.degree }, series.TOLERANCE, trials)
  f.residual = fit.residual(w, f)
  f.cost = 2 * select(2, series.noise(f.residual)) * math.max(w.cells - w.degree - 1 - channels, 1)
  return f
end

return window
