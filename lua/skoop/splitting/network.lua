-- The deep wells and the sets of a question, with the rates between them; and any numbers that follow from those rates,
-- refined until their radii meet a goal. Effort goes to the rate that adds most to the worst radius.
local Basin = require "skoop.splitting.basin"
local Borders = require "skoop.splitting.borders"
local Escape = require "skoop.splitting.escape"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local radius = require "skoop.numerics.radius"
local refine = require "skoop.numerics.refine"

local abs, operations = core.operations.abs, core.operations

-- Every pair of wells needs a border, and every pair of neighbours two escapes.
local MOST_WELLS = 16

-- The time of a rate's runs grows by a factor within these, and aims at this share of the goal, so that the radius that
-- ends the work is seldom one that is small by chance.
local LEAST_GROWTH, MOST_GROWTH, AIM = 1.5, 4, 0.9

-- A rate that has not settled may be left so if it moves no number by more than this share of its goal.
local HARMLESS = 0.25

-- The step is halved if it alone takes this share of a goal; and when a walker diverges, so many times.
local STEP_SHARE, RETRIES = 0.3, 3

---@class skoop.Network
---@field wells skoop.Wells
---@field deep skoop.Well[]
---@field memory number the longest time for which anything but a deep well holds a path
---@field sets skoop.Set[]
---@field borders skoop.Borders
---@field escapes skoop.Escape[] those whose scouts arrived
---@field lost? string which scouts did not, without a reason
---@private
local Network = {}
Network.__index = Network

