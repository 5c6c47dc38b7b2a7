-- The grid's rates against closed forms.
local leading = require "skoop.spectrum.leading"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, complex, log, pi, sqrt = support.close, sk.complex, math.log, math.pi, math.sqrt

-- The rates of dX = (X - X^3) dt + 0.7 dW, by Chebyshev collocation; they are good to 1e-9.
local WELL = { -0.1819899348, -1.482594417, -2.878119489 }

local function well(x) return x - x ^ 3 end

local function line(drift, diffusion, more)
  local options = more or {}
  options.dim, options.drift = 1, function(x, _, t) return drift(x[1], t) end
  options.diffusion = type(diffusion) == "number" and diffusion or function(x) return diffusion(x[1]) end
  return sk.sde(options)
end

local function map(noise, step, bounds)
  return sk.map { dim = 1, noise = { noise }, step = function(x, w) return step(x[1], w[1]) end, bounds = bounds }
end

-- Exactly these rates lead, unmarked, each inside its radius, which meets the default goal or the tolerance.
local function leads_with(rates, system, x0, tolerance, known_to)
  local s = system:spectrum { x0 = x0, count = #rates, tolerance = tolerance }
  assert.same({ "grid", true }, { s.info.method, s.info.converged })
  for k, rate in ipairs(rates) do
    local entry = leading.entries(s)[k]
    assert.is_true(entry.trusted and entry.error <= (tolerance or 1e-6 * entry.rate:abs()))
    close(rate, entry.rate, entry.error + (known_to or 0))
  end
  return s
end

local function between(a, b) return a + (b - a) * math.random() end

describe("the grid", function()
  local free, circle = function() return 0 end, { { lower = 0, upper = 2 * pi, rule = "wrap" } }

  for _, case in ipairs {
    { "a square-root diffusion that touches 0", { -1, -2, -3 }, line(function(x) return 0.2 - x end, sqrt), 0.5 },
    { "Wright and Fisher's model", { -3, -7, -12 },
      line(function(x) return 1 - 3 * x end, function(x) return sqrt(x * (1 - x)) end), 0.3 },
    { "Gompertz growth", { -0.5, -1 },
      line(function(x) return -0.5 * x * log(x / 100) end, function(x) return 0.3 * x end), 100 },
    { "a drift with a pole", { -2, -4 }, line(function(x) return 1 / x - x end, 1), 1 },
    { "heavy tails", { -1, -1.91 }, line(function(x) return -x end, function(x) return 0.3 * sqrt(1 + x * x) end), 0 },
    { "a start far from where paths live", { -1, -2 }, line(function(x) return -x end, 0.1), 20 },
    { "a wall of each kind", { -pi ^ 2 / 8, -9 * pi ^ 2 / 8 },
      line(free, 1, { bounds = { { lower = 0, upper = 1, rule = { "reflect", "absorb" } } } }), 0.5 },
    { "a phase", { complex(-0.02, 5), complex(-0.08, 10) }, line(function() return 5 end, 0.2, { bounds = circle }),
      0 },
    { "a neuron without a leak", { complex(-0.08 * pi ^ 2, 2 * pi) },
      line(function() return 1 end, 0.2, { bounds = { { upper = 1, rule = free } } }), 0 },
    { "resets at random times", { -1.5, -2.5 },
      line(function(x) return -x end, 1, { jumps = { { rate = 0.5, to = function() return 1 end } } }), 0 },
    { "jumps at a rate that depends on the state", { -0.8, -1.6 }, line(function(x) return 2 - x end, sqrt,
      { jumps = { { rate = function(x) return x[1] end, to = function(x) return x[1] + 0.2 end } } }), 1 },
    { "periodic coefficients", { -0.5, -1 },
      line(function(x, t) return -(0.5 + 0.4 * math.sin(t)) * x + math.cos(t) end, 0.5, { period = 2 * pi }), 0 },
    { "a map that flips", { complex(log(0.6), pi), 2 * log(0.6) },
      map(sk.noise.normal(0, 1), function(x, w) return w - 0.6 * x end), 0 },
    { "a map with bounded noise", { log(0.7), 2 * log(0.7) },
      map(sk.noise.uniform(-1, 1), function(x, w) return 0.7 * x + w end), 0 },
    { "a map between mirrors", { -0.02 * pi ^ 2, -0.08 * pi ^ 2 }, map(sk.noise.normal(0, 0.2),
      function(x, w) return x + w end, { { lower = 0, upper = 1, rule = "reflect" } }), 0.5 },
    { "noise in one coordinate of two", { complex(-0.25, sqrt(15) / 4) },
      sk.sde { dim = 2, diffusion = { 0, 1 }, drift = function(x) return { x[2], -x[1] - 0.5 * x[2] } end }, { 0, 0 } },
    { "multiple rates", { -1, -1, -2, -2, -2 },
      sk.sde { dim = 2, diffusion = 1, drift = function(x) return { -x[1], -x[2] } end }, { 0, 0 } },
    { "coloured noise", { -1, -1.6, -2 }, sk.rde { dim = 1, noise = { sk.noise.ou { rate = 1.6, sd = 1 } },
      rhs = function(x, w) return w[1] - x[1] end }, 0 },
  } do
    it("has the rates of " .. case[1], function() leads_with(table.unpack(case, 2)) end)
  end

  it("has the rates of a well, also where a callback runs as plain Lua", function()
    leads_with(WELL, line(well, 0.7), 1, nil, 1e-9)
    local plain = line(function(x) return tonumber(("%.17g"):format(well(x))) end, 0.7)
    assert.equal("lua", select(2, support.warnings(leads_with, WELL, plain, 1, nil, 1e-9)).info.engine)
  end)

  it("finds a well that no path from x0 reaches, with Kramers' rate", function()
    -- Twice sqrt(V''(1) |V''(0)|) / (2 pi) exp(-2 barrier / sigma^2), whose next term is of the order sigma^2.
    local s = line(well, 0.15):spectrum { x0 = 1 }
    assert.is_true(s.info.converged)
    close(1, s[2].rate / (-sqrt(2) / pi * math.exp(-0.5 / 0.15 ^ 2)), 0.15 ^ 2)
  end)

  it("takes a stiff system, and three dimensions #nosanitize", function()
    leads_with({ WELL[1] }, sk.sde { dim = 2, diffusion = { 0.7, 0 },
      drift = function(x) return { well(x[1]), 1e7 * (x[1] ^ 2 - x[2]) } end }, { 1, 1 }, 1e-5, 1e-9)
    leads_with({ -1 }, sk.sde { dim = 3, diffusion = 1,
      drift = function(x) return { 0.5 * math.sin(x[2]) - x[1], -1.5 * x[2], -1.8 * x[3] } end }, { 0, 0, 0 }, 1e-3)
  end)

  it("refines an axis between walls in three dimensions #nosanitize", function()
    local box = sk.sde { dim = 3, diffusion = 1, bounds = { { lower = 0, upper = 4, rule = "reflect" }, {}, {} },
      drift = function(x) return { -1, -2 * x[2], -3 * x[3] } end }
    leads_with({ -0.5 - pi ^ 2 / 32 }, box, { 1, 0, 0 }, 1e-2)
  end)

  it("has the rates of a relaxation in any smooth coordinate and units", function()
    math.randomseed(1)
    for _ = 1, 25 do
      local rate, size, bend = 10 ^ between(-9, 9), 10 ^ between(-9, 9), between(0.1, 1)
      local offset, sign = size * between(-100, 100), math.random(2) * 2 - 3
      -- du = -rate u dt + sqrt(rate) dW, seen as x = offset + size f(u); each gives u and f'(u).
      local chart = ({
        function(y) return log(y * bend + sqrt(1 + (y * bend) ^ 2)) / bend, sqrt(1 + (y * bend) ^ 2) end,
        function(y) return log(1 + sign * bend * y) / (sign * bend), 1 + sign * bend * y end,
        function(y) return y + bend * y ^ 3, 1 / (1 + 3 * bend * y * y) end,
      })[math.random(3)]
      leads_with({ -rate, -2 * rate, -3 * rate }, line(function(x)
        local u, slope = chart((x - offset) / size)
        return -rate * u * slope * size
      end, function(x) return sqrt(rate) * size * select(2, chart((x - offset) / size)) end,
        { calculus = "stratonovich" }), offset)
    end
  end)

  it("has the rates of random linear systems in the plane, sheared and in any units", function()
    math.randomseed(2)
    for k = 1, 6 do
      -- The matrix { { a, b }, { c, d } } has a focus, or two real eigenvalues a and d, in turn.
      local a, b, pace, shear = -between(0.3, 1), between(0.5, 2), 10 ^ between(-6, 6), between(-0.3, 0.3)
      local c, d = k % 2 == 0 and -b or 0, k % 2 == 0 and a or a * between(1.2, 1.8)
      local sizes, noise = { 10 ^ between(-6, 6), 10 ^ between(-6, 6) }, { between(0, 1), between(0.5, 1) }
      -- The state is x = sizes (u, v + shear u^2).
      local function seen(x, du, dv) return sizes[1] * du, sizes[2] * (dv + 2 * shear * x[1] / sizes[1] * du) end
      local system = sk.sde { dim = 2, calculus = "stratonovich", drift = function(x)
        local u = x[1] / sizes[1]
        local v = x[2] / sizes[2] - shear * u * u
        return { seen(x, pace * (a * u + b * v), pace * (c * u + d * v)) }
      end, diffusion = function(x)
        local g11, g21 = seen(x, sqrt(pace) * noise[1], 0)
        return { { g11, 0 }, { g21, sizes[2] * sqrt(pace) * noise[2] } }
      end }
      leads_with(c == 0 and { pace * a, pace * d } or { complex(a, b) * pace }, system, { 0, 0 }, 1e-5 * pace)
    end
  end)
end)
