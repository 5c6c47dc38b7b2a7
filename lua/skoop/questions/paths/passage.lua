-- First passages on paths. A path carries the chance that it has not yet met a set. Each step takes its own chance of a
-- meeting from that, so nothing is drawn for the bridge, and the two versions of a path stay close.
local Walkers = require "skoop.questions.paths.walkers"
local cloud = require "skoop.survey.cloud"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local estimate = require "skoop.questions.paths.estimate"
local lists = require "skoop.engine.lists"
local samples = require "skoop.engine.samples"
local settles = require "skoop.questions.settles"

local operations, choose, lt = core.operations, core.select, conditions.lt

local passage = {}

-- The sums of a path: the chance that it goes on, two moments of the time, and then the chance of each set.
local LEFT, FIRST, SECOND, SETS = 1, 2, 3, 3

-- A path with less chance than this has ended.
local ENDED = 1e-14

-- Paths of the first round, and of the largest, whose states stay in the cache.
local FIRST_PATHS, MOST_PATHS = 256, 1 << 13

-- Ended paths are taken out each time that the clock has grown by this share, which wastes half of that in steps.
local STRIDE = 1 / 8

-- The scan for a step takes this many steps of each length, from the first to the last, which hold any likely units.
local SCAN_STEPS, SHORTEST, LONGEST = 16, 2 ^ -48, 2 ^ 80

-- A smaller chance than this is held against this, unless its own share comes cheaply.
local RARE = 0.02

-- The share of the budget for which the paths of a round may go on while none has arrived; or if nearly all of its
-- work goes to the later half, where a time with an exponential law has half of it.
local PATIENCE = 0.008

---The chance that a step meets each set first, and the time at which it does.
---@param sets skoop.Set[]
---@param writer skoop.Writer
---@param move skoop.Move
---@return any chance
---@return any share of the step
---@return any which set
local function first_meeting(sets, writer, move)
  local chance, share, which, best = 0, 0, 0, -1
  for k, set in ipairs(sets) do
    local own, before = set:meeting(writer, move)
    -- Of two that are sure, the earlier counts, and of two with one edge, the first in the list.
    local claim = own * (1 - 1e-3 * before)
    local wins = k == 1 or lt(best * (1 + 1e-9), claim)
    chance, share, which = choose(wins, own, chance), choose(wins, before, share), choose(wins, k, which)
    best = choose(wins, claim, best)
  end
  return chance, share, which
end

---@param question skoop.Question
---@return skoop.Sums
local function rider_of(question)
  local sets = question.sets
  return { size = SETS + #sets, step = function(writer, moves, sums)
    for _, move in ipairs(moves) do
      local chance, share, which = first_meeting(sets, writer, move)
      local taken, time = choose(lt(0, sums[LEFT]), sums[LEFT] * chance, 0),
        move.t - question.options.t0 + move.h * share
      local part = choose(lt(0, taken), taken * time, 0)
      sums[FIRST], sums[SECOND] = sums[FIRST] + part, sums[SECOND] + choose(lt(0, taken), part * time, 0)
      for k = 1, #sets do sums[SETS + k] = sums[SETS + k] + choose(conditions.eq(which, k), taken, 0) end
      sums[LEFT] = choose(lt(sums[LEFT] - taken, ENDED), 0, sums[LEFT] - taken)
    end
    return sums, conditions.le(sums[LEFT], 0)
  end }
end

---@param walkers skoop.Walkers
---@param points skoop.Array
local function begin(walkers, points)
  local sums = core.zeros { walkers.rider.size }
  sums[LEFT] = 1
  walkers:begin(points, sums:totable())
end

---@param sets skoop.Set[]
---@param states skoop.Array
---@return skoop.Array? # those that lie in none of the sets, if any do
local function outside(sets, states)
  local inside = 0
  for _, set in ipairs(sets) do inside = inside + set:at(states) end
  return inside:min() == 0 and dense.where(states, operations.eq(inside, 0)) or nil
