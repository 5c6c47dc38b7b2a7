-- From a model of a record to the source of its spectrum: modes, eigenfunctions and amplitudes in the user's units.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local evidence = require "skoop.records.evidence"
local lists = require "skoop.engine.lists"
local probe = require "skoop.snapshots.probe"
local radius = require "skoop.numerics.radius"
local records = require "skoop.records"
local series = require "skoop.records.series"
local spread = require "skoop.records.spread"
local windows = require "skoop.records.driven.windows"

local multiply, operations, ZERO = dense.multiply, core.operations, core.complex(0, 0)

-- The eigenfunctions of exponentials take a window in which their shapes have this condition number, so that they do
-- not magnify noise. It grows by this factor, to at most this many numbers; and shapes that differ by less than the
-- last share count as one.
local WELL_APART, WIDER, MOST_WIDTH, LEAST_SHAPE = 5, 4, 512, 1e-10

-- A plot of an eigenfunction is drawn over this many samples.
local PLOT_POINTS = 2000

---One eigenvalue of a model. Time is in steps, and the channels are the record's components.
---@class skoop.Term
---@field rate skoop.Complex
---@field radius number
---@field mode skoop.Array of an exponential: its coefficients in the last trajectory, as src/records/exponentials.h
---@field largest? skoop.Array the same where they are largest
---@field pattern? skoop.Array its mode among learned functions, which may tell it from others better than `mode`
---@field first? skoop.Array the same in the first trajectory
---@field shares? number[] the radii of the rate's real and imaginary parts, as shares of `radius`
---@field sweep? number of a nonlinear mode: by how much its frequency at the start differs from its rate's
---@field distortion? number of a nonlinear mode: the energy by which it departs from one exponential
---@field gain? number what the fit would lose without it, as twice a log-likelihood
---@field significance? number its gain over its penalty
---@field fault? string something that the radius does not cover
---@private

---What a method of sk.data.spectrum finds.
---@class skoop.RecordModel
---@field lines skoop.Term[] the exponentials; of a real record, one of each conjugate pair
---@field polynomial? skoop.Array a row for each power of t / span, in the last trajectory
---@field residual? skoop.Array what these leave
---@field driven? skoop.DrivenModes
---@field functions? skoop.RadialFunctions whose combinations are further channels of the driven modes
---@field is_white? boolean whether the residual is
---@field is_full? boolean whether there may be more exponentials than are sought
---@field notes? string[] what more was done to the data
---@field advice? string
---@private

