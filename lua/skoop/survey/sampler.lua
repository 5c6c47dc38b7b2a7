-- The paths of one call: at any lag, from any states, each with draws of its own, and with an account of their cost.
local Run = require "skoop.engine.run"
local core = require "skoop.core"
local lists = require "skoop.engine.lists"
local observe = require "skoop.engine.observe"
local samples = require "skoop.engine.samples"

-- The pilot holds the step's bias to the sampling error of so many paths a point, which is a rough first step.
local PILOT_PATHS, PILOT_POINTS, PILOT_SAMPLES = 64, 4, 8

-- Fewer steps a lag than this cost less than a search for stiffness.
local STIFF_SUBSTEPS = 512

-- The work of one path over a lag. The first rates take 1e5 lags, which is then an eighth of the whole budget.
local MOST_COST = 1e6

-- The functions have a variance near 1, so a mean product beyond this comes from a path that is running away.
local RUNAWAY = 1e12

---@class skoop.Sampler
---@field run skoop.Run
---@field model skoop.Model
---@field unit? number every lag is a whole multiple of it: the step of a map, or the period
---@field h number the integrator's largest step
---@field safe_h number the step that the pilot chose
---@field longest_step number that resolves what the survey has found
---@field is_step_found? boolean whether the pilot has rejected a larger one
---@field is_killed boolean whether paths can be absorbed
---@field view skoop.View
---@field steps number of the integrator so far, apart from the pilot's
---@field work number so far, in instructions of one path
---@field paths integer so far
---@private
local Sampler = {}
Sampler.__index = Sampler

---@param problem skoop.Problem
---@return skoop.Sampler
function Sampler.new(problem)
  local options, model = lists.copy(problem.options), problem.model
  local unit = model.period or model.traits.is_discrete and (options.dt or 1) or nil
  options.dt, options.paths, options.observables, options.antithetic = unit or 1, PILOT_PATHS, nil, nil
  local run = Run.new(problem.system, problem.caller, options, options.x0)
  run.scheme = run.model:scheme(options.scheme)
  local periods = lists.of(model.dim, function(i)
    local bounds = model.bounds[i]
    return bounds.lower and bounds.lower.rule == "wrap" and bounds.upper.at - bounds.lower.at or 0
  end)
  local features = options.features and observe.observer(options.features, model.params, options.x0)
  return setmetatable({
    run = run, model = run.model, unit = unit, h = options.h or math.huge, is_killed = model:has_rule "absorb",
    safe_h = math.huge, longest_step = math.huge, steps = 0, work = 0, paths = 0,
    view = { periods = core.to_array(periods, "periods"), features = features },
  }, Sampler)
end

---Lets the pilot choose the scheme and the step for this lag. It is dear at long lags, so a step that has been found
---stands until there are so many that the system may be stiff.
---@param points skoop.Array
---@param lag number
function Sampler:settle(points, lag)
  local run = self.run
  if self.is_step_found and self:substeps(lag) < STIFF_SUBSTEPS then return end
  run.dt = lag
  run:settle(samples.spread(points, PILOT_POINTS), PILOT_SAMPLES)
  self.h, self.is_step_found = run.options.h or math.min(lag / run.substeps, self.longest_step), run.substeps > 1
  self.safe_h = self.h
end

---The lag nearest to this one that is a whole number of units, or else of steps.
---@param lag number
---@return number
function Sampler:round(lag)
  local unit = self.unit or self.run.scheme and self.h < lag and self.h
  return unit and unit * math.max(math.floor(lag / unit + 0.5), 1) or lag
end

---@param lag number
---@return integer
function Sampler:substeps(lag)
  if self.model.traits.is_discrete then return math.floor(lag / self.unit + 0.5) end
  return self.run.scheme and math.max(math.ceil(lag / self.h * (1 - 1e-9)), 1) or 1
end

---@param points skoop.Array
---@param plan table as for Run:job, with `dt` and `paths`
---@return table
function Sampler:job(points, plan)
  plan.first_path = self.paths
  self.paths = self.paths + samples.in_blocks(plan.paths)
  return self.run:job(points, plan)
end

---Runs a job whose paths must stay finite. Its step, and that of later ones, is halved if they do not.
---@param driver function
---@param points skoop.Array
---@param plan table
---@return skoop.Array ...
function Sampler:execute(driver, points, plan)
  local run = self.run
  plan.on_divergence = run.options.on_divergence
  while true do
    local substeps = self:substeps(plan.dt)
    run.dt, run.substeps = plan.dt, substeps
    if plan.dt / substeps <= self.safe_h * (1 + 1e-9) then
      local results = table.pack(run:execute(driver, function() return self:job(points, plan) end))
      if run.substeps ~= substeps then self.h, self.safe_h = plan.dt / run.substeps, plan.dt / run.substeps end
      return table.unpack(results, 1, results.n)
    end
    -- If a step beyond the pilot's diverges, that step is to blame, and the run's own cures are not called for.
    local results = table.pack(driver(self:job(points, plan)))
    if results[1] then return table.unpack(results, 1, results.n) end
    self.h = plan.dt / substeps / 2
  end
