-- Means at given times, on paths from the start; and correlations, which are such means from stationary states.
local Walkers = require "skoop.questions.paths.walkers"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local estimate = require "skoop.questions.paths.estimate"

local evolve = {}

-- Paths of the first round, and of the largest, whose states are some megabytes.
local FIRST_PATHS, MOST_PATHS = 2048, 1 << 14

-- The numbers that are kept of the states, for densities: 16 MB.
local KEPT = 1 << 21

-- A step costs at least so many nodes of a graph.
local LEAST_COST = 500

-- The pilot looks at the paths at so many times.
local PILOT_SAMPLES = 8

---@class skoop.Flights: skoop.Experiment
---@field question skoop.Question
---@field times number[] rising
---@field starts fun(self, count: integer): skoop.Array states, of which the i-th belongs to the batch i modulo BATCHES
---@field terms fun(self, now: skoop.Array, first: skoop.Array): skoop.Array two for each observable, from its values
---@field sums skoop.Array[] for each version: the terms of one time after the other, and the count
---@field kept skoop.Array[] for each time, some states, with a last column that is 0 where a wall has absorbed them
---@private
local Flights = {}
Flights.__index = Flights

---@param count integer
function Flights:round(count)
  local walkers, values_at = self.walkers, self.question.values
  local batches, points = core.range(count) % estimate.BATCHES, self:starts(count)
  local first, sums, now = values_at(points), { {}, {} }, 0
  walkers:begin(points)
  for k, time in ipairs(self.times) do
    walkers:pass(time - now)
    now = time
    for v = 1, walkers.versions do
      local values = values_at(walkers:points(v), walkers:alive(v))
      sums[v][k] = core.scatter(batches, self:terms(values, first), estimate.BATCHES)
    end
    local room = math.min(KEPT // #self.times // (walkers.dim + 1), MOST_PATHS) - (self.kept[k] and #self.kept[k] or 0)
    if room > 0 then
      local states = core.concat({ walkers:points(walkers.versions), dense.column(walkers:alive(walkers.versions)) }, 2)
      self.kept[k] = core.concat({ dense.rows(states, 1, math.min(room, count)), self.kept[k] }, 1)
    end
  end
  for v = 1, walkers.versions do
    table.insert(sums[v], core.scatter(batches, core.concat({ first, core.zeros { count, 1 } + 1 }, 2),
      estimate.BATCHES))
    self.sums[v] = core.concat(sums[v], 2) + (self.sums[v] or 0)
  end
  self.paths = self.paths + count
end

---@param factor? number
function Flights:grow(factor)
  if not factor then
    self.walkers = Walkers.new(self.stepper)
    self.paths, self.sums, self.kept = 0, {}, {}
  end
  local steps = self.times[#self.times] / self.stepper.h
  if steps * FIRST_PATHS * LEAST_COST > estimate.BUDGET then
    check.fail("%s: paths would take %.3g steps each to the last of the times, which is beyond the budget",
      self.question.caller, steps)
  end
  local wanted = math.ceil((factor and factor * self.paths or FIRST_PATHS) / 128) * 128
  while self.paths < wanted do self:round(math.min(wanted - self.paths, MOST_PATHS)) end
  self.size = ("%d paths"):format(self.paths)
end

---Calls f(place, term, observable) for each time and observable: the place of its number, and that of its first term.
---@param f fun(place: integer, term: integer, observable: integer)
function Flights:each(f)
  local count = self.question.count
  for k = 0, #self.times - 1 do
    for j = 1, count do f(k * count + j, 2 * k * count + j, j) end
  end
end

---@param question skoop.Question
---@param stepper skoop.Stepper
---@param methods table
---@return skoop.Flights
local function flights_of(question, stepper, methods)
  methods.question, methods.stepper, methods.times = question, stepper, question.options.times:totable()
  return setmetatable(methods, Flights)
end

---@param question skoop.Question
---@return skoop.Stepper
local function stepper_of(question)
  local stepper, span = Walkers.stepper(question), question.options.times:max()
  local run = stepper.run
  if run.model.traits.is_discrete then return stepper end
  run.dt = span > 0 and span / PILOT_SAMPLES or 1
  run:settle(question.start:sample(4), span > 0 and PILOT_SAMPLES or 0)
  stepper.h = run.dt / run.substeps
  return stepper
end

---@param question skoop.Question
---@return skoop.Findings
---@return skoop.Shortfall?
function evolve.solve(question)
  local count = question.count
  local flights = flights_of(question, stepper_of(question), {
    starts = function(_, paths) return question.start:sample(paths) end,
    terms = function(_, now) return core.concat({ now, now * now }, 2) end,
    numbers = function(self, column)
      local means, paths = {}, column(self.sums[1].shape[2])
      self:each(function(place, term) means[place] = column(term) / paths end)
      return means
    end,
    judge = function(self, findings)
      local moments, sizes = self.sums[#self.sums]:sum(1) / self.paths, {}
      self:each(function(place, term, j)
        estimate.aim_of_mean(question, findings[place], math.sqrt(math.max(moments[term + count] - moments[term] ^ 2,
          0)))
        sizes[j] = math.max(sizes[j] or 0, findings[place].scale)
      end)
      -- What has all but died away is held against the curve as a whole.
      self:each(function(place, _, j)
        local finding = findings[place]
        finding.scale = math.max(finding.scale, sizes[j] / 100)
        finding.aim = math.max(finding.aim, question.goal(sizes[j] / 100))
        -- What happens on one path in `paths` may not have been seen.
        if finding.noise == 0 and self.times[(place - 1) // count + 1] > 0 and question.model:is_random() then
          finding.error = finding.error + 3 * (sizes[j] > 0 and sizes[j] or 1) / self.paths
          if sizes[j] == 0 then finding.aim, finding.scale = nil, nil end
        end
      end)
    end,
  })
  local findings, shortfall = estimate.run(flights, question)
  findings.tables = { states = core.concat(flights.kept, 1):reshape(#flights.kept,
    table.unpack(flights.kept[1].shape)) }
  return findings, shortfall
end

---@param question skoop.Question
---@param chains skoop.Chains that have mixed
---@return skoop.Findings
---@return skoop.Shortfall?
function evolve.correlation(question, chains)
  local count, leg = question.count, chains.legs[1]
  local flights = flights_of(question, chains.stepper, {
    is_unsettled = chains.is_unsettled,
    starts = function(_, paths)
      local samples = paths // #leg.state
      -- A stretch is some 16 relaxation times.
      local _, states = chains:stretch(samples * chains.length / 16, samples)
      return states[1]:permute(2, 1, 3):reshape(paths, leg.dim)
    end,
    terms = function(_, now, first) return core.concat({ now * first, now }, 2) end,
    numbers = function(self, column)
      local covariances, last = {}, self.sums[1].shape[2]
      self:each(function(place, term, j)
        covariances[place] = (column(term) - column(term + count) * column(last - count - 1 + j) / column(last))
          / column(last)
      end)
      return covariances
    end,
    judge = function(self, findings)
      self:each(function(place, _, j)
        findings[place].scale = findings[j].value
        findings[place].aim = question.goal(findings[j].value)
      end)
    end,
  })
  return estimate.run(flights, question)
end

return evolve
