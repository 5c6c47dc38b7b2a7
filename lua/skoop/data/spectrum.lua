-- sk.data.spectrum: prepares a record, and asks the methods in turn.
local check = require "skoop.values.check"
local core = require "skoop.core"
local history = require "skoop.numerics.history"
local lists = require "skoop.engine.lists"
local methods = require "skoop.methods"
local record_of = require "skoop.data.record"
local spectrum = require "skoop.spectrum"
local verdict = require "skoop.verdict"

-- The bands, sweeps and terms after which a long fit is about half done.
local TYPICAL_STEPS = 15

---The first whole answer, or else the first that falls short.
---@param base table what methods.ask takes
---@return skoop.Outcome
local function solve(base)
  local name, partial = base.options.method, nil
  for _, method in ipairs(methods.of "record") do
    if method.name == (name or method.name) then
      local outcome = methods.ask(method, base)
      if outcome.source and not outcome.shortfall then return outcome end
      if name and not outcome.source then
        check.fail("%s: the method '%s' does not suit: %s", base.caller, name,
          outcome.objection or outcome.shortfall.reason)
      end
      if outcome.source then partial = partial or outcome end
    end
  end
  return partial
end

---@param x any
---@param options skoop.RecordOptions checked
---@param caller string
---@return skoop.Spectrum
return function(x, options, caller)
  local record, samples = record_of(x, options, caller)
  local info = record.info
  info.history = {}
  record.note = history.note(info.history, "record")
  record.note(("%d samples"):format(info.samples), record.notes[1] and table.concat(record.notes, "; ") or "no defects")
  options = lists.copy(options)
  options.dt = record.step
  local outcome = core.with_progress(function(report)
    -- How many steps a fit takes is not known beforehand, so the bar only nears its end.
    local steps = 0
    record.progress = function()
      steps = steps + 1
      report(steps / (steps + TYPICAL_STEPS))
    end
    return solve { options = options, samples = samples, record = record, caller = caller, history = info.history }
  end)
  local source, shortfall = outcome.source, outcome.shortfall and outcome.shortfall.reason
  info.method = outcome.method.name
  verdict.conclude(info, shortfall)
  source.info, source.dt = info, record.step
  source.origin = ("%s, %d samples%s"):format(info.method, info.samples,
    info.channels > 1 and (" of %d channels"):format(info.channels) or "")
  local s = spectrum.new(source)
  if options.band then
    s = s:filter(function(entry)
      local frequency = record.y.is_complex and entry.frequency or math.abs(entry.frequency)
      return entry.rate:abs() == 0 or frequency >= options.band[1] and frequency <= options.band[2]
    end)
  end
  if shortfall then spectrum.advise(s, ("Not converged: %s."):format(shortfall)) end
  return s
end
