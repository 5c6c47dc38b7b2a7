-- Brings the samples of a record to a common scale, without defects, dead channels and gaps.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local samples = require "skoop.data.samples"
local series = require "skoop.records.series"

local multiply, operations = dense.multiply, core.operations

local cleaning = {}

-- A level, an amplitude and a rate take three, and a radius one more.
local FEWEST_SAMPLES = 4
cleaning.FEWEST_SAMPLES = FEWEST_SAMPLES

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

-- The dead channels that a note lists.
local LISTED = 8

---@param count number
---@param noun string
---@return string
local function counted(count, noun) return ("%d %s%s"):format(count, noun, count == 1 and "" or "s") end

---Takes the defects out of a record, and gives the facts of each channel. Those of a complex one join its two parts.
---@param record skoop.Series
---@param screening string
---@return table<string, skoop.Array> facts
---@return skoop.Array means of each part
function cleaning.facts(record, screening)
  local facts = core.record_screen(record, screening)
  local means = facts.mean
  if not record.y.is_complex then return facts, means end
  for name, parts in pairs(facts) do
    local re, im = parts:slice { 1, -1, 2 }, parts:slice { 2, -1, 2 }
    facts[name] = name == "mean" and core.join_parts(re, im) or operations.max(re, im)
  end
  return facts, means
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
      if #times == 0 then record.head = left[1] end
      times[#times + 1] = left - left[1]
      record.tail = own[#own] - left[#left]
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
  local is_hole = 1 - operations.eq(whole, whole)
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
---@param facts table<string, skoop.Array>
---@param is_many boolean
local function take_notes(record, facts, is_many)
  local info, notes = record.info, record.notes
  local is_live = operations.lt(0, record.spread)
  local dead = core.places(1 - is_live)
  info.spikes, info.dead_channels = math.tointeger(facts.spikes:sum()), (dead + 1):totable()
  info.gaps = math.tointeger((facts.missing * is_live):sum())
  for k, channel in ipairs(info.dead_channels) do info.dead_channels[k] = math.tointeger(channel) end
  if info.spikes > 0 then notes[#notes + 1] = "removed " .. counted(info.spikes, "spike") end
  info.clipped, info.dropouts = math.tointeger(facts.clipped:sum()), math.tointeger(facts.stuck:sum())
  if info.clipped > 0 then
    local verb = record.screening == "keep none" and "left out " or "kept "
    notes[#notes + 1] = verb .. counted(info.clipped, "clipped value")
  end
  if info.dropouts > 0 then notes[#notes + 1] = "left out " .. counted(info.dropouts, "held or zero-filled value") end
  if record.levels then notes[#notes + 1] = ("took its %d values as the labels of states"):format(#record.levels) end
  if #dead > 0 then
    local listed = table.concat(info.dead_channels, ", ", 1, math.min(#dead, LISTED))
    notes[#notes + 1] = ("left out %s (%s%s)"):format(counted(#dead, "dead channel"), listed,
      #dead > LISTED and ", ..." or "")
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
function cleaning.clean(record, steps, caller)
  local facts, means = cleaning.facts(record, record.screening)
  local spread = facts.spread
  local live = math.tointeger(operations.lt(0, spread):sum())
  if core.find_nonfinite(spread) or core.find_nonfinite(means) then
    check.fail("%s: the entries of x span too wide a range: their differences overflow", caller)
  elseif live == 0 then
    check.fail("%s: x never changes%s, so it shows no rate", caller, facts.spikes:sum() > 0 and " but for spikes" or "")
  end
  local is_many = live > math.min(MOST_CHANNELS, math.max(#record.y // 4, 2))
  local scales = is_many and operations.max(facts.noise, spread * LEAST_NOISE) or spread
  local factors = operations.lt(0, scales) / (scales + operations.eq(scales, 0))
  local dither = math.max(DITHER, ROUNDINGS * dense.epsilon * (facts.mean:abs() * factors):max())
  local missing = standardise(record, means, factors, dither)
  if record.inputs then missing = operations.max(missing, 1 - samples.is_whole(record.inputs)) end
  local whole, partial = operations.eq(missing, 0), operations.lt(missing, 1)
  -- Samples that lack some channels are left out if that costs little. Otherwise their holes are filled.
  local kept = not is_many and whole:sum() >= series.MOSTLY * partial:sum() and whole or partial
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
  record.y = directions and y / size or y
  directions = directions or dense.identity(#spread)
  record.mean, record.spread, record.quantum = facts.mean, spread, facts.quantum
  record.project, record.lift = directions * dense.column(factors / size), directions:t():conj() * (scales * size)
  local held = dense.squares(record.lift / (spread + operations.eq(spread, 0))
    * dense.column(operations.sqrt(dense.squares(record.y) / #y)))
  record.rest = spread * (is_many and operations.sqrt(operations.max(1 - held, 0)) or 0)
  record.span = math.max(record.t:max(), 1)
  take_notes(record, facts, is_many)
end

return cleaning
