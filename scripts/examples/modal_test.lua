-- From a measured file to a table of modes, a plot of the evidence, and a CSV file.
--   scripts/run.sh scripts/examples/modal_test.lua [FOLDER]             a made-up hammer test of a beam
--   scripts/run.sh scripts/examples/modal_test.lua FOLDER FILE DT       your own: a column for each sensor
local sk = require "skoop"

local folder, path, dt = arg[1] or ".", arg[2], tonumber(arg[3] or 1 / 2000)

-- A simply supported beam has modes at 1, 4 and 9 times its lowest frequency, with sines for shapes. Four sensors wait
-- a tenth of a second for the blow, and its first swings overload them.
if not path then
  path = folder .. "/hammer.csv"
  local t, places = sk.linspace(0, 1.7995, 3600):reshape(3600, 1), sk.array { 0.15, 0.4, 0.6, 0.8 }
  local motion = 0
  for k, damping in ipairs { 0.012, 0.008, 0.005 } do
    local turn = 2 * math.pi * 23 * k * k
    motion = motion + sk.exp(t * (-damping * turn)) * sk.sin(t * turn) * sk.sin(places * (k * math.pi)) / k
  end
  local noise = sk.points.uniform { lower = sk.zeros(4) - 0.01, upper = sk.zeros(4) + 0.01, count = 3800, seed = 1 }
  local x = sk.concat({ sk.zeros(200, 4), motion }, 1) + noise
  sk.write(path, (sk.abs(x + 1.1) - sk.abs(x - 1.1)) / 2, { names = { "a", "b", "c", "d" } })
end

-- A CSV file gives a data set, whose `get` is all its numbers, one sample a row. An .npy file gives that array itself.
local data = sk.read(path)
local x = data.shape and data or data:get()

-- The time between samples is all that the call needs. The lines below its table say what it found in the data: here
-- the silence and the clipped samples, which it leaves out.
local s = sk.data.spectrum(x, { dt = dt, missing = "skip" })
print(table.concat(s.advice, "\n"))

-- One row a mode. Each +- is a 95% radius, and a row with a ? should not be reported.
local modes = s:modal()
print(modes)

-- Shapes that the sensors tell apart have small numbers off the diagonal.
if #modes > 0 then print(sk.mac(modes)) end

-- Look before you believe. Every peak of the measured power should have a fitted curve on it, and every trusted mode
-- should stand in a column of points.
sk.plot.check(s, { file = folder .. "/check.png" })

-- The file keeps the errors and the marks beside the numbers.
sk.write(folder .. "/modes.csv", modes)
print(("wrote %s/check.png and %s/modes.csv"):format(folder, folder))
