-- Means of the observables over paths from a set of start points, to which more paths can be added.
local core = require "skoop.core"
local samples = require "skoop.engine.samples"

-- SK_BATCHES of the driver, and the memory that batch means may take.
local MOST_BATCHES, BATCH_BYTES = 16, 1 << 27
-- The paths that estimate the step's bias. At three steps for one, this share adds 5% to the run's time.
local SHIFT_EVERY, LEAST_SHIFT_PATHS, MOST_SHIFT_PATHS = 64, 16, 4096

---Its arrays are points x samples x observables.
---@class skoop.Ensemble
---@field run skoop.Run
---@field points skoop.Array
---@field paths integer from each point so far
---@field mean skoop.Array
---@field batches? skoop.Array the means of each batch of paths, along a first axis
---@field counts skoop.Array points x batches: the paths in each
---@field variance? skoop.Array
---@private
local Ensemble = {}
Ensemble.__index = Ensemble

---@class skoop.EnsemblePlan
---@field steps integer
---@field first_sample? integer
---@field purpose? string which streams it draws from
---@field batches? boolean whether to keep batch means
---@field variance? boolean whether to find the variance; no paths can be added then
---@private

---@param ensemble skoop.Ensemble
---@param paths integer
---@param more table further fields of the job
---@return table
local function job_for(ensemble, paths, more)
  local run, plan = ensemble.run, ensemble.plan
  more.steps, more.first_sample, more.paths = plan.steps, plan.first_sample, paths
  more.is_complex, more.purpose = run.observer.is_complex, more.purpose or plan.purpose
  more.observe = more.observe or function(graph, x) return run.observer:apply(graph, x) end
  more.on_divergence = more.on_divergence or run.options.on_divergence
  return run:job(more.mode and core.concat({ ensemble.points, ensemble.points }, 2) or ensemble.points, more)
end

---As many batches as there are independent paths for, and room.
---@param ensemble skoop.Ensemble
---@param paths integer
---@return integer
local function batch_count(ensemble, paths)
  local run, plan = ensemble.run, ensemble.plan
  local bytes, batches = 0, plan.batches and MOST_BATCHES or 1
  for _, kernel in ipairs(run.observer.kernels) do bytes = bytes + 8.0 * kernel.size end
  bytes = bytes * #ensemble.points * (plan.steps + 1 - (plan.first_sample or 0))
  while batches > (run.antithetic and paths // 2 or paths) or batches > 2 and batches * bytes > BATCH_BYTES do
    batches = batches // 2
  end
  return batches
end

---@param ensemble skoop.Ensemble
local function record_one_path(ensemble)
  local values, kept = ensemble.run:execute(core.record, function() return job_for(ensemble, 1, {}) end)
  local shape = values.shape
  ensemble.mean, ensemble.counts, ensemble.paths = values:reshape(shape[1], shape[3], shape[4]), kept, 1
  ensemble.run:count_dropped(kept:sum(2), 1)
end

---Runs more paths from every point, and takes them into the means.
---@param paths integer
function Ensemble:add(paths)
  local run, points = self.run, #self.points
  local count = self.counts and self.counts.shape[2] or batch_count(self, paths)
  local mean, batches, counts, variance = run:execute(core.average, function()
    return job_for(self, paths,
      { first_path = self.next_path, batches = count, variance = self.plan.variance, antithetic = run.antithetic })
  end)
  run:count_dropped(counts:sum(2), paths)
  if self.counts then
    local old, new = self.counts:t():reshape(count, points, 1, 1), counts:t():reshape(count, points, 1, 1)
    mean = self.mean + (mean - self.mean) * (new:sum(1) / (old + new):sum(1))
    batches = self.batches and self.batches + (batches - self.batches) * (new / core.operations.max(old + new, 1))
    counts = counts + self.counts
  end
  self.mean, self.batches, self.counts, self.variance = mean, count > 1 and batches or nil, counts, variance
  self.paths, self.next_path = self.paths + paths, self.next_path + samples.in_blocks(paths)
end

---An estimate of (exact - computed) for every mean, by Richardson's rule from a few paths that are run with steps of h
---and h / 2 under the same noise. It is nil for a map, and for a single noisy path, which no other resembles.
---@return skoop.Array?
function Ensemble:step_shift()
  local run = self.run
  local random = run.model:is_random()
  if not run.scheme or random and self.paths == 1 or run:has_effects() then return nil end
  local paths = math.min(self.paths, math.max(LEAST_SHIFT_PATHS, self.paths // SHIFT_EVERY), MOST_SHIFT_PATHS)
  local shift = core.average(job_for(self, paths, {
    mode = "coupled", purpose = "bias", on_divergence = "drop",
    observe = function(graph, coarse, fine)
      local before, after = run.observer:apply(graph, coarse), run.observer:apply(graph, fine)
      local gain = 1 / (1 - 2 ^ -(random and run:weak_order() or run.scheme.order))
      for k = 1, #after do after[k] = (after[k] - before[k]) * gain end
      return after
    end,
  }))
  return shift
end

---Runs the run's number of paths from each point.
---@param run skoop.Run
---@param points skoop.Array
---@param plan skoop.EnsemblePlan
---@return skoop.Ensemble
function Ensemble.new(run, points, plan)
  local ensemble = setmetatable({ run = run, points = points, plan = plan, paths = 0, next_path = 0 }, Ensemble)
  if run.paths == 1 then record_one_path(ensemble) else ensemble:add(run.paths) end
  return ensemble
end

return Ensemble
