-- Driven modes, band by band. A window of a few dozen samples cannot part narrow modes in a record that is sampled
-- fast, but one of as many thinned samples can. Bands are halved while that shows more. A mode is believed if the
-- periodogram has its peak, and a band with another thinning shows it too.
local band = require "skoop.records.driven.band"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local fourier = require "skoop.numerics.fourier"
local lists = require "skoop.engine.lists"
local match = require "skoop.numerics.match"
local pencil = require "skoop.records.driven.pencil"
local series = require "skoop.records.series"
local windows = require "skoop.records.driven.windows"

local operations, pi = core.operations, math.pi

local bands = {}

-- A mode that decays by more than this exponent in a sample nears the filter's slopes, and is taken from a wider band.
-- Up to twice that, a band can still check it.
local BROAD = 0.25

-- The eigenfunctions are regressed on windows of at most this many numbers, at twenty times as many rows.
local MOST_WIDTH, ROWS_A_NUMBER = 256, 20

---A band. It answers for the middle half of its frequencies.
---@class skoop.Band
---@field centre number in cycles a step
---@field stride integer
---@field children skoop.Band[] those that show more than it does
---@field terms skoop.Term[] where its filter is flat, in the record's steps; each has its `band`, and its `column`
---there
---@field is_source? boolean whether modes are taken from it; otherwise it only checks those of others
---@field model skoop.DrivenModes
---@field samples skoop.Array
---@private

---@param b skoop.Band
---@param rate skoop.Complex
---@return number # from the band's centre, as a share of its sampling rate
local function offset_in(b, rate) return math.abs(rate.im / (2 * pi) - b.centre) * b.stride end

