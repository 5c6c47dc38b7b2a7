local natives = require "natives"
local oscillator = require "oscillator"
local paths = require "tests.paths"
local process = require "tests.support.process"
local sk = require "skoop"

local function assert_close(expected, found)
  assert.is_true(expected:norm() > 0 and (found - expected):norm() <= 1e-12 * expected:norm())
end

describe("a native callback", function()
  local params = { mu = 0.3, eps = 0.005 }
  local in_c = sk.sde { dim = 2, params = params, drift = oscillator.drift, diffusion = oscillator.diffusion }

  local function mean(system, observables)
    return (system:expect {
      observables = observables, x0 = { 2, 0 }, dt = 0.1, h = 0.05, steps = 20, paths = 3000, seed = 1,
    })
  end

  it("gives what the same Lua gives, with other parameters too", function()
    local in_lua = sk.sde {
      dim = 2, params = params, diffusion = natives.list,
      drift = function(x, p) return { x[2], p.mu * (1 - x[1] * x[1]) * x[2] - x[1] } end,
    }
    local mixed = sk.sde { dim = 2, params = params, drift = oscillator.drift, diffusion = natives.list }
    local function observable(x) return x[1] + x[2] + math.sqrt(x[1] * x[1] + x[2] * x[2]) end
    for _, mu in ipairs { 0.01, 0.001 } do
      assert_close(mean(in_lua:with { mu = mu }, observable), mean(mixed:with { mu = mu }, oscillator.observable))
    end
  end)

  it("runs on the tape, with the same bits on any number of threads", function()
    local threads = sk.threads()
    finally(function() sk.threads(threads) end)
    sk.threads(1)
    local alone = mean(in_c, oscillator.observable)
    sk.threads(3)
    assert.same(alone:totable(), mean(in_c, oscillator.observable):totable())
    assert.matches("engine: tape.*drift is a native function", in_c:explain())
    assert.not_matches("depends on time", in_c:explain())
  end)

  it("gets noise, parameters and time", function()
    local function path(step)
      local map = sk.map { dim = 1, params = { a = 0.5 }, noise = { sk.noise.uniform(0, 1) }, step = step }
      assert.matches("depends on time", map:explain())
      return map:simulate { x0 = { 1 }, steps = 5, paths = 3, t0 = 2, seed = 1 }
    end
    assert_close(path(function(x, w, p, t) return p.a * x[1] + w[1] + t end), path(natives.step))
  end)

  it("tells one shared noise from one for each component", function()
    local function gap(diffusion)
      local system = sk.sde { dim = 2, drift = function() return { 0, 0 } end, diffusion = diffusion }
      local last = system:simulate { x0 = { 1, 1 }, dt = 0.1, h = 0.1, steps = 5, seed = 1 }[6]
      return math.abs(last[1] - last[2])
    end
    assert.equal(0, gap(natives.column))
    assert.is_true(gap(natives.list) > 0)
  end)

  it("can be called with numbers, also from a Lua callback", function()
    assert.same({ 1, -5 }, oscillator.drift({ 2, 1 }, { mu = 1 }))
    assert.same({ 17 }, natives.step({ 2 }, { 4 }, { a = 3 }, 7))
    assert.same({ { 2 }, { 1 } }, natives.column(sk.array { 2, 1 }))
    assert.equal("native function 'drift'", tostring(oscillator.drift))
    local result = process.run(("LUA_CPATH=%s %s -l oscillator -"):format(process.quote(paths.build .. "/tests/?.so"),
      process.skoop), [[
      local function last(rhs)
        return sk.ode { dim = 2, params = { mu = 1 }, rhs = rhs }:simulate { x0 = { 2, 0 }, dt = 1, h = 0.1, steps = 1 }
      end
      print((last(oscillator.drift) - last(function(x, p) return oscillator.drift(x, p) end)):norm())]])
    assert.equal("0.0\n", result.out)
    assert.matches("rhs runs as plain Lua", result.err)
  end)

  it("fails with its own message, and with a reason when it does not fit", function()
    assert.error_matches(function() mean(in_c:with { eps = -1 }) end, "'diffusion' failed: eps must not be negative")
    assert.error_matches(function() oscillator.drift({ 1 }, params) end, "'drift': x must be a list of 2 numbers")
    assert.error_matches(function() oscillator.drift { 1, 2 } end, "p.mu must be a finite number, got nil")
    local function ode(dim, rhs) return sk.ode { dim = dim, rhs = rhs }:explain() end
    assert.error_matches(function() ode(3, natives.list) end, "has dim 2, .* but must have 3, 0 and 3")
    assert.error_matches(function() ode(2, natives.column) end, "returns a matrix")
    assert.error_matches(function() ode(2, oscillator.drift) end, "unknown parameter 'mu'")
  end)
end)

describe("libskoop", function()
  it("serves the example program", function()
    local result = process.run(process.quote(paths.build .. "/tests/embedding_example"))
    local rates = {}
    for number in result.out:gmatch "%S+" do rates[#rates + 1] = tonumber(number) end
    assert.is_true((sk.array(rates) - { 0, -0.5, -1 }):norm() < 5e-3, result.out .. result.err)
  end)

  it("is a module of the stock lua5.4, with plug-ins, and adds no global #nosanitize", function()
    local result = process.run(("LUA_CPATH=%s lua5.4 -"):format(process.quote(("%s/?.so;%s/tests/?.so")
      :format(paths.build, paths.build))), [[
      setmetatable(_G, { __newindex = function(_, name) error("global " .. name) end })
      local sk, natives = require "skoop", require "natives"
      local growth = sk.ode { dim = 2, rhs = natives.list }
      print(("%.6f"):format(growth:simulate { x0 = { 1, 1 }, dt = 1, steps = 1, paths = 1000 }[1000][2][1]))]])
    assert.same({ status = 0, out = "2.718282\n", err = "" }, result)
  end)

  it("exports only its header, and calls nothing that ends the process #nosanitize", function()
    local library = process.quote(paths.build .. "/libskoop.so")
    local header = process.read_file "src/bind/skoop.h"
    local exported = process.run("nm -D --defined-only " .. library).out
    assert.matches("luaopen_skoop", exported)
    for name in exported:gmatch " T ([%w_]+)" do assert.matches(name .. "%(", header) end
    -- io/apart.c ends only the child process that it has started.
    local objects = "find src -name '*.o' ! -name apart.c.o"
    local used = process.run(("cd %s && " .. objects .. " | xargs nm --undefined-only")
      :format(process.quote(paths.build .. "/CMakeFiles/skoop_objects.dir"))).out
    assert.matches(" U memcpy", used)
    for name in ("exit _exit abort __assert_fail signal __sysv_signal sigaction raise"):gmatch "%S+" do
      assert.not_matches(" U " .. name .. "%f[^%w_]", used)
    end
  end)
end)
