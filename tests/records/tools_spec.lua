local files = require "tests.files.support"
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.records.support"

local close, fails, normal, sampled = support.close, support.fails, support.normal, support.sampled
local complex, pi, spectrum = sk.complex, math.pi, sk.data.spectrum

local function two_modes(count)
  return sampled(count, 0.05, function(t)
    local slow, fast = 2 * math.exp(-0.1 * t) * math.cos(3 * t + 1), math.cos(11 * t - 2)
    return { slow + 0.5 * fast + 0.1 * normal(), -0.5 * slow + fast + 0.1 * normal() }
  end)
end

describe("the tools for records", function()
  local path = files.scratch()
  before_each(function() math.randomseed(1) end)

  it("give a modal table with dampings, phases, kinds and shapes", function()
    local modes = spectrum(two_modes(400), { dt = 0.05 }):modal()
    assert.same({ 2, "decaying", "tone" }, { #modes, modes[1].kind, modes[2].kind })
    close(3 / (2 * pi), modes[1].frequency, 1.5 * modes[1].frequency_error)
    close(0.1 / math.sqrt(9.01), modes[1].damping, 1.5 * modes[1].damping_error)
    close(1, modes[1].phase, 1.5 * modes[1].phase_error)
    close(-2, modes[2].phase, 1.5 * modes[2].phase_error)
    close(sk.array { 1, -0.5 }, modes[1].shape, 0.03)
    assert.matches("frequency.*damping.*phase.*shape.*decaying +1.00 %-0%.[45]", tostring(modes))
  end)

  it("give errors of the frequency, the decay and the phase that hold, and are not much too wide", function()
    local squares, cases = { 0, 0, 0, 0 }, 60
    for _ = 1, cases do
      local mode = spectrum(two_modes(200), { dt = 0.05 }):modal()[1]
      for k, miss in ipairs { (mode.frequency - 3 / (2 * pi)) / mode.frequency_error, (mode.decay - 0.1)
        / mode.decay_error,
        (mode.phase - 1) / mode.phase_error, (mode.damping - 0.1 / math.sqrt(9.01)) / mode.damping_error } do
        squares[k] = squares[k] + miss ^ 2 / cases
      end
    end
    -- A 95% radius is 1.96 deviations, and radii are widened by a fifth.
    for _, square in ipairs(squares) do close(1, math.sqrt(square) * 1.96 * 1.2, 0.3) end
  end)

  it("keep the new fields and the band in a saved spectrum, and the marks in a written one", function()
    local s = spectrum(two_modes(400), { dt = 0.05 })
    sk.save(path "s.npz", s)
    local loaded = sk.load(path "s.npz")
    assert.equal(tostring(s:modal()), tostring(loaded:modal()))
    close(select(2, s:forecast { steps = 9 }), select(2, loaded:forecast { steps = 9 }), 0)
    sk.write(path "modes.csv", s:modal())
    local data = sk.read(path "modes.csv")
    close(s:modal()[2].phase, data:get "phase"[2], 0)
    close(s:modal()[1].shape[2].re, data:get "shape_2_re"[1], 0)
    assert.same({ "decaying", "tone" }, data:text "kind")
    sk.write(path "noise.csv", spectrum(sampled(300, 1, normal), { dt = 1 }))
    data = sk.read(path "noise.csv")
    assert.same({ 0, "noise alone" }, { data:get "trusted"[1], data:text "doubt"[1] })
  end)

  it("compare shapes", function()
    close(sk.array { { 1, 0.5 }, { 0, 0.5 } }, sk.mac({ { 1, sk.i }, { 1, -sk.i } },
      { { 3 * sk.i, -3 }, { 1e300, 0 } }),
      1e-15)
    fails("the shapes of a have 2 entries, and those of b have 3", sk.mac, { 1, 2 }, { 1, 2, 3 })
    fails("shape 2 is 0 everywhere", sk.mac, { { 1, 2 }, { 0, 0 } })
  end)

  it("keep the shape of a field", function()
    local t, x = sk.linspace(0, 5.9, 60):reshape(60, 1, 1), sk.linspace(0.3, 3, 9)
    local rows = sk.sin(sk.linspace(0.5, 2.5, 5)):reshape(5, 1)
    local field = sk.cos(t * 4 - x) * rows
    local s = spectrum(field:slice { 1, 50 }, { dt = 0.1 })
    assert.same({ 3, 5, 9 }, s:modes().shape)
    close(1, sk.mac(s:modal(), (sk.exp(x * -sk.i) * rows):reshape(1, 5, 9))[1][1], 1e-12)
    close(field:slice { 50, 60 }, (s:forecast { steps = 10 }), 1e-8)
    close(field[31], s:forecast { steps = 10, x0 = field:slice { 1, 21 } }[11], 1e-8)
    sk.plot.mode(s, s:modal()[1], { file = path "mode.svg" })
    assert.matches("frequency 0.63662", process.read_file(path "mode.svg"), 1, true)
    fails("x[2] and of x[1] differ in shape", spectrum, { field, field:permute(1, 3, 2) },
      { dt = 1, trajectories = true })
  end)

  it("give a forecast a band that holds, for a trend with a tone and for a driven mode", function()
    local makers = {
      function() return sampled(260, 0.1, function(t) return 0.2 * t + math.cos(2 * t) + 0.5 * normal() end) end,
      function()
        local z = support.driven(complex(-0.3, 2))
        return sampled(1060, 0.1, function(t) return z(t).re + 0.1 * normal() end)
      end,
    }
    for _, make in ipairs(makers) do
      local squares, cases = 0, 25
      for _ = 1, cases do
        local x = sk.array(make())
        local forecast, band = spectrum(x:slice { 1, -61 }, { dt = 0.1 }):forecast { steps = 60 }
        squares = squares + (((forecast - x:slice { -61, -1 }:reshape(61, 1)) / band) ^ 2):mean() / cases
      end
      close(1, 1.96 * math.sqrt(squares), 0.15)
    end
  end)

  it("draw a forecast whose band comes along unasked", function()
    local s = spectrum(two_modes(100), { dt = 0.05 })
    local screen = require("skoop.plot.gnuplot").screen
    local show, count = screen.show, 0
    finally(function() screen.show = show end)
    screen.show = function() count = count + 1 end
    sk.plot.lines(s:forecast { steps = 9 })
    sk.plot.trajectory(s:forecast { steps = 9 })
    assert.equal(2, count)
  end)

  it("track a drifting frequency beside a steady one", function()
    local x = sampled(2000, 0.1, function(t) return math.cos(4 * t + 0.004 * t * t) + math.cos(9 * t) + 0.05
      * normal() end)
    local track = sk.data.track(x, { dt = 0.1, window = 250, step = 350 })
    assert.same({ 6, 2 }, track.rates.shape)
    close(sk.linspace(12.45, 187.45, 6), track.values, 1e-9)
    close(track.values * 0.008 + 4, track.rates.im:slice(nil, 1), 0.02)
    close(sk.zeros(6) + 9, track.rates.im:slice(nil, 2), 0.01)
    fails("the window of 3000 samples is longer than the record of 2000", sk.data.track, x, { dt = 1, window = 3000 })
  end)

  it("transform any length as the plain sum does, and back", function()
    for _, n in ipairs { 1, 2, 3, 8, 16, 17, 100 } do
      local x = sk.array(sampled(n, 1, function() return { complex(normal(), normal()), normal() } end))
      local places = sk.array(sampled(n, 1, function(j) return j end))
      local waves = sk.exp(places:reshape(n, 1) * places * complex(0, -2 * pi / n))
      close(sk.linalg.matmul(waves, x), sk.fft(x), 1e-11)
      close(x, sk.fft(sk.fft(x), { inverse = true }), 1e-12)
    end
    fails("sk.fft: x", sk.fft, { 1, 0 / 0 })
  end)

  it("transform a real series as they do the same in complex numbers", function()
    for bits = 0, 11 do
      local size = 1 << bits
      local x = sk.array(sampled(size - size // 3, 1, function() return { normal(), normal() } end))
      local padded = sk.concat { x, sk.zeros(size // 3, 2) }
      close(sk.fft(padded):slice { 1, size // 2 + 1 }, require("skoop.core").fourier(x, size), 1e-11)
    end
  end)

  it("estimate the power of white noise and of a tone", function()
    local x = sampled(20000, 0.01, function(t) return 5 + 2 * normal() + 3 * math.sin(2 * pi * 20 * t) end)
    x[77] = 0 / 0
    local frequencies, power = sk.data.power(x, { dt = 0.01, window = 200, missing = "skip" })
    close(sk.linspace(0, 50, 101), frequencies, 1e-12)
    close(2 * 4 * 0.01, power:slice { 50, 100 }:mean(), 0.004)
    close(4 + 4.5, power:sum() * 0.5, 0.3)
    frequencies, power = sk.data.power(sk.exp(sk.linspace(0, 63, 64) * complex(0, -pi / 2)), { dt = 1, window = 8 })
    close(-0.25, (frequencies * power):sum() / power:sum(), 1e-12)
    fails("the window of 9 samples is longer than the record of 3", sk.data.power, { 1, 2, 4 }, { dt = 1, window = 9 })
  end)

  it("thin a record without folding its high frequencies", function()
    local t = sk.linspace(0, 2999, 3000)
    local slow = sk.data.decimate(sk.sin(t * (0.75 * pi / 6)) + sk.sin(t * (1.05 * pi / 6)) + t / 100, 6)
    local kept = sk.linspace(0, 2994, 500)
    close(0, (sk.sin(kept * (0.75 * pi / 6)) + kept / 100 - slow):slice { 41, -41 }:abs():max(), 1e-5)
    close(sk.linspace(0, 8, 5), sk.data.decimate(sk.linspace(0, 9, 10), 2), 1e-12)
  end)

  it("show a fitted power that lies on the measured one, and orders that agree", function()
    local evidence, rate = require "skoop.records.check", complex(-0.2, 2)
    local z = support.driven(rate)
    local s = spectrum(sampled(8000, 0.1, function(t) return z(t).re + 0.05 * normal() end), { dt = 0.1 })
    local frequencies, power = evidence.power(s, 1)
    close(sk.array { 1, 1 }, power:sum(1) * (frequencies[2] - frequencies[1]), 0.2)
    local near = 0
    for _, point in ipairs(evidence.orders(s)) do near = near + ((point.rate - rate):abs() < 0.1 and 1 or 0) end
    assert.is_true(near >= 6)
    sk.plot.check(s, { file = path "check.svg" })
    assert.matches("measured.*fitted.*order of an independent model", process.read_file(path "check.svg"))
  end)
end)
