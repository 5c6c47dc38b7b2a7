-- The names of coordinates, for messages, tables, plots and files.
local check = require "skoop.values.check"

local labels = {}

---The names along the last axis of some arrays, such as the paths of a system that has `names`.
---@type table<skoop.Array, string[]>
labels.of_arrays = setmetatable({}, { __mode = "k" })

---A rule for check.options: a list of different names, as a copy.
---@type skoop.Checker
function labels.check(value, name)
  check.that(type(value) == "table" and #value > 0, value, name, 'a list of names, such as { "v", "n" }')
  local names, places = {}, {}
  for i = 1, #value do
    names[i] = check.that(type(value[i]) == "string" and value[i]:find "^%C+$", value[i], ("%s[%d]"):format(name, i),
      "a string of one line that is not empty")
    if places[names[i]] then
      check.fail("%s has '%s' twice, as entries %d and %d", name, names[i], places[names[i]], i)
    end
    places[names[i]] = i
  end
  return names
end

---What to call a coordinate in a sentence: its name, or else x[i].
---@param names? string[]
---@param i integer
---@return string
function labels.of(names, i)
  local name = type(names) == "table" and names[i]
  return type(name) == "string" and name or ("x[%d]"):format(i)
end

---What to call it on an axis: its name, or else x1, x2 and so on.
---@param names? string[]
---@param dim integer
---@param i integer
---@return string
function labels.of_axis(names, dim, i)
  if type(names) == "table" and type(names[i]) == "string" then return names[i] end
  return dim == 1 and "x" or "x" .. i
end

return labels
