-- Eigenfunctions, modes and forecasts of a spectrum, from the basis and the coefficients that its method gave.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local labels = require "skoop.values.labels"

local multiply, ZERO = dense.multiply, core.complex(0, 0)

local functions = {}

-- Modes that cancel leave rounding errors. Beyond the first share of the forecast it is made by powers of the operator
-- where that can be done, and beyond the second it is refused.
local NOTABLE_ROUNDING, RUINOUS_ROUNDING = 1e-9, 1e-6

-- A forecast that misses its own start by more than this share of a coordinate's spread comes with a warning.
local TOLERATED_MISS = 0.05

---The functions of which a method's eigenfunctions are combinations.
---@class skoop.Basis
---@field combine fun(self, points: any, coefficients: skoop.Array, name: string, rows: skoop.Expansion): skoop.Array
---m x k, for k rows of coefficients; `name` is for errors about the points
---@field pack fun(self): table<string, skoop.Array>, table its arrays and plain settings, for sk.save
---@field name? string by which files/saved.lua finds the `restore` that reverses `pack`
---@field density? fun(self, points: any, name: string): skoop.Array, skoop.Array? the stationary density, and its error
---@field covers? fun(self, points: skoop.Array): skoop.Array 1 inside the domain, and 0 outside
---@field check? fun(self, method: string) raises if a loaded basis lacks its functions
---@field start? fun(self, x0: any, rows: skoop.Expansion): skoop.Array?, skoop.Array?, skoop.Array? where a forecast
---does not start from one point: the eigenfunctions as a column, what `iterate` and `review` take, and other modes
---@field evolve? fun(self, x0: skoop.Array, dt: number, steps: integer): skoop.Array the mean of the state, exactly
---@field review? fun(self, first_row: skoop.Array, start: skoop.Array) warns of a poor forecast
---@field trend? fun(self, steps: integer): skoop.Array what a forecast from a record's end adds to the modes
---@field band? fun(self, steps: integer): skoop.Array? the half-width of that forecast's 95% band
---@field delays? integer the samples that make one point
---@field is_costly? boolean whether each point takes an ensemble
---@private

---Each array has a row for each eigenvalue of the source.
---@class skoop.Expansion
---@field coefficients skoop.Array of the eigenfunction in the basis
---@field modes? skoop.Array
---@field vectors? skoop.Array
---@field present? skoop.Array the eigenfunctions at the end of a record
---@field mixing? skoop.Array hankel: how the blocks of rows combine into one eigenfunction
---@field amplitudes? skoop.Array hankel: of each Ritz vector in the first column
---@field iterate? function the forecast of the whole spectrum, for when its modes cancel
---@field defective? boolean whether the eigenvectors fail to span

---@param source skoop.SpectrumSource
---@return skoop.Expansion
function functions.expansion(source)
  if source.expand then source.expansion, source.expand = source.expand(), nil end
  return source.expansion or source
end

