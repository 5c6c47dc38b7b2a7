-- Questions whose answers are known in closed form. Each case is a system, a kind of question, its options, and a list
-- of pairs: a function that picks an estimate from the answer, and its truth. `only` names the one route that suits.
local sk = require "skoop"

local cases = {}

local function constant(value) return function() return value end end
local function above(level) return function(x) return x[1] >= level end end
local function below(level) return function(x) return x[1] <= level end end
local function mean(r) return r.mean end
local function sd(r) return r.sd end
local function rate(r) return r.rate end
local function duration(r) return r.duration end
local function chance(k) return function(r) return r.probabilities[k] end end
local function entry(k) return function(r) return r[k] end end
local function cell(k, j)
  return function(r) return { value = r.mean[k][j], error = r.error[k][j], trusted = r.trusted } end
end

local function add(name, system, kind, options, truths, only)
  cases[#cases + 1] = { name = name, system = system, kind = kind, options = options, truths = truths, only = only }
end

-- Simpson's rule.
local function integral(f, a, b, n)
  n = n or 2000
  local sum = f(a) + f(b)
  for k = 1, n - 1 do sum = sum + f(a + (b - a) * k / n) * (k % 2 == 1 and 4 or 2) end
  return sum * (b - a) / (3 * n)
end

local function brownian(drift, bounds)
  return sk.sde { dim = 1, drift = constant(drift), diffusion = 1, bounds = bounds }
end
local function plane(diffusion) return sk.sde { dim = 2, drift = constant { 0, 0 }, diffusion = diffusion } end
local ou = sk.sde { dim = 1, params = { pull = 2, push = 1 }, diffusion = 1,
  drift = function(x, p) return p.push - p.pull * x[1] end }
local function powers(x) return { x[1], x[1] ^ 2 } end

add("Brownian motion between two levels", brownian(0), "passage", { x0 = { 0 }, to = { below(-1), above(2) } },
  { { mean, 2 }, { sd, (10 / 3) ^ 0.5 }, { chance(2), 1 / 3 } })
add("a drift towards a level", brownian(1), "passage", { x0 = { 0 }, to = above(2) }, { { mean, 2 }, { sd, 2 ^ 0.5 } })
add("a set far thinner than a step", brownian(0, { { lower = 0, upper = 3, rule = "reflect" } }), "passage",
  { x0 = { 0 }, to = function(x) return math.abs(x[1] - 1.001) <= 0.001 end }, { { mean, 1 }, { sd, (2 / 3) ^ 0.5 } })
add("a set that ends where an angle wraps", brownian(0, { { lower = 0, upper = 6, rule = "wrap" } }), "passage",
  { x0 = { 2 }, to = above(5) }, { { mean, 6 } })
add("a wall that absorbs before the set", brownian(0, { { lower = -1, rule = "absorb" } }), "passage",
  { x0 = { 0 }, to = above(2) }, { { mean, 2 }, { chance(1), 1 / 3 }, { function(r) return r.absorbed end, 2 / 3 } })
add("a threshold that resets", brownian(2, { { upper = 1, rule = constant(0) } }), "passage",
  { x0 = { 0 }, to = above(1) }, { { mean, 0.5 }, { sd, 8 ^ -0.5 } })
add("a random start", brownian(0), "passage", { x0 = { sk.noise.uniform(-0.5, 0.5) }, to = { below(-1), above(1) } },
  { { mean, 11 / 12 } })
add("geometric Brownian motion", sk.sde { dim = 1, drift = function(x) return x[1] end,
  diffusion = function(x) return 0.5 * x[1] end }, "passage", { x0 = { 1 }, to = above(3) },
  { { mean, math.log(3) / 0.875 } })
add("resetting at random times", sk.sde { dim = 1, drift = constant(0), diffusion = 1,
  jumps = { { rate = 2, to = constant(0) } } }, "passage", { x0 = { 0 }, to = above(1) },
  { { mean, (math.exp(2) - 1) / 2 } })
add("a map with exponential steps", sk.map { dim = 1, noise = { sk.noise.exponential(1) },
  step = function(x, w) return x[1] + w[1] end }, "passage", { x0 = { 0 }, to = above(3), dt = 0.5 },
  { { mean, 2 }, { sd, 0.75 ^ 0.5 } })
add("jumps that overshoot", sk.ode { dim = 1, rhs = constant(0),
  jumps = { { rate = 2, noise = { sk.noise.exponential(1) }, to = function(x, w) return x[1] + w[1] end } } },
  "passage", { x0 = { 0 }, to = { above(4), above(3) } }, { { mean, 2 }, { chance(1), math.exp(-1) } })
add("a telegraph process", sk.rde { dim = 1, rhs = function(_, w) return w[1] end,
  noise = { sk.noise.markov { values = { -1, 1 }, rates = { { -2, 2 }, { 2, -2 } } } } }, "passage",
  { x0 = { 0 }, to = { below(-1), above(1) } }, { { mean, 3 } })
add("a disc", plane { 1, 1 }, "passage",
  { x0 = { 0.5, 0 }, to = function(x) return x[1] ^ 2 + x[2] ^ 2 >= 1 end }, { { mean, 0.375 } })
add("a disc under correlated noise", plane { { 1, 0 }, { 0.6, 0.8 } }, "passage",
  { x0 = { 0.3, 0.4 }, to = function(x) return x[1] ^ 2 + x[2] ^ 2 >= 1 end }, { { mean, 0.375 } })
add("an annulus", plane { 1, 1 }, "passage", { x0 = { 0.6, 0 }, to = {
  function(x) return x[1] ^ 2 + x[2] ^ 2 <= 0.09 end, function(x) return x[1] ^ 2 + x[2] ^ 2 >= 1 end,
} }, { { chance(1), math.log(0.6) / math.log(0.3) } })
-- The mean time in an equilateral triangle of height 1 is twice the product of the distances from its sides.
add("a triangle whose sides have other units", plane { 1, 1 }, "passage", { x0 = { 0, 1 / 3 }, to = function(x)
  return 1000 * x[2] <= 0 or x[2] + 3 ^ 0.5 * x[1] >= 1 or (x[2] - 3 ^ 0.5 * x[1]) / 1000 >= 0.001
end }, { { mean, 2 / 27 } })
add("a ball in six dimensions", sk.sde { dim = 6, drift = constant { 0, 0, 0, 0, 0, 0 }, diffusion = 1 }, "passage",
  { x0 = { 0, 0, 0, 0, 0, 0 }, to = function(x)
    return x[1] ^ 2 + x[2] ^ 2 + x[3] ^ 2 + x[4] ^ 2 + x[5] ^ 2 + x[6] ^ 2 >= 1
  end }, { { mean, 1 / 6 } }, "paths")
add("births without end", sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = function(n)
  return n[1]
end } } },
  "passage", { x0 = { 1 }, to = above(4) }, { { mean, 11 / 6 }, { sd, (1 + 1 / 4 + 1 / 9) ^ 0.5 } })
