-- Paths and their means over time.
local Ensemble = require "skoop.engine.ensemble"
local Run = require "skoop.engine.run"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local labels = require "skoop.values.labels"
local observe = require "skoop.engine.observe"
local pilot = require "skoop.engine.pilot"
local starts = require "skoop.engine.starts"

local operations = core.operations

local methods = {}

---@class skoop.SimulateOptions: skoop.RunOptions
---@field x0 (number|skoop.Noise)[]|function the start. Each path draws its own from the distributions in the list, or
---from a density such as `s:density()`. With delays it is a constant history, or a function of t <= 0
---@field steps integer samples after the start

---@param system skoop.System
---@return table
local function path_rules(system)
  return { x0 = { starts.check(system), required = true }, steps = { check.whole(0), required = true } }
end

---One path, as a (steps + 1) x dim array whose first row is x0; with `paths`, an array paths x (steps + 1) x dim.
---A path is NaN once a wall has absorbed it.
---```lua
---local walk = sk.sde { dim = 1, drift = function() return 0 end, diffusion = { 1 } }
---print(walk:simulate { x0 = { 0 }, dt = 0.5, steps = 4, seed = 1 })
---```
---@param self skoop.System
---@param options skoop.SimulateOptions
---@return skoop.Array
function methods.simulate(self, options)
  local o = check.options(options, "simulate", Run.rules, path_rules(class.self(self, "simulate")))
  local paths, several = o.paths or 1, o.paths ~= nil
  core.check_bytes(8.0 * paths * (o.steps + 1) * self.dim, "the result of simulate")
  o.paths = paths
  local x0 = o.x0.point
  local run = Run.new(self, "simulate", o, x0, o.x0)
  run.keeps_paths = true
  run:settle(x0, o.steps)
  pilot.resolve_pits(run)
  local values, kept = run:execute(core.record, function()
    return run:job(x0, { steps = o.steps, paths = paths, antithetic = run.antithetic,
      on_divergence = o.on_divergence, hides_absorbed = true, is_complex = self.complex })
  end)
  run:count_dropped(kept:sum(2), paths)
  values = run.dropped > 0 and dense.where(values[1], kept[1]) or values[1]
  values = several and values or values[1]
  labels.of_arrays[values] = self.names
  return values
end

---@class skoop.ExpectOptions: skoop.SimulateOptions
---@field observables? function|skoop.Dictionary by default, the state

---The mean of the observables over paths from x0, and its standard error, each as a (steps + 1) x n array. One noisy
---path says nothing of the error, which is then infinite.
---```lua
---local walk = sk.sde { dim = 1, drift = function() return 0 end, diffusion = { 1 } }
---local mean, se = walk:expect { observables = function(x) return x[1] ^ 2 end, x0 = { 0 }, dt = 1, steps = 2 }
---print(mean[3][1], se[3][1])
---```
---@param self skoop.System
---@param options skoop.ExpectOptions
---@return skoop.Array mean
---@return skoop.Array standard_error
function methods.expect(self, options)
  local o = check.options(options, "expect", Run.rules, path_rules(class.self(self, "expect")),
    { observables = observe.check })
  local names = not o.observables and self.names or nil
  o.observables = o.observables or self.complex and function(z) return z end or nil
  core.check_bytes(24.0 * (o.steps + 1), "the result of expect")
  local x0 = o.x0.point
  local run = Run.new(self, "expect", o, x0, o.x0)
  run:settle(x0, o.steps)
  pilot.resolve_pits(run)
  local ensemble = Ensemble.new(run, x0, { steps = o.steps, variance = true })
  local mean, independent = ensemble.mean[1], ensemble.counts:sum() / (run.antithetic and 2 or 1)
  if core.find_nonfinite(mean) or ensemble.variance and core.find_nonfinite(ensemble.variance) then
    check.fail("expect: the observables grow too large for their mean and variance to be held in a float; rescale them")
  end
  local standard_error
  if independent > 1 then
    standard_error = operations.sqrt((ensemble.variance[1].re + ensemble.variance[1].im) / independent)
  else
    standard_error = core.zeros(mean.shape) + (run.is_random and math.huge or 0)
    if not o.x0.draw then standard_error[1] = core.zeros { mean.shape[2] } end
  end
  labels.of_arrays[mean], labels.of_arrays[standard_error] = names, names
  return mean, standard_error
end

return methods
