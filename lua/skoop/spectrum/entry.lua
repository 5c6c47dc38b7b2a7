-- An entry of a spectrum: one eigenvalue, with the fields that cost time filled in when they are first read.
local check = require "skoop.values.check"
local core = require "skoop.core"
local text = require "skoop.spectrum.text"
local verdict = require "skoop.verdict"

---The evidence on each eigenvalue of a source, in its order.
---@class skoop.Trust
---@field [integer] skoop.Evidence
---@field advice? string[] lines about the whole spectrum
---@private

---One eigenvalue and what is known of it.
---@class skoop.Entry
---@field index integer its place in its spectrum
---@field value skoop.Complex the operator's eigenvalue
---@field rate skoop.Complex the generator's: log(value) / dt
---@field frequency number cycles a unit of time, with the sign of the rate's imaginary part
---@field period number 1 / |frequency|
---@field residual number the norm of K v - value v for the unit vector v; no evidence under `exact_fit`. From a method
---that has no such vector, the error radius in units of the value
---@field amplitude? number of a record or series: the size of this term at the first sample, in the data's units and
---the channel where it is largest; for two conjugates, that of their cosine
---@field damping? number the damping ratio, -Re(rate) / |rate|; absent for the rate 0
---@field phase? number of an exponential in a record: the angle of its cosine at the record's first sample, in radians,
---in the channel where it is largest
---@field kind? "decaying"|"growing"|"tone"|"driven" of a record's term. A tone changes by no more than its radius
---allows, and a driven mode is kept going by noise or inputs
---@field rayleigh? skoop.Complex the Rayleigh quotient of that vector
---@field error? number a 95% radius around `rate`
---@field frequency_error? number a 95% radius of `frequency` alone
---@field decay_error? number the same of the rate's real part
---@field damping_error? number the same of `damping`
---@field phase_error? number the same of `phase`
---@field step_error? number the part of `error` that the integrator's step causes, and more paths do not lower
---@field error_reason? string why `error` is absent
---@field l2_residual? number how far the eigenfunction is from being one, over the sampled states
---@field variance? number the same for single successors, which takes in the spread of the process
---@field trusted boolean whether every check that the data allow is passed
---@field doubt? string why the pair should not be trusted
---@field remedy? string what would help

local estimated = {
  error = true, step_error = true, error_reason = true, l2_residual = true, variance = true,
  trusted = true, doubt = true, remedy = true, residual = true,
  phase = true, kind = true, frequency_error = true, decay_error = true, damping_error = true, phase_error = true,
}

---The radius in the plane bounds each part of the rate, unless the method knows them apart.
---@param entry table
---@param evidence skoop.Evidence
local function add_radii(entry, evidence)
  entry.decay_error = evidence.decay_error or entry.error
  entry.frequency_error = evidence.frequency_error or entry.error / (2 * math.pi)
  if not entry.damping then return end
  local re, im, size = entry.rate.re, entry.rate.im, entry.rate:abs()
  local move = core.complex(im / size * entry.decay_error, re / size * 2 * math.pi * entry.frequency_error)
  entry.damping_error = math.abs(im) / size * move:abs() / size
end

---Gives an entry the fields that cost time, if it lacks them.
---@param entry table
local function estimate(entry)
  if rawget(entry, "trusted") ~= nil then return end
  local source, at = entry._source, entry._position
  if type(source.trust) == "function" then source.trust = source.trust() end
  local evidence = source.trust and source.trust[at] or {}
  verdict.mark(entry, evidence)
  entry.step_error, entry.l2_residual, entry.variance = evidence.step_error, evidence.l2_residual, evidence.variance
  entry.phase, entry.phase_error, entry.kind = evidence.phase, evidence.phase_error, evidence.kind
  if entry.error then
    add_radii(entry, evidence)
  else
    entry.error_reason = evidence.reason or "none was estimated"
  end
  if not source.residuals then
    entry.residual = entry.error and entry.error * (source.dt or 1) * entry.value:abs() or math.huge
  end
end

---@param entry table
---@return number?
local function amplitude(entry)
  local source = entry._source
  if type(source.amplitude) == "function" then source.amplitude = source.amplitude() end
  entry.amplitude = source.amplitude and source.amplitude[entry._position]
  return rawget(entry, "amplitude")
end

local entry_metatable = {
  __name = "skoop.Entry",
  __index = function(entry, key)
    if not estimated[key] then return key == "amplitude" and amplitude(entry) or nil end
    estimate(entry)
    return rawget(entry, key)
  end,
  __pairs = function(entry)
    estimate(entry)
    amplitude(entry)
    return function(_, key)
      local value
      repeat key, value = next(entry, key) until key ~= "_source" and key ~= "_position"
      return key, value
    end
  end,
  __tostring = function(entry) return text.entry(entry) end,
}

---@param source skoop.SpectrumSource
---@param at integer
---@return skoop.Complex value
---@return skoop.Complex rate
local function eigenvalue(source, at)
  if source.rates then
    local rate = check.complex(source.rates[at], "a rate")
    return core.operations.exp(rate * (source.dt or 1)), rate
  end
  local value = check.complex(source.values[at], "an eigenvalue")
  -- On the negative axis, rounding must not choose the side of the logarithm's cut; and zero has no angle.
  local re, im = value.re, value.im
  local angle = re < 0 and math.abs(im) <= -re * 1e-15 and math.pi or im == 0 and 0 or math.atan(im, re)
  return value, core.complex(math.log(core.operations.abs(value)) / source.dt, angle / source.dt)
end

---@param source skoop.SpectrumSource
---@param at integer
---@return skoop.Entry
local function new_entry(source, at)
  local value, rate = eigenvalue(source, at)
  local frequency = rate.im / (2 * math.pi)
  local size = rate:abs()
  return setmetatable({
    damping = size > 0 and size < math.huge and -rate.re / size + 0.0 or nil,
    value = value, rate = rate, frequency = frequency, period = 1 / math.abs(frequency),
    residual = source.residuals and source.residuals[at], rayleigh = source.quotients and source.quotients[at],
    _source = source, _position = at,
  }, entry_metatable)
end

return { new = new_entry, metatable = entry_metatable }
