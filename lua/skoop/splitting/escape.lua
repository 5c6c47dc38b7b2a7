-- The rate at which paths from one well arrive in one sink. Independent runs start in the well and go on until their
-- flux is steady. Two thirds of them take half the step of the others, so that its bias can be taken out.
local Paths = require "skoop.splitting.paths"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local radius = require "skoop.numerics.radius"
local scout = require "skoop.splitting.scout"

-- Runs under the halved step, and under the whole one.
local FINE_RUNS, COARSE_RUNS = 20, 10

-- A run has a row of bins for each unit of the barrier but no fewer than the first, these columns, and so many walkers
-- for each bin.
local LEAST_ROWS, COLUMNS, WALKERS_EACH = 16, 10, 4

-- The flux is summed over stretches of this many relaxation times; or later, of this share of the time so far.
local STRETCH, STRETCH_SHARE = 2, 0.05

-- What is measured is left out until this many times the delay after which the flux is half of what follows, and for
-- this many lives of a shallow well.
local DELAYS, LIVES = 2, 3

-- The flux has a heavy tail, so a few runs may come out low and agree. They are believed only if each holds many
-- arrivals, so that they count for at least this share of their number; and if their two halves in time agree.
local LEAST_EVENNESS = 0.6

-- Chance exceeds this many radii once in 200 times.
local CLEAR = 1.5

-- How many times too low a flux may be that has not settled. That of scouts may be so by the first, or by the second
-- share of the barrier.
local UNSETTLED, SCOUTED, SCOUTED_SHARE = 20, 100, 0.2

-- This share of the correction for the step is taken as its error.
local STEP_DOUBT = 0.5

---@class skoop.Runs: skoop.Walkers
---@field job table
---@field fluxes skoop.Array[] for each stretch, runs x sinks: the weight that arrived in a unit of time
---@field witnesses? skoop.Array arrivals of the last stretch
---@private

---@class skoop.Escape
---@field basin skoop.Basin
---@field sink integer
---@field scouting skoop.Scouting
---@field time number for which the runs have gone on
---@field halvings integer of the coarse runs' step
---@field private memory number the longest life of a shallow well
---@field private groups skoop.Runs[] under the halved step, and under the whole one if there is a step
---@field private ends number[] of the stretches
---@field private least_delay number
---@private
local Escape = {}
Escape.__index = Escape

---@param basin skoop.Basin
---@param sink integer
---@param memory number
---@return skoop.Escape
function Escape.new(basin, sink, memory)
  return setmetatable({ basin = basin, sink = sink, memory = memory, scouting = scout(basin, sink), groups = {},
    ends = {}, time = 0, halvings = 0, least_delay = 0 }, Escape)
end

---Gives the runs their jobs, and forgets what they have measured.
---@param escape skoop.Escape
local function begin(escape)
  local basin, found = escape.basin, escape.scouting
  local rows = math.max(math.floor(found.barrier), LEAST_ROWS)
  local counts = basin.paths.has_step and { FINE_RUNS, COARSE_RUNS } or { FINE_RUNS + COARSE_RUNS }
  for k, count in ipairs(counts) do
    local runs = escape.groups[k] or basin.paths:walkers(basin.states, count, WALKERS_EACH * rows * COLUMNS)
    runs.job = basin:job(found.plane, { cycle = found.cycle, halvings = escape.halvings + #counts - k, rows = rows,
      columns = COLUMNS, negligible = found.negligible })
    escape.groups[k], runs.fluxes = runs, {}
  end
  escape.time, escape.ends = 0, {}
end

---The mean flux of each run into each sink, over some stretches.
---@param escape skoop.Escape
---@param runs skoop.Runs
---@param first integer
---@param last integer
---@return skoop.Array
local function mean_flux(escape, runs, first, last)
  local ends, sum = escape.ends, 0
  for k = first, last do sum = sum + runs.fluxes[k] * (ends[k] - (ends[k - 1] or 0)) end
  return sum / (ends[last] - (ends[first - 1] or 0))
end

---The time after which the flux is first half of what follows. It is judged by the median run, which no burst sways.
---@param escape skoop.Escape
---@return number
local function delay_of(escape)
  local runs, count = escape.groups[1], #escape.ends
  for k = 1, count - 1 do
    local later = mean_flux(escape, runs, k + 1, count):slice(nil, escape.sink)
    local typical = core.quantile(later, 0.5)
    if typical > 0 and runs.fluxes[k]:slice(nil, escape.sink):mean() > typical / 2 then
      return math.max((escape.ends[k] + (escape.ends[k - 1] or 0)) / 2, escape.least_delay)
    end
  end
  return escape.time
