-- The limits of docs/limits.md, and memory over many runs. Each case has a process of its own.
local process = require "tests.support.process"
local support = require "tests.files.support"

local prelude = [[
  sk = require "skoop"
  ou = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 1 }
  function map(step) return sk.map({ dim = 1, step = step }):simulate { x0 = { 0.5 }, steps = 1 } end
  function put(name, bytes) assert(io.open(name, "wb"):write(bytes)):close() return name end
]]

describe("#nosanitize", function()
  local path = support.scratch()

  ---Runs a chunk with 1 GB of address space and a minute of processor time.
  local function capped(chunk)
    return process.run(("cd %s && ulimit -v 1000000 && ulimit -t 60 && OPENBLAS_NUM_THREADS=1 %s --threads 1 -e %s")
      :format(process.quote(path ""), process.skoop, process.quote(prelude .. chunk)))
  end

  setup(function()
    support.python(path "", [[
import struct, zipfile, zlib
with zipfile.ZipFile('bomb.npz', 'w', zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
    with archive.open('a.npy', 'w') as member:
        np.lib.format.write_array(member, np.zeros(2 * 10 ** 8, bool))
matrix = struct.pack('<8I2H4s2I', 6, 8, 6, 0, 5, 8, 60000, 60000, 1, 1, b'x', 9, 0)
packed = zlib.compress(struct.pack('<2I', 14, len(matrix)) + matrix)
open('bomb.mat', 'wb').write(b'MATLAB 5.0'.ljust(124) + b'\0\1IM' + struct.pack('<2I', 15, len(packed)) + packed)
]])
  end)

  for _, case in ipairs {
    { "sk.zeros(1e5, 1e5)", "needs 8e+10 bytes" },
    { "sk.zeros(1 << 40, 1 << 40, 1 << 40)", "bytes" },
    { "return sk.zeros(1e5, 1) + sk.zeros(1e5)", "needs 8e+10 bytes" },
    { "sk.grid({ lower = { 0, 0, 0 }, upper = { 1, 1, 1 }, count = 1e4 })", "bytes" },
    { "ou:simulate { x0 = { 0 }, dt = 1, steps = 1e6, paths = 1e5 }", "bytes" },
    { "ou:hankel { x0 = { 0 }, dt = 1, rows = 1e5, cols = 1e5, paths = 2 }", "bytes" },
    { "ou:expect { x0 = { 0 }, dt = 1, steps = 1e3, paths = 1e13 }", "steps" },
    { "sk.dmd(sk.data.hankel(sk.sin(sk.linspace(0, 1e5, 2e5)), { dt = 1, delays = 1e5 }))", "bytes" },
    { "sk.linalg.svd(sk.zeros(7000, 7000))", "not enough memory" },
    { "sk.ode { dim = 1e6, rhs = print }", "dim must be a whole number from 1 to 100000" },
    { "sk.data.series(sk.zeros(2, 20), { dt = 1, observables = sk.dict.monomials { degree = 20 } })", "the most is" },
    { "map(function(x) local y = x[1] for _ = 1, 5e6 do y = math.sin(y) end return y end)" },
    { "map(function(x) local y = x[1] for _ = 1, 1e5 do y = math.sin(y) end return y end)" },
    { "map(function(x) local n = 0 for i = 1, 60 do n = n + (math.sin(i * x[1]) < 0 and 1 or 0) end return n end)" },
    { "map(function(x) local y = x[1] while y < 100 do y = y + 1 end return y end)" },
    { "sk.read 'bomb.npz'", "bytes" },
    { "sk.read 'bomb.mat'", "bytes" },
    { "sk.read(put('long.csv', ('1'):rep(7e7)))", "line 1 is over the limit" },
    { "sk.read(put('wide.csv', ('1,'):rep(2e6)), { delimiter = ',' })", "more than 1048576 cells" },
    { "sk.read(put('wide.csv', ('1,'):rep(2e6)))", "more than 1048576 cells" },
  } do
    it((case[2] and "refuses " or "still runs ") .. case[1], function()
      local result = capped(case[1])
      assert.equal(case[2] and 1 or 0, result.status, result.err)
      assert.matches(case[2] or "", result.err, 1, true)
    end)
  end

  for _, case in ipairs {
    { "runs", 1e4, "ou:expect { x0 = { 0 }, dt = 0.1, h = 0.1, steps = 1, paths = 2 }" },
    { "decompositions", 1e4, "tostring(sk.dmd(sk.data.series({ 8, 4, 2, 1 }, { dt = 1 })))" },
    { "failed runs", 2e3, "assert(not pcall(map, function(x) return x[1] / 0 end))" },
    { "large graphs", 200, "map(function(x) local y = x[1] for _ = 1, 2000 do y = y * y + 0.1 end return y end)" },
    { "large arrays", 2e3, "sk.zeros(1e5)" },
    { "files", 300, "for _, f in ipairs { 'f.csv', 'f.npz', 'f.mat' } do sk.write(f, sk.zeros(2000)) sk.read(f) end" },
  } do
    it(("keeps memory flat over %d %s"):format(case[2], case[1]), function()
      local result = capped(([[
        local function peak() return tonumber(io.open("/proc/self/status"):read("a"):match "VmHWM:%%s*(%%d+)") end
        local early
        for i = 1, %d do %s early = early or i >= %d and peak() end
        print(peak() - early)]]):format(case[2], case[3], case[2] / 10))
      assert.equal(0, result.status, result.err)
      assert.is_true(tonumber(result.out) < 2048, "it grew by this many KiB: " .. result.out)
    end)
  end
end)
