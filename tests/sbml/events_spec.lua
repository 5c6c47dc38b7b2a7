-- The events of a model, against closed forms.
local files = require "tests.files.support"
local support = require "tests.sbml.support"

local exp, value_at = math.exp, support.value_at
local ODE = { as = "ode" }

-- A is the time, until an event sets it. Events count in n.
local function clock(events, level)
  return {
    level = level, species = { "A initialAmount=0" }, rules = { { "rate", "A", "1" } }, events = events,
    parameters = { "n value=0 constant=false", "m value=5 constant=false", "T value=2" },
  }
end

local COUNT = { { "n", "(plus n 1)" } }

describe("an event of an SBML model", function()
  local load = support.loader()

  local function final(events, id, time, level)
    local system, x0 = load(clock(events, level), ODE)
    return value_at(system, x0, id, time)
  end

  for _, level in ipairs { 2.1, 2.4, 3.1 } do
    it(("sets a count at a time or at a threshold, in Level %.1f"):format(level), function()
      local model = { level = level, compartments = { "cell size=2" }, species = { "A initialAmount=0" },
        reactions = { { "r reversible=false", to = { "A" }, law = "4" } },
        events = { { "e", when = "(geq time 1)", set = { { "A", "25" } } } } }
      local system, x0 = load(model)
      assert.same({ "reactions", { "A" } }, { system.kind, system.names })
      support.assert_moments(system, x0, "A", 1, 50, 0)
      support.assert_moments(system, x0, "A", 1.5, 52, 2)
      -- A Poisson number modulo 2.
      model.events = { { "e", when = "(gt A 0.5)", set = { { "A", "0" } } } }
      system, x0 = load(model)
      local odd = (1 - exp(-2)) / 2
      support.assert_moments(system, x0, "A", 0.25, odd, odd * (1 - odd))
    end)
  end

  it("fires each time that a trigger of the time turns true, and follows a parameter", function()
    for trigger, count in pairs {
      ["(gt time T)"] = 1, ["(eq time T)"] = 1, ["(lt time T)"] = 0, ["(geq time 9)"] = 0, ["(gt time 0)"] = 1,
      ["(or (leq 1 time 1.000001) (not (leq time 3)))"] = 2, ["(gt (sin (times 2 pi time)) 0.5)"] = 4,
      ["(and (gt time 1) (gt A 2))"] = 1,
    } do
      assert.equal(count, final({ { "e", when = trigger, set = COUNT } }, "n", 4), trigger)
    end
    local system, x0 = load(clock { { "e", when = "(geq time T)", set = { { "A", "0" } } } }, ODE)
    assert.near(1, value_at(system:with { T = 3 }, x0, "A", 4), 1e-9)
    files.refuses("tests the time for equality", load, clock { { "e", when = "(eq time A)", set = COUNT } }, ODE)
  end)

  it("fires at the start only if its trigger was false before, and may set off others", function()
    local first = { "e", when = "(lt A 1)", set = COUNT }
    assert.equal(0, final({ first }, "n", 2, 2.4))
    assert.equal(0, final({ first }, "n", 2))
    first.trigger = "initialValue=false"
    local system, x0 = load(clock { { "f", when = "(gt n 0)", set = { { "m", "7" } } }, first }, ODE)
    assert.same({ 0, 1, 7 }, x0)
    assert.equal(1, value_at(system, x0, "n", 2))
    files.refuses("without end", load, clock {
      { "on", when = "(lt n 0.5)", trigger = "initialValue=false", set = { { "n", "1" } } },
      { "off", when = "(gt n 0.5)", set = { { "n", "0" } } },
    }, ODE)
  end)

  it("takes its values from before any event at the same instant", function()
    for _, triggers in ipairs { { "(gt A 1)", "(lt 1 A)" }, { "(geq time 2)", "(gt time T)" } } do
      local system, x0 = load(clock { { "e", when = triggers[1], set = { { "n", "m" } } },
        { "f", when = triggers[2], set = { { "m", "n" } } } }, ODE)
      assert.same({ 5, 0 }, { value_at(system, x0, "n", 3), value_at(system, x0, "m", 3) })
    end
    local doses = clock { { "e", when = "(geq time 1)", set = COUNT }, { "f", when = "(geq time 2)", set = COUNT } }
    assert.same({ "A", "n" }, load(doses, ODE).names)
  end)

  it("waits for its delay, with the values of either end of it", function()
    local event = { "e", when = "(gt A 1)", delay = "T", set = { { "n", "A" } } }
    assert.equal(0, final({ event }, "n", 2.9))
    assert.near(1, final({ event }, "n", 3.1, 2.3), 1e-6)
    event[1] = "e useValuesFromTriggerTime=false"
    assert.near(3, final({ event }, "n", 4), 1e-6)
    event.when, event.delay = "(geq time 1)", "0"
    assert.near(1, final({ event }, "n", 4), 1e-6)
  end)

  it("is cancelled within its delay unless it is persistent", function()
    local event = { "e", when = "(lt 1 A 2)", delay = "T", set = COUNT }
    assert.equal(1, final({ event }, "n", 4))
    event.trigger = "persistent=false"
    assert.equal(0, final({ event }, "n", 4))
  end)

  it("may be triggered again while it waits, but not without limit", function()
    -- The trigger turns true at 1/12, 13/12, ..., and each wait keeps its own value.
    local event = { "e", when = "(gt (sin (times 2 pi A)) 0.5)", delay = "2.5", set = { { "n", "A" } } }
    for k = 0, 6, 3 do assert.near(k + 1 / 12, final({ event }, "n", k + 3), 1e-6) end
    event.delay = "4.5"
    files.refuses("nor hold more than 4 of its triggers", final, { event }, "n", 5)
  end)

  it("changes a parameter under exact reactions", function()
    local system, x0 = load { species = { "A initialAmount=0" }, parameters = { "k value=1 constant=false" },
      reactions = { { "r reversible=false", to = { "A" }, law = "k" } },
      events = { { "e", when = "(geq time 0.5)", delay = "0.5", set = { { "k", "10" } } } } }
    support.assert_moments(system, x0, "A", 2, 11, 11)
  end)

  it("keeps amounts when it halves a compartment", function()
    local model = { compartments = { "cell size=2 constant=false" }, species = { "A initialConcentration=3", "B" },
      rules = { { "assignment", "B", "(times A A)" } },
      events = { { "e", when = "(geq time 1)", set = { { "cell", "1" } } } } }
    local system, x0 = load(model, ODE)
    assert.same({ 6, 36 }, { value_at(system, x0, "A", 2), value_at(system, x0, "B", 2) })
    table.insert(model.events[1].set, { "A", "1" })
    files.refuses("sets both the concentration 'A' and the size", load, model, ODE)
  end)
end)

describe("a fault on a path of an SBML model", function()
  local load = support.loader()

  it("names the reaction", function()
    local model = { species = { "A initialAmount=1" }, reactions = { { "drain", from = { "A" }, law = "1" } } }
    for _, rules in ipairs { {}, { { "rate", "k", "1" } } } do
      model.rules, model.parameters = rules, { "k value=0 constant=false" }
      local system, x0 = load(model)
      files.refuses("drain", system.simulate, system, { x0 = x0, dt = 50, steps = 1 })
    end
  end)
end)
