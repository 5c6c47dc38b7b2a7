-- The weighted ensemble and the chain on the wells, against closed forms.
local chain = require "skoop.splitting.chain"
local core = require "skoop.core"
local radius = require "skoop.numerics.radius"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close = support.close

describe("a weighted ensemble", function()
  local RUNS, WALKERS, TOP, UP = 32, 128, 24, 0.25

  -- A walk on 0, 1, ... that steps up with the chance UP and else down, and is taken out at TOP.
  local function walk(points, cycles, first_path)
    local step, seen = core.graph(), core.graph()
    local move = core.select(core.operations.lt(step:draw "uniform", UP), 1, -1)
    local n = seen:input(1)
    return { points = points, paths = cycles, first_path = first_path, dt = 1, steps = 1, first_sample = 1, seed = 1,
      step = { graph = step, values = { core.operations.max(step:input(1) + move, 0) }, slots = { 1 } },
      observe = { graph = seen, values = { n, core.select(core.operations.le(TOP, n), 1, 0), n, 0 * n } } }
  end

  it("keeps the weight, and has the flux of the plain walk", function()
    local wait, total = 0, 0
    for _ = 1, TOP do
      wait = (1 + (1 - UP) * wait) / UP
      total = total + wait
    end
    local points, weights = core.weighted(walk(sk.zeros(RUNS * WALKERS, 1), 256, 0),
      sk.zeros(RUNS, WALKERS) + 1 / WALKERS, 1, TOP, 1, 0)
    local _, later, flux, witnesses = core.weighted(walk(points, 512, 256), weights, 1, TOP, 1, 0)
    assert.is_true((later:sum(2) - 1):abs():max() < 1e-12)
    assert.equal(0, (witnesses - TOP):norm())
    local shares = flux:slice(nil, 1) / 512 * total
    assert.is_true(total > 1e11 and radius.of_mean(shares) < 0.15)
    close(1, shares:mean(), 1.5 * radius.of_mean(shares))
  end)

  it("refuses more bins than walkers", function()
    support.fails("each bin needs a walker", core.weighted, walk(sk.zeros(64, 1), 1, 0), sk.zeros(1, 64), 1, 13, 5, 0)
  end)
end)

describe("a chain", function()
  it("keeps the digits of rates that are 30 orders apart", function()
    local a, b, c, d = 1e-3, 2e-3, 1e-33, 3e-33
    local rates = sk.array { { 0, a, 0 }, { b, 0, c }, { 0, d, 0 } }
    local modes = chain.modes(rates)
    close(1, -modes[1].rate / (c * a / (a + b) + d), 1e-12)
    close(1, -modes[2].rate / (a + b), 1e-12)
    local law = chain.law(rates)
    close(c / d, law[3] / law[2], 1e-14)
  end)

  it("that goes round has a pair of complex rates", function()
    local modes = chain.modes(sk.array { { 0, 1, 0 }, { 0, 0, 1 }, { 1, 0, 0 } })
    close(sk.complex(-1.5, math.sqrt(0.75)), modes[1].rate, 1e-12)
    close(sk.complex(-1.5, -math.sqrt(0.75)), modes[2].rate, 1e-12)
  end)

  it("has the times of a slow leak, and none without one", function()
    local rates = sk.array { { 0, 1 }, { 1, 0 } }
    close(1, chain.times(rates, sk.array { 0, 1e-30 })[1]:sum() / 2e30, 1e-14)
    assert.is_nil(chain.times(rates, sk.zeros(2)))
    assert.is_nil(chain.modes(sk.zeros(2, 2)))
  end)
end)