end

---What some steps of one length do to a few paths.
---@param question skoop.Question
---@param stepper skoop.Stepper
---@param steps integer
---@param points? skoop.Array to start from, in place of x0
---@return "arrive"|"diverge"|"jump"|nil
local function outcome_of(question, stepper, steps, points)
  local walkers = Walkers.new(stepper, rider_of(question), true)
  begin(walkers, outside(question.sets, points or question.start:sample(16)) or question.start.centre)
  local ok, message, code = errors.try(walkers.advance, walkers, steps)
  if not ok and code ~= "diverged" then error(message, 0) end
  if not ok then return "diverge" end
  if walkers:sums(1):slice(nil, LEFT):mean() < 0.75 then return "arrive" end
  return walkers.steps > 4 * steps and "jump" or nil
end

---@param question skoop.Question
---@return boolean
local function mixes(question)
  if not settles(question) then return false end
  local ok, mixing = errors.try(question.survey.mixing, question.survey)
  return ok and mixing ~= nil
end

---A first step: one that takes some tens to arrive, or else the survey's.
---@param question skoop.Question
---@param points? skoop.Array to start from, in place of x0
---@return skoop.Stepper
local function stepper_of(question, points)
  local stepper = Walkers.stepper(question)
  local run = stepper.run
  run.points, run.steps = run.points or question.options.x0, run.steps or SCAN_STEPS
  if run.model.traits.is_discrete then return stepper end
  stepper.h = SHORTEST
  estimate.choose_scheme(run)
  for _, stride in ipairs(run.model.jumps and { 16, 2 } or { 256, 16, 2 }) do
    repeat
      stepper.h = stepper.h * stride
    until stepper.h > LONGEST or outcome_of(question, stepper, SCAN_STEPS, points)
    stepper.h = stepper.h / stride
  end
  stepper.h = stepper.h / 2
  if not run.scheme or outcome_of(question, stepper, 8 * SCAN_STEPS, points) == "arrive" then
    stepper.h, stepper.is_brief = 4 * stepper.h, true
    return stepper
  end
  -- Something other than the sets limits the step.
  if mixes(question) then stepper.h = estimate.stationary_step(question.survey) end
  return stepper
end

---@class skoop.Passages: skoop.Experiment
---@field question skoop.Question
---@field walkers skoop.Walkers
---@field paths integer
---@field sums skoop.Array[] for each version, a row for each batch: the sums of its paths, and their number
---@field curve { times: number[], left: number[] } the chances that were left at each time
---@private
local Passages = {}
Passages.__index = Passages