end

---The time that is left out at the start.
---@param escape skoop.Escape
---@return number
local function burn_in(escape)
  return math.max(DELAYS * delay_of(escape), LIVES * escape.memory)
end

---Goes on until the time that counts has grown by some factor, and is as long as what is left out; or until the budget
---is spent.
---@param factor number
function Escape:extend(factor)
  if not self.groups[1] then begin(self) end
  local paths, relaxation = self.basin.paths, self.basin.relaxation
  local wanted = factor * math.max(self.time - burn_in(self), 0)
  repeat
    local time = paths:round(math.max(STRETCH * relaxation, STRETCH_SHARE * self.time))
    for _, runs in ipairs(self.groups) do
      runs.fluxes[#runs.fluxes + 1], runs.witnesses = paths:weighted(runs.job, runs, time)
    end
    self.time = self.time + time
    table.insert(self.ends, self.time)
    local burnt = burn_in(self)
  until self.time >= burnt + math.max(wanted, burnt) or paths:spent() >= 1
end

---Starts again from the present walkers, with half the step.
function Escape:halve_step()
  self.halvings, self.least_delay = self.halvings + 1, delay_of(self) / 2
  begin(self)
  self:extend(1)
end

---States at which walkers arrived in the last stretch.
---@return skoop.Array
function Escape:witnesses()
  local runs = self.groups[1]
  if not runs then return self.scouting.witnesses end
  return Paths.arrivals(runs.fluxes[#runs.fluxes], runs.witnesses, self.sink)
end

---What is known of the rate. Its errors are in its logarithm.
---@class skoop.Flux
---@field rate number
---@field sampling number a 95% radius
---@field step number what the step may leave
---@field is_step_seen? boolean whether the two steps differ beyond doubt
---@field doubt? number how far it may be off, if it has not settled
---@field delay number the time that a path takes to get there
---@field others? skoop.Array runs x sinks: the flux into every sink
---@private

---@param values skoop.Array one from each run
---@return boolean
local function is_even(values)
  local sizes = values / values:max()
  return sizes:sum() ^ 2 >= LEAST_EVENNESS * #sizes * (sizes * sizes):sum()
end

---@param values skoop.Array one from each run
---@return number # the radius of their mean, as a share of it
local function relative_radius(values)
  return radius.of_mean(values / values:mean())
end

---@param escape skoop.Escape
---@param first integer stretch
---@return boolean
local function drifts(escape, first)
  local last, runs = #escape.ends, escape.groups[1]
  local middle = (first + last) // 2
  if middle == last then return true end
  local early = mean_flux(escape, runs, first, middle):slice(nil, escape.sink)
  local late = mean_flux(escape, runs, middle + 1, last):slice(nil, escape.sink)
  local changes = (late - early) / (late + early):mean()
  return math.abs(changes:mean()) > CLEAR * radius.of_mean(changes)
end

---@return skoop.Flux
function Escape:flux()
  local found, last = self.scouting, #self.ends
  local rough = { rate = math.exp(-found.barrier) / self.basin.relaxation, sampling = 1, step = 0, delay = 0,
    doubt = math.max(math.log(SCOUTED), SCOUTED_SHARE * found.barrier) }
  if last == 0 then return rough end
  local burnt, first = burn_in(self), 1
  while first < last and (self.ends[first - 1] or 0) < burnt do first = first + 1 end
  local means = lists.of(#self.groups, function(k) return mean_flux(self, self.groups[k], first, last) end)
  local fine, coarse = means[1]:slice(nil, self.sink), means[#means]:slice(nil, self.sink)
  if fine:max() == 0 or coarse:max() == 0 then return rough end
  local flux = { rate = fine:mean(), sampling = relative_radius(fine), step = 0, delay = delay_of(self),
    others = means[1] }
  if means[2] then
    -- Richardson's extrapolation, of the logarithm since the barrier multiplies the bias.
    local share = 1 / (2 ^ self.basin.paths.sampler.run:weak_order() - 1)
    local change, noise = math.log(flux.rate / coarse:mean()), relative_radius(coarse)
    flux.is_step_seen = math.abs(change) > CLEAR * math.sqrt(flux.sampling ^ 2 + noise ^ 2)
    flux.rate, flux.step = flux.rate * math.exp(share * change), STEP_DOUBT * share * math.abs(change)
    flux.sampling = math.sqrt(((1 + share) * flux.sampling) ^ 2 + (share * noise) ^ 2)
  end
  if self.time < 2 * burnt or not is_even(fine) or drifts(self, first) then flux.doubt = math.log(UNSETTLED) end
  return flux
end

return Escape