---@param network skoop.Network
---@param basin skoop.Basin
---@param sink integer
---@param note skoop.Note
local function add_escape(network, basin, sink, note)
  local escape, set = Escape.new(basin, sink, network.memory), network.sets[sink]
  local found = escape.scouting
  local target = set and ("the set '%s'"):format(set.name) or network.deep[sink - #network.sets].name
  local way = ("from %s to %s"):format(network.deep[basin.number].name, target)
  note(way, "the barrier is %s %.3g", found.plane and "about" or "more than", found.barrier)
  if found.plane then
    table.insert(network.escapes, escape)
  elseif not (found.is_beyond or set and found.is_blocked) then
    network.lost = "no walker got " .. way
  end
end

---Finds the borders, and the way from each well to each neighbour and each set.
---@param problem skoop.Problem
---@param wells skoop.Wells
---@param deep skoop.Well[]
---@param memory number
---@param sets skoop.Set[]
---@return skoop.Network
function Network.new(problem, wells, deep, memory, sets)
  local self = setmetatable({ wells = wells, deep = deep, memory = memory, sets = sets, escapes = {},
    borders = Borders.new(wells, deep, memory) }, Network)
  problem.note(nil, "%d deep wells, which relax in a time of %.3g", #deep, wells.relaxation)
  for number = 1, #deep do
    local basin = Basin.new(self, number)
    for sink = 1, #sets do add_escape(self, basin, sink, problem.note) end
    for _, other in ipairs(self.borders.neighbours[number]) do add_escape(self, basin, #sets + other, problem.note) end
  end
  return self
end

---Runs some work with one report of its progress, and again with a shorter step if a walker diverges.
---@param wells skoop.Wells
---@param work fun(deep: skoop.Well[], memory: number): any, skoop.Shortfall?
---@return any
---@return skoop.Shortfall?
function Network.attempt(wells, work)
  local paths = wells.paths
  paths:resolve_features()
  local deep, memory = wells:deep()
  if #deep > MOST_WELLS then return nil, { reason = ("there are more than %d deep wells"):format(MOST_WELLS) } end
  for _, well in ipairs(deep) do
    if #well.states == 0 then return nil, { reason = ("none of its paths stays at %s"):format(well.name) } end
  end
  return core.with_progress(function(report)
    paths.report = report
    for _ = 0, paths.has_step and RETRIES or 0 do
      local ok, found, shortfall = errors.try(work, deep, memory)
      if ok then return found, shortfall end
      if shortfall ~= "diverged" then error(found, 0) end
      paths.h = paths.h / 2
    end
    return nil, { reason = "its paths diverged" }
  end)
end

---One entry of the matrix of rates.
---@class skoop.Link: skoop.Flux
---@field from integer
---@field sink integer
---@field escape? skoop.Escape if walkers are driven that way
---@field beside? skoop.Escape if they are not, the one whose walkers slip that way
---@field returns number the share of the arrivals that do not stay
---@private

---The share of an escape's arrivals in a core that soon lie in another deep well.
---@param network skoop.Network
---@param escape skoop.Escape
---@return number
local function returns_of(network, escape)
  local wells, target = network.wells, network.deep[escape.sink - #network.sets]
  local witnesses = target and escape.time > 0 and escape:witnesses()
  if not witnesses or #witnesses == 0 then return 0 end
  local labels, share = wells:label(wells.paths:after(witnesses, wells.relaxation / 2)), 0
  for _, well in ipairs(network.deep) do
    if well ~= target then share = share + operations.eq(labels, well.number):mean() end
  end
  return share
end

---The rates that walkers are driven along, and those of the walkers that slip past a core to a sink beyond it.
---@param network skoop.Network
---@return skoop.Link[]
local function links_of(network)
  local links, places = {}, {}
  for _, escape in ipairs(network.escapes) do
    local link = escape:flux()
    link.from, link.sink, link.escape = escape.basin.number, escape.sink, escape
    link.returns = returns_of(network, escape)
    links[#links + 1], places[link.from .. ">" .. link.sink] = link, #links + 1
  end
  for _, driven in ipairs(lists.copy(links)) do
    for sink = 1, driven.others and driven.others.shape[2] or 0 do
      local values, key = driven.others:slice(nil, sink), driven.from .. ">" .. sink
      local rate, known = values:mean(), links[places[key]]
      if rate > (known and known.rate or 0) and not (known and known.escape) then
        places[key] = places[key] or #links + 1
        links[places[key]] = { from = driven.from, sink = sink, rate = rate, step = driven.step, returns = 0,
          sampling = math.log(1 + radius.of_mean(values / rate)), delay = driven.delay, beside = driven.escape }
      end
    end
  end
  return links
end

---@param network skoop.Network
---@param links skoop.Link[]
---@param changed? skoop.Link
---@param factor? number of that one
---@return skoop.Array # wells x sinks
local function matrix_of(network, links, changed, factor)
  local matrix = core.zeros { #network.deep, #network.sets + #network.deep }
  for _, link in ipairs(links) do matrix[link.from][link.sink] = link.rate * (link == changed and factor or 1) end
  return matrix
end

---What is asked of the rates.
---@class skoop.Query
---@field numbers fun(rates: skoop.Array): (number|skoop.Complex)[]? from the matrix; nil if they have no value
---@field goal fun(k: integer, value: number|skoop.Complex): number? the radius that is wanted, if any
---@private

---@class skoop.Reckoning: skoop.Trial
---@field rates skoop.Array wells x sinks
---@field values? (number|skoop.Complex)[]
---@field evidence skoop.Evidence[] of each
---@field delay number the longest time that a path takes from a well to a sink
---@field worst? { link: skoop.Link, excess: number, step: number } the one to work on, with its shares of a goal
---@private

---How far each number moves if one rate is wrong by some logarithm, either way.
---@param network skoop.Network
---@param query skoop.Query
---@param links skoop.Link[]
---@param values any[]
---@param link skoop.Link
---@param size number
---@return number[]
local function effects(network, query, links, values, link, size)
  local above = query.numbers(matrix_of(network, links, link, math.exp(size)))
  local below = query.numbers(matrix_of(network, links, link, math.exp(-size)))
  return lists.of(#values, function(k) return math.max(abs(above[k] - values[k]), abs(below[k] - values[k])) end)
end

---@param network skoop.Network
---@param query skoop.Query
---@return skoop.Reckoning
local function reckon(network, query)
  local links = links_of(network)
  local trial = { rates = matrix_of(network, links), evidence = {}, excess = math.huge, delay = 0,
    size = ("%.2g steps"):format(network.wells.paths.steps) }
  trial.values = query.numbers(trial.rates)
  if not trial.values then return trial end
  local parts = {}
  for j, link in ipairs(links) do
    local bias = link.step - math.log(math.max(1 - link.returns, 1e-3))
    parts[j] = lists.of(3, function(kind)
      return effects(network, query, links, trial.values, link, ({ link.sampling, bias, link.doubt or 0 })[kind])
    end)
    trial.delay = math.max(trial.delay, link.delay)
  end
  trial.excess = 0
  for k, value in ipairs(trial.values) do
    local goal, variance, bias, doubt = query.goal(k, value), 0, 0, 0
    for j, link in ipairs(links) do
      local sampling, own_bias, own_doubt = parts[j][1][k], parts[j][2][k], parts[j][3][k]
      variance, bias, doubt = variance + sampling ^ 2, bias + own_bias, doubt + own_doubt
      local excess = goal and math.max(sampling + own_bias, own_doubt / HARMLESS) / goal
      if excess and excess > (trial.worst and trial.worst.excess or 0) then
        trial.worst = { link = link, excess = excess, step = link.is_step_seen and own_bias / goal or 0 }
      end
    end
    local evidence = { error = math.sqrt(variance) + bias, step_error = network.wells.paths.has_step and bias or nil }
    if doubt > HARMLESS * math.max(goal or 0, evidence.error, 0.1 * abs(value)) then
      evidence.fault, evidence.remedy = "not settled", goal and "a larger budget, or features" or "a larger count"
    else
      evidence.error = math.sqrt(evidence.error ^ 2 + doubt ^ 2)
    end
    if goal then trial.excess = math.max(trial.excess, evidence.fault and math.huge or evidence.error / goal) end
    trial.evidence[k] = evidence
  end
  return trial
end

---@param network skoop.Network
---@param trial skoop.Reckoning
---@return string? stop
local function improve(network, trial)
  local paths, worst = network.wells.paths, trial.worst
  if not trial.values then return network.lost or "the barriers between the wells are too high to cross" end
  if paths:spent() >= 1 then return ("the budget ended after %.2g steps"):format(paths.steps) end
  local escape, needed = worst.link.escape or worst.link.beside, (trial.excess / AIM) ^ 2
  paths.foreseen = math.min(paths:spent() * math.min(needed, MOST_GROWTH ^ 2), 1)
  if worst.step > STEP_SHARE and worst.link.step > 0 and not worst.link.doubt then
    escape:halve_step()
  else
    escape:extend(worst.link.doubt and 2 or math.min(math.max(needed, LEAST_GROWTH), MOST_GROWTH))
  end
  return nil
end

---@param query skoop.Query
---@param note skoop.Note
---@return skoop.Reckoning
---@return string? reason why it falls short
function Network:answer(query, note)
  local last
  local _, stop = refine({
    try = function()
      last = reckon(self, query)
      return last
    end,
    improve = function(_, trial) return improve(self, trial) end,
  }, note)
  for _, evidence in ipairs(self.lost and last.evidence or {}) do
    evidence.fault, evidence.remedy = "a way is missing", "a larger budget, or features"
  end
  return last, self.lost or stop
end

---What `info` says of the work.
---@return table
function Network:info()
  local paths, walkers, h = self.wells.paths, 0, nil
  for _, escape in ipairs(self.escapes) do
    local runs = escape.groups[1]
    for _, group in ipairs(escape.groups) do walkers = walkers + #group.states end
    if runs and paths.has_step then h = math.min(h or math.huge, runs.job.h) end
  end
  local run = paths.sampler.run
  return { wells = #self.deep, relaxation = self.wells.relaxation, weighted_steps = paths.steps, paths = walkers,
    h = h,
    scheme = run.scheme and run.scheme.name, engine = run:engine() }
end

return Network
