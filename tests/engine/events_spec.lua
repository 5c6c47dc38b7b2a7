-- Events at times and on conditions, against closed forms.
local sk = require "skoop"
local support = require "tests.engine.support"

local error_of = support.error_of

local function set(value) return function() return value end end
local function add(amount) return function(x) return x[1] + amount end end
local function decay(x) return -x[1] end
local function column(path, i) return path:slice(nil, i or 1):totable() end

local function assert_mean(truth, system, options)
  options.paths, options.seed = options.paths or 20000, 1
  local mean, se = system:expect(options)
  assert.near(truth, mean[#mean][1], 4 * se[#se][1])
end

describe("an event at given times", function()
  local times = { 2.75, 0, 0.3, 1 }
  local doses = { { at = times, to = add(2) } }
  local function dosed(t)
    local sum = 0
    for _, time in ipairs(times) do sum = sum + (time <= t and 2 * math.exp(time - t) or 0) end
    return sum
  end

  it("acts within a step, at the start, and before the sample at its time", function()
    local path = sk.ode({ dim = 1, rhs = decay, events = doses }):simulate { x0 = 0, dt = 0.1, steps = 40 }
    for k = 0, 40 do assert.near(dosed(k / 10), path[k + 1][1], 1e-11) end
  end)

  it("serves every kind of system", function()
    local deaths = { { change = { -1 }, rate = function(n) return n[1] end } }
    for _, system in ipairs {
      sk.sde { dim = 1, drift = decay, diffusion = 0.3, events = doses },
      sk.rde { dim = 1, rhs = function(x, w) return w[1] - x[1] end, events = doses,
        noise = { sk.noise.markov { values = { -1, 1 }, rates = { { -2, 2 }, { 2, -2 } } } } },
      sk.ode { dim = 1, rhs = set(0), jumps = { { rate = 1, to = set(0) } }, events = doses },
      sk.reactions { dim = 1, reactions = deaths, events = doses },
    } do
      assert_mean(dosed(3), system, { x0 = 0, dt = 1.5, steps = 2 })
    end
    local halving = sk.map { dim = 1, step = function(x) return x[1] / 2 end,
      events = { { at = { 1, 2.5 }, to = add(8) } } }
    assert.same({ 0, 8, 4, 10, 5 }, column(halving:simulate { x0 = 0, steps = 4 }))
  end)

  it("leaves out times before the start, and takes its times from the parameters", function()
    local late = sk.ode { dim = 1, params = { first = 1 }, rhs = set(0),
      events = { { at = function(p) return { p.first, 3 } end, to = add(1) } } }
    assert.same({ 0, 1, 1 }, column(late:simulate { x0 = 0, t0 = 2, dt = 1, steps = 2 }))
    assert.same({ 0, 1, 2 }, column(late:with { first = 4 }:simulate { x0 = 0, t0 = 2, dt = 1, steps = 2 }))
  end)
end)

describe("an event on a condition", function()
  local function ball(keeps)
    return sk.ode { dim = 2, rhs = function(x) return { x[2], -2 } end,
      events = { { when = function(x) return x[1] < 0 end, to = function(x) return { x[1], -keeps * x[2] } end } } }
  end

  it("is placed to rounding without noise, by either engine", function()
    -- It lands at t = 1 and t = 2.6, and leaves the second time at the speed 1.28.
    assert.near(1.28 * 0.4 - 0.16, ball(0.8):simulate({ x0 = { 1, 0 }, dt = 1.5, steps = 2 })[3][1], 1e-11)
    local _, path = support.warnings_of(function()
      return ball(0.8):simulate { x0 = { 1, 0 }, dt = 1.5, steps = 2, engine = "lua" }
    end)
    assert.near(1.28 * 0.4 - 0.16, path[3][1], 1e-6)
    local cell = sk.ode { dim = 1, rhs = function(x) return x[1] end,
      events = { { when = function(x) return x[1] >= 2 end, to = function(x) return x[1] / 2 end } } }
    assert.near(2 ^ (50 / math.log(2) % 1), cell:simulate({ x0 = 1, dt = 25, steps = 2 })[3][1], 1e-9)
  end)

  it("fires once for each time that it turns true, however briefly", function()
    for _, when in ipairs {
      function(x) return x[1] > 0.5 end, function(x) return x[1] > 0.99999 end,
      function(x) return math.abs(x[1] - 0.3) < 1e-5 and x[2] > 0 end,
      function(_, _, t) return math.sin(t) > 1 - 1e-9 end,
    } do
      local counter = sk.ode { dim = 3, rhs = function(x) return { x[2], -x[1], 0 } end,
        events = { { when = when, to = function(x) return { x[1], x[2], x[3] + 1 } end } } }
      assert.equal(10, counter:simulate({ x0 = { 0, 1, 0 }, dt = 20 * math.pi, steps = 1, h = 0.02 })[2][3])
    end
  end)

  it("is not passed over by a step that the equation alone would allow", function()
    local function count(x) return { x[1], x[2], x[3] + 1 } end
    local clock = sk.ode { dim = 3, rhs = set { 1, 0, 0 },
      events = { { when = function(x) return math.sin(x[1]) > 0.9 end, to = count } } }
    assert.equal(16, clock:simulate({ x0 = { 0, 0, 0 }, dt = 100, steps = 1 })[2][3])
    local stiff = sk.ode { dim = 3, rhs = function(x) return { 1, 1e4 * (math.sin(x[1]) - x[2]), 0 } end,
      events = { { when = function(x) return x[2] > 0.999 end, to = count } } }
    assert.equal(3, stiff:simulate({ x0 = { 0, 0, 0 }, dt = 20, steps = 1, scheme = "rosenbrock" })[2][3])
    local rarely_false = sk.ode { dim = 3, rhs = set { 1, 0, 0 },
      events = { { when = function(x) return math.sin(x[1]) < 0.9999 end, to = count } } }
    assert.equal(16, rarely_false:simulate({ x0 = { 0, 0, 0 }, dt = 100, steps = 1 })[2][3])
  end)

  it("waits if it holds at the start, unless at_start is set", function()
    for at_start, expected in pairs { [false] = { 1, 1 }, [true] = { 11, 11 } } do
      local still = sk.ode { dim = 1, rhs = set(0),
        events = { { when = function(x) return x[1] > 0 end, to = add(10), at_start = at_start } } }
      assert.same(expected, column(still:simulate { x0 = 1, dt = 1, steps = 1 }))
    end
  end)

  it("takes events that are due together in order, and then those that they set off", function()
    local function append(digit) return function(x) return 10 * x[1] + digit end end
    local events = {
      { when = function(x) return x[1] > 20 end, to = append(4) },
      { when = function(_, _, t) return t >= 1 end, to = append(1) },
      { at = 1, to = append(2) },
      { when = function(_, _, t) return t >= 1 end, to = append(3) },
    }
    for _, system in ipairs {
      sk.ode { dim = 1, rhs = set(0), events = events },
        sk.sde { dim = 1, drift = set(0), diffusion = 0, events = events },
      sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 0 } }, events = events },
    } do
      assert.same({ 0, 0, 1234, 1234 }, column(system:simulate { x0 = 0, dt = 0.5, steps = 3 }))
    end
  end)

  it("counts the first passages of a noisy path without the bias of long steps", function()
    -- By Wald's identity, x plus the number of resets has the mean t. The count alone is the running maximum's floor.
    local function renewal(noise, depth)
      return sk.sde { dim = 3, drift = set { 1, 0, 0 }, diffusion = noise, events = { {
        when = function(x) return depth(x) > 1 end, to = function(x) return { x[1] - 1, x[2], x[3] + 1 } end,
      } } }
    end
    local function tail(z)
      local sum = 0
      for k = 0.5, 4000 do sum = sum + math.exp(-(z + k / 200) ^ 2 / 2) / 200 end
      return sum / math.sqrt(2 * math.pi)
    end
    local truth = 0
    for n = 1, 12 do truth = truth + tail((n - 3) / math.sqrt(3)) + math.exp(2 * n) * tail((n + 3) / math.sqrt(3)) end
    for _, system in ipairs {
      renewal({ 1, 0, 0 }, function(x) return x[1] end),
      renewal({ 0.6, 0.4, 0 }, function(x) return x[1] + 2 * x[2] end),
    } do
      for _, h in ipairs { 0.05, false } do
        assert_mean(truth, system, { x0 = { 0, 0, 0 }, dt = 3, steps = 1, h = h or nil,
          observables = function(x) return x[3] end })
      end
    end
  end)

  it("follows each reaction, jump and step of a map", function()
    local reset = { { when = function(n) return n[1] >= 3 end, to = set(0) } }
    local truth, term = 0, math.exp(-4)
    for n = 0, 60 do truth, term = truth + term * (n % 3), term * 4 / (n + 1) end
    for _, system in ipairs {
      sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 2 } }, events = reset },
      sk.ode { dim = 1, rhs = set(0), jumps = { { rate = 2, to = add(1) } }, events = reset },
    } do
      assert_mean(truth, system, { x0 = 0, dt = 2, steps = 1 })
    end
    assert.same({ 0, 1, 2, 0, 1 }, column(sk.map({ dim = 1, step = add(1), events = reset }):simulate { x0 = 0,
      steps = 4 }))
  end)

  it("gets a step of its own in a random system whose equation would allow one long one", function()
    -- The second coordinate runs at a speed that is uniform from 1 to 2, and the first counts the events.
    local function counter(when, reset)
      return sk.rde { dim = 2, noise = { sk.noise.frozen(sk.noise.uniform(1, 2)) },
        rhs = function(_, w) return { 0, w[1] } end,
        events = { { when = when, to = function(x) return { x[1] + 1, reset or x[2] } end } } }
    end
    local options = { x0 = { 0, 0 }, dt = 10, steps = 1, paths = 4000 }
    assert_mean(14.5, counter(function(x) return x[2] > 1 end, 0), options)
    assert_mean(15 + 0.5 - math.asin(0.99) / (2 * math.pi),
      counter(function(x) return math.sin(2 * math.pi * x[2]) > 0.99 end), options)
  end)

  it("may mix the counts and the time", function()
    local gate = sk.reactions { dim = 3, reactions = { { change = { 1, 0, 0 },
      rate = function(n) return 50 * n[2] end } },
      events = { { when = function(n, _, t) return 7 * t > n[3] end, to = function(n) return { n[1], 1, n[3] } end } } }
    assert_mean(50 * (1 - 3 / 7), gate, { x0 = { 0, 0, 3 }, dt = 1, steps = 1 })
  end)

  it("obeys the walls", function()
    local lost = sk.ode { dim = 1, rhs = set(1), bounds = { { lower = -1, rule = "absorb" } },
      events = { { when = function(x) return x[1] > 1.5 end, to = set(-2) } } }
    local path = lost:simulate { x0 = 0, dt = 1, steps = 2 }
    assert.near(1, path[2][1], 1e-14)
    assert.is_true(path[3][1] ~= path[3][1])
  end)

  it("is an error if it fires without end", function()
    assert.matches("events%[1%].when turns true ever sooner.*without end",
      error_of(ball(0.5).simulate, ball(0.5), { x0 = { 1, 0 }, dt = 1, steps = 4 }))
    local seesaw = sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 1 } }, events = {
      { when = function(n) return n[1] > 1 end, to = set(0), name = "down" },
      { when = function(n) return n[1] < 1 end, to = set(2), name = "up" },
    } }
    assert.matches("the event '%a+': when turns true again and again.*without end",
      error_of(seesaw.simulate, seesaw, { x0 = 1, dt = 50, steps = 1, seed = 1 }))
    local chatter = sk.sde { dim = 2, drift = set { 1, 0 }, diffusion = { 1, 0 },
      events = { { when = function(x) return x[1] > 1 end, to = function(x) return { x[1], x[2] + 1 } end } } }
    assert.matches("on the edge of its condition.*without end",
      error_of(chatter.expect, chatter, { x0 = { 0, 0 }, dt = 5, steps = 1, seed = 1 }))
  end)
