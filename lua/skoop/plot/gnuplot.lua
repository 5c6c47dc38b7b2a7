-- Runs gnuplot. The shell sees only the names of our temporary files, and a user's text only passes through `quote`.
local check = require "skoop.values.check"

local gnuplot = {}

---Where a plot without a file goes: the format that it is drawn in, and what shows it. A notebook replaces this.
---@type { format: string, show: fun(picture: string) }
gnuplot.screen = {
  format = "text",
  show = function(picture) io.stdout:write((picture:gsub(" +\n", "\n"):gsub("^\n+", ""):match "^.*%S" or ""), "\n") end,
}

local NOT_FOUND = 127 -- the shell's status for a missing command

---A gnuplot string that reads as `text`. All but letters and spaces become octal escapes, which gnuplot
---decodes only after it has looked for quotes, backticks, macros and line ends.
---@param text string
---@return string
function gnuplot.quote(text)
  while true do
    local valid, at = utf8.len(text)
    if valid then break end
    text = text:sub(1, at - 1) .. "?" .. text:sub(at + 1)
  end
  text = text:gsub("[\0-\9\11-\31\127]", " ")
  -- After a leading zero gnuplot 5 reads four digits, and gnuplot 6 three. So no digit may follow an escape.
  return '"' .. text:gsub("[^A-Za-z ]", function(c) return ("\\%03o"):format(c:byte()) end) .. '"'
end

---A temporary file that is removed when its variable goes out of scope.
---@return { path: string }
local function temporary()
  return setmetatable({ path = os.tmpname() }, { __close = function(self) os.remove(self.path) end })
end

---@param path string
---@return string
local function shell_word(path)
  return "'" .. path:gsub("'", "'\\''") .. "'"
end

---@param path string
---@return string text the last line that is not empty
local function last_line(path)
  local file <close> = io.open(path, "rb")
  return (file and file:read "a" or ""):match "([^\n]*%S)%s*$" or "no message"
end

---Runs a script and returns what it draws.
---@param script string
---@param caller string
---@return string bytes
function gnuplot.run(script, caller)
  local input <close> = temporary()
  local messages <close> = temporary()
  local file, why = io.open(input.path, "wb")
  if file then
    local _, unwritten = file:write(script)
    local _, unclosed = file:close()
    why = unwritten or unclosed
  end
  if why then check.fail("%s: cannot write a temporary file: %s", caller, why) end

  local command = ("gnuplot --default-settings %s 2>%s </dev/null"):format(shell_word(input.path),
    shell_word(messages.path))
  local pipe, refusal = io.popen(command, "r")
  if not pipe then check.fail("%s: cannot start gnuplot: %s", caller, refusal) end
  local picture = pipe:read "a"
  local ok, how, status = pipe:close()
  if how == "exit" and status == NOT_FOUND then
    check.fail("%s: plots are drawn by gnuplot, which was not found; install it (on Debian or Ubuntu: "
      .. "sudo apt-get install gnuplot-nox)", caller)
  elseif not ok or not picture or picture == "" then
    check.fail("%s: gnuplot failed (%s %s): %s", caller, how, status, last_line(messages.path))
  end
  return picture
end

return gnuplot
