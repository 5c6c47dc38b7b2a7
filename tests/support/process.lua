-- Runs commands for the specs.
local paths = require "tests.paths"

local process = {}

---The arguments as words of a shell command.
---@param ... string
---@return string
function process.quote(...)
  local words = { ... }
  for i, word in ipairs(words) do words[i] = "'" .. word:gsub("'", "'\\''") .. "'" end
  return table.concat(words, " ")
end

---The skoop under test, as a shell word.
process.skoop = process.quote(paths.skoop)

---@param path string
---@return string? contents
function process.read_file(path)
  local file <close> = io.open(path, "rb")
  return file and file:read "a"
end

---@param path string
---@param contents string
function process.write_file(path, contents)
  local file <close> = assert(io.open(path, "wb"))
  assert(file:write(contents))
end

---Runs a shell command, under a time limit that ends a hang.
---@param command string
---@param input? string its standard input
---@param seconds? integer the limit; 300 if left out
---@return { status: integer, out: string, err: string }
function process.run(command, input, seconds)
  local input_path, error_path = os.tmpname(), os.tmpname()
  process.write_file(input_path, input or "")
  local line = ("timeout -k 5 %d sh -c %s <%s 2>%s"):format(seconds or 300, process.quote(command), input_path,
    error_path)
  local pipe = assert(io.popen(line))
  local result = { out = pipe:read "a" }
  result.status = select(3, pipe:close())
  result.err = process.read_file(error_path)
  os.remove(input_path)
  os.remove(error_path)
  return result
end

---Makes an empty folder, and returns its path and a function that removes it.
---@return string
---@return function
function process.scratch_folder()
  local folder = process.run("mktemp -d").out:match "[^\n]+"
  return folder, function() os.execute("rm -rf " .. process.quote(folder)) end
end

return process