end)

describe("the spectrum of a system with events", function()
  it("is that of the same resets written as a wall, and never comes from a grid", function()
    local neuron = { dim = 1, drift = function(v) return 1.2 - v[1] end, diffusion = 0.3 }
    neuron.events = { { when = function(v) return v[1] > 1 end, to = set(0) } }
    local with_event = sk.sde(neuron)
    neuron.events, neuron.bounds = nil, { { upper = 1, rule = set(0) } }
    local truth = sk.sde(neuron):spectrum({ x0 = 0 })[2].rate
    local found = with_event:spectrum({ x0 = 0, seed = 1, tolerance = 0.1 })[2]
    assert.is_true(found.trusted and (found.rate - truth):abs() < 2 * found.error)
    assert.matches("it has events", error_of(with_event.spectrum, with_event, { x0 = 0, method = "grid" }))
  end)

  it("is refused if they come at given times", function()
    local dosed = sk.sde { dim = 1, drift = decay, diffusion = 1, period = 1, events = { { at = 1, to = add(1) } } }
    assert.matches("events at given times", error_of(dosed.spectrum, dosed, { x0 = 0 }))
  end)
end)

describe("bad events", function()
  local function run(event, kind)
    local system = kind and sk.reactions { dim = 1, reactions = { { change = { 1 }, rate = 1 } }, events = { event } }
      or sk.ode { dim = 1, rhs = set(1), events = { event } }
    return system:simulate { x0 = 0, dt = 1, steps = 2 }
  end

  it("get an error that names the cause", function()
    assert.matches("events%[1%] needs either 'at'.*neither", error_of(run, { to = set(0) }))
    assert.matches("it has both", error_of(run, { at = 1, when = set(true), to = set(0) }))
    assert.matches("the option 'to' is required", error_of(run, { at = 1 }))
    assert.matches("at%[2%] must be finite", error_of(run, { at = { 1, 0 / 0 }, to = set(0) }))
    assert.matches("when must return true or false", error_of(run, { when = add(-1), to = set(0) }))
    assert.matches("to must return one real number", error_of(run, { at = 1, to = set { 1, 2 } }))
    assert.matches("the event 'dose': to gives a state that is not finite.*t = 1",
      error_of(run, { at = 1, to = function(x) return math.sqrt(-1 - x[1]) end, name = "dose" }))
    assert.matches("to gives a count that is negative or not whole", error_of(run, { at = 1, to = add(0.5) }, "counts"))
  end)

  it("name a state that is not finite, though another condition reads it", function()
    local timer = sk.ode { dim = 3, rhs = function(x) return { 1, -x[3], 0 } end, events = {
      { when = function(x) return x[1] > 1 end, to = function(x) return { x[1], math.log(-x[1]), 1 } end },
      { when = function(x) return x[3] > 0.5 and x[2] <= 0 end, to = function(x) return { x[1], 0, 0 } end },
    } }
    assert.matches("to gives a state that is not finite",
      error_of(timer.simulate, timer, { x0 = { 0, 0, 0 }, dt = 3, steps = 1, h = 3 / 256 }))
  end)
end)
