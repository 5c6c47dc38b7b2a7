-- The fuzz targets on their seeds, and on every input that once made one fail.
local process = require "tests.support.process"
local seeds = require "tests.fuzz.seeds"
local support = require "tests.files.support"
local targets = require "tests.fuzz.targets"

describe("the fuzz target", function()
  local path = support.scratch()

  for name, target in pairs(targets) do
    it(name .. " passes its seeds, whole and cut short", function()
      for _, bytes in ipairs((support.warnings(seeds[name]))) do
        for size = #bytes, 1, -(#bytes // 8 + 1) do
          assert.has_no.errors(function() support.warnings(target, bytes:sub(1, size), path "input") end)
        end
      end
    end)
  end

  for _, name in ipairs { "dates", "dialects", "netcdf", "sbml", "xlsx" } do
    it(name .. " starts from seeds that are read", function()
      for _, bytes in ipairs(seeds[name]()) do assert.truthy(support.warnings(targets[name], bytes, path "input")) end
    end)
  end

  for file, name in process.run("ls tests/fuzz/found").out:gmatch "((%a+)%-[^\n]+)" do
    it(name .. " passes " .. file, function()
      local bytes = process.read_file("tests/fuzz/found/" .. file)
      assert.has_no.errors(function() support.warnings(targets[name], bytes, path "input") end)
    end)
  end
end)
