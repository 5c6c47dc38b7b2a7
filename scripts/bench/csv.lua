-- Reads CSV files of 10 and 100 MB, each in a process of its own. The time should grow as the size, and the memory
-- should stay under three times that of the array that results.
--   scripts/run.sh scripts/bench/csv.lua
local sk = require "skoop"

---@param field string of /proc/self/status
---@return number bytes
local function memory(field)
  local file <close> = assert(io.open "/proc/self/status")
  return 1024 * file:read("a"):match(field .. ":%s*(%d+)")
end

if arg[1] == "--measure" then
  local before, start = memory "VmRSS", os.clock()
  local a = sk.read(arg[2], { format = "csv" }):get()
  print(os.clock() - start, (memory "VmHWM" - before) / (8 * #a * (a.shape[2] or 1)))
  return
end

---@param count integer
---@param format string
---@return string
local function numbers(count, format)
  local cells = {}
  for j = 1, count do cells[j] = format:format(math.random() * 200 - 100) end
  return table.concat(cells, ",")
end

local layouts = {
  { "5 columns of 17 digits", function() return numbers(5, "%.17g") end },
  { "5 columns of 2 decimals", function() return numbers(5, "%.2f") end },
  { "a date and a number", function() return "2021-05-03 10:00:00," .. numbers(1, "%.4f") end },
  { "10000 columns", function() return numbers(10000, "%.6f") end },
}

---@param row fun(): string
---@param bytes number
---@return number seconds
---@return number memory as a multiple of the array's
local function measure(row, bytes)
  local path, block = os.tmpname(), ""
  while #block < 1e5 do block = block .. row() .. "\n" end
  local file = assert(io.open(path, "w"))
  for _ = 1, math.floor(bytes / #block + 0.5) do assert(file:write(block)) end
  assert(file:close())
  local child <close> = assert(io.popen(("%q %q --measure %q"):format(arg[-1], arg[0], path)))
  local seconds, ratio = child:read("n", "n")
  os.remove(path)
  return assert(seconds, "the reading failed"), ratio
end

math.randomseed(1)
print(("%-26s %8s %8s %11s %15s"):format("", "10 MB", "100 MB", "time ratio", "memory / array"))
for _, layout in ipairs(layouts) do
  local small, large, ratio = measure(layout[2], 1e7), measure(layout[2], 1e8)
  print(("%-26s %6.2f s %6.2f s %11.1f %15.2f"):format(layout[1], small, large, large / small, ratio))
end
