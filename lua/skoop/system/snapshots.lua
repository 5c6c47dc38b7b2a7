-- A system's snapshots: pairs, families of them, series and the Hankel matrix.
local Ensemble = require "skoop.engine.ensemble"
local Run = require "skoop.engine.run"
local check = require "skoop.values.check"
local class = require "skoop.engine.class"
local core = require "skoop.core"
local hankel = require "skoop.snapshots.hankel"
local sampling = require "skoop.snapshots.sampling"

-- Each lag of a family is a table of its own, of about a kilobyte.
local MOST_LAGS = 1000000

local methods = {}

---@class skoop.PairsOptions: skoop.SamplingOptions
---@field points skoop.Array|table the start states, one a row
---@field steps? integer samples from a state to its successor (default 1)

---The pairs of each lag up to `steps`, or only of the last.
---@param system skoop.System
---@param options any
---@param caller string
---@return skoop.Snapshots[]
local function lagged_pairs(system, options, caller)
  local every = caller == "family"
  local o = sampling.options(options, caller, {
    points = { class.states(class.self(system, caller)), required = true },
    steps = { every and check.whole(1, MOST_LAGS) or check.count, default = 1 },
  })
  local run, first = Run.new(system, caller, o, o.points), every and 1 or o.steps
  local before = run.observer:at(o.points)
  run:settle(o.points, o.steps)
  local ensemble = Ensemble.new(run, o.points, { steps = o.steps, first_sample = first, batches = true })
  local family = {}
  for lag = first, o.steps do
    ---@param means skoop.Array
    ---@return skoop.Array
    local function arrange(means)
      return every and means:slice(nil, nil, lag) or means:reshape(#means, #o.points, means.shape[4])
    end
    family[#family + 1] = sampling.snapshots(ensemble, arrange,
      { kind = "pairs", dt = lag * run.dt, before = before, points = o.points })
  end
  return family
end

---Snapshots of f(x) and E f(X after `steps` samples) for each start point x. Their dt is steps * dt.
---```lua
---local ou = sk.sde { dim = 1, drift = function(x) return -0.5 * x[1] end, diffusion = { 0.1 } }
---local data = ou:pairs { observables = sk.dict.monomials { degree = 3 }, points = sk.linspace(-1, 1, 50), dt = 0.5 }
---print(sk.dmd(data))
---```
---@param self skoop.System
---@param options skoop.PairsOptions
---@return skoop.Snapshots
function methods.pairs(self, options)
  return lagged_pairs(self, options, "pairs")[1]
end

---A list of the pairs for every lag from 1 to `steps`, all from one run. Its k-th spectrum is that of the operator from
---t0 to t0 + k dt, which is what a system without a semigroup has.
---```lua
---local forced = sk.sde { dim = 1, drift = function(x, _, t) return -t * x[1] end, diffusion = { 0.1 } }
---for k, data in ipairs(forced:family { points = sk.linspace(-1, 1, 20), dt = 0.5, steps = 3 }) do
---  print(k * 0.5, sk.dmd(data)[1].value)
---end
---```
---@param self skoop.System
---@param options skoop.PairsOptions
---@return skoop.Snapshots[]
function methods.family(self, options)
  return lagged_pairs(self, options, "family")
end

---@class skoop.SeriesOptions: skoop.SamplingOptions
---@field x0 number[] the start
---@field steps integer samples after the start

---Snapshots of E f(X_k) for k = 0, ..., steps from one start. With `paths = 1` they are of one trajectory.
---```lua
---local ou = sk.sde { dim = 1, drift = function(x) return -0.5 * x[1] end, diffusion = { 0.001 } }
---local powers = sk.dict.monomials { degree = 2, constant = false }
---print(sk.dmd(ou:series { observables = powers, x0 = { 2 }, dt = 0.05, steps = 100 }))
---```
---@param self skoop.System
---@param options skoop.SeriesOptions
---@return skoop.Snapshots
function methods.series(self, options)
  local o = sampling.options(options, "series",
    { x0 = { class.state(class.self(self, "series")), required = true }, steps = { check.count, required = true } })
  core.check_bytes(8.0 * (o.steps + 1), "the series")
  local run = Run.new(self, "series", o, o.x0, { point = o.x0 })
  sampling.warn_without_semigroup(run)
  run:settle(o.x0, o.steps)
  return sampling.snapshots(Ensemble.new(run, o.x0, { steps = o.steps, batches = true }),
    function(means) return means:reshape(#means, o.steps + 1, means.shape[4]) end, { kind = "series" })
end

---Snapshots from the stochastic Hankel matrix H[i][k] = E[f(X_k) | X_0 = x_i], where the states x_i lie along one path.
---H is rows x (cols + 1); several observables stack as blocks of rows. One observable is enough to find many
---eigenvalues.
---```lua
---local spring = sk.sde {
---  dim = 2, drift = function(x) return { x[2], -x[1] - 0.2 * x[2] } end, diffusion = { 0, 0.1 },
---}
---local data = spring:hankel {
---  observables = function(x) return x[1] end, x0 = { 1, 0 }, dt = 0.2, rows = 100, cols = 30,
---}
---print(sk.dmd(data))
---```
---@param self skoop.System
---@param options skoop.HankelOptions
---@return skoop.Snapshots
function methods.hankel(self, options)
  return (hankel.start(self, options, "hankel"))
end

return methods
