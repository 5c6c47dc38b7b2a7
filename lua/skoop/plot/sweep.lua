-- The panel of a sweep: one part of each branch against the parameter, with its radii.
local check = require "skoop.values.check"
local is_sweep = require("skoop.spectrum.sweep").is
local lists = require "skoop.engine.lists"
local pieces = require "skoop.plot.pieces"

local sweep = { rules = { part = { check.one_of("re", "im", "time", "frequency"), default = "re" },
  number = check.string } }

-- Each part's name, and its value at a rate.
local PARTS = {
  re = { "Re rate", function(re) return re end },
  im = { "Im rate", function(_, im) return im end },
  frequency = { "frequency", function(_, im) return im / (2 * math.pi) end },
  time = { "time of decay", function(re) return re < 0 and -1 / re or 0 / 0 end, is_logarithmic = true },
}

---@param result any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function sweep.panel(result, options, caller)
  if require("skoop.questions.result").is(result) then
    return require("skoop.plot.answers").sweep(result, options, caller)
  end
  check.that(is_sweep(result), result, caller .. ": the first argument", "a sweep, as from sys:sweep")
  local part, layers = PARTS[options.part], {}
  local doubted = pieces.empty_layer("crosses", "not converged", 7)
  for b = 1, result.rates.shape[2] do
    local line, lows, highs = pieces.empty_layer("both", "branch " .. b, b), {}, {}
    for i, x in ipairs(result.values) do
      local rate, radius = result.rates[i][b], result.errors[i][b]
      pieces.add(line, x, part[2](rate.re, rate.im))
      lows[i], highs[i] = part[2](rate.re - radius, rate.im - radius), part[2](rate.re + radius, rate.im + radius)
      if not result[i].info.converged then pieces.add(doubted, x, line.y[i]) end
    end
    layers = lists.joined(layers, pieces.with_bars(line, lows, highs))
  end
  layers[#layers + 1] = doubted
  return { layers = layers, xlabel = result.param, ylabel = part[1] .. ", with radii", logy = part.is_logarithmic }
end

return sweep
