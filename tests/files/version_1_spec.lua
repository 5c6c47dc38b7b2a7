-- Files in version 1 of the saved format, which every later skoop must load. Never write them again.
-- They hold the pairs (x, x / 2 + 1) at x = -2, -1, ..., 6 under monomials of degree 2, with dt = 0.25, and their
-- spectrum. The fixed point is 2, so the eigenfunctions are (x - 2)^k, with the eigenvalues 2^-k.
local sk = require "skoop"
local support = require "tests.files.support"

describe("a file of version 1", function()
  local observables = sk.dict.monomials { degree = 2 }

  local function assert_is_the_spectrum(s)
    assert.same({ 3, 3, 0.25, true }, { #s, s.rank, s.dt, s.exact_fit })
    for k = 0, 2 do
      assert.near(0, (s[k + 1].value - 2 ^ -k):abs(), 1e-12)
      assert.near(0, (s[k + 1].rate + 4 * k * math.log(2)):abs(), 1e-11)
      local phi = s:eigenfunction(k + 1) { 3, 5 }
      assert.near(0, (phi[2] / phi[1] - 3 ^ k):abs(), 1e-11)
    end
    local expected = sk.array { { 1, 10, 100 }, { 1, 6, 36 }, { 1, 4, 16 } }
    assert.near(0, (s:forecast { x0 = 10, steps = 2 } - expected):norm(), 1e-10)
  end

  it("gives its spectrum", function()
    local s = sk.load("tests/files/version_1/spectrum.npz", { observables = observables })
    assert_is_the_spectrum(s)
    assert.same({ "rrr", false, "error" }, { s.info.method, s.info.scale, s.info.missing })
    assert.matches("measured pairs 3 x 9", tostring(s))
    assert.equal(3, #s:filter { variance = 1e-12 })
    support.same(sk.linspace(-2, 6, 9):reshape(9, 1), s.points)
    support.refuses("must be those that made the result", sk.load, "tests/files/version_1/spectrum.npz",
      { observables = sk.dict.hermite { degree = 2 } })
  end)

  it("gives its snapshots", function()
    local data = sk.load("tests/files/version_1/snapshots.npz", { observables = observables })
    for j = 1, 9 do
      local x, y = j - 3, (j - 3) / 2 + 1
      assert.same({ { 1, x, x * x }, { 1, y, y * y } }, { data.X:t()[j]:totable(), data.Y:t()[j]:totable() })
    end
    assert_is_the_spectrum(sk.dmd(data))
  end)

  -- The Hankel matrix of dX = -X dt + 0.3 dW from the states 1 to 12: 4 columns, dt = 0.1, 64 paths and seed 7.
  it("gives a system's Hankel matrix, with its batches and settings", function()
    local ou = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 0.3 }
    local data = sk.load("tests/files/version_1/hankel.npz", { system = ou })
    assert.same({ 7, 64, 0.1, { 12, 5 } }, { data.info.seed, data.info.paths, data.dt, data.H.shape })
    local s = sk.dmd(data, { rank = 1 })
    assert.is_true((s[1].rate + 1):abs() < s[1].error and s[1].error < 0.2)
    -- Four standard errors of a mean of 64 paths, whose deviation stays below 0.3 / sqrt(2).
    assert.near(2 * math.exp(-0.4), s:forecast { x0 = 2, steps = 4 }[5][1], 4 * 0.3 / math.sqrt(2 * 64))
  end)
end)
