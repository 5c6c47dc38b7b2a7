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

---@return string[]
function seeds.dialects()
  return {
    '@ xaxis label "Time (ps)"\n@ yaxis label "y"\n@TYPE xydy\n@ s0 legend "a"\n0 1 2\n1 2 3\n&\n0 4 5\n2 4 5\n',
    "#! FIELDS time a\n#! SET min_a -pi\n0 1\n1 -999\n#! FIELDS time a\n1 3\n",
    "# Probe 0 (0 0 0)\n# Probe 0 1\n# Time\n1 (1 2 3) (-1e+300 5 6)\n",
    "# Time f(p v) (a b c)\n1 ((1 2 3) (4 5 6)) (7 8 9)\n",
    "# Time-averaged data for fix 1\n# TimeStep Number-of-rows\n# Row v\n10 2\n1 5\n2 6\n20 2\n1 7\n2 8\n",
    "date,x\n19580329,5%\n19580405,(1)\n",
    "\x1F\x8B\8\0\0\0\0\0\0\3\1\4\0\xFB\xFF1\n2\n" .. ("<I4 I4"):pack(0x69E17861, 4),
  }
end

---@return string[]
function seeds.dates()
  return {
    "1958-03-29T12:00:00.5+01:00\n19580330T1200Z", "13/1/58 1:30 PM CET\n14/1/58 2:30 a.m. utc-3",
    "Sat Mar 29 12:00:00 1958\n2nd of April, 1958", "23:59\n00:01.5\n100:00:00", "1959Q4\nMar-60\n04/1960",
  }
end

---@return string[]
function seeds.netcdf()
  local list = {}
  for i, sizes in ipairs { { 1, "I4", "I4" }, { 2, "I4", "I8" }, { 5, "I8", "I8" } } do
    -- Two records of one variable x(t) of shorts, with one attribute.
    local layout = (">B N I4 N N c4 N I4 N I4 N N c4 N N I4 N N c4 I4 N c4 I4 N O"):gsub("[NO]",
      { N = sizes[2], O = sizes[3] })
    list[i] = layout:pack(sizes[1], 2, 10, 1, 1, "t", 0, 0, 0, 11, 1, 1, "x", 1, 0, 12, 1, 1, "u", 2, 1, "s", 3, 4,
      3 + layout:packsize()) .. "\0\1\0\2"
  end
  return list
end

---@return string[]
function seeds.xlsx()
  local link = '<Relationship Id="%s" Type="/%s" Target="%s.xml"/>'
  return { table.concat({
    '<w><row r="2"><c r="B2" t="s"><v>0</v></c><c t="inlineStr"><is><t>x</t></is></c></row><row><c r="B3" s="1">'
      .. '<v>44000.5</v></c><c><f/><v>1.234</v></c></row><row><c r="B4" s="0"><v>44001</v></c><c t="e"><v>#</v></c>'
      .. "</row></w>",
    "<sst><si><t>day_x000D_</t><rPh><t>d</t></rPh></si></sst>",
    '<s><numFmts><numFmt numFmtId="164" formatCode="[$-1]d\\-m&quot;x&quot; h"/></numFmts><cellXfs><xf numFmtId="14"/>'
      .. '<xf numFmtId="164"/></cellXfs></s>',
    '<b><workbookPr date1904="1"/><sheet name="S" state="visible" r:id="1"/></b>',
    ("<r>" .. link:rep(3) .. "</r>"):format(1, "worksheet", "sheet", 2, "sharedStrings", "strings", 3, "styles",
      "styles"),
    link:format(1, "officeDocument", "book"),
  }, "\0") }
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

---@return string[]
function seeds.sbml()
  local list = {}
  for k, level in ipairs { 2.4, 3.1 } do
    list[k] = require "tests.sbml.text" {
      level = level, functions = { { "f", "(lambda x (times 2 x))" } }, initial = { { "B", "(plus A 1)" } },
      species = { "A initialAmount=3", "B" }, parameters = { "v constant=false" },
      rules = { { "assignment", "v", "(piecewise 1 (lt time 2) (@f B))" } },
      reactions = { { "r", from = { "A" }, to = { "B" }, law = "(minus (times k A) v)", locals = { "k value=2" } } },
      events = { { "e", when = "(lt A 1)", delay = "2", set = { { "A", "B" } } } },
    }
  end
  return list
end

if ... == "tests.fuzz.seeds" then return seeds end
for i, bytes in ipairs(seeds[arg[1]]()) do
  local file <close> = assert(io.open(("%s/seed-%d"):format(arg[2], i), "wb"))
  assert(file:write(bytes))
end
