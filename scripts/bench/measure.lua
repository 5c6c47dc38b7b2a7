-- Clocks, and commands run for their output. Every time is the least of several, since noise only adds.
local measure = {}

---The numbers that a command prints.
function measure.numbers(command)
  local pipe, numbers = assert(io.popen(command)), {}
  for word in pipe:read("a"):gmatch "%S+" do numbers[#numbers + 1] = tonumber(word) end
  assert(pipe:close(), "failed: " .. command)
  return table.unpack(numbers)
end

---The wall-clock seconds that f takes.
function measure.wall(f, ...)
  local start = measure.numbers "date +%s.%N"
  f(...)
  return measure.numbers "date +%s.%N" - start
end

---The processor seconds that f takes.
function measure.processor(f, ...)
  local start = os.clock()
  f(...)
  return os.clock() - start
end

---Calls the timers in turn, some rounds over, so that a slow spell hits all alike. Returns the least of each.
function measure.least(rounds, ...)
  local timers, best = { ... }, {}
  for _ = 1, rounds do
    for k, timer in ipairs(timers) do best[k] = math.min(best[k] or math.huge, (timer())) end
  end
  return table.unpack(best)
end

---A ratio with its target, which is a floor unless `at_most`.
function measure.verdict(ratio, target, at_most)
  local met = at_most and ratio <= target or not at_most and ratio >= target
  return ("%.2f (%s %g: %s)"):format(ratio, at_most and "<=" or ">=", target, met and "met" or "MISSED")
end

return measure