end

---The work of one path over a lag, in instructions; infinite if paths diverge.
---@param points skoop.Array
---@param lag number
---@return number
function Sampler:cost(points, lag)
  local sums, _, work = core.correlate(self:job(points, {
    dt = lag, substeps = self:substeps(lag), steps = 1, paths = core.lanes, on_divergence = "keep",
    observe = function() return { 1 } end,
  }), { 0 }, 1, 1)
  return sums and work / core.lanes or math.huge
end

---Settles the step for a longer lag, and tells whether paths can be run for many such.
---@param points skoop.Array
---@param lag number
---@return boolean
function Sampler:can_afford(points, lag)
  if lag > self.h then self:settle(points, lag) end
  return self:substeps(lag) == 1 and not self.model.jumps or self:cost(points, lag) <= MOST_COST
end

---Records `paths` paths from each point. With `on_divergence` in the plan, those that diverge are no error.
---@param points skoop.Array
---@param plan table as for Run:job, with `dt` and `steps`
---@return skoop.Array values paths x samples x outputs, of the paths that stayed finite
function Sampler:record(points, plan)
  local values, kept
  plan.paths, plan.purpose = plan.paths or 1, plan.purpose or "rows"
  if plan.on_divergence then
    plan.substeps = plan.substeps or self:substeps(plan.dt)
    values, kept = core.record(self:job(points, plan))
  else
    values, kept = self:execute(core.record, points, plan)
  end
  local count, length, outputs = #points * plan.paths, values.shape[3], values.shape[4]
  self.steps = self.steps + count * plan.steps * (plan.substeps or self.run.substeps)
  if kept:min() > 0 and not core.find_nonfinite(values) then return values:reshape(count, length, outputs) end
  values = values:reshape(count, length * outputs)
  local rows = core.usable_windows(values / kept:reshape(count, 1), 1, 0)
  return core.take_rows(values, rows):reshape(#rows, length, outputs)
end

---@class skoop.CorrelationPlan
---@field lag number
---@field offsets integer[]
---@field window integer samples of a path
---@field blocks integer of 64 paths
---@field batches integer
---@field is_paired? boolean whether half of the paths are antithetic partners
---@field process? skoop.Process whose generator gives the changes of the functions, in place of the next sample
---@field is_coupled? boolean whether each path is run under steps of h, and of h / 2 as well
---@private

---The correlations of a dictionary's functions; see src/learned/correlate.h.
---@param points skoop.Array
---@param dictionary skoop.LearnedDictionary
---@param plan skoop.CorrelationPlan
---@return skoop.Array sums
---@return number work that of the steps
---@return number survey that of the functions and their sums
function Sampler:correlate(points, dictionary, plan)
  ---@param graph userdata
  ---@param x any[]
  ---@return any[]
  local function functions(graph, x)
    local values = dictionary:apply(graph, x)
    if x.alive then return lists.of(#values, function(i) return values[i] * x.alive end) end
    if not plan.process then return values end
    for _, image in ipairs(plan.process:generate(graph, x, function(y) return dictionary:apply(nil, y) end)) do
      values[#values + 1] = image * plan.lag
    end
    return values
  end
  local groups = plan.is_coupled and 2 or 1
  local sums, steps, work, survey = self:execute(function(job)
    local results = table.pack(core.correlate(job, plan.offsets, groups, plan.batches, plan.process ~= nil))
    -- The functions are polynomials far out, so they overflow before the state does.
    local is_bounded = results[1] and results[1]:norm() < RUNAWAY * job.paths * job.steps
    if results[1] and not is_bounded or results[3] == "observable" then
      return nil, "a path diverged, far beyond all that came before it", "diverged"
    end
    return table.unpack(results, 1, results.n)
  end, plan.is_coupled and core.concat({ points, points }, 2) or points, {
    mode = plan.is_coupled and "coupled" or "plain", dt = plan.lag, steps = plan.window,
    paths = plan.blocks * core.lanes, antithetic = plan.is_paired,
    observe = function(graph, x, fine)
      return lists.joined(functions(graph, x), plan.is_coupled and functions(graph, fine) or nil)
    end,
  })
  self.steps, self.work = self.steps + steps * (plan.is_coupled and 3 or 1), self.work + work + survey
  return sums, work, survey
end

return Sampler
