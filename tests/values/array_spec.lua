local sk = require "skoop"
local error_of = require("tests.engine.support").error_of

describe("an array", function()
  local a = sk.array { { 1, 2, 3 }, { 4, 5, 6 } }

  it("is read and written through rows that share its data", function()
    local b = a:copy()
    local row = b[2]
    b[2][1], b[1] = 40, { 7, 8, 9 }
    assert.same({ { 2, 3 }, 2, 40, 9, 4 }, { b.shape, #b, row[1], b:get(1, 3), a[2][1] })
    b = nil -- luacheck: no unused
    collectgarbage()
    assert.same({ 40, 5, 6 }, row:totable())
  end)

  it("is sliced, transposed, reshaped and joined", function()
    assert.same({ 2, 5 }, a:slice(nil, 2):totable())
    assert.same({ { 6, 4 } }, a:slice({ 2 }, { -1, 1, -2 }):totable())
    assert.equal(6, a:slice(-1, -1))
    assert.same({ { 1, 4 }, { 2, 5 }, { 3, 6 } }, a:t():totable())
    assert.same({ { { 1, 4 } }, { { 2, 5 } }, { { 3, 6 } } }, a:reshape(1, 2, 3):permute(3, 1, 2):totable())
    assert.same({ { 1, 2, 3, 0 }, { 4, 5, 6, 0 } }, sk.concat({ a, sk.zeros(2, 1) }, 2):totable())
  end)

  it("computes entry by entry, stretching axes of length 1", function()
    assert.same({ { 11, 22, 33 }, { 14, 25, 36 } }, (a + { 10, 20, 30 }):totable())
    assert.same({ { -1, -2, -3 }, { -2, -2.5, -3 } }, (-a / { { 1 }, { 2 } }):totable())
    assert.same({ 2, 0, 1 }, (2 ^ a[1] // 1 % 7 % 4):totable())
    assert.same(a:totable(), (a * sk.i).im:totable())
    assert.matches("shapes 2 x 3 and 2 do not fit", error_of(function() return a + { 1, 2 } end))
  end)

  it("is summed without loss, and has a norm that cannot overflow", function()
    assert.same({ 21, { 5, 7, 9 }, { 2, 5 }, 1, 6 },
      { a:sum(), a:sum(1):totable(), a:mean(2):totable(), a:min(), a:max() })
    assert.equal(1, sk.array({ 1e100, 1, -1e100 }):sum())
    assert.near(5, sk.array({ 3e300, 4e300 * sk.i }):norm() / 1e300, 1e-15)
    assert.near(5, sk.array({ 3e-300, 4e-300 }):norm() * 1e300, 1e-15)
  end)

  it("names what is wrong with an input or an index", function()
    assert.matches("values%[2%] must be a list of 2", error_of(sk.array, { { 1, 2 }, { 3 } }))
    assert.matches('values%[1%]%[2%] must be a number, got the string "x"', error_of(sk.array, { { 1, "x" } }))
    assert.matches("array_spec.lua:%d+: an index must be a whole number from 1 to 2, got 0",
      error_of(function() return a[0] end))
    assert.matches("cannot hold a complex value", error_of(function() a[1][1] = sk.i end))
    assert.matches("needs 8e%+20 bytes", error_of(sk.zeros, 1e10, 1e10))
  end)

  it("prints with the middle of long axes left out", function()
    assert.equal("array 2 x 3\n  1  2  3\n  4  5  6", tostring(a))
    assert.equal("array 100\n  1  2  3  ...  98  99  100", tostring(sk.linspace(1, 100, 100)))
  end)
end)

describe("a complex number", function()
  it("has the usual arithmetic", function()
    local z = sk.complex(3, 4)
    assert.equal(sk.complex(-7, 24), z * z)
    assert.equal(sk.complex(-1), sk.i ^ 2)
    assert.equal(sk.complex(25), z * z:conj())
    assert.same({ 5, math.atan(4, 3), "3+4i" }, { z:abs(), z:arg(), tostring(z) })
    assert.near(0, (sk.exp(sk.log(z)) - z):abs() + (1 / z - z:conj() / 25):abs(), 1e-14)
    assert.equal(2 * sk.i, sk.sqrt(-sk.complex(4)))
  end)

  it("keeps an infinite part apart when it is scaled", function()
    assert.equal(sk.complex(-math.huge, 1), sk.complex(-math.huge, 2) / 2)
  end)
end)

describe("points", function()
  local box = { lower = { 0, -1 }, upper = { 2, 1 }, count = 4096 }

  it("of a grid change fastest in the last coordinate", function()
    local wanted = { { 0, 5 }, { 0, 7 }, { 1, 5 }, { 1, 7 } }
    assert.same(wanted, sk.grid({ 0, 1 }, sk.linspace(5, 7, 2)):totable())
    assert.same(wanted, sk.grid { lower = { 0, 5 }, upper = { 1, 7 }, count = 2 }:totable())
  end)

  it("integrate x^2 y^2 over their box, Sobol's far better than uniform ones", function()
    local function integral(points) return ((points:slice(nil, 1) * points:slice(nil, 2)) ^ 2):mean() end
    assert.near(4 / 9, integral(sk.points.uniform(box)), 5 * 0.67 / 64)
    assert.near(4 / 9, integral(sk.points.sobol(box)), 2e-3)
  end)

  it("repeat with their seed", function()
    local function draw(seed) return sk.points.uniform { lower = 0, upper = 1, count = 3, seed = seed }:totable() end
    assert.same(draw(1), draw(1))
    assert.not_same(draw(1), draw(2))
  end)

  it("are refused beyond Sobol's dimensions, or for a box that is upside down", function()
    assert.matches("40 dimensions", error_of(sk.points.sobol,
      { lower = sk.zeros(41), upper = sk.zeros(41), count = 1 }))
    assert.matches("lower%[1%] = 1 is above", error_of(sk.points.uniform, { lower = 1, upper = 0, count = 1 }))
  end)
end)
