-- Fails unless every named function in the given files has a `---@param` for each parameter, and a `---@return` if it
-- returns a value. It uses luacheck's parser, which Debian installs for Lua 5.1.
local decoder = require "luacheck.decoder"
local parser = require "luacheck.parser"

local function returns_a_value(node)
  if node.tag == "Return" and #node > 0 then return true end
  for _, child in ipairs(node) do
    if type(child) == "table" and child.tag ~= "Function" and returns_a_value(child) then return true end
  end
  return false
end

-- The `---` lines right above a line.
local function comment_above(lines, line)
  local first = line
  while first > 1 and lines[first - 1]:find "^%s*%-%-%-" do
    first = first - 1
  end
  return table.concat(lines, "\n", first, line - 1) .. "\n"
end

local function missing_annotations(definition, comment)
  local missing = {}
  if comment:find "%-%-%-%s*@type%s" then return missing end
  for _, parameter in ipairs(definition[1]) do
    local name = parameter.tag == "Dots" and "..." or parameter[1]
    local exempt = name == "self" or name == "_"
    if not exempt and not comment:find("%-%-%-%s*@param%s+" .. name:gsub("%.", "%%.") .. "%??%s+%S") then
      missing[#missing + 1] = "---@param " .. name
    end
  end
  if returns_a_value(definition[2]) and not comment:find "%-%-%-%s*@return%s+%S" then
    missing[#missing + 1] = "---@return"
  end
  return missing
end

local NAMING = { Local = true, Localrec = true, Set = true }

local function each_named_function(node, visit)
  local value = NAMING[node.tag] and node[2] and node[2][1]
  if type(value) == "table" and value.tag == "Function" then visit(value, node.line) end
  for _, child in ipairs(node) do
    if type(child) == "table" then each_named_function(child, visit) end
  end
end

local faults = 0
for _, path in ipairs(arg) do
  local lines = {}
  for line in io.lines(path) do
    lines[#lines + 1] = line
  end
  each_named_function(parser.parse(decoder.decode(table.concat(lines, "\n"))), function(definition, line)
    local missing = missing_annotations(definition, comment_above(lines, line))
    if #missing > 0 then
      faults = faults + 1
      print(("%s:%d: the function lacks %s"):format(path, line, table.concat(missing, ", ")))
    end
  end)
end
os.exit(faults == 0 and 0 or 1)
