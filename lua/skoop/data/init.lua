-- sk.data: the spectrum of a measured record, and snapshots of measurements.
local check = require "skoop.values.check"
local core = require "skoop.core"
local given = require "skoop.data.samples"
local signal = require "skoop.data.signal"
local snapshots = require "skoop.snapshots"

local matrix_of, records_of, transposed_hint = given.matrix, given.records, given.transposed_hint

local data = {}

---@class skoop.MeasuredOptions
---@field dt number the time between samples; required
---@field missing? "error"|"skip"|"interpolate" what to do at NaN and infinite entries; "error" if left out
local measured_rules = {
  dt = { check.positive, required = true },
  missing = { check.one_of("error", "skip", "interpolate"), default = "error" },
}

---@class skoop.DataOptions: skoop.MeasuredOptions
---@field observables? function|table a function or a dictionary of each sample; the sample itself if left out
---@field params? table the second argument of `observables`
---@field trajectories? boolean whether the data are a list of separate records
local sample_rules = { observables = check.any, params = check.table, trajectories = check.boolean }

-- Unordered pairs have no neighbours in time to interpolate between.
local pair_rules = { missing = { check.one_of("error", "skip"), default = "error" } }

---@class skoop.DataSeriesOptions: skoop.DataOptions
---@field lag? integer the samples from X to Y, so that the snapshots' `dt` is lag * dt; 1 if left out
local series_rules = { lag = { check.count, default = 1 } }

---@class skoop.DataHankelOptions: skoop.DataOptions
---@field delays integer the samples in a column; required
local hankel_rules = { delays = { check.count, required = true } }

---@class skoop.DataMatricesOptions: skoop.MeasuredOptions
---@field snapshots "columns"|"rows" where the snapshots lie; required
local matrix_rules = {
  dt = measured_rules.dt, missing = pair_rules.missing,
  snapshots = { check.one_of("columns", "rows"), required = true },
}

---The samples at the end of a series that no snapshot reaches, for a gap or a last record that is too short.
---@param t skoop.SnapshotData
---@return integer? # absent if there are none
local function unused_tail(t)
  local count = t.starts and #t.mean - math.tointeger(t.starts[#t.starts]) - (t.delays or 1) - (t.lag or 1) or 0
  return count > 0 and count or nil
end

---Makes snapshots of samples that are finite and not the caller's.
---@param t table their fields but those that the options give
---@param options table
---@param caller string
---@return skoop.Snapshots
local function observed(t, options, caller)
  t.measured, t.dim = true, t.mean.shape[2]
  t.info = { missing = options.missing, delays = t.delays, lag = t.lag, unused_tail = unused_tail(t) }
  t.dt = check.positive(options.dt * (t.lag or 1), caller .. ": dt times lag")
  if options.observables ~= nil then
    local name = caller .. ": with observables, the samples"
    t.observe = require("skoop.engine.observe").evaluator(options.observables, options.params)
    t.mean = t.observe(check.points(t.mean, name))
    t.before = t.before and t.observe(check.points(t.before, name))
  end
  return snapshots.new(t)
end

---The pairs of rows in which nothing is missing.
---@param x skoop.Array
---@param y skoop.Array
---@param caller string
---@return skoop.Array x
---@return skoop.Array y
local function complete_pairs(x, y, caller)
  local rows = core.usable_windows(core.concat({ x, y }, 2), 1, 0)
  if #rows == 0 then check.fail("%s: each of the %d pairs has a missing value", caller, #x) end
  return core.take_rows(x, rows), core.take_rows(y, rows)
end

