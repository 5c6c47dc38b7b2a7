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

---@param style string
---@param label string
---@param color? integer
---@param times skoop.Array
---@param values skoop.Array
---@return skoop.PlotLayer
local function layer_of(style, label, color, times, values)
  local layer, length = pieces.empty_layer(style, label, color), (#values + STRETCHES - 1) // STRETCHES
  ---@param x number
  ---@param y number
  local function add(x, y) layer.x[#layer.x + 1], layer.y[#layer.y + 1] = x, y end
  for first = 1, #values, length do
    local least, greatest = first, first
    for k = first + 1, math.min(first + length - 1, #values) do
      if values[k] < values[least] or values[least] ~= values[least] then least = k end
      if values[k] > values[greatest] or values[greatest] ~= values[greatest] then greatest = k end
    end
    add(times[math.min(least, greatest)], values[math.min(least, greatest)])
    if least ~= greatest then add(times[math.max(least, greatest)], values[math.max(least, greatest)]) end
  end
  return layer
end

---@param s any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function fit.panel(s, options, caller)
  local basis = pieces.check_spectrum(s, caller .. ": the first argument")._source.basis
  if not (basis and basis.shown) then check.fail("%s: the spectrum must be a result of sk.data.spectrum", caller) end
  local shown = basis:shown()
  local channel = check.whole(1, shown.values.shape[2])(options.channel, caller .. ": channel")
  local values, fitted = shown.values:slice(nil, channel)[options.part], shown.fitted:slice(nil, channel)[options.part]
  local residual = dense.take(values, shown.rows) - fitted
  local least, greatest = core.extremes(fitted)
  local lowest, highest = core.extremes(residual)
  local level = least + lowest - GAP * (greatest - least) - highest
  -- Lines break where there is no fit.
  local model = core.zeros({ #values }, false) / 0
  for k, row in ipairs(shown.rows:totable()) do model[math.tointeger(row) + 1] = fitted[k] end
  return {
    xlabel = "t", ylabel = shown.values.shape[2] > 1 and "channel " .. channel or "x",
    layers = {
      layer_of(#values > STRETCHES / 4 and "dots" or "points", "record", 1, shown.times, values),
      layer_of("lines", "fit", 2, shown.times, model),
      layer_of("thin", ("residual %+.3g"):format(level), 3, shown.times, values - model + level),
    },
  }
end

return fit
