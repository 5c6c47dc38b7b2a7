-- Families of random systems with known rates. Each draws one case from math.random: a `system`, its `x0`, all true
-- `rates` to the right of `floor`, the `count` that is asked for, and the `share` of each that its radius may be.
-- The tests take a few cases of those that are marked `is_quick`.
local hidden = require "scripts.bench.hidden"
local sk = require "skoop"
local truths = require "scripts.bench.random.truths"

local GRID, SAMPLED = 1e-5, 0.02

local families = {}

local function between(low, high) return low + (high - low) * math.random() end
local function spread(low, high) return low * (high / low) ^ math.random() end

local function filled(count, value)
  local list = {}
  for i = 1, count do list[i] = value end
  return list
end

-- A quartic with a tilt and a bell, as its potential and its force.
local function landscape(tilt, depth, place, width)
  local function bell(x) return depth * math.exp(-(x - place) ^ 2 / (2 * width ^ 2)) end
  return function(x) return x ^ 4 / 4 - x ^ 2 / 2 + tilt * x - bell(x) end,
    function(x) return x - x ^ 3 - tilt - bell(x) * (x - place) / width ^ 2 end
end

local function on_a_line(force, heat, start)
  return sk.sde { dim = 1, drift = function(x) return force(x[1]) end, diffusion = math.sqrt(2 * heat) }, { start }
end

