-- The panel of a mode's shape: colours over a field, or a curve over the channels.
local check = require "skoop.values.check"
local core = require "skoop.core"
local modal = require "skoop.spectrum.modal"
local pieces = require "skoop.plot.pieces"

local mode = { rules = {
  index = check.any, part = { check.one_of("re", "im", "abs", "arg"), default = "re" }, layer = check.count,
} }

---@param s skoop.Spectrum
---@param index any
---@param caller string
---@return skoop.Entry
local function entry_of(s, index, caller)
  if #s == 0 then check.fail("%s: the spectrum is empty", caller) end
  if index then return s[pieces.index_of(s, index, caller)] end
  local best = s[1]
  for _, entry in ipairs(s) do
    if entry.damping and (not best.damping or (entry.amplitude or 0) > (best.amplitude or 0)) then best = entry end
  end
  return best
end

---@param s any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function mode.panel(s, options, caller)
  local entry = entry_of(pieces.check_spectrum(s, caller .. ": the first argument"), options.index, caller)
  local shape = modal.shape_of(entry)
  if not shape then check.fail("%s: this spectrum has no modes", caller) end
  local values = core.operations[options.part](shape)
  if #values.shape == 3 then
    local layers = values.shape[3]
    values = values:slice(nil, nil, check.whole(1, layers)(options.layer or (layers + 1) // 2, caller .. ": layer"))
  elseif options.layer then
    check.fail("%s: layer needs a field of three axes", caller)
  end
  local panel
  if #values.shape == 2 then
    local axes = { core.range(values.shape[2]) + 1, core.range(#values) + 1 }
    panel = pieces.fill({ xlabel = "column", ylabel = "row" }, axes, values, options.part)
    panel.scale.signed = options.part ~= "abs"
  else
    local curve = { style = "both", color = 1, x = (core.range(#values) + 1):totable(), y = values:totable() }
    panel = { layers = { curve }, xlabel = "channel", ylabel = options.part }
  end
  panel.title = ("frequency %.6g, damping %.3g%s"):format(entry.frequency, entry.damping or 0,
    entry.doubt and " ? " .. entry.doubt or "")
  return panel
end

return mode
