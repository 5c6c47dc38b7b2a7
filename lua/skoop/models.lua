-- sk.models: ready-made systems. Each is written as a user would write it, and can be copied as a start.
local check = require "skoop.values.check"

local models = {}

-- The part of the public interface that the models are written with.
local sk = setmetatable({ noise = require("skoop.engine.noise").constructors, i = require("skoop.values.complex").i },
  { __index = require "skoop.system" })

---The defaults, with the given numbers in their place.
---@param given any
---@param model string
---@param defaults table<string, number>
---@param checkers? table<string, skoop.Checker> for parameters that cannot be any number
---@return table<string, number>
local function parameters(given, model, defaults, checkers)
  local rules = {}
  for name, value in pairs(defaults) do
    rules[name] = { checkers and checkers[name] or check.number, default = value }
  end
  return check.options(given, "sk.models." .. model, rules)
end

---@type skoop.Checker
local function probability(value, name)
  return check.that(check.number(value, name) >= 0 and value <= 1, value, name, "from 0 to 1")
end

---The noisy rotation of the circle [0, 1): x' = x + theta + w, with w uniform on [-delta/2, delta/2].
---```lua
---print(sk.models.rotation({ delta = 0.1 }):simulate { x0 = 0, steps = 3 })
---```
---@param params? table theta = pi/320, delta = 0.01
---@return skoop.System
function models.rotation(params)
  return sk.map {
    name = "rotation", dim = 1, params = parameters(params, "rotation", { theta = math.pi / 320, delta = 0.01 }),
    noise = { sk.noise.uniform(-0.5, 0.5) },
    step = function(x, w, p) return (x[1] + p.theta + p.delta * w[1]) % 1 end,
  }
end

---A random matrix product: x' = a (x2, -x1), where a is a1 with probability p1 and otherwise a2, anew each step.
---```lua
---print(sk.linear.spectrum(sk.models.discrete_linear()))
---```
---@param params? table p1 = 0.75, a1 = 1, a2 = 2
---@return skoop.System
function models.discrete_linear(params)
  local p = parameters(params, "discrete_linear", { p1 = 0.75, a1 = 1, a2 = 2 }, { p1 = probability })
  return sk.map {
    name = "discrete_linear", dim = 2,
    noise = { sk.noise.choice({ p.a1, p.a2 }, { p.p1, 1 - p.p1 }) },
    step = function(x, w) return { w[1] * x[2], -w[1] * x[1] } end,
  }
end

---A switched oscillator: dx/dt = (a x1 + x2, -b^2 x1 + a x2), where each `interval` a is drawn anew, as a1 with
---probability p1 and otherwise a2.
---```lua
---print(sk.linear.spectrum(sk.models.switching_linear { p1 = 0.25 }, { t = 1 }))
---```
---@param params? table p1 = 0.5, a1 = -0.1, a2 = 0.1, b = 2, interval = pi/30
---@return skoop.System
function models.switching_linear(params)
  local q = parameters(params, "switching_linear", { p1 = 0.5, a1 = -0.1, a2 = 0.1, b = 2, interval = math.pi / 30 },
    { p1 = probability, interval = check.positive })
  return sk.rde {
    name = "switching_linear", dim = 2, params = { b = q.b },
    noise = { sk.noise.switching(sk.noise.choice({ q.a1, q.a2 }, { q.p1, 1 - q.p1 }), q.interval) },
    rhs = function(x, w, p) return { w[1] * x[1] + x[2], -p.b ^ 2 * x[1] + w[1] * x[2] } end,
  }
end

---Growth at a random rate: dx/dt = a x, where a is normal and drawn once a path.
---```lua
---print(sk.linear.spectrum(sk.models.random_growth(), { t = 2 }))
---```
---@param params? table mean = -0.5, sd = 0.3
---@return skoop.System
function models.random_growth(params)
  return sk.rde {
    name = "random_growth", dim = 1, params = parameters(params, "random_growth", { mean = -0.5, sd = 0.3 }),
    noise = { sk.noise.frozen(sk.noise.normal(0, 1)) },
    rhs = function(x, w, p) return (p.mean + p.sd * w[1]) * x[1] end,
  }
