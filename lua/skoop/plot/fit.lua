-- The panel of a record: its samples, the model that was fitted to them, and below both the residual.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local pieces = require "skoop.plot.pieces"

local fit = { rules = {
  channel = { check.count, default = 1 }, part = { check.one_of("re", "im"), default = "re" },
} }

-- A picture has fewer columns of pixels than this. Of a longer series, the extremes of so many stretches are drawn.
local STRETCHES = 2000

-- The residual lies this share of the record's range below it.
local GAP = 0.08

---@param s any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function fit.panel(s, options, caller)
  local shown, channel = pieces.record_of(s, options.channel, caller), options.channel
  local values, fitted = shown.values:slice(nil, channel)[options.part], shown.fitted:slice(nil, channel)[options.part]
  local residual = dense.take(values, shown.rows) - fitted
  local least, greatest = core.extremes(fitted)
  local lowest, highest = core.extremes(residual)
  local level = least + lowest - GAP * (greatest - least) - highest
  -- Lines break where there is no fit.
  local model = core.zeros({ #values }, false) / 0
  for k, row in ipairs(shown.rows:totable()) do model[math.tointeger(row) + 1] = fitted[k] end
  local layers = {
    { style = #values > STRETCHES / 4 and "dots" or "points", label = "record", color = 1 },
    { style = "lines", label = "fit", color = 2 },
    { style = "thin", label = ("residual %+.3g"):format(level), color = 3 },
  }
  for k, y in ipairs { values, model, values - model + level } do
    pieces.thinned(layers[k], shown.times, y, STRETCHES)
  end
  return { layers = layers, xlabel = "t", ylabel = shown.values.shape[2] > 1 and "channel " .. channel or "x" }
end

return fit
