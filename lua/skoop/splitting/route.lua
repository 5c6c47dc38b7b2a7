-- The route "splitting" of sys:passage and sys:transition. A path soon settles in a deep well; from then on it is a
-- Markov chain on those wells, which is lost in the sets.
local Basin = require "skoop.splitting.basin"
local Borders = require "skoop.splitting.borders"
local Network = require "skoop.splitting.network"
local Wells = require "skoop.splitting.wells"
local chain = require "skoop.splitting.chain"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local scout = require "skoop.splitting.scout"

local multiply, operations = dense.multiply, core.operations

-- Paths that show whether a well leads straight into a set; and those that show where a start leads.
local PROBES, STARTS = 256, 4096

-- These paths settle for so many relaxation times, or lives of a shallow well; then for as long again, up to so many
-- times, while any is still on its way.
local SETTLING, SETTLINGS = 4, 4

-- The 95% bound of the mean of a count that came out as 0.
local UNSEEN = 3

-- What the start and the delays may add to a radius that has met its goal.
local SLACK = 1.05

local route = { share = 0.2 }

---@param question skoop.Question gains its `wells`
---@return string?
function route.objection(question)
  for _, set in ipairs(question.sets) do
    if not set.is_smooth then return set.name .. " is not traced, so it has no level that leads towards it" end
  end
  local wells, objection = Wells.of(question, 1)
  question.wells = wells
  return objection
end

