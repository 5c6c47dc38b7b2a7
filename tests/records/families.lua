-- Random records from the laboratory and the field whose rates are known, and the judgement of a spectrum of one. All
-- draws come from math.random. A family gives a case: the arguments `x` and `options`; the `rates` that are to be
-- found, each within `share` of itself; and the other true rates, `also`.
local operations = require("skoop.core").operations
local signals = require "tests.records.signals"
local sk = require "skoop"

local complex, normal, pi, sampled = sk.complex, signals.normal, math.pi, signals.sampled
local max, min = operations.max, operations.min

local families = {}

local function uniform(low, high) return low + (high - low) * math.random() end
local function spread(low, high) return low * (high / low) ^ math.random() end

local function noise(count, size) return sk.array(sampled(count, 1, normal)) * size end

local function times(count) return sk.linspace(0, count - 1, count) end

-- A few modes that make from 8 to 80 turns over a record, and fall by 5 to 500 times.
local function ring_rates(count, modes)
  local turns = uniform(8, 20)
  return sampled(modes or math.random(3), 1, function()
    local rate = complex(-uniform(1.6, 6.2), 2 * pi * turns) / count
    turns = turns * uniform(1.3, 2)
    return rate
  end)
end

-- Their sum with random heights, from the time `start` on.
local function ring(count, rates, start)
  local t, sum = times(count) - (start or 0), 0
  for _, rate in ipairs(rates) do
    sum = sum + (sk.exp(max(t, 0) * rate + complex(0, uniform(0, 2 * pi))) * uniform(0.3, 1)).re * operations.le(0, t)
  end
  return sum
end

-- Modes that white noise drives, with random shapes.
local function shaken(count, rates, channels)
  local sum, shapes = 0, {}
  for k, rate in ipairs(rates) do
    shapes[k] = noise(channels, 0.5) + (channels == 1 and 1 or 0)
    local a, b, kick = sk.exp(rate).re, sk.exp(rate).im, math.sqrt(1 - math.exp(2 * rate.re))
    local u, v = normal(), normal()
    sum = sum + sk.array(sampled(count, 1, function()
      u, v = a * u - b * v + kick * normal(), b * u + a * v + kick * normal()
      return u
    end)):reshape(count, 1) * shapes[k]
  end
  return sum + noise(count * channels, spread(0.01, 0.1)):reshape(count, channels), shapes
end

local function structure(modes, highest)
  return sampled(modes, 1, function(k)
    return complex(-uniform(0.005, 0.02), 1) * (highest / uniform(1.4, 1.6) ^ k / 1.15 ^ k)
  end)
end

local function case(x, rates, more)
  more = more or {}
  more.x, more.rates, more.options = (x + normal()) * spread(1e-3, 1e3), rates, more.options or { dt = 1 }
  return more
end

local function length() return math.floor(spread(600, 5000)) end

