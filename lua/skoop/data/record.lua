-- From the user's arrays to a record for the methods: without spikes, dead channels and gaps, in units of its own.
local angle_in = require "skoop.numerics.angles"
local check = require "skoop.values.check"
local cleaning = require "skoop.data.cleaning"
local clock_of = require "skoop.data.clock"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local labels_of = require "skoop.data.labels"
local samples = require "skoop.data.samples"
local series = require "skoop.records.series"

-- The channels that are kept as they were given, for a plot of the fit.
local SHOWN_CHANNELS = 8

---What the methods of sk.data.spectrum work on. A sample is about `mean + y lift`, and `y` is `(sample - mean)
---project`.
---@class skoop.Record: skoop.Series
---@field inputs? skoop.Array a row a sample, standardised
---@field mean skoop.Array
---@field lift skoop.Array
---@field project skoop.Array
---@field spread skoop.Array of each channel
---@field rest skoop.Array the spread of what the components leave of each channel
---@field quantum skoop.Array of each channel, or 0
---@field step number the user's time in one step
---@field span number the latest time
---@field head number the steps from the start of the record to the first row of `y`
---@field tail number the steps from the last row of `y` to the end of the record
---@field is_even boolean whether the times are near whole steps
---@field is_whole boolean whether they are whole steps
---@field trajectories integer
---@field holes? { share: number, refill: fun(fitted: skoop.Array): skoop.Array } of the entries that were filled in;
---`refill` gives `y` with the fitted values in their place
---@field shown { times: skoop.Array, values: skoop.Array, rows: skoop.Array? } the first channels as they were given,
---and which of their rows, from 0, are those of `y`
---@field samples fun(rows: skoop.Array): skoop.Array the states at rows of `y`, from 0
---@field observe? function
---@field dim integer
---@field linear? skoop.DrivenModes of `y`, once they have been sought
---@field highest? number the frequency that its times resolve, once that has been sought
---@field fault? string|false chaos or a drift, once that has been sought
---@field band? number[] the frequencies that are asked for, in radians a step
---@field levels? number[] its values, if they are the labels of states
---@field angle? string advice, if a channel wraps round as an angle does
---@field screening "keep all"|"keep clipped"|"keep none" which defects are taken out
---@field with_clipped? fun(): skoop.Record the same with its clipped samples, if it has lost any
---@field unshifted? skoop.Array `y` before jumps of the zero were taken out
---@field progress fun() tells the user that a long fit goes on
---@field info table
---@field note skoop.Note adds a line to `info.history`
---@field notes string[] what was done to the data
---@private

---The observables of each sample, and NaN where it has a gap.
---@param x skoop.Array
---@param observe function
---@param name string
---@return skoop.Array
local function observed(x, observe, name)
  local is_whole = samples.is_whole(x)
  if is_whole:max() == 0 then check.fail("%s all have a missing value", name) end
  return observe(check.points(samples.covered(x), name)) + dense.column(0 / is_whole)
end

