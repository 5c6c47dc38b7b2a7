-- Periodic signals at sparse times. No sampling limit bounds their frequencies, and each has many aliases. The
-- harmonics of a wave that is no sine tell its true frequency from those, so a fundamental is sought with its
-- harmonics.
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local fourier = require "skoop.numerics.fourier"
local least_squares = require "skoop.numerics.least_squares"
local lists = require "skoop.engine.lists"
local scan = require "skoop.methods.exponentials.scan"
local series = require "skoop.records.series"

local multiply, operations, pi = dense.multiply, core.operations, math.pi

local periodic = {}

-- Without a band, the scan reaches this many cycles a mean step.
local MOST_CYCLES = 64

-- The scan adds up this many harmonics, and has this many frequencies for each that the last of them resolves.
local SCANNED, OVERSAMPLING = 3, 2.5

-- This many peaks get a first fit, and this many of those a full one.
local CANDIDATES, FINALISTS = 24, 6

-- A wave has at most this many harmonics, and this many samples for each number that is fitted.
local MOST_HARMONICS, SAMPLES_A_NUMBER = 12, 3

-- An alias is a doubt if it is less than 100 times less likely, and is named if less than 100 times that again.
local CLOSE = 2 * math.log(100)

-- Times at which a tone keeps this share of its amplitude at another frequency cannot tell the two apart.
local EXACT_ALIAS = 0.995

---@alias skoop.Wave { frequency: number, harmonics: integer }

---@class skoop.PeriodicFit: skoop.ExponentialFit
---@field waves skoop.Wave[]
---@field orders skoop.Array the derivatives of the rates' parts, a row for each, by the waves' frequencies
---@field residual skoop.Array
---@field score number twice the negative log-likelihood, with Schwarz's price of the coefficients
---@private

---@param record skoop.Record
---@return boolean # whether its times are sparse or scattered, and not only jittered
function periodic.suits(record)
  local t = record.t
  if record.y.is_complex or record.trajectories > 1 or #t < 6 * SAMPLES_A_NUMBER then return false end
  if record.is_even then return #t < record.span / 3 and series.count(record, 2) < #t / 2 end
  local intervals = series.moves(t)
  return record.band ~= nil or (intervals - intervals:mean()):norm() ^ 2 / #t > intervals:mean() ^ 2 / 4
end

