-- What a notebook asks about code that is still being typed. Positions in the protocol count characters, not bytes.
local complete = require "skoop.host.complete"
local display = require "skoop.host.display"
local evaluate = require "skoop.host.evaluate"
local host = require "skoop.host"
local json = require "skoop.files.json"
local rich = require "skoop.host.kernel.rich"

local prompt = {}

---@param request { code: string, cursor_pos: integer? } without a position, the cursor is at the end
---@return string before the cursor
---@return string after
local function split(request)
  local code = rich.valid(request.code)
  local at = utf8.offset(code, math.max(0, math.min(request.cursor_pos or #code, utf8.len(code))) + 1)
  return code:sub(1, at - 1), code:sub(at)
end

---@param text string
---@param class string a pattern of single characters
---@return string end the longest end of the text that is made of them
local function trailing(text, class)
  return text:reverse():match("^" .. class .. "*"):reverse()
end

---@param line string
---@return string? text of the string that is still open at the end of the line
local function open_string(line)
  local quote, start
  for at, character in line:gsub("\\.", "  "):gmatch "()([\"'])" do
    if not quote then
      quote, start = character, at
    elseif quote == character then
      quote = nil
    end
  end
  return quote and line:sub(start + 1)
end

---Completes a name, or within quotes a path.
---@param request table
---@return table reply
function prompt.complete(request)
  local before = split(request)
  local line = trailing(before, "[^\n]")
  local path = open_string(line)
  local matches, cursor = path and host.complete_path(path) or complete(line), utf8.len(before)
  table.sort(matches)
  return {
    status = "ok", matches = matches, metadata = json.EMPTY_OBJECT,
    cursor_start = cursor - utf8.len(path or trailing(line, "[%w_]")), cursor_end = cursor,
  }
end

---@param path string such as "sys:spectrum"
---@return string? text the help for its value, or else the value
local function describe(path)
  local value = evaluate.resolve((path:gsub(":", ".")))
  if value == nil then return nil end
  local has_help, text = pcall(require "skoop.help.lookup", value)
  return rich.valid(has_help and type(value) ~= "string" and text or display(value))
end

---The text for a cell such as `sk.dmd?`.
---@param topic string
---@return string
function prompt.page(topic)
  return describe(topic) or require "skoop.help.lookup"(topic)
end

---Describes the name at the cursor, or else the function whose arguments the cursor is in.
---@param request table
---@return table reply
function prompt.inspect(request)
  local before, after = split(request)
  local text = describe(trailing(before, "[%w_.:%[%]]") .. after:match "^[%w_]*")
  before = before:gsub("%b()", ""):gsub("%b{}", "")
  while not text and before:find "[({]" do
    before = before:match "^(.*)[({]"
    text = describe(trailing(before:sub(1, -1 - #trailing(before, "%s")), "[%w_.:%[%]]"))
  end
  return {
    status = "ok", found = text ~= nil, data = text and { ["text/plain"] = text } or json.EMPTY_OBJECT,
    metadata = json.EMPTY_OBJECT,
  }
end

---@param request table
---@return table reply
function prompt.is_complete(request)
  local chunk, _, unfinished = evaluate.compile(request.code, "In[]")
  if unfinished then return { status = "incomplete", indent = "" } end
  return { status = chunk and "complete" or "invalid" }
end

return prompt
