-- A spectrum as named arrays, a row an entry, and plain settings: what sk.save writes and sk.load reads.
local check = require "skoop.values.check"
local core = require "skoop.core"
local functions = require "skoop.spectrum.functions"
local kinds = require "skoop.snapshots.kinds"
local measure = require "skoop.spectrum.measure"
local snapshots = require "skoop.snapshots"
local spectrum = require "skoop.spectrum"
local stored = require "skoop.snapshots.stored"

local packing = { is = spectrum.is }

local texts = stored.list_of(check.string)

local fields = {
  info = { check.table, required = true },
  dt = check.positive, cut = check.nonnegative, rank = check.whole(0), dim = check.count, delays = check.count,
  kind = snapshots.check_kind, origin = check.string,
  exact_fit = check.boolean, is_real = check.boolean, observed = check.boolean, defective = check.boolean,
  is_continuous = check.boolean, is_stepped = check.boolean, is_dt_chosen = check.boolean, basis = check.table,
  is_of_state = check.boolean,
  from_rates = check.boolean, advice = texts, error_reason = texts, doubt = texts, remedy = texts, kinds = texts,
}

-- The arrays of a method's own basis and of the measure are kept apart from the spectrum's by these beginnings.
local BASIS, MEASURE = "basis_", "measure_"

-- NaN and the empty string stand for an absent field. The keys are those of an entry, the values those of its evidence.
local estimates = {
  error = "error", step_error = "step_error", l2_residual = "l2_residual", variance = "variance", phase = "phase",
  phase_error = "phase_error", frequency_error = "frequency_error", decay_error = "decay_error",
}
local remarks = { error_reason = "reason", doubt = "fault", remedy = "remedy", kind = "kind" }

-- The name `kind` is taken by the kind of snapshots.
local saved_as = { kind = "kinds" }

---@param s skoop.Spectrum
---@param key string
---@param is_complex boolean
---@return skoop.Array
local function collect(s, key, is_complex)
  local a = core.zeros({ #s }, is_complex)
  for i, entry in ipairs(s) do a[i] = entry[key] or 0 / 0 end
  return a
end

---@param arrays table<string, skoop.Array>
---@param prefix string
---@param more table<string, skoop.Array>
local function add_arrays(arrays, prefix, more)
  for name, a in pairs(more) do arrays[prefix .. name] = a end
end

---@param s skoop.Spectrum
---@return table<string, skoop.Array> arrays
---@return table meta
function packing.pack(s)
  local source, meta = s._source, {}
  local arrays, basis = functions.part(source, s), source.basis
  add_arrays(arrays, "", {
    value = collect(s, "value", true), rate = collect(s, "rate", true), points = source.points,
    residual = source.residuals and collect(s, "residual", false), singular_values = source.singular_values,
    rayleigh = source.quotients and collect(s, "rayleigh", true),
    amplitude = s[1] and s[1].amplitude and collect(s, "amplitude", false),
  })
  for name in pairs(fields) do meta[name] = source[name] end
  local own, settings = basis:pack()
  add_arrays(arrays, basis.name and BASIS or "", own)
  meta.basis = basis.name and { name = basis.name, settings = settings }
  for name, value in pairs(basis.name and {} or settings) do meta[name] = value end
  add_arrays(arrays, MEASURE, measure.find(s) or {})
  for key in pairs(estimates) do arrays[key] = collect(s, key, false) end
  for key in pairs(remarks) do
    local list = {}
    for i, entry in ipairs(s) do list[i] = entry[key] or "" end
    meta[saved_as[key] or key] = list
  end
  meta.info, meta.rank, meta.defective = s.info, s.rank, functions.expansion(source).defective
  if meta.cut == math.huge then meta.cut = nil end
  meta.from_rates = source.rates ~= nil
  meta.advice = type(source.trust) == "table" and source.trust.advice or nil
  return arrays, meta
end

---@param arrays table<string, skoop.Array>
---@param saved table
---@param count integer
---@return skoop.Trust
local function unpack_trust(arrays, saved, count)
  local trust = { advice = saved.advice }
  for i = 1, count do trust[i] = {} end
  for key, name in pairs(estimates) do
    for i, x in ipairs(arrays[key] and stored.array(arrays, key, { count }, "gaps"):totable() or {}) do
      if x >= 0 or key == "phase" and x < 0 then trust[i][name] = x end
    end
  end
  for key, name in pairs(remarks) do
    for i, text in ipairs(saved[saved_as[key] or key] or {}) do
      if trust[i] and text ~= "" then trust[i][name] = text end
    end
  end
  return trust
end

---@param arrays table<string, skoop.Array>
---@param count integer
---@return skoop.Measure
local function unpack_measure(arrays, count)
  local points = stored.array(arrays, MEASURE .. "points", { false, false })
  local weights = stored.array(arrays, MEASURE .. "weights", { #points }, "real")
  return {
    points = points, weights = weights, values = stored.array(arrays, MEASURE .. "values", { count, #points }),
    duals = arrays[MEASURE .. "duals"] and stored.array(arrays, MEASURE .. "duals", { count, #points }),
  }
end

---The reverse of `pack`. Nothing about the arguments is taken for granted.
---@param arrays table<string, skoop.Array>
---@param meta table
---@param given? skoop.Restored
---@param restorer fun(name: any): function? finds the `restore` of a method's basis
---@return skoop.Spectrum
function packing.unpack(arrays, meta, given, restorer)
  local source = stored.fields(meta, fields)
  local counted = source.basis and "rate" or "residual"
  stored.require(check.is_array(arrays[counted]), counted)
  local count = #arrays[counted]
  ---@param name string
  ---@param ... integer|false
  ---@return skoop.Array?
  local function optional(name, ...) return arrays[name] and stored.array(arrays, name, { ... }) end

  source.residuals = arrays.residual and stored.array(arrays, "residual", { count }, "real")
  source.amplitude = arrays.amplitude and stored.array(arrays, "amplitude", { count }, "gaps")
  source.quotients, source.present = optional("rayleigh", count), optional("present", count)
  -- Rates from the generator may be beyond the sampling limit, and those of the value 0 are infinite.
  stored.require(source.from_rates or source.dt, "dt")
  if source.from_rates then
    source.rates = stored.array(arrays, "rate", { count })
  else
    source.values = stored.array(arrays, "value", { count })
  end
  source.singular_values = arrays.singular_values and stored.array(arrays, "singular_values", { false }, "gaps")
  source.points = arrays.points and stored.array(arrays, "points", { false, false }, "real")
  source.coefficients = stored.array(arrays, "coefficients", { count, false })
  source.vectors, source.modes = optional("vectors", count, false), optional("modes", count, false)
  source.trust = unpack_trust(arrays, source, count)
  source.measure = arrays[MEASURE .. "points"] and unpack_measure(arrays, count)
  local own = source.basis
  if own then
    local restore = restorer(own.name)
    stored.require(restore and type(own.settings) == "table", "basis")
    source.basis = restore(stored.arrays_under(arrays, BASIS), own.settings, source, given)
  else
    source.basis = kinds[source.kind or "pairs"].basis.restore(arrays, meta, source, given)
  end
  return spectrum.new(source, true)
end

return packing
