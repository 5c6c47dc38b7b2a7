-- Reads the LuaCATS annotations in the text of a module.
local annotations = {}

---Splits off the type at the start of a tag's text. A type has spaces only within brackets or after `:` and `|`.
---@param text string
---@return string type
---@return string rest
local function split_type(text)
  local depth = 0
  for at = 1, #text do
    local c = text:sub(at, at)
    depth = depth + (c:find "[({[<]" and 1 or c:find "[]>})]" and -1 or 0)
    if c == " " and depth == 0 and not text:find("^[:|,]", at - 1) and not text:find("^|", at + 1) then
      return text:sub(1, at - 1), (text:sub(at + 1):gsub("^#%s*", ""))
    end
  end
  return text, ""
end

---@param text string "name? type description"
---@return table
local function named(text)
  local name, optional, rest = text:match "^(%S-)(%??)%s+(.*)"
  local kind, description = split_type(rest or "")
  return { name = name or text, optional = optional == "?", type = kind, text = description }
end

-- Each adds to a block, and returns the part of it whose text the next lines continue.
local TAGS = {
  param = function(block, text)
    table.insert(block.params, named(text))
    return block.params[#block.params]
  end,
  field = function(block, text)
    local field = named(text)
    if not field.name:find "^_" and field.name ~= "private" and field.name ~= "package" then
      table.insert(block.fields, field)
    end
    return field
  end,
  ["return"] = function(block, text)
    local kind, description = split_type(text)
    table.insert(block.returns, { type = kind, text = description })
    return block.returns[#block.returns]
  end,
  class = function(block, text)
    block.class = text:gsub("^%(%a+%)%s*", ""):match "^[%w_.]+"
    for parent in (text:match ":(.*)" or ""):gmatch "[%w_.]+" do table.insert(block.parents, parent) end
  end,
  alias = function(block, text)
    table.insert(block.aliases, named(text))
    return block.aliases[#block.aliases]
  end,
  type = function(block, text) block.type = split_type(text) end,
  private = function(block) block.private = true end,
}
TAGS.package = TAGS.private

---@param lines string[] without their `---`
---@return table
local function parse_block(lines)
  local block = { text = "", examples = {}, params = {}, returns = {}, fields = {}, parents = {}, aliases = {} }
  local open, example = block, nil
  for _, line in ipairs(lines) do
    local tag, text = line:match "^%s*@(%a+)%s*(.-)%s*$"
    if example and line:find "^%s*```" then
      block.examples[#block.examples + 1], example = table.concat(example, "\n"), nil
    elseif example then
      example[#example + 1] = line
    elseif line:find "^%s*```lua" then
      open, example = block, {}
    elseif tag then
      open = TAGS[tag] and TAGS[tag](block, text) or block
    else
      local words = line:match "^%s*(.-)%s*$"
      local starts_line = words == "" or words:find "^%- " or open.text:find "\n$"
      open.text = open.text == "" and words or open.text .. (starts_line and "\n" or " ") .. words
    end
  end
  block.text = block.text:gsub("%s+$", "")
  return block
end

---The blocks of `---` lines in a source, in order. Each has `text`, `examples`, `params`, `returns`, `fields`,
---`aliases`, `parents`, perhaps `class`, `type` and `private`, and the `code` that follows it at `line`.
---A function without a comment gets an empty block.
---@param source string
---@return table[]
function annotations.parse(source)
  local blocks, lines, number = {}, {}, 0
  for line in (source .. "\n"):gmatch "(.-)\n" do
    number = number + 1
    local comment = line:match "^%s*%-%-%-(.*)"
    local next_class = comment and comment:find "^@class" and table.concat(lines, "\n"):find "@class"
    if next_class or not comment and (#lines > 0 or line:find "^function ") then
      local block = parse_block(lines)
      block.code, block.line = comment and "" or line, number
      blocks[#blocks + 1], lines = block, {}
    end
    lines[#lines + 1] = comment
  end
  return blocks
end

return annotations
