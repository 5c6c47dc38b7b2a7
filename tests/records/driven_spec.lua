local sk = require "skoop"
local support = require "tests.records.support"

local close, finds, normal, sampled, says = support.close, support.finds, support.normal, support.sampled, support.says
local complex, spectrum = sk.complex, sk.data.spectrum

local RATE = complex(-0.2, 2)

local function vibration(count, noise)
  local z = support.driven(RATE)
  return sampled(count, 0.1, function(t) return z(t).re + noise * normal() end)
end

-- The oscillator of RATE, both parts measured, under the input that `steer` makes of the measurement.
local function steered(count, steer)
  local z, inputs = complex(0), {}
  return sampled(count, 0.1, function(_, k)
    local sample = { z.re + 0.03 * normal(), z.im + 0.03 * normal() }
    inputs[k] = steer(sample, k)
    z = z * sk.exp(RATE * 0.1) + 0.1 * inputs[k] + complex(normal(), normal()) * 0.02
    return sample
  end), { dt = 0.1, inputs = inputs }
end

describe("the modes that noise drives", function()
  before_each(function() math.randomseed(1) end)

  it("are near the bound for a relaxation, inside honest radii", function()
    -- A value a, estimated from n samples, has at least the variance (1 - a^2) / n.
    local n, a, squares, covered = 1500, 0.8, 0, 0
    for _ = 1, 40 do
      local z = support.driven(complex(math.log(a)))
      local s = spectrum(sampled(n, 1, function(t) return z(t).re end), { dt = 1, method = "subspace" })
      local entry = s:nearest { value = a }
      squares = squares + (entry.value - a):abs() ^ 2 / 40
      covered = covered + ((entry.rate - math.log(a)):abs() <= entry.error and 1 or 0)
    end
    close(1, math.sqrt(squares / ((1 - a * a) / n)), 0.35)
    assert.is_true(covered >= 36)
  end)

  it("are not biased by a sensor's noise, and have the amplitude of a tone of their power", function()
    -- A plain regression would be off by more than 1. The radius must show the damping: it is within half of that.
    local s = finds(spectrum(vibration(10000, 1), { dt = 0.1 }), { RATE }, -RATE.re / 2)
    assert.equal("subspace", s.info.method)
    close(math.sqrt(2), s:nearest { rate = RATE }.amplitude, 0.3)
  end)

  it("give the correlation of the process", function()
    local s = spectrum(vibration(20000, 0.3), { dt = 0.1 })
    local lags = sk.array { 0.5, 1.5, 3 }
    close(sk.exp(lags * -0.2) * sk.cos(lags * 2), s:correlation(function(x) return x[1] end)(lags):reshape(3), 0.2)
  end)

  it("keep the sign of a complex record's frequency", function()
    local z = support.driven(RATE:conj())
    local s = spectrum(sampled(4000, 0.1, function(t) return z(t) + complex(normal(), normal()) * 0.3 end),
      { dt = 0.1 })
    assert.equal(2, #finds(s, { RATE:conj() }, 0.1))
  end)

  it("are fitted across gaps and at uneven times, which interpolation would bias", function()
    local x = vibration(4000, 0.3)
    for k = 2, #x do x[k] = math.random() < 0.3 and 0 / 0 or x[k] end
    finds(spectrum(x, { dt = 0.1, missing = "skip" }), { RATE }, 0.1)
    local t, z = { 0 }, support.driven(complex(-1))
    for k = 2, 4000 do t[k] = t[k - 1] - 0.5 * math.log(1 - math.random()) end
    finds(spectrum(sampled(4000, 1, function(_, k) return z(t[k]).re end), { times = t }), { complex(-1) }, 0.15)
  end)

  it("are freed of known inputs, also of those that a controller makes of the record", function()
    local push = 0
    local s = spectrum(steered(2000, function()
      push = 0.9 * push + 0.4 * normal()
      return push
    end))
    assert.equal("2 states driven by noise and the inputs", finds(s, { RATE }, 0.03).info.model)
    says(finds(spectrum(steered(4000, function(x) return 0.3 * normal() - x[1] end)), { RATE }, 0.2), "closed loop")
  end)

  it("take in a large transient, in place of an exponential of their own rate", function()
    local x = vibration(1000, 0.1)
    for k in ipairs(x) do x[k] = x[k] + 30 * sk.exp(RATE * (0.1 * k)).re end
    assert.equal(3, #finds(spectrum(x, { dt = 0.1 }), { RATE }, 0.15))
  end)

  it("are learned for a double well, with an odd eigenfunction that is flat in the wells", function()
    local s = finds(spectrum(support.well(20000, 1), { dt = 0.1 }), { support.WELL }, 0.05, true)
    assert.equal("learned", s.info.method)
    local phi = s:eigenfunction(s:nearest { rate = support.WELL }) { -1.4, -1, 1, 1.4 }
    close(sk.array { -1.05, -1, 1, 1.05 }, (phi - phi:mean()) * (2 / (phi[3] - phi[2])), 0.15)
  end)

  it("are learned from short trajectories that start in one well", function()
    local paths = sampled(1000, 1, function() return support.well(21, 0.6 + 0.4 * normal()) end)
    finds(spectrum(paths, { dt = 0.1, trajectories = true }), { support.WELL }, 0.08, true)
  end)
end)

describe("a record with no sharp lines", function()
  before_each(function() math.randomseed(1) end)

  local function marked(x, dt, doubt)
    local s = spectrum(x, { dt = dt })
    assert.equal(0, #support.trusted(s))
    says(s, "? " .. doubt)
  end

  it("is noise alone", function()
    for _, channels in ipairs { 1, 3, 100 } do
      local s = spectrum(sampled(300, 1, function() return sampled(channels, 1, normal) end), { dt = 1 })
      assert.same({ 1, "noise alone" }, { #s, s[1].doubt })
    end
  end)

  it("is marked as chaos, for a map and for a flow", function()
    local x, y, z = 0.3, 1, 20
    marked(sampled(1500, 1, function()
      x = 3.8 * x * (1 - x)
      return x
    end), 1, "chaos")
    marked(sampled(3000, 0.04, function()
      for _ = 1, 20 do x, y, z = x + 0.02 * (y - x), y + 0.002 * (x * (28 - z) - y), z + 0.002 * (x * y - 8 / 3 * z) end
      return x
    end), 0.04, "chaos")
  end)

  it("is marked as a drifting frequency", function()
    for _, drift in ipairs { 0.001, 0.02 } do
      marked(sampled(1500, 0.05, function(t) return math.cos(2 * t + drift * t * t) + 0.1 * normal() end), 0.05,
        "drifting frequency")
    end
  end)

  it("is marked as too short", function()
    local z = support.driven(complex(-0.1))
    marked(sampled(300, 0.1, function(t) return z(t).re end), 0.1, "record too short")
    marked({ 1, 3, 2, 5, 4 }, 1, "record too short")
  end)

  it("is called an angle if it wraps round", function()
    local angle = 0
    says(spectrum(sampled(900, 1, function()
      angle = angle + 0.2 + 0.1 * normal()
      return angle % (2 * math.pi)
    end), { dt = 1 }), "looks like an angle")
  end)

  it("has radii that allow for the harmonics of an angle that fold onto one another", function()
    -- A turn takes so nearly 18 samples that the harmonics k and 18 - k are not resolved.
    local speed = 2 * math.pi / 18 - 1e-4
    local x = sampled(2000, 1, function(t) return (speed * t + 0.03 * normal()) % (2 * math.pi) end)
    finds(spectrum(x, { dt = 1 }), sampled(3, 1, function(_, k) return complex(0, k * speed) end), 1e-3, true)
  end)
end)

describe("the two rates of a pair", function()
  it("have one mark, whatever is fitted to noise that is summed twice #nosanitize", function()
    for seed = 1, 25 do
      math.randomseed(seed)
      local x, velocity = { 0 }, 0
      for k = 2, 300 do
        velocity = velocity + math.random() - 0.5
        x[k] = x[k - 1] + velocity
      end
      local s = spectrum(x, { dt = 1 })
      for _, entry in ipairs(s) do assert.equal(entry.doubt, s:nearest({ rate = entry.rate:conj() }).doubt) end
    end
  end)
end)
