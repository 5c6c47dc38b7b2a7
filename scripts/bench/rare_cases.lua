-- Systems with rare transitions whose rates are known without weighted paths: from the grid of a small system that is
-- hidden in many dimensions, or from a formula. Each case gives a system, a state, and its leading rates.
local hide = require "scripts.bench.hidden"
local mueller_brown = require "scripts.bench.mueller_brown"
local sk = require "skoop"

local cases = {}

local BEND = 0.3

local function leading_rates(system, x0, count)
  local s = system:spectrum { x0 = x0, count = count, method = "grid" }
  local rates = {}
  for k = 1, count do
    assert(s[k + 1].error < 1e-2 * s[k + 1].rate:abs(), "the grid has no answer to compare with")
    rates[k] = s[k + 1].rate
  end
  return rates
end

-- With dim equal to the small system's own, it is left as it is.
local function hidden(dim, drift, noise, count)
  local x0 = { 1, #noise > 1 and 0 or nil }
  local small = sk.sde { dim = #noise, diffusion = noise, drift = drift }
  local rates = leading_rates(small, x0, count or 1)
  if dim == #noise then return small, x0, rates end
  local system, start = hide(dim, drift, noise, BEND)
  return system, start, rates
end

---The quartic double well, whose barrier is so many times the noise's energy.
function cases.double_well(dim, barrier, tilt)
  return hidden(dim, function(x) return { x[1] - x[1] ^ 3 - (tilt or 0) } end, { math.sqrt(0.5 / barrier) })
end

---The same for a particle with mass: noise acts on its velocity alone.
function cases.inertia(dim, barrier, friction, tilt)
  return hidden(dim, function(x) return { x[2], x[1] - x[1] ^ 3 - friction * x[2] - (tilt or 0) } end,
    { 0, math.sqrt(0.5 * friction / barrier) })
end

---A drift with no potential. For beta above 4 there are two routes, on either side of the axis.
function cases.maier_stein(dim, beta, noise)
  return hidden(dim, function(x)
    return { x[1] - x[1] ^ 3 - beta * x[1] * x[2] ^ 2, -(1 + x[1] ^ 2) * x[2] }
  end, { noise, noise })
end

---Three wells along a bent valley; the potential is a hundredth of the usual one.
function cases.mueller_brown(dim, heat)
  return hidden(dim, mueller_brown(100), { math.sqrt(2 * heat), math.sqrt(2 * heat) })
end

---Three wells in a row, so two slow rates.
function cases.three_wells(dim, heat)
  return hidden(dim, function(x) return { -4 * x[1] * (x[1] ^ 2 - 0.3) * (x[1] ^ 2 - 1) - 0.01 } end,
    { math.sqrt(2 * heat) }, 2)
end

---A resting state inside a limit cycle. The radius moves by itself, so its own equation has the slow rate.
function cases.rest_and_cycle(dim, heat)
  local function growth(square) return -3 * (square - 0.4) * (square - 1) end
  local function drift(x)
    local g = growth(x[1] ^ 2 + x[2] ^ 2)
    return { g * x[1] - 2 * x[2], g * x[2] + 2 * x[1] }
  end
  local square = sk.sde { dim = 1, diffusion = function(x) return math.sqrt(8 * heat * x[1]) end,
    drift = function(x) return 2 * growth(x[1]) * x[1] + 4 * heat end }
  local system, x0 = hide(dim, drift, { math.sqrt(2 * heat), math.sqrt(2 * heat) }, BEND)
  return system, x0, leading_rates(square, { 1 }, 1)
end

---Two genes that repress each other, and a chain of further species that the first one makes.
function cases.toggle(dim, size)
  local function network(species)
    local reactions = {}
    local function add(i, change, rate)
      local changes = sk.zeros(species):totable()
      changes[i] = change
      table.insert(reactions, { change = changes, rate = rate })
    end
    for i = 1, species do
      add(i, -1, function(n) return n[i] * (i > 2 and 2 or 1) end)
      add(i, 1, function(n) return i > 2 and n[i - 2] or size / (1 + (4 * n[3 - i] / size) ^ 2) end)
    end
    local x0 = sk.zeros(species):totable()
    x0[1] = size
    return sk.reactions { dim = species, reactions = reactions }, x0
  end
  local small, start = network(2)
  local system, x0 = network(dim)
  return system, x0, leading_rates(small, start, 1)
end

---A closed chain of double wells, coupled to their neighbours so stiffly that the lowest saddle is the uniform
---state 0. The rate is twice that of Eyring and Kramers' formula, which errs by a few times the heat over the barrier.
function cases.allen_cahn(sites, barrier)
  local coupling, heat, ratio, x0 = 2.5 / (4 * math.sin(math.pi / sites) ^ 2), sites / 4 / barrier, 1, {}
  for k = 0, sites - 1 do
    local bending = 4 * coupling * math.sin(k * math.pi / sites) ^ 2
    ratio, x0[k + 1] = ratio * (bending + 2) / math.abs(bending - 1), 1
  end
  local system = sk.sde { dim = sites, diffusion = math.sqrt(2 * heat), drift = function(x)
    local force = {}
    for i = 1, sites do
      force[i] = x[i] - x[i] ^ 3 + coupling * (x[(i - 2) % sites + 1] - 2 * x[i] + x[i % sites + 1])
    end
    return force
  end }
  return system, x0, { sk.complex(-math.sqrt(ratio) / math.pi * math.exp(-barrier), 0) }
end

return cases
