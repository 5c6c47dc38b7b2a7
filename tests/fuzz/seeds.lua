-- Valid inputs for the fuzzers to start from. As a script: seeds.lua TARGET FOLDER writes them there.
local sk = require "skoop"

local seeds = {}

---@return string[]
function seeds.npy()
  local list = {}
  for i, descr in ipairs { "<f8", ">f4", "<c16", "|b1", "<i2", ">u8", "<f2", "<f16", "<U2", "|S3" } do
    local header = ("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n"):format(descr,
      i % 2 == 0 and "True" or "False", i > 8 and "2," or "2, 3")
    list[i] = "\x93NUMPY" .. (i < 3 and "\2\0" .. ("<s4"):pack(header) or "\1\0" .. ("<s2"):pack(header))
      .. ("?"):rep(96)
  end
  return list
end

---@return string[]
function seeds.csv()
  return {
    "t,x\n0,1.5\n1,NA\n2,1e3\n",
    "\u{FEFF}Title\r\n\r\nday;x\r\n[d];[m]\r\n2021-05-03;1.234,5\r\n2021-05-04;\u{2212}2,5\r\nTotal;3\r\n",
    '# a b\n1.0D+00  2\n"3" 0.1234-100\n',
    'sep=|\nname|x\n"a\nb""c"|#N/A\n\xB0|inf\n',
    "\xFF\xFEx\0\t\0y\0\n\0001\0\t\0002\0\n\0",
    "Rate:,100\n,0,1\n0,1,2\n,,\n1,'=3,4\r\r",
  }
end

---The input of the target `saved` for a result.
---@param result skoop.Spectrum|skoop.Snapshots
---@return string
local function inside(result)
  local path = os.tmpname()
  sk.save(path, result)
  local data = sk.read(path, { format = "npz" })
  os.remove(path)
  local parts = { data:text("settings")[1], "\0" }
  for _, name in ipairs(data.names) do
    if name ~= "settings" and name ~= "format_version" then
      local a, count = data:get(name), 1
      for _, length in ipairs(a.shape) do count = count * length end
      parts[#parts + 1] = name .. "\0" .. string.char(a.is_complex and 1 or 0, #a.shape, table.unpack(a.shape))
      for _, part in ipairs { a.re, a.is_complex and a.im or nil } do
        for _, x in ipairs(part:reshape(count)) do parts[#parts + 1] = ("<f"):pack(x) end
      end
    end
  end
  return table.concat(parts)
end

---@return string[]
function seeds.saved()
  local system, list = sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 0.1 }, {}
  local wave = sk.cos(sk.linspace(0, 11, 12))
  for _, snapshots in ipairs {
    system:pairs { points = { -1, 1, 2 }, dt = 0.1, h = 0.1, paths = 4, seed = 1 },
    system:series { x0 = { 1 }, steps = 4, dt = 0.1, h = 0.1, paths = 4, seed = 1 },
    system:hankel { x0 = { 1 }, rows = 4, cols = 2, dt = 0.1, h = 0.1, paths = 4, seed = 1 },
    sk.data.hankel({ wave, wave }, { dt = 1, delays = 3, trajectories = true }),
  } do
    list[#list + 1] = inside(snapshots)
    list[#list + 1] = inside(sk.dmd(snapshots))
  end
  return list
end

if ... == "tests.fuzz.seeds" then return seeds end
for i, bytes in ipairs(seeds[arg[1]]()) do
  local file <close> = assert(io.open(("%s/seed-%d"):format(arg[2], i), "wb"))
  assert(file:write(bytes))
end
