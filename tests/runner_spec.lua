local process = require "tests.support.process"

describe("a run of several specs", function()
  local function run(specs, options)
    local folder, remove = process.scratch_folder()
    for name, code in pairs(specs) do process.write_file(("%s/%s_spec.lua"):format(folder, name), code) end
    local result = process.run(("%s tests/run.lua %s %s"):format(process.skoop, process.quote(folder), options or ""))
    remove()
    return result.status, result.out:match "([^\n]*)\n$", result.out
  end

  local GOOD = "it('passes', function() assert.is_nil(LEFT) _G.LEFT = true end)"

  it("adds up their counts, and keeps them apart", function()
    assert.same({ 0, "2 passed, 0 failed" }, { table.unpack({ run { a = GOOD, b = GOOD } }, 1, 2) })
  end)

  it("fails on a failure, on a crash and on a bad exit status", function()
    local status, summary, output = run {
      a = GOOD,
      b = "it('fails', function() error 'the cause' end)",
      c = "it('crashes', function() os.execute 'kill -KILL $PPID' end)",
      d = GOOD .. " require('busted').subscribe({ 'exit' }, function() os.exit(3) end)",
    }
    assert.equal(1, status)
    assert.matches(" 3 failed$", summary)
    assert.matches("the cause", output)
  end)

  it("fails if a filter leaves no test", function()
    assert.equal(1, (run({ a = GOOD, b = GOOD }, "--filter=absent")))
  end)
end)
