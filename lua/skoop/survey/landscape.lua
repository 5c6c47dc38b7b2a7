-- The attractors of a system, and the bottlenecks where paths linger. Paths with far more noise than its own visit
-- every basin; states from all along them are then cooled, which is to follow them without noise.
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- One block of paths is followed to its end, and seen this many times on the second half of its way. The extent of a
-- cycle is then known to 1%.
local FOLLOWED, SAMPLES = 64, 64

-- Distances are in standard deviations of the paths from x0. Nearer than the first, two states are one; where cooling
-- cannot stop the noise, nearer than the second in each coordinate.
local SAME_POINT, SAME_REGION = 0.1, 3

-- Two orbits are one if their extents agree to this share, which allows for chaos. An orbit attracts if one that is
-- larger or smaller by three times that share returns to it.
local SAME_EXTENT = 0.1

-- Paths with the system's own noise start from each attractor: so many, but no more than the second in all.
-- They run for this length, in which they fill a well and few leave it.
local WARM_EACH, WARM_MOST, WARMING = 32, 256, 1 / 4

---How a landscape gets its paths. Each function takes states, one a row, and leaves out the paths that it loses.
---@class skoop.Thermostat
---@field heat? fun(states: skoop.Array): skoop.Array, boolean states along much noisier paths; whether some escaped
---@field cool fun(states: skoop.Array, length: number, samples: integer): skoop.Array paths x samples x dim, without
---noise. A length of 1 is some ten times what paths take to forget their start
---@field warm fun(states: skoop.Array, length: number): skoop.Array the states after a run with the true noise
---@field is_still boolean whether cooling removes all that is random
---@private

---@class skoop.Attractor
---@field kind "point"|"cycle"|"region" a cycle is any lasting motion, chaos too; a region is what stays under jumps
---@field states skoop.Array the point, or states along the orbit
---@field name string for messages
---@field warm skoop.Array states near it under the system's own noise
---@field rates? skoop.Array of a point in continuous time: the eigenvalues of the linearised drift
---@private

---@class skoop.Landscape
---@field attractors skoop.Attractor[]
---@field bottlenecks skoop.Array states that paths pass so slowly that a leading mode may live there
---@field has_way_out boolean whether some noisier paths never came back
---@field scale skoop.Array the standard deviation of each coordinate on paths from x0; 1 where there is none
---@field cold skoop.Array states of those paths
---@field process? skoop.Process that the states belong to
---@private

---@class skoop.LandscapeSearch
---@field process? skoop.Process unless the system is one of counts
---@field thermostat skoop.Thermostat
---@field cold skoop.Array states of paths from x0
---@field scale skoop.Array
---@private

