-- Writes docs/api.md from the annotations in lua/:  scripts/run.sh scripts/reference.lua
-- With --check it writes nothing, and fails if the page is out of date.
local catalogue = require "skoop.help.catalogue"

local public, lines = catalogue.get(), {}

local function add(...)
  table.insert(lines, table.concat({ ... }, "\n") .. "\n")
end

local function cell(text)
  return (text:gsub("|", "\\|"):gsub("\n+", " "))
end

local function short(name)
  return (name:gsub("skoop%.", ""))
end

local function add_table(title, items)
  if #items == 0 then return end
  local rows = { ("| %s | type | meaning |"):format(title), "|---|---|---|" }
  for _, item in ipairs(items) do
    local name = item.name .. (item.optional and "?" or "")
    rows[#rows + 1] = ("| `%s` | `%s` | %s |"):format(name, cell(short(item.type)), cell(item.text))
  end
  add(table.unpack(rows))
end

local function add_entry(entry)
  add(("### `%s`"):format(catalogue.signature(entry)))
  add(entry.text)
  local plain, results = {}, {}
  for _, param in ipairs(entry.params) do
    if not catalogue.options_of(param) then plain[#plain + 1] = param end
  end
  add_table("argument", plain)
  for _, param in ipairs(entry.params) do add_table("option", (catalogue.options_of(param) or {}).fields or {}) end
  for i, result in ipairs(entry.returns) do
    results[i] = ("`%s`"):format(short(result.type)) .. (result.text ~= "" and " (" .. result.text .. ")" or "")
  end
  if #results > 0 then add("Returns " .. table.concat(results, ", ") .. ".") end
  for _, example in ipairs(entry.examples) do add("```lua", example, "```") end
end

local classes, links = {}, {}
for _, name in ipairs(public.class_names) do
  if not name:find "Options$" then classes[#classes + 1] = public.classes[name] end
end
for _, section in ipairs(table.move(classes, 1, #classes, #public.groups + 1, { table.unpack(public.groups) })) do
  links[#links + 1] = ("[%s](#%s)"):format(short(section.name), short(section.name):lower():gsub("%.", ""))
end

add "# API reference"
add("Generated from the annotations in `lua/` by `scripts/run.sh scripts/reference.lua`; `help` shows the same text.",
  'A name with `?` may be left out. The examples assume `local sk = require "skoop"`.')
add(table.concat(links, " ·\n"))
for _, group in ipairs(public.groups) do
  add("## " .. group.name)
  if #group.constants > 0 then add("Constants: `" .. table.concat(group.constants, "`, `") .. "`.") end
  for _, entry in ipairs(group.functions) do add_entry(entry) end
end
for _, class in ipairs(classes) do
  add("## " .. short(class.name))
  if class.text ~= "" then add(class.text) end
  add_table("field", class.fields)
  for _, method in ipairs(class.methods) do add_entry(method) end
end
local aliases = {}
for i, name in ipairs(public.alias_names) do
  aliases[i] = { name = short(name), type = public.aliases[name].type, text = public.aliases[name].text }
end
add "## Other types"
add_table("name", aliases)

local path, page = (arg[0]:match "^(.*)/" or ".") .. "/../docs/api.md", table.concat(lines, "\n")
if arg[1] == "--check" then
  local file <close> = io.open(path)
  if not file or file:read "a" ~= page then
    io.stderr:write "docs/api.md is out of date: run scripts/run.sh scripts/reference.lua\n"
    os.exit(1)
  end
else
  local file = assert(io.open(path, "w"))
  assert(file:write(page))
  assert(file:close())
end
