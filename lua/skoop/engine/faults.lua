-- What a callback can do wrong on a path, as conditions in a step's graph and texts for the driver to report.
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local roles = require "skoop.engine.roles"

local choose = core.select

---Notes a fault of a kernel, which happens where `due` holds and `sound` does not. A watched one also shows in values
---that are given to `watch`, so its own test is needed only to name it.
---@alias skoop.Fault fun(due: any, sound: any, kernel: skoop.Kernel, text: string, is_watched?: boolean)

---@class skoop.Faults
---@field texts string[] by number. The first is the driver's own, for a step that does not end
---@field tests { due: any, sound: any, is_watched: boolean?, number: integer }[]
---@field is_sound any whether the watched values are
---@private
local Faults = {}
Faults.__index = Faults

---@param texts? string[] those of another tape of the program, to go on from
---@return skoop.Faults
function Faults.new(texts)
  local endless = core.where() .. "jumps or restarts accumulate without end (a rate explodes or is far too large, "
    .. "or restarts lead ever sooner back to their wall)"
  return setmetatable({ texts = texts or { endless }, tests = {}, is_sound = true }, Faults)
end

---The function that notes faults, which count only while the path is alive.
---@param path any[]
---@param condition? any and only if this holds
---@return skoop.Fault
function Faults:of(path, condition)
  local counts = conditions.both(condition == nil or condition, conditions.is_alive(path))
  return function(due, sound, kernel, text, is_watched)
    table.insert(self.texts, ("%s%s %s"):format(roles.origin(kernel.f), kernel.role.name, text))
    table.insert(self.tests,
      { due = conditions.both(counts, due), sound = sound, is_watched = is_watched, number = #self.texts })
  end
end

---Notes values that must not be negative, nor the first of them NaN. That costs one instruction each.
---@param path any[]
---@param values any[]
function Faults:watch(path, values)
  local least = values[1]
  for k = 2, #values do
    if type(values[k]) ~= "number" or values[k] < 0 then least = core.operations.min(least, values[k]) end
  end
  least = choose(conditions.is_alive(path), least, 0)
  self.is_sound = conditions.both(self.is_sound, conditions.le(0, least))
end

---The number of the first fault that happens, or 0.
---@param skips_watched? boolean
---@return any
function Faults:code(skips_watched)
  local code = 0
  for k = #self.tests, 1, -1 do
    local test = self.tests[k]
    if not (skips_watched and test.is_watched) then
      code = choose(test.due, choose(test.sound, code, test.number), code)
    end
  end
  return code
end

---A value, or NaN if any fault happens.
---@param value any
---@return any
function Faults:spoil(value)
  return choose(conditions.both(self.is_sound, conditions.eq(self:code(true), 0)), value, 0 / 0)
end

return Faults