end

---The Ornstein-Uhlenbeck process: dX = mu X dt + sigma dW. Its rates are n mu.
---```lua
---print(sk.models.ou({ sigma = 1 }):simulate { x0 = 1, dt = 0.1, steps = 3 })
---```
---@param params? table mu = -0.5, sigma = 0.001
---@return skoop.System
function models.ou(params)
  return sk.sde {
    name = "ou", dim = 1, params = parameters(params, "ou", { mu = -0.5, sigma = 0.001 }),
    drift = function(x, p) return p.mu * x[1] end,
    diffusion = function(_, p) return p.sigma end,
  }
end

---The noisy pitchfork: dX = (mu X - X^3) dt + sigma dW.
---```lua
---print(sk.models.pitchfork({ sigma = 0.5 }):simulate { x0 = 1, dt = 0.1, steps = 3 })
---```
---@param params? table mu = -0.5, sigma = 0.001
---@return skoop.System
function models.pitchfork(params)
  return sk.sde {
    name = "pitchfork", dim = 1, params = parameters(params, "pitchfork", { mu = -0.5, sigma = 0.001 }),
    drift = function(x, p) return p.mu * x[1] - x[1] ^ 3 end,
    diffusion = function(_, p) return p.sigma end,
  }
end

---The Stuart-Landau oscillator in polar coordinates, x = (r, theta): dr = (delta r - r^3 + eps^2/(2r)) dt + eps dW1,
---dtheta = (gamma - beta r^2) dt + eps/r dW2. That is additive noise of size eps in the plane.
---```lua
---print(sk.models.stuart_landau():simulate { x0 = { math.sqrt(0.5), 0 }, dt = 0.1, steps = 3 })
---```
---@param params? table delta = 0.5, beta = 1, gamma = 1, eps = 0.05
---@return skoop.System
function models.stuart_landau(params)
  return sk.sde {
    name = "stuart_landau", dim = 2,
    params = parameters(params, "stuart_landau", { delta = 0.5, beta = 1, gamma = 1, eps = 0.05 }),
    drift = function(x, p)
      local r = x[1]
      return { p.delta * r - r ^ 3 + p.eps ^ 2 / (2 * r), p.gamma - p.beta * r ^ 2 }
    end,
    diffusion = function(x, p) return { p.eps, p.eps / x[1] } end,
  }
end

---The noisy Van der Pol oscillator: dX1 = X2 dt, dX2 = (mu (1 - X1^2) X2 - X1) dt + sqrt(2 eps) dW.
---```lua
---print(sk.models.van_der_pol({ mu = 1 }):simulate { x0 = { 2, 0 }, dt = 0.1, steps = 3 })
---```
---@param params? table mu = 0.3, eps = 0.005
---@return skoop.System
function models.van_der_pol(params)
  return sk.sde {
    name = "van_der_pol", dim = 2,
    params = parameters(params, "van_der_pol", { mu = 0.3, eps = 0.005 }, { eps = check.nonnegative }),
    drift = function(x, p) return { x[2], p.mu * (1 - x[1] ^ 2) * x[2] - x[1] } end,
    diffusion = function(_, p) return { 0, math.sqrt(2 * p.eps) } end,
  }
end

---Prey and predator with competition: dX1 = (a1 - b1 X2 - c1 X1) X1 dt + sigma1 X1 dW1,
---dX2 = (-a2 + b2 X1 - c2 X2) X2 dt + sigma2 X2 dW2.
---```lua
---print(sk.models.lotka_volterra():simulate { x0 = { 6, 2 }, dt = 0.2, steps = 3 })
---```
---@param params? table a1 = 1, b1 = 0.5, c1 = 0.01, a2 = 0.75, b2 = 0.25, c2 = 0.01, sigma1 = sigma2 = 0.05
---@return skoop.System
function models.lotka_volterra(params)
  return sk.sde {
    name = "lotka_volterra", dim = 2,
    params = parameters(params, "lotka_volterra",
      { a1 = 1, b1 = 0.5, c1 = 0.01, a2 = 0.75, b2 = 0.25, c2 = 0.01, sigma1 = 0.05, sigma2 = 0.05 }),
    drift = function(x, p)
      return { (p.a1 - p.b1 * x[2] - p.c1 * x[1]) * x[1], (-p.a2 + p.b2 * x[1] - p.c2 * x[2]) * x[2] }
    end,
    diffusion = function(x, p) return { p.sigma1 * x[1], p.sigma2 * x[2] } end,
  }
