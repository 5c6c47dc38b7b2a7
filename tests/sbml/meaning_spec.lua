-- What a model means, against closed forms.
local files = require "tests.files.support"
local support = require "tests.sbml.support"

local exp, value_at, assert_moments = math.exp, support.value_at, support.assert_moments
local ODE = { as = "ode" }

-- Arrivals at the rate 20, each of which leaves at the rate 0.5: from 0, a Poisson number.
local function arrivals(level)
  return {
    level = level, species = { "A initialAmount=0" }, parameters = { "k value=20", "g value=0.5" }, reactions = {
      { "arrive reversible=false", to = { "A" }, law = "k" },
      { "leave reversible=false", from = { "A" }, law = "(times g A)" },
    },
  }
end

describe("sk.sbml", function()
  local load = support.loader()

  for _, level in ipairs { 2.1, 2.4, 2.5, 3.1, 3.2 } do
    it(("gives the three forms of a model in Level %.1f, on the tape"):format(level), function()
      local mean = 40 * (1 - exp(-1))
      for form, kind in pairs { reactions = "reactions", langevin = "sde", ode = "ode" } do
        local system, x0 = load(arrivals(level), { as = form })
        assert.same({ kind, { 0 }, { k = 20, g = 0.5, cell = 1 } }, { system.kind, x0, system.params })
        assert.matches("engine: tape", tostring(system:explain()))
        if form == "ode" then
          assert.near(mean, value_at(system, x0, "A", 2), 1e-5)
        elseif level == 2.4 or form == "reactions" then
          assert_moments(system, x0, "A", 2, mean, mean)
        end
      end
    end)
  end

  it("gives a spectrum, and follows a change of a parameter", function()
    local system, x0 = load(arrivals())
    assert.near(-2, system:with { g = 2 }:spectrum { x0 = x0, count = 2 }[2].rate.re, 1e-6)
  end)

  it("keeps amounts in the state, and puts concentrations in formulas", function()
    for _, case in ipairs {
      { "A initialConcentration=3", 12, 0.25 }, { "A initialAmount=12", 12, 0.25 },
      { "A initialConcentration=3 hasOnlySubstanceUnits=true", 12, 1 },
    } do
      local system, x0 = load({ level = 2.4, compartments = { "cell size=4" }, species = { case[1] },
        reactions = { { "r", from = { "A" }, law = "A" } } }, ODE)
      assert.same({ case[2] }, x0)
      assert.near(case[2] * exp(-case[3]), value_at(system, x0, "A", 1), 1e-5)
    end
    local system, x0 = load({ level = 2.4, compartments = { "cell spatialDimensions=0" },
      species = { "A initialAmount=2" }, reactions = { { "r", from = { "A" }, law = "A" } } }, ODE)
    assert.near(2 * exp(-1), value_at(system, x0, "A", 1), 1e-6)
  end)

  it("leaves boundary and constant species out of the state, as parameters", function()
    local system, x0 = load {
      compartments = { "cell size=2" },
      species = { "S initialConcentration=5 boundaryCondition=true", "A initialAmount=0",
        "W initialAmount=7 boundaryCondition=true constant=true" },
      reactions = { { "r reversible=false", from = { "S" }, to = { "A", "W" }, law = "S" } },
    }
    assert.same({ { 0 }, 5, 10, 7 }, { x0, system.params.S, system.variables.S(x0), system.variables.W(x0) })
    assert_moments(system:with { S = 8 }, x0, "A", 1, 8, 8)
  end)

  it("lets a reaction's own parameters hide others, in its law alone", function()
    for _, level in ipairs { 2.4, 3.1 } do
      local system, x0 = load({ level = level, species = { "A initialAmount=0", "B initialAmount=100" },
        parameters = { "k value=1000", "twice constant=false" }, rules = { { "assignment", "twice", "(times 2 k)" } },
        reactions = {
          { "r", to = { "A" }, law = "(plus k B twice)", locals = { "k value=1", "B value=10" } },
          { "s", to = { "A" }, law = "k" },
        } }, ODE)
      assert.near(3011, value_at(system, x0, "A", 1), 1e-6)
      assert.near(3012, value_at(system:with { ["r.k"] = 2 }, x0, "A", 1), 1e-6)
    end
  end)

  it("takes stoichiometries from numbers, formulas, rules and conversion factors", function()
    local function bursts(level, product, more)
      local model = { level = level, species = { "A initialAmount=0" }, parameters = { "n value=3" },
        reactions = { { "r reversible=false", to = product, law = "2" } } }
      for key, value in pairs(more or {}) do model[key] = value end
      local system, x0 = load(model)
      assert.equal("reactions", system.kind)
      assert_moments(system, x0, "A", 1, 2 * 6, 2 * 36)
      return system
    end
    bursts(2.4, { "A stoichiometry=6" })
    bursts(2.4, { "A stoichiometry=5", "A" })
    assert.is_nil(bursts(2.4, { "A:(times 2 n)" }).params.n)
    bursts(3.1, { "A id=size stoichiometry=unset" }, { initial = { { "size", "(plus n n)" } } })
    bursts(3.1, { "A stoichiometry=2" }, { attributes = "conversionFactor=n" })
    local system, x0 = load({ level = 2.4, species = { "A initialAmount=1" },
      reactions = { { "r", to = { "A:A" }, law = "1" } } })
    assert_moments(system, x0, "A", 0.25, exp(0.25), exp(0.75) - exp(0.5)) -- it doubles at each Poisson time
  end)

  it("follows initial assignments in any order, and lets parameters reach them", function()
    local model = {
      compartments = { "cell" }, species = { "A initialAmount=99" },
      parameters = { "a", "b value=2", "c constant=false" },
      initial = { { "A", "(times a c)" }, { "a", "(plus b 1)" }, { "cell", "b" } },
      rules = { { "assignment", "c", "(plus time 5)" } }, reactions = { { "r", to = { "A" }, law = "a" } },
    }
    local system, x0 = load(model, ODE)
    assert.same({ { 30 }, { b = 2 } }, { x0, system.params })
    assert.near(35, value_at(system:with { b = 4 }, x0, "A", 1), 1e-9)
    assert.same({ 100 }, (select(2, load(model, { as = "ode", params = { b = 4 } }))))
    files.refuses("depends on time", system.variables.c, x0, system.params)
  end)

  it("follows rate rules, also in a compartment that grows", function()
    local system, x0 = load({
      compartments = { "cell size=2 constant=false" },
      species = { "A initialConcentration=3", "B initialConcentration=1", "C", "D initialConcentration=1" },
      rules = { { "rate", "cell", "cell" }, { "rate", "A", "(minus (times 2 A))" },
        { "assignment", "C", "(plus B D)" } },
      reactions = { { "r", from = { "B" }, law = "(times B cell)" } },
    }, ODE)
    assert.near(6 * exp(-1), value_at(system, x0, "A", 1), 1e-5)
    assert.near(2 * exp(-1) + 2, value_at(system, x0, "C", 1), 1e-5)
  end)

  it("runs reactions exactly beside a rate rule", function()
    local system, x0 = load { species = { "A initialAmount=0" }, parameters = { "k value=0 constant=false" },
      rules = { { "rate", "k", "10" } }, reactions = { { "r reversible=false", to = { "A" }, law = "k" } } }
    assert_moments(system, x0, "A", 2, 20, 20)
  end)

  it("splits a reversible law into its directions, but not a count of pairs", function()
    for _, law in ipairs { "(times cell (minus (@f 1 A) (@f 3 B)))", "(divide (plus (times -6 B) (times 2 A)) 2)" } do
      for _, form in ipairs { "reactions", "langevin" } do
        local system, x0 = load({ level = 2.4, functions = { { "f", "(lambda k x (times k x))" } },
          species = { "A initialAmount=300", "B initialAmount=100" },
          reactions = { { "r", from = { "A" }, to = { "B" }, law = law } } }, { as = form })
        assert_moments(system, x0, "B", 1, 100, 75 * (1 - exp(-8)))
      end
    end
    for _, law in ipairs { "(divide (times A (minus A 1)) 2)", "(times (minus 1 B) (minus 1 (times 2 B)))" } do
      local system, warnings = files.warnings(load, { level = 2.4,
        species = { "A initialAmount=2", "B initialAmount=0" },
        reactions = { { "r", from = { "A stoichiometry=2" }, to = { "B" }, law = law } } })
      assert.matches("the reversible 'r' is taken as one direction", warnings)
      assert_moments(system, { 2, 0 }, "B", 1, 1 - exp(-1), exp(-1) * (1 - exp(-1)))
    end
  end)

  it("counts molecules by `scale`, and asks for it where amounts are not counts", function()
    local model = { species = { "A initialAmount=0.25" }, reactions = { { "r", from = { "A" }, law = "A" } } }
    files.refuses("the amount of 'A' is 0.25, which is no count", load, model)
    assert.matches("no count", (select(2, files.warnings(load, model, { as = "langevin" }))))
    local system, x0 = load(model, { scale = 200 })
    assert.same({ 50 }, x0)
    assert_moments(system, x0, "A", 1, 0.25 * exp(-1), 50 * exp(-1) * (1 - exp(-1)) / 200 ^ 2)
    model.reactions[1].law = "1"
    system, x0 = load(model, { scale = 200 })
    assert.equal(0, system:simulate { x0 = x0, dt = 5, steps = 1 }[2][1])
  end)

  it("computes MathML as Lua does, on numbers and on the tape", function()
    local a, sinh, cosh = 0.6, (exp(0.6) - exp(-0.6)) / 2, (exp(0.6) + exp(-0.6)) / 2
    local cases = {
      ["(plus)"] = 0, ["(times)"] = 1, ["(plus A 1 2)"] = a + 3, ["(minus A)"] = -a, ["(power A 2.5)"] = a ^ 2.5,
      ["(root A)"] = a ^ 0.5, ["(root (degree 3) (minus A))"] = -a ^ (1 / 3), ["(log A)"] = math.log(a, 10),
      ["(log (logbase 2) A)"] = math.log(a, 2), ["(ln A)"] = math.log(a), ["(exp A)"] = exp(a), ["(floor A)"] = 0,
      ["(ceiling A)"] = 1, ["(abs (minus A))"] = a, ["(times pi exponentiale)"] = math.pi * exp(1),
      ["(divide avogadro 6.02214179e23)"] = 1, ["(max 0 A 0.5)"] = a, ["(min 1 A 0.5)"] = 0.5,
      ["(rem (minus A) 0.25)"] = -0.1, ["(quotient (minus A) 0.25)"] = -2,
      ["(sin A)"] = math.sin(a), ["(sec A)"] = 1 / math.cos(a), ["(csc A)"] = 1 / math.sin(a),
      ["(cot A)"] = 1 / math.tan(a), ["(sinh A)"] = sinh, ["(sech A)"] = 1 / cosh, ["(coth A)"] = cosh / sinh,
      ["(arcsinh (sinh (minus A)))"] = -a, ["(lt 0 A 1)"] = 1, ["(lt 0 A 0.5)"] = 0, ["(geq A 0.6)"] = 1,
      ["(gt A 0.6)"] = 0, ["(eq A 0.6)"] = 1, ["(neq A 0.6)"] = 0, ["(not (and (leq A 1) true))"] = 0,
      ["(or false (lt A 0) A)"] = 1, ["(xor (lt A 1) (lt A 2) (lt A 3))"] = 1, ["(implies (lt A 1) (lt A 0))"] = 0,
      ["(piecewise 1 (lt A 0) 2 (lt A 1) 3 (lt A 2) 4)"] = 2, ["(piecewise 1 (lt A 0) 4)"] = 4,
    }
    for name in ("sin cos tan sec csc cot sinh cosh tanh sech csch coth"):gmatch "%a+" do
      cases[("(arc%s (%s A))"):format(name, name)] = a
    end
    local model, texts = { level = 3.2, species = { "A initialAmount=0.6" }, parameters = {},
      rules = { { "rate", "A", "0" } } }, {}
    for text in pairs(cases) do
      texts[#texts + 1] = text
      model.parameters[#texts] = ("v%d constant=false"):format(#texts)
      table.insert(model.rules, { "assignment", "v" .. #texts, text })
    end
    local system, x0 = load(model, ODE)
    local function all(x, p)
      local values = {}
      for k = 1, #texts do values[k] = system.variables["v" .. k](x, p) end
      return values
    end
    local traced, warnings = files.warnings(system.expect, system, { x0 = x0, dt = 1, steps = 1, observables = all })
    assert.equal("", warnings)
    for k, value in ipairs(all(x0)) do
      assert.near(cases[texts[k]], value, 1e-13, texts[k])
      assert.near(cases[texts[k]], traced[2][k], 1e-13, texts[k])
    end
  end)

  it("takes names as data, whatever they mean in Lua", function()
    local system, x0 = load({ species = { "end initialAmount=1" }, parameters = { "os value=2", "__index value=3" },
      reactions = { { "nil", from = { "end" }, law = "(times os __index end)" } } }, ODE)
    assert.near(exp(-0.6), value_at(system, x0, "end", 0.1), 1e-6)
  end)
end)
