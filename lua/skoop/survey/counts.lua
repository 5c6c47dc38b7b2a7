-- Where the paths of a reaction network settle, and how fast they move there. The rate equations are also
-- followed from far-flung states, to find the wells that a path from x0 would take too long to reach.
local Faults = require "skoop.engine.faults"
local Process = require "skoop.survey.process"
local bounds = require "skoop.engine.bounds"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local jumps = require "skoop.engine.jumps"
local lists = require "skoop.engine.lists"
local sources = require "skoop.engine.sources"

local operations, choose, lt = core.operations, core.select, conditions.lt

-- One block of paths, each seen this many times in the second half of its run: their range is about 3 deviations.
local PATHS, SAMPLES = 64, 16
-- A path relaxes in a few events for each molecule. It gets this many for each of the most that any path holds, within
-- these limits; the upper is some 0.1 s on the tape, and is divided by the last for callbacks that are not on it.
local EVENTS_EACH, LEAST_EVENTS, MOST_EVENTS, SLOWER = 40, 1 << 12, 1 << 18, 128
-- Starts are flung up to this many times the largest count that paths from x0 settle at, or than the second.
local REACH, LEAST_SCALE = 10, 100
-- The flung starts, and the strides of each for each reaction.
local STARTS, STRIDES = 24, 4
-- A step of the rate equations changes no count by more than this share. That takes it across 1e6 in 60 steps.
local STEP_SHARE, MOST_STEPS = 0.25, 150
-- They are at rest when a step of this many of their fastest times moves them by this many molecules. No step is
-- longer, or rounding would change the totals.
local LONGEST_STEP, AT_REST = 1e9, 0.01
-- Counts that the rate equations take this far beyond x0 are taken to grow for ever.
local RUNAWAY = 1e9
-- A path that slows down and then speeds up has passed a bottleneck, if its net rates were this share of the gross.
local BOTTLENECK = 0.1
-- The rate equations are linearised at this many of the states, for their pace; and not for more species than this.
local LINEARISED, MOST_SPECIES = 8, 100

local survey = {}

