-- Every public function is documented, and every example runs.
local catalogue = require "skoop.help.catalogue"
local paths = require "tests.paths"
local process = require "tests.support.process"

local function assert_runs(name, code)
  local folder, remove = process.scratch_folder()
  local file = name:gsub("[^%w_.]", "_")
  process.write_file(folder .. "/" .. file, code)
  local plugins = process.quote(paths.build .. "/tests/?.so;;")
  local result = process.run(("cd %s && LUA_CPATH=%s %s %s"):format(folder, plugins, process.skoop, file))
  remove()
  assert.equal(0, result.status, result.err)
end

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