---@param given any
---@param records skoop.Array[]
---@param options table
---@param caller string
---@return skoop.Array
local function inputs_of(given, records, options, caller)
  local list = samples.records(given, caller .. ": inputs", options, '"skip"')
  if #list ~= #records then
    check.fail("%s: inputs has %d series, and there are %d trajectories", caller, #list, #records)
  end
  for i, inputs in ipairs(list) do
    local which = options.trajectories and ("[%d]"):format(i) or ""
    if #inputs ~= #records[i] then
      check.fail("%s: inputs%s has %d rows, and x%s has %d; each sample needs its inputs", caller, which, #inputs,
        which, #records[i])
    end
  end
  return core.concat(list, 1)
end

---Inputs are known exactly, so a pulse among them is no spike.
---@param inputs skoop.Array
---@param caller string
---@return skoop.Array # those that vary, standardised; a gap is NaN
local function standard_inputs(inputs, caller)
  local whole = core.usable_windows(inputs, 1, 0)
  if #whole == 0 then check.fail("%s: every row of the inputs has a missing value", caller) end
  local known = { y = core.take_rows(inputs, whole), t = whole, reach = 1 }
  local facts = cleaning.facts(known, "keep all")
  local live = core.places(facts.spread)
  if #live == 0 then check.fail("%s: the inputs never change, so their effect is only an offset", caller) end
  return core.take_rows(((inputs - facts.mean) / facts.spread):t(), live):t()
end

---The times for a plot, on which trajectories follow one another.
---@param clock skoop.Clock
---@return skoop.Array
local function shown_times(clock)
  if #clock.steps == 1 then return clock.steps[1] * clock.step + clock.origin end
  local times, start = {}, 0
  for i, own in ipairs(clock.steps) do times[i], start = (own + start) * clock.step, start + own[#own] + 1 end
  return core.concat(times, 1)
end

---@param record skoop.Record
---@param band number[] in cycles a unit of time
---@param caller string
---@return number[] # in radians a step
local function band_of(record, band, caller)
  local limit = record.is_even and 0.5 / record.step or math.huge
  local lowest = record.y.is_complex and -limit or 0
  if band[1] < lowest * (1 + 1e-9) or band[2] > limit * (1 + 1e-9) then
    check.fail("%s: the band from %g to %g lies outside the record's frequencies, which run from %g to %g", caller,
      band[1], band[2], lowest, limit)
  end
  return { 2 * math.pi * record.step * band[1], 2 * math.pi * record.step * band[2] }
end

---@param x any
---@param options skoop.RecordOptions
---@param caller string
---@param keeps_clipped? boolean
---@return skoop.Record
---@return skoop.Array samples as they were given, one trajectory after another
local function record_of(x, options, caller, keeps_clipped)
  local records, field = samples.records(x, caller .. ": x", options, '"skip"', true)
  local clock = clock_of(records, options, caller)
  local states = #records == 1 and records[1] or core.concat(records, 1)
  if #states < cleaning.FEWEST_SAMPLES or #states < 2 * #records then
    check.fail("%s: x needs at least %d samples, and two a trajectory, but has %d%s", caller, cleaning.FEWEST_SAMPLES,
      #states, samples.transposed_hint(records[1]))
  end
  local observe = options.observables ~= nil
    and require("skoop.engine.observe").evaluator(options.observables, options.params) or nil
  local y = observe and observed(states, observe, caller .. ": with observables, the samples") or states:copy()
  local inputs = options.inputs ~= nil and standard_inputs(inputs_of(options.inputs, records, options, caller), caller)
  check.that(not (inputs and inputs.is_complex) or y.is_complex, inputs, caller .. ": inputs", "real, as x is")
  local record = {
    y = y, t = core.concat(clock.steps, 1), reach = clock.reach, inputs = inputs or nil, step = clock.step, tail = 0,
    is_even = clock.is_even, is_whole = clock.is_whole, trajectories = #records, observe = observe,
    dim = states.shape[2], head = 0, notes = {},
    info = { samples = #y, channels = y.shape[2], trajectories = #records },
    shown = { times = shown_times(clock), values = dense.columns(y, 1, math.min(y.shape[2], SHOWN_CHANNELS)) },
  }
  ---@param rows skoop.Array
  ---@return skoop.Array
  function record.samples(rows)
    return core.take_rows(states, record.shown.rows and series.take(record.shown.rows, rows) or rows)
  end
  if field and not observe then
    record.info.field = field
    record.notes[1] = ("took each sample as a field of %s (for separate records, set trajectories = true)")
      :format(table.concat(field, " x "))
  end
  record.band = options.band and band_of(record, options.band, caller)
  record.levels = labels_of(states, options, clock.is_even, caller)
  record.angle = not (observe or record.levels) and angle_in(record.shown.values) or nil
  record.screening = keeps_clipped and "keep clipped" or "keep none"
  if record.levels then record.screening = "keep all" end
  cleaning.clean(record, clock.steps, caller)
  series.tidy(record)
  if keeps_clipped or record.info.clipped == 0 then return record, states end
  local other
  ---@return skoop.Record
  function record.with_clipped()
    other = other or record_of(x, options, caller, true)
    other.info, other.note, other.progress = record.info, record.note, record.progress
    return other
  end
  return record, states
end

return record_of
