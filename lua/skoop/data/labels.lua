-- Whether a record holds the labels of states, and not the values of a quantity.
local check = require "skoop.values.check"
local core = require "skoop.core"
local dense = require "skoop.values.dense"
local series = require "skoop.records.series"

local operations = core.operations

-- The most labels that are recognised unasked, and that are taken at all; and the samples that each needs to be
-- recognised.
local MOST_FOUND, MOST_LABELS, SAMPLES_A_LABEL = 64, 1000, 50

-- The test holds the chain against a linear prediction from this many samples.
local ORDER = 8

---@param values number[]
---@param most integer
---@return number[]? # the distinct finite ones, rising; absent if there are more than `most`
local function distinct(values, most)
  local seen, list = {}, {}
  for k = 1, #values do
    local value = values[k]
    if value - value == 0 and not seen[value] then
      seen[value], list[#list + 1] = true, value
      if #list > most then return nil end
    end
  end
  table.sort(list)
  return list
end

---Whether the last label alone foretells the next value as well as a line through the last few values does.
---@param x skoop.Array one column, between 0 and 1
---@param levels skoop.Array its values
---@return boolean
local function is_markov(x, levels)
  local starts = series.thinned(core.usable_windows(x, ORDER + 1, 0))
  if #starts < ORDER * #levels then return false end
  local raw = series.windows(x, ORDER + 1, starts)
  local windows = series.centred(raw)
  local later = dense.columns(windows, ORDER + 1, 1)
  local changes = #starts - operations.eq(later, dense.columns(windows, ORDER, 1)):sum()
  local of_chain = series.unexplained(operations.eq(dense.columns(raw, ORDER, 1), levels), later):norm() ^ 2
  local of_line = series.unexplained(dense.columns(windows, 1, ORDER), later):norm() ^ 2
  return of_chain <= of_line * (1 + 4 * ORDER / changes) + 1e-9
end

---Labels show no order if they stay, but then jump about as far as two random samples lie apart. A rounded quantity
---moves to the next value, and its past tells where it is heading and when; so it is taken as labels only if it does
---not.
---@param x skoop.Array one column
---@param levels number[]
---@return boolean
local function has_no_order(x, levels)
  x = core.take_rows(x, core.usable_windows(x, 1, 0))
  if #x < SAMPLES_A_LABEL * #levels then return false end
  local lowest, range = levels[1] / 2, levels[#levels] / 2 - levels[1] / 2
  local values = (core.to_array(levels, "the labels") / 2 - lowest) / range
  x = (x / 2 - lowest) / range
  local moves = series.moves(x)
  local changes = core.places(moves)
  local sample = series.thinned(x)
  local random_changes = 1 - (operations.eq(sample, values):mean(1) ^ 2):sum()
  if #levels > 2 and #changes < random_changes * #x / 2
    and moves:norm() ^ 2 / #changes > series.centred(sample):norm() ^ 2 / #sample / random_changes then
    return true
  end
  if #changes < ORDER * #levels or not (is_markov(x, values) and is_markov(core.take_rows(x, changes), values)) then
    return false
  end
  -- A chain stays for geometric times, whose variance is mean (mean - 1). Two stays apart, a clock repeats itself.
  local stays = series.moves(changes)
  local scatter = (stays:slice { 3 } - stays:slice { 1, -3 }):norm() ^ 2 / (2 * #stays)
  return scatter > stays:mean() * (stays:mean() - 1) / 4
end

---@param x skoop.Array a row a sample
---@param options skoop.RecordOptions
---@param is_even boolean
---@param caller string
---@return number[]? # the labels, rising; absent if the record holds none
return function(x, options, is_even, caller)
  local is_asked = options.states or options.method == "states"
  if options.states == false or options.method and not is_asked then return nil end
  local is_possible = x.shape[2] == 1 and not x.is_complex and is_even and not (options.inputs or options.observables)
  if is_asked and not is_possible then
    check.fail("%s: states = true needs one real channel of labels at even times, without inputs or observables",
      caller)
  end
  local levels = is_possible and distinct(x:reshape(#x), is_asked and MOST_LABELS or MOST_FOUND)
  if is_asked and not levels then
    check.fail("%s: states = true, but x has more than %d distinct values", caller, MOST_LABELS)
  end
  if not levels or #levels < 2 or not (is_asked or has_no_order(x, levels)) then return nil end
  return levels
end
