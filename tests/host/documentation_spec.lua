-- Every public function is documented, and every example runs.
local catalogue = require "skoop.help.catalogue"
local paths = require "tests.paths"
local process = require "tests.support.process"

---Whether a word of the output is a quoted one: the same text, or a number that rounds to it.
local function is_quoted_as(word, quoted)
  local decimals, exponent = quoted:match "^[+-]?%d+%.?(%d*)e?([+-]?%d*)$"
  if not (decimals and tonumber(word)) then return word == quoted end
  return math.abs(tonumber(word) - tonumber(quoted)) <= 0.5 * 10 ^ ((tonumber(exponent) or 0) - #decimals)
end

local function has_line(output, quoted)
  for line in output do
    local words, is_same = line:gmatch "%S+", true
    for word in quoted:gmatch "%S+" do is_same = is_same and is_quoted_as(words() or "", word) end
    if is_same and not words() then return true end
  end
  return false
end

---Runs code, in which each comment `--> text` quotes a line of its output, in their order.
local function assert_runs(name, code)
  local folder, remove = process.scratch_folder()
  local file = name:gsub("[^%w_.]", "_")
  process.write_file(folder .. "/" .. file, code)
  local plugins = process.quote(paths.build .. "/tests/?.so;;")
  local result = process.run(("cd %s && LUA_CPATH=%s %s %s"):format(folder, plugins, process.skoop, file))
  remove()
  assert.equal(0, result.status, result.err)
  local output = result.out:gmatch "[^\n]+"
  for quoted in code:gmatch "%-%-> ([^\n]+)" do
    assert(has_line(output, quoted), ("%s quotes '%s', but prints:\n%s"):format(name, quoted, result.out))
  end
end

describe("a quoted output", function()
  it("is compared to the digits that it shows", function()
    assert_runs("right", "print('pi', math.pi, 1234) --> pi 3.14 1.2e3")
    for _, quoted in ipairs { "3.15", "3.1415", "3.14 1", "pi" } do
      assert.error_matches(function() assert_runs("wrong", "print(math.pi) --> " .. quoted) end, "wrong quotes")
    end
  end)
end)

describe("the public function", function()
  for _, entry in ipairs(catalogue.get().entries) do
    it(entry.name .. " is documented, and its examples run", function()
      assert.not_equal("", entry.text, "there is no summary above " .. entry.place)
      assert.is_true(#entry.examples > 0, "there is no example above " .. entry.place)
      for _, param in ipairs(entry.params) do
        local options = param.type:match "^skoop%.%w*Options"
        assert.is_truthy(not options or catalogue.options_of(param), "there is no ---@class " .. tostring(options))
      end
      for _, example in ipairs(entry.examples) do assert_runs(entry.name, example) end
    end)
  end
end)

describe("the methods of real values", function()
  it("are all in the catalogue", function()
    local sk, core = require "skoop", require "skoop.core"
    local system = sk.models.ou()
    local data = system:hankel { x0 = { 1 }, dt = 0.1, rows = 20, cols = 5, paths = 16 }
    local spectrum = sk.dmd(data)
    local owners = { core.array_methods, core.complex_methods }
    for _, value in ipairs { system, data, spectrum, spectrum[1], sk.dict.state(), sk.noise.normal(0, 1) } do
      local index = getmetatable(value).__index
      owners[#owners + 1] = type(index) == "table" and index or nil
    end
    local documented = {}
    for _, entry in ipairs(catalogue.get().entries) do documented[entry.place] = true end
    for _, owner in ipairs(owners) do
      for name, method in pairs(owner) do
        assert(type(method) ~= "function" or name:find "^_" or documented[catalogue.place(method)], name)
      end
    end
  end)
end)

describe("the Lua blocks of", function()
  for page in process.run("ls README.md docs/*.md").out:gmatch "[^\n]+" do
    -- The other lines stay as empty ones, so that an error names the line of the page.
    local lines, inside = {}, false
    for line in io.lines(page) do
      inside = inside and not line:find "^%s*```"
      lines[#lines + 1] = inside and line or ""
      inside = inside or line:find "^%s*```lua%s*$"
    end
    local code = table.concat(lines, "\n")
    if code:find "%S" and page ~= "docs/api.md" then -- whose examples are those above
      it(page .. " run", function() assert_runs(page, code) end)
    end
  end
end)
