-- Finds, from x0 alone and in any units, the time in which the state forgets itself, and the states that paths reach.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

-- The scan for the fastest motion spans these lags, which hold any likely units. It strides coarsely and then finely,
-- but only finely through jumps, whose number grows with the lag.
local SHORTEST_LAG, LONGEST_LAG, COARSE_STRIDE, FINE_STRIDE = 2 ^ -48, 2 ^ 80, 2 ^ 12, 16

-- One block of paths, long enough to tell a random walk from mixing; and the one vector of them that a scan takes.
local PATHS, SAMPLES, SCAN_PATHS = 64, 32, 8

-- A coordinate of a path mixes if its mean squared step is this share of its variance. A random walk has 6 / SAMPLES,
-- and independent samples have 2.
local MIXING, CLEAR_MIXING = 0.6, 1

-- The lag grows by the first factor. A direction that has not mixed at the second beyond the fastest motion never will.
local STRIDE, MOST_GROWTH = 4, 2 ^ 40

-- Factors of the noise on hot paths. Noise that scales with the state would drive it to 0 for good if much hotter.
local HEATS = { additive = { 2, 4, 8 }, other = { 1.5, 2.5 } }

-- Where most hot paths diverge, they are run again with this many times the steps.
local FINER = 8

-- Lags for which paths are hot, and for which they then cool: some twenty times what the state takes to forget.
local HOT_LAGS, COOLING_LAGS = 40, 100

-- In a well, a path's distance from the cold ones changes by a few of their deviations; by this many, it is returning.
local RETURNING = 10

-- Paths are coming to rest if their spread falls to this share in that time.
local COLLAPSE = 1e-3

-- The squares of a larger state overflow.
local RUNAWAY = 1e150

-- Moves below this share of a coordinate are rounding.
local ROUNDING = 1e-10

---Each angle as a point on its circle, since a path that jitters across the cut would seem to mix.
---@param sampler skoop.Sampler
---@param paths skoop.Array paths x samples x dim
---@return skoop.Array
local function on_circles(sampler, paths)
  if not sampler.model:has_rule "wrap" then return paths end
  return core.concat(lists.of(#sampler.periods, function(i)
    local x, period = paths:slice(nil, nil, { i, i }), sampler.periods[i]
    if period == 0 then return x end
    -- The shift keeps both parts away from 0, so that their rounding can be told from their moves.
    local angle = x * (2 * math.pi / period)
    return core.concat({ operations.cos(angle), operations.sin(angle) }, 3) + 2
  end), 3)
end

