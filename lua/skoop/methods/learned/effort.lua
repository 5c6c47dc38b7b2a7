-- Spends effort on whichever part of the radius is largest: more paths, a smaller step, a longer offset, or a richer
-- dictionary. Effort is counted in instructions of the tape, so that a seed gives one result at any speed.
local Stage = require "skoop.methods.learned.stage"
local training = require "skoop.methods.learned.training"

-- About two minutes of one thread with AVX2. A user who names no tolerance is not kept waiting for more than this
-- share.
local BUDGET, SHARE_BY_DEFAULT = 8e11, 0.5

-- A rate that is not told from 0 after this share of it would be vague after all of it.
local SHARE_IF_HOPELESS = 1 / 16

-- A round multiplies a stage's paths by a factor between these, and aims a little beyond the goal.
local LEAST_GROWTH, MOST_GROWTH, MARGIN = 1.25, 6, 1.1

-- Of the goal, the share that the step may take; and the least and the most by which it is divided at once.
local STEP_SHARE, LEAST_REFINEMENT, MOST_REFINEMENT = 0.5, 1.4, 4

-- The offsets double from a first one, this many times, but stop at this exponent of the slowest decay.
local DOUBLINGS, LONGEST_DECAY, LONGEST_OFFSET = 5, 2.5, 512

-- At first the offsets reach as far as the wanted modes decay by this exponent, which costs next to no variance; but
-- between these multiples of what the fast modes take to lose a good part.
local FREE_DECAY, LEAST_REACH, MOST_REACH = 0.05, 4, 16

-- Other settings are tried when the work ahead is this many times the cost of the trial.
local PAYBACK = 4

-- What it costs to learn a dictionary, apart from its steps. It grows as the fourth power of the richness.
local LEARNING_WORK, RICHEST = 3e9, 2

---@class skoop.Effort
---@field problem skoop.Problem
---@field sampler skoop.Sampler
---@field points skoop.Array
---@field found skoop.Training
---@field stage skoop.Stage
---@field review skoop.Review of that stage
---@field left number work
---@field next_richness number that of the next dictionary to try
---@field may_coarsen boolean whether no larger step has failed yet
---@private
local Effort = {}
Effort.__index = Effort

