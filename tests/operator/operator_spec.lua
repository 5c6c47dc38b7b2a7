-- sys:operator against closed forms.
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails = support.close, support.fails

local function line(drift, diffusion, bounds)
  return sk.sde { dim = 1, drift = function(x) return drift(x[1]) end, diffusion = diffusion, bounds = bounds }
end

local function chain(birth, death, bounds)
  return sk.reactions { dim = 1, bounds = bounds,
    reactions = { { change = { 1 }, rate = birth }, { change = { -1 }, rate = death } } }
end

local function square(x) return x[1] ^ 2 end

describe("an operator", function()
  local ou = line(function(x) return -x end, math.sqrt(2)):operator { x0 = 0, count = 3 }
  local births = chain(10, function(n) return n[1] end):operator { x0 = 3 }
  local places = sk.array { -1.3, 0.2, 2.1 }

  it("has the stationary law, the generator and the eigenpairs", function()
    assert.is_true(ou.info.converged and #ou.info.history >= 2)
    close(1, (ou:weights() * ou:values(square)):sum(), 1e-7)
    close(2 - 2 * places ^ 2, ou:interpolate(ou:apply(square), places), 1e-6)
    close(0, ou:apply(ou:weights(), { transposed = true }):norm(), 1e-8)
    close(110, (births:weights() * births:values(square)):sum(), 1e-5)
    close(11 * math.exp(-10), (births:weights() * births:within(function(n) return n[1] < 2 end)):sum(), 1e-9)
    for _, op in ipairs { ou, births } do
      local rates, right, left = op:eigenpairs(3)
      close(sk.array { 0, -1, -2 }, rates, 1e-4)
      close(sk.linalg.identity(3), sk.linalg.matmul(left:t(), right), 1e-9)
    end
  end)

  it("solves with a real or a complex shift, for several functions", function()
    local both = ou:values(function(x) return { x[1], x[1] ^ 2 - 1 } end)
    for _, shift in ipairs { 0.5, sk.complex(0.1, 3), sk.complex(0, -2) } do
      local u = ou:interpolate(ou:solve(both, { shift = shift }), places)
      close(places / (shift + 1), u:slice(nil, 1), 1e-6)
      close((places ^ 2 - 1) / (shift + 2), u:slice(nil, 2), 1e-6)
    end
  end)

  it("solves with the transpose of the same matrix", function()
    local op = line(function(x) return -x end, 1, { { lower = -1, upper = 2, rule = { "reflect", "absorb" } } })
      :operator { x0 = 0 }
    local f, w = op:values(square) + sk.i, op:values(function(x) return math.sin(3 * x[1]) end) * sk.complex(1, 2)
    for _, options in ipairs { {}, { shift = sk.complex(1, 2) }, { on = function(x) return x[1] < 1 end } } do
      local forward = (w * op:solve(f, options)):sum()
      options.transposed = true
      close(forward, (op:solve(w, options) * f):sum(), 1e-11 * forward:abs())
    end
  end)

  it("gives the mean exit time from an interval", function()
    local op = line(function() return 0.7 end, 1, { { lower = 0, upper = 2, rule = "absorb" } }):operator { x0 = 1 }
    local x = sk.array { 0.1, 1, 1.77 }
    close((2 * (1 - sk.exp(-1.4 * x)) / (1 - math.exp(-2.8)) - x) / 0.7, op:interpolate(op:solve(1), x), 1e-8)
  end)

  it("keeps the digits of a mean time of 1e14, from either side", function()
    local function birth(n) return 2 * n[1] + 1 end
    local function death(n) return n[1] + n[1] ^ 2 / 115 end
    local op = chain(birth, death):operator { x0 = 115, tolerance = 1e-12 }
    local step, time = 0, 0
    for n = 1000, 1, -1 do
      step = (1 + birth { n } * step) / death { n }
      if n <= 115 then time = time + step end
    end
    for _ = 1, 2 do op = op:refine "wider" end
    local alive = op:within(function(n) return n[1] > 0 end)
    assert.is_true(time > 1e14)
    close(1, op:interpolate(op:solve(alive, { on = alive }), { 115 })[1] / time, 1e-12)
    local visits = op:solve(op:within(function(n) return n[1] == 115 end), { on = alive, transposed = true })
    close(1, (visits * alive):sum() / time, 1e-12)
    close(1, (visits * (1 - alive)):sum(), 1e-12)
  end)

  it("becomes finer and wider", function()
    local finer, wider = ou:refine "finer", ou:refine "wider"
    assert.is_true(#finer.points > 1.2 * #ou.points and wider.points:max() > ou.points:max() + 0.5)
    close(1, (finer:weights() * finer:values(square)):sum(), 1e-8)
  end)

  it("names what is wrong with a call", function()
    fails("paths never end", ou.solve, ou, 1)
    fails("a row for each of the", ou.solve, ou, { 1, 2 }, { shift = 1 })
    fails("true or false", ou.within, ou, function(x) return x[1] end)
    fails("outside the grid's domain", ou.interpolate, ou, 1, { 1e3 })
    local quiet = sk.ode { dim = 1, rhs = function(x) return -x[1] end }
    fails("it has no noise", quiet.operator, quiet, { x0 = 1 })
  end)
end)
