-- The grid of a reaction network: its master equation, on a finite set of the states that can be reached from x0.
-- A path that leaves the set is absorbed, since a reflecting edge can trap paths, and so give spurious rates.
-- The set grows where its edge moves a leading rate, and a rate's radius is its change in one more enlargement.
local Basis = require "skoop.methods.master.basis"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local result = require "skoop.methods.master.result"
local sparse = require "skoop.methods.grid.sparse"
local states = require "skoop.methods.master.states"
local survey = require "skoop.survey.counts"

local operations = core.operations

-- A factorisation takes some seconds at this many states, or at this many in a cut across the set, since such a cut
-- becomes a dense matrix. Many species lower the first, to this many numbers in all.
local MOST_STATES, WIDEST_CUT, MOST_NUMBERS = 400000, 2000, 1e7
-- The entries of the factors, some 400 MB. In three dimensions they grow as the states to the power 1.5.
local MOST_FILL = 5e7
-- Up to here, all the states that can be reached are taken, and nothing is cut off. Beyond, the way from x0 to the
-- wells is left out if it multiplies the states by more than the second.
local FEW_STATES, WAY_IN = 10000, 1.5
-- How the set grows while its edge matters, and for the comparison; and by at least so many states.
local GROWTH, LAST_GROWTH, LEAST_GROWTH = 1.7, 1.25, 16
-- The share of a rate's goal that the edge may move it by, to first order.
local EDGE_SHARE = 0.1
-- States that paths never leave give the rate 0 once each. The search holds so many copies.
local MOST_ABSORBING = 6
-- The share of the paths from x0 that may leave the set.
local LOST_PATHS = 1e-6
-- Each solution takes another shift, so that its rounding differs as well.
local OTHER_SHIFT = 1.3
-- Two solutions whose difference is rounding can agree by chance, so a radius is this many times that difference.
local SAFETY = 2
-- A state is dropped from a set that rounding spoils if losing all its paths would move no rate by this share of
-- its goal.
local NEGLIGIBLE = 1e-4
-- A radius that an enlargement has not cut to this share is rounding, which no further one removes.
local PROGRESS = 0.5

local master = { restore = Basis.restore }

