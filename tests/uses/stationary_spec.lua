-- Densities, correlations, power spectra and metastable sets, against closed forms and long paths.
local files = require "tests.files.support"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

local function first(x) return x[1] end

local function tilted_well(tilt, sigma)
  return sk.sde { dim = 1, diffusion = sigma, drift = function(x) return x[1] - x[1] ^ 3 + tilt end }
end

-- exp(-2 V / sigma^2) on a fine grid, of integral 1.
local function boltzmann(tilt, sigma)
  local x = sk.linspace(-3, 3, 3001)
  local density = sk.exp((x ^ 2 / 2 - x ^ 4 / 4 + tilt * x) * (2 / sigma ^ 2))
  return x, density / (density:sum() * 0.002)
end

local function normal(x, variance) return sk.exp(x ^ 2 / (-2 * variance)) / math.sqrt(2 * math.pi * variance) end

-- x'' + 0.5 x' + x = noise, whose position and velocity each have the variance 1.
local spring = sk.sde { dim = 2, diffusion = { 0, 1 }, drift = function(x) return { x[2], -x[1] - 0.5 * x[2] } end }

describe("s:density", function()
  it("is Boltzmann's in a well, and 0 beyond the domain", function()
    local x, expected = boltzmann(0.1, 0.6)
    local density = tilted_well(0.1, 0.6):spectrum({ x0 = 1, tolerance = 1e-10 }):density()
    assert.near(0, (density(x) - expected):abs():max(), 1e-6)
    assert.equal(0, density(100)[1])
  end)

  it("is quasi-stationary under absorption, where nothing else is stationary", function()
    local s = sk.sde({ dim = 1, drift = function() return 0 end, diffusion = 1,
      bounds = { { lower = 0, upper = math.pi, rule = "absorb" } } }):spectrum { x0 = 1, count = 2 }
    local x = sk.linspace(0.1, 3, 9)
    -- Beside a wall the density is a fit of six terms, which leaves five digits however exact the rates are.
    close(sk.sin(x) / 2, s:density()(x), 1e-5)
    fails("absorbed", s.correlation, s)
    fails("absorbed", s.metastable, s, 2)
  end)

  it("is that of the chosen coordinates", function()
    local s, x = spring:spectrum { x0 = { 0, 0 } }, sk.linspace(-2, 2, 5)
    close(normal(x, 1), s:density { components = { 2 } }(x), 1e-4)
    close(math.exp(-2.5) / (2 * math.pi), s:density() { { 1, 2 } }, 1e-5)
    fails("components", s.density, s, { components = { 3 } })
  end)

  it("gives Poisson's probabilities for births and deaths", function()
    local s = sk.reactions({ dim = 1, reactions = { { change = { 1 }, rate = 4 }, { change = { -1 }, rate = first } } })
      :spectrum { x0 = 0 }
    close(sk.array { 1, 4, 8, 32 / 3, 0 } * math.exp(-4), s:density() { 0, 1, 2, 3, 2.5 }, 1e-7)
  end)
end)

describe("s:correlation and s:power", function()
  local path = files.scratch()

  it("are the exponential and the Lorentzian of a linear system, also after sk.load", function()
    sk.save(path "ou.npz", sk.models.ou({ mu = -2, sigma = 2 }):spectrum { x0 = 0, count = 2 })
    local s, t = sk.load(path "ou.npz"), sk.linspace(-2, 2, 9)
    local covariance, share = s:correlation(first)
    close(sk.exp(t:abs() * -2), covariance(t), 1e-6)
    close(4 / (4 + t ^ 2), s:power(first)(t), 1e-6)
    close(1, share, 1e-6)
    close(2 * sk.exp(t:abs() * -4), s:correlation(function(x) return x[1] ^ 2 end)(t), 1e-5)
    close(normal(t, 1), s:density()(t), 1e-6)
  end)

  it("need the left eigenvectors of a system that is not reversible", function()
    local s, w = spring:spectrum { x0 = { 0, 0 } }, sk.linspace(0, 3, 7)
    local position = 1 / ((1 - w ^ 2) ^ 2 + (0.5 * w) ^ 2)
    close(sk.concat({ position:reshape(7, 1), (position * w ^ 2):reshape(7, 1) }, 2), s:power()(w), 1e-4)
    -- x - i v turns forwards, so its power lies at positive frequencies.
    local turning = s:power(function(x) return sk.complex(x[1], -x[2]) end)
    close(position * (1 + w) ^ 2, turning(w), 1e-3)
    close(position * (1 - w) ^ 2, turning(-w), 1e-3)
  end)

  it("are sums over the steps of a map", function()
    local s = sk.map({ dim = 1, noise = { sk.noise.normal() }, step = function(x, w) return -0.6 * x[1] + w[1] end })
      :spectrum { x0 = 0 }
    local w = sk.linspace(0, math.pi, 5)
    close(sk.array { 1, -0.6, 0.36 } / 0.64, s:correlation() { 0, 1, -2 }, 1e-6)
    close(1 / (1.36 + 1.2 * sk.cos(w)), s:power()(w), 1e-5)
    fails("whole multiples of dt", s:correlation(), 0.5)
  end)

  it("agree with the periodogram of a long path of Van der Pol", function()
    local system = sk.models.van_der_pol { eps = 0.1 }
    local power = system:spectrum({ x0 = { 2, 0 }, count = 4, tolerance = 1e-3 }):power(first)
    local pieces, length, dt = 400, 4000, 0.5
    local x = system:simulate({ x0 = { 2, 0 }, dt = dt, steps = pieces * length - 1, seed = 1 }):slice(nil, 1)
    local w, t = sk.array { 0.9, 0.97, 1, 1.03, 1.1 }, sk.linspace(0, (length - 1) * dt, length):reshape(length, 1)
    local window = sk.sin(t * (math.pi / (length * dt))) ^ 2
    local sums = sk.linalg.matmul(x:reshape(pieces, length), window * sk.exp(t * w * -sk.i))
    local ratios = (sums:abs() ^ 2):mean(1) * (dt / (window ^ 2):sum()) / power(w)
    -- A mean of 400 periodograms has a standard error of 5%.
    assert.near(0, (ratios - 1):abs():max(), 0.2)
  end)

  it("warn when the listed modes hold little of the variance", function()
    local s = sk.models.ou({ mu = -1, sigma = math.sqrt(2) }):spectrum({ x0 = 0 }):filter(function(entry)
      return entry.index <= 2
    end)
    -- x^3 = 3 x + He3(x), which have the variances 9 and 6.
    assert.matches("hold 60%% of the variance", (warnings(s.correlation, s, function(x) return x[1] ^ 3 end)))
    fails("must vary", s.power, s, function() return 1 end)
  end)
end)

