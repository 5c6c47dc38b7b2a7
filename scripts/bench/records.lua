-- sk.data.spectrum on one thread: beside the same fits in NumPy and SciPy, and on long and on wide records.
local families = require "tests.records.families"
local measure = require "scripts.bench.measure"
local sk = require "skoop"

local DT = 0.02

sk.threads(1)

local function noise(count, channels)
  return sk.points.uniform { lower = sk.zeros(channels) - 1, upper = sk.zeros(channels) + 1, count = count, seed = 1 }
end

local function times(count) return sk.linspace(0, (count - 1) * DT, count):reshape(count, 1) end

-- Each makes a record whose slowest frequency is 5.
local KINDS = {
  exponentials = function(count, channels)
    local t, phase = times(count), sk.linspace(0, 3, channels + 1):slice { 2 }
    local x = noise(count, channels) * 0.1
    for k, frequency in ipairs { 5, 12, 21 } do
      x = x + sk.exp(t * (-3 * k / (count * DT))) * sk.cos(t * frequency + phase * k) / k
      collectgarbage()
    end
    return x
  end,
  subspace = function(count)
    local spring = sk.sde { dim = 2, diffusion = { 0, 5 },
      drift = function(x) return { x[2], -25.04 * x[1] - 0.4 * x[2] } end }
    local path = spring:simulate { x0 = { 0, 0 }, dt = DT, steps = count - 1, seed = 1 }
    return path:slice(nil, { 1, 1 }) + noise(count, 1) * 0.3
  end,
}

local function timer(x, method)
  return function()
    local s
    local seconds = measure.processor(function() s = sk.data.spectrum(x, { dt = DT, method = method }) end)
    assert(math.abs(s:nearest { rate = 5 * sk.i }.rate.im - 5) < 0.1, "the frequency is wrong")
    return seconds
  end
end

-- Memory is that of a whole process, so each large record has its own, which reads it from a file.
if arg[1] then
  local x = sk.read(arg[1])
  local seconds, size = timer(x)(), #x * x.shape[2] * 8 / 2 ^ 20
  return print(("%.2f s, %.0f MB for %.0f MB; memory over its allowance %s"):format(seconds, measure.peak(), size,
    measure.verdict(measure.peak() / math.max(200, 100 + 4 * size), 1, true)))
end

local base = os.tmpname()
for _, case in ipairs { { "exponentials", 1000, 1 }, { "exponentials", 10000, 1 }, { "exponentials", 400, 64 },
  { "subspace", 20000, 1 }, { "subspace", 200000, 1 } } do
  local x = KINDS[case[1]](case[2], case[3])
  local depth = sk.data.spectrum(x, { dt = DT }).info.delays
  sk.write(base .. ".npz", { x = x, dt = sk.array { DT }, depth = sk.array { depth } })
  local theirs, frequency = measure.one_thread(("records.py %s %s.npz"):format(case[1], base))
  assert(math.abs(frequency - 5) < 0.1, "Python gives another frequency")
  local whole, ours = measure.least(3, timer(x), timer(x, case[1]))
  print(("%-12s %6d x %-2d whole call %.3f s, this method %.3f s, Python %.3f s, ratio %s"):format(case[1], case[2],
    case[3], whole, ours, theirs, measure.verdict(theirs / ours, 2)))
end

for _, case in ipairs { { "exponentials", 100000, 1 }, { "exponentials", 1000000, 1 }, { "subspace", 100000, 1 },
  { "subspace", 1000000, 1 }, { "exponentials", 300, 5000 }, { "exponentials", 300, 50000 } } do
  sk.write(base .. ".npy", KINDS[case[1]](case[2], case[3]))
  io.write(("%-12s %7d x %-5d "):format(table.unpack(case))):flush()
  assert(os.execute(("build/skoop scripts/bench/records.lua %s.npy"):format(base)))
end

-- The aims for hard records, and how the time grows: by at most 12 times for 10 times the samples, channels or lines.
local function seconds_for(x, options)
  options = options or { dt = 1 }
  return measure.least(2, function() return measure.processor(sk.data.spectrum, x, options) end)
end

local function lines(count, samples)
  local t, x = sk.linspace(0, samples - 1, samples), (noise(samples, 2) * sk.array { 0.02, 0.02 * sk.i }):sum(2)
  for k = 0, count - 1 do
    local frequency = -3 + 18 * (k // 3 + math.sin(k // 3) / 4) / count + 60 * (k % 3) / samples
    x = x + sk.exp(t * sk.complex(-8 / samples, frequency) + k * k * sk.i) * (1 + k % 4)
  end
  return x
end

local function tower(count, channels)
  local rates = {}
  for k = 1, 11 do rates[k] = sk.complex(-0.003, 1) * (0.03 * k) end
  math.randomseed(1)
  return (families.shaken(count, rates, channels))
end

local function with_gaps(x)
  x = x:copy()
  for row = 50, #x, 37 do x[row] = x[row] / 0 end
  return x
end

local function row(name, figure, aim) print(("%-64s %s"):format(name, measure.verdict(figure, aim, true))) end

local structure, hundred = tower(60000, 5), seconds_for(lines(100, 8192))
local whole = seconds_for(structure)
row("seconds for 11 driven modes, oversampled, 60000 x 5", whole, 2)
row("seconds for 100 lines in 8192 samples", hundred, 2)
row("seconds for an angle of 100000 samples", seconds_for((times(100000) * 7 + noise(100000, 1) * 0.1) % 6.2831853), 3)
row("those modes with gaps, over without", seconds_for(with_gaps(structure), { dt = 1, missing = "skip" }) / whole, 2)
row("those modes in 10 times the samples", seconds_for(tower(600000, 5)) / whole, 12)
row("those modes in 10 times the channels", seconds_for(tower(60000, 50)) / whole, 12)
row("100 lines in 10 times the samples", seconds_for(lines(100, 81920)) / hundred, 12)
row("10 times the lines in 81920 samples", seconds_for(lines(1000, 81920)) / seconds_for(lines(100, 81920)), 12)

for _, ending in ipairs { "", ".npz", ".npy" } do os.remove(base .. ending) end