---Takes some of the walkers into the sums. One that has not ended counts as if it did now.
---@param batches skoop.Array of each walker
---@param marks skoop.Array 1 for those, and else 0
function Passages:collect(batches, marks)
  local walkers = self.walkers
  batches = dense.where(batches, marks)
  for v = 1, walkers.versions do
    local sums, moments = dense.where(walkers:sums(v), marks), core.zeros { walkers.rider.size }
    moments[FIRST], moments[SECOND] = walkers.time, walkers.time ^ 2
    sums = core.concat({ sums + dense.columns(sums, LEFT, 1) * moments, core.zeros { #sums, 1 } + 1 }, 2)
    self.sums[v] = self.sums[v] + core.scatter(batches, sums, self.batch_count)
  end
end

---Why a round should not wait for its last paths.
---@param count integer that it began with
---@param steps number
---@param work number since it began
---@param tail number the part of that since half of the paths had ended
---@return string?
function Passages:impatience(count, steps, work, tail)
  local left, budget = #self.walkers.state, estimate.BUDGET
  local is_out = steps > 2 ^ 50 or self.stepper.work > 1.2 * budget
  if left == count and (is_out or work > PATIENCE * budget) then return "no path has arrived" end
  if is_out or tail > PATIENCE * budget and tail > 0.95 * work then return "some paths have not arrived" end
  -- A share s takes 4 / s^2 arrivals, so this is four times the budget.
  local each = work / (count - left + 3)
  if self.question.is_hasty and work > PATIENCE * budget / 4 and each / self.question.share ^ 2 > budget then
    return "plain paths would take too long"
  end
  return nil
end

---Runs paths from some states to their ends.
---@param points skoop.Array
---@param batches skoop.Array of each
---@return string? why some have not ended
function Passages:round(points, batches)
  local walkers, curve, steps, began = self.walkers, self.curve, 0, self.stepper.work
  local thinned = math.huge
  begin(walkers, points)
  for chunk = 1, math.huge do
    local more = math.max(math.floor(steps * STRIDE), 2)
    walkers:advance(more)
    steps = steps + more
    local left = walkers:sums(walkers.versions):slice(nil, LEFT)
    curve.times[chunk], curve.left[chunk] = walkers.time, (curve.left[chunk] or 0) + left:sum()
    local running = operations.lt(0, left + walkers:sums(1):slice(nil, LEFT))
    if #self.covered < 64 then table.insert(self.covered, samples.spread(walkers:points(1), 64)) end
    if running:min() == 0 then
      self:collect(batches, 1 - running)
      walkers.state, batches = dense.where(walkers.state, running), dense.where(batches, running)
      if #batches == 0 then return nil end
      if #batches <= #points / 2 then thinned = math.min(thinned, self.stepper.work) end
    end
    local reason = self:impatience(#points, steps, self.stepper.work - began, self.stepper.work - thinned)
    if reason then
      self:collect(batches, core.zeros { #batches } + 1)
      return reason
    end
  end
end

---@param batch_count integer
function Passages:clear(batch_count)
  self.walkers = Walkers.new(self.stepper, rider_of(self.question))
  self.paths, self.batch_count, self.curve, self.covered = 0, batch_count, { times = {}, left = {} }, {}
  self.sums = lists.of(self.walkers.versions, function()
    return core.zeros { batch_count, self.walkers.rider.size + 1 }
  end)
end

---@param factor? number
---@return string?
function Passages:grow(factor)
  if not factor then self:clear(estimate.BATCHES) end
  local wanted = math.ceil((factor and factor * self.paths or FIRST_PATHS) / self.batch_count) * self.batch_count
  while self.paths < wanted do
    local count = math.min(wanted - self.paths, MOST_PATHS)
    self.paths = self.paths + count
    self.size = ("%d paths"):format(self.paths)
    local stop = self:round(self.question.start:sample(count), core.range(count) % self.batch_count)
    if stop then return stop end
  end
  return nil
end

---@param column fun(j: integer): skoop.Array
---@return skoop.Array[] # the mean, the sd, and the chance of each set
function Passages:numbers(column)
  local count = column(SETS + #self.question.sets + 1)
  local mean = column(FIRST) / count
  return lists.joined({ mean, operations.sqrt(operations.max(column(SECOND) / count - mean * mean, 0)) },
    lists.of(#self.question.sets, function(k) return column(SETS + k) / count end))
end

---@param findings skoop.SampledFinding[]
function Passages:judge(findings)
  local question, mean, sd = self.question, findings[1], findings[2]
  local is_random = question.model:is_random() or not question.start.is_fixed
  mean.aim = question.goal(mean.value)
  -- Under far too long a step, the correction for its bias can exceed a number, and make it negative.
  local size = math.abs(mean.value)
  local share = mean.aim / size
  -- The variance is a difference of squares, so its root has half their digits.
  sd.scale, sd.error = math.max(sd.value, 0.01 * size), sd.error + 1e-7 * size
  sd.aim = is_random and math.max(share * sd.scale, 1e-6 * size) or nil
  local left = self.sums[#self.sums]:slice(nil, LEFT):sum() / self.paths
  for k = 3, #findings do
    local chance = findings[k]
    -- An outcome that was never seen may still have the chance 3 / paths.
    local unseen = is_random and #findings > 3 and 3 / self.paths or 0
    chance.value, chance.error = math.min(math.max(chance.value, 0), 1), math.max(chance.error, unseen) + left
    chance.aim, chance.wish = share * math.max(chance.value, RARE), share * math.max(chance.value, 1e-300)
    chance.scale = chance.value > 0 and chance.value or 1
    if not is_random then chance.wish = nil end
  end
  for _, finding in ipairs(left > 0 and { mean, sd } or {}) do
    finding.fault, finding.error = "at least this; it may be infinite", math.huge
    finding.remedy = "some paths had not arrived when the budget ran out; check that the set can be reached"
  end
end

---The means of the sums over fresh paths from each of some points: as many as give a chance to 3%.
---@param question skoop.Question
---@param stepper? skoop.Stepper
---@param points skoop.Array
---@return skoop.Array times
---@return skoop.Array chances a column for each set
function passage.from_points(question, stepper, points)
  stepper = lists.copy(stepper or stepper_of(question, cloud.some(points, core.lanes)))
  local self, each = setmetatable({ question = lists.copy(question), stepper = stepper }, Passages), 4 * FIRST_PATHS
  self.question.is_hasty, stepper.work = false, 0
  self:clear(#points)
  for first = 0, #points * each - 1, MOST_PATHS do
    local batches = (core.range(math.min(MOST_PATHS, #points * each - first)) + first) // each
    local stop = self:round(core.take_rows(points, batches), batches)
    if stop then errors.fail("invalid", "%s: from one of these points, %s within the budget", question.caller, stop) end
  end
  local means = self.sums[#self.sums] / each
  return means:slice(nil, FIRST), dense.columns(means, SETS + 1, #question.sets)
end

---An attractor outside the sets that could matter though no path came to it: it holds its own paths for so long that a
---chance of 3 in all the paths would move the mean by more than its radius.
---@param mean skoop.Reading
---@return skoop.Finding?
function Passages:trap(mean)
  local question, survey = self.question, self.question.survey
  if not (mean.error < math.huge and question.model:is_random() and mixes(question)) then return nil end
  local longest = math.max(mean.error * self.paths / 3, self.curve.times[#self.curve.times])
  for _, attractor in ipairs(survey:landscape().attractors) do
    local states, inside = dense.columns(attractor.warm, 1, question.model.dim), 0
    for _, set in ipairs(#states > 0 and question.sets or {}) do inside = inside + set:at(states) end
    if #states > 0 and inside:mean() < 0.5 then
      local walkers, left = Walkers.new(self.stepper, rider_of(question), true), 1
      begin(walkers, states)
      while left > 0.5 and walkers.time < longest do
        walkers:advance(math.ceil(walkers.time / self.stepper.h) + SCAN_STEPS)
        left = walkers:sums(1):slice(nil, LEFT):mean()
      end
      if left > 0.5 then
        return { fault = "misses " .. attractor.name, remedy = "bounds that shut it out, if paths cannot reach it",
          reason = attractor.name .. " holds paths for so long that it may matter, though none of these came to it" }
      end
    end
  end
  return nil
end

---@param question skoop.Question
---@return skoop.Findings
---@return skoop.Shortfall?
function passage.solve(question)
  local self = setmetatable({ question = question, stepper = stepper_of(question) }, Passages)
  -- Where the sets limit the step, the bridge has most of the bias, and at a curved edge that is of first order.
  if self.stepper.is_brief and question.model.diffusion and question.model.dim > 1 then self.order = 1 end
  local found, shortfall = estimate.run(self, question)
  local curve = core.to_array({ lists.joined({ 0 }, self.curve.times), lists.joined({ self.paths }, self.curve.left) },
    "the survival")
  curve[2] = curve[2] / self.paths
  return {
    mean = found[1], sd = found[2], probabilities = table.move(found, 3, #found, 1, {}), info = found.info,
    missed = self:trap(found[1]), covered = core.concat(self.covered, 1), tables = { curve = curve },
    stepper = self.stepper,
  }, shortfall
end

return passage
