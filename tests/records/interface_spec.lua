local sk = require "skoop"
local support = require "tests.records.support"

local close, fails, normal, sampled = support.close, support.fails, support.normal, support.sampled
local complex, ring, spectrum = sk.complex, support.ring, sk.data.spectrum

-- A record of two channels for each method, as a function of the time.
local KINDS = {
  exponentials = function()
    return 400, function(t) return { ring(t / 4) + 0.05 * normal(), ring(t / 4 + 1) + 0.1 * normal() } end
  end,
  subspace = function()
    local z = support.driven(complex(-0.3, 2))
    return 3000, function(t) return { z(t).re + 0.3 * normal(), z(t).im + 0.2 * normal() } end
  end,
  learned = function()
    local x = support.well(6000, 1)
    return 6000, function(_, k) return { x[k], x[k] + 0.3 * normal() } end
  end,
}

local function record_of(method)
  math.randomseed(2)
  local count, f = KINDS[method]()
  return sk.array(sampled(count, 0.1, f))
end

local function reloaded(s, given)
  local path = os.tmpname()
  sk.save(path, s)
  local loaded = sk.load(path, given)
  os.remove(path)
  return loaded
end

describe("sk.data.spectrum", function()
  for _, method in ipairs { "exponentials", "subspace", "learned" } do
    it("does not depend on the channels' units and offsets or on the time axis, for " .. method, function()
      local x = record_of(method)
      local copy, s = x:copy(), spectrum(x, { dt = 0.1 })
      assert.equal(method, s.info.method)
      close(copy, x, 0)
      for _, units in ipairs { { 1e-9, -3e5 }, { 1e250, 1e-250 } } do
        units = sk.array(units)
        local times = sk.linspace(0, #x - 1, #x) * 360 + 1.7e9
        local other = spectrum((x + sk.array { 1e4, -20 }) * units, { times = times })
        assert.equal(#s, #other)
        for i, entry in ipairs(s) do
          close(entry.rate, other[i].rate * 3600, 0.01 * entry.error)
          close(entry.error, other[i].error * 3600, 0.01 * entry.error)
          assert.equal(entry.doubt, other[i].doubt)
        end
        close(s:forecast { steps = 3 }, other:forecast { steps = 3 } / units - sk.array { 1e4, -20 }, 1e-4)
      end
    end)

    it("is saved and loaded with its forecasts, eigenfunctions and fit, for " .. method, function()
      local x = record_of(method)
      local s = spectrum(x, { dt = 0.1 })
      local loaded = reloaded(s)
      assert.equal(tostring(s), tostring(loaded))
      close(s:forecast { steps = 5 }, loaded:forecast { steps = 5 }, 0)
      close(s:eigenfunction(2)(x), loaded:eigenfunction(2)(x), 0)
      local path = os.tmpname() .. ".svg"
      sk.plot.fit(loaded, { file = path, channel = 2 })
      local file = assert(io.open(path))
      assert.matches("residual", file:read "a")
      file:close()
      os.remove(path)
      os.remove(path:sub(1, -5))
    end)
  end

  it("forecasts from the end of the record, past a last gap, and from given samples", function()
    local x = sampled(300, 0.02, function(t) return 3 + ring(t) end)
    local truth = sk.array(sampled(11, 0.02, function(t) return { 3 + ring(299 * 0.02 + t) } end))
    close(truth, spectrum(x, { dt = 0.02 }):forecast { steps = 10 }, 1e-8)
    local later = sampled(300, 0.02, function(t) return 3 + 2 * ring(t) end)
    x[1], x[299], x[300] = 0 / 0, 0 / 0, 0 / 0
    local s = spectrum(x, { dt = 0.02, missing = "skip" })
    close(truth, s:forecast { steps = 10 }, 1e-8)
    close(truth * 2 - 3, s:forecast { steps = 10, x0 = later }, 1e-8)
  end)

  it("forecasts a driven record by its conditional mean", function()
    math.randomseed(3)
    local z = support.driven(complex(-1))
    local x = sampled(8000, 0.1, function(t) return 50 + z(t).re end)
    local s, decay = spectrum(x, { dt = 0.1 }), sk.exp(sk.linspace(0, -2, 21)):reshape(21, 1)
    close(decay * (x[#x] - 50) + 50, s:forecast { steps = 20 }, 0.5)
    close(decay * 2 + 50, s:forecast { steps = 20, x0 = 52 }, 0.5)
  end)

  it("takes observables, and asks for them again after loading", function()
    local angle = sampled(200, 0.1, function(t) return (1.3 * t) % (2 * math.pi) end)
    local function circle(x) return { math.cos(x[1]), math.sin(x[1]) } end
    angle[7] = 0 / 0
    local s = spectrum(angle, { dt = 0.1, observables = circle, missing = "skip" })
    support.finds(s, { complex(0, 1.3) }, 1e-9)
    fails("give sk.load the option observables", reloaded(s).eigenfunction, reloaded(s), 2)
    close(sk.array(circle { 0.5 + 1.3 }), reloaded(s, { observables = circle }):forecast { x0 = 0.5, steps = 10 }[11],
      1e-8)
  end)

  it("takes the days of a working week as whole steps with gaps", function()
    local days = sampled(200, 1, function(k) return k + 2 * (k // 5) end)
    local s = spectrum(sampled(200, 1, function(_, k) return math.cos(2 * math.pi * days[k] / 28) end),
      { times = days })
    assert.equal(1, s.dt)
    close(28, s:nearest { rate = complex(0, 0.2) }.period, 1e-8)
    support.says(s, "gaps in the times")
  end)

  it("uses the method that is asked for, or says why not", function()
    local x = record_of "exponentials"
    assert.equal("subspace", spectrum(x, { dt = 0.1, method = "subspace" }).info.method)
    fails("'learned' does not suit: it needs 1000 samples", spectrum, x, { dt = 0.1, method = "learned" })
    fails("no place for inputs", spectrum, x, { dt = 0.1, method = "exponentials", inputs = x })
  end)

  it("tells what it tried", function()
    local tried = {}
    for k, attempt in ipairs(spectrum(record_of "subspace", { dt = 0.1 }).info.history) do tried[k] = attempt.what end
    assert.same({ "record", "subspace" }, { tried[1], tried[#tried] })
    assert.matches("exponentials.*learned", table.concat(tried, " "))
  end)

  it("asks a user's method, which sees the samples and the step", function()
    sk.register { name = "first ratio", subject = "record", solve = function(problem)
      local x = problem.samples
      problem.note("2 samples", "divided them")
      return { rates = { math.log(x[2][1] / x[1][1]) / problem.options.dt, -9 }, errors = { 1e-12, 8 } }
    end, objection = function(problem)
      return problem.options.method ~= "first ratio" and "it was not named" or nil
    end }
    local t = sk.linspace(0, 9.9, 100)
    local s = spectrum(sk.exp(t * -0.5), { times = t, method = "first ratio" })
    close(-0.5, s[1].rate, 1e-12)
    assert.same({ true, "wide radius", "divided them" }, { s[1].trusted, s[2].doubt, s.info.history[2].outcome })
  end)

  it("names what is wrong with its arguments", function()
    local x = { 1, 2, 4, 3, 5 }
    fails("a time repeats at row 3", spectrum, x, { times = { 0, 1, 1, 2, 3 } })
    fails("they run backwards at row 5: 2.5 follows 3", spectrum, x, { times = { 0, 1, 2, 3, 2.5 } })
    fails("times[2] has 2 entries, and the record has 5", spectrum, { x, x },
      { times = { { 1, 2, 3, 4, 5 }, { 1, 2 } }, trajectories = true })
    fails("at row 2; every sample needs its time", spectrum, x, { times = { 0, 0 / 0, 2, 3, 4 } })
    fails("either 'dt' or 'times', not both", spectrum, x, { dt = 1, times = { 1, 2, 3, 4, 5 } })
    fails("one of the options 'dt' and 'times' is required", spectrum, x, {})
    fails("inputs has 4 rows, and x has 5", spectrum, x, { dt = 1, inputs = { 1, 2, 3, 4 } })
    fails("the inputs never change", spectrum, x, { dt = 1, inputs = { 1, 1, 1, 1, 1 } })
    fails("row 2, column 1; to accept gaps", spectrum, { 1, 0 / 0, 2, 3, 4 }, { dt = 1 })
    fails("x never changes", spectrum, { 2, 2, 2, 2, 2 }, { dt = 1 })
    fails("it may be transposed", spectrum, { sampled(50, 1, math.sin) }, { dt = 1 })
    fails("a result of sk.data.spectrum", sk.plot.fit, sk.dmd(sk.data.hankel(x, { dt = 1, delays = 2 })))
  end)

  it("answers for small odd records, with finite rates and forecasts", function()
    math.randomseed(4)
    local shapes = {
      normal, function(t) return t end, function(t) return (-1) ^ t end, function(t) return t % 3 end,
      function(t) return t == 0 and 1 or 0 end, function(t) return 2 ^ t end, function(t) return t > 2 and 1 or 0 end,
    }
    for _ = 1, 150 do
      local count, is_complex = ({ 5, 6, 9, 14, 30, 70 })[math.random(6)], math.random() < 0.2
      local picked = sampled(({ 1, 1, 2, 3, 30 })[math.random(5)], 1, function()
        return shapes[math.random(#shapes)]
      end)
      local x = sampled(count, 1, function(t)
        return sampled(#picked, 1, function(_, j) return picked[j](t) * (is_complex and complex(1, j) or 1) end)
      end)
      local options = { missing = "skip", method = ({ "exponentials", "subspace" })[math.random(5)] }
      options.times = sampled(count, 1, function(t) return t + (count % 3 == 0 and 0.8 * math.random() or 0) end)
      if count > 6 then x[math.random(4, count)][1] = 0 / 0 end
      if math.random() < 0.2 then x, options.trajectories = { x, x }, true end
      local s = spectrum(x, options)
      for _, entry in ipairs(s) do assert.is_true(entry.rate:abs() < math.huge and entry.amplitude < math.huge) end
      assert.is_true(s:forecast { steps = 1 }:norm() < math.huge)
    end
  end)
end)
