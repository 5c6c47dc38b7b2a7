-- Scores sys:spectrum on random systems with known rates: the table in docs/trust.md.
-- From the repository's root: scripts/run.sh --quiet scripts/bench/random_systems.lua [CASES [FIRST SEED [PATTERN]]]
-- It fails if any answer is wrong.
local families = require "scripts.bench.random.families"
local judge = require "scripts.bench.random.judge"

local cases, first = math.tointeger(tonumber(arg[1] or 5)), math.tointeger(tonumber(arg[2] or 1))
assert(cases and first, "the number of cases and the first seed must be whole numbers")

print "| family | right | declined | wrong | trusted rates within their radii | seconds each |"
print "|---|---|---|---|---|---|"
local wrong = 0
for _, family in ipairs(families) do
  if family.name:find(arg[3] or "") then
    local counts, start, covered, trusted = { right = 0, declined = 0, wrong = 0 }, os.clock(), 0, 0
    for seed = first, first + cases - 1 do
      local verdict, remark, misses = judge(family, seed)
      counts[verdict], trusted = counts[verdict] + 1, trusted + #misses
      for _, miss in ipairs(misses) do covered = covered + (miss <= 1 and 1 or 0) end
      if verdict ~= "right" then
        io.stderr:write(("%s, seed %d, %s: %s\n"):format(family.name, seed, verdict, remark))
      end
    end
    print(("| %s | %d | %d | %d | %d of %d | %.2g |"):format(family.name, counts.right, counts.declined, counts.wrong,
      covered, trusted, (os.clock() - start) / cases))
    io.stdout:flush()
    wrong = wrong + counts.wrong
  end
end
assert(wrong == 0, wrong .. " answers are wrong")
