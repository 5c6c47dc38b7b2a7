-- What a call tried, at what size, and why it stopped: `info.history`, which --verbose prints as it grows.
local core = require "skoop.core"

local history = {}

---One thing that a call tried.
---@class skoop.Attempt
---@field what string a method, the survey or a check
---@field size? string such as "420 nodes"
---@field outcome string what came of it

---Adds an attempt to a history.
---@alias skoop.Note fun(size: string?, outcome: string, ...: any) the outcome is a format, if there are arguments

---@param attempts skoop.Attempt[]
---@param what string
---@return skoop.Note
function history.note(attempts, what)
  return function(size, outcome, ...)
    if select("#", ...) > 0 then outcome = outcome:format(...) end
    attempts[#attempts + 1] = { what = what, size = size, outcome = outcome }
    local settings = core.settings()
    if settings.verbose and settings.rank == 0 then
      io.stderr:write(("skoop: %s%s: %s\n"):format(what, size and ", " .. size or "", outcome))
    end
  end
end

return history
