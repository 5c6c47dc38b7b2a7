-- Inputs that answer the outputs, as a controller's do. Regressing them out of the future would take its noise along,
-- so the future is instead freed of them by a regression on the past, which feedback does not bias.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local least_squares = require "skoop.numerics.least_squares"
local series = require "skoop.records.series"
local whiten = require "skoop.numerics.whiten"
local windows = require "skoop.records.driven.windows"

local multiply, pick, places = dense.multiply, windows.pick, windows.places

local feedback = {}

---Whether more places of a window improve the prediction of some.
---@param w skoop.Windows
---@param target skoop.Array
---@param known skoop.Array
---@param more skoop.Array
---@return boolean
local function helps(w, target, known, more)
  ---@param ... skoop.Array
  ---@return number
  local function volume(...)
    local at = core.concat({ ... }, 1)
    return select(2, whiten.triangle(pick(w.covariance, at, at)))
  end
  local gain = volume(known, target) - volume(known) - volume(known, more, target) + volume(known, more)
  return gain * (w.count - #known - #more) > series.threshold(#target * #more, 1)
end

---The outputs must foretell the inputs, and later inputs must tell of an output. An input that repeats shows the first
---sign, and a past that is too shallow the second; feedback shows both.
---@param w skoop.Windows
---@param depth integer
---@return boolean
function feedback.is_present(w, depth)
  local past = places(w, 0, depth - 1, "all")
  return w.channels > w.outputs
    and helps(w, places(w, depth, depth, "inputs"), places(w, 0, depth - 1, "inputs"),
      places(w, 0, depth - 1, "outputs"))
    and helps(w, places(w, depth, depth, "outputs"), past, places(w, depth + 1, 2 * depth, "inputs"))
end

---The covariance of the windows when each output of the future is without what the future's earlier samples add to it.
---@param w skoop.Windows
---@param depth integer
---@return skoop.Array
function feedback.opened(w, depth)
  local past, width = places(w, 0, depth - 1, "all"), #w.covariance
  local weights = least_squares.regress(pick(w.covariance, past, past),
    pick(w.covariance, past, places(w, depth, depth, "outputs")))
  local map = dense.identity(width)
  for ahead = 1, depth - 1 do
    local latest = dense.rows(weights, (depth - ahead) * w.channels + 1, ahead * w.channels)
    local outputs = windows.placed(w, dense.identity(w.outputs), places(w, depth + ahead, depth + ahead, "outputs"))
    map = map - multiply(windows.placed(w, latest, places(w, depth, depth + ahead - 1, "all")), outputs, "N", "T")
  end
  return multiply(multiply(map, w.covariance, "C"), map)
end

return feedback
