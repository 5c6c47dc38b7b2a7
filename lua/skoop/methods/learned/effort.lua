-- Spends effort on whichever part of the radius is largest: more paths, a smaller step, a longer offset, or a richer
-- dictionary. Effort is counted in instructions of the tape, so that a seed gives one result at any speed.
local Stage = require "skoop.methods.learned.stage"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local refine = require "skoop.numerics.refine"
local training = require "skoop.methods.learned.training"

-- About a minute of one thread with AVX2. A user who names no tolerance is not kept waiting for more than this share.
local BUDGET, SHARE_BY_DEFAULT = 8e11, 0.5

-- A rate that is not told from 0 after this share of it would be vague after all of it.
local SHARE_IF_HOPELESS = 1 / 16

-- A round multiplies a stage's paths by a factor between these, and aims a little beyond the goal.
local LEAST_GROWTH, MOST_GROWTH, MARGIN = 1.25, 6, 1.1

-- Of the goal, the share that the step may take; and the least and the most by which it is divided at once.
local STEP_SHARE, LEAST_REFINEMENT, MOST_REFINEMENT = 0.5, 1.4, 4

-- The offsets double from a first one, this many times, but stop at this exponent of the slowest decay.
local DOUBLINGS, LONGEST_DECAY, LONGEST_OFFSET = 5, 2.5, 512

-- At first the offsets span the time in which the wanted modes decay by this exponent, which costs next to no variance;
-- but between these multiples of what the fast modes take to lose a good part.
local FREE_DECAY, LEAST_SPAN, MOST_SPAN = 0.05, 4, 16

-- Other settings are tried when the work ahead is this many times the cost of the trial.
local PAYBACK = 4

-- What it costs to learn a dictionary, apart from its steps. It grows as the fourth power of the richness.
local LEARNING_WORK, RICHEST = 3e9, 2

-- The ridge function of a mode may decay this many times as fast as the mode seems to.
local RATE_RANGE = 3

-- The generator's images of a ridge function cost about so many steps, and its residual is forgotten in as many.
local EXACT_STEPS = 4

-- The generator takes two derivatives of every feature along each noise; beyond so many its graph outgrows the cache.
local MOST_NOISES = 32

---@class skoop.Effort: skoop.Refinement
---@field problem skoop.Problem
---@field sampler skoop.Sampler
---@field points skoop.Array
---@field found skoop.Training
---@field stage skoop.Stage
---@field review skoop.Review of that stage
---@field left number work
---@field next_richness number that of the next dictionary to try
---@field may_coarsen boolean whether no larger step has failed yet
---@field count integer of the wanted rates
---@field process? skoop.Process if its generator can be applied to ridge functions
---@field fits integer how often those have been fitted
---@field sharp? skoop.SharpRates
---@private
local Effort = {}
Effort.__index = Effort

