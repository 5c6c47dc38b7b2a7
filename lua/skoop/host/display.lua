-- How the REPL shows a value: tables with their contents, long and deep ones elided.
local sorted_keys = require("skoop.values.keys").sorted

local MOST_ITEMS, MOST_DEPTH, WIDTH, LONGEST_STRING = 20, 3, 100, 200 -- so that a value fits about a screen

---@param value any
---@return boolean
local function prints_itself(value)
  local metatable = debug.getmetatable(value)
  return type(value) ~= "table" or metatable ~= nil and rawget(metatable, "__tostring") ~= nil
end

---@param value any
---@param depth integer
---@return string
local function render(value, depth)
  if type(value) == "string" then
    local quoted = ("%q"):format(value:sub(1, LONGEST_STRING)):gsub("\\\n", "\\n")
    return #value > LONGEST_STRING and quoted .. "..." or quoted
  end
  if prints_itself(value) then return tostring(value) end
  if next(value) == nil then return "{}" end
  if depth > MOST_DEPTH then return "{...}" end

  local items = {}
  local keys = sorted_keys(value, function(key)
    return math.type(key) ~= "integer" or key < 1 or key > rawlen(value)
  end)
  for i = 1, math.min(rawlen(value), MOST_ITEMS) do
    items[i] = render(rawget(value, i), depth + 1)
  end
  if rawlen(value) > MOST_ITEMS then items[#items + 1] = ("... %d more"):format(rawlen(value) - MOST_ITEMS) end
  for i = 1, math.min(#keys, MOST_ITEMS) do
    local key = keys[i]
    local name = type(key) == "string" and key:match "^[%a_][%w_]*$" or "[" .. render(key, MOST_DEPTH + 1) .. "]"
    items[#items + 1] = name .. " = " .. render(rawget(value, key), depth + 1)
  end
  if #keys > MOST_ITEMS then items[#items + 1] = ("... %d more"):format(#keys - MOST_ITEMS) end

  local line = "{ " .. table.concat(items, ", ") .. " }"
  if #line + 2 * depth <= WIDTH and not line:find "\n" then return line end
  return "{\n  " .. table.concat(items, ",\n"):gsub("\n", "\n  ") .. "\n}"
end

---The text for the results of one entry: side by side, or one below the other if any has several lines.
---@param ... any
---@return string
return function(...)
  local texts = table.pack(...)
  for i = 1, texts.n do
    texts[i] = type(texts[i]) == "string" and texts[i] or render(texts[i], 1)
  end
  return table.concat(texts, table.concat(texts):find "\n" and "\n" or "\t")
end
