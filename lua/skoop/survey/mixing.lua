-- Finds with the engine's own paths, from x0 alone and in any units, the time in which the state forgets itself.
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local local_rate = require "skoop.survey.local_rate"
local whiten = require "skoop.numerics.whiten"

local multiply, operations = dense.multiply, core.operations

local mixing = {}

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

-- Factors of the noise on hot paths.
local HEATS = { 2, 8, 32 }

-- The lags in a run of length 1: the state forgets itself in about four.
local RUN_LAGS = 32

-- Paths are coming to rest if their spread falls to this share in so many lags.
local COLLAPSE, LONG_RUN = 1e-3, 100

-- A direction that is this many times slower than the features is no part of what they describe.
local FAR_SLOWER = 16

-- The squares of a larger state overflow.
local RUNAWAY = 1e150

-- Moves below this share of a coordinate are rounding.
local ROUNDING = 1e-10

---What is seen of paths: the features if the view is reduced to them. Each angle is a point on its circle, since a path
---that jitters across the cut would seem to mix.
---@param sampler skoop.Sampler
---@param paths skoop.Array paths x samples x dim
---@return skoop.Array
local function seen(sampler, paths)
  local view = sampler.view
  if view.is_reduced then
    local values = view.features:at(cloud.flat(paths))
    if values.is_complex then values = core.concat({ values.re, values.im }, 2) end
    return values:reshape(#paths, paths.shape[2], values.shape[2])
  end
  if not sampler.model:has_rule "wrap" then return paths end
  return core.concat(lists.of(#view.periods, function(i)
    local x, period = paths:slice(nil, nil, { i, i }), view.periods[i]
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
    paths = seen(sampler, paths)
    if vote(paths, rounding_of(paths), CLEAR_MIXING) > 0 then return lag end
    -- Jumps that never mix would otherwise be followed in ever greater numbers. The first lag that is too dear has
    -- still been tried, since the one that is needed may lie up to a stride below it.
    if sampler.model.jumps and not sampler:can_afford(x0, lag) then break end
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
  local lag = beyond and scan(sampler, x0, beyond / COARSE_STRIDE * FINE_STRIDE, FINE_STRIDE)
  -- A step that throws particles apart, after which they drift, looks neither mixed nor unstable.
  local rate = local_rate(sampler.model, x0, sampler.run.t0)
  while lag and rate and lag * rate > 4 * FINE_STRIDE do lag = lag / FINE_STRIDE end
  return lag
end

---Runs the paths on at ever longer lags, until every direction mixes.
---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@param first number
---@param longest number
---@return number lag
---@return skoop.Array? paths at that lag; nil if some direction wanders for ever
local function mixing_lag(sampler, x0, first, longest)
  -- Beyond the fastest motion, one pilot mostly finds the step for all lags.
  sampler:settle(x0, sampler.unit or 2 * first)
  local lag, points = sampler.unit or first / STRIDE, x0
  while true do
    local paths = sampler:record(points, { dt = lag, steps = SAMPLES, paths = PATHS // #points, revive = true })
    if #paths == 0 then return lag, nil end
    local turned = along_axes(seen(sampler, paths))
    if turned then
      local mixed, drifting = vote(turned, ROUNDING, MIXING)
      if mixed > 0 and drifting == 0 then return lag, paths end
    end
    if STRIDE * lag > longest then return lag, nil end
    points = paths:slice(nil, -1)
    if not sampler:can_afford(points, STRIDE * lag) then return lag, paths end
    lag = STRIDE * lag
  end
end

---Whether some coordinate has kept its spread, where that of all would vanish if the paths came to rest.
---@param early skoop.Array states
---@param late skoop.Array
---@return boolean
local function is_stationary(early, late)
  return operations.lt(COLLAPSE ^ 2 * dense.squares(early - early:mean(1)), dense.squares(late - late:mean(1))):max()
    > 0
end

---@class skoop.Mixing
---@field lag number about a quarter of the time in which the state forgets itself
---@field states skoop.Array of paths from x0
---@private

---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@param longest? number the lag at which to give up
---@return skoop.Mixing? # nil if paths from x0 never settle down
local function settle(sampler, x0, longest)
  local first = sampler.unit or fastest_lag(sampler, x0)
  if not first then return nil end
  local lag, paths = mixing_lag(sampler, x0, first, longest or MOST_GROWTH * first)
  if not paths then return nil end
  paths = sampler:record(paths:slice(nil, -1), { dt = lag, steps = LONG_RUN, first_sample = SAMPLES, revive = true })
  if #paths == 0 then return nil end
  -- Four times on each path, which are at different phases of any cycle.
  local early, late = cloud.flat(paths:slice(nil, { 1, 10, 3 })), cloud.flat(paths:slice(nil, { -10, -1, 3 }))
  return is_stationary(early, late) and { lag = lag, states = late } or nil
end

---With features, a direction that is far slower than all of them is one that they leave out on purpose, such as the
---place or the angle of a cluster. The view is then reduced to them.
---@param sampler skoop.Sampler
---@param x0 skoop.Array
---@return skoop.Mixing? # nil if paths from x0 never settle down
function mixing.find(sampler, x0)
  local view, reduced = sampler.view, nil
  if view.features then
    view.is_reduced = true
    reduced = settle(sampler, x0)
    view.is_reduced = false
  end
  local whole = settle(sampler, x0, reduced and FAR_SLOWER * reduced.lag)
  view.is_reduced = reduced ~= nil and not whole
  return whole or reduced
end

---The engine's paths as a landscape needs them, where rough ones cannot serve: for counts, and if the system is stiff.
---@param sampler skoop.Sampler
---@param lag number
---@param is_still boolean
---@param flung? skoop.Array states to cool in place of hot ones
---@return skoop.Thermostat
function mixing.thermostat(sampler, lag, is_still, flung)
  ---@param states skoop.Array
  ---@param lags number
  ---@param samples integer
  ---@param heat number
  ---@return skoop.Array
  local function run(states, lags, samples, heat)
    if #states == 0 then return core.zeros { 0, samples, states.shape[2] } end
    local dt = sampler:round(lag * lags / samples)
    return sampler:record(states, { dt = dt, steps = samples, first_sample = 1, heat = heat, on_divergence = "keep",
      revive = true, purpose = "pilot" })
  end
  return {
    is_still = is_still,
    heat = function(states)
      if flung then return flung, false end
      states = cloud.some(states, PATHS)
      local hot = lists.of(#HEATS, function(k) return cloud.flat(run(states, RUN_LAGS, 1, HEATS[k])) end)
      return core.concat(hot, 1), false
    end,
    cool = function(states, length, samples) return run(states, length * RUN_LAGS, samples, 0) end,
    warm = function(states, length) return cloud.flat(run(states, length * RUN_LAGS, 1, 1)) end,
  }
end

return mixing