add("a gambler's ruin", sk.reactions { dim = 1, reactions = {
  { change = { 1 }, rate = function(n) return 2 * n[1] end }, { change = { -1 }, rate = function(n) return n[1] end },
} }, "passage", { x0 = { 1 }, to = { below(0), above(5) } }, { { chance(2), 16 / 31 } })
add("a flow without noise", sk.ode { dim = 1, rhs = function(x) return 1 + x[1] ^ 2 end }, "passage",
  { x0 = { 0 }, to = above(10) }, { { mean, math.atan(10) } }, "paths")
add("a rate that rises with time", sk.reactions { dim = 1,
  reactions = { { change = { 1 }, rate = function(_, _, t) return t end } } }, "passage", { x0 = { 0 }, to = above(1) },
  { { mean, (math.pi / 2) ^ 0.5 } }, "paths")
add("a periodic rate of escape", sk.sde { dim = 1, period = 2 * math.pi, diffusion = 0.3,
  drift = function(x) return -x[1] end,
  jumps = { { rate = function(_, _, t) return 1 + 0.5 * math.cos(t) end, to = constant(4) } } }, "passage",
  { x0 = { 0 }, to = above(3) },
  { { mean, integral(function(t) return math.exp(-t - 0.5 * math.sin(t)) end, 0, 40, 8000) } })

local box = brownian(0, { { lower = 0, upper = 1, rule = "reflect" } })
add("Brownian motion in a box", box, "transition", { x0 = { 0.5 }, from = below(0.2), to = above(0.7) },
  { { rate, 1 / (0.7 ^ 2 - 0.2 ^ 2) }, { duration, 0.25 / 3 } })
