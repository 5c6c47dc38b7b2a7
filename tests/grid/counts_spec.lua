-- The master equation of reaction networks, against closed forms.
local files = require "tests.files.support"
local sk = require "skoop"
local support = require "tests.engine.support"

local function network(list, bounds)
  local reactions = {}
  for k, pair in ipairs(list) do reactions[k] = { change = pair[1], rate = pair[2] } end
  return sk.reactions { dim = #list[1][1], reactions = reactions, bounds = bounds }
end

local function each(i, rate) return function(n) return rate * n[i] end end

---Exactly these rates lead, without conjugates, each within its radius.
local function leads(rates, system, x0, count)
  local s = system:spectrum { x0 = x0, count = count }
  assert.equal("grid", s.info.method)
  assert.is_true(s.info.converged)
  local k = 0
  for _, entry in ipairs(s) do
    if entry.rate.im >= 0 then
      k = k + 1
      local truth = sk.complex(0, 0) + rates[k]
      assert.is_true((entry.rate - truth):abs() <= entry.error + 1e-9 * truth:abs(), tostring(entry.rate))
    end
  end
  assert.equal(#rates, k)
  return s
end

---The mean time that a chain of births and deaths takes from n to n - 1, where it is kept below `top`.
local function step_down(birth, death, n, top)
  local time = 0
  for k = top, n, -1 do time = (1 + birth { k } * time) / death { k } end
  return time
end

local births = network { { { 1 }, 10 }, { { -1 }, each(1, 1) } }

describe("the master equation", function()
  it("has the rates of linear networks", function()
    leads({ 0, -1, -2, -3 }, births, 0, 3)
    leads({ 0, -0.5, -1, -1.3 }, network {
      { { 1, 0 }, 2 }, { { -1, 0 }, each(1, 1.3) }, { { 0, 1 }, each(1, 2) }, { { 0, -1 }, each(2, 0.5) },
    }, { 0, 0 }, 3)
  end)

  it("keeps to the states that a conserved total allows", function()
    local cycle = network { { { -1, 1, 0 }, each(1, 1) }, { { 0, -1, 1 }, each(2, 1) }, { { 1, 0, -1 }, each(3, 1) } }
    assert.equal(21 * 22 / 2, leads({ 0, sk.complex(-1.5, 0.75 ^ 0.5) }, cycle, { 20, 0, 0 }, 1).info.states)
  end)

  it("keeps its digits where paths only pass through", function()
    leads({ 0, -1, -2, -3 }, network { { { -1 }, each(1, 1) } }, 100, 3)
  end)

  it("leaves out a long way in, and says so", function()
    local s = leads({ 0, -1, -2 }, network { { { 1 }, 3e4 }, { { -1 }, each(1, 1) } }, 0, 2)
    assert.matches("x0 lies far", tostring(s))
  end)

  it("finds an extinction that no path would show, with or without a wall", function()
    local birth, death = each(1, 2), function(n) return n[1] + n[1] ^ 2 / 100 end
    local time = 0
    for n = 1, 100 do time = time + step_down(birth, death, n, 400) end
    local free = network({ { { 1 }, birth }, { { -1 }, death } }):spectrum { x0 = 100 }
    local walled = network({ { { 1 }, birth }, { { -1 }, death } },
      { { lower = 0, rule = "absorb" } }):spectrum { x0 = 100 }
    assert.is_true(time > 1e12 and free.info.converged and walled.info.converged)
    assert.equal(0, free[1].rate.re)
    assert.near(-1, free[2].rate.re * time, 1e-6)
    assert.near(-1, walled[1].rate.re * time, 1e-6)
    assert.is_true(walled:density() { 100 }[1] > 0.02)
  end)

  it("finds a shallow well far from x0, where the stationary law is next to nothing", function()
    -- The net rate is a cubic with zeros at 20, 560 and 700.
    local function birth(n) return 1280 * n[1] ^ 2 / 4e5 + 19.6 end
    local function death(n) return n[1] ^ 3 / 4e5 + 1.043 * n[1] end
    local time = 0
    for n = 300, 700 do time = time + step_down(birth, death, n, 1500) end
    local s = network({ { { 1 }, birth }, { { -1 }, death } }):spectrum { x0 = 20 }
    assert.is_true(s.info.converged)
    assert.near(-1, s[2].rate.re * time, 0.5)
  end)

  it("lists the rate 0 for each absorbing state, or takes them as a wall if they are many", function()
    local function meeting(n) return n[1] * (30 - n[1]) end
    local s = leads({ 0, 0, -2, -6 }, network { { { 1 }, meeting }, { { -1 }, meeting } }, 10, 2)
    assert.near(1 / 3, s:density() { 30 }[1], 1e-9)
    local epidemic = network { { { -1, 1 }, function(n) return 0.1 * n[1] * n[2] end }, { { 0, -1 }, each(2, 1) } }
    -- Its matrix is triangular, and the slowest states are those with one patient and 0 or 1 who are still well.
    assert.matches("end in any of 21 states", tostring(leads({ -1, -1.1 }, epidemic, { 20, 1 }, 2)))
  end)

  it("goes round a ring", function()
    local ring, turn = network({ { { 1 }, 5 }, { { -1 }, 1 } }, { { lower = 0, upper = 40, rule = "wrap" } }),
      math.pi / 20
    local function rate(k) return sk.complex(6 * math.cos(k * turn) - 6, 4 * math.sin(k * turn)) end
    leads({ 0, rate(1), rate(2) }, ring, 0, 2)
  end)

  describe("result", function()
    local path = files.scratch()

    it("has the law, the eigenfunctions and the forecast, also after a trip through a file", function()
      local made = births:spectrum { x0 = 3, dt = 0.5, tolerance = 1e-9 }
      sk.save(path "births.npz", made)
      for _, s in ipairs { made, sk.load(path "births.npz") } do
        assert.near(math.exp(-10) * 1e5 / 120, s:density() { 5 }[1], 1e-9)
        assert.equal(0, s:density() { 1e6 }[1])
        assert.is_true(support.distance({ 0.4 ^ 0.5, 0 }, s:eigenfunction(2) { 12, 10 }:abs()) < 1e-7)
        assert.near(10 - 7 * math.exp(-1), s:forecast { x0 = { 3 }, steps = 2 }[3][1], 1e-6)
        assert.matches("not among the states", support.error_of(s:eigenfunction(2), { -4 }))
      end
      assert.near(10 * math.exp(-1), made:correlation(function(n) return n[1] end) { 1 }:reshape(1)[1], 1e-6)
    end)
  end)

  it("says why it cannot", function()
    local function refusal(system, x0)
      return support.error_of(system.spectrum, system, { x0 = x0, method = "grid" })
    end
    assert.matches("grow without bound", refusal(network { { { 1 }, 1 } }, 0))
    assert.matches("too many states", refusal(network {
      { { 1, 0, 0 }, 500 }, { { -1, 1, 0 }, each(1, 1) }, { { 0, -1, 1 }, each(2, 1) }, { { 0, 0, -1 }, each(3, 1) },
    }, { 0, 0, 0 }))
    assert.matches("depend on time", refusal(network { { { 1 }, function(_, _, t) return t end } }, 0))
    assert.matches("rate is negative or NaN, at x = %(3%)",
      refusal(network { { { 1 }, function(n) return 2.5 - n[1] end }, { { -1 }, each(1, 1) } }, 0))
  end)
end)
