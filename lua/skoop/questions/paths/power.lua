-- Power spectra on stationary paths, as means of periodograms under Hann's window. A sample is the integral of the
-- observable over its interval, which keeps fast motion from aliasing. The version of the paths with the longer step is
-- read through windows of half the length, so that one difference shows the bias of both.
local Walkers = require "skoop.questions.paths.walkers"
local average = require "skoop.questions.paths.average"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local estimate = require "skoop.questions.paths.estimate"
local lists = require "skoop.engine.lists"

local operations = core.operations

-- The frequencies of one band are within this factor.
local BAND = 8

-- The radians that a band's highest frequency turns in one interval. Aliases are then damped to (0.4 / 2 pi)^2.
local TURN = 0.4

-- The radians that its lowest turns in the first window, and the fewest samples of one.
local TURNS, LEAST_SAMPLES = 50, 32

-- Samples of each path that are held at once.
local AT_A_TIME = 128

---@class skoop.Periodograms: skoop.Experiment
---@field question skoop.Question
---@field chains skoop.Chains
---@field frequencies skoop.Array
---@field length number of a window
---@private
local Periodograms = {}
Periodograms.__index = Periodograms

---The means of the observables over successive intervals.
---@param samples integer
---@return skoop.Array[] # for each version, a row for each path and observable
function Periodograms:series(samples)
  local walkers, count, parts = self.walkers, self.question.count, { {}, {} }
  for first = 1, samples, AT_A_TIME do
    local before = walkers.state:reshape(#walkers.state, 1, walkers.state.shape[2])
    local states = walkers:advance(self.steps, { samples = math.min(AT_A_TIME, samples + 1 - first), h = self.h })
    for v = 1, walkers.versions do
      local slots = { walkers.versions * walkers.dim + (v - 1) * walkers.rider.size + 1 }
      slots[2] = slots[1] + count - 1
      local sums = core.concat({ before:slice(nil, nil, slots), states:slice(nil, nil, slots) }, 2)
      table.insert(parts[v], (sums:slice(nil, { 2 }) - sums:slice(nil, { 1, -2 })) / (self.steps * self.h) - self.mean)
    end
  end
  return lists.of(2, function(v)
    return core.concat(parts[math.min(v, walkers.versions)], 2):permute(1, 3, 2):reshape(#walkers.state * count,
      samples)
  end)
end

---The matrix from a window's samples to the real and imaginary parts of their transform.
---@param samples integer
---@return skoop.Array
function Periodograms:transform(samples)
  local interval, places = self.steps * self.h, dense.column(core.range(samples) + 0.5)
  local window, angles = operations.sin(places * (math.pi / samples)) ^ 2, self.frequencies * interval
  -- An integral over an interval has damped each frequency by a sinc.
  local gain = self.question.model.traits.is_discrete and 1
    or (angles / 2 + 1e-100) / operations.sin(angles / 2 + 1e-100)
  window = window * gain * math.sqrt(interval / (window * window):sum())
  return core.concat({ window * operations.cos(places * angles), window * operations.sin(places * angles) }, 2)
end

function Periodograms:restart()
  local stepper, question = self.stepper, self.question
  local interval = math.min(TURN / self.frequencies:max(), self.length / LEAST_SAMPLES)
  self.steps = question.model.traits.is_discrete and 1 or math.ceil(interval / stepper.h)
  self.h = question.model.traits.is_discrete and stepper.h or interval / self.steps
  self.samples = 2 * math.ceil(math.max(self.length / (self.steps * self.h), LEAST_SAMPLES) / 2)
  self.walkers = Walkers.new(stepper, average.rider(question))
  self.walkers:begin(self.chains.points)
  self.transforms = { self:transform(self.samples // 2), self:transform(self.samples) }
  self.windows, self.sums = 0, { 0, 0 }
end

---Windows overlap by half, which costs no paths and nearly doubles their number.
---@param factor? number
function Periodograms:grow(factor)
  if not factor then self:restart() end
  local count, paths, half = #self.frequencies, #self.walkers.state, self.samples // 2
  local wanted, earlier = factor and math.ceil(factor * self.windows) or 8, factor and self.earlier or self:series(half)
  while self.windows < wanted do
    local later = self:series(half)
    -- Successive halves overlap in nothing, so the short windows also take the middle of each long one.
    local short = core.concat({ earlier[1], later[1] }, 2)
    local pieces = { { later[1], dense.columns(short, half // 2 + 1, half) },
      { core.concat({ earlier[2], later[2] }, 2) } }
    for v, own in ipairs(pieces) do
      for _, piece in ipairs(own) do
        local squares = dense.multiply(piece, self.transforms[v]) ^ 2 / #own
        local power = dense.columns(squares, 1, count) + dense.columns(squares, count + 1, count)
        self.sums[v] = self.sums[v] + core.concat({ power:reshape(paths, self.question.count * count),
          core.zeros { paths, 1 } + 1 / #own }, 2)
      end
    end
    self.windows, earlier = self.windows + 1, later
  end
  self.earlier, self.size = earlier, ("%d windows of %.3g"):format(self.windows * paths, self.length)
end

---The bias falls as the square of the window, which mostly is to blame.
function Periodograms:halve()
  self.length, self.halvings = 2 * self.length, self.halvings + 1
  if self.halvings % 2 == 0 and self.stepper.run.scheme then self.stepper.h = math.min(self.stepper.h, self.h) / 2 end
end

---@param column fun(j: integer): skoop.Array
---@return skoop.Array[]
function Periodograms:numbers(column)
  local count = self.question.count * #self.frequencies
  return lists.of(count, function(j) return column(j) / column(count + 1) end)
end

---@param findings skoop.SampledFinding[]
function Periodograms:judge(findings)
  local peak = 0
  for _, finding in ipairs(findings) do peak = math.max(peak, finding.value) end
  for _, finding in ipairs(findings) do
    finding.scale = math.max(finding.value, 1e-3 * peak)
    finding.wish = self.question.goal(finding.scale)
    finding.aim = 3 * finding.wish
  end
end

---@param question skoop.Question whose `frequencies` rise, from 0 on
---@param chains skoop.Chains that have mixed, with the sums of average.rider
---@return skoop.Findings # by frequency, and then by observable
---@return skoop.Shortfall?
local function power(question, chains)
  local frequencies, findings, first, shortfall = question.options.frequencies, {}, 1, nil
  local sums = chains.sums[1]:sum(1)
  while first <= #frequencies do
    local lowest, last = math.max(frequencies[first], TURNS / chains.length), first
    while last < #frequencies and frequencies[last + 1] <= BAND * lowest do last = last + 1 end
    if question.model.traits.is_discrete then last = #frequencies end
    local stepper = lists.copy(chains.stepper)
    stepper.work, stepper.paths = 0, stepper.paths + (first << 32)
    local found, own = estimate.run(setmetatable({ question = question, chains = chains, stepper = stepper,
      halvings = 0,
      frequencies = frequencies:slice { first, last }, length = TURNS / lowest, is_unsettled = chains.is_unsettled,
      mean = dense.head(sums, question.count) / sums[#sums] }, Periodograms), question)
    for k = 0, last - first do
      for j = 0, question.count - 1 do findings[#findings + 1] = found[j * (last - first + 1) + k + 1] end
    end
    first, shortfall = last + 1, shortfall or own
  end
  return findings, shortfall
end

return power