---The states that are farther apart than some distance, the most isolated first.
---@param states skoop.Array
---@param scale skoop.Array
---@param distance number
---@return skoop.Array
local function distinct(states, scale, distance)
  if #states == 0 then return states end
  local scaled = states / scale
  local order = core.farthest_rows(scaled, math.min(FOLLOWED, #states))
  local picked, count = core.take_rows(scaled, order), 1
  while count < #picked and ((dense.rows(picked, 1, count) - picked[count + 1]) ^ 2):sum(2):min() > distance ^ 2 do
    count = count + 1
  end
  return core.take_rows(states, dense.head(order, count))
end

---The box round an orbit, in standard deviations.
---@param orbit skoop.Array
---@param scale skoop.Array
---@return { centre: skoop.Array, sides: skoop.Array, size: number }
local function extent_of(orbit, scale)
  local lower, upper = cloud.box(orbit / scale)
  return { centre = (lower + upper) / 2, sides = upper - lower, size = (upper - lower):norm() }
end

---@param a table an extent
---@param b table
---@return boolean
local function coincide(a, b)
  local slack = SAME_POINT + SAME_EXTENT * math.min(a.size, b.size)
  return (a.centre - b.centre):norm() <= slack and (a.sides - b.sides):norm() <= slack
end

---The second halves of cooled paths.
---@param search skoop.LandscapeSearch
---@param states skoop.Array
---@return skoop.Array paths x samples x dim
local function orbits_from(search, states)
  return search.thermostat.cool(states, 2, 2 * SAMPLES):slice(nil, { SAMPLES + 1 })
end

---Those of some moving orbits that draw in their neighbours. The rest are transients, such as a spiral that has hardly
---begun to close.
---@param search skoop.LandscapeSearch
---@param moving { orbit: skoop.Array, extent: table }[]
---@return skoop.Attractor[]
local function cycles_among(search, moving)
  local cycles = {}
  for _, found in ipairs(moving) do
    local centre = found.orbit:mean(1)
    local factors = core.to_array({ { 1 - 3 * SAME_EXTENT }, { 1 + 3 * SAME_EXTENT } }, "factors")
    local orbits = orbits_from(search, centre + (found.orbit[SAMPLES] - centre) * factors)
    for k = 1, #orbits do
      if coincide(found.extent, extent_of(orbits[k], search.scale)) then
        cycles[#cycles + 1] = { kind = "cycle", states = found.orbit }
        break
      end
    end
  end
  return cycles
end

---@param search skoop.LandscapeSearch
---@param states skoop.Array
---@return skoop.Attractor[]
local function as_regions(search, states)
  states = distinct(states, search.scale * math.sqrt(#search.scale), SAME_REGION)
  return lists.of(#states, function(k) return { kind = "region", states = dense.rows(states, k, 1) } end)
end

---A cooled path may come to a halt where the drift does not vanish: on a wall or a kink, its step shrinks to nothing.
---Noise sets it going again.
---@param search skoop.LandscapeSearch
---@param stuck skoop.Array
---@return skoop.Attractor[]
local function regions_among(search, stuck)
  return as_regions(search, search.thermostat.warm(stuck, 2))
end

---The attractors in which cooled paths end.
---@param search skoop.LandscapeSearch
---@param ends skoop.Array
---@return skoop.Attractor[]
local function attractors_of(search, ends)
  local orbits, groups = orbits_from(search, ends), {}
  for k = 1, #orbits do
    local extent, is_new = extent_of(orbits[k], search.scale), true
    for _, group in ipairs(groups) do is_new = is_new and not coincide(extent, group.extent) end
    if is_new then groups[#groups + 1] = { orbit = orbits[k], extent = extent } end
  end
  local points, moving, stuck = {}, {}, {}
  for _, group in ipairs(groups) do
    local last = dense.rows(group.orbit, SAMPLES, 1)
    local point, rates = search.process:stable_point(group.orbit:mean(1), search.scale)
    if group.extent.size > SAME_POINT then
      moving[#moving + 1] = group
    elseif not point or ((point - last) / search.scale):norm() > 1 then
      stuck[#stuck + 1] = last
    end
    for _, other in ipairs(points) do
      if point and ((point - other.states) / search.scale):norm() <= SAME_POINT then point = nil end
    end
    if point then points[#points + 1] = { kind = "point", states = point:reshape(1, #point), rates = rates } end
  end
  return lists.joined(points, cycles_among(search, moving), stuck[1] and regions_among(search, core.concat(stuck, 1)))
end

---Where paths stay that cooling cannot bring to rest. One that moves far between two looks is still on its way back.
---@param search skoop.LandscapeSearch
---@param ends skoop.Array
---@return skoop.Attractor[]
local function regions_of(search, ends)
  local scale = search.scale * math.sqrt(#search.scale)
  local paths = search.thermostat.cool(ends, 2, 2)
  ends = paths:slice(nil, 2)
  local moves = (((ends - paths:slice(nil, 1)) / scale) ^ 2):sum(2)
  return as_regions(search, dense.where(ends, operations.lt(moves, SAME_REGION ^ 2)))
end

---The states at which cooled paths are slower than just before and after. Against the noise's diffusion a, a drift b
---sweeps a mode away at the rate b^2 / 4a, so no slower mode lives where that is large.
---@param search skoop.LandscapeSearch
---@param paths skoop.Array paths x samples x dim
---@param fastest number the rate up to which modes matter
---@return skoop.Array
local function bottlenecks_of(search, paths, fastest)
  local count, samples, dim = table.unpack(paths.shape)
  local values = search.process:coefficients(cloud.flat(paths))
  local b, a = dense.columns(values, 1, dim), values:slice(nil, { dim + 1, -1, dim + 1 })
  local sweeping = (b * b / (4 * a + 1e-300)):sum(2):reshape(count, samples)
  local middle = sweeping:slice(nil, { 2, -2 })
  local beside = operations.min(sweeping:slice(nil, { 1, -3 }), sweeping:slice(nil, { 3 }))
  local ceiling = operations.min(sweeping:slice(nil, { 1, 1 }) / 2, fastest)
  local places = core.places(operations.lt(middle, operations.min(beside, ceiling)))
  local path = places // (samples - 2)
  local states = dense.take(cloud.flat(paths), path * samples + places % (samples - 2) + 1)
  -- Those from which the path goes nowhere are its attractor.
  local onwards = (((states - dense.take(paths:slice(nil, -1), path)) / search.scale) ^ 2):sum(2)
  return distinct(dense.where(states, operations.lt(SAME_POINT ^ 2, onwards)), search.scale, 1)
end

---@param search skoop.LandscapeSearch
---@param attractors skoop.Attractor[] each gains `warm` and `name`
local function warm_up(search, attractors)
  local each = math.min(WARM_EACH, WARM_MOST // math.max(#attractors, 1))
  for _, attractor in ipairs(attractors) do
    local starts = core.take_rows(attractor.states, core.range(each) * #attractor.states // each)
    attractor.warm = search.thermostat.warm(starts, WARMING)
    local dim = search.process and search.process.model.dim or #search.scale
    attractor.name = (attractor.kind == "cycle" and "the cycle through " or "the well at ")
      .. cloud.text(dense.head(attractor.states[1], dim))
  end
end

---@param search skoop.LandscapeSearch its scale is set here
---@param starts? skoop.Array further states to cool
---@param fastest? number the rate up to which bottlenecks matter; without it, none are sought
---@return skoop.Landscape
local function landscape(search, starts, fastest)
  local cold, thermostat = search.cold, search.thermostat
  local deviations = dense.deviations(cold)
  search.scale = deviations + operations.eq(deviations, 0)
  local hot, has_way_out = cold, false
  if thermostat.heat then hot, has_way_out = thermostat.heat(cold) end
  local candidates = core.concat({ cloud.some(cold, FOLLOWED // 2), hot, starts }, 1)
  local paths = thermostat.cool(candidates, 1, fastest and SAMPLES or 1)
  local ends = paths:slice(nil, -1)
  local farthest = cloud.STRAYED * math.max(starts and ((starts - cold:mean(1)) / search.scale):abs():max() or 1, 1)
  local is_near = operations.lt(((ends - cold:mean(1)) / search.scale):abs(), farthest)
  ends = dense.where(ends, operations.eq(is_near:sum(2), cold.shape[2]))
  local found = { attractors = {}, bottlenecks = dense.rows(cold, 1, 0), scale = search.scale, cold = cold,
    process = search.process, has_way_out = has_way_out or #ends < #candidates }
  if #ends == 0 then return found end
  if thermostat.is_still then
    found.attractors = attractors_of(search, distinct(ends, search.scale, SAME_POINT))
    if fastest then found.bottlenecks = bottlenecks_of(search, paths, fastest) end
  else
    found.attractors = regions_of(search, distinct(ends, search.scale, SAME_POINT))
  end
  warm_up(search, found.attractors)
  return found
end

return landscape
