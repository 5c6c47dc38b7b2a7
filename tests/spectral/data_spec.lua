local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, sampled = support.close, support.fails, support.sampled

local function two_tones(t) return math.exp(-0.05 * t) * math.cos(2 * t) + 0.5 * math.sin(5 * t + 1) end
local function rotation(t) return { math.cos(10 * math.pi * t), math.sin(10 * math.pi * t) } end

local function check_tones(s, tolerance)
  assert.equal(4, s.rank)
  for _, rate in ipairs { sk.complex(-0.05, 2), sk.complex(0, -5) } do
    close(rate, s:nearest { rate = rate }.rate, tolerance)
  end
end

describe("measured data", function()
  before_each(function() math.randomseed(4) end)

  it("give the frequency of a 5 Hz rotation, with both conjugates", function()
    local x = sampled(rotation, 200, 0.01)
    local cases = { sk.data.series(x, { dt = 0.01 }), sk.data.series(x, { dt = 0.01, lag = 3 }) }
    for _, delays in ipairs { 2, 3, 4, 50, 100, 150, 197 } do
      cases[#cases + 1] = sk.data.hankel(x:slice(nil, 1), { dt = 0.01, delays = delays })
    end
    for _, data in ipairs(cases) do
      local s = sk.dmd(data)
      assert.equal(2, #s)
      close(sk.array { 5, -5, 0 }, sk.array { s[1].frequency, s[2].frequency, s[1].rate.re }, 1e-9)
    end
  end)

  it("lay out delays oldest first, a window a column", function()
    local data = sk.data.hankel({ { 1, 10 }, { 2, 20 }, { 3, 30 }, { 4, 40 } }, { dt = 1, delays = 2 })
    assert.same({ { 1, 2, 3 }, { 10, 20, 30 }, { 2, 3, 4 }, { 20, 30, 40 } }, data.H:totable())
    assert.same(data.H:slice(nil, { 1, 2 }):totable(), data.X:totable())
    assert.same(data.H:slice(nil, { 2, 3 }):totable(), data.Y:totable())
    assert.equal("snapshots: measured hankel 4 x 2, dt = 1", tostring(data))
  end)

  it("give the same from windows as from the stored matrices", function()
    for _, delays in ipairs { 5, 30 } do
      local data = sk.data.hankel(support.random(50, 2, delays == 5), { dt = 1, delays = delays })
      local s, stored = sk.dmd(data, { rank = 6 }), sk.dmd(support.matrices(data.X, data.Y), { rank = 6 })
      for i, entry in ipairs(s) do
        close(stored[i].value, entry.value, 1e-12)
        close(stored[i].residual, entry.residual, 1e-12)
      end
    end
  end)

  it("do not change with the caller's array", function()
    local x = sk.array { 1, 2, 4 }
    local series, pairs = sk.data.series(x, { dt = 1 }), sk.data.pairs(x, x, { dt = 1 })
    x[1] = 0 / 0
    assert.same({ 1, 1 }, { series.X[1][1], pairs.Y[1][1] })
  end)

  it("find the rank of a signal in noise, and never cut a clean one or reach 0", function()
    local clean = sampled(two_tones, 400, 0.1)
    check_tones(sk.dmd(sk.data.hankel(clean + support.random(1, 400)[1] * 0.02, { dt = 0.1, delays = 60 })), 1e-2)
    for delays = 4, 9 do
      check_tones(sk.dmd(sk.data.hankel(clean, { dt = 0.1, delays = delays })), 1e-8)
      check_tones(sk.dmd(sk.data.hankel(sk.floor(clean * 1e7) / 1e7, { dt = 0.1, delays = delays })), 1e-3)
    end
    local noise = sk.dmd(sk.data.hankel(support.random(500, 1), { dt = 1, delays = 40 }))
    assert.equal(1, noise.rank)
    assert.is_false(noise[1].trusted)
  end)

  it("name the row and column of a gap, and the option", function()
    local x = sampled(rotation, 9, 0.01)
    x[4][2] = 0 / 0
    fails('NaN at row 4, column 2; to accept gaps, set missing = "skip" or', sk.data.series, x, { dt = 1 })
    x[4][2] = math.huge
    fails("y has inf at row 4, column 2", sk.data.pairs, sk.zeros(9, 2), x, { dt = 1 })
    fails("X has inf at row 4, column 2", support.matrices, x, x)
  end)

  it("skip the windows that touch a gap", function()
    local x = sampled(two_tones, 200, 0.1)
    for _, i in ipairs { 1, 50, 51, 120, 200 } do x[i] = 0 / 0 end
    check_tones(sk.dmd(sk.data.hankel(x, { dt = 0.1, delays = 10, missing = "skip" })), 1e-10)
    fails("no such run", sk.data.hankel, x, { dt = 0.1, delays = 90, missing = "skip" })
    local gapped = { 1, 0 / 0, 3, 4, 0 / 0, 6 }
    local lagged = sk.data.series(gapped, { dt = 1, lag = 2, missing = "skip" })
    assert.same({ { { 1, 4 } }, { { 3, 6 } }, 2 }, { lagged.X:totable(), lagged.Y:totable(), lagged.dt })
    local paired = sk.data.pairs(gapped, { 0 / 0, 2, 3, 4, 5, 6 }, { dt = 1, missing = "skip" })
    assert.same({ { 3, 4, 6 } }, paired.X:totable())
  end)

  it("interpolate inner gaps and drop those at the ends", function()
    local nan = 0 / 0
    local data = sk.data.series({ nan, 2, nan, nan, 8, 9, nan }, { dt = 1, missing = "interpolate" })
    close(sk.array { { 2, 4, 6, 8 } }, data.X, 1e-14)
    close(sk.array { { 4, 6, 8, 9 } }, data.Y, 1e-14)
  end)

  it("never join the end of one trajectory to the start of the next", function()
    local later = sampled(function(t) return -3 * two_tones(t + 7) end, 25, 0.1)
    local records = { sampled(two_tones, 40, 0.1), later, { 1 } }
    local data = sk.data.hankel(records, { dt = 0.1, delays = 8, trajectories = true })
    assert.same({ 8, 32 + 17 }, data.X.shape)
    check_tones(sk.dmd(data), 1e-9)
  end)

  it("state both counts when delays outnumber samples, and hint at a transposed series", function()
    fails("50 delays need at least 51 samples, and x has 30", sk.data.hankel, sk.zeros(30), { dt = 1, delays = 50 })
    fails("transposed", sk.data.hankel, sk.zeros(1, 300), { dt = 1, delays = 50 })
    local warning = support.warnings(sk.data.series, sk.zeros(2, 300), { dt = 1 })
    assert.matches("2 rows and 300 columns.*transposed", warning)
    fails("'dt' is required", sk.data.series, { 1, 2 })
    fails("'snapshots' is required", sk.data.matrices, { { 1 } }, { { 1 } }, { dt = 1 })
  end)

  it("refuse a size that cannot fit, with the bytes needed", function()
    local data = sk.data.hankel(sk.zeros(2e6) + 1, { dt = 1, delays = 1e6 })
    fails("bytes", sk.dmd, data)
    fails("bytes", function() return data.X end)
  end)

  it("forecast in phase, wherever the record starts", function()
    for _, t0 in ipairs { 0, 1 } do
      local x = sampled(function(t) return two_tones(t + t0) end, 100, 0.1)
      local s = sk.dmd(sk.data.hankel(x, { dt = 0.1, delays = 12 }))
      close(sampled(function(t) return { two_tones(t + t0 + 9.9) } end, 31, 0.1), s:forecast { steps = 30 }, 1e-9)
      close(x:slice { 20, 50 }, s:forecast { x0 = x:slice { 1, 20 }, steps = 30 }:slice(nil, 1), 1e-9)
      local phi = s:eigenfunction(1)(x)
      assert.equal(89, #phi)
      close(phi:slice { 1, 88 } * s[1].value, phi:slice { 2, 89 }, 1e-9)
      fails("at least 12 samples", s.forecast, s, { x0 = 1, steps = 1 })
    end
  end)

  it("forecast from the end of the data or not at all, when a gap is near it", function()
    local expected = sampled(function(t) return { two_tones(t + 9.9) } end, 4, 0.1)
    for gap, tail in pairs { [87] = false, [88] = 13, [95] = 6, [100] = 1 } do
      local x = sampled(two_tones, 100, 0.1)
      x[gap] = 0 / 0
      local s = sk.dmd(sk.data.hankel(x, { dt = 0.1, delays = 12, missing = "skip" }))
      if tail then
        fails(("'x0' is required, since the last snapshot ends %d sample"):format(tail), s.forecast, s, { steps = 3 })
      else
        close(expected, s:forecast { steps = 3 }, 1e-9)
      end
      if gap <= 88 then
        close(expected, s:forecast { x0 = x, steps = 3 }, 1e-9)
      else
        fails(("x0[%d] must be finite"):format(gap), s.forecast, s, { x0 = x, steps = 3 })
      end
    end
    local s = sk.dmd(sk.data.series({ { 16, 8, 4, 2 }, { 5, 2.5 } }, { dt = 1, lag = 2, trajectories = true }))
    fails("ends 2 samples before", s.forecast, s, { steps = 1 })
  end)

  it("show a poor fit for three masses on springs, until delays are added", function()
    -- The normal modes of a chain between two walls.
    local function positions(t)
      local x = { 0, 0, 0 }
      for k = 1, 3 do
        local swing = math.cos(2 * math.sin(k * math.pi / 8) * t + k) / k
        for j = 1, 3 do x[j] = x[j] + swing * math.sin(j * k * math.pi / 4) end
      end
      return x
    end
    for _, dt in ipairs { 0.01, 0.1, 0.5 } do
      local x = sampled(positions, 1000, dt)
      local poor = sk.dmd(sk.data.series(x, { dt = dt }))
      assert.equal(0, #poor:filter { trusted = true })
      assert.matches("poor fit.*adding delays", tostring(poor))
      local good = sk.dmd(sk.data.hankel(x, { dt = dt, delays = 4 }))
      assert.equal(6, #good:filter { trusted = true })
      close(sk.i * math.sqrt(2), good:nearest { rate = 1.4 * sk.i }.rate, 1e-9)
    end
  end)

  it("never store a long delay matrix #nosanitize", function()
    -- 2e5 x 100 would take 160 MB.
    local script = [[
      local s = sk.dmd(sk.data.hankel(sk.sin(sk.linspace(0, 2e4, 2e5 + 1)), { dt = 0.1, delays = 100 }))
      assert(math.abs(s[1].rate.im - 1) < 1e-9 and s[1].error and #s:vector(1) == 100)
      print(io.open("/proc/self/status"):read("a"):match "VmHWM:%s*(%d+)")]]
    local result = process.run(process.skoop .. " --threads 2 -e " .. process.quote('sk = require "skoop"\n' .. script))
    assert.equal("", result.err)
    assert.is_true(tonumber(result.out) < 80e3)
  end)
end)
