-- Finds what a topic or a value is in the catalogue, and gives its text.
local catalogue = require "skoop.help.catalogue"
local check = require "skoop.values.check"
local keys = require "skoop.values.keys"
local text = require "skoop.help.text"

---@param list table[]
---@param wanted fun(item: table): any
---@return table[]
local function select_from(list, wanted)
  local found = {}
  for _, item in ipairs(list) do
    if wanted(item) then found[#found + 1] = item end
  end
  return found
end

---The entries of that full name, or else of that last part: "sys:hankel" finds the methods named hankel.
---@param topic string
---@return table[]
local function entries_named(topic)
  local entries = catalogue.get().entries
  local tail = topic:match ":[%w_]+$" or "." .. topic:gsub("^skoop%.", "")
  local found = select_from(entries, function(entry)
    return entry.name:sub(-#tail) == tail or entry.name:sub(-#topic - 1) == ":" .. topic or entry.name == topic
  end)
  local exact = select_from(found, function(entry) return entry.name == topic end)
  return #exact > 0 and exact or found
end

---Where a word is an option or a field, or else occurs in a description.
---@param topic string
---@return string
local function search(topic)
  local public, word, names = catalogue.get(), topic:lower(), {}
  ---@param items table[]
  ---@return boolean
  local function has_it(items)
    return #select_from(items, function(item) return item.name == topic end) > 0
  end
  local found = select_from(public.entries, function(entry)
    names[entry.member] = true
    for _, param in ipairs(entry.params) do
      if has_it((catalogue.options_of(param) or {}).fields or {}) then return true end
    end
    return #word > 2 and entry.text:lower():find(word, 1, true)
  end)
  for _, name in ipairs(public.class_names) do
    if not name:find "Options$" and has_it(public.classes[name].fields) then
      found[#found + 1] = { name = name:match "%w+$", text = public.classes[name].text }
    end
  end
  if #found > 0 then return text.list(("'%s' occurs in the help for:"):format(topic), found) end
  return ("No help for '%s'; %s"):format(topic, check.suggest(topic:match "[^.:]*$", names):match "^.-%?")
end

---@param topic string
---@return string
local function by_name(topic)
  local public, pages = catalogue.get(), {}
  for i, entry in ipairs(entries_named(topic)) do pages[i] = text.entry(entry) end
  for _, group in ipairs(public.groups) do
    if group.name == topic or group.name == "sk." .. topic then
      pages[#pages + 1] = text.list(group.name, group.functions)
    end
  end
  local type_name = "skoop." .. topic:gsub("^skoop%.", ""):lower()
  for _, name in ipairs(public.class_names) do
    if name:lower() == type_name then pages[#pages + 1] = text.class(public.classes[name]) end
  end
  for _, name in ipairs(public.alias_names) do
    if name:lower() == type_name then pages[#pages + 1] = text.alias(public.aliases[name]) end
  end
  return #pages > 0 and table.concat(pages, "\n\n" .. ("-"):rep(40) .. "\n\n") or search(topic)
end

---The class whose methods the value has, or else whose name.
---@param value any
---@return table?
local function class_of(value)
  local public = catalogue.get()
  local own_name = tostring(rawget(debug.getmetatable(value) or {}, "__name")):lower():gsub("^skoop.", "")
  for _, name in ipairs(public.class_names) do
    local method = public.classes[name].methods[1]
    local found = method and keys.read(value, method.member)
    if type(found) == "function" and catalogue.place(found) == method.place or name:lower() == "skoop." .. own_name then
      return public.classes[name]
    end
  end
end

---@param topic any
---@return string
return function(topic)
  local public = catalogue.get()
  if topic == nil or topic == "" or rawequal(topic, public.groups[1].value) then return text.overview() end
  if type(topic) == "string" then return by_name(topic:sub(1, 100)) end
  for _, entry in ipairs(type(topic) == "function" and public.entries or {}) do
    if entry.place == catalogue.place(topic) then return text.entry(entry) end
  end
  for _, group in ipairs(public.groups) do
    if rawequal(topic, group.value) then return text.list(group.name, group.functions) end
  end
  local class = class_of(topic)
  check.that(class, topic, "help: the topic", "a name, or a function, table or value of skoop's")
  return text.class(class)
end