---The wells that hold a path for long before it meets a set.
---@param wells skoop.Wells
---@param deep skoop.Well[]
---@param memory number
---@param sets skoop.Set[]
---@return skoop.Well[]
---@return number memory
local function apart_from(wells, deep, memory, sets)
  local apart, time = {}, Wells.SHORTEST_LIFE * wells.relaxation
  for _, well in ipairs(deep) do
    local _, met = wells.paths:until_met(wells.paths:draw(well.states, PROBES), time, sets)
    local life = time / -math.log(math.max(operations.eq(met, 0):mean(), 1 / PROBES))
    if life > 0 and life < time then
      -- One whose paths have all gone is as brief as can be told.
      memory = math.max(memory, operations.eq(met, 0):max() > 0 and life or 0)
    else
      apart[#apart + 1] = well
    end
  end
  return apart, memory
end

---Where some paths go first.
---@class skoop.Entrance
---@field shares skoop.Array of each set, and then of each deep well
---@field radii skoop.Array of those
---@field time number that they took, at most
---@private

---Whether all of some states lie so deep in one well that paths from them will not leave it before they have relaxed.
---@param network skoop.Network
---@param starts skoop.Array
---@param number integer
---@return boolean
local function lie_deep(network, starts, number)
  local basin = Basin.new(network, number)
  return basin:tabulator(function(place)
    return { core.select(network.borders:is_in_core(number, place.s, place.odds), 1, 0) }
  end)(starts):min() > 0
end

---@param network skoop.Network
---@param starts skoop.Array
---@return skoop.Entrance
local function entrance_of(network, starts)
  local wells, sets = network.wells, #network.sets
  local states, counts, time = starts, core.zeros { sets + #network.deep }, 0
  for _ = 1, SETTLINGS do
    local ends, met = wells.paths:until_met(states, SETTLING * network.memory, network.sets)
    local labels = wells:label(ends) * operations.eq(met, 0)
    local is_left = operations.eq(met, 0)
    for k = 1, #counts do
      local is_there = k <= sets and operations.eq(met, k) or operations.eq(labels, network.deep[k - sets].number)
      counts[k], is_left = counts[k] + is_there:sum(), is_left * (1 - is_there)
    end
    time, states = time + SETTLING * network.memory, dense.where(ends, is_left)
    if #states == 0 then break end
  end
  local shares, likeliest = counts / math.max(counts:sum(), 1), core.place_of_largest(counts)
  local radii = (2 * operations.sqrt(counts * (1 - shares)) + UNSEEN + #states) / #starts
  local is_sure = shares[likeliest] == 1 and likeliest > sets and lie_deep(network, starts, likeliest - sets)
  if is_sure then radii = 0 * radii end
  return { shares = shares, radii = radii, time = time }
end

---For each set and then each well: the mean and the mean square of the time from there, and the chance of each set.
---@param rates skoop.Array wells x sinks
---@param sets integer
---@return skoop.Array?
local function outcomes_of(rates, sets)
  local into_sets = dense.columns(rates, 1, sets)
  local times = chain.times(dense.columns(rates, sets + 1, #rates), into_sets:sum(2))
  if not times then return nil end
  local means = dense.column(times:sum(2))
  return core.concat({ core.concat({ core.zeros { sets, 2 }, dense.identity(sets) }, 2),
    core.concat({ means, 2 * multiply(times, means), multiply(times, into_sets) }, 2) }, 1)
end

---@param outcomes skoop.Array
---@param shares skoop.Array
---@return number[] # the mean and the deviation of the time, and the chance of each set
local function summary(outcomes, shares)
  local numbers = (outcomes * dense.column(shares / shares:sum())):sum(1):totable()
  numbers[2] = math.sqrt(math.max(numbers[2] - numbers[1] ^ 2, 0))
  return numbers
end

---The findings of a passage, in the order of `summary`.
---@param question skoop.Question
---@param network skoop.Network
---@param entrance skoop.Entrance
---@param goal fun(mean: number): number
---@return skoop.Reading[]?
---@return skoop.Shortfall?
local function pass(question, network, entrance, goal)
  local sets = #network.sets
  if entrance.shares:slice({ sets + 1 }):max() == 0 then return nil, { reason = "no path settles in a well first" } end
  local reckoning, reason = network:answer({
    numbers = function(rates)
      local outcomes = outcomes_of(rates, sets)
      return outcomes and summary(outcomes, entrance.shares)
    end,
    goal = function(k, value) return k == 1 and goal(value) or nil end,
  }, question.note)
  if not reckoning.values then return nil, { reason = reason } end
  local outcomes, findings = outcomes_of(reckoning.rates, sets), reckoning.evidence
  for k, finding in ipairs(findings) do
    local variance = 0
    for j, radius in ipairs(entrance.radii:totable()) do
      local other = summary(outcomes, entrance.shares + radius * dense.identity(#outcomes)[j])
      variance = variance + (other[k] - reckoning.values[k]) ^ 2
    end
    finding.value, finding.error = reckoning.values[k], math.sqrt(finding.error ^ 2 + variance)
    -- The chain takes no time to settle or to jump.
    if k <= 2 then finding.error, finding.scale = finding.error + entrance.time + reckoning.delay, finding.value end
  end
  if not reason and findings[1].error > goal(findings[1].value) * SLACK then
    reason = "too few paths from the start settle in a deep well, or they stay too briefly"
  end
  return findings, reason and { reason = reason }
end

---@param question skoop.Question
---@param sets skoop.Set[]
---@param work fun(network: skoop.Network, deep: skoop.Well[], memory: number): skoop.Findings?, skoop.Shortfall?
---@return skoop.Findings?
---@return skoop.Shortfall?
local function with_network(question, sets, work)
  local wells = question.wells
  return Network.attempt(wells, function(deep, memory)
    local apart, longer = apart_from(wells, deep, memory, sets)
    if #apart == 0 then return nil, { reason = "no well holds a path for long before it arrives" } end
    local network = Network.new(question, wells, apart, longer, sets)
    local findings, shortfall = work(network, deep, memory)
    if findings then findings.info = network:info() end
    return findings, shortfall
  end)
end

---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function route.passage(question)
  return with_network(question, question.sets, function(network)
    local found, shortfall = pass(question, network, entrance_of(network, question.start:sample(STARTS)), question.goal)
    if not found then return nil, shortfall end
    return { mean = found[1], sd = found[2], probabilities = table.move(found, 3, #found, 1, {}) }, shortfall
  end)
end

---States at which paths that come from one set enter the other: those of scouts from each deep well outside it; or if
---there is none, those of plain paths that fall back.
---@param network skoop.Network towards the set `to`
---@param deep skoop.Well[]
---@param memory number
---@param from skoop.Set
---@return skoop.Array?
local function entries_into(network, deep, memory, from)
  local wells, found = network.wells, {}
  local outside, longer = apart_from(wells, deep, memory, { from })
  if outside[1] then
    local back = { wells = wells, deep = outside, sets = { from }, borders = Borders.new(wells, outside, longer) }
    for number = 1, #outside do found[#found + 1] = scout(Basin.new(back, number), 1).witnesses end
  end
  for _, escape in ipairs(network.escapes) do
    if escape.sink == 1 and not outside[1] then
      local ends, met = wells.paths:until_met(wells.paths:draw(escape:witnesses(), PROBES), SETTLING * longer, { from })
      found[#found + 1] = met:max() > 0 and dense.where(ends, met) or nil
    end
  end
  return found[1] and core.concat(found, 1)
end

---In the stationary state, each stretch in which `from` was the last of the two visited begins at an entry into it, and
---ends with a transition. So the rate is the inverse of the mean time from those entries to `to`.
---@param question skoop.Question
---@return skoop.Findings?
---@return skoop.Shortfall?
function route.transition(question)
  local from, to = table.unpack(question.sets)
  return with_network(question, { to }, function(network, deep, memory)
    local entries = entries_into(network, deep, memory, from)
    if not entries then return nil, { reason = "no walker came back to " .. from.name } end
    local entrance = entrance_of(network, network.wells.paths:draw(entries, STARTS))
    -- The entries are few and not weighted, so all that they do not agree on is in doubt.
    entrance.radii = operations.max(entrance.radii, 1 - entrance.shares:max())
    local found, shortfall = pass(question, network, entrance, function(mean)
      return question.goal(1 / mean) * mean * mean
    end)
    if not found then return nil, shortfall end
    local time = found[1]
    return { rate = { value = 1 / time.value, scale = 1 / time.value, error = time.error / time.value ^ 2,
      fault = time.fault, remedy = time.remedy } }, shortfall
  end)
end

return route
