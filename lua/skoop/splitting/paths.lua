-- The engine's paths as splitting needs them: plain ones that keep their rows, weighted ones, and what they have cost.
local Process = require "skoop.survey.process"
local cloud = require "skoop.survey.cloud"
local conditions = require "skoop.engine.conditions"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local errors = require "skoop.values.errors"
local in_blocks = require("skoop.engine.samples").in_blocks
local lists = require "skoop.engine.lists"
local GOLDEN = require("skoop.engine.samples").GOLDEN
local choose, lt = core.select, conditions.lt

-- These paths are numbered from here, so they share no draws with another method's, nor change them.
local FIRST_PATH = 1 << 40

-- The work of all weighted paths, in instructions of one path: half a minute to two minutes of a core.
local MOST_WORK = 1e12

-- The step of weighted paths is at first twice the safe one, but no longer than so many cycles, since they are split
-- only between steps.
local LONGEST_STEP = 5

-- A narrow feature may shorten the step by this factor.
local MOST_CUT = 16

---@class skoop.SplittingPaths
---@field sampler skoop.Sampler
---@field dim integer
---@field lag number about a quarter of the time in which a state forgets itself within its well
---@field h number the longest step that is safe; infinite for exact jumps
---@field has_step boolean whether that step has an error
---@field steps number so far
---@field work number of the weighted paths so far
---@field foreseen number the share of the budget that the answer is expected to take
---@field report? fun(fraction: number) shows the progress
---@field private budget? integer the user's most steps
---@field private survey skoop.SystemSurvey
---@field private draws integer calls of `draw`
---@private
local Paths = {}
Paths.__index = Paths

---@param problem skoop.Problem whose paths mix
---@return skoop.SplittingPaths
function Paths.new(problem)
  local shared, lag = problem.survey:sampler(), problem.survey:mixing().lag
  local sampler = setmetatable(lists.copy(shared), getmetatable(shared))
  sampler.paths = FIRST_PATH
  local has_step = sampler.run.scheme ~= nil and not sampler.model.traits.is_discrete
  return setmetatable({ sampler = sampler, dim = sampler.model.dim, lag = lag, steps = 0, work = 0, foreseen = 1,
    draws = 0, budget = problem.options.budget, has_step = has_step, survey = problem.survey,
    h = sampler.unit or has_step and math.min(sampler.h, lag) or math.huge }, Paths)
end

---Shortens the step to what narrow features of the coefficients need, where that can be afforded.
function Paths:resolve_features()
  local shortest = self.h / MOST_CUT
  for _, feature in ipairs(self.has_step and not self.survey.options.h and self.survey:features() or {}) do
    if feature.is_hidden and feature.step > shortest then self.h = math.min(self.h, feature.step) end
  end
end

---The share of the budget that is gone.
---@return number
function Paths:spent()
  return self.budget and self.steps / self.budget or self.work / MOST_WORK
end

---Whether a path that is stopped and started again would lose something.
---@return boolean
function Paths:has_memory()
  local job = self.sampler:job(core.zeros { 1, self.dim }, { dt = self.lag, substeps = 1, steps = 1, paths = 1 })
  return job.state > self.dim
end

---The nearest time at which a state can be seen.
---@param time number
---@return number
function Paths:round(time)
  local unit = self.sampler.unit
  return unit and unit * math.max(math.floor(time / unit + 0.5), 1) or time
end

