-- Files in version 3 of the saved format, which every later skoop must load. Never write them again.
local sk = require "skoop"

local function open(name) return sk.load("tests/files/version_3/" .. name .. ".npz") end

describe("a file of version 3", function()
  -- Brownian motion from 0, until it meets -1 or 2.
  it("gives a passage", function()
    local r = open "passage"
    assert.same({ "grid", true }, { r.info.method, r.mean.trusted })
    assert.near(2, r.mean.value, r.mean.error)
    assert.near(0, (r:committor(2) { -1.05, 0.5 } - sk.array { 0, 0.5 }):norm(), 1e-9)
    assert.near(2.25, r:times() { 0.5 }[1], 1e-9)
    -- By then only the slowest mode is left.
    assert.near(2 * 3 ^ 0.5 / math.pi * math.exp(-math.pi ^ 2 / 3), r:survival() { 6 }[1], 1e-5)
  end)

  -- Births at the rate 3, and deaths at the rate 1 each, from no one: the law is Poisson's at every time.
  it("gives an evolution, and a sweep of the birth rate", function()
    local r, mean = open "evolve", 3 * (1 - math.exp(-2))
    assert.near(mean, r.mean[2][1], r.error[2][1])
    assert.near(math.exp(-mean), r:density(2) { 0 }[1], 1e-8)
    local sweep = open "sweep"
    assert.same({ "birth", { 1, 3 } }, { sweep.param, sweep.values:totable() })
    assert.near(3, sweep[2][1].value, 1e-9)
  end)
end)
