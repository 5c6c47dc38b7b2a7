-- The spectrum: a list of entries over a source, which spectra filtered from it share.
local Entry = require "skoop.spectrum.entry"
local check = require "skoop.values.check"
local functions = require "skoop.spectrum.functions"
local observed = require "skoop.snapshots.observed"
local text = require "skoop.spectrum.text"

local spectrum = {}

---What a method hands to `spectrum.new`. Arrays and lists have one entry or row an eigenvalue, in any one order.
---The fields of skoop.Expansion may stand here in place of `expand`.
---@class skoop.SpectrumSource
---@field values? skoop.Array with `dt`
---@field rates? skoop.Array in place of `values`; without `dt`, a value is exp(rate)
---@field dt? number
---@field is_continuous? boolean whether the rates hold for any time, so that `dt` is only a choice and nothing aliases
---@field is_stepped? boolean whether `dt` is the system's own step or period, so that there is no smaller one
---@field is_dt_chosen? boolean whether the user gave no `dt`, and so is not shown the values
---@field residuals? skoop.Array
---@field amplitude? skoop.Array|fun(): skoop.Array?
---@field quotients? skoop.Array Rayleigh quotients
---@field exact_fit? boolean
---@field rank? integer
---@field singular_values? skoop.Array
---@field cut? number
---@field info? table
---@field points? skoop.Array
---@field origin? string what it was computed from, for the heading
---@field basis? skoop.Basis if left out, that of the observables which `observe` and `observed` describe
---@field measure? skoop.Measure|fun(): skoop.Measure
---@field dim? integer
---@field params? table for observables that are given later
---@field is_of_state? boolean whether the modes are those of a system's state
---@field is_real? boolean whether the observables are
---@field are_paths_dear? boolean whether the system's paths would take too long to give whole curves
---@field trust? skoop.Trust|fun(): skoop.Trust
---@field expand? fun(): skoop.Expansion

---Eigenvalues by falling modulus, the one with the positive imaginary part first. `s[i]` is a skoop.Entry; `#s` and
---`ipairs(s)` work.
---@class skoop.Spectrum
---@field rank integer the number of singular values kept
---@field singular_values? skoop.Array of X, after any scaling
---@field cut? number the threshold that gives the rank
---@field exact_fit boolean whether the residuals are zero by construction, and so no evidence
---@field dt? number
---@field info table the settings of the snapshots and of the decomposition
---@field points? skoop.Array the states that were sampled, one a row, where they are known
---@field advice string[] the lines below the printed table
---@field private _source skoop.SpectrumSource
local Spectrum = {}

local metatable = { __name = "skoop.Spectrum" }

---@param self skoop.Spectrum
---@param key any
---@return any
function metatable.__index(self, key)
  if key == "advice" then return text.advice(self) end
  return Spectrum[key]
end

---@param self skoop.Spectrum
---@return string
function metatable.__tostring(self)
  return text.layout(text.cells(self))
end

---@param source skoop.SpectrumSource
---@param entries skoop.Entry[]
---@return skoop.Spectrum
local function assemble(source, entries)
  for i, entry in ipairs(entries) do entry.index = i end
  entries.rank, entries.singular_values = source.rank or #(source.rates or source.values), source.singular_values
  entries.cut, entries.exact_fit, entries.dt = source.cut, source.exact_fit or false, source.dt
  entries.info, entries.points, entries._source = source.info or {}, source.points, source
  return setmetatable(entries, metatable)
end

---@param a skoop.Entry
---@param b skoop.Entry
---@return boolean
local function precedes(a, b)
  local x, y = a.rate.re, b.rate.re
  if x ~= y then return x > y end
  if a.period ~= b.period then return a.period > b.period end
  if a.frequency ~= b.frequency then return a.frequency > b.frequency end
  return a._position < b._position
end

