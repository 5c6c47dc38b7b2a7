-- Seven Lennard-Jones discs in a plane, held together by a weak trap. How fast does the cluster change its shape?
-- It takes about half a minute.
local sk = require "skoop"

local DISCS = 7

local function squared_distance(x, i, j)
  return (x[2 * i - 1] - x[2 * j - 1]) ^ 2 + (x[2 * i] - x[2 * j]) ^ 2
end

-- Disc i is at (x[2 i - 1], x[2 i]).
local cluster = sk.sde {
  dim = 2 * DISCS,
  params = { temperature = 0.2, trap = 0.3 },
  diffusion = function(_, p) return math.sqrt(2 * p.temperature) end,
  drift = function(x, p)
    local force = {}
    for k = 1, 2 * DISCS do force[k] = -p.trap * x[k] end
    for i = 1, DISCS do
      for j = 1, i - 1 do
        local inverse = 1 / squared_distance(x, i, j)
        local push = 24 * inverse ^ 4 * (2 * inverse ^ 3 - 1)
        for axis = -1, 0 do
          local part = push * (x[2 * i + axis] - x[2 * j + axis])
          force[2 * i + axis] = force[2 * i + axis] + part
          force[2 * j + axis] = force[2 * j + axis] - part
        end
      end
    end
    return force
  end,
}

-- The sorted distances are the same for every place, angle and numbering of one shape. Sorting by min and max keeps
-- the function free of branches, and so fast.
local function sorted_distances(x)
  local d = {}
  for i = 1, DISCS do
    for j = 1, i - 1 do
      d[#d + 1] = math.sqrt(squared_distance(x, i, j))
      for k = #d, 2, -1 do d[k - 1], d[k] = math.min(d[k - 1], d[k]), math.max(d[k - 1], d[k]) end
    end
  end
  return d
end

-- The start is a hexagon with one disc at its centre.
local x0 = { 0, 0 }
for k = 1, 6 do
  table.insert(x0, 1.12 * math.cos(k * math.pi / 3))
  table.insert(x0, 1.12 * math.sin(k * math.pi / 3))
end

print(cluster:spectrum { x0 = x0, features = sorted_distances, tolerance = 0.02, seed = 1 })
