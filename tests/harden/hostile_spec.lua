local paths = require "tests.paths"
local process = require "tests.support.process"

describe("every public function", function()
  it("refuses hostile arguments by name, and neither crashes nor hangs #slow", function()
    local folder, remove = process.scratch_folder()
    finally(remove)
    local result = process.run(("cd %s && %s --threads 1 %s >/dev/null"):format(process.quote(folder), process.skoop,
      process.quote(paths.root .. "/tests/harden/hostile.lua")), nil, 1500) -- it takes minutes under the sanitizers
    assert.equal(0, result.status, result.err .. "in the call " .. tostring(process.read_file(folder .. "/current")))
    local calls = result.err:match "^(%d+) calls, 0 faults\n$"
    assert.is_true(calls ~= nil and tonumber(calls) > 10000, result.err)
  end)
end)
