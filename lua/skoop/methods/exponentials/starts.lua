-- Where the search for exponentials starts: which pieces of the record it fits, and which terms it has already.
local clusters = require "skoop.methods.exponentials.clusters"
local core = require "skoop.core"
local fit = require "skoop.methods.exponentials.fit"
local judge = require "skoop.methods.exponentials.terms"
local lines = require "skoop.methods.exponentials.lines"
local lists = require "skoop.engine.lists"
local modes = require "skoop.records.driven"
local pieces = require "skoop.methods.exponentials.pieces"
local rivals = require "skoop.methods.exponentials.rivals"
local search = require "skoop.methods.exponentials.search"
local windows = require "skoop.records.driven.windows"

local starts = {}

-- In trajectories shorter than this, terms with amplitudes of their own in each can mimic any driven mode.
local SHORT_TRAJECTORY = 300

-- Lines keep the fits of their windows if one fit of all at once would cost more than this many samples times squared
-- terms. It would be a little more accurate.
local JOINT_WORK = 4e5

-- A record of at most this many numbers, with at most this many terms, is fitted whole sooner than in windows.
local SMALL, FEW_TERMS = 8192, 6

---A record as the search sees it.
---@class skoop.WorkingRecord: skoop.Record
---@field given skoop.Record without weights, and with its holes as they were
---@field fixed skoop.Term[] the lines that have been taken out of it
---@field is_searched? fun(rate: skoop.Complex): boolean
---@field is_known? skoop.ExponentialFit a fit that the search has already ended at
---@field most_terms? integer
---@field part? skoop.Record the stretch that it is, if the others were given up
---@private

