-- How time and memory follow the threads and the sizes; one long path beside plain Lua; and the cost of Lua calls.
local measure = require "scripts.bench.measure"
local sk = require "skoop"
local systems = require "scripts.bench.systems"

local vdp, threads = systems.van_der_pol.system, sk.threads()

local function hankel(count, rows, cols, paths)
  return function()
    sk.threads(count)
    return measure.wall(vdp.hankel, vdp, {
      observables = function(x) return x[1] end, x0 = { 2, 0 }, dt = 0.1, rows = rows, cols = cols, paths = paths,
    })
  end
end

-- Processes that share nothing show what the second processor of this machine is worth.
local function processes(count)
  local command = "build/skoop --threads 1 scripts/bench/euler_once.lua van_der_pol 524288 1000 >/dev/null & "
  return function() return measure.wall(os.execute, command:rep(count) .. "wait") / count end
end

local one, two, alone, side_by_side = measure.least(9, hankel(1, 750, 250, 1000), hankel(2, 750, 250, 1000),
  processes(1), processes(2))
print(("two threads over one: %s; two independent processes: %.2f"):format(measure.verdict(one / two, 1.8),
  alone / side_by_side))

local base, paths, steps, rows = measure.least(5, hankel(1, 100, 200, 1024), hankel(1, 100, 200, 10240),
  hankel(1, 100, 2000, 1024), hankel(1, 1000, 200, 1024))
print(("ten times the paths %s, steps %s, rows %s"):format(measure.verdict(paths / base, 11, true),
  measure.verdict(steps / base, 11, true), measure.verdict(rows / base, 11, true)))
sk.threads(threads)

local function peak(count)
  return measure.numbers(([[build/skoop -e 'require("scripts.bench.systems").euler("van_der_pol", %d, 100)
    print(io.open("/proc/self/status"):read("a"):match "VmHWM:%%s*(%%d+)")']]):format(count)) / 1024
end
print(("peak memory: %.1f MB with 1e3 paths, %.1f MB with 1e6"):format(peak(1000), peak(1000000)))

-- The plain Lua is as lean as it can be: no callback, no table for the state, and both normals of each pair used.
local STEPS = 10000000
local function plain_lua()
  local sqrt, log, cos, sin, random = math.sqrt, math.log, math.cos, math.sin, math.random
  local u, v, us, vs, spare = 2, 0, {}, {}, nil
  for k = 1, STEPS do
    local z = spare
    if spare then
      spare = nil
    else
      local radius, angle = sqrt(-2 * log(1 - random())), 6.283185307179586 * random()
      z, spare = radius * cos(angle), radius * sin(angle)
    end
    u, v = u + 0.001 * v, v + 0.001 * (0.3 * (1 - u * u) * v - u) + 0.0031622776601683794 * z
    us[k], vs[k] = u, v
  end
  return us, vs
end
local function on_tape() vdp:simulate { x0 = { 2, 0 }, dt = 0.001, h = 0.001, steps = STEPS, scheme = "euler" } end
local ours, theirs = measure.least(3, function() collectgarbage(); return measure.processor(on_tape) end,
  function() collectgarbage(); return measure.processor(plain_lua) end)
print(("one path of 1e7 steps: %.2f s, plain Lua %.2f s, ratio %s"):format(ours, theirs,
  measure.verdict(theirs / ours, 3)))

sk.threads(1)
local function engine(name, count)
  local options = { x0 = { 2, 0 }, dt = 1, h = 0.001, steps = 1, scheme = "euler", paths = count, engine = name }
  return function() return measure.processor(vdp.expect, vdp, options) / count end
end
local tape, calls = measure.least(3, engine("tape", 65536), engine("lua", 256))
print(("Lua calls over the tape, on one thread: %.0f"):format(calls / tape))
