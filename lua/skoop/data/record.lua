-- From the user's arrays to a record for the methods: without spikes, dead channels and gaps, in units of its own.
local check = require "skoop.values.check"
local clock_of = require "skoop.data.clock"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local samples = require "skoop.data.samples"
local series = require "skoop.records.series"

local multiply, operations = dense.multiply, core.operations

-- The rows of core.record_screen's result.
local MEAN, SPREAD, NOISE, QUANTUM, SPIKES, MISSING = 1, 2, 3, 4, 5, 6

-- A level, an amplitude and a rate take three, and a radius one more.
local FEWEST_SAMPLES = 4

-- Beyond this many channels, or a quarter as many as there are samples, the leading principal components stand in for
-- them: those above the noise, and a few more, in which a weak line may still show.
local MOST_CHANNELS, SPARE_COMPONENTS = 24, 2

-- A component below this share of the first is lost in the rounding of their products.
local LEAST_COMPONENT = 1e-6

-- Of many channels, none is weighted as if its noise were below this share of its spread.
local LEAST_NOISE = 1e-3

-- Noise of this share of the spread, or of this many roundings of the mean, is added. Without it a record that has no
-- noise would show the patterns of its rounding as terms.
local DITHER, ROUNDINGS = 1e-11, 8

-- Samples that lack some channels are left out if that keeps this share of them. Otherwise their holes are filled.
local KEPT_SHARE = 0.8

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
---@field quantum skoop.Array of each channel, or 0
---@field step number the user's time in one step
---@field span number the latest time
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
---@field floor? number white noise, as a share of a residual, that is added before its colour is found
---@field info table
---@field note skoop.Note adds a line to `info.history`
---@field notes string[] what was done to the data
---@private

---@param count number
---@param noun string
---@return string
local function counted(count, noun) return ("%d %s%s"):format(count, noun, count == 1 and "" or "s") end

