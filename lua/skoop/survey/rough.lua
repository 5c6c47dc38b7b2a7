-- The motion of a process, from rough paths with its own noise or with more: where they settle, and at what pace.
local Walk = require "skoop.survey.walk"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local labels = require "skoop.values.labels"
local lists = require "skoop.engine.lists"

-- Paths, and the most steps of each in one round, on the tape and in plain Lua.
local EFFORT = { [false] = { paths = 64, most_steps = 1 << 17 }, [true] = { paths = 16, most_steps = 1 << 12 } }
-- Steps in which the step itself grows to its size; steps of the first round; samples of a path in a round.
local WARM_UP, FIRST_ROUND, SAMPLES = 256, 128, 128
-- Paths have settled when their spread changes by less than this factor in a round of twice the steps. Free diffusion
-- changes it by 1.41.
local SETTLED = 1.2
-- The hottest paths have a thousand times the noise, and so cross barriers of some million times its variance. Each
-- gives this many states to cool.
local HOTTEST, HOT_SAMPLES = 1e6, 3
-- A path far out may need a step this much smaller than those from x0, and finds its own in some thirty steps.
local CAUTION = 1e-3
-- Paths that have come this much nearer to a singular limit than they started, or within rounding of it, will stay
-- there.
local COLLAPSED, ROUNDING = 1e-50, 1e-10
-- A bulk is about this many standard deviations wide.
local DEVIATIONS = 3.3

local rough = {}

---1 where a coordinate has all but reached a singular limit, for a number or an array.
---@param process skoop.Process
---@param axis integer
---@param x any
---@return any
local function has_collapsed(process, axis, x)
  local count = 0 * x
  for side = 1, 2 do
    local limit = process.limits[axis][side]
    if limit and limit.rule == "singular" then
      count = count + core.operations.le(core.operations.abs(x - limit.at),
        COLLAPSED * math.abs(process.start[axis] - limit.at) + ROUNDING * math.abs(limit.at))
    end
  end
  return count
end

---The width of each bulk; beside a singular limit, on a logarithmic axis.
---@param process skoop.Process
---@param states skoop.Array
---@return number[]
local function spreads(process, states)
  local widths = {}
  for i, ends in ipairs(cloud.bulk(states)) do
    local limits, logarithmic = process.limits[i], nil
    for side = 1, 2 do
      local at = limits[side] and limits[side].rule == "singular" and limits[side].at
      if at then logarithmic = (logarithmic or 0) + math.abs(math.log((ends[2] - at) / (ends[1] - at))) end
    end
    widths[i] = limits.values and 1 or logarithmic or ends[2] - ends[1]
    if has_collapsed(process, i, core.to_array(ends, "bulk")):sum() > 0 then widths[i] = 0 end
  end
  return widths
end

---@class skoop.GridRound
---@field paths skoop.Array
---@field states skoop.Array
---@field steps integer
---@private

---Runs paths until their spread stays.
---@param walk skoop.Walk
---@param paths skoop.Array
---@param heat number
---@param steps integer
---@return skoop.GridRound? round the last
---@return skoop.Shortfall?
function rough.settle(walk, paths, heat, steps)
  local process, before, axis, change, calm = walk.process, nil, 1, 1, 0
  while steps <= EFFORT[process.is_plain or false].most_steps do
    local states
    paths, states = walk:run(paths, heat, steps, SAMPLES)
    if walk:is_kept(paths):min() == 0 then
      return nil, { reason = "paths run off to infinity, so there is no stationary state", is_final = true }
    end
    local widths, worst = spreads(process, cloud.flat(states)), 1
    for i, width in ipairs(widths) do
      if not (width > 0 and width < math.huge) then
        local name = labels.of(process.model.names, i)
        return nil, { reason = ("%s comes to rest, so there is no stationary density"):format(name) }
      end
      local ratio = before and width / before[i] or math.huge
      if math.max(ratio, 1 / ratio) > worst then worst, axis, change = math.max(ratio, 1 / ratio), i, ratio end
    end
    -- Once the spread has been seen to change, one calm round may be chance.
    calm = worst < SETTLED and calm + 1 or before and -1 or 0
    if calm > 0 then return { paths = paths, states = cloud.flat(states), steps = steps } end
    before, steps = widths, 2 * steps
  end
  return nil, { reason = (change > 1 and "%s keeps spreading, so there is no stationary state, or it is far slower "
    .. 'than the rest; an angle needs bounds with the rule "wrap"'
    or "%s keeps contracting, so there is no stationary density"):format(labels.of(process.model.names, axis)) }
end

