-- Runs spec files side by side, each in a process of its own, so that none can depend on what another left behind.
local process = require "tests.support.process"

-- Some specs take a gigabyte, and a shared machine may have a hundred processors.
local MOST_AT_ONCE = 8

-- $0 is the spec. Its output goes to a file of the folder, and then its exit status and its name are printed.
local JOB = [["$@" "$0" >"$SKOOP_TEST_LOGS/$(echo "$0" | tr / _)" 2>&1 </dev/null; echo "$? $0"]]

---Takes apart what a spec has printed.
---@param spec string
---@param status string
---@param output string
---@return { verdict: string, passed: integer, failed: integer, skipped: integer, details: string }
local function outcome_of(spec, status, output)
  local outcome, details = { passed = 0, failed = 0, skipped = 0 }, {}
  for line in output:gmatch "([^\n]*)\n?" do
    local passed, failed = line:match "^(%d+) passed, (%d+) failed"
    if passed then
      outcome.passed, outcome.failed = tonumber(passed), tonumber(failed)
      outcome.skipped = tonumber(line:match "(%d+) skipped") or 0
    elseif line:find "^%a+ +%d+ +[%d.]+ s  " then
      outcome.verdict = line
    else
      table.insert(details, line)
    end
  end
  outcome.details = table.concat(details, "\n")
  if not outcome.verdict or status ~= "0" and outcome.failed == 0 then
    -- It has crashed, or a sanitizer has found a leak at the exit.
    outcome.verdict, outcome.failed = ("FAIL with the exit status %s: %s"):format(status, spec), 1
  end
  return outcome
end

---@param specs string[]
---@param options string[] busted's
---@return boolean has_passed
return function(specs, options)
  local folder, remove = process.scratch_folder()
  -- One more than the processors, since some specs mostly wait.
  local at_once = math.min(tonumber(process.run("nproc").out) + 1, MOST_AT_ONCE)
  process.write_file(folder .. "/specs", table.concat(specs, "\0"))
  -- A thread that spins while it waits would take the processor from another spec.
  local jobs = assert(io.popen(("SKOOP_TEST_LOGS=%s OMP_WAIT_POLICY=passive xargs -0 -a %s -P %d -I {} sh -c %s {} %s")
    :format(process.quote(folder), process.quote(folder .. "/specs"), at_once, process.quote(JOB),
      process.skoop .. " tests/run.lua " .. process.quote(table.unpack(options)))))
  -- A spec that is never heard of again counts as a failure.
  local passed, failed, skipped, details = 0, #specs, 0, {}
  for line in jobs:lines() do
    local status, spec = line:match "^(%d+) (.*)$"
    local outcome = outcome_of(spec, status, process.read_file(folder .. "/" .. spec:gsub("/", "_")))
    passed, failed, skipped = passed + outcome.passed, failed - 1 + outcome.failed, skipped + outcome.skipped
    print(outcome.verdict)
    io.stdout:flush()
    if outcome.details:find "%S" then table.insert(details, outcome.details) end
  end
  jobs:close()
  remove()
  print(table.concat(details))
  if passed + failed == 0 then print "No test ran." end
  print(("%d passed, %d failed%s"):format(passed, failed, skipped > 0 and (", %d skipped"):format(skipped) or ""))
  return failed == 0 and passed > 0
end
