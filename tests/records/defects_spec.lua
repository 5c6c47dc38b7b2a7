local families = require "tests.records.families"
local sk = require "skoop"
local support = require "tests.records.support"

local close, finds, normal, sampled, says = support.close, support.finds, support.normal, support.sampled, support.says
local RING, ring, complex, spectrum = support.RING, support.ring, sk.complex, sk.data.spectrum

local function noise() return 0.01 * normal() end

describe("a ring-down with a defect", function()
  before_each(function() math.randomseed(1) end)

  it("is fitted without its clipped samples", function()
    local count = 0
    local s = spectrum(sampled(1000, 0.02, function(t)
      local value = ring(t) + noise()
      count = count + (math.abs(value) > 0.7 and 1 or 0)
      return math.max(math.min(value, 0.7), -0.7)
    end), { dt = 0.02 })
    assert.equal(count, finds(s, RING, 0.05).info.clipped)
    says(s, ("left out %d clipped values"):format(count))
  end)

  it("is fitted without its drop-outs, held or filled with zeros", function()
    local x = sampled(1000, 0.02, function(t) return 3 + ring(t) + noise() end)
    for row = 101, 130 do x[row], x[row + 300] = x[100], 0 end
    x[700] = 0
    assert.equal(62, finds(spectrum(x, { dt = 0.02 }), RING, 0.05).info.dropouts)
  end)

  it("runs through a jump of the zero, and is forecast from the new one", function()
    local s = spectrum(sampled(1000, 0.02, function(t) return ring(t) + (t > 8 and 0.5 or 0) + noise() end),
      { dt = 0.02 })
    says(finds(s, RING, 0.05), "took out a jump of the zero at t = 8")
    close(0.5 + ring(19.98 + 1), s:forecast { steps = 50 }[51][1], 0.01)
    -- The band, which is a second result, must not be taken for the options.
    local path = os.tmpname()
    finally(function()
      os.remove(path)
      os.remove(path .. ".npy")
    end)
    sk.write(path .. ".npy", s:forecast { steps = 50 })
    assert.same(s:forecast({ steps = 50 }):totable(), sk.read(path .. ".npy"):totable())
  end)

  it("runs through a second jump that is too small for a prediction to show, also just before the first", function()
    for _, case in ipairs { { count = 700, at = 16 }, { count = 700, at = 17 }, { count = 4000, at = 10.7 } } do
      local dt = 21 / case.count
      local s = spectrum(sampled(case.count, dt, function(t)
        return ring(t) + (t > 11 and 0.15 or 0) - (t > case.at and 0.03 or 0) + noise() / 2
      end), { dt = dt })
      assert.equal("3 exponential terms and white noise", finds(s, RING, 0.05).info.model)
    end
  end)

  it("gains no lines from noise that dies away with it", function()
    for _ = 1, 4 do
      finds(spectrum(sampled(2000, 0.01, function(t) return ring(t) + 5 * noise() * math.exp(-0.25 * t) end),
        { dt = 0.01 }), RING, 0.05)
    end
  end)

  it("gains no lines from the gaps in a slow wave", function()
    local rates = { complex(-2e-4, 3e-3), complex(-3e-4, 4.3e-3) }
    for _ = 1, 4 do
      finds(spectrum(sampled(10000, 1, function(t)
        local value = math.exp(-2e-4 * t) * math.sin(3e-3 * t) + math.exp(-3e-4 * t) * math.sin(4.3e-3 * t)
        return math.random() < 0.12 and 0 / 0 or value + noise() / 3
      end), { dt = 1, missing = "skip" }), rates, 1e-5)
    end
  end)

  it("starts at its blow, and may be struck again", function()
    local s = spectrum(sampled(1500, 0.02, function(t)
      return (t > 3 and ring(t - 3) or 0) + (t > 14 and 0.6 * ring(t - 14) or 0) + noise()
    end), { dt = 0.02 })
    says(finds(s, RING, 0.05), "started after the blow at t = 3")
    says(s, "fitted new amplitudes after a blow or a jump at t = 14")
  end)

  it("is fitted where its growth has saturated", function()
    local s = spectrum(sampled(2500, 0.1, function(t)
      return math.cos(2 * t) / math.sqrt(1 + 1e4 * math.exp(-0.3 * t)) + 0.1 * noise()
    end), { dt = 0.1 })
    says(finds(s, { complex(0, 2) }, 1e-4), "where the growth has saturated")
  end)

  it("is not found in a sound one, however it is rounded", function()
    for _, bit in ipairs { 1e-9, 1e-3, 0.02 } do
      local s = spectrum(sampled(2000, 0.01, function(t) return bit * ((ring(t) + 0.2 * noise()) // bit) end),
        { dt = 0.01 })
      assert.same({ 0, 0 }, { finds(s, RING, 0.05).info.clipped, s.info.dropouts })
      assert.is_nil(tostring(s):match "blow")
    end
  end)
end)

describe("a record of many terms", function()
  before_each(function() math.randomseed(1) end)

  it("gives 120 lines", function()
    local t = sk.linspace(0, 8191, 8192)
    local rates = sampled(120, 1, function(_, k) return complex(-1e-3, -3 + 0.15 * (k // 3) + 0.007 * (k % 3)) end)
    local x = sk.array(sampled(#t, 1, function() return complex(noise(), noise()) end))
    for _, rate in ipairs(rates) do x = x + sk.exp(t * rate) * (0.3 + math.random()) end
    assert.equal(121, #finds(spectrum(x, { dt = 1 }), rates, 1e-4))
  end)

  it("gives twenty driven modes from bands, with their shapes and a forecast", function()
    local count, channels = 30000, 4
    local rates = sampled(20, 1, function(k) return complex(-0.006, 1) * (0.12 * 1.1 ^ k) end)
    local x, shapes = families.shaken(count, rates, channels)
    local s = finds(spectrum(x:slice { 1, -6 }, { dt = 1 }), rates, 0.004)
    local alike = sk.mac(s:modal(), shapes)
    for k = 1, #rates do assert.is_true(alike[k][k] > 0.9) end
    local forecast, band = s:forecast { steps = 5 }
    assert.is_true(band[6]:norm() < 0.7 * 1.96 * x:norm() / math.sqrt(count))
    assert.is_true(((forecast - x:slice { -6, -1 }) / band):abs():max() < 2)
  end)

  it("gives only the band that is asked for", function()
    local x = sampled(1000, 0.02, function(t) return ring(t) + noise() end)
    assert.equal(3, #finds(spectrum(x, { dt = 0.02, band = { 1.5, 2.5 } }), { RING[2] }, 0.05))
    support.fails("the band from 20 to 30 lies outside the record's frequencies, which run from 0 to 25", spectrum, x,
      { dt = 0.02, band = { 20, 30 } })
    support.fails("{ low, high }, with low below high", spectrum, x, { dt = 0.02, band = { 2, 1 } })
  end)
end)

describe("a series of labels", function()
  before_each(function() math.randomseed(1) end)

  -- The chain a - b - c, whose steps have the chance 0.05, has the eigenvalues 1, 0.95 and 0.85.
  local function chain(names)
    local state = 1
    return sampled(30000, 1, function()
      local draw = math.random()
      state = math.max(math.min(state + (draw < 0.05 and 1 or draw < 0.1 and -1 or 0), 3), 1)
      return names[state]
    end)
  end

  it("has the rates of its chain, and eigenfunctions of the labels", function()
    local s = finds(spectrum(chain { 7, 100, 8 }, { dt = 1 }), { complex(math.log(0.95)), complex(math.log(0.85)) },
      0.03)
    assert.equal("states", s.info.method)
    local phi = s:eigenfunction(2) { 7, 100, 8 }
    close(sk.array { 1, 0, -1 }, phi / phi[1], 0.15)
    close(115 / 3, s:forecast { steps = 400 }[401][1], 3)
  end)

  it("can be overruled either way", function()
    assert.are_not.equal("states", spectrum(chain { 1, 3, 2 }, { dt = 1, states = false }).info.method)
    local rounded = sampled(600, 0.1, function(t) return (3 * math.cos(t) + 0.5) // 1 end)
    assert.equal("exponentials", spectrum(rounded, { dt = 0.1 }).info.method)
    assert.equal("states", spectrum(rounded, { dt = 0.1, states = true }).info.method)
    support.fails("more than 1000 distinct values", spectrum, sampled(2000, 1, normal), { dt = 1, states = true })
    support.fails("one real channel of labels", spectrum, sk.zeros(9, 2), { dt = 1, states = true })
  end)
end)

describe("a periodic signal at sparse times", function()
  before_each(function() math.randomseed(1) end)

  local function nights(jitter)
    local day = 0
    return sampled(80, 1, function()
      day = day + math.random(9) + (day % 365 > 120 and 240 or 0)
      return day + jitter * (2 * math.random() - 1)
    end)
  end

  it("has its fundamental found far above the mean sampling rate", function()
    local t, pulse = nights(0.15), 2 * math.pi / 0.567
    local s = spectrum(sampled(#t, 1, function(_, k)
      return math.sin(pulse * t[k]) + 0.5 * math.sin(2 * pulse * t[k]) + 0.3 * math.sin(3 * pulse * t[k]) + 5 * noise()
    end), { times = t })
    says(finds(s, { complex(0, pulse), complex(0, 2 * pulse), complex(0, 3 * pulse) }, 3e-4), "a period of 0.56")
  end)

  it("is marked, and its alias named, where the times cannot tell the two apart", function()
    local t = nights(0.012)
    local s = spectrum(sampled(#t, 1, function(_, k) return math.sin(11 * t[k]) + 40 * noise() end),
      { times = t, band = { 0.1, 3 } })
    assert.equal(0, #support.trusted(s))
    says(s, "? alias")
    says(s, "its best alias")
  end)
end)

describe("a random record", function()
  for _, name in ipairs(families.names) do
    it("of the family " .. name .. " has no wrong rate", function()
      local case = families.draw(name, 1)
      local verdict, remark = families.judge(case, spectrum(case.x, case.options))
      assert.equal("right", verdict, remark)
    end)
  end
end)
