-- The basis of a record's spectrum: a constant and a window of successive samples, perhaps with learned functions of
-- each. It also holds the trend, which is no mode, and the fit for a plot.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local probe = require "skoop.snapshots.probe"
local radial = require "skoop.records.radial"
local series = require "skoop.records.series"
local spread = require "skoop.records.spread"
local stored = require "skoop.snapshots.stored"

local multiply = dense.multiply

local records = {}

---The first channels of a record and their fit.
---@class skoop.ShownFit
---@field times skoop.Array
---@field values skoop.Array a row for each time; NaN at a gap
---@field rows skoop.Array from 0, at which there is a fit
---@field fitted skoop.Array a row for each of those
---@private

---@class skoop.RecordBasis: skoop.Basis
---@field mean skoop.Array of each channel
---@field project skoop.Array from the channels to the components
---@field window integer
---@field dim integer of a sample
---@field functions? skoop.RadialFunctions
---@field slopes? skoop.Array row k times step^k is the trend's move from the end of the record
---@field observe? function
---@field observed boolean whether the channels are observables of the samples
---@field probe? skoop.Probe
---@field fit skoop.ShownFit|fun(): skoop.ShownFit
---@field spread? skoop.ForecastSpread|fun(): skoop.ForecastSpread
---@private
local Basis = { name = "records" }
Basis.__index = Basis

---@param fields table
---@return skoop.RecordBasis
function records.basis(fields)
  fields.delays = fields.window
  return setmetatable(fields, Basis)
end

---@param method string
function Basis:check(method)
  if self.observed and not self.observe then
    check.fail("%s: a file holds no functions; give sk.load the option observables", method)
  end
end

---@param value any
---@param name string
---@return skoop.Array
function Basis:channels_of(value, name)
  local a = check.finite_array((type(value) == "number" or check.is_complex(value)) and { value } or value, name)
  if #a.shape > 2 then a = a:reshape(#a, a.shape[2] * a.shape[3] * (a.shape[4] or 1)) end
  local points = check.points(a.is_complex and not self.observe and a.re or a, name, self.dim)
  local channels = self.observe and self.observe(points) or a:reshape(points.shape)
  if channels.shape[2] ~= #self.mean then
    check.fail("%s: the spectrum was made with %d observables, got %d", name, #self.mean, channels.shape[2])
  end
  return channels
end

---@param points any
---@param coefficients skoop.Array
---@param name string
---@return skoop.Array
function Basis:combine(points, coefficients, name)
  local y = multiply(self:channels_of(points, name) - self.mean, self.project)
  if #y < self.window then
    check.fail("%s must be a series of at least %d samples, one for each delay, got %d", name, self.window, #y)
  end
  if self.functions then y = radial.extended(self.functions, check.points(y, name)) end
  local weights = coefficients:t()
  return series.filter(y, dense.rows(weights, 2, #weights - 1)) + weights[1]
end

---@param steps integer
---@return skoop.Array|number
function Basis:trend(steps)
  if not self.slopes then return 0 end
  return multiply(dense.column(core.range(steps + 1)) ^ (core.range(#self.slopes) + 1), self.slopes)
end

---@return skoop.ForecastSpread? # absent from a file of an earlier version
function Basis:forecast_spread()
  if type(self.spread) == "function" then self.spread = self.spread() end
  return self.spread
end

---@param steps integer
---@return skoop.Array?
function Basis:band(steps)
  return self:forecast_spread() and spread.band(self.spread, steps)
end

---@return skoop.ShownFit
function Basis:shown()
  if type(self.fit) == "function" then self.fit = self.fit() end
  return self.fit
end

---@return table<string, skoop.Array> arrays
---@return table meta
function Basis:pack()
  local arrays = { mean = self.mean, project = self.project, slopes = self.slopes }
  for name, a in pairs(self:shown()) do arrays["fit_" .. name] = a end
  for name, a in pairs(self:forecast_spread() or {}) do arrays["spread_" .. name] = a end
  for name, a in pairs(self.functions or {}) do arrays[name] = a end
  if self.probe then arrays.probe_points, arrays.probe_values = self.probe.points, self.probe.values end
  return arrays, { window = self.window, observed = self.observed }
end

---@param arrays table<string, skoop.Array>
---@return skoop.ShownFit
local function restore_fit(arrays)
  local times, values = stored.array(arrays, "fit_times", { false }, "real"), arrays.fit_values
  stored.require(check.is_array(values) and #values.shape == 2 and #values == #times, "fit_values")
  local rows = stored.array(arrays, "fit_rows", { false }, "real")
  stored.require(rows:min() >= 0 and rows:max() < #times, "fit_rows")
  return { times = times, values = values, rows = rows,
    fitted = stored.array(arrays, "fit_fitted", { #rows, values.shape[2] }) }
end

---@param arrays table<string, skoop.Array>
---@param channels integer
---@return skoop.ForecastSpread
local function restore_spread(arrays, channels)
  local steps = stored.array(arrays, "spread_steps", { false }, "real")
  stored.require(#steps > 1 and steps[1] == 0 and (steps:slice { 2 } - steps:slice { 1, -2 }):min() > 0
    and (steps % 1):max() == 0, "spread_steps")
  local variances = stored.array(arrays, "spread_variances", { #steps, false }, "real")
  return { steps = steps, variances = variances, rest = stored.array(arrays, "spread_rest", { channels }, "real"),
    gains = stored.array(arrays, "spread_gains", { variances.shape[2], channels }, "real") }
end

---@param arrays table<string, skoop.Array>
---@param meta table
---@param source skoop.SpectrumSource
---@param given? skoop.Restored
---@return skoop.RecordBasis
function records.restore(arrays, meta, source, given)
  local basis = stored.fields(meta, { window = { check.count, required = true }, observed = check.boolean })
  basis.mean, basis.dim, basis.fit = stored.array(arrays, "mean", { false }), source.dim, restore_fit(arrays)
  basis.project = stored.array(arrays, "project", { #basis.mean, false })
  basis.slopes = arrays.slopes and stored.array(arrays, "slopes", { false, #basis.mean })
  basis.spread = arrays.spread_steps and restore_spread(arrays, #basis.mean)
  local width = basis.project.shape[2]
  if arrays.directions then
    local directions = stored.array(arrays, "directions", { width, false }, "real")
    local centres = stored.array(arrays, "centres", { false, directions.shape[2] }, "real")
    local combinations = stored.array(arrays, "combinations", { #centres - 1, false }, "real")
    basis.functions = { directions = directions, centres = centres, combinations = combinations }
    width = width + combinations.shape[2]
  end
  stored.require(source.dim and source.coefficients.shape[2] == 1 + (basis.window + 0.0) * width, "coefficients")
  stored.require(source.modes and source.modes.shape[2] == #basis.mean, "modes")
  if basis.observed then
    local points = stored.array(arrays, "probe_points", { false, source.dim }, "real")
    basis.probe = { points = points, values = stored.array(arrays, "probe_values", { #points, false }) }
    if given and given.observables then
      basis.observe = require("skoop.engine.observe").evaluator(given.observables, given.params)
      probe.verify(basis.probe, basis.observe)
    end
  end
  return records.basis(basis)
end

return records
