local sk = require "skoop"

describe("sk.models", function()
  -- The generator of x is the drift, and L x^2 - 2 x L x is the variance of the noise.
  for name, case in pairs {
    ou = { { mu = -2, sigma = 3 }, { 5 }, { -10 }, { 9 } },
    pitchfork = { { mu = 1, sigma = 3 }, { 2 }, { -6 }, { 9 } },
    double_well = { { a = 2, b = 3 }, { 2 }, { -20 }, { 0.25 } },
    stuart_landau = { { eps = 2, beta = 3 }, { 2, 1 }, { 1 - 8 + 1, 1 - 12 }, { 4, 1 } },
    van_der_pol = { { mu = 2, eps = 3 }, { 2, 5 }, { 5, -32 }, { 0, 6 } },
    lotka_volterra = { { sigma2 = 1 }, { 2, 4 }, { -2.04, -1.16 }, { 0.01, 16 } },
    lorenz63 = { { eps = 2 }, { 1, 2, 3 }, { 10, 23, -6 }, { 4, 4, 4 } },
    switching_linear = { { p1 = 0.25, b = 3 }, { 1, 2 }, { 2.05, -8.9 }, { 0, 0 } },
    random_growth = { { mean = 3 }, { 2 }, { 6 }, { 0 } },
  } do
    it("has the equation of " .. name, function()
      local params, x, drift, variance = table.unpack(case)
      local system = sk.models[name](params)
      for i = 1, #x do
        local L = system:generator(function(v) return { v[i], v[i] ^ 2 } end)({ x })[1]
        assert.near(drift[i], L[1], 1e-12)
        assert.near(variance[i], L[2] - 2 * x[i] * L[1], 1e-12)
      end
    end)
  end

  it("has the two maps", function()
    local steps = sk.models.rotation({ theta = 0.3, delta = 0.2 }):simulate { x0 = 0.9, steps = 1, paths = 2000,
      seed = 1 }
    assert.near(0.1, steps:slice(nil, 2):min(), 1e-3)
    assert.near(0.3, steps:slice(nil, 2):max(), 1e-3)
    assert.near(0, (sk.linear.mean(sk.models.discrete_linear { p1 = 0.5 }) - { { 0, 1.5 }, { -1.5, 0 } }):norm(), 1e-15)
  end)

  it("refuses unknown and impossible parameters", function()
    assert.error_matches(function() sk.models.ou { sigam = 1 } end, "did you mean 'sigma'")
    assert.error_matches(function() sk.models.van_der_pol { eps = -1 } end, "eps must be")
    assert.error_matches(function() sk.models.discrete_linear { p1 = 2 } end, "p1 must be from 0 to 1")
  end)
end)
