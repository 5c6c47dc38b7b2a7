-- How often the error radius of the first non-trivial eigenvalue covers the truth: the table in docs/dmd.md.
-- From the repository's root: scripts/run.sh scripts/bench/calibration.lua [SEEDS]. Fails if a tuned case falls short.
local calibration = require "scripts.bench.calibration_cases"

local seeds = math.tointeger(tonumber(arg[1] or 100))
assert(seeds and seeds > 0, "the number of seeds must be a whole number")

print("| group | system | snapshots | covered of " .. seeds .. " | missed, unmarked | RMS error | radius / RMS |")
print "|---|---|---|---|---|---|---|"
local short = 0
for _, group in ipairs { "tuned", "held out", "hard" } do
  for _, case in ipairs(calibration.cases) do
    if case.group == group then
      local result = calibration.calibrate(case, seeds)
      local ratio = result.median / result.rms
      print(("| %s | %s | %s | %d | %d | %.1e | %.1f |")
        :format(group, case.name, case.method, result.covered, result.unmarked, result.rms, ratio))
      io.stdout:flush()
      if group == "tuned" and (result.covered < 0.9 * seeds or ratio > 5) then short = short + 1 end
    end
  end
end
assert(short == 0, short .. " of the tuned cases fall short")
