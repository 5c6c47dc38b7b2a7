local process = require "tests.support.process"
local sk = require "skoop"
local support = require "tests.files.support"

local same, refuses, nan = support.same, support.refuses, 0 / 0

describe("sk.read of CSV", function()
  local path = support.scratch()

  local function read(text, options)
    process.write_file(path "t.csv", text)
    return support.warnings(sk.read, path "t.csv", options)
  end

  local function get(text, options, ...) return read(text, options):get(...) end

  local function wide(text, format)
    return (text:gsub(utf8.charpattern, function(c) return format:pack(utf8.codepoint(c)) end))
  end

  local clean = "t,x\n0,1.5\n1,-2.25\n2,1200\n"
  local numbers = { { 0, 1.5 }, { 1, -2.25 }, { 2, 1200 } }

  for name, text in pairs {
    ["a clean file"] = clean,
    ["a byte-order mark"] = "\u{FEFF}" .. clean,
    ["UTF-16"] = wide("\u{FEFF}" .. clean:gsub(",", "\t"), "<I2"),
    ["big-endian UTF-16"] = wide("\u{FEFF}" .. clean, ">I2"),
    ["UTF-16 without a mark"] = wide(clean, "<I2"),
    ["UTF-32"] = wide("\u{FEFF}" .. clean, "<I4"),
    ["CRLF"] = clean:gsub("\n", "\r\n"),
    ["CR"] = clean:gsub("\n", "\r"),
    ["CR CR LF"] = clean:gsub("\n", "\r\r\n"),
    ["no last line end"] = clean:sub(1, -2),
    ["Ctrl-Z"] = clean .. "\26",
    ["tabs"] = clean:gsub(",", "\t"),
    ["bars"] = clean:gsub(",", " | "),
    ["spaces after commas"] = clean:gsub(",", ", "),
    ["aligned columns"] = "  t      x\n  0    1.5 \n  1  -2.25\n  2 \t 1200\n",
    ["semicolons"] = clean:gsub(",", ";"),
    ["decimal commas"] = "t;x\n0;1,5\n1;-2,25\n2;1.200\n",
    ["decimal commas and spaces"] = "t x\n0 1,5\n1 -2,25\n2 1\u{A0}200\n",
    ["quoted decimal commas"] = 't,x\n0,"1,5"\n1,"-2,25"\n2,1200\n',
    ["grouped thousands"] = 't,x\n0,1.5\n1,\u{2212}2.25\n2,"1,200"\n',
    ["quotes"] = clean:gsub("[^,\n]+", '"%0"'),
    ["Excel's separator line"] = "sep=;\n" .. clean:gsub(",", ";"),
    ["comments"] = '# a "run, 3\n% of 4\nt,x\n0,1.5\n# pause\n1,-2.25\n2,1200\n# end\n',
    ["names in a comment"] = "# made by savetxt\n# t x\n0 1.5\n1 -2.25\n2 1200\n",
    ["a title"] = "Tank level; 3 May 2021\n" .. clean,
    ["a title that starts with a quote"] = '"Alpha" station\n\n' .. clean,
    ["a padded title"] = "Tank level,\n,\n" .. clean,
    ["settings above"] = "Device,A 7\nRate,100\nChannels,1,2,3\n\n" .. clean,
    ["settings right above"] = "Rate:,100\n" .. clean,
    ["empty rows"] = "\n\nt,x\n\n0,1.5\n  \n1,-2.25\n2,1200\n,\n\n",
    ["a row of units"] = "t,x\n[s],[m]\n0,1.5\n1,-2.25\n2,1200\n",
    ["dashes for units"] = "t,x\n-,-\n0,1.5\n1,-2.25\n2,1200\n",
    ["one dash for units"] = "t,x\n,-\n0,1.5\n1,-2.25\n2,1200\n",
    ["a long dash for units"] = "t,x\n\u{2013},\n0,1.5\n1,-2.25\n2,1200\n",
    ["a rule below the names"] = "t      x\n=====  =====\n0  1.5\n1  -2.25\n2  1200\n",
    ["a comma after every row"] = clean:gsub("\n", ",\n"),
    ["a comma after the data only"] = "t,x\n0,1.5,\n1,-2.25,\n2,1200,\n",
    ["Fortran's exponents"] = "t,x\n0.0D+00,1.5d0\n1.,-.225E+01\n+2,0.1200+004\n",
    ["dates and text"] =
      'day,t,note,x\n2021-05-03 10:00,0,"a, b",1.5\n3 May 2021,1,"two\nlines",-2.25\nx,2,5" pipe,1200\n',
  } do
    it("gives the same numbers with " .. name, function()
      local data, warnings = read(text)
      same(numbers, data:get("t", "x"))
      same(numbers, (support.warnings(data.get, data)))
      assert.equal("", warnings)
    end)
  end

  it("names the columns of a file without a header by position", function()
    for _, text in ipairs { "0,1.5\n1,-2.25\n2,1200", "0 1,5\n1 -2,25\n2 1200", "My data\n0;1,5\n1;-2,25\n2;1200" } do
      local data = read(text)
      assert.same({ "1", "2" }, data.names)
      same(numbers, data:get(1, "2"))
    end
    same({ { 1, 2 } }, get "1,2\n")
    same({ 3, 4 }, get "2021-05-03,3\n2021-05-04,4\n")
    same({ 3, 4 }, get "north,3\nsouth,4\n")
    refuses("no header was found", get, "1,2\n", nil, "x")
  end)

  it("reads one column, and asks where that is ambiguous", function()
    same({ 1.5, 2 }, get("Level above ground\n1.5\n2\n", nil, "Level above ground"))
    same({ 1.5, 2 }, get("A title\nx\n1.5\n2\n", nil, "x"))
    same({ 1.5, 2, 3.25 }, get("x\n1,5\n2\n3,25\n", nil, "x"))
    refuses('decimal = "," or delimiter = ","', read, "x\n1,5\n2,25\n")
    same({ 1.5, 2.25 }, get("x\n1,5\n2,25\n", { decimal = "," }))
    same({ { 1, 5 }, { 2, 25 } }, get("x\n1,5\n2,25\n", { delimiter = "," }))
    refuses("line 3 is empty", read, "x\n1\n\n2\n")
    same({ 1, nan, 2 }, get("x\n1\n\n2\n\n", { empty_rows = "missing" }))
    same({ 1, 2 }, get("x\n1\n\n2\n", { empty_rows = "skip" }))
    same({ 1, nan, 2 }, get 'x\n1\n""\n2\n')
  end)

  it("reads missing values as NaN, also in the first row and column", function()
    for _, mark in ipairs { "", "NA", "n/a", "NaN", "null", "None", "-", "?", "#N/A", "#DIV/0!", '""' } do
      same({ { nan, 1 }, { 2, nan }, { 3, 4 } }, get(("a,b\n%s,1\n2,%s\n3,4\n"):format(mark, mark)))
    end
    same({ nan, nan, 1 }, get("day,x\n2021-05-03,\n2021-05-04,NA\n2021-05-05,1\n", nil, "x"))
    same({ nan, nan, 1 }, get("x\n-999.0\nlost\n1\n", { na = { -999, "lost" } }))
    same({ math.huge, -math.huge }, get "x\ninf\n-Infinity\n")
    assert.same({ "Na", "K" }, read("Na,K\n1,2\n").names)
  end)

  it("rounds as Lua's own reader does", function()
    math.randomseed(1)
    local cells = { "9007199254740993", "4.9e-324", "1e400", "9007199254740993." .. ("0"):rep(900) .. "1" }
    local expected = {}
    for i = #cells + 1, 3000 do
      local x = (math.random() - 0.5) * 10.0 ^ math.random(i % 2 == 0 and -300 or -8, i % 2 == 0 and 300 or 8)
      cells[i] = ("%." .. math.random(1, 20) .. "g"):format(x)
    end
    for i, cell in ipairs(cells) do expected[i] = tonumber(cell) + 0.0 end
    same(expected, get(table.concat(cells, "\n")))
  end)

  it("does not guess what 1,234 is", function()
    refuses('"1,234" on line 2, whose comma', get, "a;b\n1,234;7\n", nil, "a")
    same({ 1.234 }, get("a;b\n1,234;7\n", { decimal = "," }, "a"))
    same({ 1234 }, get("a;b\n1,234;7\n", { decimal = "." }, "a"))
    same({ 1.234 }, get("a;b\n1,234;7,5\n", nil, "a"))
    assert.matches("group thousands", (select(2, read "a;b\n1.234;7,5\n")))
    refuses('"2,5" on line 3', get, "a;b\n1.5;7\n2,5;8\n", nil, "a")
  end)

  it("never drops or shifts a bad row unnoticed", function()
    refuses('"1.2.3" on line 3, which is not a number', get, "t,x\n0,1\n1,1.2.3\n2,3\n")
    refuses('"ERR" on line 2', get, "t,x\n0,ERR\n1,2\n2,3\n")
    refuses('"ERR" on line 4', get, "site,x\na,1\nb,2\nc,ERR\nd,4\n")
    refuses('"ERR" on line 3', get, "a,1\nb,2\nc,ERR\nd,4\n")
    refuses('"t" on line 4', get, "t,x\n0,1\n1,2\nt,x\n2,3\n")
    refuses("line 3 has 1 cell where the table has 2", read, "t,x\n0,1\n1\n2,3\n")
    refuses("line 2 has 3 cells where the table has 2", read, "t,x\n0,1,7\n1,2\n2,3\n")
    refuses("line 3 has 3 cells where the table has 2", read, "t,x\n0,1\n1,2,3\n")
    refuses("line 1 has 2 cells where the table has 3", read, "0,1\n1,2,3\n4,5,6\n")
    refuses("line 1 has 2 cells, but line 2 has 4", read, "t,x\n0,5,1,5\n1,5,2,5\n")
    refuses("line 1 has 3 cells, but line 2 has 2", read, "a,b,c\n1,2\n3,4\n")
    refuses("line 3 is never closed", read, 't,x\n0,1\n1,"2\n2,3\n')
    refuses("line 3", read, "t,x\r\n0,1\r\n1\r\n2,3\r\n")
    refuses("line 4", read, "t,x\r0,1\r\r1\r2,3\r")
  end)

  it("never takes a bad first sample for a name or a title unnoticed", function()
    refuses('"ERR" on line 2', get, "day,x\n2021-05-03,ERR\n2021-05-04,1\n2021-05-05,2\n")
    for text, warning in pairs {
      ["x\nERR\n1.5\n2.5\n"] = "line 2 was taken for the names, and line 1 left out",
      ["<0.5\n1.5\n2.5\n"] = "line 1 was taken for the names",
      ["2021-05-03,ERR\n2021-05-04,1\n2021-05-05,2\n"] = "line 1 was taken for the names",
      ["1 2 # start\n3 4\n5 6\n"] = "line 1 starts with a number",
      ["t x\n-1.0E+00-2.0E+00\n 3.0E+00 4.0E+00\n 5.0E+00 6.0E+00\n"] = "line 2 starts with a number",
    } do
      assert.matches(warning, (select(2, read(text))))
    end
    same({ nan, 1 }, get "x\n-\n1\n")
  end)

  it("does not leave a column out for one word among numbers and missing values", function()
    refuses('"ERR" on line 5', get, "t,x\n0,NA\n1,NA\n2,NA\n3,ERR\n4,1\n")
  end)

  it("asks whether a comma after a time and a blank is a decimal mark", function()
    local text = "2021-05-03 12:00 1,5\n2021-05-03 13:00 2,25\n"
    refuses('decimal = "," or delimiter = ","', read, text)
    same({ 1.5, 2.25 }, get(text, { decimal = "," }))
    same({ 5, 25 }, get(text, { delimiter = "," }))
    same({ 5, 25 }, get "2021-05-03 12:00,5\n2021-05-03 13:00,25\n")
    same({ 5, 25 }, get "site,x\nsite 1,5\nsite 2,25\n")
  end)

  it("warns where spaces could group thousands", function()
    local text = "count\n1 234\n-12 000.5\n"
    assert.matches("line 2 was read as 2 columns", (select(2, read(text))))
    assert.equal("", (select(2, read(text, { delimiter = " " }))))
    for _, plain in ipairs { "t x\n1 234\n2 345\n", "0 234\n1 345\n", "1 234\n2 45\n" } do
      assert.equal("", (select(2, read(plain))))
    end
  end)

  it("warns of what it leaves out", function()
    for text, warning in pairs {
      [clean .. "Total,1199.25\n"] = "line 5 and what follows",
      [clean .. "\nSource: the tank\n"] = "line 6 and what follows",
      ["t,x\n0,1.5\n,\n1,-2.25\n2,1200\n"] = "line 3 has only empty cells",
      ["t,x\ns,m\n0,1.5\n1,-2.25\n2,1200\n"] = "line 1 was taken for the names",
      ["Tank 1, north\n" .. clean] = "line 2 was taken for the names",
      [clean .. "Mean,399\nStd,693\n"] = "line 5 and what follows",
      ["t,x\nkN,1\n0,1.5\n1,-2.25\n2,1200\n"] = "line 1 was taken for the names",
      ["id,t,x\na,0,1.5\n#7,5,5\nb,1,-2.25\nc,2,1200\n"] = "line 3 was taken for a comment",
    } do
      local data, warnings = read(text)
      same(numbers, data:get("t", "x"))
      assert.matches(warning, warnings)
    end
  end)

  it("follows its options", function()
    same({ { 1, -2.25 } }, get(clean, { skip = 2, rows = 1 }))
    assert.same({ "2020", "2021" }, read("2020,2021\n1,2\n", { header = true }).names)
    assert.same({ "t", "0", "1", "2" }, read("t,x\n0,1\n1,2\n2,3\n", { header = false }):text(1))
    assert.same({ "t", "x" }, read("t,x\nyears,head\n1,2\n", { header = true }).names)
    same({ { 1, 2 } }, get("! note\n1:2\n", { delimiter = ":", comment = "!" }))
    assert.same({ "007" }, read("id,x\n007,1\n", { text = { "id" } }):text "id")
    refuses("did you mean 'id'", read, "id,x\n007,1\n", { text = { "ids" } })
    refuses("did you mean 'delimiter'", read, clean, { delimeter = ";" })
    refuses("delimiter must be one character", read, clean, { delimiter = "ab" })
  end)

  it("finds the names that pandas and people write", function()
    assert.same({ "1_2", "0", "1" }, read(",0,1\n0,1.5,2\n1,2.5,3\n").names)
    assert.same({ "1", "x" }, read(",x\n0,1.5\n1,2.5\n").names)
    assert.same({ "#", "x" }, read("#,x\n0,1.5\n1,2.5\n").names)
    assert.same({ "x", "x_2" }, read("x,x\n0,1.5\n").names)
    assert.same({ "day", "1", "2" }, read("day,1,2\n2021-05-03,5,6\n2021-05-04,7,8\n").names)
    assert.same({ "a", "b", "c", "d" }, read("Left,,Right,\na,b,c,d\n1,2,3,4\n").names)
    same({ 1.5 }, get("t,Level\n0,1.5\n", nil, "level"))
    refuses("did you mean 'Level'", get, "t,Level\n0,1.5\n", nil, "levle")
  end)

  it("reads legacy code pages", function()
    local data, warnings = read "t,\xB0C\n0,1.5\n"
    same({ 1.5 }, data:get "°C")
    assert.matches("pass encoding", warnings)
    assert.same({ "t", "Ток" }, read("t,\xD2\xEE\xEA\n0,1.5\n", { encoding = "CP1251" }).names)
    refuses("line 2 is not valid UTF-8", read, "t,x\n\xB0,1\n", { encoding = "UTF-8" })
    refuses('"no-such" is unknown', read, clean, { encoding = "no-such" })
  end)

  it("reads characters and line ends that straddle its buffers", function()
    for _, ending in ipairs { "\r\n", "\r", "\r\r\n" } do
      local text = "name,x" .. ending .. ("é€,1" .. ending .. "ab,22" .. ending):rep(20000)
      for _, bytes in ipairs { text, wide("\u{FEFF}" .. text, "<I2") } do
        local data = read(bytes, { empty_rows = "missing" })
        assert.equal(23 * 20000, data:get("x"):sum())
        assert.equal(("é€ab"):rep(20000), table.concat(data:text "name"))
      end
    end
  end)

  it("keeps a long column of text only on request", function()
    local text = "note,x\n" .. (("a"):rep(1000) .. ",1\n"):rep(4300)
    refuses('text = { "note" }', function() read(text):text "note" end)
    assert.equal(4300, #read(text, { text = { "note" } }):text "note")
  end)

  it("says what a file is that holds no table", function()
    refuses("the file is empty", read, "")
    refuses("no rows", read, "# nothing\n\n")
    refuses("no rows of data", read, "t,x\n")
    refuses("save the sheet as CSV", read, "PK\3\4....")
    refuses("not text", read, ("\1\2\3\4"):rep(9))
    refuses("holds no numbers", get, "a,b\nx,y\n")
    refuses("No such file", sk.read, path "absent.csv")
    refuses("a folder", sk.read, path "", { format = "csv" })
    os.execute("mkfifo " .. process.quote(path "pipe.csv"))
    refuses("a pipe", sk.read, path "pipe.csv")
    refuses("path must end in one of", sk.write, path "book.xlsx", { 1 })
    refuses("zero byte", sk.read, "a\0.csv")
    refuses("is for csv files", sk.read, path "a.npy", { skip = 1 })
  end)
end)
