-- The correlations that have been gathered with one dictionary, lag and step, and the rates that they give.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local pencil = require "skoop.methods.learned.pencil"
local training = require "skoop.methods.learned.training"
local verdict = require "skoop.verdict"

local BATCHES = 32

-- A path is at least this many of the longest offsets long. It grows to the most samples before paths are added.
local OFFSETS_A_WINDOW, LEAST_WINDOW, MOST_WINDOW = 2, 16, 1024

-- The two versions of a coupled path part if it is long, so it has the first few offsets only, unless the step's
-- part is beyond its noise, and this share of a radius.
local COUPLED_OFFSETS, NOTABLE_STEP = 5, 0.2

-- A call of the driver keeps a tally for each block; together they take no more than this.
local TALLY_BYTES, MOST_BLOCKS = 1 << 24, 1024

-- Richardson's correction is right if the scheme has its weak order, and is short by this share if walls or kinks
-- bring that down to 1.
local DOUBT_OF_CORRECTION = 0.5

-- A rate needs this many of its own times in the sample.
local LEAST_TRANSITIONS = 100

-- Antithetic pairs double the steps, and need the functions more often, so they must lower the variance by this factor.
local PAIRS_GAIN = 3

-- A rough mode is a sharp one if it has this share of its variance in their span. Close rates mix their modes.
local SAME_MODE = 0.25

local ROUNDING = 1e-12

---Sums of one kind of run, and what they cost.
---@class skoop.Tally
---@field sums? skoop.Array groups x skoop.CorrelationSums
---@field work number
---@field samples number of all paths and partners
---@private

---@class skoop.Stage
---@field sampler skoop.Sampler
---@field problem skoop.Problem
---@field points skoop.Array where its paths start
---@field dictionary skoop.LearnedDictionary
---@field span number see skoop.StageSettings
---@field first_work number what it cost to begin
---@field lag number
---@field h number
---@field offsets integer[]
---@field longest_window number
---@field is_paired boolean
---@field process? skoop.Process whose generator gives the changes of the functions
---@field count integer how many of its rates are wanted
---@field sharp? skoop.SharpRates rates that take the place of some of its own
---@field main skoop.Tally
---@field coupled skoop.Tally of paths under two steps
---@field coupled_offsets integer how many of the offsets those have
---@field time number that the main paths have run, without partners
---@private
local Stage = { LEAST_TRANSITIONS = LEAST_TRANSITIONS }
Stage.__index = Stage

---A stage with these settings, and no paths yet.
---@param settings table
---@return skoop.Stage
function Stage.new(settings)
  local stage = setmetatable(settings, Stage)
  stage.main, stage.coupled, stage.time = { work = 0, samples = 0 }, { work = 0, samples = 0 }, 0
  stage.coupled_offsets = COUPLED_OFFSETS
  return stage
end

---The sums in which a change is the mean of a path's and its partner's, or with a weight of 0 the path's alone.
---@param sums skoop.Array of an antithetic run
---@param weight number
---@return skoop.Array
local function with_pairs(sums, weight)
  local groups, batches, rows, cols = table.unpack(sums.shape)
  local n = cols // 3
  local mixing = core.zeros({ cols, 2 * n }, false)
  for i = 1, n do mixing[i][i], mixing[n + i][n + i], mixing[2 * n + i][n + i] = 1, 1 - weight, weight end
  return dense.multiply(sums:reshape(groups * batches * rows, cols), mixing):reshape(groups, batches, rows, 2 * n)
end