end

---A particle in the double well b x^4/4 - a x^2/2: dX = (a X - b X^3) dt + sigma dW.
---```lua
---print(sk.models.double_well():simulate { x0 = 1, dt = 0.1, steps = 3 })
---```
---@param params? table a = 1, b = 1, sigma = 0.5
---@return skoop.System
function models.double_well(params)
  return sk.sde {
    name = "double_well", dim = 1, params = parameters(params, "double_well", { a = 1, b = 1, sigma = 0.5 }),
    drift = function(x, p) return p.a * x[1] - p.b * x[1] ^ 3 end,
    diffusion = function(_, p) return p.sigma end,
  }
end

---Lorenz's system of 1963, with independent noise of size eps added to each coordinate.
---```lua
---print(sk.models.lorenz63():simulate { x0 = { 1, 1, 20 }, dt = 0.01, steps = 3 })
---```
---@param params? table sigma = 10, rho = 28, beta = 8/3, eps = 1
---@return skoop.System
function models.lorenz63(params)
  return sk.sde {
    name = "lorenz63", dim = 3,
    params = parameters(params, "lorenz63", { sigma = 10, rho = 28, beta = 8 / 3, eps = 1 }),
    drift = function(x, p)
      return { p.sigma * (x[2] - x[1]), x[1] * (p.rho - x[3]) - x[2], x[1] * x[2] - p.beta * x[3] }
    end,
    diffusion = function(_, p) return { p.eps, p.eps, p.eps } end,
  }
end

---A tilted washboard on the circle [0, 2 pi): dX = (tilt - sin X) dt + sigma dW.
---```lua
---print(sk.models.washboard():simulate { x0 = 6, dt = 0.5, steps = 3 })
---```
---@param params? table tilt = 0.9, sigma = 0.5
---@return skoop.System
function models.washboard(params)
  return sk.sde {
    name = "washboard", dim = 1, params = parameters(params, "washboard", { tilt = 0.9, sigma = 0.5 }),
    drift = function(x, p) return p.tilt - math.sin(x[1]) end,
    diffusion = function(_, p) return p.sigma end,
    bounds = { { lower = 0, upper = 2 * math.pi, rule = "wrap" } },
  }
end

---A particle that drifts between a mirror at 0 and an exit at 1: dX = speed dt + sigma dW.
---```lua
---print((sk.models.channel():expect { x0 = 0.5, dt = 0.5, steps = 3, observables = function() return 1 end }))
---```
---@param params? table speed = 0, sigma = 0.5
---@return skoop.System
function models.channel(params)
  return sk.sde {
    name = "channel", dim = 1, params = parameters(params, "channel", { speed = 0, sigma = 0.5 }),
    drift = function(_, p) return p.speed end,
    diffusion = function(_, p) return p.sigma end,
    bounds = { { lower = 0, upper = 1, rule = { "reflect", "absorb" } } },
  }
end

---The leaky integrate-and-fire neuron: dV = (input - V) dt + sigma dW. At V = 1 it fires, and restarts from `reset`.
---```lua
---print(sk.models.neuron():simulate { x0 = 0, dt = 1, steps = 3 })
---```
---@param params? table input = 1.2, sigma = 0.2, reset = 0
---@return skoop.System
function models.neuron(params)
  return sk.sde {
    name = "neuron", dim = 1, params = parameters(params, "neuron", { input = 1.2, sigma = 0.2, reset = 0 }),
    drift = function(v, p) return p.input - v[1] end,
    diffusion = function(_, p) return p.sigma end,
    bounds = { { upper = 1, rule = function(_, p) return p.reset end } },
  }