---So many of some states, evenly spread and in another order at each call.
---@param states skoop.Array
---@param count integer
---@return skoop.Array
function Paths:draw(states, count)
  self.draws = self.draws + 1
  local order = (core.range(count) + self.draws) * (GOLDEN + self.draws * math.sqrt(2)) % 1
  return core.take_rows(states, order * #states // 1)
end

---States on the lines from some states to some others.
---@param from skoop.Array
---@param to skoop.Array
---@param count integer
---@return skoop.Array
function Paths:between(from, to, count)
  from, to = self:draw(from, count), self:draw(to, count)
  local states = from + dense.column((core.range(count) + 0.5) / count) * (to - from)
  return self.sampler.model.traits.is_counted and core.operations.floor(states + 0.5) or states
end

---A rider that becomes the number of the first set that a path meets, and then holds the path still.
---@param sets skoop.Set[]
---@return skoop.Rider
local function watch(sets)
  return { size = 1, step = function(writer, before, after, riders)
    local met, luck = 0, writer.draws:uniform()
    for k = #sets, 1, -1 do
      local meets = sets[k]:contains(writer.graph, after[1])
      for _, move in ipairs(writer.model.traits.is_discrete and {} or writer.moves) do
        meets = conditions.either(meets, lt(luck, (sets[k]:meeting(writer, move))))
      end
      met = choose(meets, k, met)
    end
    local has_ended = lt(0, riders[1])
    return { conditions.choose_list(has_ended, before[1], after[1]) }, { choose(has_ended, riders[1], met) }
  end }
end

---@param states skoop.Array
---@return skoop.Array # with a rider of 0
local function with_rider(states)
  return core.concat({ states, core.zeros { #states, 1 } }, 2)
end

---@param paths skoop.SplittingPaths
---@param states skoop.Array
---@param plan table with `dt` and `steps`
---@return skoop.Array
local function record(paths, states, plan)
  plan.substeps = math.max(math.ceil(plan.dt / paths.h * (1 - 1e-9)), 1)
  plan.first_sample, plan.paths, plan.on_divergence, plan.purpose = 1, 1, "keep", "pilot"
  paths.steps = paths.steps + #states * plan.steps * plan.substeps
  return (core.record(paths.sampler:job(states, plan)))
end

---One path from each state. Those that are lost are NaN.
---@param states skoop.Array
---@param time number
---@param samples integer equally spaced, without the start
---@param heat? number the factor of the noise
---@return skoop.Array # paths x samples x dim
function Paths:follow(states, time, samples, heat)
  local plan = { dt = self:round(time / samples), steps = samples, heat = heat }
  return record(self, states, plan):reshape(#states, samples, self.dim)
end

---The end of one path from each state; NaN if it is lost.
---@param states skoop.Array
---@param time number
---@param heat? number
---@return skoop.Array
function Paths:after(states, time, heat)
  return self:follow(states, time, 1, heat):reshape(#states, self.dim)
end

---The same for paths that stop at the first of some sets.
---@param states skoop.Array
---@param time number
---@param sets skoop.Set[]
---@return skoop.Array ends
---@return skoop.Array met the number of that set, or 0
function Paths:until_met(states, time, sets)
  local ends = record(self, with_rider(states), { dt = self:round(time), steps = 1, rider = watch(sets),
    observe = function(_, x, riders) return lists.joined(x, riders) end }):reshape(#states, self.dim + 1)
  return dense.columns(ends, 1, self.dim), ends:slice(nil, -1)
end

---What a cycle of weighted paths is like.
---@class skoop.CyclePlan
---@field cycle number about; it is made a whole number of steps
---@field halvings integer of the step
---@field sets skoop.Set[] the first sinks
---@field sinks integer all
---@field rows integer of bins
---@field columns integer
---@field negligible number see src/splitting/weighted.h
---@field observe fun(graph: userdata, x: any[]): any[] any other sink that holds a state, and its row and column
---@private

---A job of one cycle, for `Paths:weighted`.
---@param states skoop.Array on which its cost is measured
---@param plan skoop.CyclePlan
---@return table
function Paths:cycle(states, plan)
  local cycle, substeps, rider = plan.cycle, 1, plan.sets[1] and watch(plan.sets)
  if self.h < math.huge then
    local longest = math.min(self.survey.options.h or 2 * self.h, LONGEST_STEP * cycle)
    local h = self.sampler.unit or longest / 2 ^ plan.halvings
    substeps = math.max(math.floor(cycle / h + 0.5), 1)
    cycle = substeps * h
  end
  local job = self.sampler:job(rider and with_rider(states) or states, {
    dt = cycle, substeps = substeps, steps = 1, first_sample = 1, paths = 1, rider = rider, bins = plan,
    observe = function(graph, x, riders)
      local seen = plan.observe(graph, x)
      if rider then seen[1] = choose(lt(0, riders[1]), riders[1], seen[1]) end
      return lists.joined(x, { rider and 0 * riders[1] }, seen)
    end })
  local trial = lists.copy(job)
  trial.paths, trial.first_sample, trial.on_divergence = core.lanes, 0, "keep"
  local _, steps, work, looks = core.correlate(trial, { 0 }, #job.observe.values, 1)
  job.steps_each, job.work_each = steps / core.lanes, (work + looks) / core.lanes
  return job
end

---Independent runs of a weighted ensemble.
---@class skoop.Walkers
---@field states skoop.Array run after run
---@field weights skoop.Array runs x walkers
---@private

---Runs whose walkers weigh the same.
---@param states skoop.Array to draw them from
---@param runs integer
---@param walkers number at least, of each
---@return skoop.Walkers
function Paths:walkers(states, runs, walkers)
  walkers = in_blocks(walkers)
  return { states = self:draw(states, runs * walkers), weights = core.zeros { runs, walkers } + 1 / walkers }
end

---Takes walkers on for about some time. A walker that diverges is an error with the code "diverged".
---@param job table from `Paths:cycle`
---@param walkers skoop.Walkers changed in place
---@param time number
---@return skoop.Array flux runs x sinks: the weight that arrived in a unit of time
---@return skoop.Array witnesses runs x sinks x some x dim: states at which it did
function Paths:weighted(job, walkers, time)
  local cycles, bins = math.max(math.floor(time / job.dt + 0.5), 1), job.bins
  job.points = job.rider and with_rider(walkers.states) or walkers.states
  job.paths, job.first_path = cycles, self.sampler.paths
  self.sampler.paths = self.sampler.paths + in_blocks(cycles)
  self.steps = self.steps + #job.points * cycles * job.steps_each
  self.work = self.work + #job.points * cycles * job.work_each
  local states, weights, flux, witnesses = core.weighted(job, walkers.weights, bins.sinks, bins.rows, bins.columns,
    bins.negligible)
  if not states then errors.fail("diverged", "%s: %s", self.sampler.run.caller, weights) end
  if self.report then self.report(self:spent() / self.foreseen) end
  walkers.states, walkers.weights = dense.columns(states, 1, self.dim), weights
  return flux / (cycles * job.dt), witnesses:slice(nil, nil, nil, { 1, self.dim })
end

---The states at which walkers arrived in one sink, from what `Paths:weighted` returns.
---@param flux skoop.Array
---@param witnesses skoop.Array
---@param sink integer
---@return skoop.Array
function Paths.arrivals(flux, witnesses, sink)
  return cloud.flat(dense.where(witnesses:slice(nil, sink), flux:slice(nil, sink)))
end

---A function from states to the values of some expressions there, a column for each.
---@param build fun(graph: userdata, x: any[]): any[]
---@return fun(states: skoop.Array): skoop.Array
function Paths:tabulator(build)
  return Process.tabulator(self.dim, build)
end

return Paths
