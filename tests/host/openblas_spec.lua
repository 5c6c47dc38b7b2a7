-- What OpenBLAS does to the process: its buffers under a limit on memory, and its names beside another CBLAS.
local paths = require "tests.paths"
local process = require "tests.support.process"

local HOSTS = {
  ["the command"] = process.skoop,
  ["the module in lua5.4"] = ("LUA_CPATH=%s lua5.4 -l sk=skoop"):format(process.quote(paths.build .. "/?.so")),
}

describe("#nosanitize a limit on memory", function()
  -- The product is large enough for threads, and follows an array that takes whatever room is left.
  local PRODUCT = process.quote [[
    sk.threads(8)
    local a, hoard = sk.zeros(600, 600) + 1, {}
    repeat local ok, block = pcall(sk.zeros, 1e6) hoard[#hoard + 1] = block until not ok or #hoard == room
    hoard[1], hoard[2] = nil
    collectgarbage()
    print(sk.linalg.matmul(a, a)[600][600], sk.threads())]]

  local function limited(flag, kilobytes, command)
    return process.run(("ulimit -%s %d && %s"):format(flag, kilobytes, command), "", 60)
  end

  for name, host in pairs(HOSTS) do
    for _, flag in ipairs { "v", "d" } do
      it(("lets %s work, or is named in a refusal (ulimit -%s)"):format(name, flag), function()
        local statuses = {}
        for _, kilobytes in ipairs { 100000, 150000, 200000, 250000, 320000 } do
          local result = limited(flag, kilobytes, host .. " -e " .. PRODUCT)
          local refusal = ("the limit of %d KiB (ulimit -%s)"):format(kilobytes, flag)
          -- Just above the least limit, there is room for OpenBLAS but not for the matrix.
          local is_refused = result.err:find(refusal, 1, true) or result.err:find ": not enough memory\n"
          assert(result.out == "600.0\t1\n" or is_refused, kilobytes .. ": " .. result.err)
          statuses[#statuses + 1] = result.status
        end
        assert.same({ 1, 0 }, { statuses[1], statuses[#statuses] })
      end)
    end
  end

  it("leaves as many threads as it has room for", function()
    assert.equal("600.0\t2\n", limited("v", 750000, process.skoop .. " -e " .. PRODUCT).out)
    assert.equal("600.0\t8\n", limited("v", 4000000, process.skoop .. " -e room=4 -e " .. PRODUCT).out)
  end)

  it("does not stop --help", function()
    assert.equal(0, limited("v", 150000, process.skoop .. " --help").status)
  end)
end)

describe("another library's CBLAS", function()
  -- GSL's sums are in another order, so the last bits tell whose code ran.
  it("#nosanitize does not take over when it comes first, as with -lgslcblas", function()
    local code = process.quote [[
      local x = sk.sin(sk.linspace(0, 300, 900)^1.1)
      print(("%a"):format(sk.linalg.matmul(x:reshape(3, 300), x:reshape(300, 3)):sum()))
      for _, entry in ipairs(sk.dmd(sk.data.hankel(x, { dt = 1, delays = 40 }))) do
        print(("%a"):format(entry.residual))
      end]]
    for _, host in pairs(HOSTS) do
      local alone = process.run(("env %s -e %s"):format(host, code))
      assert.equal(0, alone.status, alone.err)
      assert.same(alone, process.run(("env LD_PRELOAD=libgslcblas.so.0 %s -e %s"):format(host, code)))
    end
  end)

  it("is kept out of every call by src/spectral/cblas.h", function()
    local header, calls = process.read_file "src/spectral/cblas.h", 0
    for path in process.run("grep -rl --include=*.c 'cblas_[a-z0-9]*(' src").out:gmatch "[^\n]+" do
      local source = process.read_file(path)
      assert(source:find('#include "spectral/cblas.h"', 1, true), path .. " must include spectral/cblas.h")
      for call in source:gmatch "cblas_%w+%(" do
        assert(header:find("#define " .. call, 1, true), call .. ") is missing from spectral/cblas.h")
        calls = calls + 1
      end
    end
    assert.is_true(calls > 0)
  end)
end)