describe("s:metastable", function()
  it("gives a symmetric well half of its slow rate as the rate of hopping", function()
    local s = tilted_well(0, 0.4):spectrum { x0 = 1 }
    local said, sets = warnings(s.metastable, s, 2)
    local hop = -s[2].rate.re / 2
    close(sk.array { { -hop, hop }, { hop, -hop } }, sets.rates, 1e-5 * hop)
    close(sk.array { 0.5, 0.5 }, sets.weights, 1e-5)
    close(sk.array { { 1, 0 }, { 0.5, 0.5 }, { 0, 1 } }, sets.membership { -1, 0, 1 }, 0.03)
    assert.equal("", said)
  end)

  it("finds a rare well, with its weight and detailed balance", function()
    local _, density = boltzmann(0.12, 0.2) -- the barrier is at x = -0.122, its 1440th point
    local rare = density:slice({ 1, 1440 }):sum() * 0.002
    local sets = tilted_well(0.12, 0.2):spectrum({ x0 = 1 }):metastable(2)
    assert.is_true(rare < 1e-4)
    assert.near(1, sets.weights[1] / rare, 0.02)
    assert.near(1, sets.weights[1] * sets.rates[1][2] / (sets.weights[2] * sets.rates[2][1]), 1e-6)
  end)

  it("finds the three wells of a ring, and the drift round it", function()
    local s = sk.sde({ dim = 1, diffusion = 0.7, drift = function(x) return 0.15 - 3 * math.sin(3 * x[1]) end,
      bounds = { { lower = -math.pi, upper = math.pi, rule = "wrap" } } }):spectrum { x0 = 0, count = 2 }
    local sets = s:metastable(3)
    close(sk.linalg.identity(3), sets.membership { -2.09, 0, 2.09 }, 0.02)
    -- A tilt of 0.15 over 2 pi / 3 favours one way by exp(2 tilt distance / sigma^2).
    assert.near(math.exp(0.1 * math.pi / 0.245), sets.rates[1][2] / sets.rates[2][1], 0.1)
    fails("would split the oscillation", s.metastable, s, 2)
  end)

  it("warns where there is no gap, and says what count it needs", function()
    local s = sk.models.ou({ mu = -1, sigma = 1 }):spectrum { x0 = 0, count = 3 }
    assert.matches("no gap after 3 rates", (warnings(s.metastable, s, 3)))
    assert.matches("no gap after 2 rates", (warnings(s.metastable, s, 2)))
    fails("count = 29", s.metastable, s, 30)
  end)
end)

describe("the stationary law", function()
  it("comes from learned functions too", function()
    local s = tilted_well(0, 0.7):spectrum { x0 = 1, method = "learned", tolerance = 0.01, seed = 1 }
    local x, density = boltzmann(0, 0.7)
    assert.near(0, (s:density()(x) - density):abs():sum() * 0.002, 0.12)
    local exact = tilted_well(0, 0.7):spectrum({ x0 = 1, count = 3 }):correlation(first)
    assert.near(1, s:correlation(first)(5)[1] / exact(5)[1], 0.1)
    local _, sets = warnings(s.metastable, s, 2)
    assert.near(0.091, sets.rates[1][2], 0.015)
  end)

  it("comes from a record that noise drives", function()
    local x = spring:simulate({ x0 = { 0, 0 }, dt = 0.2, steps = 20000, seed = 1 }):slice(nil, 1)
    local s, w = sk.data.spectrum(x, { dt = 0.2 }), sk.array { 0.5, 1 }
    assert.near(0, (s:power()(w) * ((1 - w ^ 2) ^ 2 + (0.5 * w) ^ 2) - 1):abs():max(), 0.2)
    assert.near(normal(0, 1), s:density()(0)[1], 0.04)
  end)

  it("is absent from snapshots, and the error names the methods that have it", function()
    local s = sk.dmd(sk.data.series({ 8, 4, 2, 1 }, { dt = 1 }))
    for _, method in ipairs { "density", "correlation", "power" } do fails('"grid" or "learned"', s[method], s) end
    fails('"grid" or "learned"', s.metastable, s, 2)
  end)
end)
