-- Under MPI every rank runs the whole script. This replaces those standard functions that would act on the world once
-- for each rank, or give the ranks different answers and so send them down different paths.
local host = require "skoop.host"
local sorted_keys = require("skoop.values.keys").sorted

local first = host.rank == 0
local open, tmpfile = io.open, io.tmpfile
local file_metatable = getmetatable(io.stdout)
local close = file_metatable.__index.close

---Plain values as Lua source, without loss.
---@param value any
---@return string
local function serialise(value)
  if type(value) ~= "table" then return ("%q"):format(value) end
  local fields = {}
  for key, item in next, value do
    fields[#fields + 1] = ("[%q]=%s"):format(key, serialise(item))
  end
  return "{" .. table.concat(fields, ",") .. "}"
end

---Calls `action` on the first rank once all ranks have come this far, and gives each of them its results or its error.
---@param action function
---@param ... any
---@return any ...
local function once(action, ...)
  -- The tracer watches through a hook for the functions that these replace; it must not take one for a constant.
  if debug.gethook() == "external hook" then error("a callback may not use the clock or write files under MPI", 2) end
  host.broadcast ""
  local text = host.broadcast(first and serialise(table.pack(pcall(action, ...))) or "")
  local results = load("return " .. text, "=results", "t", {})()
  if not results[1] then error(results[2], 2) end
  return table.unpack(results, 2, results.n)
end

---@param action function
---@return function
local function made_collective(action)
  return function(...) return once(action, ...) end
end

-- The open files that only the first rank really writes. For a pipe that was read, the results of closing it.
local shared = setmetatable({}, { __mode = "k" })

---A private file with the given contents.
---@param contents string
---@return file*
local function scratch_copy(contents)
  local file = assert(tmpfile())
  assert(file:write(contents))
  file:seek "set"
  return file
end

---Opens something for writing on the first rank, and a stand-in on the others.
---@param opener function
---@param name string
---@param mode string
---@return file*? file
---@return string? reason
---@return integer? code
local function open_for_writing(opener, name, mode)
  local file
  local contents, reason, code = once(function()
    local message, number
    file, message, number = opener(name, mode)
    if not file then return nil, message, number end
    if not mode:find "^[ra]%+" then return "" end
    local reader <close> = assert(open(name, "rb"))
    return reader:read "a"
  end)
  if not contents then return nil, reason, code end
  if not first then file = mode:find "%+" and scratch_copy(contents) or assert(open("/dev/null", "w")) end
  shared[file] = true
  return file
end

---A method of files, made collective for the shared ones so that no rank reads what is not yet written.
---@param method function
---@param closes boolean
---@return function
local function shared_method(method, closes)
  return function(file, ...)
    local state = shared[file]
    if not state or io.type(file) ~= "file" then return method(file, ...) end
    if closes and (not first or state ~= true) then close(file) end
    if closes and state ~= true then return table.unpack(state, 1, state.n) end
    return once(method, file)
  end
end

local unordered_pairs = pairs

---Lua hashes strings differently in each process, so its own order of keys would differ among the ranks.
---@param t table
---@return function
---@return any
---@return any
local function ordered_pairs(t)
  local iterator, state, start = unordered_pairs(t)
  if iterator ~= next or type(state) ~= "table" then return iterator, state, start end
  local keys, at = sorted_keys(state), 0
  return function()
    repeat
      at = at + 1
    until at > #keys or rawget(state, keys[at]) ~= nil -- a loop may clear fields as it goes
    if at <= #keys then return keys[at], rawget(state, keys[at]) end
  end, state, nil
end

local output, popen, randomseed, exit = io.output, io.popen, math.randomseed, os.exit
local methods, release = file_metatable.__index, file_metatable.__close
local release_together = shared_method(release, true)

local replacements = {
  [_G] = { pairs = ordered_pairs },
  [_ENV] = { pairs = ordered_pairs }, -- the library's own copy of the globals
  [methods] = { close = shared_method(close, true), flush = shared_method(methods.flush, false) },
  [file_metatable] = {
    -- An error may be this rank's alone.
    __close = function(file, failure) return (failure == nil and release_together or release)(file) end,
  },
  [math] = {
    randomseed = function(...)
      if select("#", ...) == 0 then return randomseed(once(randomseed)) end
      return randomseed(...)
    end,
  },
  [os] = {
    exit = function(status, ...)
      host.finish(math.tointeger(status) or (status == false and 1 or 0))
      exit(status, ...)
    end,
  },
  [io] = {
    open = function(name, mode)
      if type(mode) == "string" and mode:find "[wa+]" then return open_for_writing(open, name, mode) end
      return open(name, mode)
    end,
    output = function(target)
      if type(target) ~= "string" then return output(target) end
      local file, reason = io.open(target, "w")
      if not file then error("cannot open file " .. reason, 2) end
      return output(file)
    end,
    close = function(file) return methods.close(file or output()) end,
    flush = function() return output():flush() end,
    popen = function(command, mode)
      if mode and mode ~= "r" then return open_for_writing(popen, command, mode) end
      local contents, ending = once(function()
        local pipe = assert(popen(command))
        return pipe:read "a", table.pack(close(pipe))
      end)
      local file = scratch_copy(contents)
      shared[file] = ending
      return file
    end,
  },
}
for _, name in ipairs { "clock", "date", "execute", "remove", "rename", "time", "tmpname" } do
  replacements[os][name] = made_collective(os[name])
end
for library, functions in next, replacements do
  for name, replacement in next, functions do
    library[name] = replacement
  end
end
