-- What every registered method must do, and what sk.register makes of a user's.
local files = require "tests.files.support"
local registry = require "skoop.methods"
local session = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.support.spectral"

local close, fails, warnings = support.close, support.fails, support.warnings

local function relaxation()
  math.randomseed(1)
  local x, keep = { 0 }, math.exp(-0.1)
  for k = 2, 20000 do
    x[k] = keep * x[k - 1] + math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
  end
  return x
end

-- For each subject, problems whose leading rate is known. A method may object to some, but not to all.
local PROBLEMS = {
  system = {
    { rate = -1, call = function(method)
      return sk.models.ou({ mu = -1, sigma = 1 })
        :spectrum { x0 = 0, dt = 0.5, tolerance = 0.05, method = method, seed = 1 }
    end },
    { rate = -1.623215e-6, call = function(method)
      return sk.models.double_well({ sigma = 0.2 }):spectrum { x0 = 1, method = method, seed = 1 }
    end },
  },
  record = {
    { rate = -1, call = function(method) return sk.data.spectrum(relaxation(), { dt = 0.1, method = method }) end },
    { rate = sk.complex(-0.1, 3), call = function(method)
      local t = sk.linspace(0, 19.9, 200)
      local x = sk.exp(-0.1 * t) * sk.cos(3 * t) + 1e-3 * sk.sin(t * t * 1e3)
      return sk.data.spectrum(x, { dt = 0.1, method = method })
    end },
    { rate = sk.complex(math.log(0.8), 0), call = function(method)
      math.randomseed(1)
      local states = { 0 }
      for k = 2, 20000 do states[k] = math.random() < 0.1 and 1 - states[k - 1] or states[k - 1] end
      return sk.data.spectrum(states, { dt = 1, method = method })
    end },
  },
}

describe("the method", function()
  local path = files.scratch()
  for _, subject in ipairs { "system", "record" } do
    for _, method in ipairs(registry.of(subject)) do
      it(("%s, for a %s, finds a known rate, keeps a history and can be saved"):format(method.name, subject), function()
        local s, entry, said
        for _, problem in ipairs(PROBLEMS[subject]) do
          local ok, result = pcall(function() return select(2, warnings(problem.call, method.name)) end)
          entry, said = ok and #result > 0 and result:nearest { rate = problem.rate }, result
          if entry and entry.trusted and (entry.rate - problem.rate):abs() <= 2 * entry.error + 1e-7 then
            s = result
            break
          end
          -- What it does not find, it must not claim.
          assert(not (entry and entry.trusted and entry.rate:abs() > 0), tostring(result))
        end
        assert(s, tostring(said))
        assert.equal(method.name, s.info.method)
        local has_note = false
        for _, attempt in ipairs(s.info.history) do has_note = has_note or attempt.what == method.name end
        assert.is_true(has_note)
        for _, own in ipairs(s) do assert.equal(own.trusted, own.doubt == nil) end
        sk.save(path "s.npz", s)
        local loaded = sk.load(path "s.npz")
        assert.equal(tostring(s), tostring(loaded))
        assert.same(s.info.history, loaded.info.history)
      end)
    end
  end
end)

describe("a user's method", function()
  local path, ou = files.scratch(), sk.models.ou { mu = -1, sigma = 1 }
  -- It objects to every call but those that name it, so that it is in no other test's way.
  local function with(solve)
    sk.register { name = "mine", subject = "system", solve = solve, objection = function(problem)
      return problem.options.method ~= "mine" and "it was not named" or nil
    end }
    return ou:spectrum { x0 = 0, method = "mine" }
  end

  it("is marked by the common rules, and its answer can be saved", function()
    local s = with(function()
      return { rates = { 0, -1, -2, -3 }, errors = { 0, 1e-3, 1, 0.1 }, doubts = { [4] = "why" } }
    end)
    assert.same({ true, "mine" }, { s.info.converged, s.info.method })
    assert.same({ [3] = "wide radius", [4] = "why" }, { s[1].doubt, s[2].doubt, s[3].doubt, s[4].doubt })
    fails("no eigenfunctions", s.eigenfunction, s, 2)
    sk.save(path "s.npz", s)
    assert.equal(tostring(s), tostring(sk.load(path "s.npz")))
    local said, rough = warnings(with, function() return { rates = { 0, -1 }, errors = { 0, 0.1 } } end)
    assert.matches("radii reach 0.1 of their rates", said)
    assert.is_false(rough.info.converged)
  end)

  it("is named when it lacks a field, raises an error or returns nonsense", function()
    fails("the method 'mine': the option 'solve' is required", sk.register, { name = "mine", subject = "system" })
    fails("the method 'mine': subject", sk.register, { name = "mine", subject = "paths", solve = print })
    fails("the method 'grid' is built in", sk.register, { name = "grid", subject = "system", solve = print })
    fails("the method 'mine': before", sk.register, { name = "mine", subject = "system", solve = print, before = "x" })
    fails("the method 'mine' raised an error: broken", with, function() error("broken", 0) end)
    for expected, result in pairs {
      ["result must be a table"] = 3, ["rates"] = { rates = { 0 / 0 }, errors = { 1 } },
      ["errors must be a list of 2 radii"] = { rates = { 0, -1 }, errors = { 0 } },
      ["errors[1] must be a radius"] = { rates = { -1 }, errors = { -1 } },
    } do
      fails("the method 'mine': its " .. expected, with, function() return result end)
    end
  end)

  it("is tried before the one that it names, and --verbose shows each attempt", function()
    local result = session.run(session.skoop .. " --verbose -e " .. session.quote [[
      local sk = require "skoop"
      sk.register { name = "first", subject = "system", before = "linear", solve = function(problem)
        problem.note("3 guesses", "all were wrong")
        return nil, "it gave up"
      end }
      io.write(sk.models.double_well():spectrum { x0 = 1 }.info.method)]])
    assert.equal("grid", result.out)
    assert.matches("first, 3 guesses: all were wrong.*first: it gave up.*grid, %d+ nodes.*check: ", result.err)
  end)
end)

describe("an estimate", function()
  local estimate = require("skoop.verdict").estimate

  it("prints down to the first digit of its radius, with its doubt", function()
    assert.equal("1.234 +- 0.005", tostring(estimate(1.23412, { error = 0.0052 })))
    assert.equal("9.9e-11 +- 8e-12", tostring(estimate(9.88e-11, { error = 8e-12 })))
    assert.equal("-0.5 + 2.0i +- 0.1", tostring(estimate(sk.complex(-0.5, 2), { error = 0.1 })))
    assert.equal("1.0 +- 0.6 ? wide radius", tostring(estimate(1, { error = 0.6, scale = 1 })))
  end)
end)

describe("the radius of batches", function()
  local radius = require "skoop.numerics.radius"

  it("has Student's factor, and covers 95% of real and of complex means", function()
    close(12.706, radius.student(1), 1e-3)
    close(2.093, radius.student(19), 1e-3)
    math.randomseed(1)
    local function normal()
      return math.sqrt(-2 * math.log(1 - math.random())) * math.cos(2 * math.pi * math.random())
    end
    for _, width in ipairs { 0, 0.5, 1 } do
      local covered = 0
      for _ = 1, 2000 do
        local batches = {}
        for k = 1, 20 do batches[k] = sk.complex(normal(), width * normal()) end
        batches = sk.array(batches)
        covered = covered + (batches:mean():abs() <= radius.of_mean(batches) and 1 or 0)
      end
      close(1900, covered, 35) -- 3.5 standard deviations
    end
  end)
end)