---@param source skoop.SpectrumSource which the spectrum then owns
---@param is_ordered? boolean whether to keep the source's order
---@return skoop.Spectrum
function spectrum.new(source, is_ordered)
  local entries = {}
  source.basis = source.basis or observed.new(source)
  for at = 1, #(source.rates or source.values) do entries[at] = Entry.new(source, at) end
  if is_ordered then return assemble(source, entries) end
  table.sort(entries, precedes)
  -- From complex data, the moduli of a conjugate pair differ by rounding.
  for i = 2, #entries do
    local a, b = entries[i - 1], entries[i]
    if a.frequency < 0 and b.frequency > 0 and (a.value - b.value:conj()):abs() < 1e-13 * a.value:abs()
      and not (i > 2 and entries[i - 2].value == a.value:conj()) then
      entries[i - 1], entries[i] = b, a
    end
  end
  return assemble(source, entries)
end

---@param value any
---@return boolean
function spectrum.is(value)
  return getmetatable(value) == metatable
end

---Adds a line below the printed table.
---@param s skoop.Spectrum
---@param line string
function spectrum.advise(s, line)
  local source = s._source
  source.trust = type(source.trust) == "function" and source.trust() or source.trust or {}
  source.trust.advice = source.trust.advice or {}
  table.insert(source.trust.advice, line)
end

---@param s any
---@param method string
---@return skoop.Spectrum
local function self_of(s, method)
  return check.that(spectrum.is(s), s, ("self (write s:%s, with a colon)"):format(method), "a spectrum")
end

