-- Standard input in a notebook: every way of reading it asks the user for a line.
local host = require "skoop.host"

local input = {}

local pending = "" -- what is left of the last line

---@return boolean whether there is something to read
local function fill()
  if pending == "" then pending = host.ask "input " or "" end
  return pending ~= ""
end

---@param count integer
---@return string
local function take(count)
  local taken = pending:sub(1, count)
  pending = pending:sub(count + 1)
  return taken
end

---A notebook has no key for the end of input, so "a" reads one line, as "L" does.
---@param format any
---@return string|number|nil
local function read_one(format)
  local letter = math.type(format) and "count" or tostring(format):match "^%*?([nlLa])"
  if not letter then error("bad argument to 'read' (invalid format)", 4) end
  if not fill() then return letter == "a" and "" or nil end
  if letter == "count" then return take(format) end
  if letter == "n" then return tonumber(take(#pending:match "^%s*%S*%s*")) end
  local line = take(#pending)
  return letter == "l" and line:sub(1, -2) or line
end

---@param ... any formats, as for io.read
---@return any ...
local function read(...)
  local values = select("#", ...) > 0 and table.pack(...) or table.pack "l"
  for i = 1, values.n do
    values[i] = read_one(values[i])
    if values[i] == nil then return table.unpack(values, 1, i) end
  end
  return table.unpack(values, 1, values.n)
end

---@param ... any formats
---@return function
local function lines(...)
  local formats = table.pack(...)
  return function() return read(table.unpack(formats, 1, formats.n)) end
end

---Drops what a cell has left unread.
function input.forget()
  pending = ""
end

---Replaces io.read, io.lines and the methods of files. They stay as they were for any file but standard input.
function input.redirect()
  local stdin, current, methods = io.stdin, io.input, getmetatable(io.stdin).__index
  for name, ask in pairs { read = read, lines = lines } do
    local plain = methods[name]
    rawset(methods, name, function(file, ...)
      if file == stdin then return ask(...) end
      return plain(file, ...)
    end)
  end
  local io_lines = io.lines
  rawset(io, "read", function(...) return current():read(...) end)
  rawset(io, "lines", function(path, ...)
    if path == nil then return current():lines(...) end
    return io_lines(path, ...)
  end)
end

return input
