-- The grid method: the generator of a small system as a sparse matrix, on lattices that grow until its leading rates
-- stay.
local Basis = require "skoop.methods.grid.basis"
local climb = require "skoop.methods.grid.ladder"
local core = require "skoop.core"
local density = require "skoop.methods.grid.density"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local modes = require "skoop.methods.grid.modes"
local outline = require "skoop.methods.grid.outline"

-- Axes that a lattice can have: those with a spacing, and all.
local MOST_AXES, MOST_WITH_DISCRETE = 3, 4
-- A mode that was not asked for is listed if its radius is within this share of its rate, or meets the goal.
local WORTH_LISTING = 1e-3
-- A mode whose radius is beyond this share of its rate may be none at all.
local UNRESOLVED = 0.1

-- A domain of one axis goes out to a distant start only if it has at most this many nodes.
local MOST_FAR_NODES = 1500

local grid = { restore = Basis.restore }

---@param problem skoop.Problem
---@return string?
function grid.objection(problem)
  local model, o = problem.model, problem.options
  if model.traits.is_counted then return require("skoop.methods.master").objection(problem) end
  if not model:is_random() then return "it has no noise" end
  if o.observables then return "a grid needs no observables" end
  local obstacle = model:why_no_semigroup(o.t0 or 0, model.period or o.dt or 1)
  if obstacle or #model.sources > 0 and not model.traits.is_discrete then return obstacle or "its noise has memory" end
  local is_forced, spaced = model.period and model:is_timed(), model.dim
  if is_forced and model.traits.is_discrete and math.abs((model.period / (o.dt or 1) + 0.5) % 1 - 0.5) > 1e-9 then
    return "its period is no whole number of steps"
  end
  for _ in pairs(model.levels or {}) do spaced = spaced - 1 end
  if is_forced and not model.traits.is_discrete then spaced = spaced + 1 end
  if spaced > MOST_AXES or model.dim + (is_forced and 1 or 0) > MOST_WITH_DISCRETE then
    return ("it has more than %d dimensions%s"):format(MOST_AXES, is_forced and ", time included" or "")
  end
  return nil
end

---@param ladder skoop.GridLadder
---@return skoop.GridMode? # of those asked for, the one furthest from its goal
local function worst_of(ladder)
  local rung, worst, most = ladder.best, nil, 0
  for k = rung and rung.first or 1, rung and rung.last or 0 do
    local mode = rung.modes[k]
    local excess = modes.radius(mode) / mode.unit / ladder:goal(mode)
    if excess > most then worst, most = mode, excess end
  end
  return worst
end

---Why the ladder ended short of its goal.
---@param ladder skoop.GridLadder
---@return skoop.Shortfall
local function shortfall_of(ladder)
  local rung, mode = ladder.best, worst_of(ladder)
  if ladder.stop == "edge" and mode then
    if rung.level.has_void then
      return { reason = "paths reach states at which the callbacks have no value; give the system bounds there" }
    elseif rung.is_leaking then
      return { is_final = true, reason = ("paths leave for good at a rate of %.3g, so there is no stationary state")
        :format(rung.leak * rung.modes[1].unit) }
    elseif mode.rate.re < 0 and mode.edge_error > mode.least_error then
      return { is_final = true, reason = ("the rate %.4g moves as the domain grows, so the spectrum seems to be "
        .. "continuous from about there"):format(mode.rate.re) }
    end
  elseif ladder.stop == "rounding" and mode then
    return { is_final = true, reason = mode.raw:abs() > mode.rounding
      and ("the tolerance is below rounding, which leaves a radius of %.2g"):format(modes.radius(mode))
      or ("a rate is too slow to tell from 0, within %.2g; give a tolerance"):format(modes.radius(mode)) }
  end
  local nodes = ladder.cost and ladder.cost.nodes
  if not nodes then return { reason = "even the coarsest grid is beyond the memory limit, or its jumps too costly" } end
  local radius = mode and modes.radius(mode)
  local reason = "the largest affordable grid, of %d nodes, leaves a radius of %.2g"
  if ladder.lacks_memory then
    reason = "a grid that is finer than %d nodes would be beyond the memory limit"
  elseif ladder.failures > 1 and ladder.failures >= ladder.lost then
    reason = "the search for the leading rates does not settle at %d nodes, as when the noise is too weak"
  elseif not mode or radius > UNRESOLVED * mode.rate:abs() then
    reason = "the noise is too weak for any affordable grid: the rates still move at %d nodes"
  elseif mode.order < modes.SLOW_ORDER then
    reason = "convergence is slow, as where coefficients are discontinuous or kinked: %d nodes leave a radius of %.2g"
  end
  return { reason = reason:format(nodes, radius) }
end