-- The other coordinates relax at the rate 3 or faster.
local function in_many(force, heat, rates, count)
  local system, x0 = hidden(math.random(4, 8), function(u) return { force(u[1]) } end, { math.sqrt(2 * heat) },
    between(0.1, 0.5))
  return { system = system, x0 = x0, rates = rates, floor = math.max(rates[#rates].re, -3), count = count,
    share = SAMPLED }
end

local function family(name, is_quick, draw)
  families[#families + 1] = { name = name, is_quick = is_quick, draw = draw }
end

-- A shallow well on the flank of a cold one; or, just past the tilt at which it vanishes, a bottleneck.
family("side wells and bottlenecks", true, function()
  local heat, potential, force = spread(0.004, 0.03), landscape(between(0.25, 0.4), 0, 0, 1)
  local system, x0 = on_a_line(force, heat, -1)
  return { system = system, x0 = x0, rates = truths.well(potential, heat, -2.2, 1.9, 5), count = 1, share = GRID }
end)

family("pits", true, function()
  local width, heat = spread(0.002, 0.03), spread(0.1, 0.3)
  local potential, force = landscape(between(-0.2, 0.2), between(-2, 4) * heat, between(-1.3, 1.3), width)
  local system, x0 = on_a_line(force, heat, 1)
  return { system = system, x0 = x0, count = 2, share = GRID, exact = 1e-6,
    rates = truths.well(potential, heat, -3, 3, 3, math.ceil(12 / width)) }
end)

-- Student's diffusion, whose tails fall as a power. Its rates are those of the moments that exist.
family("heavy tails", true, function()
  local freedom, speed, rates = between(6, 14), spread(0.01, 100), {}
  for k = 1, freedom / 2 do rates[k] = sk.complex(-speed * k * (freedom - k) / (freedom - 1), 0) end
  return { x0 = { 0 }, rates = rates, count = 1, share = GRID, system = sk.sde { dim = 1,
    drift = function(x) return -speed * x[1] end,
    diffusion = function(x) return math.sqrt(2 * speed / (freedom - 1) * (freedom + x[1] ^ 2)) end } }
end)

-- Stages that drive one another and turn at any speed, in coordinates that mix them.
family("linear chains", true, function()
  local pairs, values = math.random(2, 4), {}
  for k = 1, pairs do
    values[2 * k - 1] = sk.complex(-between(0.5, 1), spread(0.1, 1e4))
    values[2 * k] = values[2 * k - 1]:conj()
  end
  return { x0 = filled(2 * pairs, 0), rates = truths.lattice(values, -3), floor = -3, count = 3, share = GRID,
    system = sk.sde { dim = 2 * pairs, diffusion = 1, drift = function(x)
      local b = {}
      for i = 1, 2 * pairs, 2 do
        b[i] = values[i].re * x[i] - values[i].im * x[i + 1] + (x[i - 1] or 1)
        b[i + 1] = values[i].re * x[i + 1] + values[i].im * x[i]
      end
      return b
    end } }
end)

family("side wells in the plane", false, function()
  local heat, potential, force = spread(0.01, 0.03), landscape(between(0.2, 0.34), 0, 0, 1)
  local angle, speed = between(0, math.pi), between(1, 3)
  local c, s, own = math.cos(angle), math.sin(angle), truths.well(potential, heat, -2.2, 1.9, 4)
  local floor = math.max(own[4].re, -3 * speed)
  return { x0 = { -c, -s }, count = 1, share = GRID, floor = floor,
    rates = truths.sums({ own, truths.lattice({ -speed }, floor) }, floor),
    system = sk.sde { dim = 2, diffusion = math.sqrt(2 * heat), drift = function(x)
      local du, dv = force(c * x[1] + s * x[2]), -speed * (c * x[2] - s * x[1])
      return { c * du - s * dv, s * du + c * dv }
    end } }
end)

-- Paths from the cold well never find the other.
family("hidden side wells", false, function()
  local heat, potential, force = spread(0.015, 0.04), landscape(-between(0.2, 0.32), 0, 0, 1)
  return in_many(force, heat, truths.well(potential, heat, -1.9, 2.2, 4), 1)
end)

family("hidden three wells", false, function()
  local heat = spread(0.06, 0.12)
  local potential, force = landscape(between(-0.05, 0.05), between(0.25, 0.4), between(-0.1, 0.1), between(0.2, 0.3))
  return in_many(force, heat, truths.well(potential, heat, -2.6, 2.6, 5), 2)
end)

-- No step can afford the narrowest of these, so a mark is the right answer there.
family("hidden pits", false, function()
  local width, heat = spread(0.004, 0.06), spread(0.15, 0.3)
  local potential, force = landscape(0, between(1, 3) * heat, between(-1.2, 1.2), width)
  return in_many(force, heat, truths.well(potential, heat, -3, 3, 3, math.ceil(12 / width)), 1)
end)

-- A linear system in coordinates that are bent, so that its graph does not show it.
local function bent(drift, values, count, floor)
  local system, x0 = hidden(#values + 2, drift, filled(#values, 1), between(0.1, 0.5))
  return { system = system, x0 = x0, rates = truths.lattice(values, floor), floor = floor, count = count,
    share = SAMPLED }
end

family("bent cascades", false, function()
  local values, gains, scatter = {}, {}, ({ 0, 0.02, 0.3 })[math.random(3)]
  for i = 1, math.random(3, 9) do values[i], gains[i] = -1 - scatter * math.random(), between(0.7, 2) end
  return bent(function(u)
    local b = {}
    for i, value in ipairs(values) do b[i] = value * u[i] + gains[i] * (u[i - 1] or 0) end
    return b
  end, values, 1, -2.9)
end)

family("bent fast modes", false, function()
  local slow, fast = sk.complex(-between(0.4, 0.8), spread(1, 5)), sk.complex(-between(0.3, 0.8), spread(10, 3000))
  return bent(function(u)
    return { slow.re * u[1] - slow.im * u[2], slow.re * u[2] + slow.im * u[1], fast.re * u[3] - fast.im * u[4],
      fast.re * u[4] + fast.im * u[3] }
  end, { slow, slow:conj(), fast, fast:conj() }, 2, -2.9)
end)

family("bent close rates", false, function()
  local values, scatter = {}, ({ 0, 0.03, 0.2 })[math.random(3)]
  for i = 1, math.random(2, 14) do values[i] = -0.5 * (1 + scatter * math.random()) end
  return bent(function(u)
    local b = {}
    for i, value in ipairs(values) do b[i] = value * u[i] end
    return b
  end, values, 2, -1.9)
end)

-- Molecules that hop round a ring and never leave it. The rates are sums of those of one molecule.
family("closed networks", false, function()
  local dim, reactions = math.random(4, 6), {}
  local matrix = sk.zeros(dim, dim)
  for i = 1, dim do
    for _, j in ipairs { i % dim + 1, (i - 2) % dim + 1 } do
      local speed, change = spread(0.2, 3), filled(dim, 0)
      change[i], change[j] = -1, 1
      matrix[i][i], matrix[j][i] = matrix[i][i] - speed, matrix[j][i] + speed
      reactions[#reactions + 1] = { change = change, rate = function(n) return speed * n[i] end }
    end
  end
  local values, slowest = {}, -math.huge
  for _, value in ipairs(sk.linalg.eig(matrix):totable()) do
    if value:abs() > 1e-9 then values[#values + 1], slowest = value, math.max(slowest, value.re) end
  end
  return { system = sk.reactions { dim = dim, reactions = reactions }, x0 = filled(dim, math.random(8, 30)),
    rates = truths.lattice(values, 5 * slowest), floor = 5 * slowest, count = 1, share = SAMPLED }
end)

-- Coordinates that flip or shrink at each step, seen through a sine of one another.
family("bent maps", false, function()
  local dim, gains, noise, values = math.random(4, 6), {}, {}, {}
  for i = 1, dim do
    gains[i] = i == 1 and (2 * math.random(0, 1) - 1) * between(0.8, 0.95) or between(0.1, 0.6)
    noise[i] = sk.noise.normal(0, 1)
    values[i] = sk.log(sk.complex(gains[i], 0))
  end
  local rates = truths.lattice(values, -1.5)
  for k, rate in ipairs(rates) do rates[k] = sk.complex(rate.re, rate.im % (2 * math.pi) > 1 and math.pi or 0) end
  return { x0 = filled(dim, 0), rates = rates, floor = -1.5, count = 1, share = SAMPLED,
    system = sk.map { dim = dim, noise = noise, step = function(x, w)
      local y = {}
      for i = 2, dim do y[i] = gains[i] * x[i] + w[i] end
      y[1] = gains[1] * (x[1] - math.sin(x[2])) + w[1] + math.sin(y[2])
      return y
    end } }
end)

return families
