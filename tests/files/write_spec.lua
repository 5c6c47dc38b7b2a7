local lfs = require "lfs"
local paths = require "tests.paths"
local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses = support.same, support.refuses

describe("sk.write", function()
  local path = support.scratch()
  local awkward = { { 0.1, 1 / 3 }, { -0.0, 5e-324 }, { 1.7976931348623157e308, 0 / 0 }, { math.huge, -math.huge } }
  local targets = { { "a.csv" }, { "a.tsv" }, { "a.npz" }, { "a.mat" }, { "a.h5" },
    { "b.mat", { version = "7.3" } } }

  it("keeps every bit of a number, in every format", function()
    sk.write(path "a.npy", awkward)
    same(awkward, sk.read(path "a.npy"))
    for _, target in ipairs(targets) do
      sk.write(path(target[1]), awkward, target[2])
      same(awkward, sk.read(path(target[1])):get())
    end
  end)

  it("keeps names and text, and writes a data set in another format", function()
    local labels = { "north", 'say "hi", twice', "two\nlines", "é€😀", "=1+1", "'=x", "007", "NA", "#7" }
    sk.write(path "in.csv", { x = sk.linspace(1, 9, 9), label = labels }, { names = { "x", "label" } })
    for _, target in ipairs(targets) do
      sk.write(path(target[1]), sk.read(path "in.csv"), target[2])
      local data = sk.read(path(target[1]))
      assert.same(labels, data:text "label", target[1])
      assert.equal(45, data:get("x"):sum())
    end
    assert.same({ "x", "label" }, sk.read(path "a.csv").names)
  end)

  it("writes plain CSV", function()
    local function text(value, options)
      sk.write(path "t.csv", value, options)
      return process.read_file(path "t.csv")
    end
    assert.equal("1,0.1\n3,4\n", text { { 1, 0.1 }, { 3, 4 } })
    assert.equal("t;x\n1;2\n", text({ { 1, 2 } }, { names = { "t", "x" }, delimiter = ";" }))
    assert.equal("t,x_1,x_2\n0,1,2\n", text { x = { { 1, 2 } }, t = { 0 } })
    assert.equal("0\n", text({ t = { 0 } }, { header = false }))
    assert.equal("\u{FEFF}é\n0\n", text { ["é"] = { 0 } })
    assert.equal([["'=a()","'+b"]] .. "\n" .. [["'@c",-1]] .. "\n" .. [["' -d",2]] .. "\n" .. [["x;=e",3]] .. "\n",
      text({ ["=a()"] = { "@c", " -d", "x;=e" }, ["+b"] = { -1, 2, 3 } }, { names = { "=a()", "+b" } }))
  end)

  it("refuses what the format cannot hold, and leaves the old file", function()
    for _, case in ipairs {
      { "keep.csv", { sk.i }, "is complex" },
      { "keep.csv", sk.zeros(1, 1, 1), "has 3 axes" },
      { "keep.csv", { a = { 1 }, b = { 1, 2 } }, "'a' has 1 rows and 'b' has 2" },
      { "keep.csv", { a = { "x", false } }, "value.a[2] must be text" },
      { "keep.npy", { a = { 1 }, b = { 2 } }, "holds one array" },
      { "keep.npz", { a = print }, "value.a must be an array" },
      { "keep.npz", { 1, 2, a = 3 }, "must be a position" },
      { "keep.npz", {}, "not empty" },
      { "keep.npz", "text", "value must be an array, a table" },
      { "keep.mat", { ["a b"] = 1 }, "is no MATLAB name" },
    } do
      process.write_file(path(case[1]), "old")
      refuses(case[3], sk.write, path(case[1]), case[2])
      assert.equal("old", process.read_file(path(case[1])))
    end
    refuses("its folder does not exist", sk.write, path "none/a.csv", { 1 })
    refuses("a folder", sk.write, path "", { 1 }, { format = "csv" })
  end)

  it("writes through a link and keeps permissions", function()
    for _, name in ipairs { "private.npz", "private.csv" } do
      process.write_file(path(name), "old")
      os.execute("chmod 640 " .. process.quote(path(name)))
      assert(lfs.link(name, path("link-" .. name), true))
      sk.write(path("link-" .. name), { 7 })
      same({ 7 }, sk.read(path(name)):get())
      assert.equal("link", lfs.symlinkattributes(path("link-" .. name), "mode"))
      assert.equal("rw-r-----", lfs.attributes(path(name), "permissions"))
    end
  end)

  ---Runs a chunk in a folder of its own that holds one old file; `shell` comes before the command.
  local function run_beside(name, shell, chunk)
    local folder = path("beside-" .. name)
    os.execute(("rm -rf %s && mkdir %s"):format(process.quote(folder), process.quote(folder)))
    process.write_file(folder .. "/" .. name, "old")
    local command = shell:format(process.skoop .. " -e " .. process.quote('sk = require "skoop" ' .. chunk))
    return process.run("cd " .. process.quote(folder) .. " && " .. command), folder
  end

  for _, target in ipairs {
    { "f.npy" }, { "f.csv" }, { "f.npz" }, { "f.h5" }, { "f.mat" }, { "g.mat", "{ version = 7.3 }" },
  } do
    local name = target[1]
    it("leaves " .. name .. " whole and no litter when the room runs out", function()
      local result, folder = run_beside(name, "trap '' XFSZ; ulimit -f 64; %s",
        ("sk.write(%q, sk.linspace(0, 1, 1e5), %s)"):format(name, target[2]))
      assert.equal(1, result.status)
      assert.matches("File too large", result.err)
      assert.equal("old", process.read_file(folder .. "/" .. name))
      assert.equal(name .. "\n", process.run("ls -A " .. process.quote(folder)).out)
    end)
  end

  it("leaves the old file whole when it is killed while writing", function()
    local result, folder = run_beside("k.csv",
      "{ %s & until [ -s .skoop-$!-0.tmp ] || ! kill -0 $!; do sleep 0.01; done; kill -9 $!; wait $!; }",
      'sk.write("k.csv", sk.linspace(0, 1, 1e7))')
    assert.equal(137, result.status)
    assert.equal("old", process.read_file(folder .. "/k.csv"))
  end)

  it("reads and writes the same numbers under a locale with a decimal comma", function()
    assert.equal(0, process.run("localedef -i de_DE -f ISO-8859-1 " .. process.quote(path "comma")).status)
    local result, folder = run_beside("l.csv", "LOCPATH=.. %s", [[
      local x = 1.2345678901234567
      assert(os.setlocale "comma" and ("%.1f"):format(0.5) == "0,5")
      sk.write("l.csv", { { x, 0.5 } })
      local back = sk.read("l.csv", { na = { 0.5 } }):get()[1]
      assert(back[1] == x and back[2] ~= back[2])]])
    assert.equal("", result.err)
    assert.equal("1.2345678901234567,0.5\n", process.read_file(folder .. "/l.csv"))
  end)

  it("makes a row of a sweep for each value, and three columns for each branch", function()
    local sweep = sk.sde { dim = 1, params = { k = 1 }, drift = function(x, p) return -p.k * x[1] end, diffusion = 1 }
      :sweep { param = "k", values = { 1, 2 }, x0 = { 0 }, count = 2 }
    sk.write(path "sweep.csv", sweep)
    local data = sk.read(path "sweep.csv")
    assert.same({ "k", "rate_re_1", "rate_im_1", "error_1", "rate_re_2" }, { table.unpack(data.names, 1, 5) })
    same({ 1, 2 }, data:get "k")
    same(sweep.rates.re, data:get("rate_re_1", "rate_re_2"))
    same(sweep.errors, data:get("error_1", "error_2"))
  end)

  it("adds the amplitudes to the table of a spectrum that has them", function()
    local s = sk.dmd(sk.data.hankel(3 * sk.cos(sk.linspace(0, 99, 100)), { dt = 1, delays = 4 }))
    sk.write(path "s.csv", s)
    assert.equal(s[1].amplitude, sk.read(path "s.csv"):get("amplitude")[1])
  end)

  it("names the package of a library that cannot be loaded", function()
    local other = path "skoop"
    process.write_file(other, (process.read_file(paths.skoop):gsub("libhdf5([%w_]*%.so)", "libhdfX%1")))
    local result = process.run(("chmod +x %s && %s -e 'sk.write(%q, { 1 })'"):format(other, other, path "n.h5"))
    assert.matches("install libhdf5-dev", result.err, 1, true)
  end)

  it("loads no library of a format before it is needed", function()
    local result = run_beside("m.csv", "%s", [[
      local function loaded(name) return io.open("/proc/self/maps"):read("a"):find(name) ~= nil end
      sk.write("m.csv", { 1 }) sk.read "m.csv" print(loaded "libzip", loaded "libmatio")
      sk.write("m.npz", { 1 }) print(loaded "libzip", loaded "libmatio" or loaded "hdf5" or loaded "netcdf")]])
    assert.equal("false\tfalse\ntrue\tfalse\n", result.out)
  end)
end)
