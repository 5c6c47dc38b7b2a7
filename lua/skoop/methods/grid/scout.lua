-- Where a process lives. Paths with its own noise give its typical states; much hotter ones, cooled again, find the
-- wells that those miss; and the coolest paths that join all wells outline the domain.
local Region = require "skoop.methods.grid.region"
local Walk = require "skoop.methods.grid.walk"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"

-- Paths, and the most steps of each in one round, on the tape and in plain Lua.
local EFFORT = { [false] = { paths = 64, most_steps = 1 << 17 }, [true] = { paths = 16, most_steps = 1 << 12 } }
-- Steps in which the step itself grows to its size; steps of the first round; samples of a path in a round.
local WARM_UP, FIRST_ROUND, SAMPLES = 256, 128, 128
-- Samples of each of some 450 implicit paths, which makes about as many as those of a round.
local STIFF_SAMPLES = 16
-- Paths have settled when their spread changes by less than this factor in a round of twice the steps. Free diffusion
-- changes it by 1.41.
local SETTLED = 1.2
-- Paths at temperature T visit densities down to about exp(-8 T) of the peak.
local TEMPERATURES, HOTTEST = { 2.5, 7, 20, 60, 180 }, 400
-- A way out that only paths hotter than this find is too rare to matter.
local TELLING = 7
-- Paths that have come this much nearer to a singular limit than they started, or within rounding of it, will stay
-- there.
local COLLAPSED, ROUNDING = 1e-50, 1e-10
-- A cooled path this many bulks away is not in a well, but on its way out.
local STRAYED = 1e4
-- The way from the start is drawn with this many states a step, if it lengthens no axis by more than this factor.
local BETWEEN, DETOUR = 8, 2
-- The bulk of a coordinate leaves out this share at each end, as seen in this many states.
local TAIL, SORTED = 0.05, 512
-- It is then about this many standard deviations wide. Slopes are taken over this share of it.
local DEVIATIONS, NUDGE = 3.3, 1e-6
-- The growth of the coefficients is judged this many widths out. If there is none, the spacing stays even for so many.
local FAR, LATE_ONSET = 8, 100

local scout = {}

