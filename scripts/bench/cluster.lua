-- How far the Van der Pol experiment should scale, from its traffic and from the time that every rank repeats:
--     mpirun -n 2 build/skoop --threads 1 scripts/bench/cluster.lua
-- Times are rank 0's processor time, so the ranks need a processor each.
local host = require "skoop.host"
local sk = require "skoop"
local systems = require "scripts.bench.systems"

local ranks = require("skoop.core").settings().ranks
assert(ranks > 1 and sk.threads() == 1, "run this under mpirun -n 2, with --threads 1")

-- The network assumed, 10 Gbit/s Ethernet: bytes a second, and seconds a message.
local BANDWIDTH, LATENCY = 1.25e9, 30e-6
local CORES_A_RANK = 16

local function measure(paths)
  local start = os.clock()
  local exchanges, bytes = host.traffic()
  local data = systems.job { paths = paths, h = 0.1, seed = 1 }
  local exchanges_after, bytes_after = host.traffic()
  local simulated = os.clock()
  tostring(sk.dmd(data))
  return {
    paths = paths, exchanges = exchanges_after - exchanges, bytes = bytes_after - bytes,
    ensemble = simulated - start, rest = os.clock() - simulated,
  }
end

-- With 128 paths the ensemble is nearly all set-up and merging, which no rank is spared.
local least, runs = measure(128), { measure(1000), measure(10000), measure(100000) }
local most = runs[#runs]
local a_path = (most.ensemble - least.ensemble) / (most.paths - least.paths)

print "| paths | divided work | repeated work | exchanges | bytes | speed-up on 16 cores | 64 | 256 | 1024 |"
print "|---|---|---|---|---|---|---|---|---|"
for _, run in ipairs(runs) do
  local divided = a_path * run.paths * ranks
  local repeated = math.max(0, least.ensemble - a_path * least.paths) + run.rest
  local speedups = {}
  for i, cores in ipairs { 16, 64, 256, 1024 } do
    -- A large all-reduce sends its buffer twice, in 2 log2(nodes) messages; the meeting before it takes log2(nodes).
    local nodes = cores / CORES_A_RANK
    local network = 2 * (1 - 1 / nodes) * run.bytes / BANDWIDTH + 3 * math.log(nodes, 2) * run.exchanges * LATENCY
    speedups[i] = ("%.0f"):format((divided + repeated) / (divided / cores + repeated + network))
  end
  print(("| %d | %.1f s | %.2f s | %d | %.0f MB | %s |"):format(run.paths, divided, repeated, run.exchanges,
    run.bytes / 1e6, table.concat(speedups, " | ")))
end
