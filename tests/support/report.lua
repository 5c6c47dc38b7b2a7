-- Busted's output: a line for each file, the failures, and last the line "N passed, N failed".
local busted = require "busted"
local gettime = require("system").gettime

---@param title string
---@param entries table[]
local function list(title, entries)
  for _, entry in ipairs(entries) do
    local trace = entry.element.trace or {}
    local message = type(entry.message) == "table" and entry.message.message or entry.message
    print(("\n%s at %s:%s: %s\n%s"):format(title, trace.short_src, trace.currentline, entry.name, message or ""))
  end
end

return function(options)
  local handler = require "busted.outputHandlers.base"()
  local started, passed_before, failed_before

  local function failed() return handler.failuresCount + handler.errorsCount end

  busted.subscribe({ "file", "start" }, function()
    started, passed_before, failed_before = gettime(), handler.successesCount, failed()
    return nil, true
  end)

  busted.subscribe({ "file", "end" }, function(file)
    local verdict = failed() > failed_before and "FAIL" or "ok"
    local passed = handler.successesCount - passed_before
    print(("%-4s %4d %6.1f s  %s"):format(verdict, passed, gettime() - started, file.name))
    return nil, true
  end)

  busted.subscribe({ "exit" }, function()
    list("Skipped", handler.pendings)
    list("Failure", handler.failures)
    list("Error", handler.errors)
    for _, entry in ipairs(options.verbose and handler.errors or {}) do print(entry.trace.traceback) end
    -- Where several files run, a filter may leave nothing of this one.
    local none = handler.successesCount + failed() == 0 and not os.getenv "SKOOP_TEST_LOGS"
    local skipped = handler.pendingsCount > 0 and (", %d skipped"):format(handler.pendingsCount) or ""
    print(none and "No test ran." or "")
    print(("%d passed, %d failed%s"):format(handler.successesCount, failed(), skipped))
    if none then os.exit(1, true) end
    return nil, true
  end)

  return handler
end
