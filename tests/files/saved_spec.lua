local json = require "skoop.files.json"
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses = support.same, support.refuses

describe("sk.save and sk.load", function()
  local path = support.scratch()
  local ou = sk.sde { dim = 1, params = { a = 1 }, drift = function(x, p) return -p.a * x[1] end, diffusion = 0.3 }
  local observables = sk.dict.monomials { degree = 2 }
  local wave = sk.cos(sk.linspace(0, 39, 40) / 2)
  local seed = (1 << 53) - 1

  local makers = {
    pairs = function()
      return ou:pairs { observables = observables, points = sk.linspace(-1, 1, 9), dt = 0.1, paths = 64, seed = seed }
    end,
    series = function() return ou:series { observables = observables, x0 = { 2 }, steps = 9, dt = 0.1, paths = 64 } end,
    hankel = function() return ou:hankel { x0 = { 2 }, rows = 30, cols = 6, dt = 0.1, paths = 64 } end,
    ["measured delays"] = function() return sk.data.hankel(wave, { dt = 0.5, delays = 6 }) end,
    ["complex matrices"] = function()
      return sk.data.matrices({ { 1, sk.i } }, { { sk.i, -1 } }, { dt = 1, snapshots = "columns" })
    end,
  }

  local function again(result, options)
    sk.save(path "r.npz", result)
    return sk.load(path "r.npz", options)
  end

  local function assert_same_spectrum(s, back)
    assert.equal(tostring(s), tostring(back))
    assert.same({ #s, s.rank, s.dt, s.info }, { #back, back.rank, back.dt, back.info })
    for i = 1, #s do
      for _, field in ipairs { "value", "rate", "period", "residual", "error", "l2_residual", "variance", "trusted" } do
        assert.equal(s[i][field], back[i][field], field)
      end
      same(s:vector(i), back:vector(i))
    end
  end

  for name, make in pairs(makers) do
    it("keep the snapshots and the spectrum of " .. name, function()
      local snapshots = support.warnings(make)
      local back, s = again(snapshots), support.warnings(sk.dmd, snapshots)
      same(snapshots.X, back.X)
      same(snapshots.Y, back.Y)
      assert.same(snapshots.info, back.info)
      assert_same_spectrum(s, (support.warnings(sk.dmd, back)))
      assert_same_spectrum(s, again(s))
      assert_same_spectrum(s, again(again(s)))
      same(s:modes(), again(s):modes())
    end)
  end

  it("keep a filtered spectrum, even an empty one", function()
    local s = sk.dmd(makers.pairs())
    for _, least in ipairs { 2, 9 } do
      local part = s:filter(function(entry) return entry.index >= least end)
      assert_same_spectrum(part, again(part))
    end
  end)

  it("evaluate eigenfunctions once given the observables again", function()
    local s = sk.dmd(makers.pairs())
    refuses("observables", function() return again(s):eigenfunction(2) { 0.5 } end)
    local back = again(s, { observables = observables })
    same(s:eigenfunction(2) { 0.5, 2 }, back:eigenfunction(2) { 0.5, 2 })
    same(s:forecast { x0 = { 1 }, steps = 3 }, back:forecast { x0 = { 1 }, steps = 3 })
    assert.equal(seed, back.info.seed)
  end)

  it("refuse other observables or parameters than made the result", function()
    local function scaled(x, p) return { 1, p.a * x[1] } end
    local from_pairs = ou:pairs { observables = scaled, points = { 0, 1, 2 }, dt = 0.1, paths = 8 }
    local from_series = sk.data.series({ 8, 4, 2, 1 }, { dt = 1, observables = scaled, params = { a = 1 } })
    for _, result in ipairs { from_pairs, from_series, sk.dmd(from_pairs), again(sk.dmd(from_series)) } do
      refuses("observable 2 was", again, result, { observables = scaled, params = { a = 1.001 } })
      refuses("there were 2 observables, and now are 3", again, result, { observables = observables })
      assert.equal(tostring(result), tostring(again(result, { observables = scaled, system = ou })))
    end
    local cubes = ou:hankel { observables = function(x) return x[1] ^ 3 end, points = { 1, 2 }, cols = 2, dt = 0.1 }
    refuses("at x = (2.0) observable 1 was 8.0, and now is 2.0", again, cubes, { system = ou })
  end)

  it("keep observables that fail away from the data, and use none where there were none", function()
    local function logarithm(x) return math.log(x[1] - 5) end
    local s = sk.dmd(sk.data.series({ 21, 9, 7 }, { dt = 1, observables = logarithm }))
    assert.near(math.log(9) / 2, again(s, { observables = logarithm }):forecast { x0 = 14, steps = 1 }[2][1], 1e-14)
    s = sk.dmd(sk.data.series({ 8, 4, 2 }, { dt = 1 }))
    assert.near(7, again(s, { observables = logarithm }):forecast { x0 = 14, steps = 1 }[2][1], 1e-14)
  end)

  it("forecast from the Hankel matrix of a map, and from its own start time", function()
    local halving = sk.map { dim = 1, step = function(x) return x[1] / 2 end }
    local s = again(sk.dmd(halving:hankel { points = { 1, 2 }, cols = 2 }), { system = halving })
    assert.near(0.75, s:forecast { x0 = 3, steps = 2 }[3][1], 1e-14)
    local late = sk.map { dim = 1, step = function(x, _, _, t) return x[1] * (t < 5 and 2 or 0.5) end }
    s = again(sk.dmd((support.warnings(late.hankel, late, { points = { 1, 2 }, cols = 2, t0 = 5 }))), { system = late })
    assert.near(0.75, support.warnings(s.forecast, s, { x0 = 3, steps = 2 })[3][1], 1e-14)
  end)

  it("give the same eigenfunction of a Hankel matrix at every call", function()
    local phi = again(sk.dmd(makers.hankel()), { system = ou }):eigenfunction(1)
    same(phi { 0.5 }, phi { 0.5 })
  end)

  it("keep spectra that were found without snapshots", function()
    local shifted = sk.sde { dim = 1, drift = function(x) return 1 - x[1] end, diffusion = 0.3 }
    local state_and_one = sk.dict.state() .. function() return 1 end
    for s, given in pairs {
      [sk.linear.spectrum(shifted)] = state_and_one,
      [shifted:generator_spectrum { observables = state_and_one, points = { -1, 0, 1 } }] = state_and_one,
    } do
      local back = again(s, { observables = given })
      assert_same_spectrum(s, back)
      assert.near(1 + 2 / math.exp(1), back:forecast { x0 = 3, steps = 1, dt = 1 }[2][1], 1e-12)
    end
  end)

  it("write nothing that the manual does not list", function()
    local manual = process.read_file "docs/files.md"
    local gapped = sk.data.series({ 8, 4, 0 / 0, 2, 1 }, { dt = 1, missing = "skip" })
    for _, snapshots in ipairs { makers.pairs(), makers.hankel(), makers["measured delays"](), gapped } do
      for _, result in ipairs { snapshots, sk.dmd(snapshots) } do
        sk.save(path "r.npz", result)
        local file = sk.read(path "r.npz")
        local names = json.decode(file:text("settings")[1])
        for _, name in ipairs(file.names) do names[name] = true end
        for name in pairs(names) do assert.truthy(manual:find("`" .. name .. "`", 1, true), name) end
      end
    end
  end)

  it("write the same bytes for the same result, which NumPy opens", function()
    for _, name in ipairs { "a.npz", "b.npz" } do sk.save(path(name), sk.dmd(makers.pairs())) end
    assert.equal(process.read_file(path "a.npz"), process.read_file(path "b.npz"))
    support.python(path "", [[
import json
saved = dict(np.load('a.npz'))
settings = json.loads(saved['settings'].item())
assert saved['format_version'] == 1 and settings['info']['seed'] == 2 ** 53 - 1
assert np.allclose(saved['rate'], [0, -1, -2], atol=0.1)
settings['added later'] = ['é\U0001F600']
np.savez_compressed('later.npz', **{**saved, 'settings': json.dumps(settings, indent=1), 'more': [1]})
np.savez('newer.npz', **{**saved, 'format_version': 4, 'settings': 'anything'})
np.savez('code.npz', **{**saved, 'settings': 'os.exit(3)'})
np.savez('short.npz', **{**saved, 'value': saved['value'][:1]})
np.savez('foreign.npz', x=[1])
]])
    assert_same_spectrum(sk.load(path "a.npz"), sk.load(path "later.npz"))
    refuses("newer.npz: it is in version 4 of the saved format", sk.load, path "newer.npz")
    refuses("not JSON at byte 1", sk.load, path "code.npz")
    refuses("short.npz: the saved result is damaged: 'value'", sk.load, path "short.npz")
    refuses("not written by sk.save", sk.load, path "foreign.npz")
  end)

  it("refuse what is no result, and another format's name", function()
    refuses("a spectrum or snapshots", sk.save, path "r.npz", sk.zeros(2))
    refuses("sk.write makes the other formats", sk.save, path "r.csv", makers.pairs())
  end)

  it("have sk.write for the table of a spectrum", function()
    sk.write(path "s.csv", sk.dmd(makers["measured delays"]()))
    local data = sk.read(path "s.csv")
    assert.equal("value_re", data.names[1])
    assert.is_true((data:get("rate_re", "rate_im") - sk.array { { 0, 1 }, { 0, -1 } }):norm() < 1e-10)
  end)
end)

describe("the settings' JSON", function()
  it("keeps every plain value and its type", function()
    local value = { math.mininteger, math.maxinteger, 2.0, 0.1, 1e300, -1 / 0, false, 'a"\\\n\0é', {}, { k = { 1 } } }
    local back = json.decode(json.encode(value))
    assert.same(value, back)
    for i = 1, 5 do assert.equal(math.type(value[i]), math.type(back[i])) end
    assert.same({ "😀é/" }, json.decode ' [ "\\ud83d\\ude00\\u00e9\\/" ] ')
  end)

  it("refuses all else", function()
    refuses("not JSON", json.decode, ("["):rep(1e5))
    for _, text in ipairs { "", "[1,]", "[1 2]", '{"a" 1}', "{1: 2}", '"open', '"\\x"', "0x10", "1 1" } do
      refuses("not JSON", json.decode, text)
    end
  end)
end)
