local process = require "tests.support.process"

describe("the scripts of the paper", function()
  it("run alone from any folder, and draw into a folder that they make", function()
    local folder, remove = process.scratch_folder()
    finally(remove)
    local script = require("tests.paths").root .. "/scripts/paper/example1_moments.lua"
    local result = process.run(("cd %s && %s %s"):format(process.quote(folder), process.skoop,
      process.quote(script, "it's new")))
    assert.same({ 0, "" }, { result.status, result.err })
    assert.equal("\137PNG", process.read_file(folder .. "/it's new/example1_moments.png"):sub(1, 4))
  end)

  it("fail when a result is off or not a number", function()
    for _, computed in ipairs { "1.2", "0 / 0" } do
      local result = process.run(process.skoop .. " -", ([[
        local report = dofile "scripts/paper/report.lua"
        report.start "test"
        report.row("one", %s, 1, 0.1)
        report.finish()]]):format(computed))
      assert.equal(1, result.status)
      assert.matches("FAILED", result.out)
    end
  end)
end)
