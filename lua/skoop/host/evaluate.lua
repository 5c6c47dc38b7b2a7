-- What the REPL and the notebook make of the user's text. It is Lua, with two additions: a final expression is the
-- result, and a top-level `local` is a global, since it would otherwise die with its entry or cell.
local help = require "skoop.help"
local keys = require "skoop.values.keys"

local evaluate = {}

local MALFORMED = "?" -- is no token of Lua's, so it compiles only inside a comment
local LONGEST_RESULT = 500 -- lines; each is tried as the start of the final expression, at a cost of all that follow

-- Lua makes no tail call while a variable waits to be closed, so an error in the final expression still has its line.
local NO_TAIL_CALL = "local __entry <close>; "

---Whether the text is whole statements, and ends outside a comment.
---@param text string
---@return boolean
local function is_whole(text)
  return load(text, "", "t") ~= nil and not load(text .. MALFORMED, "", "t")
end

---@param text string
---@return integer[] positions of the first word on each line, and after each semicolon
local function possible_starts(text)
  local starts = {}
  for after in ("\n" .. text):gmatch "[\n;][ \t]*()%f[^%s]" do starts[#starts + 1] = after - 1 end
  return starts
end

---@param declaration string what follows a `local`
---@return string? assignment the same on globals, and on the same lines; nil for a variable that is to be closed
local function as_assignment(declaration)
  if declaration:find "^%s*function%f[^%w_]" then return declaration end
  local names, rest = "", declaration
  repeat
    local name, after = rest:match "^(%s*[%a_][%w_]*)(.*)"
    if not name then return nil end
    after = after:gsub("^[ \t]*<%s*const%s*>", "")
    local comma = after:match "^%s*," or ""
    names, rest = names .. name .. comma, after:sub(#comma + 1)
  until comma == ""
  if rest:find "^%s*<" then return nil end
  return names .. (rest:find "^%s*=" and "" or " = nil;") .. rest
end

---Lua's own parser tells what is at the top level: there, all that came before is whole.
---@param text string
---@return string
local function without_locals(text)
  local pieces, from = {}, 1
  ---@param to integer
  local function take(to)
    local piece = text:sub(from, to)
    local declaration = piece:match "^local(%s.*)"
    pieces[#pieces + 1], from = declaration and as_assignment(declaration) or piece, to + 1
  end
  for _, start in ipairs(possible_starts(text)) do
    if text:find("^local%s", start) and is_whole(text:sub(from, start - 1)) then take(start - 1) end
  end
  take(#text)
  return table.concat(pieces)
end

---Text that is Lua as it stands keeps its meaning: only a call that is a statement of its own gives a result.
---@param text string
---@return string
local function with_return(text)
  if load("return " .. text, "", "t") then return "return " .. text end
  local is_lua, reason = load(text, "", "t")
  local is_open = not is_lua and reason:find "near <eof>$" and not reason:find "syntax error near <eof>$"
    and not reason:find "'=' expected near <eof>$" -- these two are what Lua says of a final `a` and `a, b`
  local starts = is_open and {} or possible_starts(text)
  for i = #starts, math.max(1, #starts - LONGEST_RESULT), -1 do
    local last = text:sub(starts[i])
    local is_statement = load(last, "", "t") ~= nil
    local is_result = load("return " .. last, "", "t") ~= nil
    if (is_statement or is_result and not is_lua) and not last:find "^%-%-" then
      local before = text:sub(1, starts[i] - 1)
      if is_whole(before) then return is_result and before .. "return " .. last or text end
    end
  end
  return text
end

---@param text string
---@param name string stands before the line number in an error
---@return function? chunk
---@return string? reason
---@return boolean? unfinished whether more lines could complete it
function evaluate.compile(text, name)
  local source = with_return(text)
  local chunk, reason = load(NO_TAIL_CALL .. source, "=" .. name, "t", _G)
  if chunk then return load(NO_TAIL_CALL .. without_locals(source), "=" .. name, "t", _G) or chunk end
  local as_expression = select(2, load("return " .. text, "", "t")) or ""
  return nil, reason, as_expression:find "<eof>$" ~= nil and not as_expression:find "<eof> expected"
    or reason:find "near <eof>$" ~= nil
end

---Keeps the first result in `_`. A bare `help` is called instead.
---@param ... any
---@return boolean shown whether there is something to show
function evaluate.keep(...)
  if select("#", ...) == 0 then return false end
  if rawequal(..., help) then
    help()
    return false
  end
  rawset(_G, "_", (...))
  return true
end

---The value of a path such as `runs[2].info`, or nil. It indexes, but never calls what the user typed.
---@param path string
---@return any
function evaluate.resolve(path)
  local value = _G
  path = "." .. path
  while path ~= "" and value ~= nil do
    local key, rest = path:match "^%.([%a_][%w_]*)(.*)"
    if not key then
      key, rest = path:match "^%[([%w_]+)%](.*)"
      if not key then return nil end
      key = tonumber(key) or keys.read(_G, key)
    end
    value, path = keys.read(value, key), rest
  end
  return value
end

return evaluate
