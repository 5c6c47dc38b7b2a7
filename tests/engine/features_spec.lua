-- The finder of breaks and narrow features, on expressions whose features are known by construction.
local Model = require "skoop.engine.model"
local core = require "skoop.core"
local features = require "skoop.engine.features"
local sk = require "skoop"
local support = require "tests.engine.support"

local function model_of(f, dim)
  local sys = sk.ode { dim = dim or 1, rhs = dim and f or function(x) return f(x[1]) end }
  return Model.new(sys, sk.zeros(1, dim or 1) + 0.123, 0)
end

local function find(f, from, to, width)
  return features.along({ model_of(f).drift }, { 0, 0 }, { 1 }, from, to, { width = width })
end

local function bell(u) return math.exp(-u * u / 2) end

local knots = sk.linspace(-4, 4, 41)
local wave = sk.interpolate(knots, sk.sin(knots))

-- Smooth between -3 and 3, and together they use every smooth operation.
local SMOOTH = {
  function(x) return x - x ^ 3 end,
  function(x) return math.tan(x / 3) + math.asin(x / 4) * math.acos(x / 5) end,
  function(x) return math.atan(x) + math.atan(x, 2) + math.atan(1, x) end,
  function(x) return sk.sinh(x) / sk.cosh(x) + sk.tanh(x) * math.cos(2 * x) - math.sin(x) end,
  function(x) return math.log(x + 4) + math.log(x + 5, 2) + math.log(x + 6, 10) + math.sqrt(x + 4) end,
  function(x) return (x + 4) ^ 1.7 + (x + 4) ^ (x / 9) + 2 ^ x end,
  function(x) return 1 / (1 + math.exp(-500 * (x + 5))) + math.sin(x) end,
  function(x) return (x - 0.3) / (1 - math.exp(0.3 - x)) end,
  function(x) return wave(x) end,
}

describe("the finder of features", function()
  it("finds nothing narrow in smooth expressions", function()
    for k, f in ipairs(SMOOTH) do
      local found = find(f, -3, 3, 0.05)
      assert.is_true(found.is_complete, k)
      assert.equal(0, #found.narrow, k)
    end
  end)

  it("finds a bump of any shape, place and width on any of them", function()
    local random = support.generator(1)
    local shapes = {
      bell, function(u) return u * bell(u) end, function(u) return 1 / (1 + u ^ 4) end,
      function(u) return 1 / sk.cosh(u) end, function(u) return sk.tanh(u + 1) - sk.tanh(u - 1) end,
      function(u) return math.atan(u + 1) - math.atan(u - 1) end, function(u) return (1 + u * u) ^ -1.5 end,
    }
    for trial = 1, 126 do
      local ground, shape = SMOOTH[trial % #SMOOTH + 1], shapes[trial % #shapes + 1]
      local at, width = 5 * random() - 2.5, 10 ^ (-3 - 6 * random())
      local found = find(function(x) return ground(x) + shape((x - at) / width) / width end, -3, 3, 0.05)
      assert.equal(1, #found.narrow, trial)
      local feature = found.narrow[1]
      assert.is_true(feature.from < at - width and at + width < feature.to, trial)
      assert.near(at, feature.at, 4 * width)
      assert.is_true(feature.width < 2 * width and feature.width > width / 50, trial)
    end
  end)

  it("gives break points to rounding, and no feature beside them", function()
    for _, case in ipairs {
      { function(x) return x > 0.3 and x <= 0.3000001 and 1e7 or -x end, { 0.3, 0.3000001 } },
      { function(x) return math.abs(x - 1) + math.max(x * x, 2) end, { -math.sqrt(2), 1, math.sqrt(2) } },
      { function(x) return math.floor(x / 2.5) + math.ceil(x / 7 + 0.1) end, { -2.5, -0.7, 0, 2.5 } },
      { function(x) return (x + 10) % 2.3 end, { -0.8, 1.5 } },
      { function(x) return math.atan(x - 1, -1) + math.min(math.sin(x), 0) end, { 0, 1 } },
    } do
      local found = find(case[1], -3, 3, 0.05)
      assert.equal(0, #found.narrow)
      assert.equal(#case[2], #found.breaks, table.concat(found.breaks, " "))
      assert.is_true(support.distance(case[2], found.breaks) < 1e-14)
    end
  end)

  it("finds a spike in a table of one or two variables", function()
    local nodes, heights = sk.array { -3, 0.999, 1, 1.001, 3 }, sk.array { 0, 0, 1, 0, 0 }
    local curve = sk.interpolate(nodes, heights, { kind = "linear" })
    local surface = sk.interpolate({ nodes, { 0, 1 } }, heights:reshape(5, 1) * sk.array { 1, 2 },
      { kind = "linear" })
    for _, f in ipairs { function(x) return curve(x) end, function(x) return surface(x, 0.5) end } do
      local found = find(f, -3, 3, 0.05)
      assert.equal(1, #found.narrow)
      assert.near(1, found.narrow[1].at, 0.002)
    end
  end)

  it("is not fooled by terms that cancel, or by a polynomial in turned coordinates", function()
    local far = find(function(x)
      local y = x + 100
      return y ^ 5 - 500 * y ^ 4 + 1e5 * y ^ 3 - 1e7 * y ^ 2 + 5e8 * y - 1e10
    end, -3, 3, 0.05)
    assert.same({ breaks = {}, narrow = {}, is_complete = true }, far)
    local random, dim = support.generator(2), 8
    local turn = {}
    for k = 1, dim * dim do turn[k] = random() - 0.5 end
    local model = model_of(function(x)
      local f = sk.zeros(dim):totable()
      for i = 1, dim do
        local y = 0
        for j = 1, dim do y = y + turn[(i - 1) * dim + j] * (x[j] - 50) end
        for j = 1, dim do f[j] = f[j] + turn[(i - 1) * dim + j] * (y - y ^ 3 + 0.1 * y ^ 5) end
      end
      return f
    end, dim)
    local graph, arguments = core.graph(), { [dim + 1] = 0 }
    for j = 1, dim do arguments[j] = 50 + graph:input(1) * (random() - 0.5) end
    local pieces, _, cells = features.pieces(graph, model.drift:apply(graph, arguments), -3, 3, { width = 0.05 })
    assert.equal(0, #pieces)
    assert.is_true(cells < 16)
  end)

  it("samples a function that it cannot enclose", function()
    local found = find(function(x)
      local copy = tonumber(("%a"):format(x))
      return (copy > -1.1 and 1 or 0) + 100 * bell((copy - 0.7) / 0.002)
    end, -3, 3, 0.05)
    assert.is_true(support.distance({ -1.1 }, found.breaks) < 1e-14)
    assert.equal(1, #found.narrow)
    assert.near(0.7, found.narrow[1].at, 0.008)
  end)

  it("says when it has run out of cells, and passes over where an expression has no value", function()
    assert.is_false(find(function(x) return math.floor(1e6 * x) end, -3, 3, 0.05).is_complete)
    local found = find(function(x) return math.sqrt(x) + math.log(x) end, -3, 3, 0.05)
    assert.is_true(found.is_complete)
    assert.equal(1, #found.narrow)
    assert.is_true(found.narrow[1].from < 1e-6 and found.narrow[1].to < 0.1)
  end)
end)
