-- Runs scripts on 1, 2 and 3 ranks of this machine.
local mpirun = require "tests.support.mpirun"
local paths = require "tests.paths"
local process = require "tests.support.process"

local RANK = 'local rank = require("skoop.core").settings().rank\n'

if not process.read_file(paths.build .. "/skoop-mpi.so") then
  return pending "runs under mpirun, since this build has no MPI"
end

describe("under mpirun", function()
  local folder, remove
  before_each(function() folder, remove = process.scratch_folder() end)
  after_each(function() remove() end)

  -- Without `ranks`, there is no mpirun.
  local function run(ranks, script, arguments, input)
    process.write_file(folder .. "/job.lua", script)
    local launcher = ranks and mpirun(ranks) or ""
    local command = ("cd %s && %s %s %s"):format(folder, launcher, process.skoop, arguments or "job.lua")
    local result = process.run(command, input)
    result.err = result.err:gsub("%-%-%-+\nprterun detected.-%-%-%-+\n", "") -- Open MPI 5 has no --quiet
    return result
  end

  local function assert_one_message(result, pattern)
    assert.equal(1, select(2, result.err:gsub("skoop: ", "")), result.err)
    assert.matches(pattern, result.err)
  end

  it("1, 2 and 3 ranks give the bits of one process", function()
    local script = [[
      local function show(a)
        for _, v in ipairs(a:reshape(#a * a.shape[2]):totable()) do print(("%a"):format(v)) end
      end
      local vdp = sk.sde {
        dim = 2, diffusion = { 0, 0.1 + math.random() / 10 },
        drift = function(x) return { x[2], 0.3 * (1 - x[1]^2) * x[2] - x[1] } end,
      }
      local data = vdp:hankel { x0 = { 2, 0 }, dt = 0.1, rows = 30, cols = 10, paths = 300 }
      show(data.H)
      for _, pair in ipairs(sk.dmd(data)) do print(("%a %a %a"):format(pair.rate.re, pair.rate.im, pair.error or 0)) end
      show(vdp:expect { x0 = { 2, 0 }, dt = 0.1, steps = 5, paths = 20000 })
      show(vdp:expect { x0 = { 2, 0 }, dt = 0.1, steps = 2, paths = 700, engine = "lua" })
      show(vdp:simulate { x0 = { 2, 0 }, dt = 0.1, steps = 1, paths = 700 }:slice(nil, 2))
      for _, method in ipairs { "grid", "learned" } do
        local entry = sk.models.double_well():spectrum { x0 = 1, method = method, tolerance = 0.02 }[2]
        print(("%a %a"):format(entry.rate.re, entry.error))
      end
      sk.write("H.npy", data.H)
      show(sk.read "H.npy")
      assert(os.remove "H.npy")]]
    local alone = run(nil, script)
    assert.equal(0, alone.status, alone.err)
    for ranks = 1, 3 do assert.same(alone, run(ranks, script)) end
  end)

  it("a write that fails does so on every rank", function()
    local result = run(3, [[
      local sk = require "skoop"
      assert(select(2, pcall(sk.write, "none/a.csv", { 1 })):find "folder does not exist")
      for i = 1, 20 do sk.write("a.csv", { i }) assert(sk.read("a.csv"):get()[1] == i) end]])
    assert.same({ 0, "" }, { result.status, result.err })
  end)

  it("a divergence gives the message of one process", function()
    local script = "sk.sde { dim = 1, drift = function(x) return x[1]^2 end, diffusion = { 1 } }"
      .. ":expect { x0 = { -3 }, dt = 0.1, h = 0.1, steps = 30, paths = 20000 }"
    local alone = run(nil, script)
    assert_one_message(alone, "diverged")
    assert.same(alone, run(3, script))
  end)

  it("an error in a callback on one rank gives one message", function()
    local result = run(3, RANK .. [[
      local function drift(x) if rank == 2 and x[1] > 0.5 then error "mine" end return -x[1] end
      sk.sde { dim = 1, drift = drift, diffusion = { 1 } }:expect {
        x0 = { 0 }, dt = 0.1, h = 0.1, steps = 5, paths = 20000, engine = "lua",
      }]], "--quiet job.lua")
    assert.equal(1, result.status)
    assert_one_message(result, "job.lua:2: mine")
  end)

  it("output, files and commands happen once, and all ranks see their results", function()
    local result = run(3, [[
      print "once"
      io.stderr:write "also once\n"
      for i = 1, 2 do
        local log <close> = assert(io.open("log", "a"))
        log:write(i, "\n")
      end
      assert(io.open("log"):read "a" == "1\n2\n")
      io.output "out" io.write "text" io.close() io.output(io.stdout)
      assert(os.rename("out", "moved"))
      local both = assert(io.open("moved", "r+"))
      assert(both:read(2) == "te") both:seek("set") both:write "n" assert(both:close())
      assert(io.lines("moved")() == "next")
      assert(os.remove "moved" and not os.remove "moved")
      assert(os.execute "echo ran >> log")
      local pipe = io.popen "echo piped >> log; echo answer; exit 3"
      assert(pipe:read() == "answer" and select(3, pipe:close()) == 3)
      pipe = io.popen("cat >> log", "w") pipe:write "fed\n" assert(pipe:close())
      assert(select(2, io.open("no/such", "w")):find "No such file")
      assert(io.read "n" == 12)]], nil, "12\n")
    assert.same({ status = 0, out = "once\n", err = "also once\n" }, result)
    assert.equal("1\n2\nran\npiped\nfed\n", process.read_file(folder .. "/log"))
  end)

  it("the ranks agree on random numbers, clocks and the order of keys, in a script on standard input", function()
    local result = run(3, "", "-", [[
      local seen = { math.random(0), os.clock(), os.time(), os.date() }
      math.randomseed()
      seen[#seen + 1] = math.random(0)
      for name in pairs(_G) do seen[#seen + 1] = name end
      local text = table.concat(seen, " ")
      assert(require("skoop.host").broadcast(text) == text)
      print(require("skoop.core").settings().ranks)]])
    assert.same({ status = 0, out = "3\n", err = "" }, result)
  end)

  it("ranks share the processors", function()
    local processors = tonumber(process.run("nproc").out)
    assert.is_true(tonumber(run(3, "print(sk.threads())").out) <= math.max(1, processors // 3))
  end)

  it("an error on all ranks gives one message", function()
    local result = run(3, "print 'before' error 'everywhere'")
    assert.same({ 1, "before\n" }, { result.status, result.out })
    assert_one_message(result, "^skoop: job.lua:1: everywhere")
  end)

  it("an error on some ranks ends all with one message", function()
    local result = run(3, RANK .. "if rank > 0 then error 'here' end os.clock() print 'went on'")
    assert.same({ 1, "" }, { result.status, result.out })
    assert_one_message(result, "^skoop: on rank 1: job.lua:2: here")
  end)

  it("an error on some ranks ends the others even in an endless loop", function()
    local result = run(3, RANK .. "if rank > 0 then error 'here' end while true do end")
    assert.equal(1, result.status)
    assert_one_message(result, "skoop: on rank %d: job.lua:2: here")
  end)

  it("ranks that take different paths are stopped", function()
    local result = run(2, RANK .. "if rank == 0 then\nos.clock() else\nos.time() end")
    assert.equal(1, result.status)
    assert_one_message(result, "job.lua:3: the ranks are no longer in step")
  end)

  it("ranks that would run different systems are stopped", function()
    local result = run(2, RANK .. "sk.sde { dim = 1, drift = function(x) return -(2 + rank) * x[1] end, diffusion = 1 }"
      .. ":expect { x0 = { 0 }, dt = 0.1, h = 0.1, steps = 5, paths = 20000 }")
    assert.equal(1, result.status)
    assert_one_message(result, "job.lua:2: .*the ranks disagree on the system")
  end)

  it("a callback that reads the clock is not taken for a constant", function()
    local result = run(2, "print(sk.ode { dim = 1, rhs = function() return os.clock() end }:explain())")
    assert.matches("engine: lua", result.out)
  end)

  it("os.exit and bad usage give their status", function()
    assert.same({ status = 5, out = "kept", err = "" }, run(2, "io.write 'kept' os.exit(5)"))
    local result = run(2, "", "--nonsense")
    assert.equal(2, result.status)
    assert_one_message(result, "unknown option")
  end)

  it("a skoop without its MPI module refuses, rather than run twice", function()
    process.run(("cp %s %s"):format(process.skoop, folder))
    local result = process.run(("%s %s/skoop -e 'print(1)'"):format(mpirun(2), folder))
    assert.same({ 1, "" }, { result.status, result.out })
    assert_one_message(result, "has no MPI")
  end)

  it("and without it, nothing of MPI is loaded", function()
    assert.not_matches("libmpi", run(nil, "print(io.open('/proc/self/maps'):read 'a')").out)
  end)
end)