---The rows of a source's array that belong to some entries.
---@param entries skoop.Entry[]
---@param a skoop.Array of one or two axes
---@return skoop.Array
function functions.rows_of(entries, a)
  local positions = core.zeros({ #entries }, false)
  for i, entry in ipairs(entries) do positions[i] = entry._position - 1 end
  return dense.take(a, positions)
end

---The expansion of some entries alone.
---@param source skoop.SpectrumSource
---@param entries skoop.Entry[]
---@return skoop.Expansion
function functions.part(source, entries)
  local expansion, rows = functions.expansion(source), {}
  for _, name in ipairs { "coefficients", "modes", "vectors", "present", "mixing", "amplitudes" } do
    rows[name] = expansion[name] and functions.rows_of(entries, expansion[name])
  end
  return rows
end

---The function from points to the values of some entries' eigenfunctions, a column for each.
---@param entries skoop.Entry[]
---@param method string
---@return fun(points: any): skoop.Array
function functions.evaluator(entries, method)
  local source = entries[1]._source
  local basis = source.basis
  if basis.check then basis:check(method) end
  if functions.expansion(source).defective then
    check.fail("%s: the operator is defective (it has a Jordan block), so its eigenvectors do not span", method)
  end
  local rows = functions.part(source, entries)
  local coefficients = rows.coefficients + ZERO
  return function(points) return basis:combine(points, coefficients, method .. ": the points", rows) end
end

---@param entry skoop.Entry
---@return fun(points: skoop.Array|table): skoop.Array
function functions.eigenfunction(entry)
  local evaluate = functions.evaluator({ entry }, "eigenfunction")
  return function(points)
    local values = evaluate(points)
    return check.finite_array(values:reshape(#values), "eigenfunction: the result")
  end
end

---@param entry skoop.Entry
---@return skoop.Array
function functions.vector(entry)
  local source = entry._source
  local expansion = functions.expansion(source)
  if expansion.vectors or not source.basis.name then
    return (expansion.vectors or expansion.coefficients)[entry._position] + ZERO
  end
  local vector = source.points and functions.eigenfunction(entry)(source.points) or functions.modes({ entry })[1]
  return vector / math.max(vector:norm(), 1e-300) + ZERO
end

---@param entries skoop.Spectrum|skoop.Entry[]
---@return skoop.Array
function functions.modes(entries)
  local modes = functions.expansion(entries._source or entries[1]._source).modes
  if not modes then check.fail("this spectrum has no modes") end
  return functions.rows_of(entries, modes) + ZERO
end

---Gives each row the shape of a sample, if the samples are those of a field.
---@param source skoop.SpectrumSource
---@param rows skoop.Array
---@return skoop.Array
function functions.as_field(source, rows)
  local field = source.info and source.info.field
  if type(field) ~= "table" then return rows end
  return rows:reshape(#rows, table.unpack(field))
end

---Each entry's term of the observables at the start: #s x n.
---@param s skoop.Spectrum
---@param x0 any
---@return skoop.Array terms
---@return skoop.Array? start
local function terms_at(s, x0)
  local basis, rows = s._source.basis, functions.part(s._source, s)
  if x0 ~= nil and basis.check then basis:check "forecast" end
  local coordinates, start, modes = rows.present and dense.column(rows.present), nil, nil
  if basis.start then
    coordinates, start, modes = basis:start(x0, rows)
  elseif x0 ~= nil then
    local values = basis:combine(x0, rows.coefficients + ZERO, "forecast: x0", rows)
    check.that(#values == 1 or basis.delays, x0, "forecast: x0", "one state")
    coordinates = dense.column(values[#values])
  end
  if not coordinates then check.fail("forecast: the option 'x0' is required") end
  return coordinates * (modes or functions.modes(s)), start
end

---@param s skoop.Spectrum
---@return boolean
local function has_conjugates(s)
  local surplus = {}
  for _, entry in ipairs(s) do
    local key, im = ("%a %a"):format(entry.value.re, math.abs(entry.value.im)), entry.value.im
    surplus[key] = (surplus[key] or 0) + (im > 0 and 1 or im < 0 and -1 or 0)
  end
  for _, count in pairs(surplus) do
    if count ~= 0 then return false end
  end
  return true
end

---@param s skoop.Spectrum
---@param terms skoop.Array
---@param options skoop.ForecastOptions
---@return skoop.Array
local function sum_of_modes(s, terms, options)
  local values, pieces, piece = core.zeros({ #s }, true), {}, math.max(dense.PIECE // #s, 1)
  for i, entry in ipairs(s) do
    values[i] = (options.dt or s.dt) == s.dt and entry.value or core.operations.exp(entry.rate * options.dt)
  end
  for first = 0, options.steps, piece do
    local times = dense.column(core.range(math.min(piece, options.steps + 1 - first)) + first)
    pieces[#pieces + 1] = multiply(values ^ times, terms)
  end
  return core.concat(pieces, 1)
end

---At time 0 a forecast of the state must give the start back. What it lacks there belongs to modes that are not listed.
---@param s skoop.Spectrum
---@param first skoop.Array the forecast's first row
---@param x0 any
local function warn_of_missing_modes(s, first, x0)
  local points = s.points
  x0 = check.points(x0, "forecast: x0", #first)[1]
  local offset = x0 - points:mean(1)
  local sizes = core.operations.sqrt(dense.squares(points - points:mean(1)) / #points + offset * offset)
  local misses = (first - x0):abs() / (sizes + 1e-300)
  local worst = core.place_of_largest(misses)
  if misses[worst] <= TOLERATED_MISS then return end
  check.warn("forecast: the listed modes give %s = %.3g at the start, not %.3g. The rest belongs to faster modes, "
    .. "so the early rows are off; a larger count lists more modes, and sys:evolve gives the whole mean",
    labels.of(s.info.names, worst), first[worst].re, x0[worst])
end

---@param s skoop.Spectrum
---@param options skoop.ForecastOptions
---@return skoop.Array
---@return skoop.Array? band
function functions.forecast(s, options)
  if #s == 0 then check.fail("forecast: the spectrum is empty") end
  if not s.dt and not options.dt then check.fail("forecast: the option 'dt' is required for a generator's spectrum") end
  if s.dt and options.dt and options.dt ~= s.dt and not s._source.is_continuous then
    check.fail("forecast: dt must be that of the snapshots, %g, got %g", s.dt, options.dt)
  end
  if s._source.basis.evolve and #s == s.rank then
    if options.x0 == nil then check.fail("forecast: the option 'x0' is required") end
    local x0 = check.points(options.x0, "forecast: x0", s._source.dim)
    check.that(#x0 == 1, options.x0, "forecast: x0", "one state")
    core.check_bytes((options.steps + 1.0) * s._source.dim * 32, "the forecast")
    return s._source.basis:evolve(x0, options.dt or s.dt, options.steps)
  end
  local expansion, terms, start = functions.expansion(s._source), terms_at(s, options.x0)
  if s._source.is_of_state and #s == s.rank then warn_of_missing_modes(s, terms:sum(1), options.x0) end
  core.check_bytes((options.steps + 1.0) * terms.shape[2] * 32, "the forecast")
  local result = sum_of_modes(s, terms, options)
  if expansion.defective or terms:norm() * dense.epsilon > NOTABLE_ROUNDING * result:norm() then
    if expansion.iterate and #s == s.rank then
      result = expansion.iterate(start, options.steps)
    elseif expansion.defective or terms:norm() * dense.epsilon > RUINOUS_ROUNDING * result:norm() then
      check.fail("forecast: the operator is defective or nearly so (it has a Jordan block), and its modes cancel "
        .. "beyond rounding; a lower rank may help")
    end
  end
  local basis = s._source.basis
  if basis.trend and options.x0 == nil then result = result + basis:trend(options.steps) end
  local overflow = core.find_nonfinite(result)
  if overflow then check.fail("forecast: it overflows at step %d; filter out growing modes", overflow - 1) end
  if basis.review and #s == s.rank then basis:review(result[1], start) end
  local is_real = s._source.is_real
  if is_real == nil then is_real = result.im:norm() <= 1e-8 * result:norm() end
  result = functions.as_field(s._source, is_real and has_conjugates(s) and result.re or result)
  local band = basis.band and options.x0 == nil and (options.dt or s.dt) == s.dt and basis:band(options.steps)
  if not band then return result end
  band = functions.as_field(s._source, band)
  check.is_band[band] = true
  return result, band
end

return functions
