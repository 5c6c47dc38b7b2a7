-- Transitions between two sets, counted on stationary paths. A path carries the chance that the first set was the last
-- of the two that it met.
local Chains = require "skoop.questions.paths.chains"
local Walkers = require "skoop.questions.paths.walkers"
local cloud = require "skoop.survey.cloud"
local core = require "skoop.core"
local estimate = require "skoop.questions.paths.estimate"
local lists = require "skoop.engine.lists"

local transition = {}

-- That chance; the time since the meeting, times the chance; and the sums: of the transitions, of their durations,
-- of the time in which the first set was the last, and of all the time.
local LAST, AGE, COUNT, DURATION, TIME, CLOCK = 1, 2, 3, 4, 5, 6

-- The transitions that a path must have made before its start is forgotten.
local LEAST_COUNT = 8

-- Transitions that are recorded, for the current and the likeliest way; the samples in a mean duration; and the
-- samples of a path that are held at once.
local RECORDED, SAMPLES_ACROSS, SAMPLES = 256, 32, 256

---@param from skoop.Set
---@param to skoop.Set
---@return skoop.Sums
local function rider_of(from, to)
  return { size = CLOCK, step = function(writer, moves, sums)
    for _, move in ipairs(moves) do
      local returns, before_return, after_return = from:meeting(writer, move)
      local arrives, before_arrival = to:meeting(writer, move)
      local last, age, h = sums[LAST], sums[AGE], move.h
      sums[COUNT], sums[CLOCK] = sums[COUNT] + last * arrives, sums[CLOCK] + h
      sums[DURATION] = sums[DURATION] + arrives * (age + last * before_arrival * h)
      sums[TIME] = sums[TIME] + h * (last * (1 - arrives * (1 - before_arrival)) + (1 - last) * returns
        * (1 - before_return))
      sums[LAST] = (last + (1 - last) * returns) * (1 - arrives)
      sums[AGE] = ((age + last * h) * (1 - returns) + returns * after_return * h) * (1 - arrives)
    end
    return sums
  end }
end

---Records paths, and cuts out the pieces that go from one set to the other.
---@param chains skoop.Chains
---@param duration number their mean
---@return skoop.Array[] pieces each with a state a row, from the last in the first set to the first in the second
local function record(chains, duration)
  local stepper, sets = lists.copy(chains.stepper), chains.question.sets
  if not stepper.run.model.traits.is_discrete then stepper.h = math.min(stepper.h / 2, duration / SAMPLES_ACROSS) end
  local walkers, pieces, open = Walkers.new(stepper, nil, true), {}, {}
  walkers:begin(chains.points)
  stepper.work = 0
  while #pieces < RECORDED and stepper.work < estimate.BUDGET / 100 do
    local steps = math.max(math.floor(duration / SAMPLES_ACROSS / stepper.h), 1)
    local states = walkers:advance(steps, { samples = SAMPLES }):slice(nil, nil, { 1, walkers.dim })
    local sides = (sets[1]:at(cloud.flat(states)) - sets[2]:at(cloud.flat(states))):reshape(#states, SAMPLES)
    for path = 1, #states do
      local left = open[path] and 1
      for k, side in ipairs(sides[path]:totable()) do
        if side > 0 then
          left, open[path] = k, nil
        elseif side < 0 and left then
          pieces[#pieces + 1] = core.concat(lists.joined(open[path] or {}, { states[path]:slice { left, k } }), 1)
          left, open[path] = nil, nil
        end
      end
      if left then open[path] = lists.joined(open[path] or {}, { states[path]:slice { left } }) end
    end
  end
  return pieces
end

---@param question skoop.Question
---@return skoop.Findings
---@return skoop.Shortfall?
function transition.solve(question)
  local chains = Chains.new(question, rider_of(table.unpack(question.sets)), {
    first = { 1, 0, 0, 0, 0, 0 },
    is_ready = function(self) return self.sums[1]:slice(nil, COUNT):mean() >= LEAST_COUNT end,
    numbers = function(_, column) return { column(COUNT) / column(TIME), column(DURATION) / column(COUNT) } end,
    judge = function(self, findings)
      question.check_apart(cloud.flat(self.states[1]))
      local rate, duration = findings[1], findings[2]
      rate.aim = question.goal(rate.value)
      duration.wish = duration.value > 0 and duration.value * rate.aim / rate.value or nil
      duration.aim = duration.wish and 3 * duration.wish
      if rate.value == 0 then rate.error = math.huge end
    end,
  })
  local found, shortfall = estimate.run(chains, question)
  local sums = chains.sums[#chains.sums]:sum(1)
  return { rate = found[1], duration = found[2], info = found.info, covered = cloud.flat(chains.states[1]),
    frequency = sums[COUNT] / sums[CLOCK],
    pieces = found[2].value > 0 and function() return record(chains, found[2].value) end or nil }, shortfall
end

return transition