---Runs about this many samples more, and at least the shortest paths that serve.
---@param tally skoop.Tally the main one, or the coupled
---@param samples number
---@return skoop.Array? alone the sums of the last call without its partners
function Stage:add(tally, samples)
  local sampler, is_coupled, alone = self.sampler, tally == self.coupled, nil
  local offsets = table.move(self.offsets, 1, is_coupled and self.coupled_offsets or #self.offsets, 1, {})
  local least = math.max(OFFSETS_A_WINDOW * offsets[#offsets], LEAST_WINDOW)
  local most = math.max(math.min(self.longest_window, is_coupled and 2 * least or MOST_WINDOW), least)
  local n = self.dictionary:size()
  local most_rounds = math.max(math.min(TALLY_BYTES // (48 * #offsets * n * n), MOST_BLOCKS) // BATCHES, 1)
  repeat
    local rounds = math.max(math.min(math.ceil(samples / (BATCHES * core.lanes * most)), most_rounds), 1)
    local window = math.max(math.min(math.ceil(samples / (BATCHES * core.lanes * rounds)), most), least)
    sampler.h = self.h
    local sums, work, survey = sampler:correlate(self.points, self.dictionary, {
      lag = self.lag, offsets = offsets, window = window, blocks = rounds * BATCHES, batches = BATCHES,
      is_paired = self.is_paired, is_coupled = is_coupled, process = self.process,
    })
    if sampler.h ~= self.h then
      -- Paths diverged, and the step was halved: what was gathered with the old one is of another system.
      self.h, self.time = sampler.h, 0
      for _, old in ipairs { self.main, self.coupled } do old.sums, old.work, old.samples = nil, 0, 0 end
    end
    if self.is_paired then alone, sums = with_pairs(sums, 0), with_pairs(sums, 0.5) end
    local added = rounds * BATCHES * core.lanes * window
    tally.sums, tally.work, tally.samples = sums + (tally.sums or 0), tally.work + work + survey, tally.samples + added
    if not is_coupled then self.time = self.time + added * self.lag / (self.is_paired and 2 or 1) end
    samples = samples - added
  until samples <= 0
  return alone
end

---Whether the integrator has a step that can bias the rates.
---@return boolean
function Stage:has_step()
  return self.sampler.run.scheme ~= nil
end

---Runs the fewest paths that give every part of the radius, unless they have been run.
function Stage:complete()
  while not self.main.sums or self:has_step() and not self.coupled.sums do
    self:add(self.main.sums and self.coupled or self.main, 0)
  end
  self.first_work = self.first_work or self.main.work + self.coupled.work
end

---A rate and the parts of its radius.
---@class skoop.LearnedRate
---@field mode skoop.PencilMode
---@field rate skoop.Complex
---@field radius number
---@field decay_radius number that of its real part alone
---@field offset number the time at which it was read
---@field span number the longest at which it could be
---@field sampling number of the main paths, with the move between offsets
---@field step_noise number of the correction for the step
---@field step number what that correction may leave
---@field transitions number how many of its own times the paths have run, at least
---@field cost number the work after which its sampling errors would be 1
---@field goal? number the radius that it needs, if it is wanted or may overtake one that is
---@field is_sharp? boolean whether it comes from ridge functions
---@field is_scarce boolean whether it rests on too few transitions to be believed
---@private

---@param mode skoop.PencilMode
---@return skoop.LearnedRate
function Stage:rate_of(mode)
  local shift, noise, coupled = 0, 0, self.coupled.sums
  if coupled then
    local gain = 1 / (1 - 2 ^ -self.sampler.run.scheme.weak)
    shift, noise = pencil.shift(mode, coupled[1], coupled[2])
    shift, noise = noise * gain < verdict.WIDE and shift * gain or 0, noise * gain
  end
  local rate = (mode.logarithm + shift) / self.lag
  local entry = {
    mode = mode, rate = core.complex(math.min(rate.re, -ROUNDING / self.lag), rate.im), step_noise = noise / self.lag,
    sampling = math.sqrt(mode.sampling ^ 2 + mode.move ^ 2 + ROUNDING ^ 2) / self.lag,
    step = DOUBT_OF_CORRECTION * math.sqrt(math.max(core.operations.abs(shift) ^ 2 - (noise / 2) ^ 2, 0)) / self.lag,
    span = self.offsets[mode.last_offset] * self.lag,
    offset = self.offsets[mode.reading.offset] * self.lag,
    transitions = math.max(rate:abs() - mode.sampling / self.lag, 0) * self.time,
  }
  entry.radius = math.sqrt(entry.sampling ^ 2 + entry.step_noise ^ 2 + entry.step ^ 2)
  local real_shift = DOUBT_OF_CORRECTION * math.abs(core.operations.re(shift))
  entry.decay_radius = math.min(entry.radius,
    math.sqrt(mode.real_sampling ^ 2 + mode.real_move ^ 2 + noise ^ 2 + real_shift ^ 2 + ROUNDING ^ 2) / self.lag)
  entry.cost = (entry.sampling * math.sqrt(self.main.work) + entry.step_noise * math.sqrt(self.coupled.work)) ^ 2
  entry.is_scarce = entry.transitions < LEAST_TRANSITIONS
  -- With no transition seen, the batches agree on 0. Poisson's law then allows a few in the time.
  if entry.is_scarce then
    entry.radius = math.max(entry.radius, 4 / self.time)
    entry.decay_radius = entry.radius
  end
  return entry
end

---The rates of some ridge functions, from a stage of their own.
---@class skoop.SharpRates
---@field stage skoop.Stage
---@field rates skoop.LearnedRate[]
---@private

---The sharp rates, and those of the stage's own whose eigenfunctions are not in the span of theirs.
---@param rates skoop.LearnedRate[]
---@return skoop.LearnedRate[]
function Stage:with_sharp(rates)
  local sharp = self.sharp
  if not self.projection then
    local own, others = self.dictionary:at(self.points), sharp.stage.dictionary:at(self.points)
    self.values = own - own:mean(1)
    self.projection = dense.multiply(others, (dense.least_squares(others, self.values)))
  end
  local partners = match.pairs(#rates, #sharp.rates, function(k)
    local v = dense.column(rates[k].mode.coefficients)
    local share = (dense.multiply(self.projection, v):norm() / dense.multiply(self.values, v):norm()) ^ 2
    return share > SAME_MODE and -share or nil
  end)
  local kept = lists.copy(sharp.rates)
  for k, entry in ipairs(rates) do
    if not partners[k] then kept[#kept + 1] = entry end
  end
  return kept
end

---What a stage shows so far.
---@class skoop.Review
---@field rates skoop.LearnedRate[] by falling real part, without the constant's
---@field worst? skoop.LearnedRate the one that is farthest from its goal
---@field excess number its radius over that goal
---@field scarcity number the root of the factor by which the paths are too short for the slowest
---@field need number about the work after which the sampling errors of all would be within their goals
---@private

---@param sums? skoop.Array in place of the main ones
---@return skoop.Review
function Stage:review(sums)
  local problem, count = self.problem, self.count
  local all = pencil.modes((sums or self.main.sums)[1], self.process ~= nil)
  local _, modes = training.wanted(all, count, self.sampler.is_killed)
  local rates = {}
  for _, mode in ipairs(modes) do
    -- A fast mode that has died by its offset is noise.
    local is_noise = mode.sampling >= 1 or mode.is_mixture
    rates[#rates + 1] = not is_noise and self:rate_of(mode) or nil
  end
  if self.sharp then rates = self:with_sharp(rates) end
  table.sort(rates, function(a, b)
    if a.rate.re ~= b.rate.re then return a.rate.re > b.rate.re end
    return a.mode.place + (a.is_sharp and 0.5 or 0) < b.mode.place + (b.is_sharp and 0.5 or 0)
  end)
  local review = { rates = rates, excess = 0, need = 0, scarcity = 0 }
  for k, entry in ipairs(rates) do
    if k <= count then
      local goal = problem.goal(entry.rate, entry.radius / entry.decay_radius)
      entry.goal = math.min(goal, verdict.WIDE * entry.rate:abs())
    elseif entry.radius < math.huge and not entry.is_sharp then
      local gap, rise = rates[count].rate.re + rates[count].goal - entry.rate.re,
        (entry.mode.bound - entry.mode.logarithm.re) / self.lag
      entry.goal = rise > gap and entry.radius * gap / rise or nil
    end
    if entry.goal and not entry.is_sharp then
      local scarcity = k <= count and math.sqrt(LEAST_TRANSITIONS / math.max(entry.transitions, 1)) or 0
      local excess = math.max(entry.radius / entry.goal, scarcity)
      review.scarcity = math.max(review.scarcity, scarcity)
      if excess > review.excess then review.excess, review.worst = excess, entry end
      review.need = math.max(review.need, entry.cost / entry.goal ^ 2, self.main.work * scarcity ^ 2)
    end
  end
  return review
end

---The review, once the step's effect has been measured at the rates' own offsets if it matters. At shorter ones, part
---of it is the effect on what the dictionary has wrong.
---@return skoop.Review
function Stage:checked_review()
  local review, offsets = self:review(), self.coupled_offsets
  for _, entry in ipairs(review.rates) do
    local is_notable = entry.step > math.max(NOTABLE_STEP * entry.radius, entry.step_noise / 2)
    if entry.goal and not entry.is_sharp and is_notable then
      offsets = math.max(offsets, entry.mode.reading.offset)
    end
  end
  if offsets == self.coupled_offsets then return review end
  self.coupled_offsets, self.coupled = offsets, { work = 0, samples = 0 }
  self:complete()
  return self:review()
end

---Runs the first paths, in pairs, and tells whether those save more than they cost.
---@return boolean
function Stage:pairs_pay()
  local alone = self:add(self.main, 0)
  local paired, single, with, without = self:review().rates, self:review(alone).rates, 0, 0
  for k = 1, math.min(self.count, #paired, #single) do
    with = math.max(with, paired[k].mode.sampling / paired[k].goal)
    without = math.max(without, single[k].mode.sampling / paired[k].goal)
  end
  return PAIRS_GAIN * with ^ 2 < without ^ 2
end

return Stage