add("a drift round a circle", brownian(1, { { lower = 0, upper = 8, rule = "wrap" } }), "transition",
  { x0 = { 2 }, from = function(x)
    return x[1] >= 1 and x[1] <= 2 end, to = function(x) return x[1] >= 4 and x[1] <= 7
  end },
  { { rate, (function()
    -- The mean time to `to` solves u'' / 2 + u' = -1 on (-1, 4), and paths enter `from` at 1 or at 2.
    local function scale(x) return -math.exp(-2 * x) end
    local function up(x, a, b) return (scale(x) - scale(a)) / (scale(b) - scale(a)) end
    local function time(x) return 5 * up(x, -1, 4) - (x + 1) end
    local function enters_at_1(x) return up(x, 2, 9) end
    local function from(x) return up(x, -1, 4) * enters_at_1(4) + (1 - up(x, -1, 4)) * enters_at_1(7) end
    local at_1 = from(2) / (1 - from(1) + from(2))
    return 1 / (at_1 * time(1) + (1 - at_1) * time(2))
  end)() } })
add("a neuron that fires and resets", brownian(2, { { lower = 0, upper = 1, rule = { "reflect", constant(0.05) } } }),
  "transition", { x0 = { 0.5 }, from = below(0.1), to = above(1) },
  { { rate, 1 / (0.95 / 2 + (math.exp(-4) - math.exp(-0.2)) / 8) } })
add("a map that forgets", sk.map { dim = 1, noise = { sk.noise.uniform(0, 1) },
  step = function(_, w) return w[1] end }, "transition", { x0 = { 0.5 }, from = below(0.3), to = above(0.8) },
  { { rate, 0.2 }, { duration, 1 } })
local queue = sk.reactions { dim = 1, params = { birth = 3 }, reactions = {
  { change = { 1 }, rate = function(_, p) return p.birth end }, { change = { -1 }, rate = function(n) return n[1] end },
} }
add("births and deaths", queue, "transition", { x0 = { 3 }, from = below(1), to = above(3) },
  { { rate, 1 / (4 / 9 + 17 / 27) }, { duration, 1 / 5 } })
local pulled = sk.sde { dim = 2, diffusion = 1, drift = function(x) return { -x[1] - 2 * x[2], 2 * x[1] - x[2] } end }
add("rings round a rotating focus", pulled, "transition", { x0 = { 0, 0 },
  from = function(x) return x[1] ^ 2 + x[2] ^ 2 <= 0.25 end, to = function(x) return x[1] ^ 2 + x[2] ^ 2 >= 2.25 end },
  { { rate, 1 / integral(function(r) return (math.exp(r * r) - 1) / r end, 0.5, 1.5) } })

add("an Ornstein-Uhlenbeck process", ou, "average", { x0 = { 0 }, observables = powers },
  { { entry(1), 0.5 }, { entry(2), 0.5 } })
add("a complex observable", ou, "average", { x0 = { 0 }, observables = function(x) return sk.exp(sk.i * x[1]) end },
  { { entry(1), sk.exp(sk.complex(-1 / 8, 0.5)) } })
add("the chance of a half line", ou, "average",
  { x0 = { 0 }, observables = function(x) return x[1] > 1 and 1 or 0 end }, { { entry(1), 0.15865525393145705 } })
local forced = sk.sde { dim = 1, period = 2 * math.pi, params = { size = 1 }, diffusion = 1,
  drift = function(x, p, t) return p.size * math.cos(t) - x[1] end }
add("a forced process", forced, "average", { x0 = { 0 }, observables = function(x) return x[1] ^ 2 end },
  { { entry(1), 0.75 } })
local regression = sk.map { dim = 1, params = { a = 0.5 }, noise = { sk.noise.normal(1, 1) },
  step = function(x, w, p) return p.a * x[1] + w[1] end }
add("an autoregression", regression, "average", { x0 = { 0 }, observables = powers },
  { { entry(1), 2 }, { entry(2), 16 / 3 } })
local coloured = sk.rde { dim = 1, params = { pull = 2 }, noise = { sk.noise.ou { rate = 1, sd = 1 } },
  rhs = function(x, w, p) return w[1] - p.pull * x[1] end }
add("coloured noise", coloured, "average", { x0 = { 0 }, observables = function(x) return x[1] ^ 2 end },
  { { entry(1), 1 / 6 } })
