-- What pairs, family, series and hankel share: their options, and the way from an ensemble to snapshots.
local Run = require "skoop.engine.run"
local check = require "skoop.values.check"
local core = require "skoop.core"
local observe = require "skoop.engine.observe"
local snapshots = require "skoop.snapshots"

local sampling = {}

---@class skoop.SamplingOptions: skoop.RunOptions
---@field observables? function|skoop.Dictionary by default, the state

---@param given any
---@param caller string
---@param rules table the method's own
---@return table
function sampling.options(given, caller, rules)
  return check.options(given, caller, Run.rules, { observables = observe.check }, rules)
end

---Warns if powers of one operator cannot describe the run, as a series and a Hankel matrix assume.
---@param run skoop.Run
function sampling.warn_without_semigroup(run)
  local reason = run.model:why_no_semigroup(run.t0, run.dt)
  if reason then
    check.warn("%s: this system has no Koopman semigroup, because %s. These eigenvalues may mean nothing; use family, "
      .. "which gives the spectrum for each time", run.caller, reason)
  end
end

---Makes snapshots of an ensemble.
---@param ensemble skoop.Ensemble
---@param arrange fun(means: skoop.Array): skoop.Array lays out a stack of ensemble means as the snapshots hold them
---@param fields table the rest of what snapshots.new takes
---@return skoop.Snapshots
function sampling.snapshots(ensemble, arrange, fields)
  local run = ensemble.run
  if core.find_nonfinite(ensemble.mean) then
    check.fail("%s: the observables grow too large for their mean to be held in a float; rescale them", run.caller)
  end
  ---@param means? skoop.Array
  ---@return skoop.Array?
  local function arrange_one(means)
    return means and arrange(means:reshape(1, table.unpack(means.shape)))[1]
  end
  if ensemble.shift == nil then ensemble.shift = ensemble:step_shift() or false end
  fields.mean, fields.step_shift = arrange_one(ensemble.mean), arrange_one(ensemble.shift or nil)
  fields.batches = ensemble.batches and arrange(ensemble.batches)
  fields.counts = ensemble.batches and ensemble.counts:mean(1):totable()
  fields.dt, fields.deterministic = fields.dt or run.dt, not run.model:is_random()
  ---@param points any
  ---@return skoop.Array
  fields.observe = function(points) return run.observer:at(points) end
  fields.info, fields.dim = run:info(), run.model.dim
  fields.info.paths = ensemble.paths
  fields.scale = fields.kind ~= "pairs"
  return snapshots.new(fields)
end

return sampling
