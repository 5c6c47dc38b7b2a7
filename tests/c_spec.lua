-- Each tests/c/*_test.c is a program that passes by exiting with 0.
local paths = require "tests.paths"
local process = require "tests.support.process"

-- The sanitizers see most of what a broken call leaves behind, so their run breaks each scenario at more points.
local ARGUMENTS = { failure_test = os.getenv "SKOOP_FAILURE_POINTS" or "10" }

describe("the C test", function()
  for name in process.run("ls tests/c").out:gmatch "([%w_]+_test)%.c\n" do
    it(name, function()
      local result = process.run(process.quote(paths.build .. "/tests/" .. name, ARGUMENTS[name]), nil, 1500)
      assert.equal(0, result.status, result.out .. result.err)
    end)
  end
end)
