-- The method "linear", against closed forms and the generator itself.
local files = require "tests.files.support"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails = support.close, support.fails

local function cascade(stages)
  return sk.sde { dim = stages, diffusion = 1, drift = function(x)
    local b = {}
    for i = 1, stages do b[i] = (x[i - 1] or 0) - x[i] end
    return b
  end }
end

-- Transcripts, which make proteins, which mature.
local gene = sk.reactions { dim = 3, reactions = {
  { change = { 1, 0, 0 }, rate = 3 }, { change = { -1, 0, 0 }, rate = function(n) return n[1] end },
  { change = { 0, 1, 0 }, rate = function(n) return 2 * n[1] end },
  { change = { 0, -1, 1 }, rate = function(n) return 0.7 * n[2] end },
  { change = { 0, 0, -1 }, rate = function(n) return 0.43 * n[3] end },
} }

local spring = sk.sde { dim = 3, diffusion = { { 1, 0 }, { 0.5, 1 }, { 0, 0 } },
  drift = function(x) return { 1 - 0.3 * x[1] - 50 * x[2], 50 * x[1] - 0.3 * x[2], x[1] - 0.7 * x[3] } end }

describe("the exact rates of a linear system", function()
  local path = files.scratch()

  for name, case in pairs {
    ["a network"] = { gene, { -0.43, -0.7, -0.86, -1, -1.13, -1.29 } },
    ["an SDE"] = { spring, { sk.complex(-0.3, 50), sk.complex(-0.3, -50), -0.6, sk.complex(-0.6, 100) } },
  } do
    it("are the sums of its eigenvalues, with eigenfunctions of the generator, for " .. name, function()
      local s, points = case[1]:spectrum { x0 = { 0, 0, 0 }, count = 6, seed = 1 }, { { 1, 2, 3 }, { 4, 0, 7 } }
      assert.same({ "linear", true }, { s.info.method, s.info.converged })
      for k, rate in ipairs(case[2]) do close(rate, s[k + 1].rate, 1e-9) end
      -- Both generators are sums of differences, for polynomials of these degrees.
      for _, entry in ipairs(s) do
        local phi = s:eigenfunction(entry)
        local image = case[1] == gene and function(n)
          local function change(d) return phi(sk.array { n } + sk.array(d))[1] - phi { n }[1] end
          return 3 * change { 1, 0, 0 } + n[1] * change { -1, 0, 0 } + 2 * n[1] * change { 0, 1, 0 }
            + 0.7 * n[2] * change { 0, -1, 1 } + 0.43 * n[3] * change { 0, 0, -1 }
        end or function(x)
          local function along(d, sign) return phi(sk.array { x } + 1e-3 * sign * sk.array(d))[1] end
          local drift = sk.array { 1 - 0.3 * x[1] - 50 * x[2], 50 * x[1] - 0.3 * x[2], x[1] - 0.7 * x[3] } / 1e3
          return (along(drift, 1) - along(drift, -1)) / 2e-6 + (along({ 1, 0.5, 0 }, 1) + along({ 1, 0.5, 0 }, -1)
            + along({ 0, 1, 0 }, 1) + along({ 0, 1, 0 }, -1) - 4 * phi { x }[1]) / 2e-6
        end
        for _, x in ipairs(points) do
          local value = phi { x }[1]
          close(entry.rate * value, image(x), 1e-5 * (1 + value:abs() * (1 + entry.rate:abs())))
        end
      end
      sk.save(path "s.npz", s)
      close(s:eigenfunction(4)(points), sk.load(path "s.npz"):eigenfunction(4)(points), 0)
    end)
  end

  it("come with the normal density and a square's correlation", function()
    local function drift(x) return { -x[1], -3 * x[2], -5 * x[3] } end
    local s = sk.sde { dim = 3, diffusion = math.sqrt(2), drift = drift }
      :spectrum { x0 = { 0, 0, 0 }, count = 2, seed = 1 }
    local x = sk.array { -2, -0.5, 0, 1 }
    local density, radii = s:density { components = { 1 }, errors = true } (x)
    assert.is_true(((density - sk.exp(-x ^ 2 / 2) / math.sqrt(2 * math.pi)):abs() / radii):max() < 2)
    assert.is_true(radii:max() < 0.1)
    -- A saved spectrum has only its modes to go by.
    sk.save(path "s.npz", s)
    close(2 * math.exp(-1), sk.load(path "s.npz"):correlation(function(y) return y[1] ^ 2 end)({ 0.5 })[1], 0.1)
  end)

  it("hold in a cascade of equal stages, which still has a forecast", function()
    local s = cascade(10):spectrum { x0 = sk.zeros(10), dt = 0.5 }
    assert.is_true(s.info.converged and s[2].error < 1e-12)
    close(-1, s[2].rate, 1e-12)
    fails("defective", s.eigenfunction, s, 2)
    -- The last stage answers an impulse in the first with t^9 exp(-t) / 9!.
    local start = sk.zeros(10)
    start[1] = 1
    close(9 ^ 9 * math.exp(-9) / 362880, s:forecast({ x0 = start, steps = 18 })[19][10], 1e-12)
  end)

  it("have radii that cover what rounding does to a mixed cascade", function()
    local function mixed(x)
      local y, sum = {}, 0
      for i = 1, 8 do sum = sum + x[i] end
      for i = 1, 8 do y[i] = x[i] - sum / 4 end
      return y
    end
    local system = sk.sde { dim = 8, diffusion = 1, drift = function(x)
      local y, b = mixed(x), {}
      for i = 1, 8 do b[i] = 1.1 * (y[i - 1] or 0) - 0.9 * y[i] end
      return mixed(b)
    end }
    local _, s = support.warnings(system.spectrum, system, { x0 = sk.zeros(8), method = "linear" })
    assert.is_true(s[2].error > 1e-3 and not s.info.converged)
    close(-0.9, s[2].rate, s[2].error)
  end)

  it("are not claimed for what only looks linear", function()
    local function refused(reason, system, x0)
      fails(reason, system.spectrum, system, { x0 = x0, method = "linear" })
    end
    refused("not linear", sk.sde { dim = 1, diffusion = 1,
      drift = function(x) return math.floor(x[1]) - 2 * x[1] end }, 0)
    refused("no stationary state", sk.sde { dim = 1, diffusion = 1, drift = function(x) return x[1] end }, 0)
    refused("order 0 or 1", sk.reactions { dim = 1, reactions = {
      { change = { 1 }, rate = function(n) return 1 - n[1] end },
      { change = { -1 }, rate = function(n) return n[1] end },
    } }, 0)
  end)
end)
