-- The public interface as data: the functions in `sk`, and the classes and aliases that their signatures lead to.
local annotations = require "skoop.help.annotations"
local core = require "skoop.core"
local keys = require "skoop.values.keys"

local catalogue = {}

---Where a function is defined, as "module:line".
---@param f function
---@return string
function catalogue.place(f)
  local info = debug.getinfo(f, "S")
  return info.source:gsub("^@", ""):gsub("%.lua$", ""):gsub("/init$", ""):gsub("/", ".") .. ":" .. info.linedefined
end

---A class may be declared in several places, each adding to it.
---@param index table
---@param name string
---@return table
local function class_named(index, name)
  index.classes[name] = index.classes[name] or { name = name, text = "", parents = {}, fields = {}, methods = {} }
  return index.classes[name]
end

---@param list table
---@param more table
local function append(list, more)
  table.move(more, 1, #more, #list + 1, list)
end

---@param index table
---@param module string
---@param source string
local function read_module(index, module, source)
  local class_of_variable = {}
  for _, block in ipairs(annotations.parse(source)) do
    block.place = module .. ":" .. block.line
    index.blocks[block.place] = block
    for _, alias in ipairs(block.aliases) do
      index.aliases[alias.name] = alias
      if alias.text == "" and #block.aliases == 1 and not block.class then alias.text = block.text end
    end
    if block.class then
      local class = class_named(index, block.class)
      if class.text == "" then class.text = block.text end
      append(class.parents, block.parents)
      append(class.fields, block.fields)
    end
    local variable = block.code:match "^local ([%w_]+)%s*="
    if variable then class_of_variable[variable] = block.class or block.type end

    local owner, name = block.code:match "^function ([%w_]+)[.:](%a[%w_]*)%("
    local class = class_of_variable[owner or ""]
    if name and block.params[1] and block.params[1].name == "self" then class = table.remove(block.params, 1).type end
    if class and not block.private then
      block.name = class:match "[%w_]+$":gsub("(%l)(%u)", "%1_%2"):lower() .. ":" .. name
      block.member = name
      table.insert(class_named(index, class).methods, block)
    end
  end
end

---@param index table
---@param name string
---@param group table
local function read_group(index, name, group)
  local entry = { name = name, value = group, functions = {}, constants = {} }
  table.insert(index.groups, entry)
  for _, key in ipairs(keys.sorted(group)) do
    local value, path = group[key], name .. "." .. key
    if type(value) == "function" then
      local place = catalogue.place(value)
      local block = index.blocks[place] or annotations.parse("---\n")[1]
      table.insert(entry.functions, setmetatable({ name = path, member = key, place = place }, { __index = block }))
    elseif type(value) == "table" and not key:find "^_" then
      read_group(index, path, value)
    else
      table.insert(entry.constants, path)
    end
  end
end

---The fields of a class, its own before those it inherits.
---@param index table
---@param name string
---@return table[]
local function all_fields(index, name)
  local fields, seen = {}, {}
  local pending = { name }
  for _, current in ipairs(pending) do
    local class = index.classes[current] or { fields = {}, parents = {} }
    for _, field in ipairs(class.fields) do
      if not seen[field.name] then fields[#fields + 1], seen[field.name] = field, true end
    end
    append(pending, class.parents)
  end
  return fields
end

---Keeps the classes and aliases that a user can meet, and lists every function and method in `entries`.
---@param index table
---@return table
local function public_part(index)
  local public = { groups = index.groups, entries = {}, classes = {}, aliases = {} }
  local typed = {}
  ---@param entries table[]
  local function add_entries(entries)
    for _, entry in ipairs(entries) do
      table.insert(public.entries, entry)
      append(typed, entry.params)
      append(typed, entry.returns)
    end
  end
  for _, group in ipairs(index.groups) do add_entries(group.functions) end
  for _, item in ipairs(typed) do
    for name in item.type:gmatch "skoop%.[%w_.]*%w" do
      local class, alias = index.classes[name], index.aliases[name]
      if class and not public.classes[name] then
        table.sort(class.methods, function(a, b) return a.name < b.name end)
        local fields = all_fields(index, name)
        public.classes[name] = { name = name, text = class.text, fields = fields, methods = class.methods }
        append(typed, fields)
        add_entries(class.methods)
      elseif alias and not public.aliases[name] then
        public.aliases[name] = alias
        typed[#typed + 1] = alias
      end
    end
  end
  public.class_names, public.alias_names = keys.sorted(public.classes), keys.sorted(public.aliases)
  return public
end

local cached

---The catalogue: `groups` (sk and the tables in it, with their `functions`), `classes` and `aliases` by name,
---`class_names`, `alias_names`, and `entries`, which lists all functions and methods.
---@return table
function catalogue.get()
  if not cached then
    local index, sources = { blocks = {}, classes = {}, aliases = {}, groups = {} }, core.sources()
    for _, module in ipairs(keys.sorted(sources)) do read_module(index, module, sources[module]) end
    read_group(index, "sk", package.loaded.skoop)
    cached = public_part(index)
  end
  return cached
end

---The names of the fields and methods of all public classes.
---@return table<string, boolean>
function catalogue.member_names()
  local names = {}
  for _, class in pairs(catalogue.get().classes) do
    for _, field in ipairs(class.fields) do names[field.name] = true end
    for _, method in ipairs(class.methods) do names[method.member] = true end
  end
  return names
end

---The class of a parameter that is a table of options, or nil.
---@param param table
---@return table?
function catalogue.options_of(param)
  return catalogue.get().classes[param.type:match "^skoop%.%w*Options" or ""]
end

---Such as "sk.dmd(snapshots, options?)".
---@param entry table
---@return string
function catalogue.signature(entry)
  local names = {}
  for i, param in ipairs(entry.params) do names[i] = param.name .. (param.optional and "?" or "") end
  return entry.name .. "(" .. table.concat(names, ", ") .. ")"
end

return catalogue
