-- Tab completion of globals, fields and methods. It indexes values, but never calls what the user typed.
local evaluate = require "skoop.host.evaluate"
local keys = require "skoop.values.keys"

local KEYWORDS = [[and break do else elseif end false for function goto if in local nil not or repeat return then true
  until while]]

---Adds every name that might index a value. A function __index hides its names, so all documented ones are tried.
---@param names table<any, boolean>
---@param value any
local function add_names(names, value)
  local seen = {}
  while value ~= nil and not seen[value] and value == value do
    seen[value] = true
    local holder = type(value) == "function" and require("skoop.help.catalogue").member_names() or value
    for key in next, type(holder) == "table" and holder or {} do names[key] = true end
    value = rawget(debug.getmetatable(value) or {}, "__index")
  end
end

---The ways to finish the name at the end of `line`, sorted, each without what precedes its last dot or colon.
---@param line string the text before the cursor
---@return string[]
return function(line)
  local before, start = line:match "^(.-)([%w_]*)$"
  local path, separator = before:match "([%a_][%w_.%[%]]*)([.:])$"
  path = path and path:gsub("^.*%.%.", "") -- what stands before a concatenation is another operand
  local owner = _G
  if path and path:sub(-1) ~= "." then
    owner = evaluate.resolve(path)
  elseif before:find "[^.][.:]$" then
    return {}
  else
    separator = nil
  end

  local names = {}
  add_names(names, owner)
  for word in (separator and "" or KEYWORDS):gmatch "%a+" do names[word] = true end
  return keys.sorted(names, function(name)
    local is_name = type(name) == "string" and name:find(start == "" and "^%a[%w_]*$" or "^[%a_][%w_]*$")
    if not is_name or name:sub(1, #start) ~= start then return false end
    if separator == ":" then return type(keys.read(owner, name)) == "function" end
    return not separator or keys.read(owner, name) ~= nil
  end)
end
