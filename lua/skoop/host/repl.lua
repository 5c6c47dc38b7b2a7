-- The read-eval-print loop. The host reads lines and makes the protected calls, during which alone Ctrl-C is heard.
local complete = require "skoop.host.complete"
local display = require "skoop.host.display"
local host = require "skoop.host"
local sk = require "skoop"

local stdout, stderr = io.stdout, io.stderr

---Each entry is a chunk of its own, where a local would die at once. One that starts an entry becomes a global.
---@param text string
---@return string
local function without_local(text)
  local declaration = text:match "^%s*local%s+(.*)"
  if not declaration then return text end
  if declaration:find "^function%s" then return declaration end
  local names, rest = declaration:gsub("^([%w_]+)%s*<const>", "%1"):match "^([%w_,%s]+)(.*)"
  if names and rest:find "^=" then return names .. rest end
  local only_names = rest == "" and not names:find "[%w_]%s+[%w_]" and not names:find ",%s*$"
  return only_names and names .. " = nil" or text
end

---@param text string
---@return function? chunk
---@return string? reason
---@return boolean? unfinished whether more lines could complete it
local function compile(text)
  local chunk, as_expression = load("return " .. text, "=stdin", "t", _G)
  if chunk then return chunk end
  local reason
  chunk, reason = load(without_local(text), "=stdin", "t", _G)
  if chunk then return chunk end
  return nil, reason, as_expression:find "<eof>$" ~= nil and not as_expression:find "<eof> expected"
    or reason:find "near <eof>$" ~= nil
end

---@param ... any
local function show(...)
  if select("#", ...) == 0 then return end
  if rawequal(..., sk.help) then
    sk.help()
  else
    rawset(_G, "_", (...))
    stdout:write(display(...), "\n")
  end
end

---Runs the entries in a text, which has several if it was pasted, and stops at the first error.
---@param text string
---@return string? unfinished the last entry, if it needs more lines
local function run_entries(text)
  local lines, entry = {}, nil
  for line in (text .. "\n"):gmatch "(.-)\n" do
    lines[#lines + 1] = line
  end
  for i, line in ipairs(lines) do
    entry = entry and entry .. "\n" .. line or line
    local following = (lines[i + 1] or ""):gsub("^%s*%-%-.*", "")
    local continues = following:find "^%s*[-+*/^.:]" or following:find "^%s*and%s" or following:find "^%s*or%s"
    if not continues then
      local chunk, reason, unfinished = compile(entry)
      if not unfinished then
        entry = nil
        if not chunk then stderr:write(reason, "\n") end
        if not chunk or not host.call(chunk, show) then return nil end
      end
    end
  end
  return entry
end

---Runs until the input ends.
return function()
  local unfinished
  while true do
    local line, cancelled = host.read_line(unfinished and ">> " or "> ", complete)
    if line then
      local text = unfinished and unfinished .. "\n" .. line or line
      unfinished = run_entries(text)
      if not unfinished and text:find "%S" then host.remember(text) end
    elseif unfinished then
      if not cancelled then stderr:write(select(2, compile(unfinished)), "\n") end
      unfinished = nil
    elseif not cancelled then
      break
    end
  end
end