---Short trajectories start from the rates of a linear model, which then need leave no more than its predictions do.
---@param record skoop.Record
---@param linear skoop.DrivenModes
---@return skoop.ExponentialFit? # absent if noise drives them
local function start_of_trajectories(record, linear)
  local model = { rates = rivals.rates_of(record, linear.terms), degree = 0 }
  local share = fit.freedom(record, model) / (#record.y * (record.y.is_complex and 2 or 1))
  local f = share > 0 and search.start(record, model)
  return f and f.white_cost - record.y.shape[2] * math.log(share) < windows.foresight(record) and f or nil
end

---A first fit, from the lines that windows of the transform show, or from the rates of a linear model.
---@param record skoop.Record
---@param seeds skoop.Complex[]
---@param is_forced boolean
---@return skoop.ExponentialFit? # absent if noise drives the record
local function first_fit(record, seeds, is_forced)
  if record.info.trajectories > 1 and #record.y < SHORT_TRAJECTORY * record.trajectories then
    local linear = record.is_even and modes.unbanded(record.given) or modes.of_record(record.given)
    local start = linear.terms[1] and start_of_trajectories(record, linear)
    if start or linear.terms[1] and not is_forced then return start end
  end
  return search.start(record, { rates = seeds, degree = 0 })
end

---@param record skoop.Record
---@return skoop.Record # its longest trajectory
local function longest_of(record)
  if record.trajectories == 1 or record.holes then return record end
  local firsts, longest = lists.joined(core.places(core.operations.eq(record.t, 0)):totable(), { #record.t }), 1
  for k = 2, #firsts - 1 do
    if firsts[k + 1] - firsts[k] > firsts[longest + 1] - firsts[longest] then longest = k end
  end
  return pieces.record_of(record, { { rows = core.range(firsts[longest + 1] - firsts[longest]) + firsts[longest] } })
end

---What the search works on: a record, less some lines, that may be given weights.
---@param given skoop.Record
---@param fixed? skoop.Term[] all its narrow lines, if they are known
---@return skoop.Record
function starts.working(given, fixed)
  local record = setmetatable({ given = given, fixed = fixed or {} }, { __index = given })
  if not fixed then return record end
  if #given.y * given.y.shape[2] > SMALL or fixed[1] then
    ---@param rate skoop.Complex
    ---@return boolean # whether a term there would be among them
    function record.is_searched(rate) return lines.is_clear(given, rate) end
  end
  if fixed[1] then
    record.y, record.holes = fit.without(given, fixed), false
    record.given = lists.copy(given)
    record.given.y, record.given.linear = record.y, nil
    record.given.with_clipped = nil
  end
  return record
end

---@param given skoop.Record
---@param seeds skoop.Complex[]
---@param is_forced boolean
---@return skoop.ExponentialFit? # with at most one more than a few terms, where windows can find the rest; absent if
---noise drives the record
local function quick_fit(given, seeds, is_forced)
  local record = starts.working(given)
  if lines.suit(longest_of(given)) then record.most_terms = FEW_TERMS + 1 end
  local f = first_fit(record, seeds, is_forced)
  return f and search.run(record, f, true)
end

---@param record skoop.Record
---@param f skoop.ExponentialFit
---@param rows integer those that the record lacks of this many are counted at the cost of the others
---@return number # its cost, with the penalties of its terms
local function score_of(record, f, rows)
  local parts = record.y.is_complex and 2 or 1
  return f.cost * rows * parts + fit.price(record, f) + record.trajectories * fit.penalty(record)
end

---Cuts a record at its breaks. If it is small and has few peaks, a quick fit then looks for breaks that were too small
---to show.
---@param whole skoop.Record
---@param is_forced boolean
---@return skoop.Record given its pieces
---@return skoop.Piece[] list
---@return string? note on what was left out at its start
---@return skoop.ExponentialFit? quick
function starts.segmented(whole, is_forced)
  local list, note = pieces.of(whole)
  local given = pieces.record_of(whole, list)
  if whole.trajectories > 1 or not whole.is_whole or #given.y * given.y.shape[2] > SMALL
    or lines.exceed(longest_of(given), FEW_TERMS) then
    return given, list, note
  end
  local f = quick_fit(given, {}, is_forced)
  while not (whole.holes or whole.angle) do
    local more, rates = pieces.with_hidden_break(whole, list, f)
    if not more then break end
    local other = pieces.record_of(whole, more)
    local trial = quick_fit(other, rates, true)
    if not trial or #trial.rates > #f.rates or trial.is_coloured and #trial.rates == #f.rates
      or clusters.count(other, judge.terms(other, trial, 1)) < #trial.rates
      or score_of(other, trial, #given.y) >= score_of(given, f, #given.y) then
      break
    end
    given, list, f = other, more, trial
  end
  return given, list, note, f
end

---Chooses between one fit of all terms, which is the most accurate in white noise, and lines that windows of the
---transform have fitted, which are quick however many they are, and need no model of the noise.
---@param given skoop.Record
---@param quick? skoop.ExponentialFit
---@param is_forced boolean
---@return skoop.Record record as `working` gives it
---@return skoop.ExponentialFit? start absent if noise drives the record
function starts.route(given, quick, is_forced)
  local record, own = starts.working(given), longest_of(given)
  if quick and #quick.rates <= FEW_TERMS and (not quick.is_coloured or fit.is_exact(record, quick)) then
    record.is_known = quick
    return record, quick
  end
  if not lines.suit(own) then
    local f = quick or first_fit(record, {}, is_forced)
    -- Gaps cripple the autoregression that a term must beat. So in a long record, a narrow term is sought only if the
    -- driven modes, which bridge the gaps, show one.
    local is_long = own == given and given.is_whole and #given.y * given.y.shape[2] > SMALL
    if f and is_long and not is_forced and not f.is_uneven and given.info.clipped == 0 and rivals.driven_in(record, f)
      and #rivals.clean_rates(record, f) == 0 then
      record.is_searched = starts.working(given, {}).is_searched
    end
    return record, f
  end
  local found = lines.find(own)
  local rates = fit.rates(found)
  if own ~= given and #found <= search.most_terms(given) then
    record.is_searched = starts.working(own, {}).is_searched
    return record, first_fit(record, rates, is_forced)
  end
  local is_cheap = own == given and found[1] and #given.y * #found * #found <= JOINT_WORK
  local joint = is_cheap and first_fit(record, rates, is_forced)
  if joint and not joint.is_coloured then return record, joint end
  -- Many broad lines overlap, so that windows miss some.
  if own == given and 1.5 * #found < search.most_terms(given) and clusters.count(given, found) > FEW_TERMS then
    local linear = rivals.rates_of(record, modes.unbanded(given).terms)
    local is_fuller = #linear >= #rates and #linear <= search.most_terms(given)
    record.is_known = search.run(record, first_fit(record, is_fuller and linear or rates, is_forced), true)
    if not record.is_known.is_coloured then return record, record.is_known end
  end
  -- Windows have no weights for noise that changes in size. What an angle leaves is its wraps, and no noise.
  if joint and joint.is_uneven and not given.angle then return record, joint end
  record = starts.working(own, found)
  record.part = own ~= given and own
  if quick and not found[1] and own == given then
    record.is_known = #quick.rates <= FEW_TERMS and quick
    return record, quick
  end
  return record, first_fit(record, {}, is_forced)
end

return starts
