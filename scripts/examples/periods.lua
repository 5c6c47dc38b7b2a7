-- From a CSV file to the periods in it, and a forecast.
--   scripts/run.sh scripts/examples/periods.lua                             a made-up tide gauge
--   scripts/run.sh scripts/examples/periods.lua FILE COLUMN DT DELAYS [RANK]    your own series
local sk = require "skoop"

local path, column = arg[1], arg[2]
local dt, delays, rank = tonumber(arg[3] or 1), tonumber(arg[4] or 150), tonumber(arg[5] or "")

-- Thirty days of hourly levels: the lunar, the solar and a daily tide, with noise and a few lost readings.
if not path then
  path, column = os.tmpname(), "level"
  local hour = sk.linspace(0, 719, 720)
  local level = 3 + sk.points.uniform({ lower = { -0.1 }, upper = { 0.1 }, count = #hour }):reshape(#hour)
  for _, tide in ipairs { { 12.42, 1 }, { 12, 0.45 }, { 23.93, 0.3 } } do
    level = level + tide[2] * sk.cos(2 * math.pi * hour / tide[1])
  end
  for lost = 100, 600, 125 do level[lost] = 0 / 0 end
  sk.write(path, { hour = hour, level = level }, { format = "csv" })
end

-- Delimiter, decimal mark and header are found from the file. An empty cell is NaN.
local data = sk.read(path, { format = "csv" })
local series = data:get(column or #data)
if not arg[1] then os.remove(path) end

-- One measured quantity is not the whole state, but a window of its delays stands in for it. The window should span
-- the longest period, and the longer it is, the closer the periods that it tells apart.
local function spectrum_of(samples)
  return sk.dmd(sk.data.hankel(samples, { dt = dt, delays = delays, missing = "interpolate" }), { rank = rank })
end

local s = spectrum_of(series)
print(s)
for _, entry in ipairs(s) do
  if entry.frequency > 0 then print(("period %.3f"):format(entry.period)) end
end

-- A forecast is worth what it does on data that it has not seen, so hold the last tenth back.
local known = #series - #series // 10
while series[known] ~= series[known] do known = known - 1 end -- it cannot start at a lost reading
local ahead = #series - known
local forecast = spectrum_of(series:slice { 1, known }):forecast { steps = ahead } -- row 1 is the last known sample
local squares, naive, count = 0, 0, 0
for k = 1, ahead do
  local truth = series[known + k]
  if truth == truth then
    squares, naive = squares + (forecast[k + 1][1] - truth) ^ 2, naive + (forecast[1][1] - truth) ^ 2
    count = count + 1
  end
end
print(("forecast of %d steps: RMS error %.3g, against %.3g for repeating the last value"):format(ahead,
  math.sqrt(squares / count), math.sqrt(naive / count)))

sk.plot.lines({
  { y = series:slice { known, -1 }, label = "measured", style = "points" },
  { y = forecast:slice(nil, 1), label = "forecast" },
}, { x = dt * sk.linspace(0, ahead, ahead + 1), xlabel = "time since the last known sample" })
