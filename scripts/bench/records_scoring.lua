-- skoop scripts/bench/records_scoring.lua [FIRST_SEED [CASES [FAMILY ...]]]: counts the right, declined and wrong
-- answers of sk.data.spectrum on the random records of tests/records/families.lua. It fails if any is wrong.
local families = require "tests.records.families"
local sk = require "skoop"

local first, cases = tonumber(arg[1] or 1), tonumber(arg[2] or 20)
local total, trusted, inside = { right = 0, declined = 0, wrong = 0 }, 0, 0

for _, name in ipairs(arg[3] and { table.unpack(arg, 3) } or families.names) do
  local counts, remarks, slowest = { right = 0, declined = 0, wrong = 0 }, {}, 0
  for seed = first, first + cases - 1 do
    local case = families.draw(name, seed)
    local start = os.clock()
    local s = sk.data.spectrum(case.x, case.options)
    slowest = math.max(slowest, os.clock() - start)
    local verdict, remark, judged, covered = families.judge(case, s)
    counts[verdict], total[verdict] = counts[verdict] + 1, total[verdict] + 1
    trusted, inside = trusted + judged, inside + covered
    if verdict ~= "right" then remarks[#remarks + 1] = ("\n    seed %d, %s: %s"):format(seed, verdict, remark) end
  end
  print(("%-16s at most %5.2f s  %d right, %d declined, %d wrong%s"):format(name, slowest, counts.right,
    counts.declined, counts.wrong, table.concat(remarks)))
  io.stdout:flush()
end
print(("%d right, %d declined, %d wrong; %.0f%% of %d trusted rates inside their radii"):format(total.right,
  total.declined, total.wrong, 100 * inside / math.max(trusted, 1), trusted))
os.exit(total.wrong == 0)