---@param s skoop.Spectrum
---@param which any an index or an entry
---@param method string
---@return skoop.Entry
local function entry_of(s, which, method)
  self_of(s, method)
  if getmetatable(which) == Entry.metatable and which._source == s._source then return which end
  if #s == 0 then check.fail("%s: the spectrum is empty", method) end
  return s[check.whole(1, #s)(which, method .. ": the index (or an entry of this spectrum)")]
end

---@class skoop.NearestOptions
---@field rate? number|skoop.Complex an eigenvalue of the generator
---@field value? number|skoop.Complex an eigenvalue of the operator
local nearest_rules = { rate = check.complex, value = check.complex }

---The entry nearest to a rate or to a value.
---```lua
---local s = sk.dmd(sk.data.hankel(sk.sin(sk.linspace(0, 9.9, 100)), { dt = 0.1, delays = 5 }))
---print(s:nearest { rate = sk.i }.period)
---```
---@param target skoop.NearestOptions exactly one of the two
---@return skoop.Entry
function Spectrum:nearest(target)
  self_of(self, "nearest")
  target = check.options(target, "nearest", nearest_rules)
  if (target.rate == nil) == (target.value == nil) then check.fail("nearest: give either 'rate' or 'value'") end
  if #self == 0 then check.fail("nearest: the spectrum is empty; a filter may have been too strict") end
  local key, z = next(target)
  local best, least = self[1], math.huge
  for _, entry in ipairs(self) do
    local distance = (entry[key] - z):abs()
    if distance < least then best, least = entry, distance end
  end
  return best
end

---@param value any
---@param name string
---@return number
local function bound(value, name)
  return value == math.huge and value or check.nonnegative(value, name)
end

---An entry that lacks a bounded field is dropped.
---@class skoop.FilterOptions
---@field residual? number the most that `residual` may be
---@field l2_residual? number the most that `l2_residual` may be
---@field variance? number the most that `variance` may be
---@field error? number the most that `error` may be
---@field trusted? boolean keep the entries that are trusted, or those that are not
local filter_rules = { residual = bound, l2_residual = bound, variance = bound, error = bound, trusted = check.boolean }

---@param s skoop.Spectrum
---@param given any
---@return fun(entry: skoop.Entry): boolean
local function within_bounds(s, given)
  check.that(type(given) == "table", given, "filter: the argument", "a table of bounds or a function")
  local bounds = check.options(given, "filter", filter_rules)
  if bounds.residual and s.exact_fit then
    check.warn("filter: the rank spans all the rows, so each residual is zero by construction and no evidence; "
      .. "filter by l2_residual or error")
  end
  for _, key in ipairs { "l2_residual", "variance", "error" } do
    local absent = bounds[key] and #s > 0
    for _, entry in ipairs(s) do absent = absent and not entry[key] end
    if absent then
      check.warn("filter: no entry has %s, so none is kept: %s", key, key == "error" and s[1].error_reason
        or "it needs pairs, and l2_residual needs several paths from each point")
    end
  end
  return function(entry)
    for key, most in pairs(bounds) do
      local value = entry[key]
      if value ~= most and (key == "trusted" or not value or value > most) then return false end
    end
    return true
  end
end

---The spectrum of the entries that are within bounds, or that a function accepts. They are numbered anew.
---```lua
---local s = sk.dmd(sk.data.hankel(sk.sin(sk.linspace(0, 9.9, 100)), { dt = 0.1, delays = 5 }))
---print(#s:filter { residual = 1e-6 }, #s:filter(function(entry) return entry.frequency > 0 end))
---```
---@param test skoop.FilterOptions|fun(entry: skoop.Entry): any
---@return skoop.Spectrum
function Spectrum:filter(test)
  local source, kept = self_of(self, "filter")._source, {}
  local accepts = type(test) == "function" and test or within_bounds(self, test)
  for _, entry in ipairs(self) do
    if accepts(entry) then kept[#kept + 1] = Entry.new(source, entry._position) end
  end
  return assemble(source, kept)
end

---The refined Ritz vector of an entry, of norm 1. Of a system's Hankel matrix or `spectrum` it samples the
---eigenfunction at `points`; otherwise it is the Koopman mode.
---```lua
---local s = sk.dmd(sk.data.hankel(sk.sin(sk.linspace(0, 9.9, 100)), { dt = 0.1, delays = 5 }))
---print(s:vector(1))
---```
---@param i integer|skoop.Entry
---@return skoop.Array
function Spectrum:vector(i)
  return functions.vector(entry_of(self, i, "vector"))
end

---The eigenfunction of an entry, as a function from points (one a row) to a complex array. For a system's Hankel
---matrix, each call runs a fresh ensemble from the points. For a measured one it takes a series, and gives a value
---for each run of `delays` samples.
---```lua
---local x = sk.linspace(-1, 1, 20)
---local s = sk.dmd(sk.data.pairs(x, x * 0.5, { dt = 1, observables = sk.dict.monomials { degree = 2 } }))
---print(s:eigenfunction(3) { 0, 1, 2 })
---```
---@param i integer|skoop.Entry
---@return fun(points: skoop.Array|table): skoop.Array
function Spectrum:eigenfunction(i)
  return functions.eigenfunction(entry_of(self, i, "eigenfunction"))
end

---The Koopman modes, one a row: the observables are the sum of each row times its eigenfunction.
---```lua
---local x = sk.linspace(-1, 1, 20)
---print(sk.dmd(sk.data.pairs(x, x * 0.5 + 1, { dt = 1, observables = sk.dict.monomials { degree = 1 } })):modes())
---```
---@return skoop.Array #s x n, complex; of a field, each has the shape of a sample
function Spectrum:modes()
  return functions.as_field(self_of(self, "modes")._source, functions.modes(self))
end

---The engineer's table: one row a mode, by rising frequency, with its damping ratio, phase and shape, and their errors.
---The constant and the conjugates are left out.
---```lua
---local t = sk.linspace(0, 10, 101)
---print(sk.data.spectrum(sk.exp(t * -0.2) * sk.cos(t * 4 + 1), { times = t }):modal())
---```
---@return skoop.ModalTable
function Spectrum:modal()
  return require("skoop.spectrum.modal").of(self_of(self, "modal"))
end

---@class skoop.ForecastOptions
---@field x0? number|skoop.Array|table the start; with delays, the samples up to it. Of a measured series: its end
---@field steps integer required
---@field dt? number the time between rows, for a spectrum of the generator; by default, its own
local forecast_rules = { x0 = check.any, steps = { check.whole(0), required = true }, dt = check.positive }

---The expected observables from a start, by the Koopman mode expansion over the entries. Row 1 is at time 0.
---```lua
---local s = sk.dmd(sk.data.hankel(sk.sin(sk.linspace(0, 9.9, 100)), { dt = 0.1, delays = 5 }))
---print(s:forecast { steps = 3 }, math.sin(10.2))
---```
---@param options skoop.ForecastOptions
---@return skoop.Array (steps + 1) x n; real if the observables are and no conjugate was filtered out
---@return skoop.Array? band from the end of a record of `sk.data.spectrum`: 95% of later samples lie within this much
---of the forecast of all its entries
function Spectrum:forecast(options)
  return functions.forecast(self_of(self, "forecast"), check.options(options, "forecast", forecast_rules))
end

---@class skoop.DensityOptions
---@field components? integer[] the one or two coordinates whose density is wanted; required above three dimensions
---@field errors? boolean whether the function also returns a radius at each point

---The stationary density, of integral 1; with absorption, the quasi-stationary one; for counts, the probabilities. From
---a grid it is interpolated, and from samples it is a kernel estimate.
---```lua
---local s = sk.models.ou({ mu = -1, sigma = 1 }):spectrum { x0 = { 0 } }
---print(s:density { errors = true } { -1, 0, 1 })
---```
---@param options? skoop.DensityOptions
---@return fun(points: skoop.Array|table): skoop.Array density a value for each point
function Spectrum:density(options)
  return require "skoop.spectrum.density"(self_of(self, "density"), options)
end

---@class skoop.CurveOptions
---@field errors? boolean whether the function also returns a radius for each value, which only a whole curve has

---The stationary autocovariance of an observable. Of a system it is whole. Of a record, a forced system, a complex f,
---or a spectrum that was filtered or loaded, it is the entries' part.
---```lua
---local s = sk.models.ou({ mu = -1, sigma = 1 }):spectrum { x0 = { 0 } }
---local covariance, share = s:correlation(function(x) return x[1] end)
---print(covariance { 0, 1, 2 }, share)
---```
---@param f? function|skoop.Dictionary of the state, or of a record's sample; by default, that itself
---@param options? skoop.CurveOptions
---@return fun(lags: skoop.Array|number[]): skoop.Array covariance a row for each lag; a column for each observable, if
---there are several
---@return number share of the variance that the entries hold; for several observables, the one farthest from 1
function Spectrum:correlation(f, options)
  return require("skoop.spectrum.correlation").correlation(self_of(self, "correlation"), f, options)
end

---The power spectrum of an observable: the two-sided Fourier transform of its autocovariance, whose integral over all
---angular frequencies is 2 pi times the variance.
---```lua
---local s = sk.models.ou({ mu = -1, sigma = 1 }):spectrum { x0 = { 0 } }
---print(s:power(function(x) return x[1] end) { 0, 1, 2 })
---```
---@param f? function|skoop.Dictionary as for `correlation`
---@param options? skoop.CurveOptions
---@return fun(frequencies: skoop.Array|number[]): skoop.Array power a row for each angular frequency
---@return number share as for `correlation`
function Spectrum:power(f, options)
  return require("skoop.spectrum.correlation").power(self_of(self, "power"), f, options)
end

---The derivative of each entry's rate by a parameter of the system, from spectra at four neighbouring values.
---```lua
---print(sk.models.double_well():spectrum({ x0 = { 1 } }):sensitivity("sigma")[2])
---```
---@param param string the name of one of the system's `params`
---@return skoop.Estimates # one for each entry
function Spectrum:sensitivity(param)
  return require("skoop.spectrum.behind").sensitivity(self_of(self, "sensitivity"), param)
end

---The n sets of states that last longest, by PCCA+ on the constant and the next n - 1 eigenfunctions.
---```lua
---local sets = sk.models.double_well():spectrum({ x0 = { 1 }, count = 2 }):metastable(2)
---print(sets.membership { -1, 0, 1 }, sets.weights, sets.rates)
---```
---@param n integer
---@return skoop.MetastableSets
function Spectrum:metastable(n)
  return require "skoop.spectrum.metastable"(self_of(self, "metastable"), n)
end

return spectrum
