-- Objects past their end, and callbacks that misbehave.
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses = support.same, support.refuses

local function halving(step)
  return sk.map { dim = 1, step = step or function(x) return x[1] / 2 end }
end

local function run(system, engine)
  return (support.warnings(system.simulate, system, { x0 = { 8 }, steps = 2, engine = engine }))
end

local halves = { { 8 }, { 4 }, { 2 } }

---The value that `make` returns, after the collector has found it dead and a finaliser has brought it back.
local function resurrected(make)
  local back
  setmetatable({ make() }, { __gc = function(holder) back = holder[1] end })
  for _ = 1, 3 do collectgarbage() end
  return assert(back)
end

describe("a resurrected", function()
  local path = support.scratch()

  it("view still has its array's data", function()
    same({ 3, 4 }, resurrected(function() return sk.array({ { 1, 2 }, { 3, 4 } })[2] end))
  end)

  for _, engine in ipairs { "tape", "lua" } do
    it("system runs again with engine = " .. engine, function()
      local system = resurrected(function()
        local used = halving()
        run(used, engine)
        return used
      end)
      same(halves, run(system, engine))
    end)
  end

  for name, observables in pairs {
    traced = function(x) return x[1] end,
    untraceable = function(x) return tonumber(tostring(x[1])) end,
  } do
    it("spectrum evaluates its " .. name .. " observables, or says why not", function()
      local before
      local s = resurrected(function()
        local snapshots = support.warnings(sk.data.series, { 8, 4, 2, 1 }, { dt = 1, observables = observables })
        local used = sk.dmd(snapshots)
        before = used:eigenfunction(1) { 3 }
        return used
      end)
      local ok, after = pcall(support.warnings, s:eigenfunction(1), { 3 })
      if ok then same(before, after) else assert.matches("has been finalised", after) end
    end)
  end

  it("data set gives its columns", function()
    sk.write(path "a.csv", { x = { 1, 2 } })
    same({ 1, 2 }, resurrected(function() return sk.read(path "a.csv") end):get "x")
  end)

  it("traced value is refused", function()
    local kept = resurrected(function()
      return require("skoop.core").graph():input(1) -- the tracer stops a callback that tries to keep one
    end)
    refuses("has been finalised", function() return kept + 1 end)
    refuses("has been finalised", math.sin, kept)
    refuses("has been finalised", function() return kept < 2 end)
  end)
end)

describe("a finaliser", function()
  local path = support.scratch()

  it("may use skoop while skoop is at work", function()
    local active, count, wrong = true, 0, 0
    local function arm()
      setmetatable({}, { __gc = function()
        if not active then return end
        local ok, result = pcall(function()
          return run(halving(), "lua")[3][1] + sk.read(path "one.mat"):get():sum()
        end)
        count, wrong = count + 1, wrong + (ok and result == 3 and 0 or 1)
        arm()
      end })
    end
    sk.write(path "one.mat", { 1 })
    sk.write(path "big.mat", sk.zeros(1e5))
    finally(function() active = false end)
    arm()
    for _ = 1, 1000 do
      same(halves, run(halving(), count % 2 == 0 and "tape" or "lua"))
      assert.equal(0, sk.read(path "big.mat"):get():sum())
      if count >= 10 then break end
    end
    assert.same({ true, 0 }, { count >= 10, wrong })
  end)
end)

for _, engine in ipairs { "tape", "lua" } do
  describe("with engine = " .. engine .. ", a callback", function()
    after_each(function() same(halves, run(halving(), engine)) end)

    it("may raise, at the start or midway", function()
      for _, limit in ipairs { 9, 5 } do
        refuses("too low", run, halving(function(x) return x[1] < limit and error "too low" or x[1] / 2 end), engine)
      end
    end)

    it("may raise what is no string", function()
      for _, value in ipairs { {}, false, setmetatable({}, { __tostring = error }) } do
        assert.is_false(pcall(run, halving(function(x) return x[1] < 5 and error(value) or x[1] / 2 end), engine))
      end
    end)

    it("that yields gives an error or the right answer", function()
      local thread = coroutine.create(run)
      local system = halving(function(x)
        coroutine.yield()
        return x[1] / 2
      end)
      local ok, result = coroutine.resume(thread, system, engine)
      while ok and coroutine.status(thread) == "suspended" do
        same(halves, run(halving(), engine))
        ok, result = coroutine.resume(thread)
      end
      if ok then same(halves, result) else assert.matches("yield", result) end
    end)

    it("may be left suspended for good", function()
      pcall(coroutine.wrap(run), halving(function() coroutine.yield() end), engine)
      collectgarbage()
      assert.is_number(math.random())
    end)

    it("may run another system, also in a coroutine", function()
      local function quarter(x) return halving():simulate({ x0 = { x }, steps = 2, engine = engine })[3][1] end
      same(halves, run(halving(function(x) return 2 * quarter(x[1]) end), engine))
      same(halves, run(halving(function(x) return 2 * coroutine.wrap(quarter)(x[1]) end), engine))
      same(halves, run(halving(function(x) return x[1] * quarter(2) end), engine))
    end)

    it("that runs its own system without end gives an error", function()
      local system
      system = halving(function(x) return system:simulate({ x0 = { x[1] }, steps = 1, engine = engine })[2][1] end)
      refuses("run its own system?", run, system, engine)
    end)

    it("may collect garbage and spoil its arguments", function()
      same(halves, run(halving(function(x)
        local half = x[1] / 2
        x[1] = "spoilt"
        collectgarbage "step"
        return half
      end), engine))
    end)

    it("may keep its argument for a later run", function()
      local kept = {}
      run(halving(function(x)
        kept[#kept + 1] = x[1]
        return x[1] / 2
      end), engine)
      for _, old in ipairs(kept) do
        local ok, result = pcall(run, halving(function(x) return x[1] - old end), engine)
        assert.equal(type(old) == "number", ok, result)
        if ok then same({ { 8 }, { 8 - old }, { 8 - 2 * old } }, result) end
      end
    end)
  end)
end