end

---Shot noise: dx/dt = -decay x, with `rate` jumps in a unit of time, which are exponential with the mean `size`. Its
---rates are -n decay.
---```lua
---print(sk.models.shot_noise():simulate { x0 = 0, dt = 1, steps = 3 })
---```
---@param params? table decay = 1, rate = 3, size = 0.5
---@return skoop.System
function models.shot_noise(params)
  return sk.ode {
    name = "shot_noise", dim = 1,
    params = parameters(params, "shot_noise", { decay = 1, rate = 3, size = 0.5 }, { rate = check.nonnegative }),
    rhs = function(x, p) return -p.decay * x[1] end,
    jumps = { {
      rate = function(_, p) return p.rate end, noise = { sk.noise.exponential() },
      to = function(x, w, p) return x[1] + p.size * w[1] end,
    } },
  }
end

---Two proteins that repress each other. Each is made at the rate production / (1 + (the other / threshold)^hill), and
---each molecule decays at the rate 1.
---```lua
---print(sk.models.gene_switch():simulate { x0 = { 20, 0 }, dt = 1, steps = 3 })
---```
---@param params? table production = 20, threshold = 6, hill = 2
---@return skoop.System
function models.gene_switch(params)
  return sk.reactions {
    name = "gene_switch", dim = 2,
    params = parameters(params, "gene_switch", { production = 20, threshold = 6, hill = 2 },
      { production = check.nonnegative, threshold = check.positive, hill = check.positive }),
    reactions = {
      { change = { 1, 0 }, rate = function(n, p) return p.production / (1 + (n[2] / p.threshold) ^ p.hill) end },
      { change = { 0, 1 }, rate = function(n, p) return p.production / (1 + (n[1] / p.threshold) ^ p.hill) end },
      { change = { -1, 0 }, rate = function(n) return n[1] end },
      { change = { 0, -1 }, rate = function(n) return n[2] end },
    },
  }
end

---A double well that is rocked: dX = (X - X^3 + force cos t) dt + sigma dW, of period 2 pi.
---```lua
---print(sk.models.rocked_well():simulate { x0 = 1, dt = 0.5, steps = 3 })
---```
---@param params? table force = 0.3, sigma = 0.7
---@return skoop.System
function models.rocked_well(params)
  return sk.sde {
    name = "rocked_well", dim = 1, params = parameters(params, "rocked_well", { force = 0.3, sigma = 0.7 }),
    drift = function(x, p, t) return x[1] - x[1] ^ 3 + p.force * math.cos(t) end,
    diffusion = function(_, p) return p.sigma end,
    period = 2 * math.pi,
  }
end

---A double well under coloured noise: dx/dt = x - x^3 + w, for an Ornstein-Uhlenbeck process w.
---```lua
---print(sk.models.coloured_well():simulate { x0 = 1, dt = 0.5, steps = 3 })
---```
---@param params? table rate = 2 and sd = 0.7, of w
---@return skoop.System
function models.coloured_well(params)
  local p = parameters(params, "coloured_well", { rate = 2, sd = 0.7 },
    { rate = check.positive, sd = check.nonnegative })
  return sk.rde {
    name = "coloured_well", dim = 1, noise = { sk.noise.ou(p) },
    rhs = function(x, w) return x[1] - x[1] ^ 3 + w[1] end,
  }
end

---A stiff system: the double well dX1 = (X1 - X1^3) dt + sigma dW, and dX2 = speed (X1^2 - X2) dt, which follows it.
---```lua
---print(sk.models.stiff_well():simulate { x0 = { 1, 0 }, dt = 0.1, steps = 3 })
---```
---@param params? table sigma = 0.7, speed = 1e5
---@return skoop.System
function models.stiff_well(params)
  return sk.sde {
    name = "stiff_well", dim = 2, params = parameters(params, "stiff_well", { sigma = 0.7, speed = 1e5 }),
    drift = function(x, p) return { x[1] - x[1] ^ 3, p.speed * (x[1] ^ 2 - x[2]) } end,
    diffusion = function(_, p) return { p.sigma, 0 } end,
  }