---@param x skoop.Array
---@param y skoop.Array
---@param y_name string
local function check_same_shape(x, y, y_name)
  if #x ~= #y or x.shape[2] ~= y.shape[2] then
    check.that(false, y, y_name, ("of the shape of its predecessors, %d x %d"):format(#x, x.shape[2]))
  end
end

---Snapshots of measured states `x` and their successors `y` a time `dt` later, one pair a row.
---```lua
---local x = sk.linspace(-1, 1, 20)
---print(sk.dmd(sk.data.pairs(x, x * 0.5, { dt = 1, observables = sk.dict.monomials { degree = 2 } })))
---```
---@param x skoop.Array|table m x dim; one axis means dimension 1
---@param y skoop.Array|table m x dim
---@param options skoop.DataOptions `missing` is "error" or "skip"
---@return skoop.Snapshots
function data.pairs(x, y, options)
  local caller = "sk.data.pairs"
  options = check.options(options, caller, measured_rules, sample_rules, pair_rules)
  local xs, ys = records_of(x, caller .. ": x", options, '"skip"'), records_of(y, caller .. ": y", options, '"skip"')
  check.that(#xs == #ys, y, caller .. ": y", ("a list of %d series, as x is"):format(#xs))
  for i in ipairs(xs) do check_same_shape(xs[i], ys[i], caller .. ": y") end
  x, y = core.concat(xs, 1), core.concat(ys, 1)
  if transposed_hint(x) ~= "" then check.warn("%s: x is wide%s", caller, transposed_hint(x)) end
  if options.missing == "skip" then x, y = complete_pairs(x, y, caller) end
  local points = not x.is_complex and x:copy() or nil
  return observed({ kind = "pairs", before = x, mean = y, points = points, scale = false }, options, caller)
end

---Joins the records of a series, and finds the windows that cross no gap and no joint.
---@param x any
---@param options table
---@param caller string
---@param span integer the samples in a column
---@param lag integer
---@return skoop.Array samples a copy
---@return skoop.Array? starts absent if every window is usable
local function windows(x, options, caller, span, lag)
  local records = records_of(x, caller .. ": x", options, '"skip" or "interpolate"')
  local starts, total, longest = {}, 0, records[1]
  for i, record in ipairs(records) do
    if options.missing == "interpolate" then
      records[i] = record:copy()
      core.interpolate_gaps(records[i])
    end
    if #records > 1 or options.missing ~= "error" then
      starts[i] = core.usable_windows(records[i], span, lag) + total
    end
    total, longest = total + #record, #record > #longest and record or longest
  end
  local hint = transposed_hint(longest)
  local asked = options.delays and span .. " delays need" or "a lag of " .. lag .. " needs"
  if #longest < span + lag then
    check.fail("%s: %s at least %d samples, and x has %d%s", caller, asked, span + lag, #longest, hint)
  end
  if hint ~= "" then check.warn("%s: x is wide%s; sk.data.matrices takes either layout", caller, hint) end
  local samples = core.concat(records, 1)
  if #starts == 0 then return samples, nil end
  starts = core.concat(starts, 1)
  if #starts == 0 then
    check.fail("%s: %s %d samples in a row, and the gaps in x leave no such run", caller, asked, span + lag)
  end
  if core.find_nonfinite(samples) then samples = given.covered(samples) end
  return samples, #starts < total - span - lag + 1 and starts or nil
end

---Snapshots of a measured series, one sample a row: each sample and the one `lag` later.
---```lua
---local angle = sk.linspace(0, 1, 101):reshape(101, 1) * (10 * math.pi)
---local x = sk.concat({ sk.cos(angle), sk.sin(angle) }, 2)
---print(sk.dmd(sk.data.series(x, { dt = 0.01 }))[1].frequency)
---```
---@param x skoop.Array|table samples x dim; one axis means dimension 1
---@param options skoop.DataSeriesOptions
---@return skoop.Snapshots
function data.series(x, options)
  local caller = "sk.data.series"
  options = check.options(options, caller, measured_rules, sample_rules, series_rules)
  local samples, starts = windows(x, options, caller, 1, options.lag)
  local t = { kind = "series", mean = samples, starts = starts, lag = options.lag, scale = options.observables == nil }
  return observed(t, options, caller)
end

---Snapshots of a measured series in delay coordinates: a column is `delays` successive samples, oldest first.
---The matrix is not stored, so a long series costs little memory.
---```lua
---local x = sk.sin(sk.linspace(0, 19.9, 200) * 2)
---print(sk.dmd(sk.data.hankel(x, { dt = 0.1, delays = 20 }))[1].period)
---```
---@param x skoop.Array|table samples x dim; one axis means dimension 1
---@param options skoop.DataHankelOptions
---@return skoop.Snapshots
function data.hankel(x, options)
  local caller = "sk.data.hankel"
  options = check.options(options, caller, measured_rules, sample_rules, hankel_rules)
  local samples, starts = windows(x, options, caller, options.delays, 1)
  local t = { kind = "delays", mean = samples, starts = starts, delays = options.delays, scale = true }
  return observed(t, options, caller)
end

---Snapshots of two matrices as they are, where Y holds the successors of X.
---```lua
---local data = sk.data.matrices({ { 1, 0 }, { 0, 1 } }, { { 0.9, 0 }, { 0, 0.5 } }, { dt = 1, snapshots = "columns" })
---print(sk.dmd(data)[2].value)
---```
---@param X skoop.Array|table real or complex; one axis means one observable
---@param Y skoop.Array|table of the same shape
---@param options skoop.DataMatricesOptions `missing` is "error" or "skip"
---@return skoop.Snapshots
function data.matrices(X, Y, options)
  local caller = "sk.data.matrices"
  options = check.options(options, caller, matrix_rules)
  X = check.array(X, caller .. ": X")
  local by_columns = options.snapshots == "columns" and #X.shape == 2
  X = matrix_of(X, caller .. ": X", options.missing, '"skip"')
  Y = matrix_of(Y, caller .. ": Y", options.missing, '"skip"')
  check_same_shape(X, Y, caller .. ": Y")
  if by_columns then X, Y = X:t(), Y:t() else X, Y = X:copy(), Y:copy() end
  if options.missing == "skip" then X, Y = complete_pairs(X, Y, caller) end
  return observed({ kind = "pairs", before = X, mean = Y, scale = true }, options, caller)
end

---@type skoop.Checker
local function band_checker(value, name)
  local ends = check.vector(value, name)
  check.that(#ends == 2 and ends[1] < ends[2], value, name, "{ low, high }, with low below high")
  return ends:totable()
end

---@class skoop.RecordOptions
---@field dt? number the time between samples
---@field times? skoop.Array|table in place of `dt`: each sample's time, rising; with trajectories, a list for each
---@field missing? "error"|"skip"|"interpolate" what to do at NaN and infinite entries; "error" if left out. The other
---two both fit the samples that there are, at their true times
---@field trajectories? boolean whether the data are a list of separate records
---@field inputs? skoop.Array|table known inputs, a row a sample; each acts until the next sample
---@field observables? function|table a function or a dictionary of each sample; the sample itself if left out
---@field params? table the second argument of `observables`
---@field method? "exponentials"|"subspace"|"learned"|"states"|string the model, or one from `sk.register`; chosen if
---left out, and `info.method` tells
---@field band? number[] `{ low, high }`: only these frequencies, in cycles a unit of time
---@field states? boolean whether the values are the labels of a chain's states; recognised if left out
local record_rules = {
  band = band_checker, states = check.boolean,
  dt = check.positive, times = check.any, missing = measured_rules.missing, inputs = check.any,
  method = require("skoop.methods").checker "record",
}

---The rates in a measured record, each with a radius and an amplitude. It chooses the model and its size, and the
---printed table says what it did. A forecast continues from the end of the record.
---```lua
---local t = sk.linspace(0, 10, 101)
---print(sk.data.spectrum(20 + 3 * sk.exp(t * -0.2) * sk.cos(t * 4), { times = t }))
---```
---@param x skoop.Array|table samples x channels, real or complex; one axis means one channel, and three or four
---the samples of a field
---@param options skoop.RecordOptions with either `dt` or `times`
---@return skoop.Spectrum
function data.spectrum(x, options)
  local caller = "sk.data.spectrum"
  return require "skoop.data.spectrum"(x, check.options(options, caller, sample_rules, record_rules), caller)
end

---@class skoop.TrackOptions: skoop.RecordOptions
---@field window integer the samples in a window; required
---@field step? integer the samples from one window to the next; half a window if left out
local track_rules = { window = { check.whole(4), required = true }, step = check.count, trajectories = false }

---The spectra of successive windows of a record, with their modes joined into branches as those of a sweep are. Its
---`values` are the times of the windows' middles.
---```lua
---local t = sk.linspace(0, 99.9, 1000)
---print(sk.data.track(sk.cos(t * (4 + sk.floor(t / 50))), { dt = 0.1, window = 250, step = 250 }))
---```
---@param x skoop.Array|table as for `sk.data.spectrum`
---@param options skoop.TrackOptions and those of `sk.data.spectrum`, but for `trajectories`
---@return skoop.Sweep
function data.track(x, options)
  local caller = "sk.data.track"
  return require "skoop.data.track"(x, check.options(options, caller, sample_rules, record_rules, track_rules), caller)
end

data.power, data.decimate = signal.power, signal.decimate

return data