---@param first integer
---@param decay number of the slowest mode in one lag
---@return integer[]
local function ladder(first, decay)
  local offsets = { 0 }
  for k = 0, DOUBLINGS do
    if k < 2 or (first << k) * decay <= LONGEST_DECAY then offsets[#offsets + 1] = first << k end
  end
  return offsets
end

---A twin cannot follow a path that is dropped.
---@return boolean
function Effort:allows_twins()
  local options = self.problem.options
  return options.antithetic ~= false and options.on_divergence ~= "drop"
end

---@class skoop.StageSettings
---@field dictionary skoop.LearnedDictionary
---@field h number
---@field reach number the time that the offsets are to span, if more than their ladder does from one lag
---@field is_paired? boolean if left out, a trial decides
---@private

---Begins a stage, and runs enough of it to know all parts of the radius.
---@param settings skoop.StageSettings
---@return skoop.Stage
function Effort:begin(settings)
  local sampler, found, options = self.sampler, self.found, self.problem.options
  ---@param is_paired boolean
  ---@return skoop.Stage
  local function new(is_paired)
    sampler.h = settings.h
    local lag = training.sampling_lag(sampler, found, is_paired)
    local decay = found.slowest * lag
    return Stage.new {
      problem = self.problem, sampler = sampler, points = self.points, dictionary = settings.dictionary, lag = lag,
      h = sampler.run.scheme and lag / sampler:substeps(lag) or settings.h, is_paired = is_paired,
      reach = settings.reach,
      offsets = ladder(math.max(math.ceil(settings.reach / lag / (1 << DOUBLINGS) - 1e-9), 1), decay),
      longest_window = sampler.is_killed and math.ceil(LONGEST_DECAY / decay) or math.huge,
    }
  end
  local is_paired = self:allows_twins() and (options.antithetic or settings.is_paired)
  local stage = new(is_paired ~= false)
  if is_paired == nil and not stage:twins_pay() then stage = new(false) end
  stage:complete()
  return stage
end

---A stage like the present one, but for some of its settings.
---@param changes table
---@return skoop.Stage
function Effort:vary(changes)
  local stage, is_paired = self.stage, nil
  if not changes.dictionary then is_paired = stage.is_paired end
  return self:begin {
    dictionary = changes.dictionary or stage.dictionary, h = changes.h or stage.h, reach = changes.reach or stage.reach,
    is_paired = is_paired,
  }
end

---How many times too large the step's part is beyond doubt, for the rate where that is most.
---@param review skoop.Review
---@return number
function Effort:step_excess(review)
  -- Where the budget cannot reach the goals, the step need only match what it can.
  local slack, excess = math.max(math.sqrt(review.need / (self.left + self.stage.main.work)), 1), 0
  for _, entry in ipairs(review.rates) do
    if entry.goal then
      excess = math.max(excess, (entry.step - entry.step_noise / 2) / (STEP_SHARE * entry.goal * slack))
    end
  end
  return excess
end

---@return skoop.Stage?
function Effort:smaller_step()
  local excess = self:step_excess(self.review)
  if excess <= 1 or self.problem.options.h then return nil end
  self.may_coarsen = false
  local factor = (MARGIN * excess) ^ (1 / self.sampler.run.scheme.weak)
  return self:vary { h = self.stage.h / math.min(math.max(factor, LEAST_REFINEMENT), MOST_REFINEMENT) }
end

---@return skoop.Stage?
function Effort:longer_offsets()
  local stage, worst = self.stage, self.review.worst
  local mode, longest = worst.mode, stage.offsets[#stage.offsets]
  local still_moves = not mode.is_settled and mode.reading.offset == #stage.offsets and mode.move > mode.sampling / 2
  local has_room = #stage.offsets == DOUBLINGS + 2 and longest < LONGEST_OFFSET
    and 2 * longest * self.found.slowest * stage.lag <= LONGEST_DECAY
  return still_moves and has_room and self:vary { reach = 4 * longest * stage.lag } or nil
end

---Whether the work ahead justifies a trial that costs this much more than the start of a stage.
---@param work number
---@return boolean
function Effort:pays_for(work)
  local stage = self.stage
  return math.min(self.review.need - stage.main.work, self.left) > PAYBACK * (work + stage.first_work)
end

---Whether a trial needs less work than the present stage, and has lost none of its rates.
---@param trial skoop.Stage
---@return boolean
function Effort:prefers(trial)
  local old, new = self.review, trial:review()
  local need, old_need = 0, 0
  for k = 1, math.min(self.problem.options.count, #old.rates) do
    local before, after = old.rates[k], new.rates[k]
    if not after or after.rate.re + 2 * after.radius < before.rate.re - 2 * before.radius then return false end
    need, old_need = math.max(need, after.cost / before.goal ^ 2), math.max(old_need, before.cost / before.goal ^ 2)
  end
  return need < old_need - self.stage.main.work and self:step_excess(new) <= math.max(self:step_excess(old), 1)
end

---The pilot's step is right for every coordinate, and the slow rates may allow a much larger one.
---@return skoop.Stage?
function Effort:larger_step()
  local stage, scheme = self.stage, self.sampler.run.scheme
  if not (self.may_coarsen and self:pays_for(0)) or self:step_excess(self.review) * 2 ^ scheme.weak > 1 then
    return nil
  end
  local trial = self:vary { h = 2 * stage.h }
  self.may_coarsen = trial.h > LEAST_REFINEMENT * stage.h and self:prefers(trial)
  return self.may_coarsen and trial or nil
end

---@return skoop.Stage?
function Effort:richer_dictionary()
  local sampler, richness = self.sampler, self.next_richness
  if richness > RICHEST or not self:pays_for(LEARNING_WORK * richness ^ 4) then return nil end
  self.next_richness, sampler.h = 2 * richness, self.stage.h
  local dictionary = training.learn(sampler, self.points, {
    lag = self.found.lag, count = self.problem.options.count, richness = richness,
    twins_lag = self:allows_twins() and training.sampling_lag(sampler, self.found, true) or nil,
  })
  local trial = dictionary and self:vary { dictionary = dictionary }
  return trial and self:prefers(trial) and trial or nil
end

---Adds paths to the main run and to the coupled one, in the proportion that lowers the radius at the least cost.
function Effort:add_paths()
  local stage, worst = self.stage, self.review.worst
  local main, coupled = stage.main, stage.coupled
  local room = math.max(worst.goal ^ 2 - worst.step ^ 2, worst.goal ^ 2 * (1 - STEP_SHARE ^ 2))
  local a, b = worst.sampling * math.sqrt(main.work), worst.step_noise * math.sqrt(coupled.work)
  local factors = {
    math.max(a * (a + b) / room / main.work, self.review.scarcity ^ 2), b > 0 and b * (a + b) / room / coupled.work
      or 0,
  }
  -- Beyond the most growth the proportion still holds.
  local scale = math.min(MARGIN, MOST_GROWTH / math.max(factors[1], factors[2]))
  local more = {}
  for k, factor in ipairs(factors) do
    more[k] = factor == math.huge and MOST_GROWTH - 1 or math.max(factor * scale - 1, 0)
  end
  local larger = factors[1] >= factors[2] and 1 or 2
  more[larger] = math.max(more[larger], LEAST_GROWTH - 1)
  local share = math.min(self.left / (more[1] * main.work + more[2] * coupled.work), 1)
  for k, tally in ipairs { main, coupled } do
    if more[k] >= (LEAST_GROWTH - 1) / 2 then stage:add(tally, tally.samples * more[k] * share) end
  end
  stage:complete()
end

---Whether more effort would be of no use.
---@return boolean
function Effort:is_done()
  local worst = self.review.worst
  if self.review.excess <= 1 or self.left <= 0 then return true end
  return self.problem.options.h ~= nil and worst.step > math.max(worst.goal, worst.sampling + worst.step_noise)
end

---The work that may still be spent.
---@return number
function Effort:allowance()
  local sampler, worst, paths = self.sampler, self.review.worst, self.problem.options.budget
  if paths then return (paths / sampler.paths - 1) * sampler.work end
  local is_hopeless = worst and worst.is_scarce and worst.transitions < SHARE_IF_HOPELESS * Stage.LEAST_TRANSITIONS
  local share = is_hopeless and SHARE_IF_HOPELESS or self.problem.options.tolerance and 1 or SHARE_BY_DEFAULT
  return BUDGET * share - sampler.work
end

---@param problem skoop.Problem
---@param sampler skoop.Sampler
---@param points skoop.Array
---@param found skoop.Training
---@return skoop.Stage
---@return skoop.Review
local function spend(problem, sampler, points, found)
  local options = problem.options
  local effort = setmetatable({
    problem = problem, sampler = sampler, points = points, found = found, next_richness = 1,
    may_coarsen = sampler.run.scheme ~= nil and not options.h,
  }, Effort)
  local spans = math.min(math.max(FREE_DECAY / found.fastest / found.forgetting, LEAST_REACH), MOST_REACH)
  effort.stage = effort:begin { dictionary = found.dictionary, h = sampler.h, reach = spans * found.forgetting }
  while true do
    effort.review = effort.stage:checked_review()
    effort.left = effort:allowance()
    if effort:is_done() then return effort.stage, effort.review end
    local other = effort.left > effort.stage.main.work
      and (effort:smaller_step() or effort:richer_dictionary() or effort:larger_step() or effort:longer_offsets())
    if other then effort.stage = other else effort:add_paths() end
  end
end

return spend
