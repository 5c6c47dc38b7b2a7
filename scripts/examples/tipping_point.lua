-- A tipping point: a slow push makes the left well shallow, and noise does the rest. How soon, and how surely?
--   scripts/run.sh scripts/examples/tipping_point.lua [FOLDER]      with a folder, it saves a table and a figure
local sk = require "skoop"

-- Without noise the left well would last until the push reaches 0.385.
local climate = sk.sde {
  dim = 1,
  params = { push = 0.15, sigma = 0.25 },
  drift = function(x, p) return x[1] - x[1] ^ 3 + p.push end,
  diffusion = function(_, p) return p.sigma end,
}
local function present(x) return x[1] <= -0.9 end
local function tipped(x) return x[1] >= 1 end

-- The slowest rate is that of tipping, since the way back takes far longer.
local s = climate:spectrum { x0 = { -1 } }
print(("slowest rate: %.6g, or one in %.1f units of time"):format(s[2].rate.re, -1 / s[2].rate.re))

-- The time itself is a little longer, as it includes the way down. Its spread is nearly its mean: the wait has almost
-- no memory, so a long calm says nothing of what comes next.
local wait = climate:passage { x0 = { -1 }, to = tipped }
print(("mean time to tip: %s, with a standard deviation of %.1f"):format(wait.mean, wait.sd.value))
print(("chance to last 20 and 200 units: %.3f, %.3f"):format(table.unpack(wait:survival() { 20, 200 }:totable())))

-- The committor is the chance to tip before coming back. It passes one half near the top of the barrier, at -0.15.
local crossing = climate:transition { x0 = { -1 }, from = present, to = tipped }
print(("committor at -0.5, -0.15, 0.2: %.3f %.3f %.3f"):format(table.unpack(crossing:committor() { -0.5, -0.15, 0.2 }
  :totable())))
print(("a crossing, once it comes, takes only %.1f units"):format(crossing.duration.value))

-- All three are very sensitive to the push, because it changes the barrier, which stands in an exponent.
local from_the_slope = climate:passage { x0 = { -0.3 }, to = { present, tipped } }
print "derivatives by the push"
print(("  of the rate: %s"):format(s:sensitivity("push")[2]))
print(("  of the mean time: %s"):format(wait:sensitivity("push")[1]))
print(("  of the committor at -0.3: %s"):format(from_the_slope:sensitivity("push")[4]))

local pushes = climate:passage { x0 = { -1 }, to = tipped, sweep = { param = "push", values = sk.linspace(0, 0.4, 9) } }
if arg[1] then sk.write(arg[1] .. "/tipping.csv", pushes) end
sk.plot.panels({ { "survival", wait }, { "committor", crossing }, { "sweep", pushes } },
  { file = arg[1] and arg[1] .. "/tipping.png" })
