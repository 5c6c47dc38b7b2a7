-- The everyday tools for a measured series: its transform, its power, and its thinning.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local samples = require "skoop.data.samples"
local series = require "skoop.records.series"

local operations, pi = core.operations, math.pi

local signal = {}

-- The thinning filter is a sinc under the four-term window of Blackman and Harris, whose stop band lies 110 dB down and
-- whose slope is 8 / length wide. With this many thinned samples on each side, the slope runs from 0.8 to 1 of the new
-- sampling limit.
local HARRIS, HALF_LENGTH, CUT = { 0.35875, 0.48829, 0.14128, 0.01168 }, 40, 0.9

---@param x any
---@param name string
---@param missing? string
---@return skoop.Array matrix a row a sample
---@return fun(rows: skoop.Array): skoop.Array restore gives rows the shape of a sample
local function as_matrix(x, name, missing)
  local a = check.array(x, name)
  local shape = a.shape
  return samples.matrix(samples.flattened(a), name, missing, '"skip"'), function(rows)
    shape[1] = #rows
    return core.reshape(rows, shape)
  end
end

---@param result skoop.Array
---@param caller string
---@return skoop.Array
local function finite(result, caller)
  if core.find_nonfinite(result) then check.fail("%s: the result overflows; scale x down", caller) end
  return result
end

---@class skoop.FourierOptions
---@field inverse? boolean the inverse transform, with its factor 1 / n
local fourier_rules = { inverse = check.boolean }

---The discrete Fourier transform along the first axis, of any length n. Row k + 1 is the sum over j of row j + 1 times
---exp(-2 pi i j k / n), and belongs to the frequency k / (n dt).
---```lua
---print(sk.fft { 1, 0, -1, 0 })
---```
---@param x skoop.Array|table real or complex
---@param options? skoop.FourierOptions
---@return skoop.Array # complex, of the shape of x
function signal.fft(x, options)
  options = check.options(options, "sk.fft", fourier_rules)
  local a, restore = as_matrix(check.finite_array(x, "sk.fft: x"), "sk.fft: x")
  return restore(finite(options.inverse and fourier.inverse(a) or fourier.forward(a), "sk.fft"))
end

---@class skoop.PowerOptions
---@field dt number the time between samples; required
---@field window? integer the samples in a window; a power of two near an eighth of the record if left out
---@field missing? "error"|"skip" what to do at NaN and infinite entries: "skip" uses the windows that have none
local power_rules = {
  dt = { check.positive, required = true }, window = check.whole(2),
  missing = { check.one_of("error", "skip"), default = "error" },
}

---Welch's estimate of the power spectrum: the mean periodogram of half-overlapping Hann windows, each less its mean.
---Its integral over the frequencies is the variance. That of a real record is one-sided.
---```lua
---local frequencies, power = sk.data.power(sk.sin(sk.linspace(0, 99.9, 1000) * (2 * math.pi)), { dt = 0.1 })
---sk.plot.lines(frequencies, power, { logy = true })
---```
---@param x skoop.Array|table a row a sample
---@param options skoop.PowerOptions
---@return skoop.Array frequencies rising, in cycles a unit of time
---@return skoop.Array power a row for each, in the square of the unit of x over that of the frequency
function signal.power(x, options)
  local caller = "sk.data.power"
  options = check.options(options, caller, power_rules)
  local a, restore = as_matrix(x, caller .. ": x", options.missing)
  local length = options.window or series.welch_length(#a)
  if length > #a then check.fail("%s: the window of %d samples is longer than the record of %d", caller, length, #a) end
  local turns, power = series.power(a, length)
  if not turns then
    check.fail("%s: the gaps in x leave no run of %d samples; try a shorter window", caller, length)
  end
  if not a.is_complex then power = power * dense.column(2 - operations.eq(turns % 0.5, 0)) end
  return finite(turns / options.dt, caller), restore(finite(power * options.dt, caller))
end

---@param a skoop.Array
---@param count integer
---@return skoop.Array # with that many more rows at each end, mirrored through the end's sample so that slopes go on
local function extended(a, count)
  while count > 0 do
    local own = math.min(count, #a - 1)
    a = core.concat({ a[1] * 2 - a:slice { own + 1, 2, -1 }, a, a[#a] * 2 - a:slice { #a - 1, #a - own, -1 } }, 1)
    count = count - own
  end
  return a
end

---Keeps every `factor`-th sample, from the first on, after a filter has taken out the frequencies that would fold. It
---shifts no phase, and leaves those below 0.8 of the new sampling limit as they are. The first and the last 40 samples
---of the result rest in part on a guess of what lay beyond the ends.
---```lua
---local slow = sk.data.decimate(sk.sin(sk.linspace(0, 99.99, 10000)), 10)
---print(#slow, slow[501], math.sin(50))
---```
---@param x skoop.Array|table a row a sample
---@param factor integer
---@return skoop.Array # whose step is `factor` times that of x
function signal.decimate(x, factor)
  local caller = "sk.data.decimate"
  local a, restore = as_matrix(check.finite_array(x, caller .. ": x"), caller .. ": x")
  factor = check.count(factor, caller .. ": factor")
  if factor == 1 then return restore(a:copy()) end
  if factor >= #a then check.fail("%s: the factor %d leaves one sample of the %d", caller, factor, #a) end
  local half, count = HALF_LENGTH * factor, (#a - 1) // factor + 1
  core.check_bytes((#a + 2.0 * half) * a.shape[2] * 32, "the filter")
  local offsets = core.range(2 * half + 1) - half
  local angles, taps = offsets * (pi * CUT / factor) + 1e-100, 0
  for k, weight in ipairs(HARRIS) do taps = taps + operations.cos(offsets * (pi * (k - 1) / half)) * weight end
  taps = taps * operations.sin(angles) / angles
  taps = taps / taps:sum()
  local long, sum = extended(a, half), 0
  for k = 1, #taps do sum = sum + core.slice(long, { k, 1 }, { count, a.shape[2] }, { factor, 1 }) * taps[k] end
  return restore(finite(sum, caller))
end

return signal