---@param record skoop.Record
---@param mode skoop.Array
---@return skoop.Array # in the user's channels
local function lifted(record, mode) return multiply(mode:reshape(1, #mode), record.lift)[1] end

---The polynomial about the end of the record: row k + 1 is the coefficient of step^k.
---@param record skoop.Record
---@param model skoop.RecordModel
---@return skoop.Array
local function shifted_polynomial(record, model)
  local driven, channels = model.driven, record.y.shape[2]
  local polynomial = model.polynomial or core.zeros({ 1, channels }, true)
  if not record.y.is_complex then polynomial = polynomial.re end
  local ending, shift = record.t[#record.t] + record.tail, core.zeros({ #polynomial, #polynomial }, false)
  for power = 0, #polynomial - 1 do
    local binomial = 1
    for k = 0, power do
      shift[k + 1][power + 1] = binomial * (ending / record.span) ^ (power - k) / record.span ^ k
      binomial = binomial * (power - k) / (k + 1)
    end
  end
  polynomial = multiply(shift, polynomial)
  if driven and driven.centre then
    local width = driven.series.y.shape[2]
    polynomial[1] = polynomial[1] + dense.part(driven.centre, 1, 1, (driven.depth - 1) * width + 1, channels)[1]
  end
  return polynomial
end

---A term's phase at the record's first sample, in the channel where it is largest. It is known best in the middle of
---the term's energy, and the error of the frequency adds up from there.
---@param record skoop.Record
---@param term skoop.Term
---@return number phase
---@return number radius
local function phase_of(record, term)
  local shape = lifted(record, term.first)
  local phase = (shape[core.place_of_largest(shape:abs())]
    * operations.exp(core.complex(0, -term.rate.im * record.head)))
  local share = term.first:norm() / math.max(term.largest:norm(), 1e-300) / math.sqrt(record.trajectories)
  local own = series.ALLOWANCE * radius.student(math.huge) / math.max(math.sqrt(term.gain) * share, 1e-300)
  local carried = (record.head + series.middle(record, term.rate)) * term.radius * (term.shares and term.shares[2] or 1)
  return phase:arg(), term.rate.im == 0 and 0 or math.min(core.complex(own, carried):abs(), math.pi)
end

---The exponentials as entries, with their conjugates. An eigenfunction is 1 where the term is largest.
---@param record skoop.Record
---@param lines skoop.Term[]
---@return table[]
local function line_entries(record, lines)
  local entries, ending = {}, record.t[#record.t] + record.tail
  for _, term in ipairs(lines) do
    local rate, is_pair = term.rate, not record.y.is_complex and term.rate.im ~= 0
      and not (term.rate.im == math.pi and record.is_whole)
    local start = -math.max(rate.re, 0) * record.span
    local phase, phase_error = phase_of(record, term)
    local entry = {
      phase = phase, phase_error = phase_error,
      term = term, rate = rate, mode = term.mode * (is_pair and 0.5 or 1),
      present = operations.exp(rate * ending + start),
      amplitude = lifted(record, term.largest):abs():max() * math.exp(start),
    }
    entries[#entries + 1] = entry
    entries[#entries + 1] = is_pair and {
      term = term, rate = rate:conj(), mode = entry.mode:conj(), present = entry.present:conj(),
      amplitude = entry.amplitude, phase = -phase, phase_error = phase_error,
    } or nil
  end
  return entries
end

---How each exponential and each power of the trend looks in a window.
---@param entries table[]
---@param polynomial skoop.Array
---@param window integer
---@return skoop.Array shapes a row for each, of norm 1; the entries come first
---@return skoop.Array factors which give an entry's shape the size that it has at the window's last sample
local function shapes_of(entries, polynomial, window)
  local steps, rows, factors = dense.column(core.range(window)), {}, {}
  for k, entry in ipairs(entries) do
    local shape = operations.exp((steps - (entry.rate.re > 0 and window - 1 or 0)) * entry.rate) * entry.mode
    local size = math.max(shape:norm(), 1e-300)
    local back = entry.rate.re > 0 and 0 or 1 - window
    rows[k] = shape:reshape(1, window * #entry.mode) / size
    factors[k] = operations.exp(core.complex(math.min(entry.rate.re * back, 300), entry.rate.im * back)) * size
  end
  for power = 2, #polynomial do
    for lower = 0, power - 1 do
      local shape = (steps / window) ^ lower * polynomial[power]
      rows[#rows + 1] = shape:reshape(1, window * polynomial.shape[2]) / math.max(shape:norm(), 1e-300)
    end
  end
  return core.concat(rows, 1), core.to_array(factors, "the factors")
end

---@param entries table[]
---@param polynomial skoop.Array
---@param window integer
---@return boolean # whether a window of this length tells the exponentials apart
local function are_apart(entries, polynomial, window)
  if window * polynomial.shape[2] < #entries + #polynomial * (#polynomial + 1) / 2 - 1 then return false end
  local sizes = core.svd(dense.rows(shapes_of(entries, polynomial, window), 1, #entries))
  return sizes[1] <= WELL_APART * sizes[#sizes]
end

---The same eigenfunctions from what a user can give: no inputs, and for learned functions one sample.
---@param record skoop.Record
---@param model skoop.RecordModel
---@return skoop.DrivenModes
local function driven_functionals(record, model)
  local driven = model.driven
  local s, depth = driven.series, driven.depth
  if driven.is_latest or not (model.functions or record.inputs or driven.is_markov) then return driven end
  local window = model.functions and 1 or driven.is_markov and #driven.terms // s.y.shape[2] or depth
  local starts = series.thinned(core.record_windows(s, depth))
  if record.inputs then s = series.with(s, dense.columns(s.y, 1, record.y.shape[2])) end
  return windows.regression(s, window, starts + (depth - 1), windows.values(driven, starts))
end

---@param record skoop.Record
---@param driven skoop.DrivenModes
---@return table[]
local function driven_entries(record, driven)
  local starts = core.record_windows(driven.series, driven.depth)
  local last = math.tointeger(starts[#starts]) + driven.depth
  local present, entries = windows.values(driven, starts:slice { -1, -1 })[1], {}
  -- After a last gap, or in a last trajectory too short for a window, the modes are known only as they were before.
  local since = record.t[#record.t] + record.tail - driven.series.t[last]
  if last < #driven.series.t and driven.series.t:slice { last + 1 }:min() == 0 then since = math.huge end
  for k, term in ipairs(driven.terms) do
    local is_pair = not record.y.is_complex and term.rate.im % math.pi ~= 0
    entries[k] = {
      term = term, rate = term.rate, mode = term.mode,
      amplitude = lifted(record, term.mode):abs():max() * (is_pair and 2 or 1),
      present = since < math.huge and present[k] * operations.exp(term.rate * since) or ZERO,
    }
  end
  return entries
end

---The samples as the stationary law. The eigenfunctions one sample earlier are the instruments that give the duals,
---since they share no sensor's noise with the sample.
---@param record skoop.Record
---@param model skoop.RecordModel
---@return skoop.Measure
local function measure_of(record, model)
  local driven, own = model.driven, driven_functionals(record, model)
  local starts = series.thinned(core.record_windows(driven.series, own.depth + 1))
  local ones, rows = core.zeros({ #starts, 1 }, false) + 1, starts + own.depth
  local values = core.concat({ ones, windows.values(own, starts + 1) }, 2)
  local instruments = driven.is_markov and values or core.concat({ ones, windows.values(own, starts) }, 2)
  return {
    points = record.samples(driven.rows and series.take(driven.rows, rows) or rows),
    weights = ones:reshape(#starts) / #starts, values = values:t(),
    duals = (dense.least_squares(multiply(instruments, values, "C"), instruments:t():conj())),
  }
end

---The exponentials, plus what the driven modes foretell of each sample from those before it.
---@param record skoop.Record
---@param model skoop.RecordModel
---@return skoop.ShownFit
local function shown_fit(record, model)
  local driven, shown, channels = model.driven, record.shown, record.y.shape[2]
  local rows, errors = core.range(#record.y), model.residual or record.y
  if driven and driven.errors then
    errors = dense.columns(driven.errors, 1, channels)
  elseif driven and driven.terms[1] then
    local starts = core.record_windows(driven.series, driven.depth + 1)
    rows, errors = starts + driven.depth, windows.misses(driven, starts, 1)
    if driven.rows then rows = series.take(driven.rows, rows) end
  end
  local count = shown.values.shape[2]
  local fitted = core.take_rows(record.unshifted or record.y, rows) - errors
  fitted = multiply(fitted, dense.columns(record.lift, 1, count))
  if shown.rows then rows = series.take(shown.rows, rows) end
  return { times = shown.times, values = shown.values, rows = rows, fitted = fitted + dense.head(record.mean, count) }
end

---The coefficients of the eigenfunctions: a constant, and then a window.
---@param record skoop.Record
---@param model skoop.RecordModel
---@param lines table[]
---@param polynomial skoop.Array
---@return skoop.Array coefficients for the constant, the lines and the driven modes
---@return integer window
local function coefficients_of(record, model, lines, polynomial)
  local width, window, weights, centre = record.y.shape[2], 1, nil, nil
  if model.driven and model.driven.terms[1] then
    local own = driven_functionals(record, model)
    width, window, weights, centre = own.series.y.shape[2], own.depth, own.weights, own.centre
  end
  if #lines > 0 then
    local longest = math.max(math.min(MOST_WIDTH // width, #record.y // record.trajectories // 2), window)
    while window < longest and not are_apart(lines, polynomial, window) do
      window = math.min(WIDER * window, longest)
    end
    local rows, factors = shapes_of(lines, polynomial, window)
    local functionals = dense.least_squares(rows, dense.columns(dense.identity(#rows), 1, #lines), LEAST_SHAPE)
      / factors
    local shapes = dense.rows(rows, 1, #lines) * dense.column(factors)
    if weights then
      weights = core.concat({ core.zeros({ window * width - #weights, weights.shape[2] }, false), weights }, 1)
      weights = weights - multiply(functionals, multiply(shapes, weights))
    end
    weights = core.concat({ functionals, weights }, 2)
  end
  if model.polynomial then centre = (core.zeros({ window, 1 }, false) + polynomial[1]):reshape(1, window * width) end
  local constant = core.zeros({ 1, 1 + window * width }, true)
  constant[1][1] = 1
  if not weights then return constant, window end
  return core.concat({ constant, core.concat({ -multiply(centre, weights), weights }, 1):t() }, 1), window
end

---@param record skoop.Record
---@param model skoop.RecordModel
---@return skoop.SpectrumSource # without `origin` and `info`
return function(record, model)
  series.tidy(record)
  local of_terms, of_constant, advice = evidence.of(record, model)
  series.tidy(record)
  local polynomial, lines, driven = shifted_polynomial(record, model), line_entries(record, model.lines), model.driven
  local is_driven = driven and driven.terms[1] ~= nil
  local constant = { term = {}, rate = ZERO, mode = polynomial[1], present = ZERO + 1, amplitude = 0 }
  local entries = lists.joined({ constant }, lines, is_driven and driven_entries(record, driven) or {})
  local coefficients, window = coefficients_of(record, model, lines, polynomial)
  local source = {
    dt = record.step, is_real = not record.y.is_complex, dim = record.dim, coefficients = coefficients,
    is_continuous = not record.is_even and #polynomial == 1 or nil,
    rates = core.zeros({ #entries }, true), present = core.zeros({ #entries }, true),
    amplitude = core.zeros({ #entries }, false), modes = core.zeros({ #entries, #record.mean }, true),
    trust = { advice = advice },
  }
  for k, entry in ipairs(entries) do
    source.rates[k], source.present[k], source.amplitude[k] = entry.rate / record.step, entry.present, entry.amplitude
    source.modes[k] = lifted(record, entry.mode) + (k == 1 and record.mean or 0)
    source.trust[k] = lists.copy(of_terms[entry.term] or of_constant)
    source.trust[k].phase, source.trust[k].phase_error = entry.phase, entry.phase_error
  end
  source.amplitude[1] = source.modes[1]:abs():max()
  local shown = series.thinned(core.range(#record.y), PLOT_POINTS)
  local points = window == 1 and record.dim <= MOST_WIDTH and record.samples(shown)
  source.points = points and not points.is_complex and not core.find_nonfinite(points) and points or nil
  if is_driven and #lines + #polynomial == 1 and not record.inputs and not record.holes
    and record.dim <= MOST_WIDTH then
    ---@return skoop.Measure
    source.measure = function() return measure_of(record, model) end
  end
  source.basis = records.basis {
    mean = record.mean, project = record.project, window = window, dim = record.dim, functions = model.functions,
    slopes = #polynomial > 1 and multiply(dense.rows(polynomial, 2, #polynomial - 1), record.lift) or nil,
    observe = record.observe, observed = record.observe ~= nil,
    probe = record.observe and probe.take { observe = record.observe, points = record.samples(shown) },
    spread = function() return spread.of(record, model) end,
    fit = function() return shown_fit(record, model) end,
  }
  local info, notes = record.info, lists.joined(record.notes, model.notes or {})
  info.model, info.delays, info.trend = evidence.description(model, record), window, #polynomial - 1
  table.insert(advice, 1, ("Model: %s."):format(info.model))
  if notes[1] then table.insert(advice, 2, ("Data: %s."):format(table.concat(notes, "; "))) end
  return source
end
