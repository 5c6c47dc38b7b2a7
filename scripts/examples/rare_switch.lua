-- How long a chain of coupled magnets keeps its direction, when that is about a million relaxation times.
--   scripts/run.sh scripts/examples/rare_switch.lua
local sk = require "skoop"

local SITES = 4

-- Each magnet has two stable directions, follows its neighbours, and feels a weak field.
local chain = sk.sde { dim = SITES, diffusion = 0.27, drift = function(x)
  local force = {}
  for i = 1, SITES do
    local left, right = x[math.max(i - 1, 1)], x[math.min(i + 1, SITES)]
    force[i] = x[i] - x[i] ^ 3 + 2 * (left - 2 * x[i] + right) + 0.15
  end
  return force
end }
local against_field = sk.zeros(SITES) - 1

-- The slowest rate is nearly that of turning towards the field.
local s = chain:spectrum { x0 = against_field, seed = 1 }
print(s)
print("lifetime", -1 / s[2].rate.re)

-- The same time, as the first passage of the mean direction beyond 0.8.
local function has_turned(x)
  local sum = 0
  for i = 1, SITES do sum = sum + x[i] end
  return sum / SITES >= 0.8
end
print("passage", chain:passage { x0 = against_field, to = has_turned, seed = 1 }.mean)
