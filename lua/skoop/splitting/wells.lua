-- The wells of a system: its attractors, how often plain paths pass between them, and the states within each.
local Paths = require "skoop.splitting.paths"
local cloud = require "skoop.survey.cloud"
local coordinates = require("skoop.survey.view").coordinates
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"

local choose, operations = core.select, core.operations

-- Times are in relaxation times. A state is cooled for this long, to see which attractor it belongs to.
local COOLING = 4

-- Plain paths from each well: so many, for up to this long. So many passages connect two wells, which is a rate of 5e-5
-- each way. Below that the learned method takes long, or fails.
local CENSUS_PATHS, CENSUS_TIME, CONNECTING = 256, 256, 3

-- A well that is left sooner than this is only a stage on the way between others.
local SHORTEST_LIFE = 16

-- The states of a well are taken from each path this many times, a relaxation time apart. So many of
-- them are enough to fit a few hundred features.
local SAMPLES, SOME_STATES = 8, 1024

-- Whitening costs the square of the dimension at every look at a walker.
local MOST_DIM = 1000

---@class skoop.Well
---@field number integer among the attractors
---@field name string for messages
---@field orbit skoop.Array the attractor's states
---@field warm skoop.Array states near them
---@field paths skoop.Array where the plain paths from it are now
---@field labels skoop.Array[] of those paths, at each of the census's times
---@field states skoop.Array a sample of the law within it, if it is deep
---@field some skoop.Array fewer of those, to fit an eigenfunction on or to stand for the stationary law
---@private

---@class skoop.Wells
---@field paths skoop.SplittingPaths
---@field all skoop.Well[]
---@field relaxation number the time in which a state forgets itself within its well
---@field times number[] at which the plain paths have been seen, in relaxation times
---@field is_still boolean whether cooling removes all that is random
---@field private nearest fun(states: skoop.Array): skoop.Array
---@private
local Wells = {}
Wells.__index = Wells
Wells.SHORTEST_LIFE = SHORTEST_LIFE

---The slowest of the linearised drifts, within what the paths' own lag allows.
---@param attractors skoop.Attractor[]
---@param lag number
---@return number
local function relaxation_of(attractors, lag)
  local longest = lag / 4
  for _, attractor in ipairs(attractors) do
    longest = math.max(longest, attractor.rates and -1 / attractor.rates.re:max() or 2 * lag)
  end
  return math.min(longest, 4 * lag)
end

