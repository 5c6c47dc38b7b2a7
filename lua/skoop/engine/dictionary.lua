-- The dictionary type: a list of functions of the state whose values are joined.
local check = require "skoop.values.check"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"

---A set of observables. `a .. b` joins two dictionaries, or a dictionary and a function; `d(x)` is the list of values
---at one state, also inside a callback.
---@class skoop.Dictionary
local Dictionary = { __name = "dictionary" }

local dictionary = {}

---@class skoop.DictionaryPart
---@field f function|userdata
---@field name string
---@field trusted? boolean whether it runs no code of the user's
---@private

---@param f function
---@param name string
---@param trusted boolean
---@return skoop.Dictionary
function dictionary.new(f, name, trusted)
  return setmetatable({ _parts = { { f = f, name = name, trusted = trusted } } }, Dictionary)
end

---@param value any
---@param name string
---@return any
function dictionary.check(value, name)
  local ok = type(value) == "function" or getmetatable(value) == Dictionary or core.native(value)
  return check.that(ok, value, name, "a function of the state or a dictionary (see sk.dict)")
end

local state = { { f = function(x) return x end, name = "state", trusted = true } }

---@param observables any a function, a dictionary, or nil for the state
---@return skoop.DictionaryPart[]
function dictionary.parts(observables)
  if observables == nil then return state end
  return getmetatable(observables) == Dictionary and observables._parts or { { f = observables, name = "function" } }
end

---@param a skoop.Dictionary|function
---@param b skoop.Dictionary|function
---@return skoop.Dictionary
Dictionary.__concat = function(a, b)
  local left, right = dictionary.check(a, "the left side of .."), dictionary.check(b, "the right side of ..")
  return setmetatable({ _parts = lists.joined(dictionary.parts(left), dictionary.parts(right)) }, Dictionary)
end

---@param x any one state
---@param p? table
---@return any[]
Dictionary.__call = function(self, x, p)
  if check.is_array(x) then x = x:totable() elseif type(x) ~= "table" then x = { x } end
  check.that(#x > 0, x, "a dictionary's argument", "a state")
  for i = 1, #x do
    if not core.traced_kind(x[i]) then check.that(type(x[i]) == "number", x[i], ("x[%d]"):format(i), "a number") end
  end
  local values = {}
  for _, part in ipairs(self._parts) do
    local more = check.that(type(part.f) == "function", part.f, "a dictionary that is called", "written in Lua")(x, p)
    if type(more) ~= "table" then more = { more } end
    table.move(more, 1, #more, #values + 1, values)
  end
  return values
end

---@return string
Dictionary.__tostring = function(self)
  local names = {}
  for k, part in ipairs(self._parts) do names[k] = part.name end
  return "dictionary: " .. table.concat(names, " .. ")
end

return dictionary