---@param first integer
---@param decay number of the slowest mode in one lag
---@return integer[]
local function offsets_from(first, decay)
  local offsets = { 0 }
  for k = 0, DOUBLINGS do
    if k < 2 or (first << k) * decay <= LONGEST_DECAY then offsets[#offsets + 1] = first << k end
  end
  return offsets
end

---An antithetic partner cannot follow a path that is dropped.
---@return boolean
function Effort:allows_pairs()
  local options = self.problem.options
  return options.antithetic ~= false and options.on_divergence ~= "drop"
end

---@class skoop.StageSettings
---@field dictionary skoop.LearnedDictionary
---@field h number
---@field span number the time that the offsets are to cover, if more than they do from one lag
---@field is_paired? boolean whether paths run in antithetic pairs; if left out, a trial decides
---@field process? skoop.Process whose generator gives the changes of the functions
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
    if settings.process then lag = sampler:round(math.min(lag, EXACT_STEPS * settings.h)) end
    local decay = found.slowest * lag
    return Stage.new {
      problem = self.problem, sampler = sampler, points = self.points, dictionary = settings.dictionary, lag = lag,
      h = sampler.run.scheme and lag / sampler:substeps(lag) or settings.h, is_paired = is_paired,
      span = settings.span, process = settings.process, count = self.count, sharp = self.sharp,
      offsets = offsets_from(math.max(math.ceil(settings.span / lag / (1 << DOUBLINGS) - 1e-9), 1), decay),
      longest_window = sampler.is_killed and math.ceil(LONGEST_DECAY / decay) or math.huge,
    }
  end
  local is_paired = not settings.process and self:allows_pairs() and (options.antithetic or settings.is_paired)
  local stage = new(is_paired ~= false)
  if is_paired == nil and not stage:pairs_pay() then stage = new(false) end
  stage:complete()
  return stage
end

---A stage like the present one, but for some of its settings.
---@param changes table
---@return skoop.Stage
function Effort:vary(changes)
  local stage = self.stage
  changes.h, changes.span = changes.h or stage.h, changes.span or stage.span
  if not changes.dictionary then
    changes.dictionary, changes.is_paired, changes.process = stage.dictionary, stage.is_paired, stage.process
  end
  return self:begin(changes)
end

---How many times too large the step's part is beyond doubt, for the rate where that is most.
---@param review skoop.Review
---@return number
function Effort:step_excess(review)
  -- Where the budget cannot reach the goals, the step need only match what it can.
  local slack, excess = math.max(math.sqrt(review.need / (self.left + self.stage.main.work)), 1), 0
  for _, entry in ipairs(review.rates) do
    if entry.goal and not entry.is_sharp then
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
  return still_moves and has_room and self:vary { span = 4 * longest * stage.lag } or nil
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
  for k = 1, math.min(self.count, #old.rates) do
    local before, after = old.rates[k], new.rates[k]
    if not after or after.rate.re + 2 * after.radius < before.rate.re - 2 * before.radius then return false end
    if not after.is_sharp then need = math.max(need, after.cost / before.goal ^ 2) end
    if not before.is_sharp then old_need = math.max(old_need, before.cost / before.goal ^ 2) end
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
  if 2 * stage.h > self.sampler.longest_step then return nil end
  local trial = self:vary { h = 2 * stage.h }
  self.may_coarsen = trial.h > LEAST_REFINEMENT * stage.h and self:prefers(trial)
  return self.may_coarsen and trial or nil
end

---The real modes that lack their goals and have no ridge function; then the others that the offsets leave alive.
---@return skoop.RoughMode[]
function Effort:rough_modes()
  local wanted, others, stage = {}, {}, self.stage
  for _, entry in ipairs(self.review.rates) do
    local is_wanted = entry.goal ~= nil and entry.radius > entry.goal
    if not (entry.is_sharp or entry.mode.is_pair) and (is_wanted or -entry.rate.re * stage.span < LONGEST_DECAY) then
      table.insert(is_wanted and wanted or others, { coefficients = dense.column(entry.mode.coefficients.re),
        is_wanted = is_wanted, fastest = RATE_RANGE * (entry.radius - entry.rate.re),
        noise = (entry.rate:abs() + 4 / stage.time) / (EXACT_STEPS * stage.h) })
    end
  end
  return wanted[1] and lists.joined(wanted, others) or {}
end

---Whether the first rate of a review takes less work to a given share of itself than the dearest of another does.
---@param review skoop.Review
---@param other skoop.Review
---@return boolean
local function is_cheaper(review, other)
  local first = review.rates[1]
  return first ~= nil and first.cost / first.goal ^ 2 < other.need
end

---Takes the real rates from ridge functions, where those fit, in an effort of their own.
---@return skoop.Stage? # the present one, which then has them
function Effort:sharper_functions()
  local process, stage, modes = self.process, self.stage, self:rough_modes()
  if not (process and modes[1]) then return nil end
  -- A fit may fail by chance, or find a neighbour of its mode. Each further one needs twice the work ahead.
  local sharpen = require "skoop.methods.learned.sharpen"
  if not self:pays_for(sharpen.work(stage.dictionary) * 2 ^ self.fits) then return nil end
  self.fits, self.sampler.h = self.fits + 1, stage.h
  local ridges = sharpen.fit(self.problem.survey, process, self.found.forgetting, stage.dictionary, modes,
    self.sharp and self.sharp.stage.dictionary)
  if not ridges then return nil end
  local own = setmetatable(lists.copy(self), Effort)
  own.count, own.process, own.sharp = math.min(self.count, ridges:size() - 1), nil, nil
  own.stage = own:begin { dictionary = ridges, h = stage.h, span = stage.span, process = process }
  if not is_cheaper(own.stage:review(), self.review) then return nil end
  refine(own, self.problem.note)
  if own.review.excess >= self.review.excess then return nil end
  self.sharp = { stage = own.stage, rates = own.review.rates }
  for _, entry in ipairs(own.review.rates) do entry.is_sharp = true end
  stage.sharp, stage.projection = self.sharp, nil
  return stage
end

---@return skoop.Stage?
function Effort:richer_dictionary()
  local sampler, richness = self.sampler, self.next_richness
  if richness > RICHEST or self.stage.process or not self:pays_for(LEARNING_WORK * richness ^ 4) then return nil end
  self.next_richness, sampler.h = 2 * richness, self.stage.h
  local dictionary = training.learn(sampler, self.points, {
    lag = self.found.lag, count = self.problem.options.count, richness = richness,
    pair_lag = self:allows_pairs() and training.sampling_lag(sampler, self.found, true) or nil,
  })
  local trial = dictionary and self:vary { dictionary = dictionary }
  return trial and self:prefers(trial) and trial or nil
end

---Adds paths to the main run and to the coupled one, in the proportion that lowers the radius at the least cost: with
---errors a / sqrt(work) and b / sqrt(work), as a is to b.
function Effort:add_paths()
  local stage, worst = self.stage, self.review.worst
  local main, coupled = stage.main, stage.coupled
  local room = math.max(worst.goal ^ 2 - worst.step ^ 2, worst.goal ^ 2 * (1 - STEP_SHARE ^ 2))
  local a, b = worst.sampling * math.sqrt(main.work), worst.step_noise * math.sqrt(coupled.work)
  local factors = { math.max(a * (a + b) / room / main.work, self.review.scarcity ^ 2), 0 }
  if b > 0 then factors[2] = b * (a + b) / room / coupled.work end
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

---The work that may still be spent.
---@return number
function Effort:allowance()
  local sampler, worst, paths = self.sampler, self.review.worst, self.problem.options.budget
  if paths then return (paths / sampler.paths - 1) * sampler.work end
  local share = self.problem.options.tolerance and 1 or SHARE_BY_DEFAULT
  if worst and worst.is_scarce and worst.transitions < SHARE_IF_HOPELESS * Stage.LEAST_TRANSITIONS then
    share = SHARE_IF_HOPELESS
  end
  return BUDGET * share - sampler.work
end

---@return skoop.Trial
function Effort:try()
  local stage = self.stage
  self.review = stage:checked_review()
  return { excess = self.review.excess, size = ("%d %s over a time of %.3g"):format(stage.dictionary:size() - 1,
    stage.process and "ridge functions" or "functions", stage.time) }
end

---@return string? stop
function Effort:improve()
  local worst = self.review.worst
  self.left = self:allowance()
  if self.left <= 0 then return "the budget is spent" end
  if self.problem.options.h and worst.step > math.max(worst.goal, worst.sampling + worst.step_noise) then
    return "the given step is too large"
  end
  local other = self.left > self.stage.main.work and (self:sharper_functions() or self:smaller_step()
    or self:richer_dictionary() or self:larger_step() or self:longer_offsets())
  if other then
    self.stage = other
  elseif worst.mode.drifts then
    return "a rate drifts with the offset"
  else
    self:add_paths()
  end
  return nil
end

---The process, if it is a diffusion whose generator can be applied to smooth functions at a fair cost.
---@param problem skoop.Problem
---@return skoop.Process?
local function diffusion_of(problem)
  local model = problem.model
  if not model.layout or model.layout.processes > MOST_NOISES then return nil end
  if model.jumps or model.events or model:is_timed() then return nil end
  for _, wall in ipairs(model.walls) do
    if wall.rule ~= "wrap" then return nil end
  end
  if problem.options.features or problem.survey:sampler().run.edges then return nil end
  return require("skoop.survey.process").new(model, problem.options)
end

---@param problem skoop.Problem
---@param points skoop.Array
---@param found skoop.Training
---@return skoop.Stage
---@return skoop.Review
local function spend(problem, points, found)
  local sampler = problem.survey:sampler()
  -- The bias of a scheme that shortens its own steps levels off as h grows, and halving then no longer shows it.
  local scheme = sampler.run.scheme
  local effort = setmetatable({
    problem = problem, sampler = sampler, points = points, found = found, next_richness = 1, fits = 0,
    count = problem.options.count,
    may_coarsen = scheme ~= nil and not (scheme.tolerance or problem.options.h), process = diffusion_of(problem),
  }, Effort)
  local spans = math.min(math.max(FREE_DECAY / found.fastest / found.forgetting, LEAST_SPAN), MOST_SPAN)
  effort.stage = effort:begin { dictionary = found.dictionary, h = sampler.h, span = spans * found.forgetting }
  refine(effort, problem.note)
  return effort.stage, effort.review
end

return spend
