-- sk.data.track: the spectra of successive windows of a record, and the branches that join their modes.
local check = require "skoop.values.check"
local clock_of = require "skoop.data.clock"
local core = require "skoop.core"
local errors = require "skoop.values.errors"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local samples = require "skoop.data.samples"
local series = require "skoop.records.series"
local spectrum = require "skoop.spectrum"
local spectrum_of = require "skoop.data.spectrum"
local sweep = require "skoop.spectrum.sweep"
local verdict = require "skoop.verdict"

local NAN = 0 / 0

-- From one window to the next, a mode's rate moves by at most this share of itself beyond the radii, and its shape
-- keeps at least this squared cosine.
local MOST_MOVE, LEAST_LIKENESS = 0.25, 0.5

---@param reason string
---@return skoop.Spectrum
local function empty_spectrum(reason)
  local info = {}
  verdict.conclude(info, reason)
  return spectrum.new { rates = core.zeros({ 0 }, true), coefficients = core.zeros({ 0, 1 }, true), info = info,
    basis = require("skoop.spectrum.rates_alone").basis, trust = { advice = { reason } } }
end

---The modes that a branch may go on with. A frequency that drifts within a window is what is being tracked, and its
---radius covers the drift.
---@param s skoop.Spectrum
---@return skoop.Mode[]
local function candidates(s)
  local list = {}
  for _, mode in ipairs(s:modal()) do
    mode.error = s[mode.index].error
    if mode.trusted or mode.doubt == "drifting frequency" and mode.error and 2 * mode.error < mode.rate:abs() then
      list[#list + 1] = mode
    end
  end
  return list
end

---@param branch { last: skoop.Mode, at: integer, slope: skoop.Complex|number }
---@param mode skoop.Mode
---@param at integer
---@return number? # nil if the mode cannot be the branch's
local function cost_of(branch, mode, at)
  local last = branch.last
  local likeness = last.shape and mode.shape and series.likeness(last.shape, mode.shape) or 1
  local distance, size = (last.rate + branch.slope * (at - branch.at) - mode.rate):abs(), last.rate:abs()
  if likeness < LEAST_LIKENESS or distance > MOST_MOVE * size + last.error + mode.error then return nil end
  return distance / size + MOST_MOVE * (1 - likeness)
end

---@param spectra skoop.Spectrum[]
---@return skoop.Array rates a row for each, and a column for each branch
---@return skoop.Array radii
local function branches_of(spectra)
  local branches = {}
  for at, s in ipairs(spectra) do
    local modes = candidates(s)
    local partners = match.pairs(#modes, #branches, function(i, b) return cost_of(branches[b], modes[i], at) end)
    for i, mode in ipairs(modes) do
      local branch = branches[partners[i]]
      if branch then
        -- Half of the last move is expected again, which carries branches through a crossing and forgets noise.
        branch.slope = (branch.slope + (mode.rate - branch.last.rate) / (at - branch.at)) / 2
      else
        branch = { slope = 0, modes = {} }
        branches[#branches + 1] = branch
      end
      branch.last, branch.at, branch.modes[at] = mode, at, mode
    end
  end
  local shape = { #spectra, math.max(#branches, 1) }
  local rates, radii = core.zeros(shape, true) + core.complex(NAN, NAN), core.zeros(shape, false) + NAN
  for b, branch in ipairs(branches) do
    for at, mode in pairs(branch.modes) do rates[at][b], radii[at][b] = mode.rate, mode.error end
  end
  return rates, radii
end

---@param x any
---@param options skoop.TrackOptions checked
---@param caller string
---@return skoop.Sweep
return function(x, options, caller)
  x = check.array(x, caller .. ": x")
  local flat = samples.matrix(samples.flattened(x), caller .. ": x", options.missing, '"skip"')
  local clock, window = clock_of({ flat }, options, caller), options.window
  local inputs = options.inputs ~= nil and check.array(options.inputs, caller .. ": inputs")
  if window > #x then check.fail("%s: the window of %d samples is longer than the record of %d", caller, window, #x) end
  if inputs and #inputs ~= #x then
    check.fail("%s: inputs has %d rows, and x has %d; each sample needs its inputs", caller, #inputs, #x)
  end
  local times, step = clock.steps[1] * clock.step + clock.origin, options.step or math.max(window // 2, 1)
  local spectra, middles, failures = {}, core.zeros({ (#x - window) // step + 1 }, false), {}
  core.with_progress(function(report)
    for k = 1, #middles do
      local rows, own = { (k - 1) * step + 1, (k - 1) * step + window }, lists.copy(options)
      own.times, own.inputs = options.times and times:slice(rows), inputs and inputs:slice(rows) or nil
      local ok, s = errors.try(spectrum_of, x:slice(rows), own, caller)
      if not ok then failures[#failures + 1] = s end
      spectra[k], middles[k] = ok and s or empty_spectrum(tostring(s)), (times[rows[1]] + times[rows[2]]) / 2
      report(k / #middles)
    end
  end)
  if #failures == #spectra then error(failures[1], 0) end
  if failures[1] then
    check.warn("%s: %d of %d windows have no spectrum: %s", caller, #failures, #spectra, failures[1])
  end
  spectra.rates, spectra.errors = branches_of(spectra)
  spectra.param, spectra.values = "time", middles
  return setmetatable(spectra, sweep.metatable)
end
