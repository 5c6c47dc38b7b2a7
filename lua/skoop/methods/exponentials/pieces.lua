-- A record that breaks cut into pieces. Each piece is a trajectory, with its own zero and amplitudes under the same
-- rates. Two pieces are joined again if one sum of terms runs through both, perhaps after a jump of the zero.
local breaks = require "skoop.records.breaks"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fit = require "skoop.methods.exponentials.fit"
local lists = require "skoop.engine.lists"
local search = require "skoop.methods.exponentials.search"
local series = require "skoop.records.series"

local operations = core.operations

local pieces = {}

-- A first piece is silence if it swings by less than this share of the start of the next.
local SILENT = 0.2

-- A hidden break is sought with the terms that are worth this share of the strongest to the fit.
local STRONG = 0.01

---@class skoop.Piece
---@field rows skoop.Array of the whole record, from 0
---@field from? number the time, in steps, of the break before it
---@field shift? skoop.Array what a jump took from each of its samples
---@field jumps? number[] the times of those jumps
---@private

---The record of some pieces.
---@param whole skoop.Record
---@param list skoop.Piece[]
---@return skoop.Record
function pieces.record_of(whole, list)
  if #list[1].rows == #whole.y and not list[1].shift then return whole end
  local rows, times, values = {}, {}, {}
  for k, piece in ipairs(list) do
    local t = series.take(whole.t, piece.rows)
    rows[k], times[k] = piece.rows, t - t[1]
    values[k] = core.take_rows(whole.y, piece.rows) + (piece.shift or 0)
  end
  rows = core.concat(rows, 1)
  local record = lists.copy(whole)
  record.y, record.t, record.trajectories = core.concat(values, 1), core.concat(times, 1), #list
  record.span, record.unshifted = math.max(record.t:max(), 1), core.take_rows(whole.y, rows)
  record.head = whole.head + whole.t[math.tointeger(rows[1]) + 1]
  record.tail = whole.tail + whole.t[#whole.t] - whole.t[math.tointeger(rows[#rows]) + 1]
  record.linear, record.fault = nil, nil
  record.shown = lists.copy(whole.shown)
  record.shown.rows = whole.shown.rows and series.take(whole.shown.rows, rows) or rows
  record.with_clipped = nil
  ---@param own skoop.Array
  ---@return skoop.Array
  function record.samples(own) return whole.samples(series.take(rows, own)) end
  return record
end

---@param whole skoop.Record
---@param steps number
---@return string # the user's time
local function time_text(whole, steps)
  return ("t = %.6g"):format(whole.shown.times[1] + (whole.head + steps) * whole.step)
end

---@param whole skoop.Record
---@param first skoop.Piece
---@param second skoop.Piece
---@return boolean
local function is_silence(whole, first, second)
  local before = series.centred(core.take_rows(whole.y, first.rows))
  local after = series.centred(core.take_rows(whole.y, second.rows))
  after = dense.rows(after, 1, #after // 4)
  return before:norm() ^ 2 / #before < SILENT ^ 2 * after:norm() ^ 2 / #after
end

---@param whole skoop.Record
---@param list skoop.Piece[]
---@param at skoop.Break
---@return skoop.Piece[] # on either side of it, without those that are too short
local function cut(whole, list, at)
  local result = {}
  for _, piece in ipairs(list) do
    local t = series.take(whole.t, piece.rows)
    local before = series.take(piece.rows, core.places(operations.lt(t, at.from)))
    local after = series.take(piece.rows, core.places(operations.lt(at.to, t)))
    if #before >= series.SHORTEST then result[#result + 1] = { rows = before, from = piece.from } end
    if #after >= series.SHORTEST then
      result[#result + 1] = { rows = after, from = #after == #t and piece.from or at.from }
    end
  end
  return result[1] and result or list
end

---@param whole skoop.Record
---@return skoop.Piece[] list
---@return string? note on what was left out at its start
function pieces.of(whole)
  local list = { { rows = core.range(#whole.y) } }
  if whole.trajectories > 1 or whole.holes or whole.angle then return list end
  for _, at in ipairs(breaks.find(whole)) do list = cut(whole, list, at) end
  if list[2] and is_silence(whole, list[1], list[2]) then table.remove(list, 1) end
  local first = list[1]
  if first.from then return list, "started after the blow at " .. time_text(whole, first.from) end
  local own = pieces.record_of(whole, { first })
  local settled, is_sudden = breaks.onset(own)
  local rows = settled and core.places(operations.le(settled, own.t))
  if not rows or #rows < series.SHORTEST then return list end
  first.rows = rows
  return list, (is_sudden and "started after a blow, at %s" or "started at %s, where the growth has saturated")
    :format(time_text(whole, settled))
end

---@param list skoop.Piece[]
---@param k integer
---@param jump? skoop.Array of the zero, from piece k to the next
---@return skoop.Piece[] # with those two as one
local function joined(list, k, jump)
  local first, second = list[k], list[k + 1]
  local piece = { rows = core.concat({ first.rows, second.rows }, 1), from = first.from }
  piece.jumps = lists.joined(first.jumps or {}, { jump and second.from }, second.jumps or {})
  if jump or first.shift or second.shift then
    local zeros = core.zeros({ 1, jump and #jump or (first.shift or second.shift).shape[2] }, false)
    piece.shift = core.concat({
      dense.column(first.rows) * zeros + (first.shift or 0) + (jump or 0),
      dense.column(second.rows) * zeros + (second.shift or 0),
    }, 1)
  end
  local result = lists.joined(list)
  result[k] = piece
  table.remove(result, k + 1)
  return result
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param k integer
---@return skoop.Array? # by how much the zero jumps after piece k; absent if slow terms leave that open
local function jump_after(record, f, k)
  for _, rate in ipairs(f.rates) do
    if search.is_slow(record, rate) then return nil end
  end
  if f.degree > 0 then return nil end
  local coefficients = fit.coefficients(f)
  local jump = coefficients[k + 1][1] - coefficients[k][1]
  return record.y.is_complex and jump or jump.re
end

---Joins the pieces between which nothing happened but a jump of the zero, or nothing at all.
---@param whole skoop.Record
---@param list skoop.Piece[]
---@param f skoop.ExponentialFit of their record
---@return skoop.Piece[]
---@return skoop.ExponentialFit
function pieces.rejoin(whole, list, f)
  local record = pieces.record_of(whole, list)
  f = search.polish(record, f)
  for k = #list - 1, 1, -1 do
    for _, jump in ipairs { false, jump_after(record, f, k) } do
      local fewer = joined(list, k, jump or nil)
      local other = pieces.record_of(whole, fewer)
      local trial = search.polish(other, f)
      local freed = (fit.freedom(other, f) - fit.freedom(record, f)) * record.y.shape[2]
      local loss = (trial.white_cost - f.white_cost) * #record.y * (record.y.is_complex and 2 or 1)
      if loss < series.threshold(freed, 1) then
        list, record, f = fewer, other, trial
        break
      end
    end
  end
  return list, f
end

---The strong terms of a fit, one from each cluster. The others may only mimic a break.
---@param record skoop.Record
---@param f skoop.ExponentialFit
---@return skoop.Complex[]
local function strong_rates(record, f)
  local order, rates = {}, {}
  for k, rate in ipairs(f.rates) do
    if not search.is_slow(record, rate) then order[#order + 1] = { rate = rate, loss = f.losses[f.degree + 1 + k] } end
  end
  table.sort(order, function(a, b) return a.loss > b.loss end)
  for _, term in ipairs(order) do
    local is_own = term.loss > STRONG * order[1].loss
    for _, rate in ipairs(rates) do
      is_own = is_own and math.abs(rate.im - term.rate.im) > series.width(record, rate, term.rate)
    end
    if is_own then rates[#rates + 1] = term.rate end
  end
  return rates
end

---What a new zero and new amplitudes after each row would take from the squares of a residual. A function f that has
---been fitted to all rows takes |sum of conj(f) residual|^2 (1 / E + 1 / E'), where the sum runs up to the row, and E
---and E' are its energies on the two sides.
---@param record skoop.Record
---@param rates skoop.Complex[]
---@param residual skoop.Array of one piece
---@param t skoop.Array
---@return skoop.Array
local function gains_of_breaks(record, rates, residual, t)
  local gains = 0
  for _, rate in ipairs(lists.joined({ core.complex(0, 0) }, rates)) do
    local shape = operations.exp(dense.column(t) * rate:conj() - math.max(rate.re, 0) * t[#t])
    local energies = core.running_sums(shape:abs() ^ 2):reshape(#t)
    local total = energies[#t]
    local parts = (record.y.is_complex or rate.im == 0) and 1 or 2
    gains = gains + series.energies(core.running_sums(residual * shape)) * parts
      * total / (energies * (total - energies) + dense.epsilon * total ^ 2)
  end
  return gains
end

---A break too small for a prediction to show leaves a fit with terms that mimic it. It lies where new amplitudes do the
---strong terms most good.
---@param whole skoop.Record
---@param list skoop.Piece[]
---@param f skoop.ExponentialFit of their record
---@return skoop.Piece[]? # with one more break, if that does most of what the other terms do
---@return skoop.Complex[]? rates of the strong terms
function pieces.with_hidden_break(whole, list, f)
  local record = pieces.record_of(whole, list)
  local rates = strong_rates(record, f)
  if #rates == 0 or #rates == #f.rates and f.degree == 0 and not f.is_coloured then return nil end
  local model = search.start(record, { rates = rates, degree = 0 })
  local residual, first, gains = fit.residual(record, model), 1, {}
  for k, piece in ipairs(list) do
    local rows = { first, first + #piece.rows - 1 }
    gains[k] = gains_of_breaks(record, model.rates, residual:slice(rows), record.t:slice(rows))
    first = first + #piece.rows
  end
  gains = core.concat(gains, 1)
  local place = core.place_of_largest(gains)
  local mimicked = model.squares - fit.residual(record, f):norm() ^ 2
  if place <= series.SHORTEST or gains[place] < mimicked / 4 then return nil end
  -- Those gains leave out how the terms overlap, so fits find the place itself.
  local rows = core.concat(lists.of(#list, function(k) return list[k].rows end), 1)
  local best, step = whole.t[math.tointeger(rows[place]) + 1] + 0.5, whole.span // series.SHORTEST
  local guard = math.max(series.SHORTEST / 2, step / series.SHORTEST)
  local times = { best }
  while step > guard / 8 do
    for _, time in ipairs(times) do
      local other = pieces.record_of(whole, cut(whole, list, { from = time, to = time }))
      local trial = fit.refine(other, fit.weighting(other), model, 1, 1)
      if trial.squares < model.squares then best, model = time, trial end
    end
    times, step = { best - step, best + step }, step // 2
  end
  return cut(whole, list, { from = best - guard, to = best + guard }), model.rates
end

---@param whole skoop.Record
---@param list skoop.Piece[]
---@return string[] # what the model made of the breaks
function pieces.notes(whole, list)
  local notes = {}
  for k, piece in ipairs(list) do
    if k > 1 then
      notes[#notes + 1] = "fitted new amplitudes after a blow or a jump at " .. time_text(whole, piece.from)
    end
    for _, time in ipairs(piece.jumps or {}) do
      notes[#notes + 1] = "took out a jump of the zero at " .. time_text(whole, time)
    end
  end
  return notes
end

return pieces