---@param paths skoop.Array paths x samples x dim
---@return skoop.Array deviations from each path's own mean
---@return skoop.Array steps
local function deviations_and_steps(paths)
  return paths - paths:mean(2):reshape(#paths, 1, paths.shape[3]), paths:slice(nil, { 2 }) - paths:slice(nil, { 1, -2 })
end

---How many coordinates mix on most paths, and how many move on most and do not. A vote of the paths is not swayed by
---the few that make a rare transition.
---@param paths skoop.Array paths x samples x dim
---@param floors skoop.Array|number variances up to these count as none
---@param threshold number
---@return number mixing
---@return number drifting
local function vote(paths, floors, threshold)
  local deviations, steps = deviations_and_steps(paths)
  local variances = (deviations * deviations):mean(2)
  local moves = operations.lt(floors, variances)
  local mixes = moves * operations.lt(variances * threshold, (steps * steps):mean(2))
  return operations.le(0.5, mixes:mean(1)):sum(), operations.lt(0.5, (moves - mixes):mean(1)):sum()
end

---@param paths skoop.Array
---@return skoop.Array for each path and coordinate
local function rounding_of(paths)
  return (paths * paths):mean(2) * ROUNDING ^ 2
end

---The paths along the axes of their steps, since a slow direction may be hidden in coordinates that all mix.
---@param paths skoop.Array
---@return skoop.Array?
local function along_axes(paths)
  local count, samples, dim = table.unpack(paths.shape)
  local deviations, steps = deviations_and_steps(paths)
  deviations = deviations:reshape(count * samples, dim)
  local sizes = dense.squares(deviations) / #deviations
  local scale = operations.lt(rounding_of(paths):mean(1), sizes) / operations.sqrt(sizes + 1e-300)
  local features = core.concat({ core.zeros({ #deviations, 1 }, false) + 1, deviations * scale }, 2)
  local basis = whiten.centred(multiply(features, features, "T") / #features, ROUNDING)
  if not basis then return nil end
  basis = dense.part(basis, 2, dim, 2, basis.shape[2] - 1) * dense.column(scale)
  steps = multiply(steps:reshape(count * (samples - 1), dim), basis)
  local _, axes = core.svd(multiply(steps, steps, "T"), true)
  return multiply(deviations, multiply(basis, axes)):reshape(count, samples, #axes)
end

---The first lag, in strides from a given one, at which some coordinate mixes or a single step is unstable.
---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@param lag number
---@param stride number
---@return number?
local function scan(sampler, x0, lag, stride)
  while lag < LONGEST_LAG do
    local paths = sampler:record(x0, {
      dt = lag, substeps = 1, steps = SAMPLES, paths = SCAN_PATHS, on_divergence = "keep", revive = true,
    })
    if #paths < SCAN_PATHS or paths:norm() > RUNAWAY then return lag end
    paths = on_circles(sampler, paths)
    if vote(paths, rounding_of(paths), CLEAR_MIXING) > 0 then return lag end
    lag = lag * stride
  end
  return nil
end

---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@return number? lag about the time of the fastest motion
local function fastest_lag(sampler, x0)
  if sampler.model.jumps then return scan(sampler, x0, SHORTEST_LAG, FINE_STRIDE) end
  local beyond = scan(sampler, x0, SHORTEST_LAG, COARSE_STRIDE)
  return beyond and scan(sampler, x0, beyond / COARSE_STRIDE * FINE_STRIDE, FINE_STRIDE)
end

---Runs the paths on at ever longer lags, until every direction mixes.
---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@param first number
---@return number lag
---@return skoop.Array? paths at that lag; nil if some direction wanders for ever
local function mixing_lag(sampler, x0, first)
  -- Beyond the fastest motion, one pilot mostly finds the step for all lags.
  sampler:settle(x0, sampler.unit or 2 * first)
  local lag, points = sampler.unit or first / STRIDE, x0
  while true do
    local paths = sampler:record(points, { dt = lag, steps = SAMPLES, paths = PATHS // #points, revive = true })
    if #paths == 0 or lag > MOST_GROWTH * first then return lag, nil end
    local turned, mixing, drifting = along_axes(on_circles(sampler, paths)), 0, 0
    if turned then mixing, drifting = vote(turned, ROUNDING, MIXING) end
    if mixing > 0 and drifting == 0 then return lag, paths end
    points = paths:slice(nil, -1)
    if not sampler:can_afford(points, STRIDE * lag) then return lag, paths end
    lag = STRIDE * lag
  end
end

---The ends of the paths that are not still on their way back from afar. Heat can make a system unstable, and such
---states would pass for a well.
---@param cold skoop.Array states
---@param paths skoop.Array paths x 2 x dim: half way through the cooling, and at its end
---@return skoop.Array
local function come_to_rest(cold, paths)
  if #paths == 0 then return paths:reshape(0, cold.shape[2]) end
  local centre = cold:mean(1)
  local variances = dense.squares(cold - centre) / #cold
  local weights = operations.lt(0, variances) / (variances + 1e-300)
  local distances = operations.sqrt(((paths - centre) ^ 2 * weights):mean(3))
  local stays = operations.le((distances:slice(nil, 1) - distances:slice(nil, 2)):abs(), RETURNING)
  return core.take_rows(paths:slice(nil, 2), core.places(stays))
end

---States that paths have reached with more noise, and then kept with the true noise. They lie in the wells that paths
---from x0 may never find.
---@param sampler skoop.Sampler
---@param points skoop.Array
---@param lag number
---@return skoop.Array
local function cooled_states(sampler, points, lag)
  local layout, substeps = sampler.model.layout, sampler:substeps(lag)
  local is_discrete = sampler.model.traits.is_discrete
  local heats = (is_discrete or layout and layout.structure == "additive") and HEATS.additive or HEATS.other
  ---@param from skoop.Array
  ---@param lags integer
  ---@param heat number
  ---@param refinement number of the step, for the stiffer states far out
  ---@return skoop.Array
  local function run_on(from, lags, heat, refinement)
    if #from == 0 then return from end
    local ends = sampler:record(from, {
      dt = lag, steps = lags, first_sample = lags, heat = heat, on_divergence = "keep", revive = true,
      substeps = sampler.run.scheme and math.ceil(substeps * refinement) or substeps,
    })
    return ends:reshape(#ends, points.shape[2])
  end
  local ends = lists.of(#heats, function(k)
    local refinement = heats[k] / heats[1]
    local survivors = run_on(points, HOT_LAGS, heats[k], refinement)
    -- A step that is just stable on cold paths loses the hot ones, and with them any other well.
    if sampler.run.scheme and #survivors < #points / 2 then
      survivors = run_on(points, HOT_LAGS, heats[k], refinement * FINER)
    end
    return survivors
  end)
  local cooling = run_on(core.concat(ends, 1), 2, 1, heats[#heats])
  if #cooling == 0 then return cooling end
  local half = COOLING_LAGS // 2
  return come_to_rest(points, sampler:record(cooling, {
    dt = lag * half, substeps = substeps * half, steps = 2, first_sample = 1, on_divergence = "keep", revive = true,
  }))
end

---Whether some coordinate has kept its spread, where that of all would vanish if the paths came to rest.
---@param early skoop.Array states
---@param late skoop.Array
---@return boolean
local function is_stationary(early, late)
  return operations.lt(COLLAPSE ^ 2 * dense.squares(early - early:mean(1)), dense.squares(late - late:mean(1))):max()
    > 0
end

---@class skoop.Exploration
---@field lag number
---@field cold skoop.Array states on paths from x0
---@field hot skoop.Array states of hotter paths that have cooled
---@field points skoop.Array both
---@private

---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@return skoop.Exploration? exploration nil if paths from x0 never settle down
local function explore(sampler, x0)
  local first = sampler.unit or fastest_lag(sampler, x0)
  if not first then return nil end
  local lag, paths = mixing_lag(sampler, x0, first)
  if not paths then return nil end
  local ends = paths:slice(nil, -1)
  -- Four times on each path, which are at different phases of any cycle.
  local cold = sampler:record(ends, { dt = lag, steps = SAMPLES + 9, first_sample = SAMPLES, revive = true })
    :slice(nil, { 1, -1, 3 })
  cold = cold:reshape(#cold * cold.shape[2], x0.shape[2])
  local hot = cooled_states(sampler, ends, lag)
  if #hot >= SCAN_PATHS and not is_stationary(cold, hot) then return nil end
  return { lag = lag, cold = cold, hot = hot, points = core.concat({ cold, hot }, 1) }
end

return explore
