-- The panels of the evidence for a record's spectrum: its power, and the rates of other models against their order.
local check = require "skoop.values.check"
local dense = require "skoop.values.dense"
local evidence = require "skoop.records.check"
local pieces = require "skoop.plot.pieces"

local checks = { rules = { channel = { check.count, default = 1 }, part = check.one_of("power", "orders") } }

-- The power is drawn down to this share of the least that was measured.
local DEPTH = 0.1

---@param s skoop.Spectrum
---@param entry skoop.Entry
---@return boolean # whether it is neither the constant nor a conjugate
local function is_shown(s, entry) return entry.damping ~= nil and (entry.frequency >= 0 or not s._source.is_real) end

---@param s skoop.Spectrum
---@param channel integer
---@return skoop.PlotPanel
local function power_panel(s, channel)
  local frequencies, power = evidence.power(s, channel)
  local x, measured, fitted = frequencies:totable(), power:slice(nil, 1):totable(), power:slice(nil, 2):totable()
  local floor = DEPTH * power:slice(nil, 1):min()
  for k, value in ipairs(fitted) do fitted[k] = value > floor and value or 0 / 0 end
  local trusted, marked = pieces.empty_layer("rings", "trusted", 3), pieces.empty_layer("crosses", "marked", 7)
  for _, entry in ipairs(s) do
    if is_shown(s, entry) and entry.frequency >= x[1] and entry.frequency <= x[#x] then
      local place = math.floor((entry.frequency - x[1]) / math.max(x[#x] - x[1], 1e-300) * (#x - 1) + 1.5)
      pieces.add(entry.trusted and trusted or marked, entry.frequency, measured[place])
    end
  end
  return { xlabel = "frequency", ylabel = "power of channel " .. channel, logy = true, layers = {
    { style = "thin", label = "measured", color = 1, x = x, y = measured },
    { style = "lines", label = "fitted", color = 2, x = x, y = fitted }, trusted, marked,
  } }
end

---Modes stand in columns, and what only fits the noise scatters. Rates that do not turn are told apart by their decay.
---@param s skoop.Spectrum
---@return skoop.PlotPanel
local function orders_panel(s)
  local has_waves, found, top = false, evidence.orders(s), 1
  for _, entry in ipairs(s) do has_waves = has_waves or entry.trusted and entry.frequency ~= 0 end
  ---@param rate skoop.Complex
  ---@return number
  local function place_of(rate) return has_waves and rate.im / (2 * math.pi) or -rate.re end
  local sure, loose = pieces.empty_layer("points", "decay known", 1), pieces.empty_layer("dots", "decay loose")
  local listed, highest = pieces.empty_layer("thin", "trusted", 3), evidence.highest(s) / s.dt
  for _, point in ipairs(found) do
    top = math.max(top, point.order)
    if (point.rate.im >= 0 or not s._source.is_real) and point.rate:abs() <= highest then
      local is_sure = point.radius < math.max(math.abs(point.rate.re), point.rate:abs() / 100)
      pieces.add(is_sure and sure or loose, place_of(point.rate), point.order)
    end
  end
  for _, entry in ipairs(s) do
    if is_shown(s, entry) and entry.trusted then
      pieces.add_segment(listed, place_of(entry.rate), 0, place_of(entry.rate), top + 1)
    end
  end
  pieces.add(listed, place_of(s[1].rate * 0), 0)
  return { xlabel = has_waves and "frequency" or "decay rate", ylabel = "order of an independent model",
    layers = { listed, loose, sure } }
end

---Sparse times have no windows for other models. A true period folds the samples onto one curve instead.
---@param s skoop.Spectrum
---@param channel integer
---@return skoop.PlotPanel? # absent unless the times are uneven and there is a tone
local function folded_panel(s, channel)
  local shown, tone = s._source.basis:shown(), nil
  for _, entry in ipairs(s) do
    if entry.kind == "tone" and entry.frequency > 0 and (not tone or entry.frequency < tone.frequency) then
      tone = entry
    end
  end
  if not (tone and s._source.is_continuous) then return nil end
  local turns = (shown.times - shown.times[1]) * tone.frequency % 1
  return { xlabel = ("share of the period %.8g"):format(tone.period), ylabel = "channel " .. channel, layers = {
    { style = "points", label = "measured", color = 1, x = turns:totable(),
      y = shown.values:slice(nil, channel).re:totable() },
    { style = "crosses", label = "fitted", color = 2, x = dense.take(turns, shown.rows):totable(),
      y = shown.fitted:slice(nil, channel).re:totable() },
  } }
end

---@param s any
---@param options table
---@param caller string
---@return skoop.PlotPanel
function checks.panel(s, options, caller)
  local channel = options.channel
  pieces.record_of(s, channel, caller)
  if #s == 0 then check.fail("%s: the spectrum is empty", caller) end
  if options.part ~= "orders" then return power_panel(s, channel) end
  return folded_panel(s, channel) or orders_panel(s)
end

return checks