---The modes that were asked for, and those after them that are known well.
---@param ladder skoop.GridLadder
---@return skoop.GridMode[]
local function listed(ladder)
  local rung, count = ladder.best, ladder.best.last
  for k = count + 1, ladder.is_far and 0 or #rung.modes do
    local mode = rung.modes[k]
    if modes.radius(mode) > math.max(WORTH_LISTING * mode.rate:abs(), ladder:goal(mode) * mode.unit) then break end
    count = mode.is_counted and k or count
  end
  return table.move(rung.modes, 1, count, 1, {})
end

---The lattice of the state alone, at the time of the start.
---@param level skoop.GridLevel
---@return skoop.Lattice
---@return skoop.Array nodes of the level that it has, from 0
local function at_start(level)
  local whole, dim = level.lattice, level.process.model.dim
  local times = whole.axes[dim + 1] and #whole.axes[dim + 1].nodes or 1
  local nodes = core.grid_where(core.operations.eq(whole.cells % times, 0))
  local lattice = { axes = table.move(whole.axes, 1, dim, 1, {}), reach = whole.reach,
    cells = core.take_rows(dense.column(whole.cells), nodes):reshape(#nodes) / times }
  lattice.numbers, lattice.points = core.grid_nodes(lattice, lattice.cells)
  return lattice, nodes
end

---@param ladder skoop.GridLadder
---@return skoop.SpectrumSource
local function source_of(ladder)
  local rung, list = ladder.best, listed(ladder)
  local level, process = rung.level, rung.level.process
  local lattice, nodes = at_start(level)
  local rows = core.to_array(lists.of(#list, function(k) return list[k].index - 1 end), "modes")
  local right = core.concat(lists.of(#list, function(k)
    return dense.column(ladder.is_far and level:far_out(list[k].index) or level.modes.right[list[k].index])
  end), 2)
  right = core.take_rows(right, nodes):t()
  local left = core.take_rows(core.take_rows(level.modes.left, rows):t(), nodes):t()
  local rates, trust = core.zeros({ #list }, true), {}
  for k, mode in ipairs(list) do
    local is_loose = ladder.stop == "edge" and mode.edge_error > ladder:goal(mode) and mode.edge_error > 2 * rung.leak
    rates[k], trust[k] = mode.rate, { error = modes.radius(mode) }
    if k >= rung.first then
      trust[k].scale, trust[k].goal, trust[k].cause = mode.rate:abs(), ladder:goal(mode) * mode.unit, "moves with the grid"
      trust[k].fault = is_loose and "moves with the domain" or nil
    end
  end
  if rung.first == 2 and not rung.is_leaking then
    rates[1], trust[1].error = 0, 0
    right = core.concat({ core.zeros { 1, #nodes } + 1, dense.rows(right, 2, #list - 1) }, 1)
  end
  local source = Basis.source(lattice, right, left, function(weights) return density(process, lattice, weights) end)
  local shape = lists.of(#level.lattice.axes, function(i) return #level.lattice.axes[i].nodes end)
  source.rates, source.trust, source.dt = rates, trust, process.model.period or process.is_map and process.dt or nil
  source.origin = ("grid of %d nodes on %s"):format(#level.rim, Basis.describe(lattice))
  source.info = { rows = #level.rim, shape = shape, engine = process.is_plain and "lua" or "tape" }
  source.hint = ladder:hint()
  return source
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function grid.solve(problem)
  if problem.model.traits.is_counted then return require("skoop.methods.master").solve(problem) end
  local survey, shortfall = outline(problem.survey)
  for _, kernel in ipairs(problem.model.kernels) do kernel:warn_if_slow() end
  if not survey then return nil, shortfall end
  local ladder = climb(problem, survey, survey.approach and survey.region:with(survey.approach) or survey.region)
  ladder.is_far = survey.approach and survey.region.process.dim == 1 and not ladder.stop
  if survey.approach and (ladder.stop or ladder.is_far and #ladder.best.level.rim > MOST_FAR_NODES) then
    ladder = climb(problem, survey, survey.region)
  end
  local rung, worst = ladder.best, ladder.stop == "edge" and worst_of(ladder)
  -- A loss at the edge that makes most of the error, and stays as the domain grows, is the process's own.
  if worst then
    rung.is_leaking = rung.leak > worst.edge_error / 2 and rung.modes[1].move < UNRESOLVED * -rung.modes[1].raw.re
  end
  shortfall = ladder.stop and shortfall_of(ladder) or nil
  if survey.is_leaky and not (rung and rung.is_leaking) then
    shortfall = { is_final = true, reason = "paths can leave these states for good, though rarely, so there is no "
      .. "stationary state within reach; the rates are those of paths that stay" }
  end
  local top = rung and rung.last and rung.modes[rung.first]
  local is_known = top and modes.radius(top) <= math.max(top.rate:abs(), ladder:goal(top) * top.unit)
  if not (is_known or top and ladder.stop == "rounding") then return nil, shortfall end
  return source_of(ladder), shortfall
end

return grid