end

---Mackey and Glass's model of the production of blood cells, a delay equation:
---dX = (beta Y / (1 + Y^n) - gamma X) dt + sigma dW, where Y is X at the time tau ago. X is reflected at 0.
---```lua
---print(sk.models.mackey_glass():simulate { x0 = 1.2, dt = 10, steps = 3 })
---```
---@param params? table beta = 0.2, gamma = 0.1, n = 10, tau = 17, sigma = 0.02
---@return skoop.System
function models.mackey_glass(params)
  return sk.sde {
    name = "mackey_glass", dim = 1, delays = { function(p) return p.tau end },
    bounds = { { lower = 0, rule = "reflect" } },
    params = parameters(params, "mackey_glass", { beta = 0.2, gamma = 0.1, n = 10, tau = 17, sigma = 0.02 },
      { tau = check.nonnegative }),
    drift = function(x, p, _, past)
      local y = past[1][1]
      return p.beta * y / (1 + y ^ p.n) - p.gamma * x[1]
    end,
    diffusion = function(_, p) return p.sigma end,
  }
end

---The field of a laser near its threshold, in one complex coordinate. It is Stuart and Landau's oscillator:
---dE = (gain + i frequency - (1 + i alpha) |E|^2) E dt + sigma dW.
---```lua
---print(sk.models.laser():simulate { x0 = sk.complex(0.5, 0.5), dt = 0.1, steps = 3 })
---```
---@param params? table gain = 1, frequency = 3, alpha = 1, sigma = 0.4
---@return skoop.System
function models.laser(params)
  return sk.sde {
    name = "laser", dim = 1, complex = true, names = { "E" },
    params = parameters(params, "laser", { gain = 1, frequency = 3, alpha = 1, sigma = 0.4 }),
    drift = function(z, p) return (p.gain + sk.i * p.frequency - (1 + sk.i * p.alpha) * z[1]:abs() ^ 2) * z[1] end,
    diffusion = function(_, p) return p.sigma end,
  }
end

---A drug that is taken `doses` times, `interval` apart from t = 0, passes from the gut to the blood, and is cleared at
---a rate that fluctuates. The doses are events at given times.
---```lua
---print((sk.models.dosing():expect { x0 = { 0, 0 }, dt = 6, steps = 4 }))
---```
---@param params? table dose = 100, doses = 7, interval = 12, uptake = 1, clearance = 0.1, sigma = 0.05
---@return skoop.System
function models.dosing(params)
  local doses = check.whole(0, 100000)
  return sk.sde {
    name = "dosing", dim = 2, names = { "gut", "blood" },
    params = parameters(params, "dosing",
      { dose = 100, doses = 7, interval = 12, uptake = 1, clearance = 0.1, sigma = 0.05 }, { doses = doses }),
    drift = function(x, p) return { -p.uptake * x[1], p.uptake * x[1] - p.clearance * x[2] } end,
    diffusion = function(x, p) return { 0, p.sigma * x[2] } end,
    events = { {
      at = function(p)
        local times = {}
        for k = 1, doses(p.doses, "doses") do times[k] = (k - 1) * p.interval end
        return times
      end,
      to = function(x, p) return { x[1] + p.dose, x[2] } end,
    } },
  }
end

---A cell that grows, dV = growth V dt + sigma V dW, and halves whenever it reaches the volume 2. The division is an
---event on a condition.
---```lua
---print(sk.models.cell_division():simulate { x0 = { sk.noise.uniform(1, 2) }, dt = 0.3, steps = 3 })
---```
---@param params? table growth = 1, sigma = 0.15
---@return skoop.System
function models.cell_division(params)
  return sk.sde {
    name = "cell_division", dim = 1, names = { "volume" },
    params = parameters(params, "cell_division", { growth = 1, sigma = 0.15 }),
    drift = function(x, p) return p.growth * x[1] end,
    diffusion = function(x, p) return p.sigma * x[1] end,
    events = { { when = function(x) return x[1] >= 2 end, to = function(x) return x[1] / 2 end } },
  }
end

return models