---The observables of each sample, and NaN where it has a gap.
---@param x skoop.Array
---@param observe function
---@param name string
---@return skoop.Array
local function observed(x, observe, name)
  if not core.find_nonfinite(x) then return observe(check.points(x, name)) end
  local rows = core.usable_windows(x, 1, 0)
  if #rows == 0 then check.fail("%s all have a missing value", name) end
  local values = observe(check.points(core.take_rows(x, rows), name))
  local whole = core.zeros({ #x, values.shape[2] }, values.is_complex) + 0 / 0
  for k = 1, #rows do whole[math.tointeger(rows[k]) + 1] = values[k] end
  return whole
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

---Takes the spikes out of a record, and gives the facts of each channel. Those of a complex one join its two parts.
---@param record skoop.Record
---@return table<integer, skoop.Array> facts
---@return skoop.Array means of each part
local function screen(record)
  local parts, facts = core.record_screen(record), {}
  for row = MEAN, MISSING do
    facts[row] = parts[row]
    if record.y.is_complex then
      local re, im = parts[row]:slice { 1, -1, 2 }, parts[row]:slice { 2, -1, 2 }
      facts[row] = row == MEAN and core.join_parts(re, im) or operations.max(re, im)
    end
  end
  return facts, parts[MEAN]
end

---@param scales skoop.Array
---@return skoop.Array # 1 / scales, and 0 for 0
local function reciprocals(scales)
  local is_live = operations.lt(0, scales)
  return is_live / (scales + (1 - is_live))
end

---@param record skoop.Record
---@param means skoop.Array
---@param factors skoop.Array
---@param dither number
---@return skoop.Array # for each row, the share of its live channels that is missing
local function standardise(record, means, factors, dither)
  if record.y.is_complex then
    factors = core.concat({ dense.column(factors), dense.column(factors) }, 2):reshape(2 * #factors)
  end
  return core.record_standardise(record, means, factors, dither) / math.max(operations.lt(0, factors):sum(), 1)
end

---Inputs are known exactly, so a pulse among them is no spike.
---@param inputs skoop.Array
---@param caller string
---@return skoop.Array # those that vary, standardised; a gap is NaN
local function standard_inputs(inputs, caller)
  local whole = core.usable_windows(inputs, 1, 0)
  if #whole == 0 then check.fail("%s: every row of the inputs has a missing value", caller) end
  local known = core.take_rows(inputs, whole)
  local first, columns = known[1]:copy(), {}
  for j = 1, inputs.shape[2] do
    local moves = dense.columns(known, j, 1) - first[j]
    local mean = (moves / #whole):sum()
    local spread = (moves - mean):norm() / math.sqrt(#whole)
    if spread > 0 then columns[#columns + 1] = (dense.columns(inputs, j, 1) - first[j] - mean) / spread end
  end
  if #columns == 0 then check.fail("%s: the inputs never change, so their effect is only an offset", caller) end
  return core.concat(columns, 2)
end

---The directions among the channels that the methods work in.
---@param y skoop.Array standardised
---@param live integer
---@param is_many boolean
---@return skoop.Array? # orthonormal columns; absent if every channel stays as it is
local function components(y, live, is_many)
  local n, p = #y, y.shape[2]
  if p == 1 then return nil end
  local powers, vectors = core.svd(n < p and multiply(y, y, "N", "C") or multiply(y, y, "C"), true)
  local rank = dense.count_above(powers, powers[1] * LEAST_COMPONENT ^ 2)
  if is_many then
    -- Noise fills a band whose edge is that of Marchenko and Pastur; the median power places it.
    local short, long = math.min(n, live), math.max(n, live)
    local edge = powers[(short + 1) // 2] * (1 + math.sqrt(short / long)) ^ 2 / (1 - short / long / 3)
    rank = math.min(rank, dense.count_above(powers, edge) + SPARE_COMPONENTS, MOST_CHANNELS, math.max(n // 2, 1))
  elseif rank == p then
    return nil
  end
  vectors = dense.columns(vectors, 1, rank)
  return n < p and multiply(y, vectors, "C") / operations.sqrt(dense.head(powers, rank)) or vectors
end

---Leaves out rows, and starts each trajectory's time again at its first row that stays.
---@param record skoop.Record
---@param steps skoop.Array[]
---@param kept skoop.Array 1 for each row that stays
local function keep_rows(record, steps, kept)
  local times, first = {}, 1
  for _, own in ipairs(steps) do
    local rows = core.places(kept:slice { first, first + #own - 1 })
    if #rows > 0 then
      local left = series.take(own, rows)
      times[#times + 1], record.tail = left - left[1], own[#own] - left[#left]
    end
    first = first + #own
  end
  local rows = core.places(kept)
  record.y, record.t, record.trajectories = core.take_rows(record.y, rows), core.concat(times, 1), #times
  record.inputs, record.shown.rows = record.inputs and core.take_rows(record.inputs, rows), rows
end

---Fills the entries that are still missing by lines in time, until a model can do better.
---@param record skoop.Record
---@param share number
---@return fun(directions: skoop.Array?, size: number) # to be told how `y` is then reduced
local function fill_holes(record, share)
  local whole = record.y
  local parts = whole.is_complex and whole.re + whole.im or whole
  local is_hole = 1 - operations.eq(parts, parts)
  core.record_fill(record)
  return function(directions, size)
    ---@param fitted skoop.Array
    ---@return skoop.Array
    local function refill(fitted)
      fitted = (directions and multiply(fitted, directions, "N", "C") or fitted) * size
      local filled = whole + (fitted - whole) * is_hole
      return (directions and multiply(filled, directions) or filled) / size
    end
    record.holes = { share = share, refill = refill }
  end
end

---@param record skoop.Record
---@param facts table<integer, skoop.Array>
---@param is_many boolean
local function take_notes(record, facts, is_many)
  local info, notes = record.info, record.notes
  local is_live = operations.lt(0, record.spread)
  local dead = core.places(1 - is_live)
  info.spikes, info.dead_channels = math.tointeger(facts[SPIKES]:sum()), (dead + 1):totable()
  info.gaps = math.tointeger((facts[MISSING] * is_live):sum())
  for k, channel in ipairs(info.dead_channels) do info.dead_channels[k] = math.tointeger(channel) end
  if info.spikes > 0 then notes[#notes + 1] = "removed " .. counted(info.spikes, "spike") end
  if #dead > 0 then
    local listed = table.concat(info.dead_channels, ", ", 1, math.min(#dead, SHOWN_CHANNELS))
    notes[#notes + 1] = ("left out %s (%s%s)"):format(counted(#dead, "dead channel"), listed,
      #dead > SHOWN_CHANNELS and ", ..." or "")
  end
  if info.gaps > 0 then notes[#notes + 1] = ("fitted across gaps of %s"):format(counted(info.gaps, "missing value")) end
  if not record.is_whole then
    notes[#notes + 1] = "fitted at the uneven times given"
  elseif not (record.shown.rows or series.is_unbroken(record)) then
    notes[#notes + 1] = "fitted across the gaps in the times"
  end
  if is_many then
    notes[#notes + 1] = ("reduced %d channels to %s"):format(info.channels, counted(record.y.shape[2], "component"))
  end
end

---Brings the channels to a common scale, and deals with what is missing.
---@param record skoop.Record with the samples as they were given in `y`
---@param steps skoop.Array[]
---@param caller string
local function clean(record, steps, caller)
  local facts, means = screen(record)
  local spread = facts[SPREAD]
  local live = math.tointeger(operations.lt(0, spread):sum())
  if core.find_nonfinite(spread) or core.find_nonfinite(means) then
    check.fail("%s: the entries of x span too wide a range: their differences overflow", caller)
  elseif live == 0 then
    check.fail("%s: x never changes%s, so it shows no rate", caller, facts[SPIKES]:sum() > 0 and " but for spikes"
      or "")
  end
  local is_many = live > math.min(MOST_CHANNELS, math.max(#record.y // 4, 2))
  local scales = is_many and operations.max(facts[NOISE], spread * LEAST_NOISE) or spread
  local factors = reciprocals(scales)
  local dither = math.max(DITHER, ROUNDINGS * dense.epsilon * (facts[MEAN]:abs() * factors):max())
  local missing = standardise(record, means, factors, dither)
  if record.inputs then missing = operations.max(missing, 1 - operations.eq(record.inputs:sum(2):abs() * 0, 0)) end
  local whole, partial = operations.eq(missing, 0), operations.lt(missing, 1)
  local kept = not is_many and whole:sum() >= KEPT_SHARE * partial:sum() and whole or partial
  if kept:sum() < FEWEST_SAMPLES then
    check.fail("%s: x needs at least %d samples, and its gaps leave %d", caller, FEWEST_SAMPLES, kept:sum())
  end
  if kept:min() == 0 then keep_rows(record, steps, kept) end
  local holes = (missing * kept):sum() / #record.y
  local reduced = holes > 0 and fill_holes(record, holes)
  local directions = components(record.y, live, is_many)
  local y = directions and multiply(record.y, directions) or record.y
  local size = directions and y:norm() / math.sqrt(#y * y.shape[2]) or 1
  if reduced then reduced(directions, size) end
  directions = directions or dense.identity(#spread)
  record.y, record.mean, record.spread, record.quantum = size == 1 and y or y / size, facts[MEAN], spread,
    facts[QUANTUM]
  record.project, record.lift = directions * dense.column(factors / size), directions:t():conj() * (scales * size)
  record.span = math.max(record.t:max(), 1)
  take_notes(record, facts, is_many)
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

---@param x any
---@param options skoop.RecordOptions
---@param caller string
---@return skoop.Record
---@return skoop.Array samples as they were given, one trajectory after another
return function(x, options, caller)
  local records = samples.records(x, caller .. ": x", options, '"skip"')
  local clock = clock_of(records, options, caller)
  local states = #records == 1 and records[1] or core.concat(records, 1)
  if #states < FEWEST_SAMPLES or #states < 2 * #records then
    check.fail("%s: x needs at least %d samples, and two a trajectory, but has %d%s", caller, FEWEST_SAMPLES, #states,
      samples.transposed_hint(records[1]))
  end
  local observe = options.observables ~= nil
    and require("skoop.engine.observe").evaluator(options.observables, options.params) or nil
  local y = observe and observed(states, observe, caller .. ": with observables, the samples") or states:copy()
  local inputs = options.inputs ~= nil and standard_inputs(inputs_of(options.inputs, records, options, caller), caller)
  check.that(not (inputs and inputs.is_complex) or y.is_complex, inputs, caller .. ": inputs", "real, as x is")
  local record = {
    y = y, t = core.concat(clock.steps, 1), reach = clock.reach, inputs = inputs or nil, step = clock.step, tail = 0,
    is_even = clock.is_even, is_whole = clock.is_whole, trajectories = #records, observe = observe,
    dim = states.shape[2], notes = {}, info = { samples = #y, channels = y.shape[2], trajectories = #records },
    shown = { times = shown_times(clock), values = dense.columns(y, 1, math.min(y.shape[2], SHOWN_CHANNELS)) },
  }
  ---@param rows skoop.Array
  ---@return skoop.Array
  function record.samples(rows)
    return core.take_rows(states, record.shown.rows and series.take(record.shown.rows, rows) or rows)
  end
  clean(record, clock.steps, caller)
  series.tidy(record)
  return record, states
end