---The bands that share out a band's frequencies: the halves of one, or for the lowest a lower one and the octave above.
---@param b skoop.Band
---@param is_complex boolean
---@return skoop.Band[]
local function parts_of(b, is_complex)
  local stride, parts = b.stride, {}
  ---@param centre number
  ---@param thinning integer
  local function add(centre, thinning)
    if centre >= 0 or is_complex then
      parts[#parts + 1] = { centre = centre, stride = thinning, children = {}, terms = {} }
    end
  end
  if b.centre == 0 then add(0, 2 * stride) end
  for sign = -1, 1, 2 do
    if stride == 1 then add(sign * 3 / 8, 2) end
    if b.centre == 0 then
      add(sign * 3 / (16 * stride), 4 * stride)
    else
      add(b.centre + sign / (8 * stride), 2 * stride)
    end
  end
  return parts
end

---@param whole skoop.Transformed
---@param b skoop.Band
---@param model skoop.DrivenModes of its samples
local function take_terms(whole, b, model)
  b.model = model
  for k, found in ipairs(model.terms) do
    local rate = found.rate / b.stride + core.complex(0, 2 * pi * b.centre)
    local is_flat = b.stride == 1 or offset_in(b, rate) < band.FLAT
    if is_flat and (whole.series.y.is_complex or rate.im >= 0) and math.abs(rate.im) <= pi then
      local term = { rate = rate, radius = found.radius / b.stride, mode = found.mode, fault = found.fault,
        shares = found.shares, band = b, column = k }
      term.has_peak, term.is_edge = band.has_peak(whole, term)
      -- Without a peak, only a model that has room to spare, and knows the decay well, can vouch for a term.
      term.is_firm = term.has_peak or not (model.is_crowded or term.fault) and 2 * term.radius < -rate.re
      if (term.has_peak == false or b.stride > 1 and not term.has_peak) and 2 * term.radius >= -rate.re
        and rate.im ~= 0 then
        term.fault = term.fault or "below the noise"
      end
      b.terms[#b.terms + 1] = term
    end
  end
end

---Pairs the terms of two lists that may be the same mode.
---@param first skoop.Term[]
---@param second skoop.Term[]
---@param slack number the share of a term's decay by which its partner may miss it, beyond their radii
---@return table<integer, integer>
local function partners(first, second, slack)
  return match.pairs(#first, #second, function(i, j)
    local a, b = first[i], second[j]
    local distance = (a.rate - b.rate):abs()
    if distance > a.radius + b.radius + slack * math.abs(a.rate.re) then return nil end
    return distance * (2 - series.likeness(a.mode, b.mode))
  end)
end

---Whether a part of a band should be analysed: to find more, or to check what the band found.
---@param b skoop.Band
---@param part skoop.Band
---@return boolean
local function is_promising(b, part)
  if b.model.is_crowded and b.centre == 0 then return true end
  for _, term in ipairs(b.terms) do
    if term.is_firm and offset_in(part, term.rate) < 1 / 4 + term.radius * part.stride / (2 * pi)
      and (b.model.is_crowded or -term.rate.re * part.stride < 2 * BROAD) then
      return true
    end
  end
  return false
end

---Whether a part shows more than its band: another mode, or one with a much smaller radius.
---@param part skoop.Band
---@param b skoop.Band
---@return boolean
local function shows_more(part, b)
  if b.model.is_crowded then return true end
  local known = partners(part.terms, b.terms, 1)
  for k, term in ipairs(part.terms) do
    local other = b.terms[known[k]]
    if term.has_peak and not term.fault and offset_in(part, term.rate) <= 1 / 4 and -term.rate.re * part.stride < BROAD
      and (not other or 2 * term.radius < other.radius or (term.rate - other.rate):abs() > term.radius) then
      return true
    end
  end
  return false
end

---@param record skoop.Record
---@param b skoop.Band
---@return boolean # whether it holds frequencies that the user asked for
local function is_asked_for(record, b)
  local reach = 2 * pi / (4 * b.stride)
  return not record.band or record.band[1] <= 2 * pi * b.centre + reach and record.band[2] >= 2 * pi * b.centre - reach
end

---Analyses the parts of a band, and the parts of those that show more.
---@param record skoop.Record
---@param whole skoop.Transformed
---@param b skoop.Band
---@param all skoop.Band[] which gains them
local function descend(record, whole, b, all)
  for _, part in ipairs(parts_of(b, whole.series.y.is_complex)) do
    local analysis
    local fewest = math.max(band.FEWEST_SAMPLES, series.USED_SHARE * #whole.series.y / part.stride)
    if is_asked_for(record, part) and is_promising(b, part) and #band.clear_rows(whole, part.stride) >= fewest then
      series.tidy(whole.series)
      local clear
      clear, part.samples = band.series(whole, part.centre, part.stride)
      series.tidy(clear)
      analysis = pencil.analyse(clear, clear.y.shape[2])
    end
    if analysis then
      take_terms(whole, part, pencil.model(analysis, analysis.states))
      all[#all + 1] = part
      record.progress()
      part.is_source = shows_more(part, b)
      if part.is_source then
        b.children[#b.children + 1] = part
        descend(record, whole, part, all)
      end
    end
  end
end

---Whether a term is the best that the bands have at its frequency and width.
---@param term skoop.Term
---@return boolean
local function is_in_place(term)
  local b, decay = term.band, -term.rate.re
  -- At an edge the two bands may each place a mode in the other, so both offer it.
  if b.stride > 1 and offset_in(b, term.rate) > 1 / 4 + term.radius * b.stride / (2 * pi) then return false end
  for _, child in ipairs(b.children) do
    if offset_in(child, term.rate) <= 1 / 4 and decay * child.stride < BROAD then return false end
  end
  return b.stride == 1 or decay * b.stride < 2 * BROAD
end

---Each mode once, from the narrowest band that is wide enough for it.
---@param all skoop.Band[]
---@return skoop.Term[]
local function chosen_terms(all)
  local order, chosen = lists.joined(all), {}
  table.sort(order, function(a, b)
    if a.stride ~= b.stride then return a.stride > b.stride end
    return a.centre < b.centre
  end)
  for _, b in ipairs(order) do
    local known = partners(b.terms, chosen, 0)
    for k, term in ipairs(b.terms) do
      local is_listed = term.is_firm or not b.model.is_crowded and (term.rate.im == 0 or term.radius < -term.rate.re)
      if b.is_source and is_listed and not known[k] and is_in_place(term) then chosen[#chosen + 1] = term end
    end
  end
  return chosen
end

---Holds each term against the other bands. What the nearest of their estimates differs by is the least of its radius.
---@param chosen skoop.Term[]
---@param all skoop.Band[]
local function cross_check(chosen, all)
  local nearest, is_checked = {}, {}
  for _, b in ipairs(all) do
    for k, term in ipairs(chosen) do
      if b.stride > term.band.stride and offset_in(b, term.rate) <= 1 / 4 and -term.rate.re * b.stride < BROAD then
        is_checked[k] = true
      end
    end
    for k, j in pairs(partners(chosen, b.terms, 1)) do
      local term, other = chosen[k], b.terms[j]
      if term.band ~= b then nearest[k] = math.min(nearest[k] or math.huge, (term.rate - other.rate):abs()) end
    end
  end
  for k, term in ipairs(chosen) do
    if nearest[k] then
      term.radius = math.max(term.radius, nearest[k])
    elseif is_checked[k] or term.band.stride > 1 then
      term.fault = term.fault or "not reproduced"
    end
  end
end

---Terms without peaks of their own only trace the shape of a background, if they overlap or lie on the edge of a
---filter. Other poles would trace it as well.
---@param terms skoop.Term[]
local function mark_background(terms)
  for _, a in ipairs(terms) do
    if a.is_edge and not a.has_peak and a.rate.im ~= 0 then a.fault = a.fault or "background" end
    for _, b in ipairs(a.band.terms) do
      local is_overlapped = a ~= b and a.rate.im ~= 0 and (a.rate - b.rate):abs() < -(a.rate + b.rate).re
      -- Under a much broader term, a mode is still its own.
      if is_overlapped and (not (a.has_peak or b.has_peak) or a.is_edge and b.rate.re > 3 * a.rate.re) then
        a.fault = a.fault or "background"
      end
    end
  end
end

---A term's eigenfunction at some rows, carried on from its band's latest sample.
---@param term skoop.Term
---@param rows skoop.Array
---@return skoop.Array # a column
local function values_at(term, rows)
  local b, model = term.band, term.band.model
  local latest = operations.max(operations.floor(rows / b.stride), model.depth - 1)
  local own = { weights = dense.columns(model.weights, term.column, 1), centre = model.centre }
  local values = windows.values(own, latest - (model.depth - 1), b.samples)
  local since = operations.max(rows - latest * b.stride, 0)
  return values * dense.column(operations.exp(since * term.rate) * fourier.phases(latest * (b.stride * b.centre)))
end

---The model of some terms, with eigenfunctions of the record's own samples.
---@param s skoop.Series
---@param chosen skoop.Term[]
---@return skoop.DrivenModes
local function joined(s, chosen)
  local channels = s.y.shape[2]
  local depth = math.max(math.min(MOST_WIDTH, #s.y // ROWS_A_NUMBER) // channels, 1)
  while depth > 1 and series.count(s, depth) < #s.y / 2 do depth = depth // 2 end
  local lasts = series.thinned(core.record_windows(s, depth), ROWS_A_NUMBER * MOST_WIDTH) + (depth - 1)
  local terms, columns = {}, {}
  for _, term in ipairs(chosen) do
    local values = values_at(term, lasts)
    local own = { rate = term.rate, radius = term.radius, shares = term.shares, mode = term.mode, fault = term.fault }
    terms[#terms + 1], columns[#terms + 1] = own, values
    if not s.y.is_complex and term.rate.im % pi ~= 0 then
      local conjugate = lists.copy(own)
      conjugate.rate, conjugate.mode = own.rate:conj(), own.mode:conj()
      terms[#terms + 1], columns[#terms + 1] = conjugate, values:conj()
    end
  end
  if #terms == 0 then return { terms = terms } end
  local model = windows.regression(s, depth, lasts, core.concat(columns, 2))
  model.terms = terms
  return model
end

---Whether a model of the whole range of frequencies has an oscillation, or may lack one.
---@param model skoop.DrivenModes
---@return boolean
function bands.are_needed(model)
  for _, term in ipairs(model.terms) do
    if -term.rate.re < math.abs(term.rate.im) and term.rate.im ~= pi then return true end
  end
  return model.is_crowded == true
end

---@param record skoop.Record
---@param s skoop.Series at whole steps
---@param model skoop.DrivenModes of the same series, over its whole range of frequencies
---@return skoop.DrivenModes # `model` itself, if the bands confirm it
function bands.refine(record, s, model)
  series.tidy(s)
  local whole = band.transformed(s)
  local root = { centre = 0, stride = 1, children = {}, terms = {}, samples = s.y, is_source = true }
  local all = { root }
  take_terms(whole, root, model)
  descend(record, whole, root, all)
  local is_same = #root.children == 0
  local chosen = is_same and root.terms or chosen_terms(all)
  cross_check(chosen, all)
  if not model.is_markov then mark_background(chosen) end
  if #all > 1 then
    record.note(("%d bands"):format(#all - 1), is_same and "they show no more than the whole range of frequencies"
      or "the driven modes are taken from them")
  end
  if not is_same then return joined(s, chosen) end
  for _, term in ipairs(chosen) do pencil.revise(model, model.terms[term.column], term) end
  return model
end

return bands