---Runs a chain whose step takes one reaction, picked in proportion to its weight, some times over.
---@param model skoop.Model
---@param points skoop.Array
---@param job table further fields
---@param step fun(writer: skoop.Writer, x: any[], rates: any[], sums: any[]): any[]
---@return skoop.Array # the states that were seen, one a row
local function run(model, points, job, step)
  local graph, seen = core.graph(), core.graph()
  local writer = { model = model, graph = graph, draws = sources.draws(graph), faults = Faults.new() }
  local x = lists.inputs(graph, 1, model.dim)
  local sums, rates = jumps.rates(model, graph, x, 0)
  job.step = { graph = graph, values = step(writer, x, rates, sums), slots = lists.range(1, model.dim) }
  job.observe = { graph = seen, values = lists.inputs(seen, 1, model.dim) }
  job.points, job.purpose, job.on_divergence, job.is_local = points, "pilot", "keep", true
  local values = core.record(job)
  return values:reshape(#points * values.shape[2] * values.shape[3], model.dim)
end

---One event. A path stays where it is rather than be absorbed, or go below 0.
---@param writer skoop.Writer
---@param x any[]
---@param _ any[]
---@param sums any[]
---@return any[]
local function event(writer, x, _, sums)
  local y, stays = jumps.take(writer, { sums = { sums }, level = writer.draws:uniform() * sums[#sums] }, 1, x, 0, true)
  for _, count in ipairs(y) do stays = conditions.either(stays, lt(count, 0)) end
  return conditions.choose_list(stays, x, y)
end

---@param model skoop.Model
---@param starts skoop.Array
---@param paths integer from each
---@param molecules number
---@return skoop.Array
local function relax(model, starts, paths, molecules)
  local most = MOST_EVENTS
  for _, kernel in ipairs(model.kernels) do
    if kernel.external and not kernel.is_native then most = MOST_EVENTS // SLOWER end
  end
  local events = math.min(math.max(EVENTS_EACH * molecules, LEAST_EVENTS), most)
  return run(model, starts, { paths = paths, steps = 2 * SAMPLES, first_sample = SAMPLES + 1,
    substeps = math.ceil(events / SAMPLES) }, event)
end

---States with the totals of a given one: a reaction that can happen is taken any number of times up to `reach`, or
---until a count or a bound runs out.
---@param model skoop.Model
---@param start skoop.Array
---@param reach number
---@return skoop.Array
local function fling(model, start, reach)
  local strides = STRIDES * #model.jumps
  return run(model, start, { paths = STARTS, steps = strides, first_sample = strides }, function(writer, x, rates)
    local picked, y = writer.draws:uniform() * #rates, x
    local times = operations.floor(operations.exp(writer.draws:uniform() * math.log(reach)))
    for k, jump in ipairs(model.jumps) do
      local own = choose(lt(0, rates[k]), times, 0)
      for i, change in ipairs(jump.change) do
        local wall = model.bounds[i][change < 0 and "lower" or "upper"]
        local limit = wall and wall.at or change < 0 and 0 or math.huge
        if change ~= 0 then own = operations.min(own, operations.floor((limit - x[i]) / change)) end
      end
      y = conditions.choose_list(lt(k - 1, picked), lists.of(#x, function(i) return x[i] + own * jump.change[i] end), y)
    end
    return y
  end)
end

---The rate equations near some states. Rates are read at whole counts only, and interpolated.
---@param model skoop.Model
---@param points skoop.Array
---@return ({ speed: skoop.Array, gross: skoop.Array, jacobian: skoop.Array }|false)[] false where they have no value
local function linearise(model, points)
  local dim, whole = model.dim, operations.floor(points)
  local changes = core.to_array(lists.of(#model.jumps, function(k) return model.jumps[k].change end), "changes")
  local around = whole:reshape(#points, 1, dim) + core.concat({ core.zeros { 1, dim }, dense.identity(dim) }, 1)
  -- These states may be ones that the network cannot be in, where a callback may fail.
  local rates = Process.tabulator(dim, function(graph, x)
    return (select(2, jumps.rates(model, graph, x, 0)))
  end)(around:reshape(#points * (dim + 1), dim))
  return lists.of(#points, function(k)
    local own = dense.rows(rates, (k - 1) * (dim + 1) + 1, dim + 1)
    if core.find_nonfinite(own) then return false end
    local speeds = dense.multiply(own, changes)
    local jacobian = (dense.rows(speeds, 2, dim) - speeds[1]):t()
    return { jacobian = jacobian, speed = speeds[1] + (jacobian * (points[k] - whole[k])):sum(2),
      gross = dense.multiply(own:abs(), changes:abs())[1] }
  end)
end

---One linearly implicit step of the rate equations, which are often stiff.
---@param path { x: skoop.Array, step: number?, share: number?, is_slowing: boolean?, is_faithful: boolean? }
---changed in place
---@param here { speed: skoop.Array, gross: skoop.Array, jacobian: skoop.Array }
---@param found { wells: skoop.Array[], pauses: skoop.Array[] } receives the state, if the path rests or lingers
---@return boolean goes_on
local function descend(path, here, found)
  local x, fastest = path.x, math.max(here.jacobian:abs():max(), (here.speed:abs() / (path.x + 1)):max(), 1e-200)
  local share = (here.speed:abs() / (here.gross + 1e-300)):max()
  if path.is_slowing and share > path.share and path.share < BOTTLENECK then table.insert(found.pauses, x) end
  path.is_slowing, path.share = share < (path.share or 0), share
  path.step = math.min(4 * (path.step or STEP_SHARE / fastest), LONGEST_STEP / fastest)
  -- A long implicit step goes to a zero of the rates even if that repels, and so would hide growth without end.
  local growth = path.is_faithful and core.eig(here.jacobian).re:max() or 0
  if growth > 0 then path.step = math.min(path.step, STEP_SHARE / (1 + STEP_SHARE) / growth) end
  while path.step * fastest > dense.epsilon do
    local move, condition = core.solve(dense.identity(#x) / path.step - here.jacobian, dense.column(here.speed))
    move = move:reshape(#x)
    if condition > 0 and (move:abs() / (x + 1)):max() <= STEP_SHARE and (x + move):min() > -AT_REST then
      path.x = operations.max(x + move, 0)
      if move:abs():max() > AT_REST or path.step * fastest < math.sqrt(LONGEST_STEP) then return true end
      break
    end
    path.step = path.step / 2
  end
  table.insert(found.wells, path.x)
  return false
end

---Finds where the rate equations rest or linger. Long implicit steps find saddles too, which does no harm.
---@param model skoop.Model
---@param starts skoop.Array
---@param found table see `descend`
---@return skoop.Array # where the first path ends
local function follow(model, starts, found)
  local paths = lists.of(#starts, function(k) return { x = starts[k] } end)
  local first = paths[1]
  first.is_faithful = true
  for _ = 1, MOST_STEPS do
    local points, moving = core.concat(lists.of(#paths, function(k) return paths[k].x end), 1), {}
    for k, here in ipairs(linearise(model, points:reshape(#paths, model.dim))) do
      local path = paths[k]
      local goes_on = here and descend(path, here, found)
      for _, wall in ipairs(goes_on and model.walls or {}) do
        -- The rate equations know no walls, so a path that passes one ends there.
        if bounds.depth(wall, path.x) < 0 then
          path.x[wall.axis], found.wells[#found.wells + 1], goes_on = wall.at, path.x, false
        end
      end
      moving[#moving + 1] = goes_on and path or nil
    end
    paths = moving
    if #paths == 0 then break end
  end
  return first.x
end

---@class skoop.CountSurvey
---@field near skoop.Array states that paths from x0 settle at
---@field wells skoop.Array points where the rate equations rest, and the last of `near`
---@field pauses skoop.Array points where they linger, and that one again
---@field flung skoop.Array x0, the user's starts, and far states that have the totals of x0
---@private

---@param model skoop.Model
---@param x0 skoop.Array
---@param starts? skoop.Array further states
---@return skoop.CountSurvey? # nil if the counts grow without bound
function survey.settle(model, x0, starts)
  local near = relax(model, x0, PATHS, x0:sum())
  -- Counts that have grown beyond what those events could relax get more.
  for _ = 1, 2 do
    if EVENTS_EACH * near:sum(2):max() > 2 * LEAST_EVENTS then
      near = relax(model, near:slice { SAMPLES, -1, SAMPLES }, 1, near:sum(2):max())
    end
  end
  local found = { wells = { near[#near] }, pauses = { near[#near] } }
  -- A stride may overshoot to where a callback fails.
  local ok, flung = errors.try(fling, model, x0, REACH * math.max(near:max(), x0:max(), LEAST_SCALE))
  flung = core.concat({ x0, starts or dense.rows(x0, 1, 0), ok and flung or nil }, 1)
  if model.dim <= MOST_SPECIES then
    local ending = follow(model, flung:copy(), found)
    if ending:max() > RUNAWAY + 2 * x0:max() then return nil end
  end
  for key, points in pairs(found) do found[key] = core.concat(points, 1):reshape(#points, model.dim) end
  found.near, found.flung = near, flung
  return found
end

---The pace of the rate equations at some states.
---@param model skoop.Model
---@param points skoop.Array
---@return number? slow a typical size of the slowest rate that is not 0
---@return number frequency the fastest of the rotations that outlast a radian
function survey.pace(model, points)
  local slow, frequency = {}, 0
  points = points:slice { 1, -1, #points // LINEARISED }
  for _, here in ipairs(model.dim <= MOST_SPECIES and linearise(model, points) or {}) do
    local values, least = here and core.eig(here.jacobian), math.huge
    for _, value in ipairs(values and values:totable() or {}) do
      if value:abs() * LONGEST_STEP > values:abs():max() then least = math.min(least, value:abs()) end
      if value.im > -value.re then frequency = math.max(frequency, value.im) end
    end
    for i, bound in ipairs(here and model.bounds or {}) do
      if bound.lower and bound.lower.rule == "wrap" then
        frequency = math.max(frequency, 2 * math.pi * math.abs(here.speed[i]) / (bound.upper.at - bound.lower.at))
      end
    end
    slow[#slow + 1] = least < math.huge and least or nil
  end
  table.sort(slow)
  return slow[(#slow + 1) // 2], frequency
end

return survey
