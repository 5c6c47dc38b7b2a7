local process = require "tests.support.process"
local start = require "tests.support.session"

local CTRL_C = "\3"

-- None of these ends by itself within a test's patience.
local ENDLESS = {
  ["a Lua loop"] = "while true do end",
  ["a coroutine"] = "coroutine.wrap(function() while true do end end)()",
  ["a loop that catches errors"] = "while true do pcall(function() while true do end end) end",
  ["coroutines in a loop"] = "repeat coroutine.resume(coroutine.create(function() repeat until nil end)) until nil",
  ["an ensemble"] = "sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = { 1 } }"
    .. ":expect { x0 = { 1 }, dt = 1, h = 1e-3, steps = 1000, paths = 1e5 }",
  ["an ensemble of Lua calls"] = "sk.ode { dim = 1, rhs = function(x) return -x[1] end }"
    .. ":simulate { x0 = { 1 }, dt = 1, h = 1e-6, steps = 1e5, engine = 'lua' }",
  ["a grid"] = "while true do sk.models.van_der_pol():spectrum { x0 = { 2, 0 }, count = 8 } end",
  ["learned functions"] = "while true do sk.models.double_well():spectrum { x0 = 1, method = 'learned' } end",
  ["a callback being traced"] = "sk.ode { dim = 1, rhs = function() while true do end end }:explain()",
  ["a read"] = "io.read()",
  ["the library's Lua code"] = "while true do sk.zeros(1000, 1000):totable() end",
}

-- So that the signal finds the code in the midst of its work.
local function get_going() require("system").sleep(0.2) end

local function script(code)
  local running = start("-e " .. process.quote("print('run' .. 'ning') " .. code))
  running:expect "running\n"
  get_going()
  return running
end

-- The factors of a cube of 80 states a side take minutes.
local CUBE = 'core, size = require "skoop.core", 80 * 80 * 80; states, parts = core.range(size):reshape(size, 1), {} '
  .. "for k, step in ipairs { 1, 80, 6400 } do "
  .. "parts[k] = core.concat({ states, (states + step) % size, 0 * states + 1 }, 2) end "
  .. "cube = { entries = core.concat(parts, 1), loss = core.zeros { size } + 1 }"

describe("Ctrl-C", function()
  it("stops a long factorisation and leaves the REPL usable", function()
    local repl <close> = start()
    repl:expect "> $"
    repl:enter(CUBE)
    repl:type "print('run' .. 'ning') factors = core.sparse_factor(cube)\r"
    repl:expect "running\n"
    require("system").sleep(1)
    repl:type(CTRL_C)
    repl:expect "interrupted.*\n> $"
    assert.equal("nil\t512000", repl:enter "factors, size")
  end)

  for name, code in pairs(ENDLESS) do
    it("ends a script in " .. name .. " with 130", function()
      local running <close> = script(code .. " print 'went on'")
      running:type(CTRL_C)
      local status, output = running:finish()
      assert.equal(130, status)
      assert.matches("interrupted", output)
      assert.not_matches("went on", output)
    end)

    it("stops " .. name .. " and leaves the REPL usable", function()
      local repl <close> = start()
      repl:expect "> $"
      repl:type("kept = 7 print('run' .. 'ning') " .. code .. " kept = 8\r")
      repl:expect "running\n"
      get_going()
      repl:type(CTRL_C)
      repl:expect "interrupted.*\n> $"
      assert.equal("7\t3", repl:enter "kept, #sk.linspace(0, 1, 3)")
    end)
  end

  it("ends a script in a C call that never looks for it, and keeps what was written", function()
    local running <close> = script("io.write 'unflushed' io.stderr:write 'ready' "
      .. "string.find(('a'):rep(1e4), ('a*'):rep(9) .. 'b')")
    running:expect "ready"
    running:type(CTRL_C)
    local status, output = running:finish()
    assert.equal(130, status)
    assert.matches("unflushed", output)
  end)

  it("runs __close handlers", function()
    local repl <close> = start()
    repl:expect "> $"
    repl:enter "guard = setmetatable({}, { __close = function() closed = true end })"
    repl:type "do local _ <close> = guard print(6 * 7) repeat until nil end\r"
    repl:expect "42\n"
    repl:type(CTRL_C)
    repl:expect "interrupted.*\n> $"
    assert.equal("true", repl:enter "closed")
  end)
end)

describe("the progress bar", function()
  local LONG = "-e " .. process.quote(ENDLESS["an ensemble"])

  it("shows the time left on a terminal, and is erased", function()
    local running <close> = start(LONG)
    running:expect "%[[#.]+%] +%d+%%, %d+ [hms].* left"
    running:type(CTRL_C)
    assert.matches("\r\27%[Kskoop: [^\n]*interrupted", (select(2, running:finish())))
  end)

  it("stays out of a pipe, and of a quiet run", function()
    local quiet <close> = start("--quiet " .. LONG)
    assert.not_matches("left", process.run(("timeout -s INT 1.5 %s %s"):format(process.skoop, LONG)).err)
    quiet:type(CTRL_C)
    assert.not_matches("left", (select(2, quiet:finish())))
  end)
end)