---Rough paths as a landscape needs them.
---@param walk skoop.Walk
---@param steps integer in which paths forget their start several times over
---@param step number about the length of one
---@return skoop.Thermostat
function rough.thermostat(walk, steps, step)
  local process = walk.process
  local effort = EFFORT[process.is_plain or false]
  steps, step = math.min(steps, effort.most_steps // 4), CAUTION * step
  local drift_at = process.tabulator(process.dim, function(graph, x) return process:drift(graph, x) end)
  ---@param paths skoop.Array paths x samples x dim
  ---@return skoop.Array # without those that end far out, on a singular limit, or where the drift has no value
  local function kept(paths)
    local ends = paths:slice(nil, -1)
    local is_kept = walk:is_kept(ends) * process.finite_rows(drift_at(ends))
    for i = 1, process.dim do
      is_kept = is_kept * core.operations.eq(has_collapsed(process, i, ends:slice(nil, i)), 0)
    end
    return dense.where(paths, is_kept)
  end
  return {
    is_still = process:is_gaussian(),
    heat = function(cold)
      cold = cloud.some(cold, effort.paths)
      local heats = dense.column(HOTTEST ^ ((core.range(#cold) + 1) / #cold))
      local ends, states = walk:run(walk:start(cold, step), heats, steps, HOT_SAMPLES)
      states = cloud.flat(states)
      return cloud.flat(kept(states:reshape(#states, 1, process.dim))), walk:is_kept(ends):min() == 0
    end,
    cool = function(states, length, samples)
      return kept(select(2, walk:run(walk:start(states, step), 0, length * steps, samples)))
    end,
    warm = function(states, length)
      return cloud.flat(kept(select(2, walk:run(walk:start(states, step), 1, math.ceil(length * steps), 1))))
    end,
  }
end

---How fast the linearised drift turns, in most of the states.
---@param process skoop.Process
---@param states skoop.Array
---@param bulk number[][]
---@return number
local function rotation_of(process, states, bulk)
  local scale, turns = core.to_array(lists.of(#bulk, function(i) return bulk[i][2] - bulk[i][1] end), "bulk"), {}
  for k = 1, #states do
    local _, jacobian = process:linearise(states[k], scale + core.operations.eq(scale, 0))
    for i, limits in ipairs(process.limits) do
      if limits.values then jacobian[i] = 0 * scale end
    end
    if not core.find_nonfinite(jacobian) then turns[#turns + 1] = core.eig(jacobian).im:max() end
  end
  table.sort(turns)
  return turns[(3 * #turns + 3) // 4] or 0
end

---@param process skoop.Process
---@param states skoop.Array
---@param bulk number[][]
---@return number pace the least rate at which a coordinate crosses its bulk; infinite if none drifts or diffuses
---@return number frequency of the fastest motion that may outlast the noise
local function pace_of(process, states, bulk)
  local values, pace, drifting, diffusing = process:coefficients(states), math.huge, 0, 0
  local frequency = process.dim > 1 and not process.is_map and rotation_of(process, states, bulk) or 0
  for i, limits in ipairs(process.limits) do
    local deviation = (bulk[i][2] - bulk[i][1]) / DEVIATIONS
    local drift = values:slice(nil, i):abs():mean() / deviation
    local diffusion = values:slice(nil, i * process.dim + i):mean() / deviation ^ 2
    if i ~= process.clock and drift + diffusion > 0 and drift + diffusion < math.huge then
      pace, drifting, diffusing = math.min(pace, drift + diffusion), drifting + drift, diffusing + diffusion
      if limits[1] and limits[1].rule == "wrap" then frequency = math.max(frequency, drift) end
    end
  end
  -- In equilibrium the two are about equal. More drift than that carries paths round.
  return pace, math.max(frequency, drifting > 2 * diffusing and pace or 0)
end

---Paths from the start, until they have settled.
---@param process skoop.Process
---@return skoop.Motion?
---@return skoop.Shortfall?
function rough.motion(process)
  local walk, first = Walk.new(process), process.is_map and 16 or WARM_UP
  local starts = core.zeros { EFFORT[process.is_plain or false].paths, 1 } + core.to_array(process.start, "x0")
  local paths, approach = walk:run(walk:start(starts), 1, first, first)
  local motion, shortfall = rough.settle(walk, paths, 1, FIRST_ROUND * process.dim)
  if not motion then return nil, shortfall end
  motion.walk, motion.approach = walk, approach[1]
  motion.pace, motion.frequency = pace_of(process, cloud.some(motion.states, 32), cloud.bulk(motion.states))
  motion.step = motion.paths:slice(nil, -2):mean()
  if motion.pace == math.huge then motion.pace = 0.3 / motion.step end
  return motion
end

return rough