---@param record skoop.Record
---@return { first: number, spacing: number, count: integer }? # absent if the scan would be too long to reach far
local function grid_of(record)
  local t, cell = record.t, 2 * pi / record.span
  local grid = { first = 2 * cell, spacing = cell / (SCANNED * OVERSAMPLING) }
  local highest = record.is_even and pi or 2 * pi * MOST_CYCLES
  if record.band then grid.first, highest = math.max(grid.first, record.band[1]), record.band[2] end
  local most = series.most_frequencies(#t)
  grid.count = math.floor(math.min((highest - grid.first) / grid.spacing, most))
  if grid.count < 3 or grid.count + 1 > most and grid.count * grid.spacing < pi then return nil end
  if record.band or record.is_even then return grid end
  -- Times on a lattice have a sampling limit after all. The best frequency of the scan misses its peak by a little.
  local repeats = fourier.periodogram(t, dense.column(t) * 0 + 1, grid)
  local place = core.places(operations.lt((0.95 * #t) ^ 2, repeats))
  if #place > 0 then
    local near = { first = grid.first + (place[1] - 1) * grid.spacing, spacing = grid.spacing / 16, count = 64 }
    if fourier.periodogram(t, dense.column(t) * 0 + 1, near):max() > (EXACT_ALIAS * #t) ^ 2 and near.first > pi then
      grid.count = math.floor((near.first / 2 - grid.first) / grid.spacing)
    end
  end
  return grid
end

---@param power skoop.Array
---@param grid table
---@param frequencies number[] which gains those of the highest peaks
local function add_peaks(power, grid, frequencies)
  local peaks = scan.maxima(power):slice { 2, -2 }
  local least = core.quantile(peaks, math.max(1 - CANDIDATES / #peaks, 0))
  for _, place in ipairs(core.places(operations.lt(least, peaks)):totable()) do
    frequencies[#frequencies + 1] = grid.first + (place + 1) * grid.spacing
  end
end

---@param record skoop.Record
---@param waves skoop.Wave[]
---@return skoop.PeriodicFit
local function project(record, waves)
  local y, rates, orders = record.y, {}, {}
  for k, wave in ipairs(waves) do
    local own = operations.eq(core.range(#waves), k - 1)
    for order = 1, wave.harmonics do
      rates[#rates + 1] = core.complex(0, order * wave.frequency)
      orders[2 * #rates - 1], orders[2 * #rates] = own * 0, own * order
    end
  end
  local f = fit.project(fit.weighting(record), rates, 0)
  f.waves, f.orders, f.residual = waves, core.to_array(orders, "the orders"), fit.residual(record, f)
  f.freedom = #y - 1 - 2 * #rates - #waves
  f.score = #y * select(2, series.noise(f.residual))
    + 2 * #rates * y.shape[2] * math.log(#y) * #y / math.max(f.freedom, 1)
  return f
end

---@param f skoop.PeriodicFit
---@return skoop.Array normal matrix of the waves' frequencies
---@return skoop.Array gradient
local function linearise(f)
  return multiply(f.orders, multiply(f.normal, f.orders), "T"), (f.orders * dense.column(f.gradient)):sum(1)
end

---@param record skoop.Record
---@param waves skoop.Wave[]
---@param trials integer
---@return skoop.PeriodicFit
local function refined(record, waves, trials)
  return (least_squares.minimise({
    cost = function(f) return f.squares end,
    linearise = linearise,
    tolerance = function(f) return series.TOLERANCE * f.squares / (#record.y * record.y.shape[2]) end,
    move = function(f, step)
      return project(record, lists.of(#waves, function(k)
        return { frequency = f.waves[k].frequency + step[k], harmonics = waves[k].harmonics }
      end))
    end,
  }, project(record, waves), trials))
end

---@param a skoop.PeriodicFit
---@param b skoop.PeriodicFit
---@return boolean
local function is_better(a, b) return a.score < b.score end

---The fits with one more wave, the best first.
---@param record skoop.Record
---@param f skoop.PeriodicFit
---@param grid table
---@return skoop.PeriodicFit[]
local function extensions(record, f, grid)
  local most = math.min(math.floor((#record.y / SAMPLES_A_NUMBER - 1) / 2) - #f.rates, MOST_HARMONICS)
  if most < 1 then return {} end
  local leading = dense.columns(f.residual, 1, math.min(f.residual.shape[2], SCANNED))
  local frequencies, power = {}, fourier.periodogram(record.t, leading, grid)
  add_peaks(power, grid, frequencies)
  for k = 2, SCANNED do power = power + fourier.periodogram(record.t * k, leading, grid) end
  add_peaks(power, grid, frequencies)
  ---@param frequency number
  ---@param harmonics integer
  ---@param trials integer
  ---@return skoop.PeriodicFit
  local function with(frequency, harmonics, trials)
    return refined(record, lists.joined(f.waves, { { frequency = frequency, harmonics = harmonics } }), trials)
  end
  local rough = lists.of(#frequencies, function(k) return with(frequencies[k], math.min(SCANNED, most), 2) end)
  table.sort(rough, is_better)
  local finalists, last = {}, #f.waves + 1
  for _, candidate in ipairs(rough) do
    local frequency, is_new = candidate.waves[last].frequency, #finalists < FINALISTS
    for _, other in ipairs(finalists) do
      is_new = is_new and math.abs(other.waves[last].frequency - frequency) * record.span > pi
    end
    if is_new then
      local best = with(frequency, 1, 10)
      for harmonics = 2, most do
        local larger = with(frequency, harmonics, 10)
        if is_better(larger, best) then best = larger end
        if harmonics > best.waves[last].harmonics + 2 then break end
        frequency = harmonics >= SCANNED and larger.waves[last].frequency or frequency
      end
      finalists[#finalists + 1] = best
    end
  end
  table.sort(finalists, is_better)
  return finalists
end

---The best of the other fits that is neither the same wave, nor one that has it as a harmonic.
---@param record skoop.Record
---@param fits skoop.PeriodicFit[] the best first
---@return { frequency: number, deficit: number }?
local function alias_among(record, fits)
  local own = fits[1].waves[#fits[1].waves].frequency
  for k = 2, #fits do
    local frequency, deficit = fits[k].waves[#fits[k].waves].frequency, fits[k].score - fits[1].score
    local multiple = frequency * math.max(math.floor(own / frequency + 0.5), 1)
    if math.abs(multiple - own) * record.span > pi and deficit < 2 * CLOSE then
      return { frequency = frequency, deficit = deficit }
    end
  end
  return nil
end

---@param record skoop.Record
---@param f skoop.PeriodicFit
---@param aliases table<integer, { frequency: number, deficit: number }>
---@return skoop.RecordModel
local function model_of(record, f, aliases)
  local channels, terms, notes = record.y.shape[2], {}, {}
  local variance = f.squares / (f.freedom * channels)
  local covariance = least_squares.covariance((linearise(f))) * variance
  for k, wave in ipairs(f.waves) do
    -- The decay is taken to be 0, which the samples confirm about as well as they give the frequency.
    local spread, shares = series.radius(covariance[k][k], 0, covariance[k][k], f.freedom)
    local alias = aliases[k]
    for order = 1, wave.harmonics do
      local at = #terms + 2
      local mode = f.coefficients[1][at]
      local term = { rate = f.rates[at - 1], radius = order * spread + dense.epsilon, shares = shares,
        mode = mode, largest = mode, first = mode, gain = f.losses[at] / variance }
      if alias and alias.deficit < CLOSE then
        term.fault = "alias"
      elseif order > 1 and term.gain < series.threshold(2 * channels, 1) then
        term.fault = "below the noise"
      end
      terms[#terms + 1] = term
    end
    local period = 2 * pi * record.step / wave.frequency
    notes[k] = ("a period of %.8g with %d harmonic%s"):format(period, wave.harmonics, wave.harmonics > 1 and "s" or "")
    if alias then
      notes[k] = ("%s (its best alias, %.8g, is %.2g times less likely)"):format(notes[k],
        2 * pi * record.step / alias.frequency, math.exp(alias.deficit / 2))
    end
  end
  return { lines = terms, polynomial = dense.rows(f.coefficients[1], 1, 1), residual = f.residual,
    is_white = true, advice = ("The record has %s."):format(table.concat(notes, ", and ")) }
end

---@param record skoop.Record
---@param rival skoop.ExponentialFit
---@return skoop.RecordModel? # absent unless it is the better model
function periodic.model(record, rival)
  local grid, y = grid_of(record), record.y
  if not grid then return nil end
  local price = series.threshold(2, grid.count)
  local f, aliases = project(record, {}), {}
  -- Red noise leaves no more than the moves between neighbours do, and a wave must do better than that.
  local least = math.min(f.score, #y * select(2, series.noise(series.moves(y) / math.sqrt(2))))
  while true do
    local fits = extensions(record, f, grid)
    if not fits[1] or fits[1].score + price > least then break end
    f, least = fits[1], fits[1].score
    aliases[#f.waves] = alias_among(record, fits)
    record.progress()
  end
  -- The rival's terms might as well be aliases, so they pay for the same search, and for their heights and decays.
  local other = #y * rival.cost + rival.degree * math.log(#y)
  for _, rate in ipairs(rival.rates) do
    other = other + (rate.im == 0 and 0 or price) + (2 * y.shape[2] + 2) * math.log(#y)
  end
  local is_best = #f.waves > 0 and f.score + price * #f.waves < other
  record.note(("%d frequencies"):format(grid.count), is_best and "a periodic signal fits best"
    or "no periodic signal fits better than single terms")
  return is_best and model_of(record, f, aliases) or nil
end

return periodic