---A function from states to the numbers of the nearest attractors, which is 0 for a state that is NaN.
---@param paths skoop.SplittingPaths
---@param all skoop.Well[]
---@return fun(states: skoop.Array): skoop.Array
local function classifier(paths, all)
  local view = paths.sampler.view
  local chart = paths:tabulator(function(graph, x) return coordinates(view, graph, x) end)
  local pooled = chart(core.concat(lists.of(#all, function(k) return all[k].warm end), 1))
  local variances = dense.squares(pooled - pooled:mean(1)) / #pooled
  local weights = 1 / (variances + operations.eq(variances, 0))
  return paths:tabulator(function(graph, x)
    local u, least, label = coordinates(view, graph, x), math.huge, 0
    for _, well in ipairs(all) do
      for _, state in ipairs(chart(well.orbit):totable()) do
        local square = 0
        for i, at in ipairs(state) do square = square + (u[i] - at) ^ 2 * weights[i] end
        local is_nearer = operations.lt(square, least)
        least, label = choose(is_nearer, square, least), choose(is_nearer, well.number, label)
      end
    end
    return { label }
  end)
end

---@param paths skoop.SplittingPaths
---@param landscape skoop.Landscape
---@return skoop.Wells
local function new(paths, landscape)
  local self = setmetatable({ paths = paths, all = {}, times = {}, is_still = true }, Wells)
  self.relaxation = paths:round(relaxation_of(landscape.attractors, paths.lag))
  for _, attractor in ipairs(landscape.attractors) do
    local warm, orbit = dense.columns(attractor.warm, 1, paths.dim), dense.columns(attractor.states, 1, paths.dim)
    local starts = core.take_rows(orbit, core.range(CENSUS_PATHS) % #orbit)
    if attractor.kind == "region" and #warm > 0 then
      self.is_still, orbit = false, warm:mean(1):reshape(1, paths.dim)
    end
    table.insert(self.all, { number = #self.all + 1, name = attractor.name, orbit = orbit, paths = starts, warm = warm,
      labels = {} })
  end
  self.nearest = classifier(paths, self.all)
  return self
end

---@param problem skoop.Problem
---@param least integer attractors
---@return skoop.Wells?
---@return string? objection
local function find(problem, least)
  if not problem.survey:mixing() then
    return nil, "paths from x0 come to rest, or never settle into a stationary law"
  end
  local landscape = problem.survey:landscape()
  if #landscape.attractors < least then
    return nil, ("%s attractor was found"):format(landscape.attractors[1] and "only one" or "no")
  end
  local paths = Paths.new(problem)
  if paths:has_memory() then return nil, "a path carries more than its state" end
  return new(paths, landscape)
end

---The wells of a problem, or why splitting does not suit it.
---@param problem skoop.Problem
---@param least integer the attractors that are needed
---@return skoop.Wells?
---@return string? objection
function Wells.of(problem, least)
  local model = problem.model
  if not model:is_random() then return nil, "the system has no noise" end
  if model:is_timed() then return nil, "the system depends on time" end
  if model:has_rule "absorb" then return nil, "its paths are absorbed" end
  if model.dim > MOST_DIM then return nil, ("the state has more than %d coordinates"):format(MOST_DIM) end
  for _, source in ipairs(model.sources) do
    if source.noise.is_process then return nil, ("its noise %s has memory"):format(source.noise) end
  end
  local ok, wells, objection = errors.try(find, problem, least)
  if ok then return wells, objection end
  if objection ~= "diverged" then error(wells, 0) end
  return nil, "its paths diverged"
end

---For each state, the number of the attractor that it cools into, or 0 if it is lost.
---@param states skoop.Array
---@return skoop.Array
function Wells:label(states)
  if self.is_still then states = self.paths:after(states, COOLING * self.relaxation, 0) end
  return self.nearest(states):reshape(#states)
end

---Follows the plain paths for as long again.
---@param wells skoop.Wells
local function extend_census(wells)
  local before = wells.times[#wells.times] or 0
  local now = math.max(2 * before, 2)
  local states = core.concat(lists.of(#wells.all, function(k) return wells.all[k].paths end), 1)
  states = wells.paths:after(states, (now - before) * wells.relaxation)
  local labels = wells:label(states):reshape(#wells.all, CENSUS_PATHS)
  for k, well in ipairs(wells.all) do
    well.paths = dense.rows(states, (k - 1) * CENSUS_PATHS + 1, CENSUS_PATHS)
    table.insert(well.labels, labels[k])
  end
  table.insert(wells.times, now)
end

---1 for each plain path of a well that has been seen in another, else 0.
---@param well skoop.Well
---@param other skoop.Well
---@return skoop.Array
local function visits(well, other)
  local seen = 0
  for _, labels in ipairs(well.labels) do seen = operations.max(seen, operations.eq(labels, other.number)) end
  return seen
end

---Whether there is a well that plain paths lead to from every other.
---@param wells skoop.Wells
---@return boolean
local function is_connected(wells)
  for _, last in ipairs(wells.all) do
    local reached, is_reached = { last }, { [last] = true }
    for _, known in ipairs(reached) do
      for _, well in ipairs(wells.all) do
        if not is_reached[well] and visits(well, known):sum() >= CONNECTING then
          reached[#reached + 1], is_reached[well] = well, true
        end
      end
    end
    if #reached == #wells.all then return true end
  end
  return false
end

---Whether plain paths pass often enough to show the slowest rate.
---@return boolean
function Wells:are_connected()
  repeat
    extend_census(self)
    if is_connected(self) then return true end
  until self.times[#self.times] >= CENSUS_TIME
  return false
end

---The mean time in which plain paths get from a well into one of some others, from the share that has at each time.
---@param wells skoop.Wells
---@param well skoop.Well
---@param others skoop.Well[] it may be among them
---@return number # in relaxation times
local function life_of(wells, well, others)
  local staying, spent = core.zeros { CENSUS_PATHS } + 1, 0
  for k, labels in ipairs(well.labels) do
    local before = staying:sum()
    for _, other in ipairs(others) do
      if other ~= well then staying = staying * (1 - operations.eq(labels, other.number)) end
    end
    spent = spent + (before + staying:sum()) / 2 * (wells.times[k] - (wells.times[k - 1] or 0))
  end
  return spent / (CENSUS_PATHS - staying:sum())
end

---States within a well, from its plain paths that are not in another.
---@param wells skoop.Wells
---@param well skoop.Well
---@param deep skoop.Well[]
---@return skoop.Array
local function states_of(wells, well, deep)
  local starts = dense.where(well.paths, operations.eq(well.labels[#well.labels], well.number))
  if #starts == 0 then starts = well.warm end
  starts = core.take_rows(starts, core.range(CENSUS_PATHS) % #starts)
  local states = wells.paths:follow(starts, SAMPLES * wells.relaxation, SAMPLES)
  local labels = wells:label(states:slice(nil, -1))
  local stays = operations.lt(0, labels)
  for _, other in ipairs(deep) do
    if other ~= well then stays = stays * (1 - operations.eq(labels, other.number)) end
  end
  return cloud.flat(dense.where(states, stays))
end

---The wells that hold a path for long, each with its `states`. The others are dropped one at a time, the briefest
---first, so that of two that keep exchanging paths one remains.
---@return skoop.Well[] deep
---@return number memory the longest time for which a dropped well, or a relaxation, holds a path
function Wells:deep()
  while (self.times[#self.times] or 0) < SHORTEST_LIFE / 2 do extend_census(self) end
  local deep, memory = lists.copy(self.all), 1
  while true do
    local briefest, least = nil, SHORTEST_LIFE
    for k, well in ipairs(deep) do
      local life = life_of(self, well, deep)
      if life < least then briefest, least = k, life end
    end
    if not briefest then break end
    table.remove(deep, briefest)
    memory = math.max(memory, least)
  end
  for _, well in ipairs(deep) do
    well.states = states_of(self, well, deep)
    well.some = cloud.some(well.states, SOME_STATES)
  end
  return deep, memory * self.relaxation
end

return Wells