local shots = sk.sde { dim = 1, params = { rate = 2 }, drift = function(x) return -x[1] end, diffusion = 0.5,
  jumps = { { rate = function(_, p) return p.rate end, to = function(x) return x[1] + 0.5 end } } }
add("shot noise", shots, "average", { x0 = { 0 }, observables = powers }, { { entry(1), 1 }, { entry(2), 1.375 } })
add("a Poisson law", queue, "average", { x0 = { 0 }, observables = powers }, { { entry(1), 3 }, { entry(2), 12 } })

add("a pull", ou, "response", { x0 = { 0 }, param = "pull", observables = powers },
  { { entry(1), -0.25 }, { entry(2), -0.375 } })
add("a map's slope", regression, "response", { x0 = { 0 }, param = "a" }, { { entry(1), 4 } })
add("a birth rate", queue, "response", { x0 = { 0 }, param = "birth", observables = powers },
  { { entry(1), 1 }, { entry(2), 7 } })
add("a rate of jumps", shots, "response", { x0 = { 0 }, param = "rate" }, { { entry(1), 0.5 } })
add("a forcing's size", forced, "response", { x0 = { 0 }, param = "size", observables = function(x)
  return x[1] ^ 2
end },
  { { entry(1), 0.5 } })
add("an observable's own parameter", ou, "response",
  { x0 = { 0 }, param = "push", observables = function(x, p) return p.push * x[1] end }, { { entry(1), 1 } })

add("relaxation from far away", ou, "evolve", { x0 = { 6 }, times = { 1, 0.01, 5 }, observables = powers }, {
  { cell(1, 1), 0.5 + 5.5 * math.exp(-2) }, { cell(2, 1), 0.5 + 5.5 * math.exp(-0.02) },
  { cell(1, 2), (0.5 + 5.5 * math.exp(-2)) ^ 2 + (1 - math.exp(-4)) / 4 },
})
add("a normal start", ou, "evolve", { x0 = { sk.noise.normal(0.5, 1) }, times = { 0.3 }, observables = powers },
  { { cell(1, 2), 0.5 + 0.75 * math.exp(-1.2) } })
add("a spiral", pulled, "evolve", { x0 = { 1, 0 }, times = { 0.5, 1 } },
  { { cell(1, 1), math.exp(-0.5) * math.cos(1) }, { cell(2, 2), math.exp(-1) * math.sin(2) } })
add("a forced mean", forced, "evolve", { x0 = { 0 }, times = { 1, 7 } },
  { { cell(2, 1), (math.cos(7) + math.sin(7) - math.exp(-7)) / 2 } })
add("steps of a map", regression, "evolve", { x0 = { 0 }, times = { 1, 3 } }, { { cell(2, 1), 1.75 } })
add("counts that fill up", queue, "evolve", { x0 = { 0 }, times = { 0.5 } },
  { { cell(1, 1), 3 * (1 - math.exp(-0.5)) } })
add("a noise that starts in its stationary law", coloured, "evolve",
  { x0 = { 0 }, times = { 1 }, observables = function(x) return x[1] ^ 2 end },
  { { cell(1, 1), 1 / 6 - 2 / 3 * math.exp(-3) + math.exp(-4) / 2 } })
add("what two walls leave", brownian(0, { { lower = 0, upper = 1, rule = "absorb" } }), "evolve",
  { x0 = { 0.5 }, times = { 0.2 }, observables = function(x) return math.sin(math.pi * x[1]) end },
  { { cell(1, 1), math.exp(-0.1 * math.pi ^ 2) } })
add("births that multiply", sk.reactions { dim = 1,
  reactions = { { change = { 1 }, rate = function(n) return n[1] end } } }, "evolve", { x0 = { 1 }, times = { 1 } },
  { { cell(1, 1), math.exp(1) } }, "paths")
add("growth without end", sk.sde { dim = 1, drift = function(x) return x[1] end,
  diffusion = function(x) return 0.3 * x[1] end }, "evolve", { x0 = { 1 }, times = { 2 } },
  { { cell(1, 1), math.exp(2) } }, "paths")
add("a brief pulse", sk.sde { dim = 1, diffusion = 1,
  drift = function(x, _, t) return (t >= 1 and t < 1.01 and 500 or 0) - 0.1 * x[1] end }, "evolve",
  { x0 = { 0 }, times = { 3 } }, { { cell(1, 1), 5000 * (math.exp(-0.199) - math.exp(-0.2)) } }, "paths")

return cases
