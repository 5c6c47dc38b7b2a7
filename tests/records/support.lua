-- Records with known rates, and what the specs ask of their spectra. All draws come from math.random.
local assert = require "luassert"
local signals = require "tests.records.signals"
local sk = require "skoop"
local spectral = require "tests.support.spectral"

local support = {
  normal = signals.normal, sampled = signals.sampled, driven = signals.driven, close = spectral.close,
  fails = spectral.fails,
}
local normal = support.normal

support.RING = { sk.complex(-0.15, 5), sk.complex(-0.3, 12), sk.complex(-0.6, 21) }

function support.ring(t)
  return math.exp(-0.15 * t) * math.cos(5 * t + 1) + 0.6 * math.exp(-0.3 * t) * math.cos(12 * t + 2)
    + 0.4 * math.exp(-0.6 * t) * math.cos(21 * t)
end

-- dX = (X - X^3) dt + 0.7 dW by Heun's scheme, at steps of 0.1. Its slowest rate is WELL.
support.WELL = sk.complex(-0.181989935, 0)
function support.well(count, x)
  return support.sampled(count, 0.1, function()
    local now = x
    for _ = 1, 4 do
      local kick, slope = 0.7 * math.sqrt(0.025) * normal(), x - x ^ 3
      local guess = x + 0.025 * slope + kick
      x = x + 0.0125 * (slope + guess - guess ^ 3) + kick
    end
    return now
  end)
end

-- The trusted entries but the constant's.
function support.trusted(s)
  return s:filter(function(entry) return entry.trusted and entry.rate:abs() > 0 end)
end

-- Each rate is found and trusted, with a radius of at most `most`, and within 1.5 radii, which chance exceeds less than
-- once in a thousand. Unless `has_more`, nothing else is trusted.
function support.finds(s, rates, most, has_more)
  local matched = {}
  for _, rate in ipairs(rates) do
    local entry = s:nearest { rate = rate }
    assert(entry.trusted and entry.error <= most and (entry.rate - rate):abs() <= 1.5 * entry.error,
      ("%s is not found:\n%s"):format(rate, s))
    matched[entry.index], matched[s:nearest { rate = rate:conj() }.index] = true, true
  end
  for _, entry in ipairs(has_more and {} or s) do
    assert(matched[entry.index] or not entry.trusted or entry.rate:abs() == 0, ("a ghost:\n%s"):format(s))
  end
  return s
end

function support.says(s, text)
  assert.matches(text, tostring(s), 1, true)
end

return support