---@param states skoop.Array paths x samples x dim
---@return skoop.Array one a row
local function flat(states)
  return states:reshape(#states * states.shape[2], states.shape[3])
end

---@param states skoop.Array
---@param count integer
---@return skoop.Array at most so many, spread over them
local function some(states, count)
  return #states <= count and states
    or core.take_rows(states, core.range(count) * (#states / count + 0.618) // 1 % #states)
end

---@param states skoop.Array
---@return number[][] for each coordinate, the two ends of its bulk
local function bulk_of(states)
  states = some(states, SORTED)
  return lists.of(states.shape[2], function(i)
    local values = states:slice(nil, i):totable()
    table.sort(values)
    local cut = math.floor(TAIL * #values)
    return { values[1 + cut], values[#values - cut] }
  end)
end

---1 where a coordinate has all but reached a singular limit, for a number or an array.
---@param process skoop.GridProcess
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
---@param process skoop.GridProcess
---@param states skoop.Array
---@return number[]
local function spreads(process, states)
  local widths = {}
  for i, ends in ipairs(bulk_of(states)) do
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
---@param walk skoop.GridWalk
---@param paths skoop.Array
---@param heat number
---@param steps integer
---@return skoop.GridRound? round the last
---@return skoop.Shortfall?
local function settle(walk, paths, heat, steps)
  local process, before, axis, change, calm = walk.process, nil, 1, 1, 0
  while steps <= EFFORT[process.is_plain or false].most_steps do
    local states
    paths, states = walk:run(paths, heat, steps, SAMPLES)
    if #walk:kept(paths) < #paths then
      return nil, { reason = "paths run off to infinity, so there is no stationary state", is_final = true }
    end
    local widths, worst = spreads(process, flat(states)), 1
    for i, width in ipairs(widths) do
      if not (width > 0 and width < math.huge) then
        return nil, { reason = ("x[%d] comes to rest, so there is no stationary density"):format(i) }
      end
      local ratio = before and width / before[i] or math.huge
      if math.max(ratio, 1 / ratio) > worst then worst, axis, change = math.max(ratio, 1 / ratio), i, ratio end
    end
    -- Once the spread has been seen to change, one calm round may be chance.
    calm = worst < SETTLED and calm + 1 or before and -1 or 0
    if calm > 0 then return { paths = paths, states = flat(states), steps = steps } end
    before, steps = widths, 2 * steps
  end
  return nil, { reason = (change > 1 and "x[%d] keeps spreading, so there is no stationary state, or it is far slower "
    .. 'than the rest; an angle needs bounds with the rule "wrap"'
    or "x[%d] keeps contracting, so there is no stationary density"):format(axis) }
end

---Where paths of many temperatures come to rest once they are cooled.
---@param walk skoop.GridWalk
---@param cold skoop.GridRound
---@return skoop.Array
---@return boolean has_lost whether some escaped
local function quench(walk, cold)
  local heats = dense.column(HOTTEST ^ ((core.range(#cold.paths) + 1) / #cold.paths))
  local ok, paths = errors.try(function()
    local hot = walk:run(cold.paths, heats, cold.steps, 1)
    return walk:kept((walk:run(hot, 1, 4 * cold.steps, 1)))
  end)
  local has_lost, collapsed, strayed = ok and #paths < #cold.paths, 0, 0
  paths = dense.columns(core.concat({ dense.rows(cold.paths, 1, 1), ok and paths or nil }, 1), 1, walk.process.dim)
  for i, ends in ipairs(bulk_of(cold.states)) do
    local values = paths:slice(nil, i)
    collapsed = collapsed + has_collapsed(walk.process, i, values)
    if ends[2] > ends[1] then
      strayed = strayed + core.operations.lt(STRAYED * (ends[2] - ends[1]), (values - ends[1]):abs())
    end
  end
  return core.take_rows(paths, core.grid_where(core.operations.eq(collapsed + strayed, 0))),
    has_lost or strayed ~= 0 and strayed:max() > 0
end

---How fast the linearised drift turns, in most of the states.
---@param process skoop.GridProcess
---@param states skoop.Array
---@param bulk number[][]
---@return number
local function rotation_of(process, states, bulk)
  local dim, turns = process.dim, {}
  local b = dense.columns(process:coefficients(states), 1, dim)
  local jacobians = core.concat(lists.of(dim, function(i)
    local step = core.zeros { dim }
    step[i] = process.limits[i].values and 0 or NUDGE * (bulk[i][2] - bulk[i][1])
    local change = dense.columns(process:coefficients(states + step), 1, dim) - b
    return (step[i] > 0 and change / step[i] or change):reshape(#states, 1, dim)
  end), 2)
  for k = 1, #states do
    if not core.find_nonfinite(jacobians[k]) then turns[#turns + 1] = core.eig(jacobians[k]).im:max() end
  end
  table.sort(turns)
  return turns[(3 * #turns + 3) // 4] or 0
end

---@param process skoop.GridProcess
---@param states skoop.Array
---@param bulk number[][]
---@return number pace the least rate at which a coordinate crosses its bulk; infinite if none drifts or diffuses
---@return number frequency of the fastest motion that may outlast the noise
local function pace_of(process, states, bulk)
  local values, pace, drifting, diffusing = process:coefficients(states), math.huge, 0, 0
  local frequency = process.dim > 1 and rotation_of(process, states, bulk) or 0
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

---The spacing may grow in proportion to the distance only where the coefficients keep up. Under a bounded drift, wide
---cells would be so slow to cross that they gave leading rates of their own.
---@param process skoop.GridProcess
---@param bulk number[][] gains the `onsets`
---@return skoop.GridBulk[]
local function with_onsets(process, bulk)
  local centre = lists.of(#bulk, function(i) return (bulk[i][1] + bulk[i][2]) / 2 end)
  for i, ends in ipairs(bulk) do
    ends.onsets = lists.of(2, function(side)
      ---@param widths number
      ---@return number rate at which a distance is crossed there
      ---@return number diffusion
      local function crossing(widths)
        local state, distance = lists.copy(centre), widths * (ends[2] - ends[1])
        state[i] = state[i] + (2 * side - 3) * distance
        local values = process:coefficients(core.to_array({ state }, "state"))[1]
        return math.abs(values[i]) / distance + values[i * #bulk + i] / distance ^ 2, values[i * #bulk + i]
      end
      local near, diffusion = crossing(1)
      return diffusion > 0 and crossing(FAR) < near * 2 / FAR and LATE_ONSET or 1
    end)
  end
  return bulk
end

---@param bulk number[][]
---@param cold number[][]
---@return boolean
local function has_strayed(bulk, cold)
  for i, ends in ipairs(bulk) do
    if ends[2] - ends[1] > STRAYED * (cold[i][2] - cold[i][1]) then return true end
  end
  return false
end

---The states that join the start to a region, if it lies outside and they cost few nodes: a forecast may begin there.
---@param region skoop.GridRegion
---@param path skoop.Array from the start
---@return skoop.Array?
local function approach_of(region, path)
  local start = core.to_array({ region.process.start }, "x0")
  if #region:inside(start) > 0 then return nil end
  if region.process.dim == 1 then return start end
  path = core.concat({ start, path }, 1)
  local shares = (core.range(BETWEEN) / BETWEEN):reshape(BETWEEN, 1, 1)
  local states = flat(path:slice { 1, -2 } * (1 - shares) + path:slice { 2 } * shares)
  for i, span in ipairs(region:with(states).spans) do
    if span.length > DETOUR * region.spans[i].length or not span.scale then return nil end
  end
  return not region.process.is_map and states or nil
end

---@class skoop.GridSurvey
---@field region skoop.GridRegion
---@field typical skoop.Array states
---@field pace number see pace_of; failing that, the rate of the steps
---@field frequency number
---@field approach? skoop.Array see approach_of
---@field is_leaky boolean whether hotter paths leave the region for good
---@private

---The rough paths are explicit, so on a stiff system they never settle. The engine's own implicit ones then outline it.
---@param process skoop.GridProcess
---@param problem skoop.Problem
---@return skoop.GridSurvey?
local function survey_if_stiff(process, problem)
  local sampler = require("skoop.methods.learned.sampler").new(problem)
  local found = require "skoop.methods.learned.explore" (sampler, problem.options.x0)
  if not (found and sampler.run.scheme and sampler.run.scheme.tolerance) then return nil end
  local hot = sampler:record(found.points,
    { dt = found.lag, steps = STIFF_SAMPLES, heat = math.sqrt(TEMPERATURES[1]), on_divergence = "keep", revive = true })
  local region = Region.new(process, with_onsets(process, bulk_of(found.points)), flat(hot))
  return { region = region, typical = found.points, is_leaky = false, pace = 1 / found.lag, frequency = 1 / found.lag }
end

---@param process skoop.GridProcess
---@param problem skoop.Problem
---@return skoop.GridSurvey?
---@return skoop.Shortfall?
function scout.survey(process, problem)
  local walk = Walk.new(process)
  local paths, approach = walk:run(walk:start(EFFORT[process.is_plain or false].paths), 1,
    process.is_map and 16 or WARM_UP,
    process.is_map and 16 or WARM_UP)
  local cold, shortfall = settle(walk, paths, 1, FIRST_ROUND * process.dim)
  if not cold then
    local may_be_stiff = not (shortfall.is_final or process.is_map or process.clock or process.is_plain)
    local ok, survey = errors.try(function() return may_be_stiff and survey_if_stiff(process, problem) end)
    return ok and survey or nil, shortfall
  end
  local wells, has_lost = quench(walk, cold)
  local typical = core.concat({ some(cold.states, 4 * #cold.paths), wells }, 1)
  local bulk, round, region, held, is_leaky = with_onsets(process, bulk_of(typical)), cold, nil, nil, false
  for _, heat in ipairs(TEMPERATURES) do
    local ok, hotter, why = errors.try(settle, walk, round.paths, heat, cold.steps // 2)
    is_leaky = ok and not hotter and why.is_final and heat <= TELLING
    if not (ok and hotter) or region and has_strayed(bulk_of(hotter.states), bulk) then break end
    local wider = Region.new(process, bulk, hotter.states)
    local inside = wider:inside(wells)
    if not region or #inside > #held or wider:meets "absorb" and not region:meets "absorb" then
      region, held = wider, inside
    end
    round = hotter
    if #held == #wells and (region:meets "absorb" or not process.model:has_rule "absorb")
      and (heat >= TELLING or not has_lost) then
      break
    end
  end
  region = region or Region.new(process, bulk, cold.states)
  held = held or region:inside(wells)
  if #held < #wells then
    typical = core.concat({ some(cold.states, 4 * #cold.paths), held }, 1)
    region = Region.new(process, with_onsets(process, bulk_of(typical)), region.cloud)
  end
  local survey = { region = region, typical = typical, is_leaky = is_leaky or #held < #wells }
  survey.pace, survey.frequency = pace_of(process, some(cold.states, 32), bulk_of(cold.states))
  if survey.pace == math.huge then survey.pace = 0.3 / cold.paths:slice(nil, -2):mean() end
  survey.approach = approach_of(region, approach[1])
  return survey
end

return scout