---@param points skoop.Array
---@return { lower: skoop.Array, upper: skoop.Array }
local function hull(points)
  local dim = points.shape[2]
  return {
    lower = core.to_array(lists.of(dim, function(i) return points:slice(nil, i):min() // 1 end), "lower"),
    upper = core.to_array(lists.of(dim, function(i) return -(-points:slice(nil, i):max() // 1) end), "upper"),
  }
end

---@param model skoop.Model
---@return integer
local function most_states(model)
  return math.min(MOST_STATES, math.floor(MOST_NUMBERS / (model.dim + #model.jumps)))
end

---@param model skoop.Model
---@param points skoop.Array
---@return boolean
local function is_affordable(model, points)
  local box = hull(points)
  return #points <= most_states(model) and #points <= WIDEST_CUT * ((box.upper - box.lower):max() + 1)
end

---The first set: all that can be reached if that is little; else what can be within a box round x0 and the wells; else
---round the wells alone, if x0 is far from them.
---@param problem skoop.Problem
---@param found skoop.CountSurvey
---@return skoop.Array? states
local function first_set(problem, found)
  local model, x0 = problem.model, problem.options.x0
  local all, is_full = states.reach(model, x0, math.min(FEW_STATES, most_states(model)))
  if not is_full then return all end
  local margin, ends = operations.ceil(operations.sqrt(x0)), core.concat({ found.near, found.wells }, 1)
  -- The set must have room to grow.
  local room = math.floor(most_states(model) / GROWTH)
  local least, is_too_many = states.reach(model, found.near:slice { -1, -1 }, room, nil, hull(ends))
  if is_too_many or not is_affordable(model, least) then return nil end
  local way = core.concat({ operations.max(x0 - margin, 0), x0 + margin, ends }, 1)
  for _, points in ipairs { core.concat({ way, found.pauses }, 1), way } do
    all, is_full = states.reach(model, x0, math.min(math.max(WAY_IN * #least, FEW_STATES), room), nil, hull(points))
    if not is_full and is_affordable(model, all) then return all end
  end
  return least
end

---@type table<skoop.Problem, { states: skoop.Array?, found: skoop.CountSurvey }>
local starts = setmetatable({}, { __mode = "k" })

---@param problem skoop.Problem
---@return string?
function master.objection(problem)
  local model = problem.model
  if not model.traits.is_counted then return "it is no reaction network" end
  if model:is_timed() then return "the rates depend on time, which a master equation's grid does not take" end
  local found = problem.survey:counts()
  if not found then return "the counts grow without bound" end
  starts[problem] = { states = first_set(problem, found), found = found }
  if starts[problem].states then return nil end
  return "the network has too many states for its master equation"
end

---One solution on one set.
---@class skoop.MasterTrial
---@field truncation skoop.Truncation
---@field modes? skoop.SparseModes
---@field listed integer how many of them are wanted, with conjugates
---@field is_enough boolean whether there are as many as were asked for
---@field zeros integer how many have the rate 0
---@field goals number[] the radius wanted for each; one of rate 0 takes that of the slowest other
---@field rounding number the greatest error that the search admits to, as a multiple of its goal
---@private

---@param problem skoop.Problem
---@param truncation skoop.Truncation
---@param modes? skoop.SparseModes
---@param zeros integer
---@return skoop.MasterTrial
local function trial_of(problem, truncation, modes, zeros)
  -- Rounding may have made two rates of 0 a conjugate pair, so those are counted apart.
  local others = modes and sparse.span(table.move(modes.rates, zeros + 1, #modes.rates, 1, {}), problem.options.count)
  local listed = others and zeros + others or modes and #modes.rates or 0
  local trial = { truncation = truncation, modes = modes, zeros = zeros, listed = listed, goals = {},
    is_enough = others ~= nil,
    rounding = modes and modes.is_settled and 0 or math.huge }
  for k = 1, listed do
    local rate = modes.rates[math.min(math.max(k, zeros + 1), listed)]
    trial.goals[k] = math.max(problem.goal(rate), 1e-300)
    trial.rounding = math.max(trial.rounding, modes.errors[k] / trial.goals[k])
  end
  return trial
end

---A weight for each state that is large where paths linger.
---@param points skoop.Array
---@param found skoop.CountSurvey
---@return skoop.Array
local function typical(points, found)
  local weights = operations.le(0, core.find_states(found.near, points))
  local wells = operations.floor(found.wells + 0.5)
  for k, first in ipairs(core.find_states(wells, wells):totable()) do
    if first == k - 1 then weights = weights + operations.exp(-((points - wells[k]) ^ 2 / (wells[k] + 1)):sum(2)) end
  end
  return weights + 1e-100
end

---@param problem skoop.Problem
---@param truncation skoop.Truncation
---@param pace { shift: number, frequency: number } the shift is improved
---@return skoop.MasterTrial
local function solve_on(problem, truncation, pace)
  local absorbing = math.tointeger(operations.eq(truncation.total, 0):sum())
  local zeros = math.max(absorbing, truncation.killed:max() == 0 and 1 or 0)
  local count = problem.options.count + zeros
  local generator = { entries = truncation.entries, source = typical(truncation.states, starts[problem].found),
    loss = truncation.killed + truncation.leak }
  local modes
  if not pace.is_frugal then modes, pace.shift = sparse.leading(generator, count, pace.shift, pace.frequency) end
  local trial = trial_of(problem, truncation, modes, zeros)
  if trial.rounding <= EDGE_SHARE then return trial end
  -- Among states that paths only pass through, the further rates that a search holds can be too sensitive to leave the
  -- leading ones their digits.
  for wanted = count, 2 * count, count do
    modes = sparse.solve(generator, { wanted = wanted, shift = pace.shift })
    if not modes or sparse.span(modes.rates, count) then break end
  end
  local frugal = trial_of(problem, truncation, modes, zeros)
  pace.is_frugal = frugal.rounding < trial.rounding
  return (pace.is_frugal or not trial.modes) and frugal or trial
end

---For each state, how far absorbing there at a rate of 1 would move the leading rates, as a multiple of their goals.
---@param trial skoop.MasterTrial
---@return skoop.Array
local function importance(trial)
  local sizes = trial.truncation.leak * 0
  for k, goal in ipairs(trial.goals) do
    sizes = operations.max(sizes, (trial.modes.left[k] * trial.modes.right[k]):abs() / goal)
  end
  return sizes
end

---How far each rate lies from those of an earlier trial: from the nearest, and from the real part in its own place. A
---rate gets no smaller a share of itself than a faster one, whose rounding it may have inherited.
---@param trial skoop.MasterTrial
---@param earlier? skoop.MasterTrial
---@return number[] radii
---@return number excess the greatest, as a multiple of its goal
---@return boolean is_steady whether they are all small, or no more than rounding
local function compare(trial, earlier)
  local others = earlier and earlier.modes and earlier.modes.rates or {}
  local radii, excess, is_steady, share = {}, trial.listed > 0 and 0 or math.huge, trial.listed > 0, 0
  for k = trial.listed, 1, -1 do
    local rate, nearest, goal = trial.modes.rates[k], math.huge, trial.goals[k]
    for _, other in ipairs(others) do nearest = math.min(nearest, (rate - other):abs()) end
    local change = math.max(nearest, others[k] and math.abs(rate.re - others[k].re) or math.huge)
    is_steady = is_steady and change <= math.max(EDGE_SHARE * goal, SAFETY * trial.modes.errors[k])
    share = math.max(share, change / (rate:abs() + 1e-300))
    -- A rate of 0 is exact, and only has to be found.
    radii[k] = k <= trial.zeros and 0 or SAFETY * share * (rate:abs() + 1e-300) + trial.modes.errors[k]
    excess = math.max(excess, (k <= trial.zeros and rate:abs() or radii[k]) / goal)
  end
  return radii, excess, is_steady
end

---@param model skoop.Model
---@param trial skoop.MasterTrial
---@param effects? skoop.Array of each state's leak, where they are to guide the growth
---@param growth number
---@return skoop.Truncation? larger the same if nothing leaks; nil if it would be too large
local function enlarge(model, trial, effects, growth)
  local known, leaks = trial.truncation.states, operations.lt(0, trial.truncation.leak)
  if leaks:max() == 0 then return trial.truncation end
  if trial.modes and trial.modes.fill * growth ^ 1.5 > MOST_FILL then return nil end
  local open = effects and operations.lt(EDGE_SHARE / leaks:sum(), effects) or leaks
  local points = states.reach(model, known, math.ceil(#known * growth) + LEAST_GROWTH, open)
  return is_affordable(model, points) and states.connect(model, points) or nil
end

---What is known of a trial's edge.
---@param problem skoop.Problem
---@param trial skoop.MasterTrial
---@param earlier? skoop.MasterTrial
---@return boolean is_close whether it seems to matter no more, or more states cannot help
---@return skoop.Array? effects of each state's leak, if it does matter and they are known
local function judge_edge(problem, trial, earlier)
  local truncation = trial.truncation
  if truncation.leak:max() == 0 or trial.rounding == math.huge and earlier and earlier.rounding == math.huge then
    return true
  end
  if not trial.is_enough then return false end
  local effects = importance(trial) * truncation.leak
  if effects:sum() > EDGE_SHARE and not select(3, compare(trial, earlier)) then return false, effects end
  -- While that is cheap, the set also grows until it holds the paths from x0, for the sake of forecasts.
  return #truncation.states >= FEW_STATES or result.loss_from(trial, problem.options.x0) <= LOST_PATHS
end

---@class skoop.MasterAnswer
---@field trial skoop.MasterTrial
---@field radii number[]
---@field excess number
---@private

---Grows a set until its rates settle.
---@param problem skoop.Problem
---@param truncation skoop.Truncation
---@param pace table
---@return skoop.MasterAnswer? best
---@return skoop.Shortfall? shortfall unless the answer is converged, or held back by rounding alone
local function climb(problem, truncation, pace)
  local best, earlier, was_close
  while true do
    local absorbing = operations.eq(truncation.total, 0):sum()
    if absorbing > MOST_ABSORBING or truncation.total:max() == 0 then
      return nil, { is_final = true, reason = ("no reaction leaves %d of the states, and each gives the rate 0. For "
        .. 'the decay towards them, put them behind a bound with the rule "absorb"'):format(absorbing) }
    end
    local trial = solve_on(problem, truncation, pace)
    local is_close, effects = judge_edge(problem, trial, earlier)
    local before, radii, excess = best and best.excess or math.huge, compare(trial, earlier)
    if excess < before then best = { trial = trial, radii = radii, excess = excess } end
    if is_close and excess <= 1 then return { trial = trial, radii = radii, excess = excess } end
    if is_close and was_close and (truncation == earlier.truncation or excess >= PROGRESS * before) then return best end
    truncation = enlarge(problem.model, trial, effects, is_close and LAST_GROWTH or GROWTH)
    if not truncation then
      return best, { reason = ("the master equation needs more than %d states"):format(#trial.truncation.states) }
    end
    earlier, was_close, pace.shift = trial, is_close, pace.shift * OTHER_SHIFT
  end
end

---@param problem skoop.Problem
---@return skoop.SpectrumSource?
---@return skoop.Shortfall?
function master.solve(problem)
  local model, start = problem.model, starts[problem]
  local truncation = states.connect(model, start.states)
  local slow, frequency = survey.pace(model, start.found.near)
  local pace = { shift = math.max(slow or truncation.total:max(), frequency, 1e-300), frequency = frequency }
  local best, shortfall = climb(problem, truncation, pace)
  if best and best.excess > 1 and not shortfall then
    -- Eigenfunctions are huge at states that paths hardly reach, and their rounding there can spoil the rates.
    local whole = best.trial.truncation
    local kept = core.grid_where(operations.lt(NEGLIGIBLE, importance(best.trial) * (whole.total + whole.total:max())))
    pace.is_frugal = true
    local other = #kept > 0 and climb(problem, states.connect(model, core.take_rows(whole.states, kept)), pace)
    if other and other.excess < best.excess then best = other end
  end
  if not shortfall and not (best and best.excess <= 1) then
    shortfall = { reason = "the rates of the master equation are too sensitive to rounding, or form a continuum" }
  elseif best and not shortfall and not best.trial.is_enough then
    shortfall = { is_final = true, reason = ("the network has only %d states"):format(#truncation.states) }
  end
  return best and result.source(best.trial, best.radii, problem.options.x0), shortfall
end

return master
