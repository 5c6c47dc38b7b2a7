local core = require "skoop.core"
local sk = require "skoop"
local sparse = require "skoop.operator.sparse"

-- A chain on `size` states, where moves(i) lists { j, rate }; both count from 0.
local function chain(size, moves)
  local entries = {}
  for i = 0, size - 1 do
    for _, move in ipairs(moves(i)) do entries[#entries + 1] = { i, move[1], move[2] } end
  end
  return { entries = sk.array(entries), loss = sk.zeros(size), source = sk.zeros(size) + 1,
    mass = sk.zeros(size) + 1 }
end

-- n independent switches that flip at rate 1 have the rate -2 k, n choose k times.
local function switches(n)
  return chain(1 << n, function(i)
    local moves = {}
    for bit = 0, n - 1 do moves[bit + 1] = { i ~ 1 << bit, 1 } end
    return moves
  end)
end

local function search(generator, wanted, shift)
  return (sparse.solve(generator, { wanted = wanted, shift = shift }))
end

describe("the search of a sparse generator", function()
  it("finds a multiple rate as often as it occurs", function()
    local modes = search(switches(8), 9, 1)
    assert.is_true(modes.is_settled)
    assert.equal(9, #modes.rates)
    for k, rate in ipairs(modes.rates) do assert.near(0, (rate - (k == 1 and 0 or -2)):abs(), 1e-10) end
  end)

  it("finds the harmonics of a ring, with dual vectors", function()
    local size = 300
    local ring = chain(size, function(i) return { { (i + 1) % size, 50 } } end)
    local modes = search(ring, 9, 2)
    for k = 0, 3 do
      local exact = 50 * (sk.exp(sk.complex(0, 2 * math.pi * k / size)) - 1)
      assert.near(0, (modes.rates[math.max(2 * k, 1)] - exact):abs(), 1e-10)
    end
    assert.near(0, (core.multiply(modes.left, modes.right, "N", "T") - sk.linalg.identity(#modes.rates)):norm(), 1e-9)
  end)

  it("keeps the digits of a rate far below the rounding of the others", function()
    -- Two rings, joined state by state at a rate of 1e-17.
    local rings = chain(200, function(i)
      return { { i // 100 * 100 + (i + 1) % 100, 30 }, { (i + 100) % 200, 1e-17 } }
    end)
    assert.near(-2, search(rings, 6, 1).rates[2].re * 1e17, 1e-4)
  end)

  it("solves a matrix that is smaller than the search", function()
    local rates = search(switches(2), 10, 1).rates
    for k, exact in ipairs { 0, -2, -2, -4 } do assert.near(0, (rates[k] - exact):abs(), 1e-12) end
  end)

  it("gives the same bits when jobs are batched", function()
    local function task(n) return function() return search(switches(n), 5, 1) end end
    local results = sparse.together { task(7), task(5), task(6) }
    assert.equal(0, (results[3][1].right - task(6)().right):norm())
  end)
end)

describe("the factors of a sparse generator", function()
  local function random_chain(size, moves)
    return chain(size, function()
      local list = {}
      for k = 1, moves do list[k] = { math.random(size) - 1, math.random() } end
      return list
    end)
  end

  -- Stencils that go `reach` nodes along each axis of a square.
  local function square(side, reach)
    local generator = chain(side * side, function(i)
      local list, x, y = {}, i // side, i % side
      for step = -reach, reach do
        if x + step >= 0 and x + step < side then table.insert(list, { i + step * side, math.random() }) end
        if y + step >= 0 and y + step < side then table.insert(list, { i + step, math.random() }) end
      end
      return list
    end)
    generator.loss = generator.loss + 0.1
    return generator
  end

  local function check_solves(generator)
    local factors <close>, fill = core.sparse_factor(generator)
    local b = sk.sin(core.range(#generator.loss) + 1)
    for _, is_transposed in ipairs { false, true } do
      local u = core.sparse_divide(factors, b, is_transposed)
      local residual = core.sparse_apply(generator, u:reshape(1, #u), is_transposed)[1] + b
      assert.near(0, residual:norm() / u:norm(), 1e-10)
    end
    return fill
  end

  before_each(function() math.randomseed(1) end)

  it("solve random chains", function()
    for _, shape in ipairs { { 1, 1 }, { 7, 2 }, { 300, 1 }, { 300, 4 }, { 40, 40 }, { 600, 30 } } do
      local generator = random_chain(table.unpack(shape))
      generator.loss = generator.loss + 0.1
      check_solves(generator)
    end
  end)

  it("find pivots where the diagonal is 0 or tiny", function()
    for trial = 1, 60 do
      local size = math.random(2, 200)
      local generator = random_chain(size, trial % 3 + 1)
      -- A cycle through all states makes sure that a set of pivots exists.
      local cycle = chain(size, function(i) return { { (i + 1) % size, 1 + math.random() } } end)
      generator.entries = core.concat({ generator.entries, cycle.entries }, 1)
      for _, entry in ipairs(generator.entries:totable()) do
        local i = math.tointeger(entry[1]) + 1
        if entry[1] ~= entry[2] then generator.loss[i] = generator.loss[i] - entry[3] end
      end
      generator.loss = generator.loss + trial % 2 * 1e-9
      check_solves(generator)
    end
  end)

  it("are none for a matrix that is singular or not finite", function()
    local pair = chain(2, function(i) return { { 1 - i, 1 } } end)
    assert.is_nil((core.sparse_factor(pair)))
    pair.loss[1] = 0 / 0
    assert.is_nil((core.sparse_factor(pair)))
  end)

  it("stay far sparser than a band on a lattice", function()
    local side, reach = 80, 4
    assert.is_true(check_solves(square(side, reach)) < 0.5 * side ^ 2 * 2 * reach * side)
  end)
end)
