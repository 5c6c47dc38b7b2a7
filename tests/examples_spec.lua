-- The programs of scripts/examples give the right answers.
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

describe("the example", function()
  local path = support.scratch()

  local function run(name, ...)
    local result = process.run(process.skoop .. " " .. process.quote("scripts/examples/" .. name, ...))
    assert.equal(0, result.status, result.err)
    return result.out
  end

  local function periods(output)
    local list = {}
    for period in output:gmatch "\nperiod ([%d.]+)" do list[#list + 1] = tonumber(period) end
    table.sort(list)
    return list
  end

  it("oscillator prints what the README shows", function()
    local function rates(text)
      local found = {}
      for re, im in text:gmatch "\n +%d +(%S+) ([+-] %S+)i" do found[#found + 1] = re .. im end
      return found
    end
    local shown = rates(process.read_file "README.md")
    assert.equal(5, #shown)
    assert.same(shown, rates(run("oscillator.lua", path "")))
  end)

  it("periods finds the three tides, and forecasts to the level of the noise", function()
    local output = run "periods.lua"
    local found = periods(output)
    assert.equal(3, #found)
    for i, truth in ipairs { 12, 12.42, 23.93 } do assert.near(truth, found[i], 0.05) end
    assert.is_true(tonumber(output:match "RMS error ([%d.]+)") < 2 * 0.1 / math.sqrt(3))
  end)

  it("periods takes the user's file", function()
    sk.write(path "own.csv", { y = sk.sin(sk.linspace(0, 99, 100) * math.pi / 7) })
    assert.same({ 7 }, periods(run("periods.lua", path "own.csv", "y", "0.5", "20")))
  end)

  it("modal_test gives the beam's three modes, a plot and a table", function()
    assert.matches("clipped.*blow", run("modal_test.lua", path ""))
    local modes = sk.read(path "modes.csv")
    assert.near(0, (modes:get "frequency" - sk.array { 23, 92, 207 }):abs():max(), 0.02)
    assert.near(0, (modes:get "damping" - sk.array { 0.012, 0.008, 0.005 }):abs():max(), 1e-4)
    assert.same({ 1, 1, 1 }, modes:get "trusted":totable())
    assert.matches("^\137PNG", process.read_file(path "check.png"))
  end)

  it("hopf goes from the rate of a focus to that of phase diffusion", function()
    run("hopf.lua", path "")
    local rows = sk.read(path "hopf.csv"):get()
    assert.equal(9, #rows)
    -- Both laws leave out terms of the order of eps^4 = 0.0016.
    assert.near(-1.08, rows[1][2], 0.01)
    assert.near(-0.02, rows[9][2], 0.002)
    assert.matches("<svg", process.read_file(path "hopf.svg"))
  end)

  it("mueller_brown parts the deepest minimum from the other two", function()
    local rows = run("mueller_brown.lua", path ""):match "membership of the minima.-\n(.*)weights"
    local shares = {}
    for word in rows:gmatch "%S+" do shares[#shares + 1] = tonumber(word) end
    assert.near(0, (sk.array(shares):reshape(3, 2) - sk.array { { 1, 0 }, { 0, 1 }, { 0, 1 } }):abs():max(), 0.1)
  end)

  it("tipping_point has the mean time of the double integral, and a sensitivity that its sweep bears out", function()
    local output = run("tipping_point.lua", path "")
    -- T = (2 / sigma^2) times the integral over y from -1 to 1 of exp(U(y)) times that of exp(-U) up to y.
    local function height(x) return 2 * (x ^ 4 / 4 - x ^ 2 / 2 - 0.15 * x) / 0.25 ^ 2 end
    local behind, time, step = 0, 0, 1e-4
    for k = 1, 40000 do
      local x = -3 + (k - 0.5) * step
      local more = math.exp(-height(x)) * step
      if x > -1 then time = time + math.exp(height(x)) * (behind + more / 2) * step * 2 / 0.25 ^ 2 end
      behind = behind + more
    end
    assert.near(time, tonumber(output:match "mean time to tip: (%S+)"), 1e-6 * time)
    local rows = sk.read(path "tipping.csv")
    local means, pushes = rows:get "mean", rows:get "push"
    assert.near(0.15, pushes[4], 1e-12)
    local slope = math.log(means[5] / means[3]) / (pushes[5] - pushes[3])
    assert.near(slope, tonumber(output:match "of the mean time: (%S+)") / time, 0.02 * math.abs(slope))
  end)

  it("double_well has the slow rate of finite differences", function()
    -- The generator as jumps between neighbouring cells, in detailed balance with exp(-2 V / sigma^2).
    local x, diffusivity = sk.linspace(-2.2, 2.2, 200), 0.5 ^ 2 / 2
    local potential, generator = x ^ 4 / 4 - x ^ 2 / 2, sk.zeros(#x, #x)
    for i = 1, #x do
      for _, j in ipairs { i > 1 and i - 1 or i + 1, i > 1 and i < #x and i + 1 or nil } do
        generator[i][j] = diffusivity / (x[2] - x[1]) ^ 2 * math.exp((potential[i] - potential[j]) / (2 * diffusivity))
        generator[i][i] = generator[i][i] - generator[i][j]
      end
    end
    local rates = sk.linalg.eig(generator).re:totable()
    table.sort(rates)
    local output = run("double_well.lua", path "")
    assert.near(rates[#rates - 1], sk.load(path "double_well.npz")[2].rate.re, 1e-4)
    assert.near(-1, tonumber(output:match "at %-1, 0, 1: (%S+)"), 0.05)
  end)
end)
