-- Metastability: a particle in a double well hops rarely, and the spectrum says how rarely, from short runs alone.
--   scripts/run.sh scripts/examples/double_well.lua [FOLDER]      with a folder, it saves the result and a figure
local sk = require "skoop"

-- The potential x^4/4 - x^2/2 has wells at -1 and 1, and a barrier of 1/4 between them.
local sigma = 0.5
local well = sk.sde { dim = 1, drift = function(x) return x[1] - x[1] ^ 3 end, diffusion = sigma }

-- The slow eigenfunction is a smoothed step, which a constant and bumps fit better than polynomials do. Each path
-- runs for a time of 1, far less than it takes to hop.
local bumps = sk.dict.monomials { degree = 0 } .. sk.dict.rbf { centers = sk.linspace(-1.8, 1.8, 15), width = 0.3 }
local s = sk.dmd(well:pairs { observables = bumps, points = sk.linspace(-1.8, 1.8, 200), dt = 1, paths = 2000 })
print(s:filter(function(entry) return entry.index <= 4 end))

-- The first rate is 0, and its eigenfunction constant. The gap after the second is the mark of two metastable sets.
-- Hops either way even out the wells, so the second rate is twice that of hopping.
local slow = s[2]
print(("slow rate %.4f +- %.4f, the next %.2f"):format(slow.rate.re, slow.error or 0 / 0, s[3].rate.re))
print(("mean time between hops %.1f; Kramers' formula for weak noise gives %.1f"):format(-2 / slow.rate.re,
  math.pi * math.sqrt(2) * math.exp(0.5 / sigma ^ 2)))

-- Its eigenfunction is nearly constant in each well, and its sign tells them apart.
local phi = s:eigenfunction(slow) { -1, 0, 1 }
print(("its eigenfunction at -1, 0, 1: %.2f %.2f %.2f"):format(table.unpack((phi / phi[3]).re:totable())))

if arg[1] then sk.save(arg[1] .. "/double_well.npz", s) end
sk.plot.eigenfunction(s, { index = slow, lower = -1.6, upper = 1.6, file = arg[1] and arg[1] .. "/double_well.svg" })
