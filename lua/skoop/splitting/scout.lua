-- Finds the way from a well to one sink: a few runs of walkers climb in rounds, and after each the plane of their bins
-- is fitted again to those that can matter.
local Lead = require "skoop.splitting.lead"
local Plane = require "skoop.splitting.plane"
local core = require "skoop.core"
local dense = require "skoop.values.dense"

local operations = core.operations

-- The runs, the walkers of each for each bin, the columns of bins, and their rows at first.
local RUNS, WALKERS_EACH, COLUMNS, FIRST_ROWS = 4, 2, 14, 32

-- A barrier is minus the logarithm of the weight that crosses it in a relaxation time. Walkers are followed up to the
-- first, and a row of bins covers no more than the second.
local HIGHEST_BARRIER, ROW_RISE = 150, 1.5

-- A round lasts this many relaxation times. Scouting ends after so many in which walkers arrived, or so many in all.
local ROUND_TIME, ARRIVING_ROUNDS, MOST_ROUNDS = 3, 4, 24

-- A cycle is this many relaxation times over the barrier, which is taken to be no less than the second. The logarithm
-- of a walker's chance then changes in a cycle with a variance v of 1 or 2, and the work goes as (exp(v) - 1) / v^2.
local CYCLE, LEAST_BARRIER = 0.6, 8

-- Weight below this share of what crosses in a relaxation time cannot matter.
local NEGLIGIBLE = 1e-3

---What scouts found.
---@class skoop.Scouting
---@field barrier number roughly; if they did not arrive, that of the farthest point that they reached
---@field is_beyond? boolean whether they gave up because that is too high
---@field is_blocked? boolean whether they ended in other sinks instead
---@field plane? skoop.Plane if they arrived
---@field witnesses? skoop.Array states at which they did
---@field cycle number
---@field negligible number
---@private

---@param walkers skoop.Walkers each is split in two
local function double(walkers)
  local rows = core.range(2 * #walkers.states) // 2
  local weights = dense.take(walkers.weights:reshape(#walkers.states), rows)
  walkers.states, walkers.weights = core.take_rows(walkers.states, rows), weights:reshape(RUNS, #rows // RUNS) / 2
end

---@param basin skoop.Basin
---@param barrier number
---@return skoop.Scouting
local function scouting(basin, barrier)
  return { barrier = barrier, negligible = NEGLIGIBLE * math.exp(-barrier),
    cycle = basin.paths:round(CYCLE * basin.relaxation / math.max(barrier, LEAST_BARRIER)) }
end

---@param basin skoop.Basin
---@param sink integer
---@return skoop.Scouting
local function scout(basin, sink)
  local paths, lead = basin.paths, Lead.new(basin, sink)
  local rows, found, arrivals = FIRST_ROWS, scouting(basin, 0), 0
  local plane = Plane.new(basin, lead, basin.states)
  local walkers = paths:walkers(basin.states, RUNS, WALKERS_EACH * rows * COLUMNS)
  for _ = 1, MOST_ROUNDS do
    -- Until the whole barrier is known, no weight is negligible.
    local job = basin:job(plane, { cycle = found.cycle, halvings = 0, rows = rows, columns = COLUMNS, negligible = 0 })
    local flux, witnesses = paths:weighted(job, walkers, ROUND_TIME * basin.relaxation)
    local weights, reached = walkers.weights:reshape(#walkers.states), operations.min(lead:of(walkers.states), 1)
    local farthest, arrived = reached:max(), flux:slice(nil, sink)
    local crossing = arrived:mean() * basin.relaxation
    if crossing == 0 then crossing = (weights * operations.le(farthest - 1 / rows, reached)):sum() / RUNS end
    found = scouting(basin, -math.log(crossing))
    local weighty = dense.where(walkers.states, operations.le(found.negligible, weights))
    lead:mend(weighty)
    plane = Plane.new(basin, lead, weighty)
    if arrived:max() > 0 then arrivals = arrivals + 1 end
    if arrived:max() > 0 and (arrivals >= ARRIVING_ROUNDS or paths:spent() >= 1) then
      found.plane, found.witnesses = plane, paths.arrivals(flux, witnesses, sink)
      break
    end
    found.is_beyond, found.is_blocked = found.barrier > HIGHEST_BARRIER, flux:max() > 0
    if found.is_beyond or paths:spent() >= 1 then break end
    if found.barrier > ROW_RISE * rows and rows < HIGHEST_BARRIER then
      rows = 2 * rows
      double(walkers)
    end
  end
  return found
end

return scout