-- Calls f for each row of a few stretches.
local function in_stretches(count, f)
  for _ = 1, math.random(2, 6) do
    local first = math.random(2, count - count // 20)
    for row = first, first + math.random(3, count // 30) do f(row) end
  end
end

function families.clipped()
  local count = length()
  local rates = ring_rates(count)
  local x = ring(count, rates)
  local limit = x:abs():max() * uniform(0.3, 0.8)
  return case(min(max(x + noise(count, spread(1e-3, 2e-2)), -limit), limit), rates)
end

function families.held()
  local count = length()
  local rates = ring_rates(count)
  local x = ring(count, rates) + noise(count, spread(1e-3, 2e-2))
  in_stretches(count, function(row) x[row] = x[row - 1] end)
  return case(x, rates)
end

function families.zero_filled()
  local count = length()
  local rates = ring_rates(count)
  local result = case(ring(count, rates) + noise(count, spread(1e-3, 2e-2)), rates)
  in_stretches(count, function(row) result.x[row] = 0 end)
  for _ = 1, count // 100 do result.x[math.random(count)] = 0 end
  return result
end

function families.second_blow()
  local count = length()
  local rates = ring_rates(count)
  local first = math.random() < 0.5 and math.floor(uniform(0.02, 0.2) * count) or 0
  local x = ring(count, rates, first) + ring(count, rates, math.floor(uniform(0.35, 0.75) * count)) * spread(0.2, 1.5)
  return case(x + noise(count, spread(1e-3, 2e-2)), rates)
end

function families.clipped_blow()
  local count = length()
  local rates = ring_rates(count, 2)
  local x = ring(count, rates, math.floor(uniform(0.05, 0.2) * count))
  local limit = x:abs():max() * uniform(0.5, 0.9)
  return case(min(max(x + noise(count, spread(1e-3, 1e-2)), -limit), limit), rates)
end

function families.machinery()
  local count, channels = 20000, math.random(4)
  local rates = structure(3, uniform(0.5, 1.5))
  local x, speed = shaken(count, rates, channels), uniform(0.1, 0.4)
  for order = 1, math.random(2, 6) do
    rates[#rates + 1] = complex(0, order * speed)
    x = x + sk.cos(times(count) * (order * speed) + uniform(0, 7)):reshape(count, 1)
      * (sk.exp(noise(channels, 0.5)) * uniform(0.3, 1))
  end
  return case(x, rates)
end

-- A structure behind an eighth-order Butterworth filter, as four sections made by the bilinear transform. Its poles are
-- in the record too.
function families.filtered()
  local count, rates = 20000, structure(3, uniform(0.8, 1.4))
  local x, edge, also = shaken(count, rates, 1):reshape(count):totable(), math.tan(rates[1].im * uniform(0.65, 1)), {}
  for k = 1, 4 do
    local pole = sk.exp(complex(0, pi / 2 + pi * (2 * k - 1) / 16)) * edge
    pole = (1 + pole) / (1 - pole)
    also[k] = sk.log(pole)
    local a, b, u1, u2, y1, y2 = 2 * pole.re, -pole:abs() ^ 2, 0, 0, 0, 0
    for row, u in ipairs(x) do
      x[row] = u + 2 * u1 + u2 + a * y1 + b * y2
      u1, u2, y1, y2 = u, u1, x[row], y1
    end
  end
  return case(sk.array(x):slice { 500 }, rates, { also = also })
end

-- x'' + 2 zeta x' + x + hardness x^3 = 0, released from 1, by the classical Runge-Kutta scheme.
function families.duffing()
  local zeta, hardness, dt = spread(0.004, 0.03), spread(0.005, 0.3), uniform(0.1, 0.5)
  local x, v, h = 1, 0, dt / 4
  local function force(at, speed) return -2 * zeta * speed - at - hardness * at ^ 3 end
  local record = sk.array(sampled(math.floor(uniform(3, 6) / zeta / dt), dt, function()
    local now = x
    for _ = 1, 4 do
      local a1 = force(x, v)
      local a2 = force(x + h / 2 * v, v + h / 2 * a1)
      local a3 = force(x + h / 2 * v + h * h / 4 * a1, v + h / 2 * a2)
      local a4 = force(x + h * v + h * h / 2 * a2, v + h * a3)
      x, v = x + h * v + h * h / 6 * (a1 + a2 + a3), v + h / 6 * (a1 + 2 * a2 + 2 * a3 + a4)
    end
    return now
  end))
  local rate, also = complex(-zeta, math.sqrt(1 - zeta ^ 2)), {}
  for k = 1, 12 do
    for j = 0, k do also[#also + 1] = rate * k + rate:conj() * j end
  end
  return case(record + noise(#record, spread(1e-4, 1e-2)), { rate }, { also = also, options = { dt = dt } })
end

-- A relaxation oscillation, with many harmonics.
function families.sawtooth()
  local count, pulse, fall = length(), spread(0.05, 0.3), uniform(0.6, 0.85)
  local x, also = noise(count, spread(1e-3, 2e-2)), {}
  for k = 1, math.floor(3 / pulse) do
    x, also[k] = x + sk.sin(times(count) * (k * pulse)) * (fall ^ k / k), complex(0, k * pulse)
  end
  return case(x, { also[1], also[2], also[3] }, { also = also })
end

-- The angle of a rotor, within one turn. Its sawtooth has harmonics of all orders, which sampling folds.
function families.angle()
  local count, speed = length(), spread(0.05, 0.5)
  local also = sampled(400, 1, function(_, k) return complex(0, (k * speed + pi) % (2 * pi) - pi) end)
  local x = (times(count) * speed + noise(count, spread(0.003, 0.1))) % (2 * pi)
  return { x = x, rates = { complex(0, speed) }, also = also, options = { dt = 1 } }
end

function families.gaps()
  local count = 20000
  local rates = structure(3, uniform(0.5, 1.5))
  local x, chance = shaken(count, rates, math.random(3)), spread(0.005, 0.2)
  for row = 2, count do
    if math.random() < chance then x[row] = x[row] / 0 end
  end
  in_stretches(count, function(row) x[row] = x[row] / 0 end)
  return case(x, rates, { options = { dt = 1, missing = "skip" } })
end

-- A strain gauge on a bridge: modes, under a drift and a daily swing that are far larger.
function families.strain()
  local count, walk = 30000, 0
  local rates, day = structure(2, uniform(0.3, 1)), complex(0, 2 * pi * uniform(1, 4) / count)
  local drift = sk.array(sampled(count, 1, function(t)
    walk = walk + 0.05 * normal()
    return walk + 30 * math.sin(day.im * t) + 20 * t / count
  end))
  return case(shaken(count, rates, 1) + drift:reshape(count, 1), rates, { also = { day } })
end

function families.close_pair()
  local count = length() + 2000
  local first = complex(-uniform(2, 5), 2 * pi * uniform(60, 150)) / count
  local rates = { first, complex(first.re * uniform(0.7, 1.4), first.im * 1.01) }
  return case(ring(count, rates) + noise(count, spread(1e-4, 5e-3)), rates, { share = 0.003 })
end

-- A struck bell: forty partials, which die at very different rates.
function families.bell()
  local count = 16000
  local rates = sampled(40, 1, function(k)
    return complex(-spread(1, 40) / count, 0.1 + 0.07 * (k + uniform(0, 0.7)))
  end)
  return case(ring(count, rates) + noise(count, spread(1e-3, 2e-2)), rates)
end

-- Two unequal eclipses a period, on scattered nights.
function families.eclipses()
  local day, pulse = 0, 2 * pi / uniform(0.4, 3)
  local t = sampled(math.random(90, 160), 1, function()
    day = day + math.random(8) + (day % 365 > 150 and 200 or 0)
    return day + uniform(-0.2, 0.2)
  end)
  local phase = sk.array(t) * pulse
  local x = -sk.exp((sk.cos(phase) - 1) * 6) - sk.exp((-sk.cos(phase) - 1) * 6) * uniform(0.3, 0.7)
  return case(x + noise(#t, spread(0.005, 0.03)), { complex(0, pulse) },
    { options = { times = t }, share = 1e-4, also = sampled(12, 1, function(_, k) return complex(0, k * pulse) end) })
end

-- A wandering source on scattered nights, with no period.
function families.flicker()
  local day, z = 0, signals.driven(complex(-1 / spread(30, 1000)))
  local t = sampled(math.random(50, 200), 1, function()
    day = day + math.random(8) + (day % 365 > 150 and 200 or 0)
    return day + uniform(-0.2, 0.2)
  end)
  return case(sk.array(sampled(#t, 1, function(_, k) return z(t[k]).re + 0.05 * normal() end)), {},
    { options = { times = t }, damping = 0.5 })
end

function families.random_walk()
  local walk, sum, is_twice = 0, 0, math.random() < 0.5
  return case(sk.array(sampled(math.floor(spread(200, 10000)), 1, function()
    walk = walk + normal()
    sum = sum + walk
    return is_twice and sum or walk
  end)), {}, { damping = 0.5 })
end

-- A chain that goes round a ring of states, under shuffled names. Its eigenvalues are 1 - p + p exp(2 pi i k / n).
function families.cycle_of_labels()
  local n, chance, state, names = math.random(4, 9), spread(0.02, 0.3), 0, {}
  for k = 1, n do table.insert(names, math.random(k), 10 * k) end
  local x = sampled(30000, 1, function()
    state = (state + (math.random() < chance and 1 or 0)) % n
    return names[state + 1]
  end)
  local also = sampled(n - 1, 1, function(_, k)
    return sk.log(1 - chance + sk.exp(complex(0, 2 * pi * k / n)) * chance)
  end)
  return { x = x, rates = { also[1] }, also = also, options = { dt = 1 }, share = 0.2, damping = 1 }
end

-- "wrong" if a trusted rate is over three radii from every true one; else "declined" if a rate is lacking. Entries that
-- are damped by more than the case's `damping` describe the noise. The last results count the trusted rates, and those
-- inside their radii.
local function judge(given, s)
  local truths, trusted, inside = {}, 0, 0
  for _, list in ipairs { given.rates, given.also or {} } do
    for _, rate in ipairs(list) do truths[#truths + 1], truths[#truths + 2] = rate, rate:conj() end
  end
  for _, entry in ipairs(s) do
    if entry.trusted and entry.rate:abs() > 0 and entry.damping <= (given.damping or 0.15) then
      local miss = truths[1] and (sk.array(truths) - entry.rate):abs():min() / entry.error or math.huge
      if miss > 3 then return "wrong", tostring(entry), trusted + 1, inside end
      trusted, inside = trusted + 1, inside + (miss <= 1 and 1 or 0)
    end
  end
  for _, rate in ipairs(given.rates) do
    local entry = s:nearest { rate = rate }
    if not (entry.trusted and (entry.rate - rate):abs() <= 3 * entry.error
      and entry.error <= (given.share or 0.02) * rate:abs()) then
      return "declined", ("%s, for %s"):format(entry, rate), trusted, inside
    end
  end
  return "right", "", trusted, inside
end

local names = {}
for name in pairs(families) do names[#names + 1] = name end
table.sort(names)

return { names = names, judge = judge, shaken = shaken, draw = function(name, seed)
  math.randomseed(seed)
  return families[name]()
end }
