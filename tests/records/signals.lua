-- The ingredients of random records, for the specs and the benchmarks. All draws come from math.random.
local sk = require "skoop"

local signals = {}

local function normal() return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random()) end
signals.normal = normal

-- f(t, k) at t = 0, dt, ..., as a list.
function signals.sampled(count, dt, f)
  local x = {}
  for k = 1, count do x[k] = f((k - 1) * dt, k) end
  return x
end

-- A function of rising times: the exact complex Ornstein-Uhlenbeck process of this rate, each part of variance 1.
function signals.driven(rate)
  local re, im, before, decay, frequency = normal(), normal(), 0, rate.re, rate.im
  return function(t)
    local size, angle = math.exp(decay * (t - before)), frequency * (t - before)
    local a, b, kick = size * math.cos(angle), size * math.sin(angle), math.sqrt(math.max(1 - size ^ 2, 0))
    re, im, before = a * re - b * im + kick * normal(), b * re + a * im + kick * normal(), t
    return sk.complex(re, im)
  end
end

return signals
