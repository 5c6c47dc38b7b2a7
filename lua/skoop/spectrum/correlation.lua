-- s:correlation and s:power. They are whole where the system behind the spectrum can be asked, and otherwise the
-- entries' part. With f less its mean = the sum of a_k phi_k, the autocovariance at the lag t >= 0 is
-- E conj(f(X_0)) f(X_t) = the sum of a_k E[conj(f) phi_k] exp(rate_k t): one term for each entry.
local behind = require "skoop.spectrum.behind"
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local leading = require "skoop.spectrum.leading"
local measure = require "skoop.spectrum.measure"
local observe = require "skoop.engine.observe"

local multiply, column, operations = dense.multiply, dense.column, core.operations

local correlation = {}

-- The entries describe an observable if their terms add up to its variance within this share.
local TOLERATED_MISS = 0.1

-- A true zero of the power, as a velocity has at the frequency 0, comes out within this share of the peak.
local ROUNDING = 1e-6

---@class skoop.Terms
---@field rates skoop.Array a row
---@field sizes skoop.Array rates x observables
---@field share number
---@field is_real boolean
---@field errors? boolean whether radii are asked for
---@field whole? fun(places: skoop.Array, share?: number): skoop.Array, skoop.Array the system's own curve and its radii
---@private

---@param s skoop.Spectrum
---@param f any
---@param options any
---@param caller string
---@return skoop.Terms
local function terms_of(s, f, options, caller)
  options = check.options(options, caller, { errors = check.boolean })
  if f ~= nil then observe.check(f, caller .. ": f") end
  measure.of(s, caller, true)
  local constant, entries, rates = leading.constant(s), {}, {}
  for _, entry in ipairs(s) do
    if entry ~= constant then entries[#entries + 1], rates[#rates + 1] = entry, entry.rate end
  end
  if #entries == 0 then check.fail("%s: the spectrum has no entry but the constant's", caller) end
  local law = measure.find(entries)
  local weights, values = column(law.weights), f and observe.evaluator(f, s._source.params)(law.points) or law.points
  local size = values:abs():max()
  values = values - (values * weights):sum(1)
  local variances = (values:abs() ^ 2 * weights):sum(1)
  if not (variances:min() > 0 and variances:max() > (1e-12 * size) ^ 2 and variances:max() < math.huge) then
    check.fail("%s: f must vary over the states, with a finite variance", caller)
  end
  local roots = operations.sqrt(operations.max(weights, 0))
  local coefficients = law.duals and multiply(law.duals, values)
    or dense.least_squares(law.values:t() * roots, values * roots)
  local sizes = coefficients * multiply(law.values, values:conj() * weights)
  local share = 1
  for _, own in ipairs((sizes:sum(1).re / variances):totable()) do
    if math.abs(own - 1) >= math.abs(share - 1) then share = own end
  end
  local is_filtered = #s < #(s._source.rates or s._source.values)
  local whole = s._source.call and not is_filtered and behind.curve(s, caller, f) or nil
  if options.errors and not whole then
    check.fail("%s: only the listed modes' part is known here, and it has no errors; leave that option out", caller)
  elseif not whole and math.abs(share - 1) > TOLERATED_MISS then
    check.warn("%s: the listed modes hold %.0f%% of the variance of f, so this is only their part; a larger count "
      .. "lists more", caller, 100 * share)
  end
  return { rates = core.to_array(rates, "rates"), sizes = sizes, share = share, is_real = not values.is_complex,
    whole = whole, errors = options.errors }
end

---@param values skoop.Array
---@param name string
---@param radii? skoop.Array
---@return skoop.Array
---@return skoop.Array? radii
local function finish(values, name, radii)
  local shape = values.shape[2] == 1 and { #values } or values.shape
  values = check.finite_array(values:reshape(shape), name)
  if radii then return values, radii:reshape(shape) end
  return values
end

---@param s skoop.Spectrum
---@param f any
---@param options any
---@return fun(lags: any): skoop.Array
---@return number share
function correlation.correlation(s, f, options)
  local terms = terms_of(s, f, options, "correlation")
  return function(lags)
    lags = column(check.vector(lags, "correlation: the lags"))
    if not s._source.is_continuous and s._source.basis.delays == nil then
      check.that(((lags / s.dt + 0.5) % 1 - 0.5):abs():max() < 1e-6, lags, "correlation: the lags",
        ("whole multiples of dt = %g, the time of one step"):format(s.dt))
    end
    if terms.whole then
      local values, radii = terms.whole(lags:abs():reshape(#lags))
      return finish(values, "correlation: the result", terms.errors and radii)
    end
    local values = multiply(operations.exp(lags:abs() * terms.rates), terms.sizes)
    if not terms.is_real then values = core.join_parts(values.re, values.im * (1 - 2 * operations.lt(lags, 0))) end
    return finish(terms.is_real and values.re or values, "correlation: the result")
  end, terms.share
end

---@param s skoop.Spectrum
---@param f any
---@param options any
---@return fun(frequencies: any): skoop.Array
---@return number share
function correlation.power(s, f, options)
  local terms = terms_of(s, f, options, "power")
  ---@param frequencies any
  ---@param share? number of each value, that its radius is to aim at
  ---@return skoop.Array
  local function within(frequencies, share)
    frequencies = check.vector(frequencies, "power: the frequencies")
    if terms.whole then
      -- It is even; in discrete time it is periodic too.
      local turn = not s._source.is_continuous and 2 * math.pi / s.dt
      if turn then frequencies = (frequencies + turn / 2) % turn - turn / 2 end
      local values, radii = terms.whole(frequencies:abs(), share)
      return finish(operations.max(values, 0), "power: the result", terms.errors and radii)
    end
    local exponents = terms.rates - column(frequencies) * core.complex(0, 1)
    -- The integral over the lags from 0; in discrete time the sum, of which the lag 0 has half.
    local halves = s._source.is_continuous and -1 / exponents
      or (1 / (1 - operations.exp(exponents * s.dt)) - 0.5) * s.dt
    local values = finish(multiply(halves, terms.sizes).re * 2, "power: the result")
    if values:min() < -ROUNDING * values:max() then
      check.warn("power: far from the peaks the modes that are not listed matter; where the others' sum is negative, "
        .. "the result is 0")
    end
    return operations.max(values, 0)
  end
  ---@type fun(frequencies: any): skoop.Array
  local function power(frequencies) return within(frequencies) end
  measure.origins[power] = { s = s, rates = terms.rates, within = within }
  return power, terms.share
end

return correlation
