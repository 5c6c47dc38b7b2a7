-- euler_once.lua SYSTEM PATHS STEPS prints what the baselines print, in a process whose instruction set can be chosen.
local systems = require "scripts.bench.systems"

systems.euler(arg[1], 64, 2)
local start = os.clock()
local mean = systems.euler(arg[1], tonumber(arg[2]), tonumber(arg[3]))
print(os.clock() - start, mean)
